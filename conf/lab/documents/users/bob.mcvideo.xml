<?xml version="1.0" encoding="UTF-8"?>
<!-- Joins fire at log-on, has at most two clients, and may raise alerts. -->
<mcvideo-user-profile xmlns="urn:3gpp:ns:mcvideo:user-profile:1.0" XUI-URI="sip:bob@mc.example.org" user-profile-index="1">
  <Name xml:lang="en">Bob</Name>
  <Status>true</Status>
  <Common index="1">
    <MCVideoUserID><uri-entry>sip:bob@mc.example.org</uri-entry></MCVideoUserID>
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
    <MaxAffiliationsN2>3</MaxAffiliationsN2>
    <ImplicitAffiliations><entry><uri-entry>sip:fire@mc.example.org</uri-entry></entry></ImplicitAffiliations>
    <anyExt>
      <user-max-simultaneous-authorizations>2</user-max-simultaneous-authorizations>
      <FunctionalAliasList>
        <entry><uri-entry>sip:chief@mc.example.org</uri-entry></entry>
        <entry><uri-entry>sip:medic@mc.example.org</uri-entry></entry>
      </FunctionalAliasList>
    </anyExt>
  </OnNetwork>
  <cp:ruleset xmlns:cp="urn:ietf:params:xml:ns:common-policy">
    <cp:rule id="rights">
      <cp:actions>
        <allow-activate-emergency-alert>true</allow-activate-emergency-alert>
        <anyExt>
          <allow-functional-alias-binding-with-group>true</allow-functional-alias-binding-with-group>
        </anyExt>
      </cp:actions>
    </cp:rule>
  </cp:ruleset>
</mcvideo-user-profile>
