//! Serves a handler over HTTP/1.1, in the clear or over TLS.

use std::convert::Infallible;
use std::net::SocketAddr;
use std::pin::{Pin, pin};
use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use axum::body::Body;
use axum::extract::Request;
use axum::http::header;
use axum::response::Response;
use hyper::server::conn::http1;
use hyper::service::{Service, service_fn};
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::service::TowerToHyperService;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::watch;
use tokio::task::JoinSet;
use tokio::time::timeout;
use tokio_rustls::TlsStream;

use crate::auth::{ClientCertificate, Verifier};
use crate::config::{Limits, Settings};
use crate::front::http::OverTls;
use crate::front::idms;
use crate::front::inspect::XcapInspector;
use crate::observe::Observer;
use crate::sip::net::{ConnectionLimit, Permit, Priority, Tls, accept};
use crate::store::Lease;
use crate::time::seconds;

/// Answers a request from an address. It costs a fraction of a router with layers.
pub type Handler = Arc<
    dyn Fn(Request, SocketAddr) -> Pin<Box<dyn Future<Output = Response> + Send>> + Send + Sync,
>;

pub struct HttpServer {
    /// It is replaced when the node becomes active or goes on standby.
    handler: watch::Receiver<Handler>,
    tls: Option<Tls>,
    read_timeout: Duration,
    limit: Arc<ConnectionLimit>,
}

impl HttpServer {
    pub fn new(
        handler: watch::Receiver<Handler>,
        tls: Option<Tls>,
        limits: &Limits,
        connections: usize,
    ) -> Self {
        let read_timeout = seconds(limits.incomplete_message_seconds.get());
        Self { handler, tls, read_timeout, limit: ConnectionLimit::new(connections, read_timeout) }
    }

    /// Serves until `stopping`, then lets the requests under way finish.
    pub async fn serve(self, listener: TcpListener, mut stopping: watch::Receiver<bool>) {
        let server = Arc::new(self);
        let mut connections = JoinSet::new();
        loop {
            tokio::select! {
                (socket, peer) = accept(&listener) => {
                    // A client is identified only by its requests, so all have the same priority.
                    let permit = server.limit.take(Priority::Untrusted).await;
                    let Some(permit) = permit else { continue };
                    let (server, stopping) = (server.clone(), stopping.clone());
                    connections.spawn(async move {
                        let connection = server.connection(socket, peer, &permit, stopping);
                        permit.run_until_evicted(connection).await
                    });
                }
                Some(_) = connections.join_next() => {}
                _ = stopping.changed() => break,
            }
        }
        drop(listener);
        _ = timeout(GRACE, async { while connections.join_next().await.is_some() {} }).await;
        connections.shutdown().await;
    }

    async fn connection(
        self: Arc<Self>,
        socket: TcpStream,
        peer: SocketAddr,
        permit: &Permit,
        stopping: watch::Receiver<bool>,
    ) {
        let Some((tls, acceptor)) = self.tls.as_ref().and_then(|tls| Some((tls, tls.acceptor()?)))
        else {
            return self.requests(socket, peer, None, permit, stopping).await;
        };
        match timeout(self.read_timeout, acceptor.accept(socket))
            .await
            .unwrap_or_else(|elapsed| Err(elapsed.into()))
        {
            Ok(stream) => {
                let stream = TlsStream::from(stream);
                let certificate = tls.verified_certificate(&stream).map(ClientCertificate);
                self.requests(stream, peer, certificate, permit, stopping).await
            }
            Err(cause) => tracing::info!(%peer, %cause, "TLS handshake failed"),
        }
    }

