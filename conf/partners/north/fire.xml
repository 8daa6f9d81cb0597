<?xml version="1.0" encoding="UTF-8"?>
<!-- Shared with every partner. -->
<group xmlns="urn:oma:xml:poc:list-service" xmlns:cp="urn:ietf:params:xml:ns:common-policy"
       xmlns:g="urn:3gpp:ns:mcpttGroupInfo:1.0" xmlns:mu="urn:muster:ext:1.0">
  <list-service uri="sip:fire@north.example.org">
    <list>
      <entry uri="sip:ann@north.example.org"/>
      <entry uri="sip:sam@south.example.net"/>
    </list>
    <cp:ruleset>
      <cp:rule id="members">
        <cp:conditions><is-list-member/></cp:conditions>
        <cp:actions>
          <g:allow-MCPTT-emergency-alert>true</g:allow-MCPTT-emergency-alert>
          <g:on-network-allow-getting-affiliation-list>true</g:on-network-allow-getting-affiliation-list>
        </cp:actions>
      </cp:rule>
    </cp:ruleset>
  </list-service>
</group>
