//! The subscriptions that we serve, and the indexes by which a change finds them.

use std::num::NonZero;
use std::sync::Arc;
use std::time::Duration;

use foldhash::HashMap;
use indexmap::IndexMap;
use serde::{Deserialize, Serialize};
use smallvec::SmallVec;
use thin_vec::ThinVec;

use super::subscribe::Refreshed;
use crate::affiliation::controlling::MemberReport;
use crate::affiliation::participating::Report;
use crate::engine::{GroupKey, UserKey};
use crate::front::sip::remote::Offer;
use crate::gms::{Watch, WatchIndex};
use crate::identity::{ClientId, GroupId, PublicId, UserId};
use crate::observe::{Decision, Observer, Trace};
use crate::sip::{Notifier, Token};
use crate::store::{self, Kind, Store, StoreError, Write};
use crate::time::{Deadlines, Timestamp};
use crate::xml::filter::Filter;
use crate::xml::{pidf, settings};

/// One subscription. What is not skipped is a storage format.
#[derive(Serialize, Deserialize)]
pub struct Subscription {
    pub notifier: Notifier,
    pub watcher: UserKey,
    /// What the core asserted of the watcher.
    pub identity: PublicId,
    /// The name of the server that subscribed, for the watcher or for itself.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub server: Option<Box<str>>,
    pub topic: Topic,
    /// No CSeq above this was ever sent, so a restart goes on from here.
    pub reserved: u32,
    #[serde(skip)]
    pub delivery: Delivery,
}

#[derive(Clone, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Topic {
    /// A user's affiliations (TS 24.379 9.2.2.2.4). `own` is the subscriber's client.
    Status {
        user: UserId,
        own: Option<ClientId>,
        filter: Option<Box<Filter>>,
    },
    /// The watcher's service settings (TS 24.379 7.3.6).
    Settings,
    /// A group's dynamic data (TS 24.379 9.2.2.3.9).
    Group {
        group: GroupId,
        filter: Box<Filter>,
    },
    /// The watcher's place in a group, for the watcher's server (TS 24.379 9.2.2.3.4).
    Member(GroupId),
    Documents(Box<Watch>),
    /// Whatever another server says to this SUBSCRIBE.
    Relayed(Box<Offer>),
}

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Package {
    Presence,
    Settings,
    Documents,
    /// One that we subscribe to, and do not serve.
    Registration,
}

/// What is still to be sent, and what holds it back.
#[derive(Default)]
pub struct Delivery {
    /// A user's reports, in order.
    pub reports: ThinVec<(Arc<Report>, Trace)>,
    /// What the next NOTIFY is sent for.
    pub trace: Trace,
    /// When a NOTIFY was last answered, and how.
    pub answered: Option<(Timestamp, NonZero<u16>)>,
    /// Bodies that were made elsewhere, in order.
    pub bodies: ThinVec<Vec<u8>>,
    pub stay: Option<Box<MemberReport>>,
    /// Whether the state may have changed since the last NOTIFY, of whose body this is the digest.
    pub stale: bool,
    pub digest: u64,
    /// Whether the whole state is to be sent even if it has not.
    pub owed: bool,
    /// Whether the next body is being made elsewhere.
    pub awaiting: bool,
    /// Our own subscription, which feeds a relayed one.
    pub upstream: Option<Token>,
    /// Whether the watcher has lost the right to see anything more.
    pub is_cut_off: bool,
    /// Whether the subscriber knows this dialog by the address of another node.
    pub is_disowned: bool,
    /// Writes of the record that are under way. A 200 may wait for one, so no NOTIFY leaves.
    pub saving: u16,
    /// For each refresh that is being stored, the terms to go back to if that fails.
    pub replaced: ThinVec<Refreshed>,
    pub not_before: Timestamp,
    timer: Option<Timestamp>,
}

/// What a subscription is found by.
#[derive(Clone, PartialEq, Eq, Hash)]
pub enum Subject {
    Status(UserKey),
    Settings(UserKey),
    Group(GroupKey),
    Member(GroupKey, UserId),
    /// The subscriptions that a user holds.
    Watcher(UserKey),
}

