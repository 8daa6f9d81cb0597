<?xml version="1.0" encoding="UTF-8"?>
<mcptt-user-profile xmlns="urn:3gpp:mcptt:user-profile:1.0" XUI-URI="sip:sam@south.example.net" user-profile-index="1">
  <Status>true</Status>
  <Common index="1">
    <MCPTTUserID><uri-entry>sip:sam@south.example.net</uri-entry></MCPTTUserID>
  </Common>
  <OnNetwork index="1">
    <MCPTTGroupInfo>
      <entry><uri-entry>sip:fire@north.example.org</uri-entry></entry>
      <entry><uri-entry>sip:staff@north.example.org</uri-entry></entry>
      <entry><uri-entry>sip:coast@south.example.net</uri-entry></entry>
      <entry><uri-entry>sip:harbour@south.example.net</uri-entry></entry>
    </MCPTTGroupInfo>
    <MaxAffiliationsN2>4</MaxAffiliationsN2>
  </OnNetwork>
  <cp:ruleset xmlns:cp="urn:ietf:params:xml:ns:common-policy">
    <cp:rule id="rights">
      <cp:actions>
        <allow-activate-emergency-alert>true</allow-activate-emergency-alert>
        <allow-cancel-emergency-alert>true</allow-cancel-emergency-alert>
      </cp:actions>
    </cp:rule>
  </cp:ruleset>
</mcptt-user-profile>
