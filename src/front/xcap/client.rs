//! Reads a document from another XCAP server (RFC 4825 7.3, TS 24.482 A.2.3).

use std::error::Error;
use std::net::{IpAddr, SocketAddr};
use std::time::Duration;

use axum::http::{HeaderMap, Request, StatusCode, Uri, header};
use bytes::Bytes;
use http_body_util::{BodyExt, Empty, Limited};
use hyper_util::rt::TokioIo;
use rustls::pki_types::ServerName;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::{TcpSocket, TcpStream, lookup_host};
use tokio_rustls::TlsConnector;

use super::identity::ASSERTED_IDENTITY;
use crate::config::{Listen, Settings};

pub struct Get {
    pub url: String,
    /// The service identity of the function that asks.
    pub asserted: String,
}

pub struct Fetched {
    pub status: StatusCode,
    pub headers: HeaderMap,
    pub body: Bytes,
}

#[derive(Clone)]
pub struct Client {
    tls: Option<TlsConnector>,
    /// The other server trusts the addresses that our SIP comes from.
    sources: Vec<IpAddr>,
    most_bytes: usize,
    timeout: Duration,
}

type Fallible<T> = Result<T, Box<dyn Error + Send + Sync>>;

impl Client {
    /// Its requests leave from the address of one of `listeners`.
    pub fn new(settings: &Settings, tls: Option<TlsConnector>, listeners: &[Listen]) -> Self {
        Self {
            tls,
            sources: listeners.iter().map(|listen| listen.address.ip()).collect(),
            most_bytes: settings.limits.xcap_body_bytes.get(),
            timeout: (settings.sip.t1() * 16).max(Duration::from_secs(8)),
        }
    }

    /// Follows no redirect. An error is the cause, in words.
    pub async fn get(&self, get: &Get) -> Result<Fetched, String> {
        let outcome = tokio::time::timeout(self.timeout, self.try_get(get)).await;
        let outcome = outcome.unwrap_or_else(|_| Err("there was no answer in time".into()));
        outcome.map_err(|cause| format!("GET {}: {cause}", get.url))
    }

    async fn try_get(&self, get: &Get) -> Fallible<Fetched> {
        let uri: Uri = get.url.parse()?;
        let authority = uri.authority().ok_or("there is no host")?;
        let (host, secure) =
            (authority.host().trim_matches(['[', ']']), uri.scheme_str() == Some("https"));
        let request = Request::get(uri.path())
            .header(header::HOST, authority.as_str())
            .header(ASSERTED_IDENTITY, format!("\"{}\"", get.asserted))
            .body(Empty::new())?;
        let stream =
            self.connect(host, uri.port_u16().unwrap_or(if secure { 443 } else { 80 })).await?;
        if !secure {
            return self.exchange(stream, request).await;
        }
        let tls = self.tls.as_ref().ok_or("https needs tls.ca")?;
        self.exchange(tls.connect(ServerName::try_from(host.to_owned())?, stream).await?, request)
            .await
    }

    async fn connect(&self, host: &str, port: u16) -> Fallible<TcpStream> {
        let mut failure = "the host has no address".into();
        for address in lookup_host((host, port)).await? {
            let socket = if address.is_ipv4() { TcpSocket::new_v4() } else { TcpSocket::new_v6() }?;
            if let Some(source) = self.sources.iter().find(|ip| ip.is_ipv4() == address.is_ipv4()) {
                socket.bind(SocketAddr::new(*source, 0))?;
            }
            match socket.connect(address).await {
                Ok(stream) => return Ok(stream),
                Err(error) => failure = error.into(),
            }
        }
        Err(failure)
    }

    async fn exchange(
        &self,
        stream: impl AsyncRead + AsyncWrite + Unpin,
        request: Request<Empty<Bytes>>,
    ) -> Fallible<Fetched> {
        let (mut sender, connection) = hyper::client::conn::http1::Builder::new()
            .title_case_headers(true)
            .handshake(TokioIo::new(stream))
            .await?;
        let read = async {
            let (head, body) = sender.send_request(request).await?.into_parts();
            let body = Limited::new(body, self.most_bytes).collect().await?.to_bytes();
            Ok(Fetched { status: head.status, headers: head.headers, body })
        };
        // The connection may end before the last of the body is taken, and its faults show there.
        let drive = async {
            _ = connection.await;
            std::future::pending().await
        };
        tokio::select! {
            fetched = read => fetched,
            never = drive => never,
        }
    }
}
