<?xml version="1.0" encoding="UTF-8"?>
<!-- It names no UE, so it serves every UE. -->
<mcptt-UE-configuration xmlns="urn:3gpp:mcptt:mcpttUEConfig:1.0" domain="mc.example.org">
  <name xml:lang="en">Muster lab</name>
  <common>
    <private-call><Max-Simul-Call-N10>1</Max-Simul-Call-N10></private-call>
    <MCPTT-Group-Call>
      <Max-Simul-Call-N4>3</Max-Simul-Call-N4>
      <Max-Simul-Trans-N5>1</Max-Simul-Trans-N5>
      <Prioritized-MCPTT-Group>
        <MCPTT-Group-Priority>
          <MCPTT-Group-ID>sip:fire@mc.example.org</MCPTT-Group-ID>
          <group-priority-hierarchy>1</group-priority-hierarchy>
        </MCPTT-Group-Priority>
      </Prioritized-MCPTT-Group>
    </MCPTT-Group-Call>
  </common>
  <on-network>
    <IPv6Preferred>false</IPv6Preferred>
    <Relay-Service>false</Relay-Service>
  </on-network>
</mcptt-UE-configuration>
