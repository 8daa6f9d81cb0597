<?xml version="1.0" encoding="UTF-8"?>
<!--
  title: Nobody activates a functional alias for another user
  clause: TS 24.379 9A.2.2.2.3
-->
<scenario name="refuse-functional-alias">
  <!-- The dispatcher logs on. -->
  <send retrans="500"><![CDATA[
    PUBLISH [psi] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch];rport
    Max-Forwards: 70
    From: <[dispatcher_identity]>;tag=[pid]-1
    To: <[psi]>
    Call-ID: 1///[call_id]
    CSeq: 1 PUBLISH
    P-Asserted-Identity: <[dispatcher_identity]>
    P-Asserted-Service: urn:urn-7:3gpp-service.ims.icsi.[service]
    Event: poc-settings
    Expires: 4294967295
    Content-Type: multipart/mixed;boundary=part
    Content-Length: [len]

    --part
    Content-Type: application/vnd.3gpp.[service]-info+xml

    <[service]info xmlns="urn:3gpp:ns:[service]Info:1.0"><[service]-Params>
      <[service]-access-token type="Normal"><[service]String>[dispatcher_token]</[service]String></[service]-access-token>
      <[service]-client-id type="Normal"><[service]String>urn:uuid:5c1e0000-0000-4000-8000-000000000004</[service]String></[service]-client-id>
    </[service]-Params></[service]info>
    --part
    Content-Type: application/poc-settings+xml

    <poc-settings xmlns="urn:oma:params:xml:ns:poc:poc-settings">
      <entity id="urn:uuid:5c1e0000-0000-4000-8000-000000000004">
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

  <!-- Not even one who may change the groups of others. -->
  <send retrans="500"><![CDATA[
    PUBLISH [psi] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch];rport
    Max-Forwards: 70
    From: <[dispatcher_identity]>;tag=[pid]-2
    To: <[psi]>
    Call-ID: 2///[call_id]
    CSeq: 1 PUBLISH
    P-Asserted-Identity: <[dispatcher_identity]>
    P-Asserted-Service: urn:urn-7:3gpp-service.ims.icsi.[service]
    Event: presence
    Expires: 4294967295
    Content-Type: multipart/mixed;boundary=part
    Content-Length: [len]

    --part
    Content-Type: application/vnd.3gpp.[service]-info+xml

    <[service]info xmlns="urn:3gpp:ns:[service]Info:1.0"><[service]-Params>
      <[service]-request-uri type="Normal"><[service]URI>[user]</[service]URI></[service]-request-uri>
    </[service]-Params></[service]info>
    --part
    Content-Type: application/pidf+xml

    <presence xmlns="urn:ietf:params:xml:ns:pidf" xmlns:fa="urn:3gpp:ns:[service]PresInfoFA:1.0" entity="[user]">
      <tuple id="urn:uuid:5c1e0000-0000-4000-8000-000000000001"><status>
        <fa:functionalAlias functionalAliasID="[alias]"/>
      </status></tuple>
      <fa:p-id-fa>change-2</fa:p-id-fa>
    </presence>
    --part--
  ]]></send>
  <recv response="403"/>

  <!-- Log off. -->
  <send retrans="500"><![CDATA[
    PUBLISH [psi] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch];rport
    Max-Forwards: 70
    From: <[dispatcher_identity]>;tag=[pid]-3
    To: <[psi]>
    Call-ID: 3///[call_id]
    CSeq: 1 PUBLISH
    P-Asserted-Identity: <[dispatcher_identity]>
    P-Asserted-Service: urn:urn-7:3gpp-service.ims.icsi.[service]
    Event: poc-settings
    SIP-If-Match: [$settings1]
    Expires: 0
    Content-Length: 0
  ]]></send>
  <recv response="200"/>
</scenario>
