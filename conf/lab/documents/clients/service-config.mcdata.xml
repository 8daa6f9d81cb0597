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
    </on-network>
  </service-configuration-params>
</service-configuration-info>
