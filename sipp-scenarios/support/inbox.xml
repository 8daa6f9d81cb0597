<?xml version="1.0" encoding="UTF-8"?>
<!--
  Answers each MESSAGE from the server, which SIPp takes for another call than the scenario's.
  Its body is added to `inbox`, followed by a tilde. The answer is 603 while `declining` is set.
-->
<scenario name="inbox">
  <Global variables="inbox,declining"/>
  <recv request="MESSAGE" test="declining" next="decline">
    <action>
      <ereg search_in="body" regexp=".*" assign_to="body"/>
      <assignstr assign_to="inbox" value="[$inbox][$body]~"/>
    </action>
  </recv>
  <send next="end"><![CDATA[
    SIP/2.0 200 OK
    [last_Via:]
    [last_From:]
    [last_To:];tag=inbox
    [last_Call-ID:]
    [last_CSeq:]
    Content-Length: 0
  ]]></send>
  <label id="decline"/>
  <send><![CDATA[
    SIP/2.0 603 Decline
    [last_Via:]
    [last_From:]
    [last_To:];tag=inbox
    [last_Call-ID:]
    [last_CSeq:]
    Content-Length: 0
  ]]></send>
  <label id="end"/>
  <Reference variables="declining"/>
</scenario>
