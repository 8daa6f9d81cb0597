//! TCP and TLS connections: one task each, found again by their flow.

use std::collections::VecDeque;
use std::io;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use rustls::pki_types::ServerName;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::{TcpListener, TcpSocket, TcpStream};
use tokio::runtime::Handle;
use tokio::time::{sleep, timeout};
use tokio_rustls::TlsStream;

use super::budget::Budget;
use super::connection::{Certificate, Connection, LINGER};
use super::inbox::Inbox;
use super::outbox::{Outbox, Queue, Queued};
use super::pool::{ConnectionId, Pool};
use super::{ConnectionLimit, NetworkOptions, Permit, Priority, Tls};
use crate::identity::{Flow, Transport};
use crate::sip::Input;
use crate::sip::transport::{Dial, Transmit};

pub struct Streams {
    pool: Pool,
    limit: Arc<ConnectionLimit>,
    /// The memory budgets of untrusted peers and of trusted peers.
    budgets: [Budget; 2],
    pub inbox: Inbox,
    options: NetworkOptions,
}

trait Stream: AsyncRead + AsyncWrite + Send + Unpin {
    /// The peer's certificate, if it is verified.
    fn certificate(&self, _: &Tls) -> Option<Certificate> {
        None
    }
}

impl Stream for TcpStream {}

impl Stream for TlsStream<TcpStream> {
    fn certificate(&self, tls: &Tls) -> Option<Certificate> {
        tls.verified_certificate(self)
    }
}

impl Streams {
    pub fn new(options: NetworkOptions, inbox: Inbox) -> Self {
        Self {
            pool: Pool::default(),
            limit: ConnectionLimit::new(options.connections, options.io_timeout),
            budgets: [UNTRUSTED_BUDGET, options.stream_limit.saturating_mul(16).max(LEAST_BUDGET)]
                .map(Budget::new),
            inbox,
            options,
        }
    }

    pub async fn serve(
        self: Arc<Self>,
        listener: TcpListener,
        transport: Transport,
        bound: SocketAddr,
    ) {
        loop {
            let (socket, remote) = accept(&listener).await;
            let reached = socket.local_addr().ok().filter(|_| bound.ip().is_unspecified());
            let flow = Flow { transport, local: reached.unwrap_or(bound), remote };
            let trusted = (self.options.trusts)(remote.ip());
            let priority = if trusted { Priority::Unused } else { Priority::Untrusted };
            let Some(permit) = self.limit.take(priority).await else {
                tracing::warn!(from = %flow, "refused a connection: limits.connections is reached");
                continue;
            };
            let streams = self.clone();
            tokio::spawn(async move {
                let handshake =
                    timeout(streams.options.io_timeout, streams.secure_inbound(socket, transport));
                let Some(secured) = permit.run_until_evicted(handshake).await else { return };
                match secured.unwrap_or_else(|elapsed| Err(elapsed.into())) {
                    Ok(stream) => {
                        let trusted = trusted || stream.certificate(&streams.options.tls).is_some();
                        let id = ConnectionId { flow, verified: None };
                        let queue = streams.register(&id, trusted);
                        streams.run(&id, Ok((stream, permit)), queue, trusted, None).await
                    }
                    Err(cause) => tracing::info!(from = %flow, %cause, "TLS handshake failed"),
                }
            });
        }
    }

    /// Queues a message on its connection, which is opened first if need be and allowed.
    pub fn send(self: &Arc<Self>, transmit: &Transmit, runtime: &Handle) -> io::Result<()> {
        let Transmit { flow, ref bytes, ref dial, transaction } = *transmit;
        let push = |id: &ConnectionId| self.pool.push(id, bytes, transaction);
        let back = || push(&self.pool.back_to(flow, transaction.is_some()));
        let closed = || Err(io::Error::other("the connection is closed"));
        let (flow, name, within) = match dial {
            Dial::Never => return back().unwrap_or_else(closed),
            Dial::Instead(remote) => match back() {
                Some(queued) => return queued,
                None => (Flow { remote: *remote, ..flow }, None, self.options.io_timeout),
            },
            Dial::Connect { name, within } => (flow, name.clone(), *within),
        };
        let verified = (flow.transport == Transport::Tls)
            .then(|| name.unwrap_or_else(|| flow.remote.ip().to_string().into()));
        let id = ConnectionId { flow, verified };
        if let Some(queued) = push(&id) {
            return queued;
        }
        let queue = self.register(&id, true);
        let queued = push(&id).unwrap_or_else(closed);
        let streams = self.clone();
        runtime.spawn(async move {
            let open = async {
                let permit = streams.limit.take(Priority::Unused).await.ok_or_else(full)?;
                let stream =
                    permit.run_until_evicted(streams.connect(&id)).await.ok_or_else(full)??;
                Ok((stream, permit))
            };
            let opened = timeout(within, open).await.unwrap_or_else(|elapsed| Err(elapsed.into()));
            streams.run(&id, opened, queue, true, streams.options.keepalive).await;
        });
        queued
    }

