//! Non-INVITE client transactions (RFC 3261 17.1.2), each tried on one hop after another (RFC 3263 4.3).

use std::collections::VecDeque;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use foldhash::HashMap;
use smallvec::SmallVec;

use super::event::{Event, Failure};
use super::listener::Listeners;
use super::message::{Message, method_name};
use super::outgoing::Request;
use super::target::Target;
use super::token::Token;
use super::transport::{Dial, Lookup, Output, Transmit};
use crate::identity::{Flow, SipUri, Transport};
use crate::observe::{Direction, Observer, Trace};
use crate::time::{Timers, Timestamp};

pub(super) struct ClientTransactions<T> {
    /// By branch.
    active: HashMap<Token, Transaction<T>>,
    timers: Timers<Token>,
    /// Until when TCP is not tried again at an address where it failed.
    udp_only: HashMap<SocketAddr, Timestamp>,
    pub listeners: Listeners,
    pub outputs: VecDeque<Output>,
    pub events: VecDeque<Event<T>>,
    pub observer: Arc<Observer>,
    t1: Duration,
    tcp_for_large: bool,
}

struct Transaction<T> {
    owner: T,
    trace: Trace,
    request: Request,
    /// What is left to try, last first.
    hops: SmallVec<[Hop; 2]>,
    /// What to look up when the hops run out.
    lookup: Option<Lookup>,
    /// The name that a TLS peer must prove.
    host: Option<Arc<str>>,
    preferred: Option<SocketAddr>,
    attempt: Option<Attempt>,
}

struct Hop {
    flow: Flow,
    kind: HopKind,
}

#[derive(Clone, Copy, PartialEq)]
enum HopKind {
    Located,
    /// A connection that the peer opened.
    Reused,
    /// TCP in place of UDP, for size.
    Upgraded,
}

struct Attempt {
    hop: Hop,
    bytes: Bytes,
    timer_e: Duration,
    timer_f: Timestamp,
    proceeding: bool,
}

impl<T> ClientTransactions<T> {
    pub fn new(t1: Duration, tcp_for_large: bool, listeners: Listeners) -> Self {
        let (active, timers, udp_only, outputs, events) = Default::default();
        Self {
            active,
            timers,
            udp_only,
            listeners,
            outputs,
            events,
            observer: Observer::new(0, 0).into(),
            t1,
            tcp_for_large,
        }
    }

    /// RFC 3263 4.1 and 4.2.
    pub fn send(&mut self, request: Request, target: Target<'_>, owner: T, now: Timestamp) {
        let preferred = target.flow.map(|flow| flow.local);
        let mut transaction = Transaction {
            owner,
            trace: self.observer.trace(),
            request,
            hops: SmallVec::new(),
            lookup: None,
            host: None,
            preferred,
            attempt: None,
        };
        let mut reusable = target
            .flow
            .filter(|flow| flow.transport.is_reliable())
            .map(|flow| self.listeners.adopt(flow));
        if let Some(uri) = SipUri::parse(target.uri) {
            let host = uri.param("maddr").unwrap_or(uri.host);
            let asked = if uri.secure {
                Some(Transport::Tls)
            } else {
                uri.param("transport").and_then(Transport::parse)
            };
            reusable = reusable.filter(|flow| {
                flow.transport == Transport::Tls
                    || asked.is_none_or(|asked| asked == flow.transport)
            });
            // What came by TLS does not go on in the clear just because the URI is silent.
            let transport = asked.or(reusable.map(|flow| flow.transport));
            match SipUri::ip_of(host) {
                Some(ip) => {
                    let transport = transport.unwrap_or(Transport::Udp);
                    let address = SocketAddr::new(ip, uri.port.unwrap_or(transport.default_port()));
                    self.add_hop(&mut transaction, transport, address, now);
                }
                None => {
                    transaction.host = Some(host.into());
                    transaction.lookup =
                        Some(Lookup { host: host.into(), port: uri.port, transport });
                }
            }
        }
        transaction.hops.extend(reusable.map(|flow| Hop { flow, kind: HopKind::Reused }));
        self.try_next(transaction, now, || {
            Failure::Unreachable(format!("no listener can reach {}", target.uri))
        });
    }

