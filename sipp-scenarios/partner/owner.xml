<?xml version="1.0" encoding="UTF-8"?>
<!--
  title: As south's server, admit a user of north. The PUBLISH and the SUBSCRIBE are a call each
  clause: TS 24.379 9.2.2.2.6
  needs: partner
-->
<scenario name="owner">
  <recv request="PUBLISH" optional="true" next="published">
    <action>
      <ereg search_in="msg" regexp="Expires: 4294967295" check_it="true" assign_to="ok"/>
      <ereg search_in="msg" regexp="entity=.sip:coast@south.example.net" check_it="true" assign_to="ok"/>
      <ereg search_in="msg" regexp="tuple id=.sip:ann@north.example.org" check_it="true" assign_to="ok"/>
      <ereg search_in="msg" regexp="client=.urn:uuid:5c1e0000-0000-4000-8000-000000000001" check_it="true" assign_to="ok"/>
    </action>
  </recv>
  <recv request="SUBSCRIBE" rrs="true">
    <action>
      <ereg search_in="msg" regexp="P-Asserted-Identity: .sip:mcptt-pf@north" check_it="true" assign_to="ok"/>
      <ereg search_in="msg" regexp="simple-filter" check_it="true" assign_to="ok"/>
      <ereg search_in="msg" regexp="sip:ann@north.example.org" check_it="true" assign_to="ok"/>
      <ereg search_in="hdr" header="From:" regexp=".*" assign_to="from"/>
    </action>
  </recv>
  <send><![CDATA[
    SIP/2.0 200 OK
    [last_Via:]
    [last_From:]
    [last_To:];tag=[pid]
    [last_Call-ID:]
    [last_CSeq:]
    Contact: <sip:sipp@[local_ip]:[local_port]>
    Expires: 3600
    Content-Length: 0

  ]]></send>
  <send retrans="500"><![CDATA[
    NOTIFY [next_url] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    Max-Forwards: 70
    From: <sip:mcptt-cf@south.example.net>;tag=[pid]
    To:[$from]
    [last_Call-ID:]
    CSeq: 1 NOTIFY
    Contact: <sip:sipp@[local_ip]:[local_port]>
    Event: presence
    Subscription-State: active;expires=3600
    Content-Type: application/pidf+xml
    Content-Length: [len]

    <presence xmlns="urn:ietf:params:xml:ns:pidf" xmlns:mc="urn:3gpp:ns:mcpttPresInfo:1.0" entity="sip:coast@south.example.net">
      <tuple id="sip:ann@north.example.org"><status>
        <mc:affiliation client="urn:uuid:5c1e0000-0000-4000-8000-000000000001" expires="2150-01-01T00:00:00Z"/>
      </status></tuple>
    </presence>
  ]]></send>
  <recv response="200" next="end"/>
  <label id="published"/>
  <send><![CDATA[
    SIP/2.0 200 OK
    [last_Via:]
    [last_From:]
    [last_To:];tag=[pid]
    [last_Call-ID:]
    [last_CSeq:]
    SIP-ETag: 1
    Expires: 4294967295
    Content-Length: 0

  ]]></send>
  <label id="end"/>
  <Reference variables="ok"/>
</scenario>
