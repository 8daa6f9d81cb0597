<?xml version="1.0" encoding="UTF-8"?>
<!-- May raise and cancel alerts. -->
<mcdata-user-profile xmlns="urn:3gpp:ns:mcdata:user-profile:1.0" XUI-URI="sip:alice@mc.example.org" user-profile-index="1">
  <Name xml:lang="en">Alice</Name>
  <Status>true</Status>
  <Common index="1">
    <MCDataUserID><uri-entry>sip:alice@mc.example.org</uri-entry></MCDataUserID>
    <MissionCriticalOrganization>Muster lab</MissionCriticalOrganization>
  </Common>
  <OnNetwork index="1">
    <MCDataGroupInfo>
      <MCData-Group-ID><uri-entry>sip:fire@mc.example.org</uri-entry></MCData-Group-ID>
      <GMS-App-Serv-Id><uri-entry>http://127.0.0.1:8080/xcap-root</uri-entry></GMS-App-Serv-Id>
      <IdMS-Token-Endpoint><uri-entry></uri-entry></IdMS-Token-Endpoint>
      <GroupKMSURI><uri-entry></uri-entry></GroupKMSURI>
      <RelativePresentationPriority>0</RelativePresentationPriority>
    </MCDataGroupInfo>
    <MCDataGroupInfo>
      <MCData-Group-ID><uri-entry>sip:ems@mc.example.org</uri-entry></MCData-Group-ID>
      <GMS-App-Serv-Id><uri-entry>http://127.0.0.1:8080/xcap-root</uri-entry></GMS-App-Serv-Id>
      <IdMS-Token-Endpoint><uri-entry></uri-entry></IdMS-Token-Endpoint>
      <GroupKMSURI><uri-entry></uri-entry></GroupKMSURI>
      <RelativePresentationPriority>0</RelativePresentationPriority>
    </MCDataGroupInfo>
    <MCDataGroupInfo>
      <MCData-Group-ID><uri-entry>sip:rescue@mc.example.org</uri-entry></MCData-Group-ID>
      <GMS-App-Serv-Id><uri-entry>http://127.0.0.1:8080/xcap-root</uri-entry></GMS-App-Serv-Id>
      <IdMS-Token-Endpoint><uri-entry></uri-entry></IdMS-Token-Endpoint>
      <GroupKMSURI><uri-entry></uri-entry></GroupKMSURI>
      <RelativePresentationPriority>0</RelativePresentationPriority>
    </MCDataGroupInfo>
    <MCDataGroupInfo>
      <MCData-Group-ID><uri-entry>sip:hazmat@mc.example.org</uri-entry></MCData-Group-ID>
      <GMS-App-Serv-Id><uri-entry>http://127.0.0.1:8080/xcap-root</uri-entry></GMS-App-Serv-Id>
      <IdMS-Token-Endpoint><uri-entry></uri-entry></IdMS-Token-Endpoint>
      <GroupKMSURI><uri-entry></uri-entry></GroupKMSURI>
      <RelativePresentationPriority>0</RelativePresentationPriority>
    </MCDataGroupInfo>
    <MCDataGroupInfo>
      <MCData-Group-ID><uri-entry>sip:police@mc.example.org</uri-entry></MCData-Group-ID>
      <GMS-App-Serv-Id><uri-entry>http://127.0.0.1:8080/xcap-root</uri-entry></GMS-App-Serv-Id>
      <IdMS-Token-Endpoint><uri-entry></uri-entry></IdMS-Token-Endpoint>
      <GroupKMSURI><uri-entry></uri-entry></GroupKMSURI>
      <RelativePresentationPriority>0</RelativePresentationPriority>
    </MCDataGroupInfo>
    <MCDataGroupInfo>
      <MCData-Group-ID><uri-entry>sip:archive@mc.example.org</uri-entry></MCData-Group-ID>
      <GMS-App-Serv-Id><uri-entry>http://127.0.0.1:8080/xcap-root</uri-entry></GMS-App-Serv-Id>
      <IdMS-Token-Endpoint><uri-entry></uri-entry></IdMS-Token-Endpoint>
      <GroupKMSURI><uri-entry></uri-entry></GroupKMSURI>
      <RelativePresentationPriority>0</RelativePresentationPriority>
    </MCDataGroupInfo>
    <MCDataGroupInfo>
      <MCData-Group-ID><uri-entry>sip:voice@mc.example.org</uri-entry></MCData-Group-ID>
      <GMS-App-Serv-Id><uri-entry>http://127.0.0.1:8080/xcap-root</uri-entry></GMS-App-Serv-Id>
      <IdMS-Token-Endpoint><uri-entry></uri-entry></IdMS-Token-Endpoint>
      <GroupKMSURI><uri-entry></uri-entry></GroupKMSURI>
      <RelativePresentationPriority>0</RelativePresentationPriority>
    </MCDataGroupInfo>
    <MCDataGroupInfo>
      <MCData-Group-ID><uri-entry>sip:command@mc.example.org</uri-entry></MCData-Group-ID>
      <GMS-App-Serv-Id><uri-entry>http://127.0.0.1:8080/xcap-root</uri-entry></GMS-App-Serv-Id>
      <IdMS-Token-Endpoint><uri-entry></uri-entry></IdMS-Token-Endpoint>
      <GroupKMSURI><uri-entry></uri-entry></GroupKMSURI>
      <RelativePresentationPriority>0</RelativePresentationPriority>
    </MCDataGroupInfo>
    <MCDataGroupInfo>
      <MCData-Group-ID><uri-entry>sip:city@mc.example.org</uri-entry></MCData-Group-ID>
      <GMS-App-Serv-Id><uri-entry>http://127.0.0.1:8080/xcap-root</uri-entry></GMS-App-Serv-Id>
      <IdMS-Token-Endpoint><uri-entry></uri-entry></IdMS-Token-Endpoint>
      <GroupKMSURI><uri-entry></uri-entry></GroupKMSURI>
      <RelativePresentationPriority>0</RelativePresentationPriority>
    </MCDataGroupInfo>
    <MCDataGroupInfo>
      <MCData-Group-ID><uri-entry>sip:ghost@mc.example.org</uri-entry></MCData-Group-ID>
      <GMS-App-Serv-Id><uri-entry>http://127.0.0.1:8080/xcap-root</uri-entry></GMS-App-Serv-Id>
      <IdMS-Token-Endpoint><uri-entry></uri-entry></IdMS-Token-Endpoint>
      <GroupKMSURI><uri-entry></uri-entry></GroupKMSURI>
      <RelativePresentationPriority>0</RelativePresentationPriority>
    </MCDataGroupInfo>
    <MaxAffiliationsN2>3</MaxAffiliationsN2>
  </OnNetwork>
  <cp:ruleset xmlns:cp="urn:ietf:params:xml:ns:common-policy">
    <cp:rule id="rights">
      <cp:actions>
        <allow-activate-emergency-alert>true</allow-activate-emergency-alert>
        <allow-cancel-emergency-alert>true</allow-cancel-emergency-alert>
      </cp:actions>
    </cp:rule>
  </cp:ruleset>
</mcdata-user-profile>
