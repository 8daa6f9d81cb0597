<?xml version="1.0" encoding="UTF-8"?>
<!--
  title: A full alias is offered, and its holder is told of the take-over
  clause: TS 24.379 9A.2.2.3.3
  needs: aliases extensions
-->
<scenario name="alias-take-over">
  <!-- The user logs on. -->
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

  <!-- The dispatcher logs on. -->
  <send retrans="500"><![CDATA[
    PUBLISH [psi] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch];rport
    Max-Forwards: 70
    From: <[dispatcher_identity]>;tag=[pid]-2
    To: <[psi]>
    Call-ID: 2///[call_id]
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
      <ereg search_in="hdr" header="SIP-ETag:" regexp="[^ ]+" check_it="true" assign_to="settings2"/>
    </action>
  </recv>

  <!-- Subscribe to the aliases, since only a NOTIFY gives the outcome. -->
  <send retrans="500"><![CDATA[
    SUBSCRIBE [psi] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch];rport
    Max-Forwards: 70
    From: <[user_identity]>;tag=[pid]-3
    To: <[psi]>
    Call-ID: 3///[call_id]
    CSeq: 1 SUBSCRIBE
    P-Asserted-Identity: <[user_identity]>
    P-Asserted-Service: urn:urn-7:3gpp-service.ims.icsi.[service]
    Contact: <sip:sipp@[local_ip]:[local_port];transport=[transport]>
    Event: presence
    Accept: application/pidf+xml
    Expires: 4294967295
    Content-Type: application/vnd.3gpp.[service]-info+xml
    Content-Length: [len]

    <[service]info xmlns="urn:3gpp:ns:[service]Info:1.0"><[service]-Params>
      <[service]-request-uri type="Normal"><[service]URI>[user]</[service]URI></[service]-request-uri>
      <anyExt><request-type>functional-alias-status-determination</request-type></anyExt>
    </[service]-Params></[service]info>
  ]]></send>
  <recv response="200" rrs="true">
    <action>
      <ereg search_in="hdr" header="To:" regexp=".*" check_it="true" assign_to="to"/>
    </action>
  </recv>
  <label id="outcome1"/>
  <recv request="NOTIFY">
    <action>
      <ereg search_in="body" regexp=".*" assign_to="body"/>
      <assign assign_to="pending" value="0"/>
      <ereg search_in="body" regexp="status=.(de)?(activat|affiliat)ing" assign_to="pending"/>
    </action>
  </recv>
  <send test="pending" next="outcome1"><![CDATA[
    SIP/2.0 200 OK
    [last_Via:]
    [last_From:]
    [last_To:]
    [last_Call-ID:]
    [last_CSeq:]
    Content-Length: 0
  ]]></send>

  <!-- Activate the alias. -->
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

    <presence xmlns="urn:ietf:params:xml:ns:pidf" xmlns:fa="urn:3gpp:ns:[service]PresInfoFA:1.0" entity="[user]">
      <tuple id="urn:uuid:5c1e0000-0000-4000-8000-000000000001"><status>
        <fa:functionalAlias functionalAliasID="[alias]"/>
      </status></tuple>
      <fa:p-id-fa>change-4</fa:p-id-fa>
    </presence>
    --part--
  ]]></send>
  <recv response="200"/>
  <label id="outcome2"/>
  <recv request="NOTIFY">
    <action>
      <ereg search_in="body" regexp=".*" assign_to="body"/>
      <assign assign_to="pending" value="0"/>
      <ereg search_in="body" regexp="status=.(de)?(activat|affiliat)ing" assign_to="pending"/>
    </action>
  </recv>
  <send test="pending" next="outcome2"><![CDATA[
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
    From: <[user_identity]>;tag=[pid]-3
    To:[$to]
    Call-ID: 3///[call_id]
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

  <!-- Subscribe to the aliases, since only a NOTIFY gives the outcome. -->
  <send retrans="500"><![CDATA[
    SUBSCRIBE [psi] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch];rport
    Max-Forwards: 70
    From: <[dispatcher_identity]>;tag=[pid]-5
    To: <[psi]>
    Call-ID: 5///[call_id]
    CSeq: 1 SUBSCRIBE
    P-Asserted-Identity: <[dispatcher_identity]>
    P-Asserted-Service: urn:urn-7:3gpp-service.ims.icsi.[service]
    Contact: <sip:sipp@[local_ip]:[local_port];transport=[transport]>
    Event: presence
    Accept: application/pidf+xml
    Expires: 4294967295
    Content-Type: application/vnd.3gpp.[service]-info+xml
    Content-Length: [len]

    <[service]info xmlns="urn:3gpp:ns:[service]Info:1.0"><[service]-Params>
      <[service]-request-uri type="Normal"><[service]URI>[dispatcher]</[service]URI></[service]-request-uri>
      <anyExt><request-type>functional-alias-status-determination</request-type></anyExt>
    </[service]-Params></[service]info>
  ]]></send>
  <recv response="200" rrs="true">
    <action>
      <ereg search_in="hdr" header="To:" regexp=".*" check_it="true" assign_to="to"/>
    </action>
  </recv>
  <label id="outcome3"/>
  <recv request="NOTIFY">
    <action>
      <ereg search_in="body" regexp=".*" assign_to="body"/>
      <assign assign_to="pending" value="0"/>
      <ereg search_in="body" regexp="status=.(de)?(activat|affiliat)ing" assign_to="pending"/>
    </action>
  </recv>
  <send test="pending" next="outcome3"><![CDATA[
    SIP/2.0 200 OK
    [last_Via:]
    [last_From:]
    [last_To:]
    [last_Call-ID:]
    [last_CSeq:]
    Content-Length: 0
  ]]></send>

  <!-- Activate the alias. -->
  <send retrans="500"><![CDATA[
    PUBLISH [psi] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch];rport
    Max-Forwards: 70
    From: <[dispatcher_identity]>;tag=[pid]-6
    To: <[psi]>
    Call-ID: 6///[call_id]
    CSeq: 1 PUBLISH
    P-Asserted-Identity: <[dispatcher_identity]>
    P-Asserted-Service: urn:urn-7:3gpp-service.ims.icsi.[service]
    Event: presence
    Expires: 4294967295
    Content-Type: multipart/mixed;boundary=part
    Content-Length: [len]

    --part
    Content-Type: application/vnd.3gpp.[service]-info+xml

    <[service]info xmlns="urn:3gpp:ns:[service]Info:1.0"><[service]-Params>
      <[service]-request-uri type="Normal"><[service]URI>[dispatcher]</[service]URI></[service]-request-uri>
    </[service]-Params></[service]info>
    --part
    Content-Type: application/pidf+xml

    <presence xmlns="urn:ietf:params:xml:ns:pidf" xmlns:fa="urn:3gpp:ns:[service]PresInfoFA:1.0" entity="[dispatcher]">
      <tuple id="urn:uuid:5c1e0000-0000-4000-8000-000000000004"><status>
        <fa:functionalAlias functionalAliasID="[alias]"/>
      </status></tuple>
      <fa:p-id-fa>change-6</fa:p-id-fa>
    </presence>
    --part--
  ]]></send>
  <recv response="200"/>
  <label id="outcome4"/>
  <recv request="NOTIFY">
    <action>
      <ereg search_in="body" regexp=".*" assign_to="body"/>
      <assign assign_to="pending" value="0"/>
      <ereg search_in="body" regexp="status=.(de)?(activat|affiliat)ing" assign_to="pending"/>
    </action>
  </recv>
  <send test="pending" next="outcome4"><![CDATA[
    SIP/2.0 200 OK
    [last_Via:]
    [last_From:]
    [last_To:]
    [last_Call-ID:]
    [last_CSeq:]
    Content-Length: 0
  ]]></send>
  <nop>
    <action>
      <assignstr assign_to="text" value="[alias] [$body]"/>
      <ereg search_in="var" variable="text" assign_to="found5"
            regexp="^([^ ]+) .*(functionalAliasID=.\1.[^>]*status=.take-over-possible|status=.take-over-possible[^>]*functionalAliasID=.\1)"/>
    </action>
  </nop>
  <nop condexec="found5" condexec_inverse="true">
    <action>
      <error message="[alias] is not take-over-possible: [$body]"/>
    </action>
  </nop>

  <!-- End the subscription. -->
  <send retrans="500"><![CDATA[
    SUBSCRIBE [next_url] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch];rport
    Max-Forwards: 70
    From: <[dispatcher_identity]>;tag=[pid]-5
    To:[$to]
    Call-ID: 5///[call_id]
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

  <!-- The holder watches while the dispatcher takes over. -->
  <send retrans="500"><![CDATA[
    SUBSCRIBE [psi] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch];rport
    Max-Forwards: 70
    From: <[user_identity]>;tag=[pid]-7
    To: <[psi]>
    Call-ID: 7///[call_id]
    CSeq: 1 SUBSCRIBE
    P-Asserted-Identity: <[user_identity]>
    P-Asserted-Service: urn:urn-7:3gpp-service.ims.icsi.[service]
    Contact: <sip:sipp@[local_ip]:[local_port];transport=[transport]>
    Event: presence
    Accept: application/pidf+xml
    Expires: 4294967295
    Content-Type: application/vnd.3gpp.[service]-info+xml
    Content-Length: [len]

    <[service]info xmlns="urn:3gpp:ns:[service]Info:1.0"><[service]-Params>
      <[service]-request-uri type="Normal"><[service]URI>[user]</[service]URI></[service]-request-uri>
      <anyExt><request-type>functional-alias-status-determination</request-type></anyExt>
    </[service]-Params></[service]info>
  ]]></send>
  <recv response="200" rrs="true">
    <action>
      <ereg search_in="hdr" header="To:" regexp=".*" check_it="true" assign_to="to"/>
    </action>
  </recv>
  <label id="outcome6"/>
  <recv request="NOTIFY">
    <action>
      <ereg search_in="body" regexp=".*" assign_to="body"/>
      <assign assign_to="pending" value="0"/>
      <ereg search_in="body" regexp="status=.(de)?(activat|affiliat)ing" assign_to="pending"/>
    </action>
  </recv>
  <send test="pending" next="outcome6"><![CDATA[
    SIP/2.0 200 OK
    [last_Via:]
    [last_From:]
    [last_To:]
    [last_Call-ID:]
    [last_CSeq:]
    Content-Length: 0
  ]]></send>
  <nop>
    <action>
      <assignstr assign_to="text" value="[alias] [$body]"/>
      <ereg search_in="var" variable="text" assign_to="found7"
            regexp="^([^ ]+) .*(functionalAliasID=.\1.[^>]*status=.activated|status=.activated[^>]*functionalAliasID=.\1)"/>
    </action>
  </nop>
  <nop condexec="found7" condexec_inverse="true">
    <action>
      <error message="[alias] is not activated: [$body]"/>
    </action>
  </nop>
  <send retrans="500"><![CDATA[
    PUBLISH [psi] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch];rport
    Max-Forwards: 70
    From: <[dispatcher_identity]>;tag=[pid]-8
    To: <[psi]>
    Call-ID: 8///[call_id]
    CSeq: 1 PUBLISH
    P-Asserted-Identity: <[dispatcher_identity]>
    P-Asserted-Service: urn:urn-7:3gpp-service.ims.icsi.[service]
    Event: presence
    Expires: 4294967295
    Content-Type: multipart/mixed;boundary=part
    Content-Length: [len]

    --part
    Content-Type: application/vnd.3gpp.[service]-info+xml

    <[service]info xmlns="urn:3gpp:ns:[service]Info:1.0"><[service]-Params>
      <[service]-request-uri type="Normal"><[service]URI>[dispatcher]</[service]URI></[service]-request-uri>
    </[service]-Params></[service]info>
    --part
    Content-Type: application/pidf+xml

    <presence xmlns="urn:ietf:params:xml:ns:pidf" xmlns:fa="urn:3gpp:ns:[service]PresInfoFA:1.0" entity="[dispatcher]">
      <tuple id="urn:uuid:5c1e0000-0000-4000-8000-000000000004"><status>
        <fa:functionalAlias functionalAliasID="[alias]"/>
        <fa:take-over>true</fa:take-over>
      </status></tuple>
      <fa:p-id-fa>change-8</fa:p-id-fa>
    </presence>
    --part--
  ]]></send>
  <recv response="200"/>
  <label id="outcome8"/>
  <recv request="NOTIFY">
    <action>
      <ereg search_in="body" regexp=".*" assign_to="body"/>
      <assign assign_to="pending" value="0"/>
      <ereg search_in="body" regexp="status=.(de)?(activat|affiliat)ing" assign_to="pending"/>
    </action>
  </recv>
  <send test="pending" next="outcome8"><![CDATA[
    SIP/2.0 200 OK
    [last_Via:]
    [last_From:]
    [last_To:]
    [last_Call-ID:]
    [last_CSeq:]
    Content-Length: 0
  ]]></send>
  <nop>
    <action>
      <assignstr assign_to="text" value="[alias] [$body]"/>
      <ereg search_in="var" variable="text" assign_to="found9"
            regexp="^([^ ]+) .*functionalAliasID=.\1"/>
    </action>
  </nop>
  <nop condexec="found9">
    <action>
      <error message="[alias] is still listed: [$body]"/>
    </action>
  </nop>

  <!-- End the subscription. -->
  <send retrans="500"><![CDATA[
    SUBSCRIBE [next_url] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch];rport
    Max-Forwards: 70
    From: <[user_identity]>;tag=[pid]-7
    To:[$to]
    Call-ID: 7///[call_id]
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

  <!-- Another client of the user would keep the alias, so it is given up. -->
  <send retrans="500"><![CDATA[
    PUBLISH [psi] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch];rport
    Max-Forwards: 70
    From: <[user_identity]>;tag=[pid]-9
    To: <[psi]>
    Call-ID: 9///[call_id]
    CSeq: 1 PUBLISH
    P-Asserted-Identity: <[user_identity]>
    P-Asserted-Service: urn:urn-7:3gpp-service.ims.icsi.[service]
    Event: presence
    Expires: 0
    Content-Type: multipart/mixed;boundary=part
    Content-Length: [len]

    --part
    Content-Type: application/vnd.3gpp.[service]-info+xml

    <[service]info xmlns="urn:3gpp:ns:[service]Info:1.0"><[service]-Params>
      <[service]-request-uri type="Normal"><[service]URI>[user]</[service]URI></[service]-request-uri>
    </[service]-Params></[service]info>
    --part
    Content-Type: application/pidf+xml

    <presence xmlns="urn:ietf:params:xml:ns:pidf" xmlns:fa="urn:3gpp:ns:[service]PresInfoFA:1.0" entity="[user]">
      <tuple id="urn:uuid:5c1e0000-0000-4000-8000-000000000001"><status>
      </status></tuple>
      <fa:p-id-fa>change-9</fa:p-id-fa>
    </presence>
    --part--
  ]]></send>
  <recv response="200"/>

  <!-- The same for the other. -->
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
    Event: presence
    Expires: 0
    Content-Type: multipart/mixed;boundary=part
    Content-Length: [len]

    --part
    Content-Type: application/vnd.3gpp.[service]-info+xml

    <[service]info xmlns="urn:3gpp:ns:[service]Info:1.0"><[service]-Params>
      <[service]-request-uri type="Normal"><[service]URI>[dispatcher]</[service]URI></[service]-request-uri>
    </[service]-Params></[service]info>
    --part
    Content-Type: application/pidf+xml

    <presence xmlns="urn:ietf:params:xml:ns:pidf" xmlns:fa="urn:3gpp:ns:[service]PresInfoFA:1.0" entity="[dispatcher]">
      <tuple id="urn:uuid:5c1e0000-0000-4000-8000-000000000004"><status>
      </status></tuple>
      <fa:p-id-fa>change-10</fa:p-id-fa>
    </presence>
    --part--
  ]]></send>
  <recv response="200"/>

  <!-- Log off. -->
  <send retrans="500"><![CDATA[
    PUBLISH [psi] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch];rport
    Max-Forwards: 70
    From: <[user_identity]>;tag=[pid]-11
    To: <[psi]>
    Call-ID: 11///[call_id]
    CSeq: 1 PUBLISH
    P-Asserted-Identity: <[user_identity]>
    P-Asserted-Service: urn:urn-7:3gpp-service.ims.icsi.[service]
    Event: poc-settings
    SIP-If-Match: [$settings1]
    Expires: 0
    Content-Length: 0
  ]]></send>
  <recv response="200"/>

  <!-- And the other. -->
  <send retrans="500"><![CDATA[
    PUBLISH [psi] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch];rport
    Max-Forwards: 70
    From: <[dispatcher_identity]>;tag=[pid]-12
    To: <[psi]>
    Call-ID: 12///[call_id]
    CSeq: 1 PUBLISH
    P-Asserted-Identity: <[dispatcher_identity]>
    P-Asserted-Service: urn:urn-7:3gpp-service.ims.icsi.[service]
    Event: poc-settings
    SIP-If-Match: [$settings2]
    Expires: 0
    Content-Length: 0
  ]]></send>
  <recv response="200"/>

  <Reference variables="ok"/>
</scenario>
