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
use crate::sip::net::{Seat, Seats, Standing, accept};
use crate::store::Lease;
use crate::time::seconds;

pub struct Site {
    /// Another takes its place when the node is promoted or deposed.
    router: watch::Receiver<Router>,
    tls: Option<TlsAcceptor>,
    patience: Duration,
    seats: Arc<Seats>,
}

impl Site {
    pub fn new(
        router: watch::Receiver<Router>,
        tls: Option<TlsAcceptor>,
        limits: &Limits,
        connections: usize,
    ) -> Self {
        let patience = seconds(limits.incomplete_message_seconds.get());
        Self { router, tls, patience, seats: Seats::new(connections, patience) }
    }

    /// Serves until `stopping`, then lets the requests under way finish.
    pub async fn serve(self, listener: TcpListener, mut stopping: watch::Receiver<bool>) {
        let site = Arc::new(self);
        let mut connections = JoinSet::new();
        loop {
            tokio::select! {
                (socket, peer) = accept(&listener) => {
                    // Who a client is shows only in its requests, so all stand alike.
                    let Some(seat) = site.seats.take(Standing::Stranger).await else { continue };
                    let (site, stopping) = (site.clone(), stopping.clone());
                    connections.spawn(async move {
                        seat.keep_for(site.connection(socket, peer, &seat, stopping)).await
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
        seat: &Seat,
        stopping: watch::Receiver<bool>,
    ) {
        let Some(acceptor) = &self.tls else {
            return self.requests(socket, peer, seat, stopping).await;
        };
        match timeout(self.patience, acceptor.accept(socket))
            .await
            .unwrap_or_else(|elapsed| Err(elapsed.into()))
        {
            Ok(stream) => self.requests(stream, peer, seat, stopping).await,
            Err(cause) => tracing::info!(%peer, %cause, "TLS handshake failed"),
        }
    }

    async fn requests(
        &self,
        stream: impl AsyncRead + AsyncWrite + Unpin,
        peer: SocketAddr,
        seat: &Seat,
        mut stopping: watch::Receiver<bool>,
    ) {
        let router = &self.router;
        let service = service_fn(move |mut request: hyper::Request<hyper::body::Incoming>| {
            seat.used(Standing::Stranger);
            request.extensions_mut().insert(peer);
            TowerToHyperService::new(router.borrow().clone()).call(request)
        });
        let mut builder = http1::Builder::new();
        builder
            .timer(TokioTimer::new())
            .header_read_timeout(self.patience)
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

/// Bounds a request's head, and so what a connection can hold before it is authenticated.
const MOST_BUFFERED: usize = 128 << 10;
const GRACE: Duration = Duration::from_secs(2);
