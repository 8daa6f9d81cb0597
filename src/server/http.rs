//! Serves a router over HTTP/1.1, in the clear or over TLS.

use std::net::SocketAddr;
use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use axum::extract::Request;
use axum::middleware::{self, Next};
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
use tokio_rustls::TlsAcceptor;

use crate::config::Limits;
use crate::observe::Observer;
use crate::sip::net::accept;
use crate::store::Lease;
use crate::time::seconds;

pub struct Site {
    /// Another takes its place when the node is promoted or deposed.
    router: watch::Receiver<Router>,
    tls: Option<TlsAcceptor>,
    patience: Duration,
    connections: usize,
}

impl Site {
    pub fn new(router: watch::Receiver<Router>, tls: Option<TlsAcceptor>, limits: &Limits) -> Self {
        Self {
            router,
            tls,
            patience: seconds(limits.incomplete_message_seconds.get()),
            connections: limits.connections.get(),
        }
    }

    /// Serves until `stopping`, then lets the requests under way finish.
    pub async fn serve(self, listener: TcpListener, mut stopping: watch::Receiver<bool>) {
        let site = Arc::new(self);
        let mut connections = JoinSet::new();
        loop {
            tokio::select! {
                (socket, peer) = accept(&listener) => match connections.len() < site.connections {
                    true => _ = connections.spawn(site.clone().connection(socket, peer, stopping.clone())),
                    false => tracing::warn!(%peer, "refused a connection: limits.connections is reached"),
                },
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
        stopping: watch::Receiver<bool>,
    ) {
        let Some(acceptor) = &self.tls else { return self.requests(socket, peer, stopping).await };
        match timeout(self.patience, acceptor.accept(socket))
            .await
            .unwrap_or_else(|elapsed| Err(elapsed.into()))
        {
            Ok(stream) => self.requests(stream, peer, stopping).await,
            Err(cause) => tracing::info!(%peer, %cause, "TLS handshake failed"),
        }
    }

    async fn requests(
        &self,
        stream: impl AsyncRead + AsyncWrite + Unpin,
        peer: SocketAddr,
        mut stopping: watch::Receiver<bool>,
    ) {
        let router = &self.router;
        let service = service_fn(move |mut request: hyper::Request<hyper::body::Incoming>| {
            request.extensions_mut().insert(peer);
            TowerToHyperService::new(router.borrow().clone()).call(request)
        });
        let mut builder = http1::Builder::new();
        builder
            .timer(TokioTimer::new())
            .header_read_timeout(self.patience)
            .title_case_headers(true);
        let mut connection = pin!(builder.serve_connection(TokioIo::new(stream), service));
        tokio::select! {
            _ = connection.as_mut() => return,
            _ = stopping.changed() => connection.as_mut().graceful_shutdown(),
        }
        _ = connection.await;
    }
}

/// Counts the requests that an XCAP router answers.
pub fn counted(router: Router, observer: Arc<Observer>) -> Router {
    router.layer(middleware::from_fn(move |request: Request, next: Next| {
        let (observer, method) = (observer.clone(), request.method().clone());
        async move {
            let response = next.run(request).await;
            observer.metrics.served_xcap(method.as_str(), response.status().as_u16());
            response
        }
    }))
}

/// Answers with `refusal` unless the lease is held both before and after a request is served.
pub fn fenced(
    router: Router,
    lease: Lease,
    applies: fn(&str) -> bool,
    refusal: fn() -> Response,
) -> Router {
    router.layer(middleware::from_fn(move |request: Request, next: Next| {
        let (lease, applies) = (lease.clone(), applies(request.uri().path()));
        async move {
            let is_allowed = || !applies || lease.is_held();
            if !is_allowed() {
                return refusal();
            }
            let response = next.run(request).await;
            if is_allowed() { response } else { refusal() }
        }
    }))
}

const GRACE: Duration = Duration::from_secs(2);
