<?xml version="1.0" encoding="UTF-8"?>
<!--
  title: OPTIONS names the methods, bodies and events
  clause: RFC 3261 11.2
  needs: direct
-->
<scenario name="options">
  <send retrans="500"><![CDATA[
    OPTIONS [psi] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch];rport
    Max-Forwards: 70
    From: <[user_identity]>;tag=[pid]-1
    To: <[psi]>
    Call-ID: 1///[call_id]
    CSeq: 1 OPTIONS
    P-Asserted-Identity: <[user_identity]>
    Content-Length: 0
  ]]></send>
  <recv response="200">
    <action>
      <ereg search_in="hdr" header="Allow:" regexp="PUBLISH" check_it="true" assign_to="ok"/>
      <ereg search_in="hdr" header="Accept:" regexp="application/pidf.xml" check_it="true" assign_to="ok"/>
      <ereg search_in="hdr" header="Allow-Events:" regexp="presence" check_it="true" assign_to="ok"/>
    </action>
  </recv>

  <Reference variables="ok"/>
</scenario>
