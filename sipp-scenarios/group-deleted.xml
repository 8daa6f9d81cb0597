<?xml version="1.0" encoding="UTF-8"?>
<!--
  title: A new group is reported and joined, and its deletion de-affiliates
  clause: TS 23.280 10.8.4.4
  needs: xcap
-->
<scenario name="group-deleted">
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

  <!-- `user` subscribes to changes. -->
  <send retrans="500"><![CDATA[
    SUBSCRIBE [gms_psi] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch];rport
    Max-Forwards: 70
    From: <[user_identity]>;tag=[pid]-2
    To: <[gms_psi]>
    Call-ID: 2///[call_id]
    CSeq: 1 SUBSCRIBE
    P-Asserted-Identity: <[user_identity]>
    P-Asserted-Service: urn:urn-7:3gpp-service.ims.icsi.[service]
    Contact: <sip:sipp@[local_ip]:[local_port];transport=[transport]>
    Event: xcap-diff
    Accept: application/xcap-diff+xml
    Expires: 600
    Content-Type: multipart/mixed;boundary=part
    Content-Length: [len]

    --part
    Content-Type: application/vnd.3gpp.[service]-info+xml

    <[service]info xmlns="urn:3gpp:ns:[service]Info:1.0"><[service]-Params>
      <[service]-access-token type="Normal"><[service]String>[user_token]</[service]String></[service]-access-token>
    </[service]-Params></[service]info>
    --part
    Content-Type: application/resource-lists+xml

    <resource-lists xmlns="urn:ietf:params:xml:ns:resource-lists"><list>
      <entry uri="org.openmobilealliance.groups/global/byGroupID/[unknown_group]"/>
    </list></resource-lists>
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
            regexp="^.*new-etag="/>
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

  <!-- An administrator creates the group. -->
  <nop>
    <action>
      <exec command="curl -sSf -o /dev/null -X PUT -H 'X-3GPP-Asserted-Identity: [administrator]' -H 'Content-Type: application/vnd.oma.poc.groups+xml' -d '\x3Cgroup xmlns=\x22urn:oma:xml:poc:list-service\x22\x3E\x3Clist-service uri=\x22[unknown_group]\x22\x3E\x3Clist\x3E\x3Centry uri=\x22[user]\x22/\x3E\x3C/list\x3E\x3Cruleset xmlns=\x22urn:ietf:params:xml:ns:common-policy\x22\x3E\x3Crule id=\x22all\x22\x3E\x3Cactions\x3E\x3Con-network-allow-getting-member-list xmlns=\x22urn:3gpp:ns:mcpttGroupInfo:1.0\x22\x3Etrue\x3C/on-network-allow-getting-member-list\x3E\x3C/actions\x3E\x3C/rule\x3E\x3C/ruleset\x3E\x3Csupported-services xmlns=\x22urn:oma:xml:xdm:extensions\x22\x3E\x3Cservice enabler=\x22urn:urn-7:3gpp-service.ims.icsi.[service]\x22/\x3E\x3C/supported-services\x3E\x3C/list-service\x3E\x3C/group\x3E' '[xcap_root]/org.openmobilealliance.groups/global/byGroupID/[unknown_group]'"/>
    </action>
  </nop>
  <recv request="NOTIFY">
    <action>
      <ereg search_in="body" regexp=".*" assign_to="body"/>
      <assignstr assign_to="text" value="[$body]"/>
      <ereg search_in="var" variable="text" check_it="true" assign_to="ok"
            regexp="^.*new-etag="/>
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
    From: <[user_identity]>;tag=[pid]-2
    To:[$to]
    Call-ID: 2///[call_id]
    CSeq: 2 SUBSCRIBE
    P-Asserted-Identity: <[user_identity]>
    [routes]
    Contact: <sip:sipp@[local_ip]:[local_port];transport=[transport]>
    Event: xcap-diff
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

  <!-- `user` publishes unknown_group. -->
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
        <mc:affiliation group="[unknown_group]"/>
      </status></tuple>
      <mc:p-id>change-4</mc:p-id>
    </presence>
    --part--
  ]]></send>
  <recv response="200"/>

  <!-- `user` subscribes to `user`. -->
  <send retrans="500"><![CDATA[
    SUBSCRIBE [psi] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch];rport
    Max-Forwards: 70
    From: <[user_identity]>;tag=[pid]-5
    To: <[psi]>
    Call-ID: 5///[call_id]
    CSeq: 1 SUBSCRIBE
    P-Asserted-Identity: <[user_identity]>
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
      <[service]-request-uri type="Normal"><[service]URI>[user]</[service]URI></[service]-request-uri>
    </[service]-Params></[service]info>
    --part
    Content-Type: application/simple-filter+xml

    <filter-set xmlns="urn:ietf:params:xml:ns:simple-filter">
      <ns-bindings><ns-binding prefix="pidf" urn="urn:ietf:params:xml:ns:pidf"/></ns-bindings>
      <filter id="1"><what>
        <include>//pidf:presence/pidf:tuple\x5B@id="urn:uuid:5c1e0000-0000-4000-8000-000000000001"]</include>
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
      <assignstr assign_to="text" value="[unknown_group] [$body]"/>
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

  <!-- The administrator deletes it. -->
  <nop>
    <action>
      <exec command="curl -sSf -o /dev/null -X DELETE -H 'X-3GPP-Asserted-Identity: [administrator]' '[xcap_root]/org.openmobilealliance.groups/global/byGroupID/[unknown_group]'"/>
    </action>
  </nop>
  <recv request="NOTIFY">
    <action>
      <ereg search_in="body" regexp=".*" assign_to="body"/>
      <assignstr assign_to="text" value="[unknown_group] [$body]"/>
      <ereg search_in="var" variable="text" check_it_inverse="true" assign_to="ok"
            regexp="^([^ ]+) .*affiliation [^>]*group=.\1"/>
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
    From: <[user_identity]>;tag=[pid]-5
    To:[$to]
    Call-ID: 5///[call_id]
    CSeq: 2 SUBSCRIBE
    P-Asserted-Identity: <[user_identity]>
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

  <!-- `user` logs off. -->
  <send retrans="500"><![CDATA[
    PUBLISH [psi] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch];rport
    Max-Forwards: 70
    From: <[user_identity]>;tag=[pid]-7
    To: <[psi]>
    Call-ID: 7///[call_id]
    CSeq: 1 PUBLISH
    P-Asserted-Identity: <[user_identity]>
    P-Asserted-Service: urn:urn-7:3gpp-service.ims.icsi.[service]
    Event: poc-settings
    SIP-If-Match: [$settings1]
    Expires: 0
    Content-Length: 0
  ]]></send>
  <recv response="200"/>

  <Reference variables="ok"/>
</scenario>
