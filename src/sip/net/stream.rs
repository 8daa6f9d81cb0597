//! TCP and TLS connections: one task each, found again by their flow.

use std::io;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::{Duration, Instant};

use bytes::Bytes;
use dashmap::DashMap;
use rustls::pki_types::{CertificateDer, ServerName};
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use tokio::net::{TcpListener, TcpSocket, TcpStream};
use tokio::runtime::Handle;
use tokio::sync::{Semaphore, mpsc, watch};
use tokio::time::{sleep, timeout, timeout_at};
use tokio_rustls::{TlsAcceptor, TlsConnector, TlsStream};

use super::NetworkOptions;
use super::outbox::{Outbox, Queue, Queued};
use crate::identity::{Flow, Transport};
use crate::sip::endpoint::{Dial, Transmit};
use crate::sip::{Frame, Framer, Input, Message, Method};

#[derive(Clone, Default)]
pub struct Tls {
    pub acceptor: Option<TlsAcceptor>,
    pub connector: Option<TlsConnector>,
}

pub struct Streams {
    open: DashMap<Flow, Outbox>,
    /// One permit for each connection that may exist.
    slots: Arc<Semaphore>,
    to_network: mpsc::Sender<(Instant, Input)>,
    options: NetworkOptions,
}

/// How many of the requests read from a connection have no final response yet.
type Owed = watch::Sender<usize>;

trait Stream: AsyncRead + AsyncWrite + Send + Unpin {
    /// The peer's certificate, which the handshake has verified.
    fn certificate(&self) -> Option<Certificate> {
        None
    }
}

type Certificate = Arc<CertificateDer<'static>>;

impl Stream for TcpStream {}

impl Stream for TlsStream<TcpStream> {
    fn certificate(&self) -> Option<Certificate> {
        Some(self.get_ref().1.peer_certificates()?.first()?.clone().into_owned().into())
    }
}

impl Streams {
    pub fn new(options: NetworkOptions, to_network: mpsc::Sender<(Instant, Input)>) -> Self {
        let slots = Arc::new(Semaphore::new(options.connections.min(u32::MAX as usize >> 3)));
        Self { open: DashMap::new(), slots, to_network, options }
    }

    pub async fn serve(
        self: Arc<Self>,
        listener: TcpListener,
        transport: Transport,
        local: SocketAddr,
    ) {
        loop {
            let (socket, remote) = accept(&listener).await;
            let flow = Flow { transport, local, remote };
            let Ok(slot) = self.slots.clone().try_acquire_owned() else {
                tracing::warn!(from = %flow, "refused a connection: limits.connections is reached");
                continue;
            };
            let streams = self.clone();
            tokio::spawn(async move {
                let handshake =
                    timeout(streams.options.patience, streams.secure_inbound(socket, transport));
                match handshake.await.unwrap_or_else(|elapsed| Err(elapsed.into())) {
                    Ok(stream) => streams.run(flow, Ok(stream), streams.register(flow), None).await,
                    Err(cause) => tracing::info!(from = %flow, %cause, "TLS handshake failed"),
                }
                drop(slot);
            });
        }
    }

    /// Queues a message on its connection, which is opened first if need be and allowed.
    pub fn send(self: &Arc<Self>, transmit: Transmit, runtime: &Handle) -> io::Result<()> {
        let Transmit { mut flow, bytes, dial, transaction } = transmit;
        if let Dial::Instead(address) = dial
            && !self.open.contains_key(&flow)
        {
            flow.remote = address;
        }
        if let Some(outbox) = self.open.get(&flow) {
            return outbox.push(bytes, transaction);
        }
        let (name, within) = match dial {
            Dial::Never => return Err(io::Error::other("the connection is closed")),
            Dial::Connect { name, within } => (name, within),
            Dial::Instead(_) => (None, self.options.patience),
        };
        let slot = self.slots.clone().try_acquire_owned();
        let slot = slot.map_err(|_| io::Error::other("limits.connections is reached"))?;
        let queue = self.register(flow);
        let queued = self.open.get(&flow).map_or(Ok(()), |outbox| outbox.push(bytes, transaction));
        let streams = self.clone();
        runtime.spawn(async move {
            let stream = timeout(within, streams.connect(flow, name)).await;
            let stream = stream.unwrap_or_else(|elapsed| Err(elapsed.into()));
            streams.run(flow, stream, queue, streams.options.keepalive).await;
            drop(slot);
        });
        queued
    }

    pub async fn report(&self, input: Input) {
        _ = self.to_network.send((Instant::now(), input)).await;
    }

    pub fn close_all(&self) {
        self.open.clear();
    }

    /// Waits a moment for every connection to end.
    pub async fn closed(&self) {
        let all = self.options.connections.min(u32::MAX as usize >> 3) as u32;
        _ = timeout(LINGER, self.slots.acquire_many(all)).await;
    }

    fn register(&self, flow: Flow) -> Queue {
        let (outbox, queue) = Outbox::new();
        self.open.insert(flow, outbox);
        queue
    }

    async fn secure_inbound(
        &self,
        socket: TcpStream,
        transport: Transport,
    ) -> io::Result<Box<dyn Stream>> {
        match (transport, &self.options.tls.acceptor) {
            (Transport::Tls, Some(acceptor)) => {
                Ok(Box::new(TlsStream::from(acceptor.accept(socket).await?)))
            }
            (Transport::Tls, None) => Err(io::Error::other("there is no certificate")),
            _ => Ok(Box::new(socket)),
        }
    }

