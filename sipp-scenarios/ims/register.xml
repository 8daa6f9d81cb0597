<?xml version="1.0" encoding="UTF-8"?>
<!--
  title: A handset registers with a core, for [seconds], and shows its access token
  clause: TS 24.379 7.2.1
-->
<scenario name="register">
  <send retrans="500"><![CDATA[
    REGISTER sip:[ims_domain] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch];rport
    Max-Forwards: 70
    From: <[user_identity]>;tag=[pid]
    To: <[user_identity]>
    Call-ID: [call_id]
    CSeq: 1 REGISTER
    Contact: <sip:sipp@[local_ip]:[local_port];transport=[transport]>;+g.3gpp.[service]
    Expires: [seconds]
    Content-Type: application/vnd.3gpp.[service]-info+xml
    Content-Length: [len]

    <[service]info xmlns="urn:3gpp:ns:[service]Info:1.0"><[service]-Params>
      <[service]-access-token type="Normal"><[service]String>[user_token]</[service]String></[service]-access-token>
      <[service]-client-id type="Normal"><[service]String>urn:uuid:5c1e0000-0000-4000-8000-000000000009</[service]String></[service]-client-id>
    </[service]-Params></[service]info>
  ]]></send>
  <recv response="200"/>
</scenario>
