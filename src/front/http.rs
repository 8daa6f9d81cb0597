//! HTTP/1.1 for several fronts: a request to another server, on a connection of its own.

use std::error::Error;
use std::net::{IpAddr, SocketAddr};
use std::time::Duration;

use axum::http::{HeaderMap, Request, StatusCode, header, request};
use bytes::Bytes;
use http_body_util::{BodyExt, Full, Limited};
use hyper_util::rt::TokioIo;
use rustls::pki_types::ServerName;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::{TcpSocket, TcpStream, lookup_host};

use crate::sip::net::Tls;

#[derive(Clone)]
pub struct Client {
    pub tls: Tls,
    /// Requests leave from the first of these that is of the server's address family.
    pub sources: Vec<IpAddr>,
    /// The most that a response's body may hold.
    pub most_bytes: usize,
    pub timeout: Duration,
}

pub struct Fetched {
    pub status: StatusCode,
    pub headers: HeaderMap,
    pub body: Bytes,
}

/// An extension of each request that came to us by HTTPS.
#[derive(Clone)]
pub struct OverTls;

type Fallible<T> = Result<T, Box<dyn Error + Send + Sync>>;

impl Client {
    /// `head` has a whole URL. No redirect is followed. An error is the cause, in words.
    pub async fn send(&self, head: request::Builder, body: Bytes) -> Result<Fetched, String> {
        let request = head.body(Full::new(body)).map_err(|cause| format!("bad URL: {cause}"))?;
        let (method, url) = (request.method().clone(), request.uri().to_string());
        let outcome = tokio::time::timeout(self.timeout, self.try_send(request)).await;
        let outcome = outcome.unwrap_or_else(|_| Err("there was no answer in time".into()));
        let url = url.split('?').next().unwrap_or_default();
        outcome.map_err(|cause| format!("{method} {url}: {cause}"))
    }

    async fn try_send(&self, mut request: Request<Full<Bytes>>) -> Fallible<Fetched> {
        let uri = request.uri().clone();
        let authority = uri.authority().ok_or("there is no host")?;
        let (host, secure) =
            (authority.host().trim_matches(['[', ']']), uri.scheme_str() == Some("https"));
        *request.uri_mut() = uri.path_and_query().map_or("/", |target| target.as_str()).parse()?;
        request.headers_mut().insert(header::HOST, authority.as_str().parse()?);
        let stream =
            self.connect(host, uri.port_u16().unwrap_or(if secure { 443 } else { 80 })).await?;
        if !secure {
            return self.exchange(stream, request).await;
        }
        let tls = self.tls.connector().ok_or("https needs tls.ca")?;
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
        request: Request<Full<Bytes>>,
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
