<?xml version="1.0" encoding="UTF-8"?>
<!--
  title: Cancelling an imminent peril without the right gets 403
  clause: TS 24.379 12.1.3.3
-->
<scenario name="refuse-cancel-imminent-peril">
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

  <!-- `user3` publishes group3. -->
  <send retrans="500"><![CDATA[
    PUBLISH [psi] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch];rport
    Max-Forwards: 70
    From: <[user3_identity]>;tag=[pid]-2
    To: <[psi]>
    Call-ID: 2///[call_id]
    CSeq: 1 PUBLISH
    P-Asserted-Identity: <[user3_identity]>
    P-Asserted-Service: urn:urn-7:3gpp-service.ims.icsi.[service]
    Event: presence
    Expires: 4294967295
    Content-Type: multipart/mixed;boundary=part
    Content-Length: [len]

    --part
    Content-Type: application/vnd.3gpp.[service]-info+xml

    <[service]info xmlns="urn:3gpp:ns:[service]Info:1.0"><[service]-Params>
      <[service]-request-uri type="Normal"><[service]URI>[user3]</[service]URI></[service]-request-uri>
    </[service]-Params></[service]info>
    --part
    Content-Type: application/pidf+xml

    <presence xmlns="urn:ietf:params:xml:ns:pidf" xmlns:mc="urn:3gpp:ns:[service]PresInfo:1.0" entity="[user3]">
      <tuple id="urn:uuid:5c1e0000-0000-4000-8000-000000000003"><status>
        <mc:affiliation group="[group3]"/>
      </status></tuple>
      <mc:p-id>change-2</mc:p-id>
    </presence>
    --part--
  ]]></send>
  <recv response="200"/>

  <!-- `user3` tries to cancel. -->
  <send retrans="500"><![CDATA[
    MESSAGE [psi] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch];rport
    Max-Forwards: 70
    From: <[user3_identity]>;tag=[pid]-3
    To: <[psi]>
    Call-ID: 3///[call_id]
    CSeq: 1 MESSAGE
    P-Asserted-Identity: <[user3_identity]>
    P-Asserted-Service: urn:urn-7:3gpp-service.ims.icsi.[service]
    Accept-Contact: *;+g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.[service]";require;explicit
    Content-Type: application/vnd.3gpp.[service]-info+xml
    Content-Length: [len]

    <[service]info xmlns="urn:3gpp:ns:[service]Info:1.0"><[service]-Params>
      <[service]-request-uri type="Normal"><[service]URI>[group3]</[service]URI></[service]-request-uri>
      <imminentperil-ind type="Normal"><[service]Boolean>false</[service]Boolean></imminentperil-ind>
      <[service]-client-id type="Normal"><[service]String>urn:uuid:5c1e0000-0000-4000-8000-000000000003</[service]String></[service]-client-id>
    </[service]-Params></[service]info>
  ]]></send>
  <recv response="403">
    <action>
      <ereg search_in="body" regexp="imminentperil-ind[^>]*>[^a-z]*([a-zA-Z]+Boolean>)?true" check_it="true" assign_to="ok"/>
    </action>
  </recv>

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
