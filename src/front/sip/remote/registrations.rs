//! The optional subscription to each registered identity's `reg` event (TS 24.229 5.7.1.1), by
//! which a de-registration that the S-CSCF sends no REGISTER for still ends a binding.

use std::time::Duration;

use foldhash::HashMap;
use indexmap::IndexSet;

use super::upstream::{News, Offer, Purpose};
use crate::affiliation::participating::{Client, Command, Registration, Sender};
use crate::auth::Role;
use crate::config::RegEvent;
use crate::engine::{UserKey, Work};
use crate::front::sip::Node;
use crate::front::sip::headers;
use crate::front::sip::watch::subscriptions::Package;
use crate::identity::{PublicId, Service};
use crate::sip::{Message, Token};
use crate::time::Timestamp;
use crate::xml::Document;
use crate::xml::reginfo::{self, Ended};

#[derive(Default)]
pub struct Registrations {
    /// Each identity's subscription, and the S-CSCF that it is at.
    watched: HashMap<PublicId, (Token, String)>,
    /// The identities that each user had when it was last looked at.
    of_user: HashMap<UserKey, Vec<PublicId>>,
    /// The users to look at, a few at a time, so that a restart does not flood the core.
    due: IndexSet<UserKey>,
    pub next: Option<Timestamp>,
}

impl Node {
    /// To be called when the bindings or registrations of a user may have changed.
    pub(crate) fn follow_registrations(&mut self, user: &UserKey, now: Timestamp) {
        if self.settings.sip.reg_event != RegEvent::Off {
            self.registrations.due.insert(user.clone());
            self.registrations.next.get_or_insert(now + PAUSE);
        }
    }

    pub(crate) fn resume_registrations(&mut self, now: Timestamp) {
        if self.settings.sip.reg_event != RegEvent::Off {
            self.live().bound_users().iter().for_each(|user| self.follow_registrations(user, now));
        }
    }

    pub(crate) fn expire_registrations(&mut self, now: Timestamp) {
        if self.registrations.next.is_none_or(|at| at > now) {
            return;
        }
        for _ in 0..BATCH {
            let Some(user) = self.registrations.due.pop() else { break };
            let state = self.live().user(&user);
            let registered = state.clients().iter().filter(|client| core_of(client).is_some());
            let current: Vec<_> = registered.map(|client| client.identity.clone()).collect();
            let former = self.registrations.of_user.remove(&user).unwrap_or_default();
            former.iter().chain(&current).for_each(|id| self.watch_registration(id, now));
            if !current.is_empty() {
                self.registrations.of_user.insert(user, current);
            }
        }
        self.registrations.next = (!self.registrations.due.is_empty()).then(|| now + PAUSE);
    }

    /// A subscription that has ended is made again at the identity's next REGISTER.
    pub(super) fn registration_news(
        &mut self,
        identity: &PublicId,
        news: News<'_>,
        now: Timestamp,
    ) {
        match news {
            News::Accepted => {}
            News::Notified(notify) => self.end_registrations(identity, notify, now),
            News::Ended(by) => {
                self.registrations.watched.remove(identity);
                if let Some(status) = by.and_then(Message::status) {
                    let identity = identity.as_str();
                    tracing::warn!(identity, status, "the core refused sip.reg_event's SUBSCRIBE");
                }
            }
        }
    }

    /// Opens, moves or closes the subscription, to match the identity's clients.
    fn watch_registration(&mut self, identity: &PublicId, now: Timestamp) {
        let clients = self.clients_of(identity);
        let latest = clients
            .iter()
            .filter_map(|(user, client)| Some((user.service, core_of(client)?, client)))
            .max_by_key(|(.., client)| client.registration.as_ref().map(|it| it.until));
        let watched = self.registrations.watched.get(identity);
        if watched.map(|(_, core)| core.as_str()) == latest.map(|(_, core, _)| core) {
            return;
        }
        if let Some((id, _)) = self.registrations.watched.remove(identity) {
            self.close_upstream(id, now);
        }
        let Some((service, core, _)) = latest else { return };
        let route = match &self.settings.sip.outbound_proxy {
            Some(proxy) => headers::loose(&proxy.0),
            None => headers::loose(core),
        };
        let offer = Offer {
            peer: None,
            role: Role::Participating,
            uri: identity.to_string(),
            asserted: match self.settings.sip.reg_event {
                RegEvent::User => identity.to_string(),
                _ => Role::Participating.psi(service, &self.peers.domain),
            },
            service,
            package: Package::Registration,
            expires: EXPIRES,
            content_type: String::new(),
            body: String::new(),
            max_forwards: 70,
        };
        let purpose = Purpose::Registration { identity: identity.clone(), route };
        let id = self.open_upstream(offer, purpose, now);
        self.registrations.watched.insert(identity.clone(), (id, core.into()));
    }

    fn end_registrations(&mut self, identity: &PublicId, notify: &Message, now: Timestamp) {
        let document = Document::parse_utf8(notify.body(), self.settings.limits.xml_depth.get());
        let Some(ended) = document.as_ref().ok().and_then(|it| reginfo::ended(it, identity)) else {
            return;
        };
        for (user, client) in self.clients_of(identity) {
            let Some((old, reach)) = client.registration.zip(client.reach) else { continue };
            let marks = match &ended {
                Ended::Identity => Vec::new(),
                Ended::Contacts(uris) if old.marks.iter().any(|it| uris.contains(&&**it)) => {
                    old.marks.clone()
                }
                Ended::Contacts(_) => continue,
            };
            let registration = Registration { until: None, marks, ..(*old).clone() }.into();
            let sender = Sender { identity: identity.clone(), reach };
            self.engine.own_work(Work::User(user, Command::Register { sender, registration }), now);
        }
    }

    fn clients_of(&self, identity: &PublicId) -> Vec<(UserKey, Client)> {
        let mut found = Vec::new();
        for service in Service::ALL {
            for id in self.engine.users_of(service, identity) {
                let user = UserKey::new(service, id);
                let state = self.live().user(&user);
                let own = state.clients().iter().filter(|client| client.identity == *identity);
                found.extend(own.map(|client| (user.clone(), client.clone())));
            }
        }
        found
    }
}

fn core_of(client: &Client) -> Option<&str> {
    client.registration.as_ref()?.core.as_deref()
}

/// RFC 3680 4.4.
const EXPIRES: u32 = 3761;
const BATCH: usize = 50;
const PAUSE: Duration = Duration::from_millis(100);
