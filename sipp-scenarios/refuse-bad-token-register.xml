<?xml version="1.0" encoding="UTF-8"?>
<!--
  title: A REGISTER with a bad token gets 403 and warning 101
  clause: TS 24.379 7.3.2
  needs: direct tokens extensions
-->
<scenario name="refuse-bad-token-register">
  <send retrans="500"><![CDATA[
    REGISTER [psi] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch];rport
    Max-Forwards: 70
    From: <sip:scscf.[ims_domain]>;tag=[pid]-1
    To: <[user_identity]>
    Call-ID: 1///[call_id]
    CSeq: 1 REGISTER
    Contact: <sip:[local_ip]:[local_port];transport=[transport]>
    Expires: 600
    Content-Type: message/sip
    Content-Length: [len]

    REGISTER sip:[ims_domain] SIP/2.0
    Via: SIP/2.0/UDP handset.invalid;branch=z9hG4bK-1
    From: <[user_identity]>;tag=handset
    To: <[user_identity]>
    Call-ID: handset-[call_id]
    CSeq: 1 REGISTER
    Contact: <sip:sipp@handset.invalid>;+g.3gpp.[service];+g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.[service]"
    Expires: 600
    Content-Type: application/vnd.3gpp.[service]-info+xml

    <[service]info xmlns="urn:3gpp:ns:[service]Info:1.0"><[service]-Params>
      <[service]-access-token type="Normal"><[service]String>not.a.token</[service]String></[service]-access-token>
      <[service]-client-id type="Normal"><[service]String>urn:uuid:5c1e0000-0000-4000-8000-000000000001</[service]String></[service]-client-id>
    </[service]-Params></[service]info>
  ]]></send>
  <recv response="403">
    <action>
      <ereg search_in="msg" regexp="Warning:[^[:cntrl:]]*&quot;101 " check_it="true" assign_to="ok"/>
    </action>
  </recv>

  <Reference variables="ok"/>
</scenario>
