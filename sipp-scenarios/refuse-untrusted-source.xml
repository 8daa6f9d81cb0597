<?xml version="1.0" encoding="UTF-8"?>
<!--
  title: An identity asserted from outside the trust domain gets 403
  clause: RFC 3325 5
  needs: untrusted
-->
<scenario name="refuse-untrusted-source">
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
        <mc:affiliation group="[group1]"/>
      </status></tuple>
      <mc:p-id>change-1</mc:p-id>
    </presence>
    --part--
  ]]></send>
  <recv response="403"/>
</scenario>
