//! SUBSCRIBE: starting, refreshing and ending a subscription (RFC 6665 4.2.1, TS 24.379 9.2.2.2.4).

use super::bodies::Bodies;
use super::call::{About, Action, Call, Then};
use super::psi::{self, Psi};
use super::subscriptions::{Delivery, Subject, Subscription, Topic};
use super::{Node, Ticket, dispatch};
use crate::affiliation::participating::{Command, Reply};
use crate::engine::UserKey;
use crate::policy::{Policies, Reason, Refusal, UserRight};
use crate::sip::{Dialog, DialogError, Incoming, Message, Name, Notifier, Parameterised, Token};
use crate::time::Timestamp;
use crate::xml::filter::{self, Filter};
use crate::xml::{pidf, settings};

/// A subscription that is granted if its watcher turns out to be bound.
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

impl Node {
    pub(super) fn subscribe(
        &mut self,
        request: &Incoming,
        psi: Psi,
        about: &mut About,
        now: Timestamp,
    ) -> Result<Action, Refusal> {
        let bodies = Bodies::of(request, &self.settings.limits)?;
        bodies.require_known(&[filter::MEDIA_TYPE])?;
        let service = bodies.service(request, psi, about)?;
        let sender = self.sender(request, psi, service)?;
        let info = bodies.info(service)?.unwrap_or_default();
        if info.request_type.is_some_and(|kind| kind.starts_with("functional-alias")) {
            return Err(Reason::FunctionalAlias.into());
        }
        let filter = bodies.read(filter::MEDIA_TYPE, Filter::read)?.map(Box::new);
        let expires = self.grant(request)?;
        let notifier = Notifier::accept(request, request.flow, expires, now)?;

        let watcher = self.originator(service, &sender, info.request_uri.as_ref(), about)?;
        let user = info.request_uri.unwrap_or_else(|| watcher.clone());
        let own = user == watcher;
        let topic = match dispatch::event(request) {
            "presence" => Topic::Status { user, own: None, filter },
            _ if own => Topic::Settings,
            _ => {
                return Err(
                    Reason::NotAuthorised.because("only a user's own settings can be watched")
                );
            }
        };
        require_accepted(request, &topic)?;
        let client = info.client.or_else(|| match &topic {
            Topic::Status { filter: Some(filter), .. } if own => filter.tuples.first().cloned(),
            _ => None,
        });

        let watcher = UserKey { service, id: watcher };
        let identity = sender.identity.clone();
        let subscription = Subscription {
            notifier,
            watcher: watcher.clone(),
            identity,
            topic,
            reserved: 0,
            delivery: Delivery::default(),
        };
        Ok(Action::Run(
            watcher,
            Command::Watch { sender, client },
            Then::Open(Opening { subscription, expires }.into()),
        ))
    }

    pub(super) fn open(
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
        let id = subscription.id();
        subscription.log(if expires == 0 { "fetched" } else { "subscribed" }, None);
        self.subscriptions.insert(subscription.into());
        self.owe_state(id);
        let then = Then::Subscribed { id, expires };
        self.save(id, Ticket::Request((call, then).into()), now);
    }

    /// A SUBSCRIBE within a dialog. A new filter replaces the old one.
    pub(super) fn resubscribe(
        &mut self,
        request: &Incoming,
        about: &mut About,
        now: Timestamp,
    ) -> Result<Action, Refusal> {
        let subscription = Dialog::key_of(request).and_then(|id| self.subscriptions.get(id));
        let subscription = subscription
            .filter(|found| found.notifier.matches(request))
            .ok_or(Reason::UnknownDialog)?;
        (about.service, about.user) =
            (Some(subscription.watcher.service), Some(subscription.watcher.id.clone()));

        let mut topic = subscription.topic.clone();
        let new_filter =
            Bodies::of(request, &self.settings.limits)?.read(filter::MEDIA_TYPE, Filter::read)?;
        if let (Topic::Status { filter, .. }, Some(new)) = (&mut topic, new_filter) {
            *filter = Some(new.into());
        }
        let (mut notifier, expires) = (subscription.notifier.clone(), self.grant(request)?);
        notifier.refresh(request, request.flow, expires, now)?;
        Ok(Action::Proceed(Then::Refresh(Refreshed { notifier, topic, expires }.into())))
    }

