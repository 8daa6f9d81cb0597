//! Server transactions (RFC 3261 17.2.2, RFC 4320).

use std::fmt::Write;
use std::hash::BuildHasher;
use std::net::{IpAddr, SocketAddr};
use std::ops::Deref;
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use foldhash::HashMap;
use foldhash::quality::RandomState;

use super::completed::{Completed, Key};
use super::header::Via;
use super::message::Message;
use super::name::Name;
use super::outgoing::{Response, reason_phrase};
use super::token::Token;
use super::transport::{Dial, Transmit};
use crate::identity::{Flow, SipUri};
use crate::observe::Receipt;
use crate::search::cut;
use crate::time::Timestamp;

/// A new request, which must be given one final response.
pub struct Incoming {
    message: Arc<Message>,
    pub flow: Flow,
    /// How long it was queued before it was read.
    pub waited: Duration,
    /// A mark for the endpoint's user: its response is to wait for what else it causes.
    pub is_answered_late: bool,
    pub(super) receipt: Receipt,
    key: Key,
}

impl Incoming {
    /// The request, for use after it is answered.
    pub fn message(&self) -> Arc<Message> {
        self.message.clone()
    }
}

impl Deref for Incoming {
    type Target = Message;

    fn deref(&self) -> &Message {
        &self.message
    }
}

pub(super) struct ServerTransactions {
    pending: HashMap<Key, Pending>,
    completed: Completed,
    /// When a pending request may next be due a 100.
    trying_due: Option<Timestamp>,
    hashers: [RandomState; 2],
    t1: Duration,
    capacity: usize,
}

struct Pending {
    message: Arc<Message>,
    flow: Flow,
    /// `None` once the 100 was sent.
    trying_at: Option<Timestamp>,
}

pub(super) enum Received {
    New(Incoming),
    /// A retransmission, and the response to send again if there is one yet.
    Retransmission(Option<Transmit>),
}

impl ServerTransactions {
    pub fn new(t1: Duration, capacity: usize) -> Self {
        let (pending, completed, hashers) = Default::default();
        Self { pending, completed, trying_due: None, hashers, t1, capacity }
    }

    /// `None` if the request has no Via by which to answer it.
    pub fn receive(
        &mut self,
        message: Message,
        flow: Flow,
        waited: Duration,
        now: Timestamp,
    ) -> Option<Received> {
        let via = message.top_via()?;
        let key = self.key(&message, &via, &flow, message.method_name());
        if let Some(response) = self.completed.get(key) {
            let bytes = render(&message, &via, flow.remote, Some(tag(response, key)), response);
            return Some(Received::Retransmission(Some(transmit(&via, flow, bytes))));
        }
        if let Some(pending) = self.pending.get(&key) {
            return Some(Received::Retransmission(
                pending.trying_at.is_none().then(|| trying(pending)).flatten(),
            ));
        }
        // By then the client's Timer E has reached T2 (RFC 4320 4.1).
        let trying_at = now + self.t1 * 7;
        self.trying_due.get_or_insert(trying_at);
        let message = Arc::new(message);
        self.pending
            .insert(key, Pending { message: message.clone(), flow, trying_at: Some(trying_at) });
        let (is_answered_late, receipt) = Default::default();
        Some(Received::New(Incoming { message, flow, waited, is_answered_late, receipt, key }))
    }

    /// The answer to a request that begins no transaction, unless it is of one already.
    pub fn reject_statelessly(
        &self,
        message: &Message,
        flow: Flow,
        response: &Response,
    ) -> Option<Transmit> {
        let via = message.top_via()?;
        let key = self.key(message, &via, &flow, message.method_name());
        let is_new = self.completed.get(key).is_none() && !self.pending.contains_key(&key);
        let bytes = is_new
            .then(|| render(message, &via, flow.remote, Some(tag(response, key)), response))?;
        Some(Transmit { dial: Dial::Never, ..transmit(&via, flow, bytes) })
    }

    /// Whether a CANCEL names a transaction that still exists (RFC 3261 9.2).
    pub fn cancels_any(&self, cancel: &Incoming) -> bool {
        let Some(via) = cancel.top_via() else { return false };
        ["INVITE", "PUBLISH", "SUBSCRIBE", "NOTIFY", "MESSAGE", "REGISTER", "OPTIONS"].iter().any(
            |method| {
                let key = self.key(cancel, &via, &cancel.flow, method);
                self.pending.contains_key(&key) || self.completed.get(key).is_some()
            },
        )
    }

    pub fn discard(&mut self, request: &Incoming) {
        self.pending.remove(&request.key);
        if self.pending.is_empty() {
            self.trying_due = None;
        }
    }

    /// Completes a transaction. With `now`, the response is kept for retransmissions until Timer J.
    pub fn respond(
        &mut self,
        request: Incoming,
        response: &Response,
        now: Option<Timestamp>,
    ) -> Option<Transmit> {
        self.discard(&request);
        let Incoming { message, flow, key, .. } = request;
        let via = message.top_via()?;
        let bytes = render(&message, &via, flow.remote, Some(tag(response, key)), response);
        let Some(now) = now else {
            return Some(Transmit { dial: Dial::Never, ..transmit(&via, flow, bytes) });
        };
        if !flow.transport.is_reliable() {
            self.completed.push(key, response.clone(), now + self.t1 * 64, self.capacity);
        }
        Some(transmit(&via, flow, bytes))
    }

