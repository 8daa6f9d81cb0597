<?xml version="1.0" encoding="utf-8"?>
<!-- Other prefixes, space around values, CDATA, invented names, and the rule set last. -->
<a:group xmlns:a="urn:oma:xml:poc:list-service" xmlns="urn:3gpp:ns:mcpttGroupInfo:1.0" xmlns:v="urn:vendor">
  <a:list-service uri=" sip:odd@MC.example.org " v:revision="4">
    <a:display-name xml:lang="el">Λιμάνι</a:display-name>
    <a:list>
      <a:entry uri="tel:+1-555-0100">
        <display-name xmlns="urn:ietf:params:xml:ns:resource-lists">Ελένη</display-name>
        <user-priority>
          3
        </user-priority>
      </a:entry>
    </a:list>
    <on-network-invented-setting>whatever</on-network-invented-setting>
    <v:on-network-disabled/>
    <p:ruleset xmlns:p="urn:ietf:params:xml:ns:common-policy">
      <p:rule id="r">
        <p:actions>
          <on-network-allow-getting-member-list> <![CDATA[tr]]><!-- yes -->ue </on-network-allow-getting-member-list>
          <v:allow-MCPTT-emergency-alert>true</v:allow-MCPTT-emergency-alert>
        </p:actions>
      </p:rule>
    </p:ruleset>
  </a:list-service>
</a:group>
