<?xml version="1.0" encoding="UTF-8"?>
<!-- A client takes XML protection to be on unless this turns it off. The schema requires the rest. -->
<service-configuration-info xmlns="urn:3gpp:ns:mcdataServiceConfig:1.0">
  <service-configuration-params domain="mc.example.org">
    <on-network>
      <signalling-protection>
        <confidentiality-protection>false</confidentiality-protection>
        <integrity-protection>false</integrity-protection>
      </signalling-protection>
      <file-availability><default-file-availability>3600</default-file-availability></file-availability>
      <anyExt>
        <functional-alias-list>
          <functional-alias-entry>
            <functional-alias>sip:chief@mc.example.org</functional-alias>
            <max-simultaneous-activations>1</max-simultaneous-activations>
            <allow-takeover>true</allow-takeover>
            <mcdata-user-list>
              <entry><uri-entry>sip:alice@mc.example.org</uri-entry></entry>
              <entry><uri-entry>sip:bob@mc.example.org</uri-entry></entry>
              <entry><uri-entry>sip:dispatch@mc.example.org</uri-entry></entry>
            </mcdata-user-list>
            <functional-alias-priority>1</functional-alias-priority>
          </functional-alias-entry>
          <functional-alias-entry>
            <functional-alias>sip:medic@mc.example.org</functional-alias>
            <max-simultaneous-activations>2</max-simultaneous-activations>
            <allow-takeover>false</allow-takeover>
            <mcdata-user-list>
              <entry><uri-entry>sip:alice@mc.example.org</uri-entry></entry>
              <entry><uri-entry>sip:bob@mc.example.org</uri-entry></entry>
              <entry><uri-entry>sip:carol@mc.example.org</uri-entry></entry>
            </mcdata-user-list>
            <functional-alias-priority>1</functional-alias-priority>
          </functional-alias-entry>
        </functional-alias-list>
      </anyExt>
    </on-network>
  </service-configuration-params>
</service-configuration-info>
