//! The optional subscription to each registered identity's `reg` event (TS 24.229 5.7.1.1), by
//! which a de-registration that the S-CSCF sends no REGISTER for still ends a binding.

use std::time::Duration;

use foldhash::HashMap;
use indexmap::IndexSet;

use crate::affiliation::participating::{Client, Command, Sender};
use crate::affiliation::registration::Registration;
use crate::auth::Role;
use crate::config::RegEvent;
use crate::engine::{UserKey, Work};
use crate::front::sip::context::Context;
use crate::front::sip::outgoing;
use crate::front::sip::part::{Io, Output, Part, SubscriptionEvent};
use crate::front::sip::topic::{Package, SubscribeRequest};
use crate::identity::{PublicId, Service};
use crate::sip::{Message, Token};
use crate::time::Timestamp;
use crate::xml::reginfo::Ended;
use crate::xml::{Document, reginfo};

#[derive(Default)]
pub struct RegEventWatch {
    /// Each identity's subscription, and the S-CSCF that it is at.
    watched: HashMap<PublicId, (Token, String)>,
    /// The identities that each user had when it was last looked at.
    of_user: HashMap<UserKey, Vec<PublicId>>,
    /// The users to look at, a few at a time, so that a restart does not flood the core.
    due: IndexSet<UserKey>,
    next: Option<Timestamp>,
}

impl RegEventWatch {
    /// Subscribes again for the stored bindings.
    pub fn resume(cx: &Context, now: Timestamp) -> Self {
        let mut watch = Self::default();
        if cx.settings.sip.reg_event != RegEvent::Off {
            cx.live.bound_users().iter().for_each(|user| watch.review(cx, user, now));
        }
        watch
    }

    /// To be called when the bindings or registrations of a user may have changed.
    pub fn review(&mut self, cx: &Context, user: &UserKey, now: Timestamp) {
        if cx.settings.sip.reg_event != RegEvent::Off {
            self.due.insert(user.clone());
            self.next.get_or_insert(now + PAUSE);
        }
    }

    /// Opens, moves or closes the subscription, to match the identity's clients.
    fn watch(&mut self, io: &mut Io<'_>, identity: &PublicId) {
        let (cx, clients) = (io.cx, clients_of(io.cx, identity));
        let latest = clients
            .iter()
            .filter_map(|(user, client)| Some((user.service, core_of(client)?, client)))
            .max_by_key(|(.., client)| client.registration.as_ref().map(|it| it.until));
        if self.watched.get(identity).map(|(_, core)| core.as_str())
            == latest.map(|(_, core, _)| core)
        {
            return;
        }
        if let Some((id, _)) = self.watched.remove(identity) {
            io.emit(Output::Unsubscribe(id));
        }
        let Some((service, core, _)) = latest else { return };
        let proxy = cx.settings.sip.outbound_proxy.as_ref().map_or(core, |proxy| &proxy.0);
        let asserted = match cx.settings.sip.reg_event {
            RegEvent::User => identity.to_string(),
            _ => Role::Participating.psi(service, &cx.peers.domain),
        };
        let request =
            SubscribeRequest::new(Package::Registration, service, asserted, identity.to_string());
        let request =
            SubscribeRequest { expires: EXPIRES, route: Some(outgoing::loose(proxy)), ..request };
        let watched = identity.clone();
        let id = io.subscribe(request, move |this: &mut Self, io, _, event| {
            this.event(io, &watched, event)
        });
        self.watched.insert(identity.clone(), (id, core.into()));
    }

    /// A subscription that has ended is made again at the identity's next REGISTER.
    fn event(&mut self, io: &mut Io<'_>, identity: &PublicId, event: SubscriptionEvent) {
        match event {
            SubscriptionEvent::Accepted => {}
            SubscriptionEvent::Notified(notify) => end_registrations(io, identity, &notify),
            SubscriptionEvent::Ended(by) => {
                self.watched.remove(identity);
                if let Some(status) = by.and_then(|by| by.status()) {
                    let identity = identity.as_str();
                    tracing::warn!(identity, status, "the core refused sip.reg_event's SUBSCRIBE");
                }
            }
        }
    }
}

impl Part for RegEventWatch {
    fn next_timeout(&self) -> Option<Timestamp> {
        self.next
    }

    fn expire(&mut self, io: &mut Io<'_>) {
        if self.next.is_none_or(|at| at > io.now) {
            return;
        }
        for _ in 0..BATCH {
            let Some(user) = self.due.pop() else { break };
            let state = io.cx.live.user(&user);
            let registered = state.clients().iter().filter(|client| core_of(client).is_some());
            let current: Vec<_> = registered.map(|client| client.identity.clone()).collect();
            let former = self.of_user.remove(&user).unwrap_or_default();
            former.iter().chain(&current).for_each(|identity| self.watch(io, identity));
            if !current.is_empty() {
                self.of_user.insert(user, current);
            }
        }
        self.next = (!self.due.is_empty()).then(|| io.now + PAUSE);
    }
}

fn end_registrations(io: &mut Io<'_>, identity: &PublicId, notify: &Message) {
    let cx = io.cx;
    let document = Document::parse_utf8(notify.body(), cx.settings.limits.xml_depth.get());
    let Some(ended) = document.as_ref().ok().and_then(|it| reginfo::ended(it, identity)) else {
        return;
    };
    let is_over = |registration: &Registration| match &ended {
        Ended::Identity => true,
        Ended::Contacts(uris) => registration.marks.first().is_some_and(|it| uris.contains(&&**it)),
    };
    let ending = |old: &Registration| Some(Registration { until: None, ..old.clone() }.into());
    for (id, old) in cx.live.registrations.of(identity).iter().filter(|(_, old)| is_over(old)) {
        io.run(Work::Registration(*id, ending(old)));
    }
    for (user, client) in clients_of(cx, identity) {
        let Some((old, reach)) = client.registration.filter(|old| is_over(old)).zip(client.reach)
        else {
            continue;
        };
        let sender = Sender { identity: identity.clone(), reach, registration: ending(&old) };
        io.run(Work::User(user, Command::Register(sender)));
    }
}

fn clients_of(cx: &Context, identity: &PublicId) -> Vec<(UserKey, Client)> {
    let mut found = Vec::new();
    for service in Service::ALL {
        for id in cx.live.users_of(service, identity) {
            let user = UserKey { service, id };
            let state = cx.live.user(&user);
            let own = state.clients().iter().filter(|client| client.is_bound_to(identity));
            found.extend(own.map(|client| (user.clone(), client.clone())));
        }
    }
    found
}

fn core_of(client: &Client) -> Option<&str> {
    client.registration.as_ref()?.core.as_deref()
}

/// RFC 3680 4.4.
const EXPIRES: u32 = 3761;
const BATCH: usize = 50;
const PAUSE: Duration = Duration::from_millis(100);