#[derive(Default)]
pub struct Subscriptions {
    /// Numbered, so that they can be listed a few at a time.
    by_id: IndexMap<Token, Box<Subscription>, foldhash::fast::RandomState>,
    by_subject: HashMap<Subject, Ids>,
    deadlines: Deadlines<Token>,
    pub documents: WatchIndex<Token>,
}

pub type Ids = SmallVec<[Token; 2]>;

impl Subscription {
    pub fn id(&self) -> Token {
        self.notifier.dialog.local_tag
    }

    pub fn record(&self) -> Write {
        match self.notifier.ending() {
            Some(_) => Write::delete(Kind::Subscription, self.id().to_string()),
            None => Write::json(Kind::Subscription, self.id().to_string(), self),
        }
    }

    pub fn is_due(&self) -> bool {
        let Delivery { reports, bodies, stale, owed, .. } = &self.delivery;
        *stale
            || *owed
            || !reports.is_empty()
            || !bodies.is_empty()
            || self.notifier.ending().is_some()
    }

    /// Whether a server holds it in its own name, and not for a user.
    pub fn is_servers_own(&self) -> bool {
        self.server.is_some() && self.watcher.id.key() == self.identity.key()
    }

    pub fn log(&self, observer: &Observer, outcome: &'static str, detail: Option<&str>) {
        let (service, user) = (Some(self.watcher.service), Some(&self.watcher.id));
        let group = match &self.topic {
            Topic::Group { group, .. } | Topic::Member(group) => Some(group),
            _ => None,
        };
        let call_id = Some(self.notifier.dialog.call_id.as_str());
        Decision {
            outcome,
            service,
            user,
            group,
            detail,
            clause: "RFC 6665 4.2",
            call_id,
            ..Decision::default()
        }
        .record(observer);
    }

    fn subjects(&self) -> impl Iterator<Item = Subject> + use<> {
        let service = self.watcher.service;
        let topic = match &self.topic {
            Topic::Status { user, .. } => Some(Subject::Status(UserKey::new(service, user))),
            Topic::Settings => Some(Subject::Settings(self.watcher.clone())),
            Topic::Group { group, .. } => Some(Subject::Group(GroupKey::new(service, group))),
            Topic::Member(group) => {
                Some(Subject::Member(GroupKey::new(service, group), self.watcher.id.clone()))
            }
            Topic::Documents(_) | Topic::Relayed(_) => None,
        };
        topic
            .into_iter()
            .chain((!self.is_servers_own()).then(|| Subject::Watcher(self.watcher.clone())))
    }
}

impl Topic {
    pub fn media_type(&self) -> &'static str {
        match self {
            Self::Status { .. } | Self::Group { .. } | Self::Member(_) => Package::Presence,
            Self::Settings => Package::Settings,
            Self::Documents(_) => Package::Documents,
            Self::Relayed(offer) => offer.package,
        }
        .media_type()
    }
}

impl Package {
    pub fn of(event: &str) -> Option<Self> {
        [Self::Presence, Self::Settings, Self::Documents]
            .into_iter()
            .find(|package| package.name() == event)
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Presence => "presence",
            Self::Settings => "poc-settings",
            Self::Documents => "xcap-diff",
            Self::Registration => "reg",
        }
    }

    pub fn media_type(self) -> &'static str {
        match self {
            Self::Presence => pidf::MEDIA_TYPE,
            Self::Settings => settings::MEDIA_TYPE,
            Self::Documents => Watch::REPORT_TYPE,
            Self::Registration => crate::xml::reginfo::MEDIA_TYPE,
        }
    }
}

impl Delivery {
    /// Past a few, reports merge, so that a slow subscriber costs little and still ends up right.
    pub fn queue(&mut self, report: Arc<Report>, trace: Trace) {
        let full = self.reports.len() >= QUEUED;
        match self.reports.last_mut().filter(|_| full) {
            Some(last) => {
                Arc::make_mut(&mut last.0).merge(&report);
                last.1 = trace;
            }
            None => self.reports.push((report, trace)),
        }
    }

    /// Past a few, or a few kilobytes, a body takes the place of the last.
    pub fn queue_body(&mut self, body: Vec<u8>) {
        if self.bodies.len() >= QUEUED
            || self.bodies.last().is_some_and(|last| last.len() > LARGE_BODY)
        {
            self.bodies.pop();
        }
        self.bodies.push(body);
    }

