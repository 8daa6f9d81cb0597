<?xml version="1.0" encoding="UTF-8"?>
<!--
  title: A member is told the entity tag of its group's document
  clause: TS 24.481 6.3.13
-->
<scenario name="documents-subscription">
  <!-- `user` logs on. -->
  <send retrans="500"><![CDATA[
    PUBLISH [psi] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch];rport
    Max-Forwards: 70
    From: <[user_identity]>;tag=[pid]-1
    To: <[psi]>
    Call-ID: 1///[call_id]
    CSeq: 1 PUBLISH
    P-Asserted-Identity: <[user_identity]>
    P-Asserted-Service: urn:urn-7:3gpp-service.ims.icsi.[service]
    Event: poc-settings
    Expires: 4294967295
    Content-Type: multipart/mixed;boundary=part
    Content-Length: [len]

    --part
    Content-Type: application/vnd.3gpp.[service]-info+xml

    <[service]info xmlns="urn:3gpp:ns:[service]Info:1.0"><[service]-Params>
      <[service]-access-token type="Normal"><[service]String>[user_token]</[service]String></[service]-access-token>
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

  <!-- `user` subscribes to changes. -->
  <send retrans="500"><![CDATA[
    SUBSCRIBE [gms_psi] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch];rport
    Max-Forwards: 70
    From: <[user_identity]>;tag=[pid]-2
    To: <[gms_psi]>
    Call-ID: 2///[call_id]
    CSeq: 1 SUBSCRIBE
    P-Asserted-Identity: <[user_identity]>
    P-Asserted-Service: urn:urn-7:3gpp-service.ims.icsi.[service]
    Contact: <sip:sipp@[local_ip]:[local_port];transport=[transport]>
    Event: xcap-diff
    Accept: application/xcap-diff+xml
    Expires: 600
    Content-Type: multipart/mixed;boundary=part
    Content-Length: [len]

    --part
    Content-Type: application/vnd.3gpp.[service]-info+xml

    <[service]info xmlns="urn:3gpp:ns:[service]Info:1.0"><[service]-Params>
      <[service]-access-token type="Normal"><[service]String>[user_token]</[service]String></[service]-access-token>
    </[service]-Params></[service]info>
    --part
    Content-Type: application/resource-lists+xml

    <resource-lists xmlns="urn:ietf:params:xml:ns:resource-lists"><list>
      <entry uri="org.openmobilealliance.groups/global/byGroupID/[group1]"/>
    </list></resource-lists>
    --part--
  ]]></send>
  <recv response="200" rrs="true">
    <action>
      <ereg search_in="hdr" header="To:" regexp=".*" check_it="true" assign_to="to"/>
    </action>
  </recv>
  <recv request="NOTIFY">
    <action>
      <ereg search_in="body" regexp=".*" assign_to="body"/>
      <ereg search_in="hdr" header="Subscription-State:" regexp="active" check_it="true" assign_to="ok"/>
      <assignstr assign_to="text" value="[group1] [$body]"/>
      <ereg search_in="var" variable="text" check_it="true" assign_to="ok"
            regexp="^([^ ]+) .*sel=.[^>]*\1"/>
      <assignstr assign_to="text" value="[$body]"/>
      <ereg search_in="var" variable="text" check_it="true" assign_to="ok"
            regexp="^.*new-etag="/>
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

  <!-- End the subscription. -->
  <send retrans="500"><![CDATA[
    SUBSCRIBE [next_url] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch];rport
    Max-Forwards: 70
    From: <[user_identity]>;tag=[pid]-2
    To:[$to]
    Call-ID: 2///[call_id]
    CSeq: 2 SUBSCRIBE
    P-Asserted-Identity: <[user_identity]>
    [routes]
    Contact: <sip:sipp@[local_ip]:[local_port];transport=[transport]>
    Event: xcap-diff
    Expires: 0
    Content-Length: 0
  ]]></send>
  <recv response="200"/>
  <recv request="NOTIFY">
    <action>
      <ereg search_in="hdr" header="Subscription-State:" regexp="terminated" check_it="true" assign_to="ok"/>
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

  <!-- `user` logs off. -->
  <send retrans="500"><![CDATA[
    PUBLISH [psi] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch];rport
    Max-Forwards: 70
    From: <[user_identity]>;tag=[pid]-4
    To: <[psi]>
    Call-ID: 4///[call_id]
    CSeq: 1 PUBLISH
    P-Asserted-Identity: <[user_identity]>
    P-Asserted-Service: urn:urn-7:3gpp-service.ims.icsi.[service]
    Event: poc-settings
    SIP-If-Match: [$settings1]
    Expires: 0
    Content-Length: 0
  ]]></send>
  <recv response="200"/>

  <Reference variables="ok"/>
</scenario>
