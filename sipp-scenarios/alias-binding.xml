<?xml version="1.0" encoding="UTF-8"?>
<!--
  title: An alias is bound to a group, and a second one is refused
  clause: TS 24.379 9A.4.2.3.2
  needs: aliases
-->
<scenario name="alias-binding">
  <!-- The user logs on. -->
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

  <!-- Bind the alias. -->
  <send retrans="500"><![CDATA[
    MESSAGE [psi] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch];rport
    Max-Forwards: 70
    From: <[user_identity]>;tag=[pid]-2
    To: <[psi]>
    Call-ID: 2///[call_id]
    CSeq: 1 MESSAGE
    P-Asserted-Identity: <[user_identity]>
    P-Asserted-Service: urn:urn-7:3gpp-service.ims.icsi.[service]
    Accept-Contact: *;+g.3gpp.[service];require;explicit
    Accept-Contact: *;+g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.[service]";require;explicit
    Content-Type: multipart/mixed;boundary=part
    Content-Length: [len]

    --part
    Content-Type: application/vnd.3gpp.[service]-info+xml

    <[service]info xmlns="urn:3gpp:ns:[service]Info:1.0"><[service]-Params>
      <anyExt>
        <request-type>fa-group-binding-req</request-type>
        <binding-ind>true</binding-ind><binding-fa-uri>[alias]</binding-fa-uri>
      </anyExt>
    </[service]-Params></[service]info>
    --part
    Content-Type: application/resource-lists+xml

    <resource-lists xmlns="urn:ietf:params:xml:ns:resource-lists">
      <list><entry uri="[group1]"/></list>
    </resource-lists>
    --part--
  ]]></send>
  <recv response="200"/>

  <!-- The group has an alias for this user already. -->
  <send retrans="500"><![CDATA[
    MESSAGE [psi] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch];rport
    Max-Forwards: 70
    From: <[user_identity]>;tag=[pid]-3
    To: <[psi]>
    Call-ID: 3///[call_id]
    CSeq: 1 MESSAGE
    P-Asserted-Identity: <[user_identity]>
    P-Asserted-Service: urn:urn-7:3gpp-service.ims.icsi.[service]
    Accept-Contact: *;+g.3gpp.[service];require;explicit
    Accept-Contact: *;+g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.[service]";require;explicit
    Content-Type: multipart/mixed;boundary=part
    Content-Length: [len]

    --part
    Content-Type: application/vnd.3gpp.[service]-info+xml

    <[service]info xmlns="urn:3gpp:ns:[service]Info:1.0"><[service]-Params>
      <anyExt>
        <request-type>fa-group-binding-req</request-type>
        <binding-ind>true</binding-ind><binding-fa-uri>[second_alias]</binding-fa-uri>
      </anyExt>
    </[service]-Params></[service]info>
    --part
    Content-Type: application/resource-lists+xml

    <resource-lists xmlns="urn:ietf:params:xml:ns:resource-lists">
      <list><entry uri="[group1]"/></list>
    </resource-lists>
    --part--
  ]]></send>
  <recv response="403"/>

  <!-- Unbind it, after which the other can be bound. -->
  <send retrans="500"><![CDATA[
    MESSAGE [psi] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch];rport
    Max-Forwards: 70
    From: <[user_identity]>;tag=[pid]-4
    To: <[psi]>
    Call-ID: 4///[call_id]
    CSeq: 1 MESSAGE
    P-Asserted-Identity: <[user_identity]>
    P-Asserted-Service: urn:urn-7:3gpp-service.ims.icsi.[service]
    Accept-Contact: *;+g.3gpp.[service];require;explicit
    Accept-Contact: *;+g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.[service]";require;explicit
    Content-Type: multipart/mixed;boundary=part
    Content-Length: [len]

    --part
    Content-Type: application/vnd.3gpp.[service]-info+xml

    <[service]info xmlns="urn:3gpp:ns:[service]Info:1.0"><[service]-Params>
      <anyExt>
        <request-type>fa-group-binding-req</request-type>
        <binding-ind>false</binding-ind><unbinding-fa-uri>[alias]</unbinding-fa-uri>
      </anyExt>
    </[service]-Params></[service]info>
    --part
    Content-Type: application/resource-lists+xml

    <resource-lists xmlns="urn:ietf:params:xml:ns:resource-lists">
      <list><entry uri="[group1]"/></list>
    </resource-lists>
    --part--
  ]]></send>
  <recv response="200"/>
  <send retrans="500"><![CDATA[
    MESSAGE [psi] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch];rport
    Max-Forwards: 70
    From: <[user_identity]>;tag=[pid]-5
    To: <[psi]>
    Call-ID: 5///[call_id]
    CSeq: 1 MESSAGE
    P-Asserted-Identity: <[user_identity]>
    P-Asserted-Service: urn:urn-7:3gpp-service.ims.icsi.[service]
    Accept-Contact: *;+g.3gpp.[service];require;explicit
    Accept-Contact: *;+g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.[service]";require;explicit
    Content-Type: multipart/mixed;boundary=part
    Content-Length: [len]

    --part
    Content-Type: application/vnd.3gpp.[service]-info+xml

    <[service]info xmlns="urn:3gpp:ns:[service]Info:1.0"><[service]-Params>
      <anyExt>
        <request-type>fa-group-binding-req</request-type>
        <binding-ind>true</binding-ind><binding-fa-uri>[second_alias]</binding-fa-uri>
      </anyExt>
    </[service]-Params></[service]info>
    --part
    Content-Type: application/resource-lists+xml

    <resource-lists xmlns="urn:ietf:params:xml:ns:resource-lists">
      <list><entry uri="[group1]"/></list>
    </resource-lists>
    --part--
  ]]></send>
  <recv response="200"/>
  <send retrans="500"><![CDATA[
    MESSAGE [psi] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch];rport
    Max-Forwards: 70
    From: <[user_identity]>;tag=[pid]-6
    To: <[psi]>
    Call-ID: 6///[call_id]
    CSeq: 1 MESSAGE
    P-Asserted-Identity: <[user_identity]>
    P-Asserted-Service: urn:urn-7:3gpp-service.ims.icsi.[service]
    Accept-Contact: *;+g.3gpp.[service];require;explicit
    Accept-Contact: *;+g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.[service]";require;explicit
    Content-Type: multipart/mixed;boundary=part
    Content-Length: [len]

    --part
    Content-Type: application/vnd.3gpp.[service]-info+xml

    <[service]info xmlns="urn:3gpp:ns:[service]Info:1.0"><[service]-Params>
      <anyExt>
        <request-type>fa-group-binding-req</request-type>
        <binding-ind>false</binding-ind><unbinding-fa-uri>[second_alias]</unbinding-fa-uri>
      </anyExt>
    </[service]-Params></[service]info>
    --part
    Content-Type: application/resource-lists+xml

    <resource-lists xmlns="urn:ietf:params:xml:ns:resource-lists">
      <list><entry uri="[group1]"/></list>
    </resource-lists>
    --part--
  ]]></send>
  <recv response="200"/>

  <!-- Log off. -->
  <send retrans="500"><![CDATA[
    PUBLISH [psi] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch];rport
    Max-Forwards: 70
    From: <[user_identity]>;tag=[pid]-7
    To: <[psi]>
    Call-ID: 7///[call_id]
    CSeq: 1 PUBLISH
    P-Asserted-Identity: <[user_identity]>
    P-Asserted-Service: urn:urn-7:3gpp-service.ims.icsi.[service]
    Event: poc-settings
    SIP-If-Match: [$settings1]
    Expires: 0
    Content-Length: 0
  ]]></send>
  <recv response="200"/>
</scenario>
