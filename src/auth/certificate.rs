//! Which SIP domain a certificate stands for (RFC 5922 7).

use std::net::IpAddr;
use std::sync::Arc;

use rustls::pki_types::CertificateDer;
use x509_parser::prelude::{FromDer, GeneralName, X509Certificate};

use crate::identity::SipUri;

/// An HTTPS client's certificate that `tls.ca` signed, as an extension of each of its requests.
#[derive(Clone)]
pub struct ClientCertificate(pub Arc<CertificateDer<'static>>);

/// Whether a certificate names this domain, or this IP address. Who signed it is not checked.
///
/// Its domains are those of its `sip:` URIs, and only if it has none, its DNS names (7.1). Names
/// are compared whole, so a wildcard stands for nothing (7.2). The common name is not read.
pub fn proves_sip_domain(certificate: &CertificateDer<'_>, name: &str) -> bool {
    let Ok((_, certificate)) = X509Certificate::from_der(certificate) else { return false };
    let Ok(Some(extension)) = certificate.subject_alternative_name() else { return false };
    let names = &extension.value.general_names;
    let mut domains: Vec<&str> = names.iter().filter_map(sip_domain).collect();
    if let Some(address) = SipUri::ip_of(name) {
        return names.iter().filter_map(ip_address).any(|own| own == address)
            || domains.iter().any(|own| SipUri::ip_of(own) == Some(address));
    }
    if domains.is_empty() {
        domains.extend(names.iter().filter_map(dns_name));
    }
    let name = name.strip_suffix('.').unwrap_or(name);
    domains.iter().any(|own| own.eq_ignore_ascii_case(name))
}

fn sip_domain<'a>(name: &GeneralName<'a>) -> Option<&'a str> {
    let GeneralName::URI(uri) = name else { return None };
    let is_domain = uri.get(..4)?.eq_ignore_ascii_case("sip:") && !uri.contains('@');
    SipUri::parse(uri).filter(|_| is_domain).map(|uri| uri.host)
}

fn dns_name<'a>(name: &GeneralName<'a>) -> Option<&'a str> {
    if let GeneralName::DNSName(name) = name { Some(name) } else { None }
}

fn ip_address(name: &GeneralName<'_>) -> Option<IpAddr> {
    let GeneralName::IPAddress(bytes) = *name else { return None };
    let v4 = <[u8; 4]>::try_from(bytes).map(IpAddr::from);
    v4.or_else(|_| <[u8; 16]>::try_from(bytes).map(IpAddr::from)).ok()
}

#[cfg(test)]
mod tests {
    use rcgen::{CertificateParams, DnType, KeyPair, SanType};

    use super::*;

    fn proves(names: &str, domain: &str) -> bool {
        let mut params = CertificateParams::default();
        params.distinguished_name.push(DnType::CommonName, domain);
        params.subject_alt_names.extend(names.split_whitespace().map(|name| match name.parse() {
            Ok(address) => SanType::IpAddress(address),
            Err(_) if name.contains(':') => SanType::URI(name.try_into().unwrap()),
            Err(_) => SanType::DnsName(name.try_into().unwrap()),
        }));
        proves_sip_domain(params.self_signed(&KeyPair::generate().unwrap()).unwrap().der(), domain)
    }

    // RFC 5922 7.1, 7.2
    #[test]
    fn domain_is_named_whole_by_a_sip_uri_or_else_a_dns_name() {
        for names in [
            "mc.example.net",
            "other.example MC.Example.NET",
            "sip:mc.example.net",
            "other.example SIP:MC.example.net:5061;transport=tls",
            "sip:alice@other.example https://other.example mc.example.net",
        ] {
            assert!(proves(names, "mc.example.net"), "{names}");
        }
        for names in [
            "",
            "*.example.net",
            ".example.net",
            "example.net",
            "a.mc.example.net",
            "sip:*.example.net",
            "sip:alice@mc.example.net",
            "sips:mc.example.net",
            "https://mc.example.net",
            "sip:other.example mc.example.net",
        ] {
            assert!(!proves(names, "mc.example.net"), "{names}");
        }
    }

    #[test]
    fn address_is_not_proved_by_a_dns_name_or_another_address() {
        assert!(proves("sip:mc.example.net 192.0.2.1", "192.0.2.1"));
        assert!(proves("2001:db8::1", "[2001:db8::1]") && proves("2001:db8::1", "2001:db8::1"));
        assert!(!proves("192.0.2.2 mc.example.net", "192.0.2.1"));
        assert!(!proves_sip_domain(&CertificateDer::from(&b"0\x00"[..]), "mc.example.net"));
    }
}
