<?xml version="1.0" encoding="UTF-8"?>
<!-- Has every right. -->
<mcdata-user-profile xmlns="urn:3gpp:ns:mcdata:user-profile:1.0" XUI-URI="sip:dispatch@mc.example.org" user-profile-index="1">
  <Name xml:lang="en">Dispatch</Name>
  <Status>true</Status>
  <Common index="1">
    <MCDataUserID><uri-entry>sip:dispatch@mc.example.org</uri-entry></MCDataUserID>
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
    <MaxAffiliationsN2>16</MaxAffiliationsN2>
  </OnNetwork>
  <cp:ruleset xmlns:cp="urn:ietf:params:xml:ns:common-policy">
    <cp:rule id="rights">
      <cp:actions>
        <allow-request-affiliated-groups>true</allow-request-affiliated-groups>
        <allow-request-to-affiliate-other-users>true</allow-request-to-affiliate-other-users>
        <allow-recommend-to-affiliate-other-users>true</allow-recommend-to-affiliate-other-users>
        <allow-activate-emergency-alert>true</allow-activate-emergency-alert>
        <allow-cancel-emergency-alert>true</allow-cancel-emergency-alert>
        <allow-cancel-emergency-alert-any-user>true</allow-cancel-emergency-alert-any-user>
        <allow-cancel-group-emergency>true</allow-cancel-group-emergency>
        <allow-cancel-imminent-peril>true</allow-cancel-imminent-peril>
        <allow-regroup>true</allow-regroup>
      </cp:actions>
    </cp:rule>
  </cp:ruleset>
</mcdata-user-profile>
