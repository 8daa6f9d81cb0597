<?xml version="1.0" encoding="UTF-8"?>
<!--
  title: A third client of a user who may have two gets 486
  clause: TS 24.379 7.3.3
  needs: tokens
-->
<scenario name="refuse-too-many-clients">
  <!-- Client 1 logs on. -->
  <send retrans="500"><![CDATA[
    PUBLISH [psi] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch];rport
    Max-Forwards: 70
    From: <[user2_identity]>;tag=[pid]-1
    To: <[psi]>
    Call-ID: 1///[call_id]
    CSeq: 1 PUBLISH
    P-Asserted-Identity: <[user2_identity]>
    P-Asserted-Service: urn:urn-7:3gpp-service.ims.icsi.[service]
    Event: poc-settings
    Expires: 4294967295
    Content-Type: multipart/mixed;boundary=part
    Content-Length: [len]

    --part
    Content-Type: application/vnd.3gpp.[service]-info+xml

    <[service]info xmlns="urn:3gpp:ns:[service]Info:1.0"><[service]-Params>
      <[service]-access-token type="Normal"><[service]String>[user2_token]</[service]String></[service]-access-token>
      <[service]-client-id type="Normal"><[service]String>urn:uuid:5c1e0000-0000-4000-8000-000000000001</[service]String></[service]-client-id>
    </[service]-Params></[service]info>
    --part
    Content-Type: application/poc-settings+xml

    <poc-settings xmlns="urn:oma:params:xml:ns:poc:poc-settings">
      <entity id="urn:uuid:5c1e0000-0000-4000-8000-000000000001">
        <am-settings><answer-mode>automatic</answer-mode></am-settings>
      </entity>
    </poc-settings>
    --part--
  ]]></send>
  <recv response="200">
    <action>
      <ereg search_in="hdr" header="SIP-ETag:" regexp="[^ ]+" check_it="true" assign_to="settings1"/>
    </action>
  </recv>

  <!-- Client 2 logs on. -->
  <send retrans="500"><![CDATA[
    PUBLISH [psi] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch];rport
    Max-Forwards: 70
    From: <[user2_identity]>;tag=[pid]-2
    To: <[psi]>
    Call-ID: 2///[call_id]
    CSeq: 1 PUBLISH
    P-Asserted-Identity: <[user2_identity]>
    P-Asserted-Service: urn:urn-7:3gpp-service.ims.icsi.[service]
    Event: poc-settings
    Expires: 4294967295
    Content-Type: multipart/mixed;boundary=part
    Content-Length: [len]

    --part
    Content-Type: application/vnd.3gpp.[service]-info+xml

    <[service]info xmlns="urn:3gpp:ns:[service]Info:1.0"><[service]-Params>
      <[service]-access-token type="Normal"><[service]String>[user2_token]</[service]String></[service]-access-token>
      <[service]-client-id type="Normal"><[service]String>urn:uuid:5c1e0000-0000-4000-8000-000000000002</[service]String></[service]-client-id>
    </[service]-Params></[service]info>
    --part
    Content-Type: application/poc-settings+xml

    <poc-settings xmlns="urn:oma:params:xml:ns:poc:poc-settings">
      <entity id="urn:uuid:5c1e0000-0000-4000-8000-000000000002">
        <am-settings><answer-mode>automatic</answer-mode></am-settings>
      </entity>
    </poc-settings>
    --part--
  ]]></send>
  <recv response="200">
    <action>
      <ereg search_in="hdr" header="SIP-ETag:" regexp="[^ ]+" check_it="true" assign_to="settings2"/>
    </action>
  </recv>

  <!-- Client 3 is one too many. -->
  <send retrans="500"><![CDATA[
    PUBLISH [psi] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch];rport
    Max-Forwards: 70
    From: <[user2_identity]>;tag=[pid]-3
    To: <[psi]>
    Call-ID: 3///[call_id]
    CSeq: 1 PUBLISH
    P-Asserted-Identity: <[user2_identity]>
    P-Asserted-Service: urn:urn-7:3gpp-service.ims.icsi.[service]
    Event: poc-settings
    Expires: 4294967295
    Content-Type: multipart/mixed;boundary=part
    Content-Length: [len]

    --part
    Content-Type: application/vnd.3gpp.[service]-info+xml

    <[service]info xmlns="urn:3gpp:ns:[service]Info:1.0"><[service]-Params>
      <[service]-access-token type="Normal"><[service]String>[user2_token]</[service]String></[service]-access-token>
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
  <recv response="486">
    <action>
      <ereg search_in="msg" regexp="Warning:[^[:cntrl:]]*&quot;(164|166|228) " check_it="true" assign_to="ok"/>
    </action>
  </recv>

  <!-- Client 1 logs off. -->
  <send retrans="500"><![CDATA[
    PUBLISH [psi] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch];rport
    Max-Forwards: 70
    From: <[user2_identity]>;tag=[pid]-4
    To: <[psi]>
    Call-ID: 4///[call_id]
    CSeq: 1 PUBLISH
    P-Asserted-Identity: <[user2_identity]>
    P-Asserted-Service: urn:urn-7:3gpp-service.ims.icsi.[service]
    Event: poc-settings
    SIP-If-Match: [$settings1]
    Expires: 0
    Content-Length: 0
  ]]></send>
  <recv response="200"/>

  <!-- Client 2 logs off. -->
  <send retrans="500"><![CDATA[
    PUBLISH [psi] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch];rport
    Max-Forwards: 70
    From: <[user2_identity]>;tag=[pid]-5
    To: <[psi]>
    Call-ID: 5///[call_id]
    CSeq: 1 PUBLISH
    P-Asserted-Identity: <[user2_identity]>
    P-Asserted-Service: urn:urn-7:3gpp-service.ims.icsi.[service]
    Event: poc-settings
    SIP-If-Match: [$settings2]
    Expires: 0
    Content-Length: 0
  ]]></send>
  <recv response="200"/>

  <Reference variables="ok"/>
</scenario>
