<?xml version="1.0" encoding="UTF-8"?>
<!--
  title: A dispatcher follows a group's status and who set it
  clause: TS 24.379 9.2.2.3.10
  needs: admin extensions
-->
<scenario name="group-data-status">
  <!-- `dispatcher` logs on. -->
  <send retrans="500"><![CDATA[
    PUBLISH [psi] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch];rport
    Max-Forwards: 70
    From: <[dispatcher_identity]>;tag=[pid]-1
    To: <[psi]>
    Call-ID: 1///[call_id]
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

  <!-- `dispatcher` subscribes to `group3`. -->
  <send retrans="500"><![CDATA[
    SUBSCRIBE [psi] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch];rport
    Max-Forwards: 70
    From: <[dispatcher_identity]>;tag=[pid]-2
    To: <[psi]>
    Call-ID: 2///[call_id]
    CSeq: 1 SUBSCRIBE
    P-Asserted-Identity: <[dispatcher_identity]>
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
      <[service]-request-uri type="Normal"><[service]URI>[group3]</[service]URI></[service]-request-uri>
    </[service]-Params></[service]info>
    --part
    Content-Type: application/simple-filter+xml

    <filter-set xmlns="urn:ietf:params:xml:ns:simple-filter">
      <ns-bindings><ns-binding prefix="pidf" urn="urn:ietf:params:xml:ns:pidf"/></ns-bindings>
      <filter id="1"><what>
        <include>//pidf:presence/pidf:groupStatus/@pidf:ModifiedBy</include>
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
      <assignstr assign_to="text" value="[$body]"/>
      <ereg search_in="var" variable="text" check_it_inverse="true" assign_to="ok"
            regexp="^.*groupStatus"/>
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

  <!-- The admin API sets the status in-peril. -->
  <nop>
    <action>
      <exec command="curl -sSf -o /dev/null -X PATCH -H 'Authorization: Bearer [admin_token]' -d '{\x22status\x22:\x22in-peril\x22,\x22modified_by\x22:\x22[user2]\x22}' '[admin_url]/api/v1/[service]/groups/[group3]'"/>
    </action>
  </nop>
  <recv request="NOTIFY">
    <action>
      <ereg search_in="body" regexp=".*" assign_to="body"/>
      <assignstr assign_to="text" value="[user2] [$body]"/>
      <ereg search_in="var" variable="text" check_it="true" assign_to="ok"
            regexp="^([^ ]+) .*groupStatus ModifiedBy=.\1.>in-peril"/>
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

  <!-- The admin API sets the status normal. -->
  <nop>
    <action>
      <exec command="curl -sSf -o /dev/null -X PATCH -H 'Authorization: Bearer [admin_token]' -d '{\x22status\x22:\x22normal\x22,\x22modified_by\x22:\x22[user2]\x22}' '[admin_url]/api/v1/[service]/groups/[group3]'"/>
    </action>
  </nop>
  <recv request="NOTIFY">
    <action>
      <ereg search_in="body" regexp=".*" assign_to="body"/>
      <assignstr assign_to="text" value="[$body]"/>
      <ereg search_in="var" variable="text" check_it_inverse="true" assign_to="ok"
            regexp="^.*groupStatus"/>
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

  <!-- End the subscription. -->
  <send retrans="500"><![CDATA[
    SUBSCRIBE [next_url] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch];rport
    Max-Forwards: 70
    From: <[dispatcher_identity]>;tag=[pid]-2
    To:[$to]
    Call-ID: 2///[call_id]
    CSeq: 2 SUBSCRIBE
    P-Asserted-Identity: <[dispatcher_identity]>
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

  <!-- `dispatcher` logs off. -->
  <send retrans="500"><![CDATA[
    PUBLISH [psi] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch];rport
    Max-Forwards: 70
    From: <[dispatcher_identity]>;tag=[pid]-4
    To: <[psi]>
    Call-ID: 4///[call_id]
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
