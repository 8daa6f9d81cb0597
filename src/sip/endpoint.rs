//! The transaction layer as one state machine: [`Input`] in, [`Output`] down, [`Event`] up.

use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;
use std::time::Duration;

use rsip::Method;

use super::client::ClientTransactions;
use super::dialog::Dialog;
use super::event::{Event, Failure};
use super::listener::{Listener, Listeners};
use super::message::{Message, method_name};
use super::outgoing::{Request, Response};
use super::server::{Incoming, Received, ServerTransactions};
use super::target::Target;
use super::transport::{Input, Output, Transmit};
use crate::identity::{Flow, SipUri, Transport};
use crate::observe::{Direction, Observer, Trace};
use crate::time::Timestamp;

/// `T` tells the user which of its requests an outcome belongs to.
pub struct Endpoint<T> {
    server: ServerTransactions,
    client: ClientTransactions<(T, SentRequest)>,
    network: Box<str>,
}

/// What the observer is told when a request of ours has its outcome.
struct SentRequest {
    trace: Trace,
    method: Method,
    server: Option<Box<str>>,
}

pub struct Options {
    /// All other timers derive from it. T2 is eight times as long, as with the defaults.
    pub t1: Duration,
    pub tcp_for_large: bool,
    /// The most completed server transactions to remember.
    pub transactions: usize,
    pub listeners: Vec<Listener>,
    /// The address from which the system would reach a peer.
    pub source_for: fn(SocketAddr) -> Option<IpAddr>,
}

impl<T> Endpoint<T> {
    pub fn new(options: Options) -> Self {
        let listeners = Listeners::new(options.listeners, options.source_for);
        Self {
            server: ServerTransactions::new(options.t1, options.transactions),
            client: ClientTransactions::new(options.t1, options.tcp_for_large, listeners),
            network: "unknown".into(),
        }
    }

    /// Says how to tell this host's addresses from those in the flows that another node stored.
    pub fn on_host(mut self, is_own_address: fn(IpAddr) -> bool) -> Self {
        self.client.locator.listeners.is_own_address = is_own_address;
        self
    }

    /// Names our network in charging vectors.
    pub fn in_network(self, name: &str) -> Self {
        Self { network: name.into(), ..self }
    }

    /// Shows `observer` every message. Each event makes its trace the current one.
    pub fn observed_by(mut self, observer: Arc<Observer>) -> Self {
        self.client.observer = observer;
        self
    }

    pub fn handle(&mut self, input: Input, now: Timestamp) {
        let receipt = match &input {
            Input::Message { message, flow, .. } => {
                self.client.locator.listeners.received_on(flow);
                self.client.observer.received(*flow, message.wire(), message.status().is_none())
            }
            _ => Default::default(),
        };
        match input {
            Input::Message { message, .. } if message.status().is_some() => {
                self.client.receive(message, now)
            }
            // Every INVITE is refused at once, so an ACK has nothing left to do.
            Input::Message { message, .. } if message.method() == Some(Method::Ack) => {}
            Input::Message { message, flow, waited } => {
                match self.server.receive(message, flow, waited, now) {
                    Some(Received::New(mut request)) => {
                        request.receipt = receipt;
                        self.client.events.push_back(Event::Request(request))
                    }
                    Some(Received::Retransmission(response)) => {
                        self.client.observer.metrics.retransmitted(Direction::Received);
                        self.transmit(response)
                    }
                    None => tracing::info!(from = %flow, "dropped a request with no usable Via"),
                }
            }
            Input::Unsent(id, cause) => self.client.unsent(id, cause, now),
            Input::Unreachable(id, cause) => self.client.unreachable(id, &cause, now),
            Input::Resolved(id, found) => self.client.resolved(id, found, now),
        }
    }

    pub fn send(&mut self, request: Request, target: Target<'_>, owner: T, now: Timestamp) {
        self.send_to(None, request, target, owner, now);
    }

    /// The outcome counts towards the health of the server with that name.
    pub fn send_to(
        &mut self,
        server: Option<&str>,
        request: Request,
        target: Target<'_>,
        owner: T,
        now: Timestamp,
    ) {
        let (trace, method) = (self.client.observer.trace(), request.start.method);
        let sent = SentRequest { trace, method, server: server.map(Into::into) };
        self.client.send(request.originating_in(&self.network), target, (owner, sent), now);
    }

    pub fn respond(&mut self, request: Incoming, response: &Response, now: Timestamp) {
        self.complete(request, response, Some(now));
    }

    /// Answers and keeps nothing (RFC 3261 8.2.7), for untrusted peers and under overload.
    pub fn respond_statelessly(&mut self, request: Incoming, response: &Response) {
        self.complete(request, response, None);
    }

    /// Forgets a request as if it had been lost, so that its retransmission is a new one.
    pub fn discard(&mut self, request: Incoming) {
        self.server.discard(&request);
    }

