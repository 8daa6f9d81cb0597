<?xml version="1.0" encoding="UTF-8"?>
<!-- Shared with no partner, though it lists a user of one. -->
<group xmlns="urn:oma:xml:poc:list-service" xmlns:cp="urn:ietf:params:xml:ns:common-policy"
       xmlns:g="urn:3gpp:ns:mcpttGroupInfo:1.0" xmlns:mu="urn:muster:ext:1.0">
  <list-service uri="sip:staff@north.example.org">
    <list>
      <entry uri="sip:ann@north.example.org"/>
      <entry uri="sip:sam@south.example.net"/>
    </list>
    <mu:partner-systems/>
  </list-service>
</group>
