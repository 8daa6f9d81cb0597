//! rustls under tokio-postgres, with libpq's files.

mod options;
mod verifier;

use std::error::Error;
use std::io;
use std::net::Ipv4Addr;
use std::path::{Path, PathBuf};
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll};

use aws_lc_rs::digest::{SHA256, SHA384, SHA512, digest};
use rustls::ClientConfig;
use rustls::crypto::CryptoProvider;
use rustls::crypto::aws_lc_rs::default_provider;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{PrivateKeyDer, ServerName};
use rustls::sign::{CertifiedKey, SingleCertAndKey};
use rustls::version::{TLS12, TLS13};
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio_postgres::Socket;
use tokio_postgres::tls::{ChannelBinding, MakeTlsConnect, TlsConnect, TlsStream};

pub use self::options::{Mode, Options};
use self::verifier::Verifier;
use crate::text;

/// Makes the TLS connections to one host.
#[derive(Clone)]
pub struct Tls {
    config: Arc<ClientConfig>,
    name: ServerName<'static>,
}

type Fault = Box<dyn Error + Send + Sync>;

impl Tls {
    /// Reads the files that `options` names, and libpq's usual ones in place of those it does not.
    pub fn load(options: &Options, host: &str) -> Result<Self, Fault> {
        let (provider, checks_name) = (default_provider(), options.mode == Mode::VerifyFull);
        if checks_name && host.is_empty() {
            return Err("sslmode=verify-full needs a host beside hostaddr".into());
        }
        let verifier = Verifier {
            roots: read("sslrootcert", &options.root, "root.crt")?,
            revocations: read("sslcrl", &options.revocations, "root.crl")?,
            host: checks_name.then(|| host.into()),
            algorithms: provider.signature_verification_algorithms,
        };
        if verifier.roots.is_empty() && options.mode >= Mode::VerifyCa {
            return Err("this sslmode needs sslrootcert=FILE or sslrootcert=system".into());
        }
        let identity = client_identity(options, &provider)?;
        let versions = [(2, &TLS12), (3, &TLS13)].into_iter();
        let versions = versions.filter(|(minor, _)| options.versions.contains(minor));
        let builder = ClientConfig::builder_with_provider(provider.into())
            .with_protocol_versions(&versions.map(|(_, version)| version).collect::<Vec<_>>())?
            .dangerous()
            .with_custom_certificate_verifier(Arc::new(verifier));
        let mut config = match identity {
            Some(key) => builder.with_client_cert_resolver(Arc::new(SingleCertAndKey::from(key))),
            None => builder.with_no_client_auth(),
        };
        config.alpn_protocols = vec![b"postgresql".into()];
        config.enable_sni = options.sends_name;
        // An address is never sent as a name, so any will do for a host that has none.
        let name = ServerName::try_from(host.to_owned()).unwrap_or(Ipv4Addr::UNSPECIFIED.into());
        Ok(Self { config: config.into(), name })
    }
}

/// rustls would compare the key with the certificate itself, but cannot read one of version 1.
fn client_identity(
    options: &Options,
    provider: &CryptoProvider,
) -> Result<Option<CertifiedKey>, Fault> {
    let chain = read("sslcert", &options.certificate, "postgresql.crt")?;
    let Some(own) = chain.first() else { return Ok(None) };
    let keys = read::<PrivateKeyDer<'_>>("sslkey", &options.key, "postgresql.key")?;
    let key = keys.into_iter().next().ok_or("the client's certificate needs sslkey=FILE")?;
    let key = provider.key_provider.load_private_key(key)?;
    let own = verifier::parse(own).map_err(|_| "sslcert: it is not an X.509 certificate")?;
    if key.public_key().is_some_and(|public| *public != *own.public_key().raw) {
        return Err("sslkey is not the key of sslcert".into());
    }
    Ok(Some(CertifiedKey::new(chain, key)))
}

/// A file that is named must be there, though libpq goes on without it, and so without its check.
fn read<T: PemObject>(
    parameter: &str,
    named: &Option<PathBuf>,
    usual: &str,
) -> Result<Vec<T>, String> {
    let usual = std::env::home_dir().map(|home| home.join(".postgresql").join(usual));
    let Some(path) = named.as_deref().or(usual.as_deref().filter(|path| Path::exists(path))) else {
        return Ok(Vec::new());
    };
    text::read_pem(path).map_err(|cause| format!("{parameter}: {}: {cause}", path.display()))
}

impl MakeTlsConnect<Socket> for Tls {
    type Stream = Stream;
    type TlsConnect = Self;
    type Error = io::Error;

    fn make_tls_connect(&mut self, _address: &str) -> io::Result<Self> {
        Ok(self.clone())
    }
}

impl TlsConnect<Socket> for Tls {
    type Stream = Stream;
    type Error = io::Error;
    type Future = Pin<Box<dyn Future<Output = io::Result<Stream>> + Send>>;

    fn connect(self, socket: Socket) -> Self::Future {
        let connector = tokio_rustls::TlsConnector::from(self.config);
        Box::pin(async move { connector.connect(self.name, socket).await.map(Stream) })
    }
}

pub struct Stream(tokio_rustls::client::TlsStream<Socket>);

impl Stream {
    /// The server's certificate, hashed as it was for its signature (RFC 5929 4.1).
    fn end_point(&self) -> Option<Vec<u8>> {
        let certificate = self.0.get_ref().1.peer_certificates()?.first()?;
        let signature = verifier::parse(certificate).ok()?.signature_algorithm.algorithm;
        // RSA and then ECDSA, with each hash. SHA-256 stands in for SHA-1.
        let hash = match signature.to_id_string().as_str() {
            "1.2.840.113549.1.1.5" | "1.2.840.10045.4.1" => &SHA256,
            "1.2.840.113549.1.1.11" | "1.2.840.10045.4.3.2" => &SHA256,
            "1.2.840.113549.1.1.12" | "1.2.840.10045.4.3.3" => &SHA384,
            "1.2.840.113549.1.1.13" | "1.2.840.10045.4.3.4" => &SHA512,
            _ => return None,
        };
        Some(digest(hash, certificate).as_ref().into())
    }
}

impl TlsStream for Stream {
    fn channel_binding(&self) -> ChannelBinding {
        self.end_point().map_or_else(ChannelBinding::none, ChannelBinding::tls_server_end_point)
    }
}

type Polled<T> = Poll<io::Result<T>>;

impl AsyncRead for Stream {
    fn poll_read(mut self: Pin<&mut Self>, cx: &mut Context, to: &mut ReadBuf) -> Polled<()> {
        Pin::new(&mut self.0).poll_read(cx, to)
    }
}

impl AsyncWrite for Stream {
    fn poll_write(mut self: Pin<&mut Self>, cx: &mut Context, bytes: &[u8]) -> Polled<usize> {
        Pin::new(&mut self.0).poll_write(cx, bytes)
    }

    fn poll_flush(mut self: Pin<&mut Self>, cx: &mut Context) -> Polled<()> {
        Pin::new(&mut self.0).poll_flush(cx)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, cx: &mut Context) -> Polled<()> {
        Pin::new(&mut self.0).poll_shutdown(cx)
    }
}
