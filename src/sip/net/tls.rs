//! What connections are secured with. It can be replaced while the server runs.

use std::sync::Arc;

use parking_lot::RwLock;
use rustls::pki_types::{CertificateDer, UnixTime};
use rustls::server::danger::ClientCertVerifier;
use tokio_rustls::{TlsAcceptor, TlsConnector, TlsStream};

/// All its clones see a replacement.
#[derive(Clone, Default)]
pub struct Tls(Arc<RwLock<TlsParts>>);

#[derive(Clone, Default)]
pub struct TlsParts {
    pub acceptor: Option<TlsAcceptor>,
    pub connector: Option<TlsConnector>,
    /// Decides whether a client's certificate counts, since `acceptor` may let in any.
    pub clients: Option<Arc<dyn ClientCertVerifier>>,
}

impl Tls {
    pub fn acceptor(&self) -> Option<TlsAcceptor> {
        self.0.read().acceptor.clone()
    }

    pub fn connector(&self) -> Option<TlsConnector> {
        self.0.read().connector.clone()
    }

    /// Connections that are open stay as they are.
    pub fn replace(&self, new: &Self) {
        let parts = new.0.read().clone();
        *self.0.write() = parts;
    }

    /// The peer's certificate, if one of our CAs signed it.
    pub fn verified_certificate<S>(
        &self,
        stream: &TlsStream<S>,
    ) -> Option<Arc<CertificateDer<'static>>> {
        let (own, issuers) = stream.get_ref().1.peer_certificates()?.split_first()?;
        if matches!(stream, TlsStream::Server(_)) {
            let clients = self.0.read().clients.clone()?;
            let verified = clients.verify_client_cert(own, issuers, UnixTime::now());
            verified.inspect_err(|cause| tracing::debug!(%cause, "ignored a certificate")).ok()?;
        }
        Some(own.clone().into_owned().into())
    }
}

impl From<TlsParts> for Tls {
    fn from(parts: TlsParts) -> Self {
        Self(Arc::new(parts.into()))
    }
}
