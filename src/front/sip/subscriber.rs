//! Our own subscriptions at other servers (RFC 6665 4.1). None is stored: each is made again by
//! the part that needs it.

use std::sync::Arc;

use foldhash::HashMap;

use super::part::{Answer, EventHandler, Io, Part, SubscriptionEvent};
use super::topic::{Package, SubscribeRequest};
use super::transaction::Transaction;
use super::{outgoing, part, trust};
use crate::policy::Reason;
use crate::sip;
use crate::sip::{Dialog, Message, Name, Notified, Response, Target, Token};
use crate::time::{Deadlines, Timestamp};

#[derive(Default)]
pub struct Subscriber {
    by_id: HashMap<Token, Subscription>,
    deadlines: Deadlines<Token>,
}

struct Subscription {
    state: sip::Subscriber,
    request: SubscribeRequest,
    /// `None` while it is being ended, and only its last NOTIFY is awaited.
    handler: Option<EventHandler>,
    in_flight: bool,
    probe_at: Option<Timestamp>,
    timer: Option<Timestamp>,
}

impl Subscriber {
    pub fn subscribe(
        &mut self,
        io: &mut Io<'_>,
        id: Token,
        request: SubscribeRequest,
        handler: EventHandler,
    ) {
        let mut state =
            sip::Subscriber::new(&request.asserted, &request.uri, request.package.name());
        state.dialog.local_tag = id;
        if let Some(route) = &request.route {
            state.dialog.route_by(route);
        }
        let (handler, (in_flight, probe_at, timer)) = (Some(handler), Default::default());
        self.by_id.insert(id, Subscription { state, request, handler, in_flight, probe_at, timer });
        self.send(io, id);
    }

    pub fn refresh(&mut self, io: &mut Io<'_>, id: Token, request: Option<Box<SubscribeRequest>>) {
        let Some(subscription) = self.by_id.get_mut(&id) else { return };
        if let Some(request) = request {
            subscription.request = *request;
        }
        // One that is in flight, or whose first NOTIFY is, will bring the state anyway.
        if subscription.is_idle() {
            self.send(io, id);
        }
    }

    pub fn unsubscribe(&mut self, io: &mut Io<'_>, id: Token) {
        let Some(Subscription { state, request, handler, .. }) = self.by_id.get_mut(&id) else {
            return;
        };
        (*handler, request.expires, request.probed) = (None, 0, false);
        match state.is_established() {
            true => self.send(io, id),
            // Its first NOTIFY will get a 481, which ends it as well.
            false => self.end(io, id, None),
        }
    }

    /// A NOTIFY may come before the 200 to its SUBSCRIBE (RFC 6665 4.1.2.4). Its own 200 leaves
    /// before whatever it gives rise to.
    pub fn notified(&mut self, io: &mut Io<'_>, transaction: Transaction) {
        let request = &transaction.request;
        let found = Dialog::key_of(request).and_then(|id| self.by_id.get_mut(&id));
        let Some(subscription) = found.filter(|found| found.state.matches(request)) else {
            return io.refuse(transaction, &Reason::UnknownDialog.into());
        };
        let state =
            trust::require_dialog_source(io.cx, request, subscription.request.peer.as_deref())
                .and_then(|()| Ok(subscription.state.notified(request, request.flow, io.now)?));
        let (state, notify) = match state {
            Ok(state) => (state, request.message()),
            Err(refusal) => return io.refuse(transaction, &refusal),
        };
        io.respond(transaction, &Response::new(200));
        subscription.report(io, SubscriptionEvent::Notified(notify.clone()));
        let id = subscription.state.dialog.local_tag;
        match state {
            Notified::Active => self.set_timer(id),
            Notified::Terminated => self.end(io, id, Some(notify)),
        }
    }

