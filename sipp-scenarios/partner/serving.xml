<?xml version="1.0" encoding="UTF-8"?>
<!--
  title: As south's server, affiliate its user to groups of north
  clause: TS 24.379 9.2.2.3.3
  needs: partner
-->
<scenario name="serving">
  <send retrans="500"><![CDATA[
    PUBLISH sip:mcptt-cf@north.example.org SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    Max-Forwards: 70
    From: <sip:mcptt-pf@south.example.net>;tag=[pid]-1
    To: <sip:mcptt-cf@north.example.org>
    Call-ID: 1///[call_id]
    CSeq: 1 PUBLISH
    P-Asserted-Identity: <sip:mcptt-pf@south.example.net>
    P-Asserted-Service: urn:urn-7:3gpp-service.ims.icsi.mcptt
    Event: presence
    Expires: 4294967295
    Content-Type: multipart/mixed;boundary=part
    Content-Length: [len]

    --part
    Content-Type: application/vnd.3gpp.mcptt-info+xml

    <mcpttinfo xmlns="urn:3gpp:ns:mcpttInfo:1.0"><mcptt-Params>
      <mcptt-request-uri type="Normal"><mcpttURI>sip:staff@north.example.org</mcpttURI></mcptt-request-uri>
      <mcptt-calling-user-id type="Normal"><mcpttURI>sip:sam@south.example.net</mcpttURI></mcptt-calling-user-id>
    </mcptt-Params></mcpttinfo>
    --part
    Content-Type: application/pidf+xml

    <presence xmlns="urn:ietf:params:xml:ns:pidf" xmlns:mc="urn:3gpp:ns:mcpttPresInfo:1.0" entity="sip:staff@north.example.org">
      <tuple id="sip:sam@south.example.net"><status>
        <mc:affiliation client="urn:uuid:5c1e0000-0000-4000-8000-000000000001"/>
      </status></tuple>
    </presence>
    --part--
  ]]></send>
  <recv response="403">
    <action>
      <ereg search_in="msg" regexp="Warning:.*180 " check_it="true" assign_to="ok"/>
    </action>
  </recv>
  <send retrans="500"><![CDATA[
    PUBLISH sip:mcptt-cf@north.example.org SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    Max-Forwards: 70
    From: <sip:mcptt-pf@south.example.net>;tag=[pid]-2
    To: <sip:mcptt-cf@north.example.org>
    Call-ID: 2///[call_id]
    CSeq: 1 PUBLISH
    P-Asserted-Identity: <sip:mcptt-pf@south.example.net>
    P-Asserted-Service: urn:urn-7:3gpp-service.ims.icsi.mcptt
    Event: presence
    Expires: 4294967295
    Content-Type: multipart/mixed;boundary=part
    Content-Length: [len]

    --part
    Content-Type: application/vnd.3gpp.mcptt-info+xml

    <mcpttinfo xmlns="urn:3gpp:ns:mcpttInfo:1.0"><mcptt-Params>
      <mcptt-request-uri type="Normal"><mcpttURI>sip:fire@north.example.org</mcpttURI></mcptt-request-uri>
      <mcptt-calling-user-id type="Normal"><mcpttURI>sip:sam@south.example.net</mcpttURI></mcptt-calling-user-id>
    </mcptt-Params></mcpttinfo>
    --part
    Content-Type: application/pidf+xml

    <presence xmlns="urn:ietf:params:xml:ns:pidf" xmlns:mc="urn:3gpp:ns:mcpttPresInfo:1.0" entity="sip:fire@north.example.org">
      <tuple id="sip:sam@south.example.net"><status>
        <mc:affiliation client="urn:uuid:5c1e0000-0000-4000-8000-000000000001"/>
      </status></tuple>
    </presence>
    --part--
  ]]></send>
  <recv response="200">
    <action>
      <ereg search_in="msg" regexp="SIP-ETag:" check_it="true" assign_to="ok"/>
    </action>
  </recv>
  <send retrans="500"><![CDATA[
    SUBSCRIBE sip:mcptt-cf@north.example.org SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    Max-Forwards: 70
    From: <sip:mcptt-pf@south.example.net>;tag=[pid]-3
    To: <sip:mcptt-cf@north.example.org>
    Call-ID: 3///[call_id]
    CSeq: 1 SUBSCRIBE
    P-Asserted-Identity: <sip:mcptt-pf@south.example.net>
    P-Asserted-Service: urn:urn-7:3gpp-service.ims.icsi.mcptt
    Contact: <sip:sipp@[local_ip]:[local_port]>
    Event: presence
    Expires: 4294967295
    Content-Type: multipart/mixed;boundary=part
    Content-Length: [len]

    --part
    Content-Type: application/vnd.3gpp.mcptt-info+xml

    <mcpttinfo xmlns="urn:3gpp:ns:mcpttInfo:1.0"><mcptt-Params>
      <mcptt-request-uri type="Normal"><mcpttURI>sip:fire@north.example.org</mcpttURI></mcptt-request-uri>
      <mcptt-calling-user-id type="Normal"><mcpttURI>sip:sam@south.example.net</mcpttURI></mcptt-calling-user-id>
    </mcptt-Params></mcpttinfo>
    --part
    Content-Type: application/simple-filter+xml

    <filter-set xmlns="urn:ietf:params:xml:ns:simple-filter">
      <ns-bindings><ns-binding prefix="pidf" urn="urn:ietf:params:xml:ns:pidf"/></ns-bindings>
      <filter id="1"><what><include>//pidf:presence/pidf:tuple&#91;@id="sip:sam@south.example.net"&#93;</include></what></filter>
    </filter-set>
    --part--
  ]]></send>
  <recv response="200"/>
  <recv request="NOTIFY">
    <action>
      <ereg search_in="msg" regexp="sip:sam@south.example.net" check_it="true" assign_to="ok"/>
      <ereg search_in="msg" regexp="client=.urn:uuid:5c1e0000-0000-4000-8000-000000000001" check_it="true" assign_to="ok"/>
    </action>
  </recv>
  <send><![CDATA[
    SIP/2.0 200 OK
    [last_Via:]
    [last_From:]
    [last_To:]
    [last_Call-ID:]
    [last_CSeq:]
    Content-Length: 0

  ]]></send>
  <Reference variables="ok"/>
</scenario>