    /// Answers a new request in place of handling it, and says whether it was one. Both are counted
    /// and captured, but do not displace the recent messages.
    pub fn reject_statelessly(
        &mut self,
        message: &Message,
        flow: Flow,
        waited: Duration,
        response: &Response,
    ) -> bool {
        let Some(method) = message.method().filter(|method| *method != Method::Ack) else {
            return false;
        };
        let charged = response.terminating_in(&self.network, message);
        let Some(transmit) =
            self.server.reject_statelessly(message, flow, charged.as_ref().unwrap_or(response))
        else {
            return false;
        };
        let observer = &self.client.observer;
        observer.metrics.answered(method_name(method), response.status(), waited);
        observer.capture(Direction::Received, flow, &message.wire());
        observer.capture(Direction::Sent, transmit.flow, &[&transmit.bytes]);
        self.client.outputs.push_back(Output::Transmit(transmit));
        true
    }

    /// Whether a CANCEL names a transaction that still exists.
    pub fn cancels_any(&self, cancel: &Incoming) -> bool {
        self.server.cancels_any(cancel)
    }

    /// A Contact value by which the peer of `flow` reaches `user` here.
    pub fn contact(&self, user: &str, flow: &Flow) -> String {
        self.client.locator.listeners.contact(user, flow, false)
    }

    /// The same for the peer of a dialog.
    pub fn contact_in(&self, dialog: &Dialog, user: &str) -> String {
        let listeners = &self.client.locator.listeners;
        dialog.flow.map(|flow| listeners.contact(user, &flow, dialog.secure)).unwrap_or_default()
    }

    /// The same for a peer to whom a request is about to go, by `next_hop` and from `local`.
    pub fn contact_towards(&self, user: &str, next_hop: &str, local: Option<SocketAddr>) -> String {
        let (listeners, uri) = (&self.client.locator.listeners, SipUri::parse(next_hop));
        let fitting =
            |listener: &&Listener| local.is_none_or(|local| listener.bound.ip() == local.ip());
        let Some(first) = listeners.all.iter().find(fitting) else {
            return format!("<{next_hop}>");
        };
        // A name is not looked up for this: any address of the listener's family will do.
        let ip = uri.and_then(|uri| SipUri::ip_of(uri.host)).unwrap_or(first.bound.ip());
        let remote = SocketAddr::new(ip, DISCARD_PORT);
        let transport = uri.and_then(|uri| uri.transport()).unwrap_or(Transport::Udp);
        let side = Target::from_listener(next_hop, local).flow;
        let flow = listeners.listening_flow_to(transport, remote, side.as_ref());
        let flow = flow.unwrap_or(Flow { transport: first.transport, local: first.bound, remote });
        listeners.contact(user, &flow, uri.is_some_and(|uri| uri.secure))
    }

    pub fn listeners(&self) -> &[Listener] {
        &self.client.locator.listeners.all
    }

    /// Whether a request of ours has no outcome yet.
    pub fn is_waiting(&self) -> bool {
        !self.client.is_empty()
    }

    pub fn next_timeout(&self) -> Option<Timestamp> {
        self.server.next_timeout().into_iter().chain(self.client.next_timeout()).min()
    }

    pub fn expire(&mut self, now: Timestamp) {
        let mut trying = Vec::new();
        self.server.expire(now, |transmit| trying.push(transmit));
        trying.into_iter().for_each(|transmit| self.transmit(Some(transmit)));
        self.client.expire(now);
    }

    pub fn poll_event(&mut self) -> Option<Event<T>> {
        let observer = &self.client.observer;
        Some(match self.client.events.pop_front()? {
            Event::Request(request) => {
                observer.follow(request.receipt.trace);
                Event::Request(request)
            }
            Event::Outcome((owner, sent), outcome) => {
                let status = outcome.as_ref().map(|response| response.status().unwrap_or_default());
                observer.follow(sent.trace);
                observer.metrics.concluded(method_name(sent.method), status.ok());
                if let Some(server) = &sent.server {
                    observer.record_outcome(server, status.map_err(Failure::to_string));
                }
                Event::Outcome(owner, outcome)
            }
        })
    }

    pub fn poll_output(&mut self) -> Option<Output> {
        self.client.outputs.pop_front()
    }

    fn complete(&mut self, request: Incoming, response: &Response, now: Option<Timestamp>) {
        let method = request.method().map_or("other", method_name);
        let took = request.waited + request.receipt.elapsed();
        self.client.observer.metrics.answered(method, response.status(), took);
        let charged = response.terminating_in(&self.network, &request);
        let transmit = self.server.respond(request, charged.as_ref().unwrap_or(response), now);
        self.transmit(transmit);
    }

    fn transmit(&mut self, transmit: Option<Transmit>) {
        let Some(transmit) = transmit else { return };
        self.client.observer.sent(transmit.flow, &transmit.bytes, Trace::default());
        self.client.outputs.push_back(Output::Transmit(transmit));
    }

    pub fn entries(&self) -> usize {
        self.server.entries() + self.client.entries()
    }
}

/// Stands for a port that does not matter.
const DISCARD_PORT: u16 = 9;
