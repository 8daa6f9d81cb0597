<?xml version="1.0" encoding="UTF-8"?>
<!--
  title: Settings from a user with no binding get 404 and warning 141
  clause: TS 24.379 7.3.4
-->
<scenario name="refuse-unknown-user">
  <send retrans="500"><![CDATA[
    PUBLISH [psi] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch];rport
    Max-Forwards: 70
    From: <[unknown_user_identity]>;tag=[pid]-1
    To: <[psi]>
    Call-ID: 1///[call_id]
    CSeq: 1 PUBLISH
    P-Asserted-Identity: <[unknown_user_identity]>
    P-Asserted-Service: urn:urn-7:3gpp-service.ims.icsi.[service]
    Event: poc-settings
    Expires: 4294967295
    Content-Type: multipart/mixed;boundary=part
    Content-Length: [len]

    --part
    Content-Type: application/vnd.3gpp.[service]-info+xml

    <[service]info xmlns="urn:3gpp:ns:[service]Info:1.0"><[service]-Params>
      <[service]-request-uri type="Normal"><[service]URI>[unknown_user]</[service]URI></[service]-request-uri>
      <[service]-client-id type="Normal"><[service]String>urn:uuid:5c1e0000-0000-4000-8000-000000000001</[service]String></[service]-client-id>
    </[service]-Params></[service]info>
    --part
    Content-Type: application/poc-settings+xml

    <poc-settings xmlns="urn:oma:params:xml:ns:poc:poc-settings"><entity id="urn:uuid:5c1e0000-0000-4000-8000-000000000001"/></poc-settings>
    --part--
  ]]></send>
  <recv response="404">
    <action>
      <ereg search_in="msg" regexp="Warning:[^[:cntrl:]]*&quot;141 " check_it="true" assign_to="ok"/>
    </action>
  </recv>

  <Reference variables="ok"/>
</scenario>
