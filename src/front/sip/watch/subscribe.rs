//! SUBSCRIBE: starting, refreshing and ending a subscription (RFC 6665 4.2.1).

use std::sync::Arc;

use super::subscriptions::{Delivery, Subject, Subscription, Topic};
use crate::affiliation::participating::Reply;
use crate::auth::Peer;
use crate::engine::UserKey;
use crate::front::sip::bodies::Bodies;
use crate::front::sip::call::{About, Action, Call, Then};
use crate::front::sip::{Node, Ticket};
use crate::identity::PublicId;
use crate::policy::{Reason, Refusal};
use crate::sip::{Dialog, DialogError, Incoming, Message, Name, Notifier, Parameterised, Token};
use crate::time::Timestamp;
use crate::xml::filter::{self, Filter};

/// A subscription that is granted if its watcher turns out to have the right.
pub struct Opening {
    subscription: Subscription,
    expires: u32,
}

/// What a refresh puts in place of what a subscription had.
pub struct Refreshed {
    notifier: Notifier,
    topic: Topic,
    expires: u32,
}

impl Opening {
    pub fn new(
        request: &Incoming,
        expires: u32,
        watcher: UserKey,
        identity: PublicId,
        server: Option<Arc<Peer>>,
        topic: Topic,
        now: Timestamp,
    ) -> Result<Self, Refusal> {
        require_accepted(request, &topic)?;
        let notifier = Notifier::accept(request, request.flow, expires, now)?;
        let server = server.map(|server| server.name.as_str().into());
        Ok(Self {
            subscription: Subscription {
                notifier,
                watcher,
                identity,
                server,
                topic,
                reserved: 0,
                delivery: Delivery::default(),
            },
            expires,
        })
    }
}

impl Node {
    pub(crate) fn open(
        &mut self,
        call: Call,
        Opening { mut subscription, expires }: Opening,
        reply: Reply,
        now: Timestamp,
    ) {
        if let Err(refusal) =
            self.may_watch(&subscription).and_then(|()| self.require_room(&subscription))
        {
            return self.refuse(call, &refusal, now);
        }
        if let Topic::Status { user, own, .. } = &mut subscription.topic {
            *own = reply.client.filter(|_| *user == subscription.watcher.id);
        }
        let (id, relayed) = (subscription.id(), matches!(subscription.topic, Topic::Relayed(_)));
        self.subscriptions.insert(subscription.into());
        match relayed {
            true => self.bridge(id, Some((call, expires)), now),
            false => self.confirm(call, id, expires, now),
        }
    }

    /// Stores a new subscription, after which it is answered.
    pub(crate) fn confirm(&mut self, call: Call, id: Token, expires: u32, now: Timestamp) {
        self.subscriptions.get(id).inspect(|subscription| {
            subscription.log(
                &self.observer,
                if expires == 0 { "fetched" } else { "subscribed" },
                None,
            )
        });
        self.owe_state(id);
        self.save(id, Ticket::Request((call, Then::Subscribed { id, expires }).into()), now);
    }

    /// A SUBSCRIBE within a dialog. A new filter or list replaces the old one.
    pub(crate) fn resubscribe(
        &mut self,
        request: &Incoming,
        about: &mut About,
        now: Timestamp,
    ) -> Result<Action, Refusal> {
        let subscription = Dialog::key_of(request).and_then(|id| self.subscriptions.get(id));
        let subscription = subscription
            .filter(|found| found.notifier.matches(request))
            .ok_or(Reason::UnknownDialog)?;
        let service = subscription.watcher.service;
        (about.service, about.user) = (Some(service), Some(subscription.watcher.id.clone()));
        let server = subscription.server.as_ref().and_then(|name| self.peers.named(name));
        if !server.is_some_and(|server| server.is_at(request.source())) {
            self.require_core(request)?;
        }

        let bodies = Bodies::of(request, &self.settings.limits)?;
        let mut topic = subscription.topic.clone();
        match (&mut topic, bodies.read(filter::MEDIA_TYPE, Filter::read)?) {
            (Topic::Status { filter, .. }, Some(new)) => *filter = Some(new.into()),
            (Topic::Group { filter, .. }, Some(new)) => **filter = new,
            (Topic::Documents(watch), _) => self
                .rewatch(watch, &bodies, service, now)?
                .into_iter()
                .for_each(|new| **watch = new),
            (Topic::Relayed(offer), _) if !bodies.is_empty() => {
                self.revise_offer(offer, request, &bodies)?
            }
            _ => {}
        }
        let (mut notifier, expires) = (subscription.notifier.clone(), self.grant(request)?);
        notifier.refresh(request, request.flow, expires, now)?;
        Ok(Action::Proceed(Then::Refresh(Refreshed { notifier, topic, expires }.into())))
    }