    pub fn resolved(
        &mut self,
        id: Token,
        found: Result<Vec<(Transport, SocketAddr)>, String>,
        now: Timestamp,
    ) {
        let Some(mut transaction) = self.active.remove(&id) else { return };
        for (transport, address) in found.iter().flatten().rev() {
            self.add_hop(&mut transaction, *transport, *address, now);
        }
        let cause = found
            .err()
            .unwrap_or_else(|| "no listener can reach the addresses that DNS gave".into());
        self.try_next(transaction, now, || Failure::Unreachable(cause));
    }

    /// The transport could not send (RFC 3261 17.1.4).
    pub fn unsent(&mut self, id: Token, cause: String, now: Timestamp) {
        let Some(transaction) = self.active.remove(&id) else { return };
        self.remember_failed_upgrade(&transaction, now);
        self.try_next(transaction, now, || Failure::Unreachable(cause));
    }

    pub fn receive(&mut self, response: Message, now: Timestamp) {
        let branch = response.top_via().and_then(|via| via.branch);
        let Some(id) = branch.and_then(|branch| Token::parse(branch.strip_prefix(MAGIC_COOKIE)?))
        else {
            return;
        };
        let method = response.cseq().map(|(_, method)| method);
        let ours = |transaction: &&mut Transaction<T>| {
            method == Some(method_name(transaction.request.start.method))
        };
        let Some(transaction) = self.active.get_mut(&id).filter(ours) else { return };
        if response.status() < Some(200) {
            return transaction.attempt.iter_mut().for_each(|attempt| attempt.proceeding = true);
        }
        // With the transaction gone, a repeated response is dropped, which is all that Timer K is for.
        let Some(mut transaction) = self.active.remove(&id) else { return };
        if response.status() == Some(503) {
            let refused = transaction
                .attempt
                .as_ref()
                .map(|attempt| (attempt.hop.flow.remote, attempt.hop.kind));
            transaction.hops.retain(|hop| {
                refused.is_none_or(|(remote, kind)| {
                    kind != HopKind::Reused && hop.flow.remote != remote
                })
            });
            if !transaction.hops.is_empty() {
                return self.try_next(transaction, now, || Failure::Timeout);
            }
        }
        self.events.push_back(Event::Outcome(transaction.owner, Ok(response)));
    }

    pub fn is_empty(&self) -> bool {
        self.active.is_empty()
    }

    pub fn next_timeout(&self) -> Option<Timestamp> {
        self.timers.next()
    }

    pub fn expire(&mut self, now: Timestamp) {
        while let Some(id) = self.timers.pop_due(now) {
            let Some(attempt) = self.active.get_mut(&id).and_then(|t| t.attempt.as_mut()) else {
                continue;
            };
            if now < attempt.timer_f {
                let t2 = self.t1 * 8;
                attempt.timer_e = if attempt.proceeding { t2 } else { t2.min(attempt.timer_e * 2) };
                self.timers.set(attempt.timer_f.min(now + attempt.timer_e), id);
                let (flow, bytes) = (attempt.hop.flow, attempt.bytes.clone());
                self.observer.sent(flow, &bytes, Trace::default());
                self.observer.metrics.retransmitted(Direction::Sent);
                self.outputs.push_back(Output::Transmit(Transmit {
                    flow,
                    bytes,
                    dial: Dial::Never,
                    transaction: Some(id),
                }));
                continue;
            }
            // No other hop is tried after a provisional response, or a reused or upgraded hop.
            let last = attempt.proceeding || attempt.hop.kind != HopKind::Located;
            let Some(transaction) = self.active.remove(&id) else { continue };
            self.remember_failed_upgrade(&transaction, now);
            match last {
                true => {
                    self.events.push_back(Event::Outcome(transaction.owner, Err(Failure::Timeout)))
                }
                false => self.try_next(transaction, now, || Failure::Timeout),
            }
        }
    }