    async fn connect(&self, flow: Flow, name: Option<Arc<str>>) -> io::Result<Box<dyn Stream>> {
        let socket = if flow.remote.is_ipv4() { TcpSocket::new_v4() } else { TcpSocket::new_v6() }?;
        socket.bind(SocketAddr::new(flow.local.ip(), 0))?;
        socket.set_nodelay(true)?;
        let socket = socket.connect(flow.remote).await?;
        if flow.transport != Transport::Tls {
            return Ok(Box::new(socket));
        }
        let connector = self.options.tls.connector.as_ref();
        let connector =
            connector.ok_or_else(|| io::Error::other("tls.ca is needed to verify the peer"))?;
        let name = match name {
            Some(name) => ServerName::try_from(name.to_string()).map_err(io::Error::other)?,
            None => flow.remote.ip().into(),
        };
        Ok(Box::new(TlsStream::from(connector.connect(name, socket).await?)))
    }

    /// Carries a connection to its end, then reports what was never written.
    async fn run(
        &self,
        flow: Flow,
        stream: io::Result<Box<dyn Stream>>,
        mut queue: Queue,
        keepalive: Option<Duration>,
    ) {
        let ended = match stream {
            Ok(stream) => {
                let certificate = stream.certificate();
                let (mut reader, mut writer) = tokio::io::split(stream);
                let owed = Owed::new(0);
                let ended = tokio::select! {
                    ended = self.read(flow, certificate, &mut reader, &owed) => ended,
                    ended = self.write(&mut writer, &mut queue, keepalive, &owed) => ended,
                };
                _ = timeout(LINGER, writer.shutdown()).await;
                ended
            }
            Err(cause) => Err(cause),
        };
        queue.close();
        self.open.remove_if(&flow, |_, outbox| outbox.is_closed());
        let cause =
            ended.map_or_else(|cause| cause.to_string(), |()| "the connection is closed".into());
        tracing::debug!(peer = %flow, cause, "connection ended");
        while let Some(Queued { transaction, .. }) = queue.recv().await {
            if let Some(id) = transaction {
                self.report(Input::Unsent(id, format!("{flow}: {cause}"))).await;
            }
        }
    }

    async fn read(
        &self,
        flow: Flow,
        certificate: Option<Certificate>,
        reader: &mut (impl AsyncRead + Unpin),
        owed: &Owed,
    ) -> io::Result<()> {
        let mut framer = Framer::new(self.options.stream_limit);
        let mut deadline = None;
        let deliver = |message: Message| {
            if message.status().is_none() && message.method() != Some(Method::Ack) {
                owed.send_modify(|count| *count += 1);
            }
            let message = message.with_certificate(certificate.clone());
            self.report(Input::Message { message, flow, waited: Duration::ZERO })
        };
        let answered = || async {
            _ = timeout(LAST_ANSWERS, owed.subscribe().wait_for(|count| *count == 0)).await
        };
        loop {
            let read = reader.read_buf(framer.buffer());
            let length = match deadline {
                Some(deadline) => timeout_at(deadline, read).await.map_err(|_| {
                    tracing::info!(from = %flow, "closed a connection: limits.incomplete_message_seconds passed");
                    io::Error::other("a message stayed incomplete")
                })??,
                None => read.await?,
            };
            if length == 0 {
                // A peer that closes only its own half still gets its answers.
                answered().await;
                return Ok(());
            }
            while let Some(frame) = framer.next_frame() {
                deadline = None;
                match frame {
                    Frame::Message(message) => deliver(message).await,
                    Frame::Ping => {
                        _ = self
                            .open
                            .get(&flow)
                            .map(|outbox| outbox.push(Bytes::from("\r\n"), None))
                    }
                    Frame::Broken(None) => return Err(io::Error::other("what arrived is not SIP")),
                    Frame::Broken(Some(message)) => {
                        deliver(message).await;
                        answered().await;
                        // Closing with unread bytes would reset the connection and lose the refusal.
                        _ = timeout(LINGER, tokio::io::copy(reader, &mut tokio::io::sink())).await;
                        return Err(io::Error::other("a message could not be framed"));
                    }
                }
            }
            if framer.is_mid_message() {
                deadline.get_or_insert_with(|| tokio::time::Instant::now() + self.options.patience);
            }
        }
    }

    async fn write(
        &self,
        writer: &mut (impl AsyncWrite + Unpin),
        queue: &mut Queue,
        keepalive: Option<Duration>,
        owed: &Owed,
    ) -> io::Result<()> {
        let mut batch = Vec::new();
        loop {
            let next = queue.recv_many(&mut batch, 64);
            let count = match keepalive {
                Some(idle) => timeout(idle, next).await.ok(),
                None => Some(next.await),
            };
            let bytes = match count {
                Some(0) => return Ok(()),
                Some(1) => batch[0].bytes.clone(),
                Some(_) => {
                    batch.iter().map(|queued| &queued.bytes[..]).collect::<Vec<_>>().concat().into()
                }
                // RFC 5626 3.5.1
                None => Bytes::from("\r\n\r\n"),
            };
            let flushed = async { writer.write_all(&bytes).await.and(writer.flush().await) };
            timeout(self.options.patience, flushed).await??;
            let answers = batch.drain(..).filter(Queued::is_final_response).count();
            owed.send_modify(|count| *count = count.saturating_sub(answers));
        }
    }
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

/// The longest that a connection which brings nothing more is kept for the answers it is owed.
const LAST_ANSWERS: Duration = Duration::from_secs(10);
const LINGER: Duration = Duration::from_millis(500);
