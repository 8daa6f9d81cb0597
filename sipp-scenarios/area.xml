<?xml version="1.0" encoding="UTF-8"?>
<!--
  title: A client is told that it enters a group's area, and is de-affiliated when it leaves
  clause: TS 24.379 6.3.2.4.2
  needs: extensions inbox
-->
<scenario name="area">
  <Global variables="inbox,declining"/>
  <Reference variables="inbox,declining"/>

  <!-- `user3` logs on. -->
  <send retrans="500"><![CDATA[
    PUBLISH [psi] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch];rport
    Max-Forwards: 70
    From: <[user3_identity]>;tag=[pid]-1
    To: <[psi]>
    Call-ID: 1///[call_id]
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

  <!-- `user3` reports the place `inside`. -->
  <send retrans="500"><![CDATA[
    MESSAGE [psi] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch];rport
    Max-Forwards: 70
    From: <[user3_identity]>;tag=[pid]-2
    To: <[psi]>
    Call-ID: 2///[call_id]
    CSeq: 1 MESSAGE
    P-Asserted-Identity: <[user3_identity]>
    P-Asserted-Service: urn:urn-7:3gpp-service.ims.icsi.[service]
    Content-Type: multipart/mixed;boundary=part
    Content-Length: [len]

    --part
    Content-Type: application/vnd.3gpp.[service]-info+xml

    <[service]info xmlns="urn:3gpp:ns:[service]Info:1.0"><[service]-Params>
      <[service]-client-id type="Normal"><[service]String>urn:uuid:5c1e0000-0000-4000-8000-000000000003</[service]String></[service]-client-id>
    </[service]-Params></[service]info>
    --part
    Content-Type: application/vnd.3gpp.[service]-location-info+xml

    <location-info xmlns="urn:3gpp:ns:[service]LocationInfo:1.0">
      <Report ReportType="NonEmergency"><CurrentLocation><CurrentCoordinate>
        <longitude type="Normal"><threebytes>[inside_longitude]</threebytes></longitude>
        <latitude type="Normal"><threebytes>[inside_latitude]</threebytes></latitude>
      </CurrentCoordinate></CurrentLocation></Report>
    </location-info>
    --part--
  ]]></send>
  <recv response="200"/>

  <!-- Wait for the entry notice. -->
  <label id="wait1"/>
  <pause milliseconds="20"/>
  <nop test="found1" next="done1">
    <action>
      <assignstr assign_to="text" value="[area_group] [$inbox]"/>
      <ereg search_in="var" variable="text" assign_to="found1"
            regexp="^([^ ]+) .*associated-group-id[^/~]*\1[^~]*group-geo-area-ind>true"/>
      <add assign_to="tries1" value="1"/>
      <test assign_to="patient1" variable="tries1" compare="less_than" value="500"/>
    </action>
  </nop>
  <nop test="patient1" next="wait1"/>
  <nop>
    <action>
      <error message="the entry notice did not come: [$inbox]"/>
    </action>
  </nop>
  <label id="done1"/>

  <!-- `user3` publishes area_group. -->
  <send retrans="500"><![CDATA[
    PUBLISH [psi] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch];rport
    Max-Forwards: 70
    From: <[user3_identity]>;tag=[pid]-3
    To: <[psi]>
    Call-ID: 3///[call_id]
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
        <mc:affiliation group="[area_group]"/>
      </status></tuple>
      <mc:p-id>change-3</mc:p-id>
    </presence>
    --part--
  ]]></send>
  <recv response="200"/>

  <!-- `user3` subscribes to `user3`. -->
  <send retrans="500"><![CDATA[
    SUBSCRIBE [psi] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch];rport
    Max-Forwards: 70
    From: <[user3_identity]>;tag=[pid]-4
    To: <[psi]>
    Call-ID: 4///[call_id]
    CSeq: 1 SUBSCRIBE
    P-Asserted-Identity: <[user3_identity]>
    P-Asserted-Service: urn:urn-7:3gpp-service.ims.icsi.[service]
    Contact: <sip:sipp@[local_ip]:[local_port];transport=[transport]>
    Event: presence
    Accept: application/pidf+xml
    Expires: 4294967295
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
  <recv response="200" rrs="true">
    <action>
      <ereg search_in="hdr" header="To:" regexp=".*" check_it="true" assign_to="to"/>
    </action>
  </recv>
  <recv request="NOTIFY">
    <action>
      <ereg search_in="body" regexp=".*" assign_to="body"/>
      <ereg search_in="hdr" header="Subscription-State:" regexp="active" check_it="true" assign_to="ok"/>
      <assignstr assign_to="text" value="[area_group] [$body]"/>
      <ereg search_in="var" variable="text" check_it="true" assign_to="ok"
            regexp="^([^ ]+) .*(group=.\1.[^>]*status=.affiliated|status=.affiliated[^>]*group=.\1)"/>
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

  <!-- `user3` reports the place `outside`. -->
  <send retrans="500"><![CDATA[
    MESSAGE [psi] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch];rport
    Max-Forwards: 70
    From: <[user3_identity]>;tag=[pid]-5
    To: <[psi]>
    Call-ID: 5///[call_id]
    CSeq: 1 MESSAGE
    P-Asserted-Identity: <[user3_identity]>
    P-Asserted-Service: urn:urn-7:3gpp-service.ims.icsi.[service]
    Content-Type: multipart/mixed;boundary=part
    Content-Length: [len]

    --part
    Content-Type: application/vnd.3gpp.[service]-info+xml

    <[service]info xmlns="urn:3gpp:ns:[service]Info:1.0"><[service]-Params>
      <[service]-client-id type="Normal"><[service]String>urn:uuid:5c1e0000-0000-4000-8000-000000000003</[service]String></[service]-client-id>
    </[service]-Params></[service]info>
    --part
    Content-Type: application/vnd.3gpp.[service]-location-info+xml

    <location-info xmlns="urn:3gpp:ns:[service]LocationInfo:1.0">
      <Report ReportType="NonEmergency"><CurrentLocation><CurrentCoordinate>
        <longitude type="Normal"><threebytes>[outside_longitude]</threebytes></longitude>
        <latitude type="Normal"><threebytes>[outside_latitude]</threebytes></latitude>
      </CurrentCoordinate></CurrentLocation></Report>
    </location-info>
    --part--
  ]]></send>
  <recv response="200"/>
  <recv request="NOTIFY">
    <action>
      <ereg search_in="body" regexp=".*" assign_to="body"/>
      <assignstr assign_to="text" value="[area_group] [$body]"/>
      <ereg search_in="var" variable="text" check_it_inverse="true" assign_to="ok"
            regexp="^([^ ]+) .*affiliation [^>]*group=.\1"/>
      <assignstr assign_to="text" value="[$body]"/>
      <ereg search_in="var" variable="text" check_it="true" assign_to="ok"
            regexp="^.*removed [^>]*reason=.outside-area"/>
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

  <!-- Wait for the exit notice. -->
  <label id="wait2"/>
  <pause milliseconds="20"/>
  <nop test="found2" next="done2">
    <action>
      <assignstr assign_to="text" value="[area_group] [$inbox]"/>
      <ereg search_in="var" variable="text" assign_to="found2"
            regexp="^([^ ]+) .*associated-group-id[^/~]*\1[^~]*group-geo-area-ind>false"/>
      <add assign_to="tries2" value="1"/>
      <test assign_to="patient2" variable="tries2" compare="less_than" value="500"/>
    </action>
  </nop>
  <nop test="patient2" next="wait2"/>
  <nop>
    <action>
      <error message="the exit notice did not come: [$inbox]"/>
    </action>
  </nop>
  <label id="done2"/>

  <!-- End the subscription. -->
  <send retrans="500"><![CDATA[
    SUBSCRIBE [next_url] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch];rport
    Max-Forwards: 70
    From: <[user3_identity]>;tag=[pid]-4
    To:[$to]
    Call-ID: 4///[call_id]
    CSeq: 2 SUBSCRIBE
    P-Asserted-Identity: <[user3_identity]>
    [routes]
    Contact: <sip:sipp@[local_ip]:[local_port];transport=[transport]>
    Event: presence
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

  <!-- `user3` logs off. -->
  <send retrans="500"><![CDATA[
    PUBLISH [psi] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch];rport
    Max-Forwards: 70
    From: <[user3_identity]>;tag=[pid]-7
    To: <[psi]>
    Call-ID: 7///[call_id]
    CSeq: 1 PUBLISH
    P-Asserted-Identity: <[user3_identity]>
    P-Asserted-Service: urn:urn-7:3gpp-service.ims.icsi.[service]
    Event: poc-settings
    SIP-If-Match: [$settings3]
    Expires: 0
    Content-Length: 0
  ]]></send>
  <recv response="200"/>

  <Reference variables="ok"/>
</scenario>
