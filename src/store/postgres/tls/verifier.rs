//! Checks a database's certificate as libpq does (PostgreSQL 15 manual 34.19.1).
//!
//! rustls refuses a server's certificate that has version 1 or is marked as a CA. The commands in
//! PostgreSQL's own manual make both kinds, so their chains are followed here instead.

use std::net::IpAddr;

use rustls::CertificateError::{self, BadEncoding, BadSignature, UnknownIssuer};
use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::client::verify_server_cert_signed_by_trust_anchor;
use rustls::crypto::{self, WebPkiSupportedAlgorithms};
use rustls::pki_types::{
    CertificateDer, CertificateRevocationListDer, ServerName, SignatureVerificationAlgorithm,
    UnixTime,
};
use rustls::server::ParsedCertificate;
use rustls::{DigitallySignedStruct, Error, RootCertStore, SignatureScheme};
use x509_parser::prelude::{
    CertificateRevocationList, FromDer, GeneralName, ParsedExtension, X509Certificate, X509Version,
};

#[derive(Debug)]
pub struct Verifier {
    /// Without any, the connection is encrypted but the server is not identified.
    pub roots: Vec<CertificateDer<'static>>,
    pub revocations: Vec<CertificateRevocationListDer<'static>>,
    /// The host that the certificate must name.
    pub host: Option<String>,
    pub algorithms: WebPkiSupportedAlgorithms,
}

impl Verifier {
    fn follow_chain(
        &self,
        server: &X509Certificate<'_>,
        sent: &[CertificateDer<'_>],
        now: UnixTime,
    ) -> Result<(), CertificateError> {
        let roots: Vec<_> = self.roots.iter().filter_map(|root| parse(root).ok()).collect();
        let sent = sent.iter().take(CHAIN).map(parse).collect::<Result<Vec<_>, _>>()?;
        let mut subject = server;
        for depth in 0..CHAIN as u32 {
            check_use(subject, now)?;
            let is_issuer = |issuer: &&X509Certificate<'_>| {
                issuer.subject() == subject.issuer() && self.has_signed(issuer, subject)
            };
            let is_trusted = |root: &X509Certificate<'_>| {
                let is_authority = root.version() == X509Version::V1 || may_issue(root, depth);
                (root == subject || is_authority) && check_use(root, now).is_ok()
            };
            if roots.iter().filter(is_issuer).any(is_trusted) {
                return Ok(());
            }
            let mut issuers = sent.iter().filter(is_issuer);
            subject = issuers.find(|issuer| may_issue(issuer, depth)).ok_or(UnknownIssuer)?;
        }
        Err(UnknownIssuer)
    }

    fn has_signed(&self, issuer: &X509Certificate<'_>, subject: &X509Certificate<'_>) -> bool {
        let (message, signature) = (subject.tbs_certificate.as_ref(), &subject.signature_value);
        is_signed(issuer, self.algorithms.all, message, &signature.data)
    }

    /// The lists are the operator's own file, so their signatures are not checked.
    fn check_revocation(&self, certificate: &X509Certificate<'_>) -> Result<(), CertificateError> {
        for list in &self.revocations {
            let (_, list) = CertificateRevocationList::from_der(list).map_err(|_| BadEncoding)?;
            if list.issuer() == certificate.issuer()
                && list.iter_revoked_certificates().any(|it| *it.serial() == certificate.serial)
            {
                return Err(CertificateError::Revoked);
            }
        }
        Ok(())
    }
}