    pub(super) fn store_refresh(
        &mut self,
        call: Call,
        mut refreshed: Box<Refreshed>,
        now: Timestamp,
    ) {
        let (id, expires) = (refreshed.notifier.dialog.local_tag, refreshed.expires);
        self.exchange(id, &mut refreshed);
        if let Some(subscription) = self.subscriptions.get_mut(id) {
            subscription.delivery.replaced.push_back(*refreshed);
        }
        self.owe_state(id);
        self.save(id, Ticket::Request((call, Then::Subscribed { id, expires }).into()), now);
    }

    /// The 200 leaves first, then the NOTIFY that it held back.
    pub(super) fn subscribed(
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
            let contact = self
                .endpoint
                .contact(psi::participating(subscription.watcher.service), &call.request.flow);
            Ok(subscription
                .notifier
                .dialog
                .response(&call.request, &contact)
                .header_number(Name::Expires, expires))
        });
        self.act(call, response.map(Action::Respond), now);
        let Some(subscription) = self.subscriptions.get_mut(id) else { return };
        let replaced = &mut subscription.delivery.replaced;
        match (replaced.pop_front(), replaced.front_mut()) {
            _ if stored => replaced.shrink_to_fit(),
            // A later refresh is under way. If that fails too, it is these terms that come back.
            (Some(previous), Some(next)) => *next = previous,
            (Some(mut previous), None) => self.exchange(id, &mut previous),
            (None, _) => _ = self.subscriptions.remove(id),
        }
        self.saved(id, stored, now);
    }

    /// Whether the watcher may see the topic, today.
    pub(super) fn may_watch(
        &self,
        Subscription { watcher, identity, topic, .. }: &Subscription,
    ) -> Result<(), Refusal> {
        match topic {
            Topic::Status { user, .. } if *user != watcher.id => {
                self.require_right(watcher, identity, &[UserRight::WatchOthers])?;
                let known = self.gms.policies().profile(watcher.service, user, None).is_some();
                known.then_some(()).ok_or_else(|| {
                    Reason::UnknownUser.because(format_args!("{user} has no user profile"))
                })
            }
            _ if self.is_open() => Ok(()),
            _ => self.require_right(watcher, identity, &[]),
        }
    }

    fn require_room(&self, subscription: &Subscription) -> Result<(), Refusal> {
        let limit = self.settings.limits.subscriptions_per_user.get();
        if self.subscriptions.find(&Subject::Watcher(subscription.watcher.clone())).len() >= limit {
            return Err(Reason::TooManySubscriptions
                .because(format_args!("the user is at limits.subscriptions_per_user ({limit})")));
        }
        Ok(())
    }

    /// Swaps a subscription's terms with `other`.
    fn exchange(&mut self, id: Token, other: &mut Refreshed) {
        let Some(mut subscription) = self.subscriptions.remove(id) else { return };
        subscription.notifier.swap_terms(&mut other.notifier);
        std::mem::swap(&mut subscription.topic, &mut other.topic);
        self.subscriptions.insert(subscription);
    }

    /// Never more than was asked for (RFC 6665 4.2.1.1).
    fn grant(&self, request: &Message) -> Result<u32, Refusal> {
        Ok(request
            .expires()?
            .unwrap_or(u32::MAX)
            .min(self.settings.affiliation.subscription_seconds.get()))
    }
}

impl Topic {
    pub fn media_type(&self) -> &'static str {
        match self {
            Self::Status { .. } => pidf::MEDIA_TYPE,
            Self::Settings => settings::MEDIA_TYPE,
        }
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
