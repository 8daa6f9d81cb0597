//! The sockets under an [`Endpoint`](super::Endpoint) (RFC 3261 18).
//!
//! Datagrams are read and written on the caller's task. Connections and DNS run as tasks on a
//! runtime of the caller's choice, so that a TLS handshake delays no datagram.

mod backlog;
mod budget;
mod connection;
mod dns;
mod inbox;
mod limit;
mod outbox;
mod socket;
mod stream;

use std::io;
use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;
use std::task::{Context, Poll};
use std::time::{Duration, Instant};

pub use limit::{ConnectionLimit, Permit, Priority};
pub use socket::{Socket, listen, source_for};
pub use stream::{Tls, accept};
use tokio::net::{TcpListener, UdpSocket};
use tokio::runtime::Handle;
use tokio::sync::mpsc;
use tokio::task::JoinSet;

use self::backlog::Backlog;
use self::dns::Dns;
use self::inbox::{Inbox, QueuedInput};
use self::stream::Streams;
use super::message::{Fault, Message};
use super::transport::{Input, Output, Transmit};
use crate::identity::{Flow, Transport};

pub struct Network {
    datagrams: Vec<(SocketAddr, UdpSocket)>,
    buffer: Vec<u8>,
    datagram_limit: usize,
    streams: Arc<Streams>,
    dns: Arc<Dns>,
    from_tasks: mpsc::Receiver<QueuedInput>,
    backlog: Backlog,
    runtime: Handle,
    /// Ended when the network is dropped.
    tasks: JoinSet<()>,
}

pub struct NetworkOptions {
    pub datagram_limit: usize,
    pub stream_limit: usize,
    /// How long a message or a handshake may take to arrive, or a write to leave.
    pub io_timeout: Duration,
    /// How long a connection of ours may be idle before a ping.
    pub keepalive: Option<Duration>,
    pub connections: usize,
    /// Whether an address is trusted. Other connections are evicted first, and get little memory.
    pub trusts: Box<dyn Fn(IpAddr) -> bool + Send + Sync>,
    pub dns_servers: Vec<SocketAddr>,
    pub tls: Tls,
}

impl Network {
    /// Must be called on the runtime that will poll it.
    pub fn start(
        sockets: Vec<Socket>,
        mut options: NetworkOptions,
        runtime: Handle,
    ) -> io::Result<Self> {
        let (inbox, from_tasks) = Inbox::new();
        let mut network = Self {
            datagrams: Vec::new(),
            buffer: vec![0; 1 << 16],
            datagram_limit: options.datagram_limit,
            dns: Arc::new(Dns::new(std::mem::take(&mut options.dns_servers))),
            streams: Arc::new(Streams::new(options, inbox)),
            from_tasks,
            backlog: Backlog::default(),
            runtime,
            tasks: JoinSet::new(),
        };
        for Socket { transport, bound, inner } in sockets {
            if transport == Transport::Udp {
                network.datagrams.push((bound, UdpSocket::from_std(inner.into())?));
            } else {
                let _entered = network.runtime.enter();
                let listener = TcpListener::from_std(inner.into())?;
                network.tasks.spawn(network.streams.clone().serve(listener, transport, bound));
            }
        }
        Ok(network)
    }

    /// Takes in what has arrived, and is ready while [`Self::next_input`] has anything.
    ///
    /// Reading ahead of the work is what lets each request know how long it has waited.
    pub fn poll_inputs(&mut self, cx: &mut Context<'_>) -> Poll<()> {
        for (local, socket) in &self.datagrams {
            for _ in 0..READ_AHEAD {
                if self.backlog.is_full() || socket.poll_recv_ready(cx).is_pending() {
                    break;
                }
                let Ok((length, remote)) = socket.try_recv_from(&mut self.buffer) else { continue };
                let flow = Flow { transport: Transport::Udp, local: *local, remote };
                let Some(mut message) = Message::parse(&self.buffer[..length]) else {
                    tracing::debug!(from = %flow, length, "dropped a datagram that is not SIP");
                    continue;
                };
                if length > self.datagram_limit {
                    message = message.with_fault(Fault::TooLarge { limit: self.datagram_limit });
                }
                self.backlog
                    .push(Instant::now(), Input::Message { message, flow, waited: Duration::ZERO });
            }
        }
        for _ in 0..READ_AHEAD {
            match (!self.backlog.is_full()).then(|| self.from_tasks.poll_recv(cx)) {
                Some(Poll::Ready(Some((arrived, input, _room)))) => {
                    self.backlog.push(arrived, input)
                }
                _ => break,
            }
        }
        while self.tasks.try_join_next().is_some() {}
        if self.backlog.is_empty() {
            // A flood of rubbish can use up the reads above with no waker registered.
            if self.datagrams.iter().any(|(_, socket)| socket.poll_recv_ready(cx).is_ready()) {
                cx.waker().wake_by_ref();
            }
            return Poll::Pending;
        }
        Poll::Ready(())
    }

    pub fn next_input(&mut self) -> Option<Input> {
        self.backlog.pop()
    }

    /// Never waits. A failure comes back as an input.
    pub fn send(&mut self, output: Output) {
        match output {
            Output::Transmit(transmit) => {
                let (flow, transaction) = (transmit.flow, transmit.transaction);
                let sent = match flow.transport {
                    Transport::Udp => self.send_datagram(&transmit),
                    _ => self.streams.send(transmit, &self.runtime),
                };
                match (sent, transaction) {
                    (Ok(()), _) => {}
                    (Err(cause), Some(id)) => self
                        .backlog
                        .push(Instant::now(), Input::Unsent(id, format!("{flow}: {cause}"))),
                    (Err(cause), None) => {
                        tracing::info!(to = %flow, %cause, "a response was not sent")
                    }
                }
            }
            Output::Resolve(id, lookup) => {
                let (dns, streams) = (self.dns.clone(), self.streams.clone());
                let task = async move {
                    streams.inbox.push(Input::Resolved(id, dns.resolve(&lookup).await)).await
                };
                self.tasks.spawn_on(task, &self.runtime);
            }
        }
    }

    /// Closes every connection once what is queued on it has left.
    pub async fn close(self) {
        let streams = self.streams.clone();
        drop(self);
        streams.closed().await;
    }

    fn send_datagram(&self, Transmit { flow, bytes, .. }: &Transmit) -> io::Result<()> {
        let socket = self.datagrams.iter().find(|(bound, _)| *bound == flow.local);
        let (_, socket) = socket.ok_or_else(|| io::Error::other("its listener is gone"))?;
        if bytes.len() > MAX_DATAGRAM {
            let cause =
                format!("a message of {} bytes is too large for a datagram; use TCP", bytes.len());
            return Err(io::Error::other(cause));
        }
        // Straight to the system: tokio would refuse until it has seen the socket writable.
        match socket2::SockRef::from(socket).send_to(bytes, &flow.remote.into()) {
            // A full buffer is a lost datagram, which will be retransmitted.
            Err(error) if error.kind() != io::ErrorKind::WouldBlock => Err(error),
            _ => Ok(()),
        }
    }
}

impl Drop for Network {
    fn drop(&mut self) {
        self.streams.close_all();
    }
}

/// The most messages taken from one source in a turn.
const READ_AHEAD: usize = 100;
/// 65,535 less the IPv4 and UDP headers.
const MAX_DATAGRAM: usize = 65_507;
