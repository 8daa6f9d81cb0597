<?xml version="1.0" encoding="UTF-8"?>
<!-- A client takes XML protection to be on unless this turns it off. -->
<service-configuration-info xmlns="urn:3gpp:ns:mcpttServiceConfig:1.0">
  <service-configuration-params domain="mc.example.org">
    <on-network>
      <signalling-protection>
        <confidentiality-protection>false</confidentiality-protection>
        <integrity-protection>false</integrity-protection>
      </signalling-protection>
    </on-network>
  </service-configuration-params>
</service-configuration-info>
