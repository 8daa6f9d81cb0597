<?xml version="1.0" encoding="UTF-8"?>
<!-- The S-CSCF's Diameter node. Its one peer is the HSS, and its one application is Cx. -->
<DiameterPeer FQDN="127.0.10.42" Realm="ims.example.org" Vendor_Id="10415" Product_Name="Kamailio"
    AcceptUnknownPeers="0" Tc="10" Workers="2" QueueLength="32" TransactionTimeout="10" SessionsHashSize="16">
  <Peer FQDN="127.0.10.43" Realm="ims.example.org" port="3868"/>
  <Auth id="16777216" vendor="10415"/>
  <DefaultRoute FQDN="127.0.10.43" metric="1"/>
</DiameterPeer>
