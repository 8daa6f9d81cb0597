<?xml version="1.0" encoding="UTF-8"?>
<!--
  title: An alert without the right gets 403
  clause: TS 24.379 12.1.3.1
-->
<scenario name="refuse-alert-without-right">
  <!-- `user3` logs on. -->
  <send retrans="500"><![CDATA[
    PUBLISH [psi] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch];rport
    Max-Forwards: 70
    From: <[user3_identity]>;tag=[pid]-1
    To: <[psi]>
    Call-ID: 1///[call_id]
    CSeq: 1 PUBLISH
    P-Asserted-Identity: <[user3_identity]>
    P-Asserted-Service: urn:urn-7:3gpp-service.ims.icsi.[service]
    Event: poc-settings
    Expires: 4294967295
    Content-Type: multipart/mixed;boundary=part
    Content-Length: [len]

    --part
    Content-Type: application/vnd.3gpp.[service]-info+xml

    <[service]info xmlns="urn:3gpp:ns:[service]Info:1.0"><[service]-Params>
      <[service]-access-token type="Normal"><[service]String>[user3_token]</[service]String></[service]-access-token>
      <[service]-client-id type="Normal"><[service]String>urn:uuid:5c1e0000-0000-4000-8000-000000000003</[service]String></[service]-client-id>
    </[service]-Params></[service]info>
    --part
    Content-Type: application/poc-settings+xml

    <poc-settings xmlns="urn:oma:params:xml:ns:poc:poc-settings">
      <entity id="urn:uuid:5c1e0000-0000-4000-8000-000000000003">
        <am-settings><answer-mode>automatic</answer-mode></am-settings>
      </entity>
    </poc-settings>
    --part--
  ]]></send>
  <recv response="200">
    <action>
      <ereg search_in="hdr" header="SIP-ETag:" regexp="[^ ]+" check_it="true" assign_to="settings3"/>
    </action>
  </recv>

  <!-- `user3` raises an alert in group3. -->
  <send retrans="500"><![CDATA[
    MESSAGE [psi] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch];rport
    Max-Forwards: 70
    From: <[user3_identity]>;tag=[pid]-2
    To: <[psi]>
    Call-ID: 2///[call_id]
    CSeq: 1 MESSAGE
    P-Asserted-Identity: <[user3_identity]>
    P-Asserted-Service: urn:urn-7:3gpp-service.ims.icsi.[service]
    Accept-Contact: *;+g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.[service]";require;explicit
    Content-Type: application/vnd.3gpp.[service]-info+xml
    Content-Length: [len]

    <[service]info xmlns="urn:3gpp:ns:[service]Info:1.0"><[service]-Params>
      <[service]-request-uri type="Normal"><[service]URI>[group3]</[service]URI></[service]-request-uri>
      <alert-ind type="Normal"><[service]Boolean>true</[service]Boolean></alert-ind>
      <[service]-client-id type="Normal"><[service]String>urn:uuid:5c1e0000-0000-4000-8000-000000000003</[service]String></[service]-client-id>
    </[service]-Params></[service]info>
  ]]></send>
  <recv response="403">
    <action>
      <ereg search_in="body" regexp="alert-ind[^>]*>[^a-z]*([a-zA-Z]+Boolean>)?false" check_it="true" assign_to="ok"/>
    </action>
  </recv>

  <!-- `user3` fetches `user3`. -->
  <send retrans="500"><![CDATA[
    SUBSCRIBE [psi] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch];rport
    Max-Forwards: 70
    From: <[user3_identity]>;tag=[pid]-3
    To: <[psi]>
    Call-ID: 3///[call_id]
    CSeq: 1 SUBSCRIBE
    P-Asserted-Identity: <[user3_identity]>
    P-Asserted-Service: urn:urn-7:3gpp-service.ims.icsi.[service]
    Contact: <sip:sipp@[local_ip]:[local_port];transport=[transport]>
    Event: presence
    Accept: application/pidf+xml
    Expires: 0
    Content-Type: multipart/mixed;boundary=part
    Content-Length: [len]

    --part
    Content-Type: application/vnd.3gpp.[service]-info+xml

    <[service]info xmlns="urn:3gpp:ns:[service]Info:1.0"><[service]-Params>
      <[service]-request-uri type="Normal"><[service]URI>[user3]</[service]URI></[service]-request-uri>
    </[service]-Params></[service]info>
    --part
    Content-Type: application/simple-filter+xml

    <filter-set xmlns="urn:ietf:params:xml:ns:simple-filter">
      <ns-bindings><ns-binding prefix="pidf" urn="urn:ietf:params:xml:ns:pidf"/></ns-bindings>
      <filter id="1"><what>
        <include>//pidf:presence/pidf:tuple\x5B@id="urn:uuid:5c1e0000-0000-4000-8000-000000000003"]</include>
      </what></filter>
    </filter-set>
    --part--
  ]]></send>
  <recv response="200"/>
  <recv request="NOTIFY">
    <action>
      <ereg search_in="body" regexp=".*" assign_to="body"/>
      <ereg search_in="hdr" header="Subscription-State:" regexp="terminated" check_it="true" assign_to="ok"/>
      <assignstr assign_to="text" value="[group3] [$body]"/>
      <ereg search_in="var" variable="text" check_it_inverse="true" assign_to="ok"
            regexp="^([^ ]+) .*affiliation [^>]*group=.\1"/>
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

  <!-- `user3` logs off. -->
  <send retrans="500"><![CDATA[
    PUBLISH [psi] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch];rport
    Max-Forwards: 70
    From: <[user3_identity]>;tag=[pid]-4
    To: <[psi]>
    Call-ID: 4///[call_id]
    CSeq: 1 PUBLISH
    P-Asserted-Identity: <[user3_identity]>
    P-Asserted-Service: urn:urn-7:3gpp-service.ims.icsi.[service]
    Event: poc-settings
    SIP-If-Match: [$settings3]
    Expires: 0
    Content-Length: 0
  ]]></send>
  <recv response="200"/>

  <Reference variables="ok"/>
</scenario>