    fn answered(&mut self, io: &mut Io<'_>, id: Token, answer: Answer) {
        let Some(subscription) = self.by_id.get_mut(&id) else { return };
        subscription.in_flight = false;
        if let Err(failure) = &answer {
            let (to, cause) = (&subscription.request.uri, failure.to_string());
            tracing::info!(to, cause, "a SUBSCRIBE failed");
        }
        // A notifier that cannot be refreshed may have lost it, so it is better made anew.
        if !(subscription.state.answered(&answer, io.now)
            && answer.as_ref().is_ok_and(Message::is_success))
        {
            return self.end(io, id, answer.ok().map(Arc::new));
        }
        subscription.report(io, SubscriptionEvent::Accepted);
        self.set_timer(id);
    }

    fn send(&mut self, io: &mut Io<'_>, id: Token) {
        let Some(subscription) = self.by_id.get_mut(&id) else { return };
        let Subscription { state, request: terms, .. } = subscription;
        let (next_hop, side) = match &terms.route {
            Some(route) => (route.clone(), None),
            None => {
                let server = terms.peer.as_ref().and_then(|name| io.cx.peers.named(name));
                io.cx.next_hop(server.map(|server| &**server), &terms.uri)
            }
        };
        let user = terms.asserted.split([':', '@']).nth(1).unwrap_or("muster");
        let contact = io.endpoint.contact_towards(user, &next_hop, side);
        let request = state
            .subscribe(&contact, terms.expires, io.cx.t1(), io.now)
            .max_forwards(terms.max_forwards);
        let mut request = match terms.package {
            // With an MC service named, the filter criteria would send it back to us.
            Package::Registration => {
                request.header_joined(Name::PAssertedIdentity, &["<", &terms.asserted, ">"])
            }
            _ => outgoing::with_service(request, &terms.asserted, terms.service),
        }
        .header(Name::Accept, terms.package.media_type());
        if !terms.body.is_empty() {
            request = request.body(&terms.content_type, terms.body.as_str());
        }
        let target = match state.is_established() {
            true => state.dialog.target(),
            false => Target::from_listener(&next_hop, side),
        };
        let answered =
            part::resume(move |this: &mut Self, io, answer| this.answered(io, id, answer));
        io.endpoint.send_to(terms.peer.as_deref(), request, target, answered, io.now);
        subscription.probe_at =
            io.cx.audit_interval().filter(|_| terms.probed).map(|interval| io.now + interval);
        subscription.in_flight = true;
        self.set_timer(id);
    }

    fn set_timer(&mut self, id: Token) {
        let Some(subscription) = self.by_id.get_mut(&id) else { return };
        let probe_at = subscription.probe_at.filter(|_| subscription.is_idle());
        let at = subscription.state.next_timeout().into_iter().chain(probe_at).min();
        self.deadlines.reset(&id, std::mem::replace(&mut subscription.timer, at), at);
    }

    fn end(&mut self, io: &mut Io<'_>, id: Token, by: Option<Arc<Message>>) {
        if let Some(subscription) = self.by_id.remove(&id) {
            self.deadlines.reset(&id, subscription.timer, None);
            subscription.report(io, SubscriptionEvent::Ended(by));
        }
    }
}

impl Part for Subscriber {
    fn next_timeout(&self) -> Option<Timestamp> {
        self.deadlines.next()
    }

    fn expire(&mut self, io: &mut Io<'_>) {
        while let Some(id) = self.deadlines.pop_due(io.now) {
            let Some(Subscription { state, probe_at, timer, .. }) = self.by_id.get_mut(&id) else {
                continue;
            };
            *timer = None;
            if state.is_over(io.now) {
                self.end(io, id, None);
            } else if state.wants_refresh(io.now) || probe_at.is_some_and(|at| at <= io.now) {
                self.send(io, id);
            } else {
                self.set_timer(id);
            }
        }
    }

    fn census(&self) -> Vec<(&'static str, usize)> {
        vec![("own subscriptions", self.by_id.len() + self.deadlines.entries())]
    }
}

impl Subscription {
    fn is_idle(&self) -> bool {
        !self.in_flight && self.state.is_established()
    }

    fn report(&self, io: &mut Io<'_>, event: SubscriptionEvent) {
        if let Some(handler) = self.handler.clone() {
            io.call(Box::new(move |parts, io, event| handler(parts, io, event)), event);
        }
    }
}
