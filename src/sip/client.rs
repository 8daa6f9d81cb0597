//! Non-INVITE client transactions (RFC 3261 17.1.2), each tried on one hop after another (RFC 3263 4.3).

use std::collections::VecDeque;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use foldhash::HashMap;

use super::event::{Event, Failure};
use super::hops::{Hop, HopKind, Hops, Locator};
use super::listener::Listeners;
use super::message::{Message, method_name};
use super::outgoing::Request;
use super::target::Target;
use super::token::{MAGIC_COOKIE, Token};
use super::transport::{Dial, Output, Transmit};
use crate::identity::{Flow, Transport};
use crate::observe::{Direction, Observer, Trace};
use crate::time::{Deadlines, Timestamp};

pub(super) struct ClientTransactions<T> {
    /// By branch.
    active: HashMap<Token, Transaction<T>>,
    timers: Deadlines<Token>,
    pub locator: Locator,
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
    hops: Hops,
    attempt: Option<Attempt>,
}

struct Attempt {
    hop: Hop,
    bytes: Bytes,
    /// When the next of its two timers fires.
    due: Timestamp,
    timer_e: Duration,
    timer_f: Timestamp,
    proceeding: bool,
}

impl<T> ClientTransactions<T> {
    pub fn new(t1: Duration, tcp_for_large: bool, listeners: Listeners) -> Self {
        let (active, timers, outputs, events) = Default::default();
        Self {
            active,
            timers,
            locator: Locator::new(listeners, t1),
            outputs,
            events,
            observer: Observer::new(0, 0).into(),
            t1,
            tcp_for_large,
        }
    }

    pub fn send(&mut self, request: Request, target: Target<'_>, owner: T, now: Timestamp) {
        // RFC 3261 18.1.1
        let large = request.len() + request.start.uri.len() + VIA_LENGTH > 1300;
        let hops = self.locator.locate(target, large && self.tcp_for_large, now);
        let transaction =
            Transaction { owner, trace: self.observer.trace(), request, hops, attempt: None };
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
        let Some(mut transaction) = self.take(id) else { return };
        match &found {
            Ok(servers) => self.locator.resolved(&mut transaction.hops, servers, now),
            Err(cause) => self.locator.unresolved(&mut transaction.hops, cause, now),
        }
        let cause = found
            .err()
            .unwrap_or_else(|| "no listener can reach the addresses that DNS gave".into());
        self.try_next(transaction, now, || Failure::Unreachable(cause));
    }

    /// The transport could not send (RFC 3261 17.1.4).
    pub fn unsent(&mut self, id: Token, cause: String, now: Timestamp) {
        let Some(transaction) = self.take(id) else { return };
        if let Some(attempt) = &transaction.attempt {
            self.locator.failed(&transaction.hops, &attempt.hop, &cause, now);
        }
        self.try_next(transaction, now, || Failure::Unreachable(cause));
    }

    /// An ICMP error ends the attempt (RFC 3261 18.4), unless no other hop is left. Then the
    /// request is retransmitted as ever, so that it outlives the restart of a peer.
    pub fn unreachable(&mut self, id: Token, cause: &str, now: Timestamp) {
        let Some(Transaction { hops, attempt: Some(attempt), .. }) = self.active.get(&id) else {
            return;
        };
        let cause = format!("{}: {cause}", attempt.hop.flow);
        match hops.is_empty() || attempt.proceeding {
            true => self.locator.failed(hops, &attempt.hop, &cause, now),
            false => self.unsent(id, cause, now),
        }
    }

    pub fn receive(&mut self, response: Message, now: Timestamp) {
        let branch = response.top_via().and_then(|via| via.branch);
        let Some(id) = branch.and_then(Token::of_branch) else { return };
        let method = response.cseq().map(|(_, method)| method);
        let ours = |transaction: &&mut Transaction<T>| {
            method == Some(method_name(transaction.request.start.method))
        };
        let Some(transaction) = self.active.get_mut(&id).filter(ours) else { return };
        let Some(attempt) = &mut transaction.attempt else { return };
        let hop = attempt.hop;
        self.locator.answered(&hop);
        if response.status() < Some(200) {
            return attempt.proceeding = true;
        }
        // With the transaction gone, a repeated response is dropped, which is all that Timer K is for.
        let Some(mut transaction) = self.take(id) else { return };
        if response.status() == Some(503) {
            transaction.hops.avoid(&hop);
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
                attempt.due = attempt.timer_f.min(now + attempt.timer_e);
                self.timers.reset(&id, None, Some(attempt.due));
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
            let (hop, proceeding) = (attempt.hop, attempt.proceeding);
            let last = proceeding || hop.kind != HopKind::Located;
            let Some(transaction) = self.take(id) else { continue };
            if !proceeding || hop.kind == HopKind::Upgraded {
                self.locator.failed(&transaction.hops, &hop, "it does not answer", now);
            }
            match last {
                true => {
                    self.events.push_back(Event::Outcome(transaction.owner, Err(Failure::Timeout)))
                }
                false => self.try_next(transaction, now, || Failure::Timeout),
            }
        }
    }

    fn take(&mut self, id: Token) -> Option<Transaction<T>> {
        let transaction = self.active.remove(&id)?;
        self.timers.reset(&id, transaction.attempt.as_ref().map(|attempt| attempt.due), None);
        Some(transaction)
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
        if let Some(hop) = self.locator.next(&mut transaction.hops, now) {
            let flow = hop.flow;
            let bytes = self.render(&transaction.request, &flow, id);
            self.observer.sent(flow, &bytes, transaction.trace);
            let dial = match hop.kind {
                HopKind::Located => {
                    Dial::Connect { name: transaction.hops.name.clone(), within: self.t1 * 16 }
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
            if transaction.request.start.is_sent_twice {
                self.observer.sent(flow, &bytes, Trace::default());
                let copy =
                    Transmit { flow, bytes: bytes.clone(), dial: Dial::Never, transaction: None };
                self.outputs.push_back(Output::Transmit(copy));
            }
            let timer_f = now + self.t1 * 64;
            let due = if flow.transport.is_reliable() { timer_f } else { now + self.t1 };
            self.timers.reset(&id, None, Some(due));
            transaction.attempt =
                Some(Attempt { hop, bytes, due, timer_e: self.t1, timer_f, proceeding: false });
        } else if let Some(lookup) = transaction.hops.lookup.take() {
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
        self.locator.listeners.write_authority(flow, &mut head);
        head.extend([";branch=", MAGIC_COOKIE, &id.text(), ";rport\r\n"]);
        head.extend([
            "Max-Forwards: ",
            itoa::Buffer::new().format(request.start.max_forwards),
            "\r\n",
        ]);
        request.finish(head).into()
    }

    pub fn entries(&self) -> usize {
        self.active.len() + self.timers.entries()
    }
}

/// Room for the request line, less its URI, our Via and Max-Forwards.
const VIA_LENGTH: usize = 120;