    pub(crate) fn store_refresh(
        &mut self,
        call: Call,
        mut refreshed: Box<Refreshed>,
        now: Timestamp,
    ) {
        let (id, expires) = (refreshed.notifier.dialog.local_tag, refreshed.expires);
        self.exchange(id, &mut refreshed);
        if let Some(subscription) = self.subscriptions.get_mut(id) {
            subscription.delivery.replaced.push(*refreshed);
        }
        self.owe_state(id);
        if expires > 0 {
            self.refresh_bridge(id, now);
        }
        self.save(id, Ticket::Request((call, Then::Subscribed { id, expires }).into()), now);
    }

    /// The 200 leaves first, then the NOTIFY that it held back.
    pub(crate) fn subscribed(
        &mut self,
        call: Call,
        id: Token,
        expires: u32,
        result: Result<Reply, Refusal>,
        now: Timestamp,
    ) {
        let stored = result.is_ok();
        let response = result.and_then(|_| {
            let subscription = self.subscriptions.get(id).ok_or(Reason::UnknownDialog)?;
            let contact =
                self.endpoint.contact(self.notifier_name(subscription), &call.request.flow);
            Ok(subscription
                .notifier
                .dialog
                .response(&call.request, &contact)
                .header_number(Name::Expires, expires))
        });
        self.act(call, response.map(Action::Respond), now);
        let Some(subscription) = self.subscriptions.get_mut(id) else { return };
        let replaced = &mut subscription.delivery.replaced;
        match ((!replaced.is_empty()).then(|| replaced.remove(0)), replaced.first_mut()) {
            _ if stored => replaced.shrink_to_fit(),
            // A later refresh is under way. If that fails too, it is these terms that come back.
            (Some(previous), Some(next)) => *next = previous,
            (Some(mut previous), None) => self.exchange(id, &mut previous),
            (None, _) => self.forget(id, now),
        }
        self.saved(id, stored, now);
    }

    /// Never more than was asked for (RFC 6665 4.2.1.1).
    pub(crate) fn grant(&self, request: &Message) -> Result<u32, Refusal> {
        Ok(request
            .expires()?
            .unwrap_or(u32::MAX)
            .min(self.settings.affiliation.subscription_seconds.get()))
    }

    fn require_room(&self, subscription: &Subscription) -> Result<(), Refusal> {
        // A server in its own name has one for each thing that it follows, and is not counted.
        let limit = self.settings.limits.subscriptions_per_user.get();
        if self.subscriptions.count(&Subject::Watcher(subscription.watcher.clone())) >= limit {
            return Err(Reason::TooManySubscriptions
                .because(format_args!("the user is at limits.subscriptions_per_user ({limit})")));
        }
        Ok(())
    }

    /// Swaps a subscription's terms with `other`.
    fn exchange(&mut self, id: Token, other: &mut Refreshed) {
        self.subscriptions.revise(id, |subscription| {
            subscription.notifier.swap_terms(&mut other.notifier);
            std::mem::swap(&mut subscription.topic, &mut other.topic);
        });
    }
}

impl From<DialogError> for Refusal {
    fn from(error: DialogError) -> Self {
        match error {
            DialogError::OutOfOrder => Reason::OutOfOrder.into(),
            DialogError::Malformed(fault) => fault.into(),
        }
    }
}

/// RFC 6665 4.1.2.1.
fn require_accepted(request: &Message, topic: &Topic) -> Result<(), Refusal> {
    let ours = topic.media_type();
    let mut ranges = request.list(Name::Accept).map(Parameterised::parse).peekable();
    if ranges.peek().is_none()
        || ranges.any(|range| range.is(ours) || range.is("application/*") || range.is("*/*"))
    {
        return Ok(());
    }
    Err(Reason::NotAcceptable.because(format_args!("Accept does not allow {ours}")))
}
