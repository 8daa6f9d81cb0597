//! Reads and writes one open TCP or TLS connection.

use std::collections::VecDeque;
use std::io::{self, ErrorKind};
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use rustls::pki_types::CertificateDer;
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use tokio::sync::watch;
use tokio::time::{Instant, timeout, timeout_at};

use super::budget::{Budget, Share};
use super::inbox::Inbox;
use super::outbox::{Queue, Queued};
use super::pool::{ConnectionId, Pool};
use super::{NetworkOptions, Permit, Priority};
use crate::sip::{Frame, Framer, Input, Message, Method, Token};

pub struct Connection<'a> {
    pub options: &'a NetworkOptions,
    pub inbox: &'a Inbox,
    /// All open connections, among them this one.
    pub pool: &'a Pool,
    pub budget: &'a Budget,
    pub id: &'a ConnectionId,
    pub trusted: bool,
    pub permit: &'a Permit,
    pub certificate: Option<Certificate>,
    pub keepalive: Option<Duration>,
    /// How many of the requests that were read have no final response yet.
    pub unanswered: watch::Sender<usize>,
}

pub type Certificate = Arc<CertificateDer<'static>>;

impl Connection<'_> {
    /// Leaves in `unconfirmed` the requests whose write failed (RFC 3261 17.1.4).
    pub async fn run(
        &self,
        stream: impl AsyncRead + AsyncWrite,
        queue: &mut Queue,
        unconfirmed: &mut VecDeque<Token>,
    ) -> io::Result<()> {
        let (mut reader, mut writer) = tokio::io::split(stream);
        let mut sent = 0;
        let ended = tokio::select! {
            ended = self.read(&mut reader) => ended,
            ended = self.write(&mut writer, queue, unconfirmed, &mut sent) => ended,
        };
        // A write to a peer that is gone succeeds, and only the reset that follows shows the loss.
        let is_reset = |error: &io::Error| {
            matches!(error.kind(), ErrorKind::ConnectionReset | ErrorKind::BrokenPipe)
        };
        if !ended.as_ref().is_err_and(is_reset) {
            unconfirmed.drain(..sent);
        }
        _ = timeout(LINGER, writer.shutdown()).await;
        ended
    }

    fn mark_used(&self) {
        self.permit.mark_used(if self.trusted { Priority::Active } else { Priority::Untrusted });
    }

    async fn read(&self, reader: &mut (impl AsyncRead + Unpin)) -> io::Result<()> {
        let Self { options, id, trusted, ref unanswered, .. } = *self;
        let (flow, number) = (id.flow, rand::random());
        let mut framer = Framer::new(options.stream_limit);
        // An untrusted peer gets its error responses, but is disconnected when it is idle.
        let idle_deadline = || (!trusted).then(|| Instant::now() + options.io_timeout);
        let (mut deadline, mut share) = (idle_deadline(), Share::default());
        let deliver = |message: Message| {
            if message.status().is_none() && message.method() != Some(Method::Ack) {
                unanswered.send_modify(|count| *count += 1);
                self.pool.brought_request(id);
            }
            let message = message.on_connection(number, self.certificate.clone());
            self.inbox.push(Input::Message { message, flow, waited: Duration::ZERO })
        };
        let answered = || async {
            _ = timeout(RESPONSE_WAIT, unanswered.subscribe().wait_for(|count| *count == 0)).await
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
                deadline = idle_deadline();
                self.mark_used();
                match frame {
                    Frame::Message(message) => deliver(message).await,
                    Frame::Ping => _ = self.pool.push(id, &Bytes::from("\r\n"), None),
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
            let held = framer.held().saturating_sub(Budget::FREE);
            self.budget.resize(&mut share, held).inspect_err(|cause| {
                tracing::warn!(from = %flow, %cause, "closed a connection");
            })?;
            if framer.is_mid_message() {
                deadline.get_or_insert_with(|| Instant::now() + options.io_timeout);
            }
        }
    }

    async fn write(
        &self,
        writer: &mut (impl AsyncWrite + Unpin),
        queue: &mut Queue,
        unconfirmed: &mut VecDeque<Token>,
        sent: &mut usize,
    ) -> io::Result<()> {
        let mut batch = Vec::new();
        loop {
            let next = queue.recv_many(&mut batch, 64);
            let count = match self.keepalive {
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
            unconfirmed.drain(..unconfirmed.len().saturating_sub(MAX_UNCONFIRMED));
            *sent = unconfirmed.len();
            unconfirmed.extend(batch.iter().filter_map(|queued| queued.transaction));
            let flushed = async { writer.write_all(&bytes).await.and(writer.flush().await) };
            timeout(self.options.io_timeout, flushed).await??;
            *sent = unconfirmed.len();
            self.mark_used();
            let answers = batch.drain(..).filter(Queued::is_final_response).count();
            self.unanswered.send_modify(|count| *count = count.saturating_sub(answers));
        }
    }
}

/// How long a connection that is closing may take to finish.
pub const LINGER: Duration = Duration::from_millis(500);
/// How long a connection stays open after its last input, so that responses can still be sent.
const RESPONSE_WAIT: Duration = Duration::from_secs(10);
/// How many written requests a reset can fail at once. Earlier ones wait for Timer F.
const MAX_UNCONFIRMED: usize = 256;
