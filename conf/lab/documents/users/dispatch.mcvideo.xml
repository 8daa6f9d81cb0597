<?xml version="1.0" encoding="UTF-8"?>
<!-- Has every right. -->
<mcvideo-user-profile xmlns="urn:3gpp:ns:mcvideo:user-profile:1.0" XUI-URI="sip:dispatch@mc.example.org" user-profile-index="1">
  <Name xml:lang="en">Dispatch</Name>
  <Status>true</Status>
  <Common index="1">
    <MCVideoUserID><uri-entry>sip:dispatch@mc.example.org</uri-entry></MCVideoUserID>
    <MissionCriticalOrganization>Muster lab</MissionCriticalOrganization>
  </Common>
  <OnNetwork index="1">
    <MCVideoGroupInfo><MCVideo-Group-ID><uri-entry>sip:fire@mc.example.org</uri-entry></MCVideo-Group-ID></MCVideoGroupInfo>
    <MCVideoGroupInfo><MCVideo-Group-ID><uri-entry>sip:ems@mc.example.org</uri-entry></MCVideo-Group-ID></MCVideoGroupInfo>
    <MCVideoGroupInfo><MCVideo-Group-ID><uri-entry>sip:rescue@mc.example.org</uri-entry></MCVideo-Group-ID></MCVideoGroupInfo>
    <MCVideoGroupInfo><MCVideo-Group-ID><uri-entry>sip:hazmat@mc.example.org</uri-entry></MCVideo-Group-ID></MCVideoGroupInfo>
    <MCVideoGroupInfo><MCVideo-Group-ID><uri-entry>sip:police@mc.example.org</uri-entry></MCVideo-Group-ID></MCVideoGroupInfo>
    <MCVideoGroupInfo><MCVideo-Group-ID><uri-entry>sip:archive@mc.example.org</uri-entry></MCVideo-Group-ID></MCVideoGroupInfo>
    <MCVideoGroupInfo><MCVideo-Group-ID><uri-entry>sip:voice@mc.example.org</uri-entry></MCVideo-Group-ID></MCVideoGroupInfo>
    <MCVideoGroupInfo><MCVideo-Group-ID><uri-entry>sip:command@mc.example.org</uri-entry></MCVideo-Group-ID></MCVideoGroupInfo>
    <MCVideoGroupInfo><MCVideo-Group-ID><uri-entry>sip:city@mc.example.org</uri-entry></MCVideo-Group-ID></MCVideoGroupInfo>
    <MCVideoGroupInfo><MCVideo-Group-ID><uri-entry>sip:ghost@mc.example.org</uri-entry></MCVideo-Group-ID></MCVideoGroupInfo>
    <MaxAffiliationsN2>16</MaxAffiliationsN2>
    <anyExt>
      <FunctionalAliasList>
        <entry><uri-entry>sip:chief@mc.example.org</uri-entry></entry>
      </FunctionalAliasList>
    </anyExt>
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
        <anyExt>
          <allow-takeover-functional-alias-other-user>true</allow-takeover-functional-alias-other-user>
          <allow-query-functional-alias-other-user>true</allow-query-functional-alias-other-user>
          <allow-functional-alias-binding-with-group>true</allow-functional-alias-binding-with-group>
        </anyExt>
      </cp:actions>
    </cp:rule>
  </cp:ruleset>
</mcvideo-user-profile>