impl ServerCertVerifier for Verifier {
    fn verify_server_cert(
        &self,
        certificate: &CertificateDer<'_>,
        chain: &[CertificateDer<'_>],
        name: &ServerName<'_>,
        _ocsp: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, Error> {
        if self.roots.is_empty() {
            return Ok(ServerCertVerified::assertion());
        }
        let server = parse(certificate)?;
        if server.version() == X509Version::V1 || server.is_ca() {
            self.follow_chain(&server, chain, now)?;
        } else {
            let (parsed, all) = (ParsedCertificate::try_from(certificate)?, self.algorithms.all);
            let mut roots = RootCertStore::empty();
            roots.add_parsable_certificates(self.roots.iter().cloned());
            verify_server_cert_signed_by_trust_anchor(&parsed, &roots, chain, now, all)?;
        }
        let path = chain.iter().chain([certificate]).chain(&self.roots);
        path.filter_map(|it| parse(it).ok())
            .filter(|it| *it == server || it.is_ca() && it.subject() != it.issuer())
            .try_for_each(|it| self.check_revocation(&it))?;
        if let Some(host) = &self.host {
            let presented = names(&server, host.parse::<IpAddr>().is_ok());
            if !presented.iter().any(|pattern| matches(pattern, host)) {
                let expected = name.to_owned();
                return Err(CertificateError::NotValidForNameContext { expected, presented }.into());
            }
        }
        Ok(ServerCertVerified::assertion())
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        let found = self.algorithms.mapping.iter().find(|(scheme, _)| *scheme == signed.scheme);
        let algorithms = found.map_or(&[][..], |(_, algorithms)| algorithms);
        match is_signed(&parse(certificate)?, algorithms, message, signed.signature()) {
            true => Ok(HandshakeSignatureValid::assertion()),
            false => Err(BadSignature.into()),
        }
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        let key = parse(certificate)?.tbs_certificate.subject_pki.raw.into();
        crypto::verify_tls13_signature_with_raw_key(message, &key, signed, &self.algorithms)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.algorithms.supported_schemes()
    }
}

pub fn parse<'a>(der: &'a CertificateDer<'_>) -> Result<X509Certificate<'a>, CertificateError> {
    X509Certificate::from_der(der).map(|(_, certificate)| certificate).map_err(|_| BadEncoding)
}

fn is_signed(
    signer: &X509Certificate<'_>,
    algorithms: &[&dyn SignatureVerificationAlgorithm],
    message: &[u8],
    signature: &[u8],
) -> bool {
    let key = &signer.public_key().subject_public_key.data;
    algorithms.iter().any(|algorithm| algorithm.verify_signature(key, message, signature).is_ok())
}

/// RFC 5280 6.1.3 and 4.2.1.12. A constraint that is not evaluated here refuses the chain.
fn check_use(certificate: &X509Certificate<'_>, now: UnixTime) -> Result<(), CertificateError> {
    let (now, validity) = (now.as_secs().cast_signed(), certificate.validity());
    if now < validity.not_before.timestamp() {
        return Err(CertificateError::NotValidYet);
    }
    if now > validity.not_after.timestamp() {
        return Err(CertificateError::Expired);
    }
    certificate.extensions().iter().try_for_each(|extension| match extension.parsed_extension() {
        ParsedExtension::ExtendedKeyUsage(usage) if !usage.server_auth => {
            Err(CertificateError::InvalidPurpose)
        }
        ParsedExtension::ExtendedKeyUsage(_)
        | ParsedExtension::BasicConstraints(_)
        | ParsedExtension::KeyUsage(_)
        | ParsedExtension::SubjectAlternativeName(_) => Ok(()),
        other if extension.critical || matches!(other, ParsedExtension::NameConstraints(_)) => {
            Err(CertificateError::UnhandledCriticalExtension)
        }
        _ => Ok(()),
    })
}

/// RFC 5280 6.1.4, for an authority that has `depth` others below it.
fn may_issue(issuer: &X509Certificate<'_>, depth: u32) -> bool {
    let Ok(Some(constraints)) = issuer.basic_constraints() else { return false };
    constraints.value.ca
        && constraints.value.path_len_constraint.is_none_or(|most| depth <= most)
        && issuer.key_usage().is_ok_and(|usage| usage.is_none_or(|it| it.value.key_cert_sign()))
}

/// The alternative names, and the common name too if none of them is of the host's kind.
fn names(certificate: &X509Certificate<'_>, host_is_address: bool) -> Vec<String> {
    let alternatives = certificate.subject_alternative_name().ok().flatten();
    let (mut names, mut addresses) = (Vec::new(), Vec::new());
    for name in alternatives.iter().flat_map(|it| &it.value.general_names) {
        match *name {
            GeneralName::DNSName(name) => names.push(name.to_owned()),
            GeneralName::IPAddress(bytes) => {
                let address = <[u8; 4]>::try_from(bytes).map(IpAddr::from);
                let address = address.or(<[u8; 16]>::try_from(bytes).map(IpAddr::from));
                addresses.extend(address.map(|address| address.to_string()));
            }
            _ => {}
        }
    }
    if if host_is_address { &addresses } else { &names }.is_empty() {
        let common = certificate.subject().iter_common_name().next();
        names.extend(common.and_then(|name| name.as_str().ok()).map(String::from));
    }
    [names, addresses].concat()
}

/// A leading `*` stands for one whole label.
fn matches(pattern: &str, host: &str) -> bool {
    if let Ok(address) = host.parse::<IpAddr>() {
        return pattern.parse() == Ok(address);
    }
    let host = host.strip_suffix('.').unwrap_or(host);
    match pattern.strip_prefix("*.").zip(host.split_once('.')) {
        Some((parent, (_, own_parent))) => parent.eq_ignore_ascii_case(own_parent),
        None => pattern.eq_ignore_ascii_case(host),
    }
}

/// The most certificates that are followed.
const CHAIN: usize = 8;

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use rustls::sign::{CertifiedKey, SingleCertAndKey};
    use rustls::{ClientConfig, ClientConnection, ServerConfig, ServerConnection};

    use super::*;

    // RFC 8446 4.4.3, RFC 5246 7.4.3
    #[test]
    fn server_must_have_the_key_of_its_certificate() {
        let provider = Arc::new(crypto::aws_lc_rs::default_provider());
        let [own, other] = [(); 2].map(|()| rcgen::generate_simple_self_signed([]).unwrap());
        for version in rustls::ALL_VERSIONS {
            for (holder, expected) in [(&own, Ok(())), (&other, Err(BadSignature.into()))] {
                let chain = vec![own.cert.der().clone()];
                let key = holder.signing_key.serialize_der().try_into().unwrap();
                let key = provider.key_provider.load_private_key(key).unwrap();
                let identity = SingleCertAndKey::from(CertifiedKey::new(chain.clone(), key));
                let server = ServerConfig::builder_with_provider(provider.clone());
                let server = server.with_protocol_versions(&[version]).unwrap();
                let server = server.with_no_client_auth().with_cert_resolver(Arc::new(identity));
                let algorithms = provider.signature_verification_algorithms;
                let verifier =
                    Verifier { roots: chain, revocations: vec![], host: None, algorithms };
                let client = ClientConfig::builder_with_provider(provider.clone());
                let client = client.with_safe_default_protocol_versions().unwrap().dangerous();
                let client = client.with_custom_certificate_verifier(Arc::new(verifier));
                assert_eq!(first_flights(client.with_no_client_auth(), server), expected);
            }
        }
    }

    fn first_flights(client: ClientConfig, server: ServerConfig) -> Result<(), Error> {
        let mut client = ClientConnection::new(client.into(), "db.test".try_into().unwrap())?;
        let mut server = ServerConnection::new(server.into())?;
        let (mut hello, mut answer) = (Vec::new(), Vec::new());
        client.write_tls(&mut hello).unwrap();
        server.read_tls(&mut &hello[..]).unwrap();
        server.process_new_packets()?;
        server.write_tls(&mut answer).unwrap();
        client.read_tls(&mut &answer[..]).unwrap();
        client.process_new_packets().map(drop)
    }
}