    pub fn next_report(&mut self) -> Option<(Arc<Report>, Trace)> {
        let next = (!self.reports.is_empty()).then(|| self.reports.remove(0));
        self.reports.shrink_to_fit();
        next
    }

    pub fn cut_off(&mut self) {
        self.reports.clear();
        self.bodies.clear();
        (self.is_cut_off, self.awaiting) = (true, false);
    }
}

impl Subscriptions {
    /// A NOTIFY may have been lost with the old process, so each subscriber is sent the state
    /// again, a few at a time.
    pub fn restore(&mut self, store: &Store, now: Timestamp) -> Result<(), StoreError> {
        store.load(Kind::Subscription, store::from_json, |mut subscription: Box<Subscription>| {
            let turn = now + Duration::from_millis(self.by_id.len() as u64 / RESTORED_PER_MS);
            subscription.notifier.dialog.local_cseq = subscription.reserved;
            subscription.delivery =
                Delivery { owed: true, not_before: turn, ..Delivery::default() };
            let id = subscription.id();
            self.insert(subscription);
            self.wake_at(id, Some(turn));
        })
    }

    pub fn disown(&mut self) {
        self.by_id.values_mut().for_each(|subscription| subscription.delivery.is_disowned = true);
    }

    pub fn insert(&mut self, subscription: Box<Subscription>) {
        let id = subscription.id();
        for subject in subscription.subjects() {
            self.by_subject.entry(subject).or_default().push(id);
        }
        if let Topic::Documents(watch) = &subscription.topic {
            self.documents.insert(&id, watch);
        }
        self.by_id.insert(id, subscription);
    }

    pub fn remove(&mut self, id: Token) -> Option<Box<Subscription>> {
        self.wake_at(id, None);
        let subscription = self.by_id.swap_remove(&id)?;
        for subject in subscription.subjects() {
            let Some(ids) = self.by_subject.get_mut(&subject) else { continue };
            ids.retain(|other| *other != id);
            if ids.is_empty() {
                self.by_subject.remove(&subject);
            }
        }
        if let Topic::Documents(watch) = &subscription.topic {
            self.documents.remove(&id, watch);
        }
        Some(subscription)
    }

    /// Changes a subscription in a way that may change what finds it.
    pub fn revise(&mut self, id: Token, change: impl FnOnce(&mut Subscription)) {
        if let Some(mut subscription) = self.remove(id) {
            change(&mut subscription);
            self.insert(subscription);
        }
    }

    pub fn count(&self, subject: &Subject) -> usize {
        self.by_subject.get(subject).map_or(0, Ids::len)
    }

    pub fn get(&self, id: Token) -> Option<&Subscription> {
        self.by_id.get(&id).map(|subscription| &**subscription)
    }

    pub fn get_mut(&mut self, id: Token) -> Option<&mut Subscription> {
        self.by_id.get_mut(&id).map(|subscription| &mut **subscription)
    }

    /// All of them, in an order in which a removal moves only the last.
    pub fn all(&self) -> &indexmap::map::Slice<Token, Box<Subscription>> {
        self.by_id.as_slice()
    }

    pub fn find(&self, subject: &Subject) -> Ids {
        self.by_subject.get(subject).cloned().unwrap_or_default()
    }

    /// Sets the one timer of a subscription.
    pub fn wake_at(&mut self, id: Token, at: Option<Timestamp>) {
        if let Some(subscription) = self.by_id.get_mut(&id) {
            self.deadlines.reset(&id, std::mem::replace(&mut subscription.delivery.timer, at), at);
        }
    }

    pub fn next_timeout(&self) -> Option<Timestamp> {
        self.deadlines.next()
    }

    pub fn pop_due(&mut self, now: Timestamp) -> Option<Token> {
        let id = self.deadlines.pop_due(now)?;
        self.wake_at(id, None);
        Some(id)
    }

    pub fn entries(&self) -> usize {
        self.by_id.len() + self.by_subject.len() + self.documents.entries()
    }
}

const QUEUED: usize = 8;
const LARGE_BODY: usize = 16 << 10;
const RESTORED_PER_MS: u64 = 5;
