<?xml version="1.0" encoding="UTF-8"?>
<!-- Open to all five users. The chief may not leave. -->
<group xmlns="urn:oma:xml:poc:list-service"
       xmlns:cp="urn:ietf:params:xml:ns:common-policy"
       xmlns:oxe="urn:oma:xml:xdm:extensions"
       xmlns:g="urn:3gpp:ns:mcpttGroupInfo:1.0"
       xmlns:mu="urn:muster:ext:1.0">
  <list-service uri="sip:rescue@mc.example.org">
    <display-name xml:lang="en">Rescue</display-name>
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
          <g:mcvideo-allow-emergency-alert>true</g:mcvideo-allow-emergency-alert>
          <g:mcdata-allow-emergency-alert>true</g:mcdata-allow-emergency-alert>
        </cp:actions>
      </cp:rule>
      <cp:rule id="dispatch">
        <cp:conditions><cp:identity><cp:one id="sip:dispatch@mc.example.org"/></cp:identity></cp:conditions>
        <cp:actions>
          <g:on-network-allow-getting-affiliation-list>true</g:on-network-allow-getting-affiliation-list>
          <g:mcvideo-on-network-allow-getting-affiliation-list>true</g:mcvideo-on-network-allow-getting-affiliation-list>
          <g:mcdata-on-network-allow-getting-affiliation-list>true</g:mcdata-on-network-allow-getting-affiliation-list>
        </cp:actions>
      </cp:rule>
    </cp:ruleset>
    <oxe:supported-services>
      <oxe:service enabler="urn:urn-7:3gpp-service.ims.icsi.mcptt">
        <oxe:group-media><g:mcptt-speech/></oxe:group-media>
      </oxe:service>
      <oxe:service enabler="urn:urn-7:3gpp-service.ims.icsi.mcvideo">
        <oxe:group-media><g:mcvideo-video-media/></oxe:group-media>
      </oxe:service>
      <oxe:service enabler="urn:urn-7:3gpp-service.ims.icsi.mcdata.sds"/>
    </oxe:supported-services>
    <g:forbidden-deaffiliation-FAs>
      <g:entry><g:uri-entry>sip:chief@mc.example.org</g:uri-entry></g:entry>
    </g:forbidden-deaffiliation-FAs>
  </list-service>
</group>
