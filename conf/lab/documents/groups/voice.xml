<?xml version="1.0" encoding="UTF-8"?>
<!-- MCPTT only. -->
<group xmlns="urn:oma:xml:poc:list-service"
       xmlns:cp="urn:ietf:params:xml:ns:common-policy"
       xmlns:oxe="urn:oma:xml:xdm:extensions"
       xmlns:g="urn:3gpp:ns:mcpttGroupInfo:1.0"
       xmlns:mu="urn:muster:ext:1.0">
  <list-service uri="sip:voice@mc.example.org">
    <display-name xml:lang="en">Voice</display-name>
    <list>
      <entry uri="sip:alice@mc.example.org"/>
      <entry uri="sip:bob@mc.example.org"/>
      <entry uri="sip:carol@mc.example.org"/>
      <entry uri="sip:dave@mc.example.org"/>
      <entry uri="sip:dispatch@mc.example.org"/>
    </list>
    <cp:ruleset>
      <cp:rule id="members">
        <cp:conditions><is-list-member/></cp:conditions>
        <cp:actions>
          <g:on-network-allow-getting-member-list>true</g:on-network-allow-getting-member-list>
          <g:allow-MCPTT-emergency-alert>true</g:allow-MCPTT-emergency-alert>
        </cp:actions>
      </cp:rule>
      <cp:rule id="dispatch">
        <cp:conditions><cp:identity><cp:one id="sip:dispatch@mc.example.org"/></cp:identity></cp:conditions>
        <cp:actions>
          <g:on-network-allow-getting-affiliation-list>true</g:on-network-allow-getting-affiliation-list>
        </cp:actions>
      </cp:rule>
    </cp:ruleset>
    <oxe:supported-services>
      <oxe:service enabler="urn:urn-7:3gpp-service.ims.icsi.mcptt">
        <oxe:group-media><g:mcptt-speech/></oxe:group-media>
      </oxe:service>
    </oxe:supported-services>
  </list-service>
</group>