    async fn requests(
        &self,
        stream: impl AsyncRead + AsyncWrite + Unpin,
        peer: SocketAddr,
        certificate: Option<ClientCertificate>,
        permit: &Permit,
        mut stopping: watch::Receiver<bool>,
    ) {
        let handler = &self.handler;
        let service = service_fn(move |mut request: hyper::Request<hyper::body::Incoming>| {
            if self.tls.is_some() {
                request.extensions_mut().insert(OverTls);
            }
            if let Some(certificate) = &certificate {
                request.extensions_mut().insert(certificate.clone());
            }
            permit.mark_used(Priority::Untrusted);
            let response = handler.borrow()(request.map(Body::new), peer);
            async { Ok::<_, Infallible>(response.await) }
        });
        let mut builder = http1::Builder::new();
        builder
            .timer(TokioTimer::new())
            .header_read_timeout(self.read_timeout)
            .max_buf_size(MOST_BUFFERED)
            .title_case_headers(true);
        let mut connection = pin!(builder.serve_connection(TokioIo::new(stream), service));
        tokio::select! {
            _ = connection.as_mut() => return,
            _ = stopping.changed() => connection.as_mut().graceful_shutdown(),
        }
        _ = connection.await;
    }
}

pub fn handler<F: Future<Output = Response> + Send + 'static>(
    answer: impl Fn(Request, SocketAddr) -> F + Send + Sync + 'static,
) -> Handler {
    Arc::new(move |request, peer| Box::pin(answer(request, peer)))
}

pub fn routed(router: Router) -> Handler {
    let service = TowerToHyperService::new(router);
    handler(move |request, _| {
        let response = service.call(request);
        async {
            let Ok(response) = response.await;
            response
        }
    })
}

/// Checks the requests to an XCAP handler, if findings are on.
pub fn inspected(inner: Handler, settings: &Arc<Settings>, observer: &Arc<Observer>) -> Handler {
    let Some(inspector) = XcapInspector::new(settings, observer) else { return inner };
    handler(move |request, peer| {
        let inner = inner.clone();
        inspector.clone().handle(request, move |request| inner(request, peer))
    })
}

/// Counts the requests that an XCAP handler answers.
pub fn counted(inner: Handler, observer: Arc<Observer>) -> Handler {
    handler(move |request, peer| {
        let (observer, method) = (observer.clone(), request.method().clone());
        let response = inner(request, peer);
        async move {
            let response = response.await;
            observer.metrics.served_xcap(method.as_str(), response.status().as_u16());
            response
        }
    })
}

/// Gives the identity server its paths, and `other` the rest.
pub fn beside_idms(other: Handler, front: idms::Front) -> Handler {
    let front = Arc::new(front);
    Arc::new(move |request, peer| {
        let Some(endpoint) = front.endpoint(request.uri().path()) else {
            return other(request, peer);
        };
        let front = front.clone();
        Box::pin(async move { front.handle(endpoint, request, peer.ip()).await })
    })
}

/// Holds a request back while the key of its bearer token is fetched.
pub fn awaiting_keys(inner: Handler, verifier: Arc<Verifier>) -> Handler {
    if verifier.keys().urls().next().is_none() {
        return inner;
    }
    handler(move |request, peer| {
        let (inner, verifier) = (inner.clone(), verifier.clone());
        let credentials = request.headers().get(header::AUTHORIZATION).cloned();
        async move {
            if let Some((_, token)) =
                credentials.as_ref().and_then(|it| it.to_str().ok()?.split_once(' '))
            {
                verifier.await_key(token).await;
            }
            inner(request, peer).await
        }
    })
}

/// Answers with `refusal` unless the lease is held both before and after a request is served.
pub fn fenced(
    inner: Handler,
    lease: Lease,
    applies: fn(&str) -> bool,
    refusal: fn() -> Response,
) -> Handler {
    handler(move |request, peer| {
        let (lease, applies) = (lease.clone(), applies(request.uri().path()));
        let is_allowed = move || !applies || lease.is_held();
        let response = is_allowed().then(|| inner(request, peer));
        async move {
            let Some(response) = response else { return refusal() };
            Some(response.await).filter(|_| is_allowed()).unwrap_or_else(refusal)
        }
    })
}

/// Bounds a request's head, and so what a connection can hold before it is authenticated.
const MOST_BUFFERED: usize = 128 << 10;
const GRACE: Duration = Duration::from_secs(2);
