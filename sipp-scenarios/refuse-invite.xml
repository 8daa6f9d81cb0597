<?xml version="1.0" encoding="UTF-8"?>
<!--
  title: INVITE gets 405, and its ACK is absorbed
  clause: RFC 3261 8.2.1
  needs: direct extensions
-->
<scenario name="refuse-invite">
  <send retrans="500"><![CDATA[
    INVITE [psi] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=z9hG4bK-[pid]-invite;rport
    Max-Forwards: 70
    From: <[user_identity]>;tag=[pid]-1
    To: <[psi]>
    Call-ID: 1///[call_id]
    CSeq: 1 INVITE
    P-Asserted-Identity: <[user_identity]>
    P-Asserted-Service: urn:urn-7:3gpp-service.ims.icsi.[service]
    Contact: <sip:sipp@[local_ip]:[local_port];transport=[transport]>
    Content-Length: 0
  ]]></send>
  <recv response="405">
    <action>
      <ereg search_in="hdr" header="Allow:" regexp="PUBLISH" check_it="true" assign_to="ok"/>
    </action>
  </recv>
  <send><![CDATA[
    ACK [psi] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=z9hG4bK-[pid]-invite;rport
    Max-Forwards: 70
    From: <[user_identity]>;tag=[pid]-1
    [last_To:]
    Call-ID: 1///[call_id]
    CSeq: 1 ACK
    Content-Length: 0
  ]]></send>

  <!-- Any answer to the ACK fails the scenario. -->
  <pause milliseconds="200"/>

  <Reference variables="ok"/>
</scenario>