    fn budget(&self, trusted: bool) -> &Budget {
        &self.budgets[usize::from(trusted)]
    }

    pub fn close_all(&self) {
        self.pool.clear();
    }

    /// Waits a moment for every connection to end.
    pub async fn closed(&self) {
        _ = timeout(LINGER, self.limit.all_released()).await;
    }

    fn register(&self, id: &ConnectionId, trusted: bool) -> Queue {
        let (outbox, queue) = Outbox::new(self.budget(trusted).clone());
        self.pool.insert(id.clone(), outbox);
        queue
    }

    async fn secure_inbound(
        &self,
        socket: TcpStream,
        transport: Transport,
    ) -> io::Result<Box<dyn Stream>> {
        match (transport, self.options.tls.acceptor()) {
            (Transport::Tls, Some(acceptor)) => {
                Ok(Box::new(TlsStream::from(acceptor.accept(socket).await?)))
            }
            (Transport::Tls, None) => Err(io::Error::other("there is no certificate")),
            _ => Ok(Box::new(socket)),
        }
    }

    async fn connect(&self, id: &ConnectionId) -> io::Result<Box<dyn Stream>> {
        let ConnectionId { flow, verified } = id;
        let socket = if flow.remote.is_ipv4() { TcpSocket::new_v4() } else { TcpSocket::new_v6() }?;
        let mut source = flow.local;
        source.set_port(0);
        socket.bind(source)?;
        socket.set_nodelay(true)?;
        let socket = socket.connect(flow.remote).await?;
        let Some(name) = verified else { return Ok(Box::new(socket)) };
        let connector = self.options.tls.connector();
        let connector =
            connector.ok_or_else(|| io::Error::other("tls.ca is needed to verify the peer"))?;
        let name = ServerName::try_from(name.to_string()).map_err(io::Error::other)?;
        Ok(Box::new(TlsStream::from(connector.connect(name, socket).await?)))
    }

    /// Runs a connection until it ends, then reports the requests that cannot have arrived.
    async fn run(
        &self,
        id: &ConnectionId,
        opened: io::Result<(Box<dyn Stream>, Permit)>,
        mut queue: Queue,
        trusted: bool,
        keepalive: Option<Duration>,
    ) {
        let (flow, mut unconfirmed) = (id.flow, VecDeque::new());
        let ended = match opened {
            Ok((stream, permit)) => {
                let (certificate, unanswered) =
                    (stream.certificate(&self.options.tls), Default::default());
                let connection = Connection {
                    options: &self.options,
                    inbox: &self.inbox,
                    pool: &self.pool,
                    budget: self.budget(trusted),
                    id,
                    trusted,
                    permit: &permit,
                    certificate,
                    keepalive,
                    unanswered,
                };
                let ended = permit
                    .run_until_evicted(connection.run(stream, &mut queue, &mut unconfirmed))
                    .await;
                ended.unwrap_or_else(|| Err(full()))
            }
            Err(cause) => Err(cause),
        };
        queue.close();
        self.pool.remove(id);
        let cause =
            ended.map_or_else(|cause| cause.to_string(), |()| "the connection is closed".into());
        tracing::debug!(peer = %flow, cause, "connection ended");
        while let Some(Queued { transaction, .. }) = queue.recv().await {
            unconfirmed.extend(transaction);
        }
        for id in unconfirmed {
            self.inbox.push(Input::Unsent(id, format!("{flow}: {cause}"))).await;
        }
    }
}

fn full() -> io::Error {
    io::Error::other("limits.connections is reached")
}

/// The next connection. An error, such as running out of descriptors, is waited out.
pub async fn accept(listener: &TcpListener) -> (TcpStream, SocketAddr) {
    loop {
        match listener.accept().await {
            Ok((socket, remote)) => {
                _ = socket.set_nodelay(true);
                // Finds a peer that vanished without closing.
                let probes = socket2::TcpKeepalive::new().with_time(Duration::from_secs(120));
                _ = socket2::SockRef::from(&socket).set_tcp_keepalive(&probes);
                return (socket, remote);
            }
            Err(cause) => {
                tracing::warn!(%cause, "cannot accept a connection");
                sleep(Duration::from_millis(100)).await;
            }
        }
    }
}

const UNTRUSTED_BUDGET: usize = 8 << 20;
const LEAST_BUDGET: usize = 128 << 20;
