<?xml version="1.0" encoding="UTF-8"?>
<!-- Where a client finds the lab. XML protection is off. A server that the lab lacks has an empty
     element. The MCOP client sends its subscriptions to gms and cms, so those are SIP addresses. -->
<mcptt-UE-initial-configuration xmlns="urn:3gpp:mcptt:mcpttUEinitConfig:1.0" domain="mc.example.org">
  <name xml:lang="en">Muster lab, with SIP at 127.0.0.1:5060</name>
  <Default-user-profile User-ID="sip:default@mc.example.org" user-profile-index="1"/>
  <on-network>
    <Timers><T100>1</T100><T101>1</T101><T103>4</T103><T104>1</T104><T132>2</T132></Timers>
    <HPLMN PLMN="00101">
      <service>
        <MCPTT-to-con-ref>ims</MCPTT-to-con-ref>
        <MC-common-core-to-con-ref>internet</MC-common-core-to-con-ref>
        <MC-ID-to-con-ref>internet</MC-ID-to-con-ref>
      </service>
    </HPLMN>
    <App-Server-Info>
      <idms-auth-endpoint></idms-auth-endpoint>
      <idms-token-endpoint></idms-token-endpoint>
      <http-proxy>http://127.0.0.1:8080</http-proxy>
      <gms>sip:gms@mc.example.org</gms>
      <cms>sip:cms@mc.example.org</cms>
      <kms></kms>
      <tls-tunnel-auth-method><mutual-authentication>false</mutual-authentication></tls-tunnel-auth-method>
    </App-Server-Info>
    <GMS-URI>sip:gms@mc.example.org</GMS-URI>
    <group-creation-XUI>sip:admin@mc.example.org</group-creation-XUI>
    <GMS-XCAP-root-URI>http://127.0.0.1:8080/xcap-root</GMS-XCAP-root-URI>
    <CMS-XCAP-root-URI>http://127.0.0.1:8080/xcap-root</CMS-XCAP-root-URI>
    <integrity-protection-enabled>false</integrity-protection-enabled>
    <confidentiality-protection-enabled>false</confidentiality-protection-enabled>
  </on-network>
</mcptt-UE-initial-configuration>
