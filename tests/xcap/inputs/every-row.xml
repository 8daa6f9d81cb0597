<?xml version="1.0" encoding="UTF-8"?>
<!-- The rows of TS 23.280 tables A.4-1 to A.4-3, but for "disabled" and "temporary". -->
<group xmlns="urn:oma:xml:poc:list-service"
       xmlns:cp="urn:ietf:params:xml:ns:common-policy"
       xmlns:oxe="urn:oma:xml:xdm:extensions"
       xmlns:g="urn:3gpp:ns:mcpttGroupInfo:1.0"
       xmlns:mu="urn:muster:ext:1.0">
  <list-service uri="sip:harbour@mc.example.org">
    <display-name>Harbour</display-name>
    <list>
      <entry uri="sip:pilot@mc.example.org">
        <g:mcvideo-mcvideo-id uri="sip:pilot.video@mc.example.org"/>
        <g:mcdata-mcdata-id uri="sip:pilot@mc.example.org"/>
        <g:user-priority>7</g:user-priority>
        <g:participant-type>pilot</g:participant-type>
        <mu:user-priority service="mcvideo">9</mu:user-priority>
        <mu:participant-type service="mcdata">observer</mu:participant-type>
        <mu:kms-uri>https://kms.mc.example.org</mu:kms-uri>
        <mu:deaffiliation-forbidden/>
      </entry>
      <entry uri="tel:+1-555-0100"/>
    </list>
    <cp:ruleset>
      <cp:rule id="pilots">
        <cp:conditions><cp:identity><cp:one id="sip:pilot@mc.example.org"/></cp:identity></cp:conditions>
        <cp:actions><g:on-network-allow-getting-member-list>true</g:on-network-allow-getting-member-list></cp:actions>
      </cp:rule>
    </cp:ruleset>
    <oxe:supported-services>
      <oxe:service enabler="urn:urn-7:3gpp-service.ims.icsi.mcptt"/>
      <oxe:service enabler="urn:urn-7:3gpp-service.ims.icsi.mcvideo"/>
      <oxe:service enabler="urn:urn-7:3gpp-service.ims.icsi.mcdata.fd"/>
    </oxe:supported-services>
    <g:owner>Port authority</g:owner>
    <g:level-within-group-hierarchy>2</g:level-within-group-hierarchy>
    <g:level-within-user-hierarchy>1</g:level-within-user-hierarchy>
    <g:preconfigured-group-use-only>true</g:preconfigured-group-use-only>
    <g:on-network-in-progress-emergency-state-cancellation-timeout>P1DT1M30S</g:on-network-in-progress-emergency-state-cancellation-timeout>
    <g:on-network-in-progress-imminent-peril-state-cancellation-timeout>PT0S</g:on-network-in-progress-imminent-peril-state-cancellation-timeout>
    <g:permitted-geographic-area>
      <g:PolygonArea>
        <g:Corner><g:Longitude>0</g:Longitude><g:Latitude>0</g:Latitude></g:Corner>
        <g:Corner><g:Longitude>0</g:Longitude><g:Latitude>900</g:Latitude></g:Corner>
        <g:Corner><g:Longitude>900</g:Longitude><g:Latitude>900</g:Latitude></g:Corner>
      </g:PolygonArea>
      <mu:exclude>
        <g:EllipsoidArcArea>
          <g:Center><g:Longitude>10</g:Longitude><g:Latitude>20</g:Latitude></g:Center>
          <g:Radius>50</g:Radius><g:OffsetAngle>0</g:OffsetAngle><g:IncludedAngle>179</g:IncludedAngle>
        </g:EllipsoidArcArea>
      </mu:exclude>
    </g:permitted-geographic-area>
    <g:mandatory-geographic-area>
      <g:EllipsoidArcArea>
        <g:Center><g:Longitude>450</g:Longitude><g:Latitude>450</g:Latitude></g:Center>
        <g:Radius>9000</g:Radius><g:OffsetAngle>0</g:OffsetAngle><g:IncludedAngle>179</g:IncludedAngle>
      </g:EllipsoidArcArea>
    </g:mandatory-geographic-area>
    <g:off-network-ProSe-relay-service-code>0a0b0c</g:off-network-ProSe-relay-service-code>
    <g:off-network-ProSe-layer-2-group-id>FF0001</g:off-network-ProSe-layer-2-group-id>
    <g:off-network-IP-multicast-address>ff0e::db8:1</g:off-network-IP-multicast-address>
    <g:off-network-PDN-type>IPv6</g:off-network-PDN-type>
    <mu:aliases><mu:alias>sip:port@mc.example.org</mu:alias></mu:aliases>
    <mu:subordinate-groups><mu:group uri="sip:tugs@mc.example.org"/></mu:subordinate-groups>
    <mu:max-members>2</mu:max-members>
    <mu:readers service="mcptt"><mu:reader uri="sip:auditor@mc.example.org"/></mu:readers>
    <mu:partner-systems>
      <mu:system domain="coast.example.net"/>
      <mu:system domain="customs.example.net" service="mcdata"/>
    </mu:partner-systems>
  </list-service>
</group>
