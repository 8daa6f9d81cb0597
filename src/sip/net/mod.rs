//! The sockets under an [`Endpoint`](super::Endpoint) (RFC 3261 18).
//!
//! Datagrams are read and written on the caller's task. Connections and DNS run as tasks on a
//! runtime of the caller's choice, so that a TLS handshake delays no datagram.

mod backlog;
mod budget;
mod connection;
mod datagram;
mod dns;
mod icmp;
mod inbox;
mod limit;
mod outbox;
mod pool;
mod socket;
mod stream;
mod tls;

use std::io;
use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;
use std::task::{Context, Poll};
use std::time::{Duration, Instant};

pub use limit::{ConnectionLimit, Permit, Priority};
pub use socket::{Socket, is_own_address, listen, source_for};
pub use stream::accept;
pub use tls::{Tls, TlsParts};
use tokio::net::TcpListener;
use tokio::runtime::Handle;
use tokio::sync::mpsc;
use tokio::task::JoinSet;

use self::backlog::Backlog;
use self::datagram::Datagrams;
use self::dns::Dns;
use self::inbox::{Inbox, QueuedInput};
use self::stream::Streams;
use super::listener::covers;
use super::message::{Fault, Message};
use super::transport::{Input, Output, Transmit};
use crate::identity::{Flow, Transport};

pub struct Network {
    datagrams: Vec<Datagrams>,
    /// The datagrams that are about to leave together.
    batch: Vec<Transmit>,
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
            batch: Vec::new(),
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
                let datagrams = Datagrams::new(inner, bound)?;
                let (socket, streams) = (datagrams.socket.clone(), network.streams.clone());
                network.tasks.spawn(async move {
                    while let Ok(error) = icmp::next_error(&socket).await {
                        streams.inbox.push(error).await;
                    }
                });
                network.datagrams.push(datagrams);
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
        for datagrams in &mut self.datagrams {
            for _ in 0..READ_AHEAD.div_ceil(quinn_udp::BATCH_SIZE) {
                if self.backlog.is_full() || datagrams.socket.poll_recv_ready(cx).is_pending() {
                    break;
                }
                let arrived = Instant::now();
                datagrams.receive(|flow, bytes| {
                    if let Some(input) = read_datagram(flow, bytes, self.datagram_limit) {
                        self.backlog.push(arrived, input);
                    }
                });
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
            if self.datagrams.iter().any(|it| it.socket.poll_recv_ready(cx).is_ready()) {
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
        self.send_all([output]);
    }

    /// The same for many, whose datagrams share system calls.
    pub fn send_all(&mut self, outputs: impl IntoIterator<Item = Output>) {
        for output in outputs {
            match output {
                Output::Transmit(transmit) if transmit.flow.transport == Transport::Udp => {
                    self.batch.push(transmit);
                    if self.batch.len() == SEND_BATCH {
                        self.send_batch();
                    }
                }
                Output::Transmit(transmit) => {
                    if let Err(cause) = self.streams.send(&transmit, &self.runtime) {
                        report_unsent(&mut self.backlog, &transmit, &cause);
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
        self.send_batch();
    }

    /// Closes every connection once what is queued on it has left.
    pub async fn close(self) {
        let streams = self.streams.clone();
        drop(self);
        streams.closed().await;
    }

    fn send_batch(&mut self) {
        for run in self.batch.chunk_by(|a, b| a.flow.local == b.flow.local) {
            let mut refused = |transmit: &Transmit, cause: io::Error| {
                let cause = match transmit.bytes.len() {
                    length if length > MAX_DATAGRAM => io::Error::other(format!(
                        "a message of {length} bytes is too large for a datagram; use TCP"
                    )),
                    _ => cause,
                };
                report_unsent(&mut self.backlog, transmit, &cause)
            };
            match self.datagrams.iter().find(|it| covers(it.bound, run[0].flow.local)) {
                Some(datagrams) => datagrams.send(run, refused),
                None => {
                    run.iter().for_each(|it| refused(it, io::Error::other("its listener is gone")))
                }
            }
        }
        self.batch.clear();
    }
}

impl Drop for Network {
    fn drop(&mut self) {
        self.streams.close_all();
    }
}

fn read_datagram(flow: Flow, bytes: &[u8], limit: usize) -> Option<Input> {
    let Some(mut message) = Message::parse(bytes) else {
        tracing::debug!(from = %flow, length = bytes.len(), "dropped a datagram that is not SIP");
        return None;
    };
    if bytes.len() > limit {
        message = message.with_fault(Fault::TooLarge { limit });
    }
    Some(Input::Message { message, flow, waited: Duration::ZERO })
}

fn report_unsent(backlog: &mut Backlog, transmit: &Transmit, cause: &io::Error) {
    let flow = transmit.flow;
    match transmit.transaction {
        Some(id) => backlog.push(Instant::now(), Input::Unsent(id, format!("{flow}: {cause}"))),
        None => tracing::info!(to = %flow, %cause, "a response was not sent"),
    }
}

/// The most datagrams in one system call.
const SEND_BATCH: usize = 32;
/// About the most messages taken from one source in a turn.
const READ_AHEAD: usize = 100;
/// 65,535 less the IPv4 and UDP headers.
const MAX_DATAGRAM: usize = 65_507;