    /// Adds a hop that is tried before those added earlier.
    fn add_hop(
        &self,
        transaction: &mut Transaction<T>,
        transport: Transport,
        address: SocketAddr,
        now: Timestamp,
    ) {
        let hop = |transport, kind| {
            self.listeners
                .flow_to(transport, address, transaction.preferred)
                .map(|flow| Hop { flow, kind })
        };
        let located = hop(transport, HopKind::Located);
        // RFC 3261 18.1.1
        let large =
            transaction.request.len() + transaction.request.start.uri.len() + VIA_LENGTH > 1300;
        let worth_trying =
            || self.tcp_for_large && self.udp_only.get(&address).is_none_or(|until| *until <= now);
        let upgrade = transport == Transport::Udp && (located.is_none() || large && worth_trying());
        let upgraded = upgrade.then(|| hop(Transport::Tcp, HopKind::Upgraded)).flatten();
        transaction.hops.extend(located.into_iter().chain(upgraded));
    }

    fn remember_failed_upgrade(&mut self, transaction: &Transaction<T>, now: Timestamp) {
        if let Some(attempt) =
            transaction.attempt.as_ref().filter(|a| a.hop.kind == HopKind::Upgraded)
        {
            if self.udp_only.len() >= UDP_ONLY_PEERS {
                self.udp_only.clear();
            }
            self.udp_only.insert(attempt.hop.flow.remote, now + UDP_ONLY_TIME);
        }
    }

    /// Each hop is a new transaction, with a new branch.
    fn try_next(
        &mut self,
        mut transaction: Transaction<T>,
        now: Timestamp,
        failure: impl FnOnce() -> Failure,
    ) {
        let id = Token::random();
        transaction.attempt = None;
        if let Some(hop) = transaction.hops.pop() {
            let flow = hop.flow;
            let bytes = self.render(&transaction.request, &flow, id);
            self.observer.sent(flow, &bytes, transaction.trace);
            let dial = match hop.kind {
                HopKind::Located => {
                    Dial::Connect { name: transaction.host.clone(), within: self.t1 * 16 }
                }
                HopKind::Reused => Dial::Never,
                HopKind::Upgraded => Dial::Connect { name: None, within: self.t1 },
            };
            self.outputs.push_back(Output::Transmit(Transmit {
                flow,
                bytes: bytes.clone(),
                dial,
                transaction: Some(id),
            }));
            let timer_f = now + self.t1 * 64;
            self.timers.set(if flow.transport.is_reliable() { timer_f } else { now + self.t1 }, id);
            transaction.attempt =
                Some(Attempt { hop, bytes, timer_e: self.t1, timer_f, proceeding: false });
        } else if let Some(lookup) = transaction.lookup.take() {
            self.outputs.push_back(Output::Resolve(id, lookup));
        } else {
            return self.events.push_back(Event::Outcome(transaction.owner, Err(failure())));
        }
        self.active.insert(id, transaction);
    }

    fn render(&self, request: &Request, flow: &Flow, id: Token) -> Bytes {
        let mut head = String::with_capacity(request.len() + request.start.uri.len() + VIA_LENGTH);
        head.extend([method_name(request.start.method), " ", &request.start.uri, " SIP/2.0\r\n"]);
        head.extend(["Via: SIP/2.0/", flow.transport.in_via(), " "]);
        self.listeners.write_authority(flow, &mut head);
        head.extend([";branch=", MAGIC_COOKIE, &id.text(), ";rport\r\n"]);
        head.extend([
            "Max-Forwards: ",
            itoa::Buffer::new().format(request.start.max_forwards),
            "\r\n",
        ]);
        request.finish(head).into()
    }

    pub fn entries(&self) -> usize {
        self.active.len()
    }
}

const MAGIC_COOKIE: &str = "z9hG4bK";
/// Room for the request line, less its URI, our Via and Max-Forwards.
const VIA_LENGTH: usize = 120;
const UDP_ONLY_TIME: Duration = Duration::from_secs(600);
const UDP_ONLY_PEERS: usize = 100_000;
