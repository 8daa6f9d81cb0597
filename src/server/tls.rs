//! Certificates and keys, as rustls takes them.

use std::path::Path;
use std::sync::Arc;

use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::server::WebPkiClientVerifier;
use rustls::{ClientConfig, RootCertStore, ServerConfig};
use tokio_rustls::TlsAcceptor;

use super::StartError;
use crate::sip::net;
use crate::{config, text};

#[derive(Default)]
pub struct Contexts {
    pub sip: net::Tls,
    pub https: Option<TlsAcceptor>,
}

impl Contexts {
    /// An error puts `prefix` before a setting's name, as the user wrote it.
    pub fn load(settings: &config::Tls, prefix: &str) -> Result<Self, StartError> {
        let provider = Arc::new(rustls::crypto::aws_lc_rs::default_provider());
        let unusable = |error| {
            StartError::new(format_args!(
                "{prefix}certificate and {prefix}key are not a usable pair: {error}"
            ))
        };
        let chain = settings
            .certificate
            .as_deref()
            .map(|path| read::<CertificateDer<'_>>(&format!("{prefix}certificate"), path))
            .transpose()?;
        let key = settings
            .key
            .as_deref()
            .map(|path| read::<PrivateKeyDer<'_>>(&format!("{prefix}key"), path))
            .transpose()?;
        let own = chain.zip(key.and_then(|keys| keys.into_iter().next()));
        let roots =
            settings.ca.as_deref().map(|path| roots(&format!("{prefix}ca"), path)).transpose()?;

        let mut contexts = Self::default();
        if let Some((chain, key)) = &own {
            let accept = |verifier| {
                let builder = ServerConfig::builder_with_provider(provider.clone())
                    .with_safe_default_protocol_versions()?;
                let config = builder
                    .with_client_cert_verifier(verifier)
                    .with_single_cert(chain.clone(), key.clone_key())?;
                Ok(Some(Arc::new(config).into()))
            };
            let verifier = match roots.clone() {
                // Even where none is demanded, a certificate is asked for: it may identify a partner.
                Some(roots) => {
                    let builder =
                        WebPkiClientVerifier::builder_with_provider(roots, provider.clone());
                    let builder =
                        if settings.mutual { builder } else { builder.allow_unauthenticated() };
                    builder.build().map_err(StartError::new)?
                }
                None => WebPkiClientVerifier::no_client_auth(),
            };
            contexts.sip.acceptor = accept(verifier).map_err(unusable)?;
            contexts.https = accept(WebPkiClientVerifier::no_client_auth()).map_err(unusable)?;
        }
        if let Some(roots) = roots {
            let builder =
                ClientConfig::builder_with_provider(provider).with_safe_default_protocol_versions();
            let builder = builder.map_err(unusable)?.with_root_certificates(roots);
            let config = match own {
                Some((chain, key)) => {
                    builder.with_client_auth_cert(chain, key).map_err(unusable)?
                }
                None => builder.with_no_client_auth(),
            };
            contexts.sip.connector = Some(Arc::new(config).into());
        }
        Ok(contexts)
    }
}

fn roots(key: &str, path: &Path) -> Result<Arc<RootCertStore>, StartError> {
    let mut roots = RootCertStore::empty();
    for certificate in read::<CertificateDer<'_>>(key, path)? {
        roots
            .add(certificate)
            .map_err(|error| StartError::new(format_args!("{key}: {}: {error}", path.display())))?;
    }
    Ok(roots.into())
}

fn read<T: PemObject>(key: &str, path: &Path) -> Result<Vec<T>, StartError> {
    text::read_pem(path)
        .map_err(|cause| StartError::new(format_args!("{key}: {}: {cause}", path.display())))
}
