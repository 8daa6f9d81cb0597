//! Certificates and keys, as rustls takes them.

use std::path::Path;
use std::sync::Arc;

use rustls::client::WebPkiServerVerifier;
use rustls::client::danger::ServerCertVerifier;
use rustls::crypto::CryptoProvider;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::server::WebPkiClientVerifier;
use rustls::server::danger::ClientCertVerifier;
use rustls::sign::{CertifiedKey, SingleCertAndKey};
use rustls::{ClientConfig, RootCertStore, ServerConfig};
use tokio_rustls::{TlsAcceptor, TlsConnector};

use super::StartError;
use super::tls_verifiers::{AnyClient, SipServer};
use crate::auth::KeySource;
use crate::config::{self, Settings};
use crate::sip::net::{Tls, TlsParts};
use crate::text;

/// TLS for each of its uses.
#[derive(Clone, Default)]
pub struct Contexts {
    pub sip: Tls,
    /// It asks a client for a certificate, which may identify another server.
    pub xcap: Tls,
    /// It asks for none.
    pub admin: Tls,
    /// For the JWKS URLs.
    pub issuer: Tls,
}

impl Contexts {
    /// All but `issuer`. An error puts `prefix` before a setting's name, as the user wrote it.
    pub fn load(settings: &config::Tls, prefix: &str) -> Result<Self, StartError> {
        let own = Own::load(settings, prefix)?;
        let roots = settings.ca.as_deref().map(|path| roots(&format!("{prefix}ca"), path));
        let roots = roots.transpose()?.map(Arc::new);
        let clients = roots.clone().map(|roots| {
            WebPkiClientVerifier::builder_with_provider(roots, own.provider.clone()).build()
        });
        let clients = clients.transpose().map_err(StartError::new)?;
        let any_client = clients.clone().map(|clients| Arc::new(AnyClient(clients)) as _);

        let algorithms = own.provider.signature_verification_algorithms;
        let sip_server = |roots| own.connector(Arc::new(SipServer { roots, algorithms }));
        let sip = TlsParts {
            acceptor: own.acceptor(if settings.mutual { &clients } else { &any_client })?,
            connector: roots.clone().map(sip_server).transpose()?,
            clients: clients.clone(),
        };
        let xcap = TlsParts {
            acceptor: own.acceptor(&any_client)?,
            connector: roots.map(|roots| own.web_connector(roots)).transpose()?,
            clients,
        };
        let admin = TlsParts { acceptor: own.acceptor(&None)?, ..TlsParts::default() };
        Ok(Self { sip: sip.into(), xcap: xcap.into(), admin: admin.into(), issuer: Tls::default() })
    }

    pub(super) fn of_server(settings: &Settings) -> Result<Self, StartError> {
        let contexts = Self::load(&settings.tls, "tls.")?;
        let is_https =
            |source: &KeySource| matches!(source, KeySource::Url(url) if url.starts_with("https"));
        let issuer = match &settings.auth.issuer_ca {
            Some(path) => Self::web_client("auth.issuer_ca", Some(path), false)?,
            None if settings.auth.issuer_keys.iter().any(is_https) => {
                Self::web_client("tls.ca", settings.tls.ca.as_deref(), true)?
            }
            None => Tls::default(),
        };
        Ok(Self { issuer, ..contexts })
    }

    /// For HTTPS to a server whose CA is in the file that `key` names, or is one of the system's.
    pub fn web_client(key: &str, ca: Option<&Path>, system: bool) -> Result<Tls, StartError> {
        let mut roots = ca.map_or_else(|| Ok(RootCertStore::empty()), |path| roots(key, path))?;
        if system {
            roots.add_parsable_certificates(rustls_native_certs::load_native_certs().certs);
        }
        if roots.is_empty() {
            return Err(StartError::new(format_args!(
                "this system lists no CA, so https needs {key}"
            )));
        }
        let connector = Own::load(&config::Tls::default(), "")?.web_connector(roots.into())?;
        Ok(TlsParts { connector: Some(connector), ..TlsParts::default() }.into())
    }

    pub(super) fn replace(&self, Self { sip, xcap, admin, issuer }: &Self) {
        self.sip.replace(sip);
        self.xcap.replace(xcap);
        self.admin.replace(admin);
        self.issuer.replace(issuer);
    }
}

/// Our side of a handshake.
struct Own {
    provider: Arc<CryptoProvider>,
    certificate: Option<Arc<SingleCertAndKey>>,
}

impl Own {
    fn load(settings: &config::Tls, prefix: &str) -> Result<Self, StartError> {
        let provider = Arc::new(rustls::crypto::aws_lc_rs::default_provider());
        let chain =
            settings.certificate.as_deref().map(|path| read(&format!("{prefix}certificate"), path));
        let keys = settings.key.as_deref().map(|path| read(&format!("{prefix}key"), path));
        let chain = chain.transpose()?;
        let key: Option<PrivateKeyDer<'_>> = keys.transpose()?.into_iter().flatten().next();
        let pair = chain.zip(key).map(|(chain, key)| CertifiedKey::from_der(chain, key, &provider));
        let pair = pair.transpose().map_err(|error| {
            StartError::new(format_args!(
                "{prefix}certificate and {prefix}key are not a usable pair: {error}"
            ))
        })?;
        Ok(Self { provider, certificate: pair.map(|pair| Arc::new(pair.into())) })
    }

    fn acceptor(
        &self,
        clients: &Option<Arc<dyn ClientCertVerifier>>,
    ) -> Result<Option<TlsAcceptor>, StartError> {
        let Some(certificate) = self.certificate.clone() else { return Ok(None) };
        let config = ServerConfig::builder_with_provider(self.provider.clone())
            .with_safe_default_protocol_versions()
            .map_err(StartError::new)?
            .with_client_cert_verifier(
                clients.clone().unwrap_or_else(WebPkiClientVerifier::no_client_auth),
            )
            .with_cert_resolver(certificate);
        Ok(Some(Arc::new(config).into()))
    }

    fn web_connector(&self, roots: Arc<RootCertStore>) -> Result<TlsConnector, StartError> {
        let servers = WebPkiServerVerifier::builder_with_provider(roots, self.provider.clone());
        self.connector(servers.build().map_err(StartError::new)?)
    }

    fn connector(&self, servers: Arc<dyn ServerCertVerifier>) -> Result<TlsConnector, StartError> {
        let builder = ClientConfig::builder_with_provider(self.provider.clone())
            .with_safe_default_protocol_versions()
            .map_err(StartError::new)?
            .dangerous()
            .with_custom_certificate_verifier(servers);
        let config = match self.certificate.clone() {
            Some(certificate) => builder.with_client_cert_resolver(certificate),
            None => builder.with_no_client_auth(),
        };
        Ok(Arc::new(config).into())
    }
}

fn roots(key: &str, path: &Path) -> Result<RootCertStore, StartError> {
    let mut roots = RootCertStore::empty();
    for certificate in read::<CertificateDer<'_>>(key, path)? {
        roots
            .add(certificate)
            .map_err(|error| StartError::new(format_args!("{key}: {}: {error}", path.display())))?;
    }
    Ok(roots)
}

fn read<T: PemObject>(key: &str, path: &Path) -> Result<Vec<T>, StartError> {
    text::read_pem(path)
        .map_err(|cause| StartError::new(format_args!("{key}: {}: {cause}", path.display())))
}
