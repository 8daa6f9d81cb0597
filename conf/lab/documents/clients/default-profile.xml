<?xml version="1.0" encoding="UTF-8"?>
<!-- What a client uses until its user has signed in. The initial configuration names it, so anyone
     may read it. It has no groups and no rights. -->
<mcptt-user-profile xmlns="urn:3gpp:mcptt:user-profile:1.0" XUI-URI="sip:default@mc.example.org" user-profile-index="1">
  <Name xml:lang="en">Default</Name>
  <Status>true</Status>
  <Common index="1">
    <MCPTTUserID><uri-entry>sip:default@mc.example.org</uri-entry></MCPTTUserID>
    <MissionCriticalOrganization>Muster lab</MissionCriticalOrganization>
  </Common>
  <OnNetwork index="1">
    <MaxAffiliationsN2>1</MaxAffiliationsN2>
  </OnNetwork>
</mcptt-user-profile>
