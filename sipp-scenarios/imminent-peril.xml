<?xml version="1.0" encoding="UTF-8"?>
<!--
  title: Members and late joiners hear of an imminent peril, which a dispatcher cancels
  clause: TS 24.379 6.3.3.1.13.6
  needs: admin extensions inbox
-->
<scenario name="imminent-peril">
  <Global variables="inbox,declining"/>
  <Reference variables="inbox,declining"/>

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

  <!-- `user3` logs on. -->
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

  <!-- `dispatcher` logs on. -->
  <send retrans="500"><![CDATA[
    PUBLISH [psi] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch];rport
    Max-Forwards: 70
    From: <[dispatcher_identity]>;tag=[pid]-3
    To: <[psi]>
    Call-ID: 3///[call_id]
    CSeq: 1 PUBLISH
    P-Asserted-Identity: <[dispatcher_identity]>
    P-Asserted-Service: urn:urn-7:3gpp-service.ims.icsi.[service]
    Event: poc-settings
    Expires: 4294967295
    Content-Type: multipart/mixed;boundary=part
    Content-Length: [len]

    --part
    Content-Type: application/vnd.3gpp.[service]-info+xml

    <[service]info xmlns="urn:3gpp:ns:[service]Info:1.0"><[service]-Params>
      <[service]-access-token type="Normal"><[service]String>[dispatcher_token]</[service]String></[service]-access-token>
      <[service]-client-id type="Normal"><[service]String>urn:uuid:5c1e0000-0000-4000-8000-000000000004</[service]String></[service]-client-id>
    </[service]-Params></[service]info>
    --part
    Content-Type: application/poc-settings+xml

    <poc-settings xmlns="urn:oma:params:xml:ns:poc:poc-settings">
      <entity id="urn:uuid:5c1e0000-0000-4000-8000-000000000004">
        <am-settings><answer-mode>automatic</answer-mode></am-settings>
      </entity>
    </poc-settings>
    --part--
  ]]></send>
  <recv response="200">
    <action>
      <ereg search_in="hdr" header="SIP-ETag:" regexp="[^ ]+" check_it="true" assign_to="settings4"/>
    </action>
  </recv>

  <!-- `user` publishes group3. -->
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
    Event: presence
    Expires: 4294967295
    Content-Type: multipart/mixed;boundary=part
    Content-Length: [len]

    --part
    Content-Type: application/vnd.3gpp.[service]-info+xml

    <[service]info xmlns="urn:3gpp:ns:[service]Info:1.0"><[service]-Params>
      <[service]-request-uri type="Normal"><[service]URI>[user]</[service]URI></[service]-request-uri>
    </[service]-Params></[service]info>
    --part
    Content-Type: application/pidf+xml

    <presence xmlns="urn:ietf:params:xml:ns:pidf" xmlns:mc="urn:3gpp:ns:[service]PresInfo:1.0" entity="[user]">
      <tuple id="urn:uuid:5c1e0000-0000-4000-8000-000000000001"><status>
        <mc:affiliation group="[group3]"/>
      </status></tuple>
      <mc:p-id>change-4</mc:p-id>
    </presence>
    --part--
  ]]></send>
  <recv response="200"/>

  <!-- The admin API sets the status in-peril. -->
  <nop>
    <action>
      <exec command="curl -sSf -o /dev/null -X PATCH -H 'Authorization: Bearer [admin_token]' -d '{\x22status\x22:\x22in-peril\x22,\x22modified_by\x22:\x22[user2]\x22}' '[admin_url]/api/v1/[service]/groups/[group3]'"/>
    </action>
  </nop>

  <!-- Wait for the member's notice. -->
  <label id="wait1"/>
  <pause milliseconds="20"/>
  <nop test="found1" next="done1">
    <action>
      <assignstr assign_to="text" value="[user] [$inbox]"/>
      <ereg search_in="var" variable="text" assign_to="found1"
            regexp="^([^ ]+) .*request-uri[^/~]*\1[^~]*imminentperil-ind[^>]*>[^a-z]*([a-zA-Z]+Boolean>)?true"/>
      <add assign_to="tries1" value="1"/>
      <test assign_to="patient1" variable="tries1" compare="less_than" value="500"/>
    </action>
  </nop>
  <nop test="patient1" next="wait1"/>
  <nop>
    <action>
      <error message="the member's notice did not come: [$inbox]"/>
    </action>
  </nop>
  <label id="done1"/>

  <!-- `user3` publishes group3. -->
  <send retrans="500"><![CDATA[
    PUBLISH [psi] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch];rport
    Max-Forwards: 70
    From: <[user3_identity]>;tag=[pid]-5
    To: <[psi]>
    Call-ID: 5///[call_id]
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
      <mc:p-id>change-5</mc:p-id>
    </presence>
    --part--
  ]]></send>
  <recv response="200"/>

  <!-- Wait for the late joiner's notice. -->
  <label id="wait2"/>
  <pause milliseconds="20"/>
  <nop test="found2" next="done2">
    <action>
      <assignstr assign_to="text" value="[user3] [$inbox]"/>
      <ereg search_in="var" variable="text" assign_to="found2"
            regexp="^([^ ]+) .*request-uri[^/~]*\1[^~]*imminentperil-ind[^>]*>[^a-z]*([a-zA-Z]+Boolean>)?true"/>
      <add assign_to="tries2" value="1"/>
      <test assign_to="patient2" variable="tries2" compare="less_than" value="500"/>
    </action>
  </nop>
  <nop test="patient2" next="wait2"/>
  <nop>
    <action>
      <error message="the late joiner's notice did not come: [$inbox]"/>
    </action>
  </nop>
  <label id="done2"/>

  <!-- `user3` fetches `user3`. -->
  <send retrans="500"><![CDATA[
    SUBSCRIBE [psi] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch];rport
    Max-Forwards: 70
    From: <[user3_identity]>;tag=[pid]-6
    To: <[psi]>
    Call-ID: 6///[call_id]
    CSeq: 1 SUBSCRIBE
    P-Asserted-Identity: <[user3_identity]>
    P-Asserted-Service: urn:urn-7:3gpp-service.ims.icsi.[service]
    Contact: <sip:sipp@[local_ip]:[local_port];transport=[transport]>
    Event: presence
    Accept: application/pidf+xml
    Expires: 0
    Content-Type: multipart/mixed;boundary=part
    Content-Length: [len]

    --part
    Content-Type: application/vnd.3gpp.[service]-info+xml

    <[service]info xmlns="urn:3gpp:ns:[service]Info:1.0"><[service]-Params>
      <[service]-request-uri type="Normal"><[service]URI>[user3]</[service]URI></[service]-request-uri>
    </[service]-Params></[service]info>
    --part
    Content-Type: application/simple-filter+xml

    <filter-set xmlns="urn:ietf:params:xml:ns:simple-filter">
      <ns-bindings><ns-binding prefix="pidf" urn="urn:ietf:params:xml:ns:pidf"/></ns-bindings>
      <filter id="1"><what>
        <include>//pidf:presence/pidf:tuple\x5B@id="urn:uuid:5c1e0000-0000-4000-8000-000000000003"]</include>
      </what></filter>
    </filter-set>
    --part--
  ]]></send>
  <recv response="200"/>
  <recv request="NOTIFY">
    <action>
      <ereg search_in="body" regexp=".*" assign_to="body"/>
      <ereg search_in="hdr" header="Subscription-State:" regexp="terminated" check_it="true" assign_to="ok"/>
      <assignstr assign_to="text" value="[$body]"/>
      <ereg search_in="var" variable="text" check_it="true" assign_to="ok"
            regexp="^.*group-status=.in-peril"/>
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

  <!-- `dispatcher` cancels it. -->
  <send retrans="500"><![CDATA[
    MESSAGE [psi] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch];rport
    Max-Forwards: 70
    From: <[dispatcher_identity]>;tag=[pid]-7
    To: <[psi]>
    Call-ID: 7///[call_id]
    CSeq: 1 MESSAGE
    P-Asserted-Identity: <[dispatcher_identity]>
    P-Asserted-Service: urn:urn-7:3gpp-service.ims.icsi.[service]
    Accept-Contact: *;+g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.[service]";require;explicit
    Content-Type: application/vnd.3gpp.[service]-info+xml
    Content-Length: [len]

    <[service]info xmlns="urn:3gpp:ns:[service]Info:1.0"><[service]-Params>
      <[service]-request-uri type="Normal"><[service]URI>[group3]</[service]URI></[service]-request-uri>
      <imminentperil-ind type="Normal"><[service]Boolean>false</[service]Boolean></imminentperil-ind>
      <[service]-client-id type="Normal"><[service]String>urn:uuid:5c1e0000-0000-4000-8000-000000000004</[service]String></[service]-client-id>
    </[service]-Params></[service]info>
  ]]></send>
  <recv response="200"/>

  <!-- Wait for the notice of the cancellation. -->
  <label id="wait3"/>
  <pause milliseconds="20"/>
  <nop test="found3" next="done3">
    <action>
      <assignstr assign_to="text" value="[user] [$inbox]"/>
      <ereg search_in="var" variable="text" assign_to="found3"
            regexp="^([^ ]+) .*request-uri[^/~]*\1[^~]*imminentperil-ind[^>]*>[^a-z]*([a-zA-Z]+Boolean>)?false"/>
      <add assign_to="tries3" value="1"/>
      <test assign_to="patient3" variable="tries3" compare="less_than" value="500"/>
    </action>
  </nop>
  <nop test="patient3" next="wait3"/>
  <nop>
    <action>
      <error message="the notice of the cancellation did not come: [$inbox]"/>
    </action>
  </nop>
  <label id="done3"/>

  <!-- Wait for the receipt. -->
  <label id="wait4"/>
  <pause milliseconds="20"/>
  <nop test="found4" next="done4">
    <action>
      <assignstr assign_to="text" value="[dispatcher] [$inbox]"/>
      <ereg search_in="var" variable="text" assign_to="found4"
            regexp="^([^ ]+) .*request-uri[^/~]*\1[^~]*imminentperil-ind[^>]*>[^a-z]*([a-zA-Z]+Boolean>)?false[^~]*emergency-ind-rcvd"/>
      <add assign_to="tries4" value="1"/>
      <test assign_to="patient4" variable="tries4" compare="less_than" value="500"/>
    </action>
  </nop>
  <nop test="patient4" next="wait4"/>
  <nop>
    <action>
      <error message="the receipt did not come: [$inbox]"/>
    </action>
  </nop>
  <label id="done4"/>

  <!-- `user` logs off. -->
  <send retrans="500"><![CDATA[
    PUBLISH [psi] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch];rport
    Max-Forwards: 70
    From: <[user_identity]>;tag=[pid]-8
    To: <[psi]>
    Call-ID: 8///[call_id]
    CSeq: 1 PUBLISH
    P-Asserted-Identity: <[user_identity]>
    P-Asserted-Service: urn:urn-7:3gpp-service.ims.icsi.[service]
    Event: poc-settings
    SIP-If-Match: [$settings1]
    Expires: 0
    Content-Length: 0
  ]]></send>
  <recv response="200"/>

  <!-- `user3` logs off. -->
  <send retrans="500"><![CDATA[
    PUBLISH [psi] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch];rport
    Max-Forwards: 70
    From: <[user3_identity]>;tag=[pid]-9
    To: <[psi]>
    Call-ID: 9///[call_id]
    CSeq: 1 PUBLISH
    P-Asserted-Identity: <[user3_identity]>
    P-Asserted-Service: urn:urn-7:3gpp-service.ims.icsi.[service]
    Event: poc-settings
    SIP-If-Match: [$settings3]
    Expires: 0
    Content-Length: 0
  ]]></send>
  <recv response="200"/>

  <!-- `dispatcher` logs off. -->
  <send retrans="500"><![CDATA[
    PUBLISH [psi] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch];rport
    Max-Forwards: 70
    From: <[dispatcher_identity]>;tag=[pid]-10
    To: <[psi]>
    Call-ID: 10///[call_id]
    CSeq: 1 PUBLISH
    P-Asserted-Identity: <[dispatcher_identity]>
    P-Asserted-Service: urn:urn-7:3gpp-service.ims.icsi.[service]
    Event: poc-settings
    SIP-If-Match: [$settings4]
    Expires: 0
    Content-Length: 0
  ]]></send>
  <recv response="200"/>

  <Reference variables="ok"/>
</scenario>
