<?xml version="1.0" encoding="UTF-8"?>
<!--
  title: A refresh of no subscription gets 481
  clause: RFC 3261 12.2.2
  needs: direct
-->
<scenario name="refuse-unknown-dialog">
  <send retrans="500"><![CDATA[
    SUBSCRIBE [psi] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch];rport
    Max-Forwards: 70
    From: <[user_identity]>;tag=[pid]-1
    To: <[psi]>;tag=unknown
    Call-ID: 1///[call_id]
    CSeq: 2 SUBSCRIBE
    P-Asserted-Identity: <[user_identity]>
    P-Asserted-Service: urn:urn-7:3gpp-service.ims.icsi.[service]
    Contact: <sip:sipp@[local_ip]:[local_port];transport=[transport]>
    Event: presence
    Expires: 4294967295
    Content-Length: 0
  ]]></send>
  <recv response="481"/>
</scenario>
