<?xml version="1.0" encoding="UTF-8"?>
<!-- Its area, 49.45 to 49.55 N and 0.1 to 0.2 E, is enforced by each user's own server. -->
<group xmlns="urn:oma:xml:poc:list-service" xmlns:cp="urn:ietf:params:xml:ns:common-policy"
       xmlns:g="urn:3gpp:ns:mcpttGroupInfo:1.0" xmlns:mu="urn:muster:ext:1.0">
  <list-service uri="sip:harbour@south.example.net">
    <list>
      <entry uri="sip:ann@north.example.org"/>
      <entry uri="sip:sam@south.example.net"/>
    </list>
    <g:permitted-geographic-area>
      <g:PolygonArea>
        <g:Corner><g:Longitude>4660</g:Longitude><g:Latitude>4609093</g:Latitude></g:Corner>
        <g:Corner><g:Longitude>4660</g:Longitude><g:Latitude>4618414</g:Latitude></g:Corner>
        <g:Corner><g:Longitude>9321</g:Longitude><g:Latitude>4618414</g:Latitude></g:Corner>
        <g:Corner><g:Longitude>9321</g:Longitude><g:Latitude>4609093</g:Latitude></g:Corner>
      </g:PolygonArea>
    </g:permitted-geographic-area>
  </list-service>
</group>
