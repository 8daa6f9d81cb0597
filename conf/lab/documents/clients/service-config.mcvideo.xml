<?xml version="1.0" encoding="UTF-8"?>
<!-- A client takes XML protection to be on unless this turns it off. The schema requires the rest. -->
<service-configuration-info xmlns="urn:3gpp:ns:mcvideoServiceConfig:1.0">
  <service-configuration-params domain="mc.example.org">
    <on-network>
      <signalling-protection>
        <confidentiality-protection>false</confidentiality-protection>
        <integrity-protection>false</integrity-protection>
      </signalling-protection>
      <emergency-resource-priority>
        <resource-priority-namespace>mcpttp</resource-priority-namespace>
        <resource-priority-priority>15</resource-priority-priority>
      </emergency-resource-priority>
      <imminent-peril-resource-priority>
        <resource-priority-namespace>mcpttp</resource-priority-namespace>
        <resource-priority-priority>8</resource-priority-priority>
      </imminent-peril-resource-priority>
      <normal-resource-priority>
        <resource-priority-namespace>mcpttp</resource-priority-namespace>
        <resource-priority-priority>1</resource-priority-priority>
      </normal-resource-priority>
      <anyExt>
        <functional-alias-list>
          <functional-alias-entry>
            <functional-alias>sip:chief@mc.example.org</functional-alias>
            <max-simultaneous-activations>1</max-simultaneous-activations>
            <allow-takeover>true</allow-takeover>
            <mcvideo-user-list>
              <entry><uri-entry>sip:alice@mc.example.org</uri-entry></entry>
              <entry><uri-entry>sip:bob@mc.example.org</uri-entry></entry>
              <entry><uri-entry>sip:dispatch@mc.example.org</uri-entry></entry>
            </mcvideo-user-list>
          </functional-alias-entry>
          <functional-alias-entry>
            <functional-alias>sip:medic@mc.example.org</functional-alias>
            <max-simultaneous-activations>2</max-simultaneous-activations>
            <allow-takeover>false</allow-takeover>
            <mcvideo-user-list>
              <entry><uri-entry>sip:alice@mc.example.org</uri-entry></entry>
              <entry><uri-entry>sip:bob@mc.example.org</uri-entry></entry>
              <entry><uri-entry>sip:carol@mc.example.org</uri-entry></entry>
            </mcvideo-user-list>
          </functional-alias-entry>
        </functional-alias-list>
      </anyExt>
    </on-network>
  </service-configuration-params>
</service-configuration-info>