    pub fn next_timeout(&self) -> Option<Timestamp> {
        // Timer J may run long, so that one wake-up ends many transactions.
        let sweep = self.completed.next_timeout().map(|at| at + self.t1 / 4);
        sweep.into_iter().chain(self.trying_due).min()
    }

    pub fn expire(&mut self, now: Timestamp, mut send: impl FnMut(Transmit)) {
        self.completed.expire(now);
        if self.trying_due.is_some_and(|at| at <= now) {
            for pending in self.pending.values_mut() {
                if pending.trying_at.take_if(|at| *at <= now).is_some() {
                    trying(pending).map(&mut send);
                }
            }
            let next = self.pending.values().filter_map(|pending| pending.trying_at).min();
            self.trying_due = next.map(|at| at.max(now + self.t1 / 4));
        }
    }

    /// RFC 3261 17.2.3. Call-ID and CSeq tell apart the requests of a client whose branches are
    /// not unique, and the source keeps one peer from fetching another's responses.
    fn key(&self, message: &Message, via: &Via<'_>, flow: &Flow, method: &str) -> Key {
        let number = message.cseq().map(|(number, _)| number);
        let parts =
            (via.branch, via.host, via.port, method, message.call_id(), number, flow.remote.ip());
        (self.hashers[0].hash_one(parts), self.hashers[1].hash_one(parts))
    }

    pub fn entries(&self) -> usize {
        self.pending.len() + self.completed.entries()
    }
}

/// A tag made from the request is the same when a stateless answer is repeated (RFC 3261 8.2.7).
fn tag(response: &Response, key: Key) -> Token {
    response.start.tag.unwrap_or(Token(key.0))
}

fn trying(Pending { message, flow, .. }: &Pending) -> Option<Transmit> {
    let via = message.top_via()?;
    Some(transmit(&via, *flow, render(message, &via, flow.remote, None, &Response::new(100))))
}

/// Where a response goes (RFC 3261 18.2.2, RFC 3581 4).
fn transmit(via: &Via<'_>, flow: Flow, bytes: Bytes) -> Transmit {
    if flow.transport.is_reliable() {
        let port = via.port.unwrap_or(flow.transport.default_port());
        let dial = Dial::Instead(SocketAddr::new(flow.remote.ip(), port));
        return Transmit { flow, bytes, dial, transaction: None };
    }
    Transmit { flow: via.response_flow(flow), bytes, dial: Dial::Never, transaction: None }
}

/// RFC 3261 8.2.6.2.
fn render(
    request: &Message,
    via: &Via<'_>,
    source: SocketAddr,
    tag: Option<Token>,
    response: &Response,
) -> Bytes {
    let copied = [Name::From, Name::Via, Name::CallId, Name::CSeq, Name::To].into_iter();
    let length: usize =
        copied.flat_map(|name| request.headers(name)).map(|value| value.len() + 9).sum();
    let mut head = String::with_capacity(length + 80 + response.len());
    let status = response.status();
    head.extend(["SIP/2.0 ", itoa::Buffer::new().format(status), " ", reason_phrase(status)]);

    let mut vias = request.list(Name::Via);
    let top = vias.next().unwrap_or_default();
    head.push_str("\r\nVia: ");
    stamp(top, via, source, &mut head);
    vias.for_each(|other| head.extend(["\r\nVia: ", other]));
    for name in [Name::From, Name::To, Name::CallId, Name::CSeq] {
        let Some(value) = request.header(name) else { continue };
        head.extend(["\r\n", name.as_str(), ": ", value]);
        if let Some(tag) = tag.filter(|_| name == Name::To && request.tag(Name::To).is_none()) {
            head.extend([";tag=", &tag.text()]);
        }
    }
    head.push_str("\r\n");
    response.finish(head).into()
}

/// Writes the top Via with `received` and `rport` (RFC 3261 18.2.1, RFC 3581 4).
fn stamp(text: &str, via: &Via<'_>, source: SocketAddr, out: &mut String) {
    if !via.wants_port && SipUri::ip_of(via.host) == Some(source.ip()) {
        return out.push_str(text);
    }
    out.push_str(via.value);
    for param in super::header::split(text, b';').skip(1) {
        let name = cut(param, b'=').map_or(param, |(name, _)| name).trim_ascii();
        if !name.eq_ignore_ascii_case("rport") && !name.eq_ignore_ascii_case("received") {
            out.extend([";", param]);
        }
    }
    if via.wants_port {
        out.extend([";rport=", itoa::Buffer::new().format(source.port())]);
    }
    out.push_str(";received=");
    match source.ip() {
        // Nearly every response has one, and `Display` is slow.
        IpAddr::V4(ip) => {
            for (dot, octet) in ["", ".", ".", "."].into_iter().zip(ip.octets()) {
                out.extend([dot, itoa::Buffer::new().format(octet)]);
            }
        }
        ip => _ = write!(out, "{ip}"),
    }
}
