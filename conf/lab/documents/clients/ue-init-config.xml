<?xml version="1.0" encoding="UTF-8"?>
<!-- Where a client finds the lab. XML protection is off. Muster is no identity or key server. -->
<mcptt-UE-initial-configuration xmlns="urn:3gpp:mcptt:mcpttUEinitConfig:1.0" domain="mc.example.org">
  <name xml:lang="en">Muster lab</name>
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
      <idms-auth-endpoint>https://idms.mc.example.org/authorize</idms-auth-endpoint>
      <idms-token-endpoint>https://idms.mc.example.org/token</idms-token-endpoint>
      <http-proxy>http://127.0.0.1:8080</http-proxy>
      <gms>http://127.0.0.1:8080</gms>
      <cms>http://127.0.0.1:8080</cms>
      <kms>https://kms.mc.example.org</kms>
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
