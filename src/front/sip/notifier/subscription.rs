//! One subscription that we serve.

use std::hash::{BuildHasher, Hash};
use std::num::NonZero;
use std::sync::Arc;

use compact_str::CompactString;
use serde::{Deserialize, Serialize};
use thin_vec::ThinVec;

use crate::affiliation::controlling::MemberReport;
use crate::affiliation::participating::Report;
use crate::affiliation::rights::AssertedBy;
use crate::auth::Role;
use crate::engine::{GroupKey, UserKey};
use crate::front::sip::context::Context;
use crate::front::sip::topic::Topic;
use crate::front::sip::trust;
use crate::identity::{Flow, PublicId, UserId};
use crate::observe::{Decision, Observer, Trace};
use crate::policy::{Reason, Refusal, UserRight};
use crate::sip;
use crate::sip::Token;
use crate::store::{Kind, Write};
use crate::time::Timestamp;

/// One subscription. What is not skipped is a storage format.
#[derive(Serialize, Deserialize)]
pub struct Subscription {
    pub notifier: sip::Notifier,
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
    pub outbox: Outbox,
}

/// What is still to be sent, and what holds it back.
#[derive(Default)]
pub struct Outbox {
    /// A user's reports, in order.
    pub reports: ThinVec<(Arc<Report>, Trace)>,
    /// What the next NOTIFY is sent for.
    pub trace: Trace,
    /// When a NOTIFY was last answered, and how.
    pub answered: Option<(Timestamp, NonZero<u16>)>,
    /// Bodies that were made elsewhere, in order.
    pub bodies: ThinVec<Vec<u8>>,
    pub member_report: Option<Box<MemberReport>>,
    /// Whether the state may have changed since the last NOTIFY, of whose body this is the digest.
    pub stale: bool,
    pub digest: u64,
    /// Whether the whole state is to be sent even if it has not.
    pub owed: bool,
    /// Whether the next body is being made elsewhere.
    pub awaiting: bool,
    /// Our own subscription, which feeds a relayed one.
    pub source: Option<Token>,
    /// Whether the watcher has lost the right to see anything more.
    pub is_cut_off: bool,
    /// Whether the subscriber knows this dialog by the address of another node.
    pub is_disowned: bool,
    /// Writes of the record that are under way. A 200 may wait for one, so no NOTIFY leaves.
    pub saving: u16,
    /// For each refresh that is being stored, the terms to go back to if that fails.
    pub replaced: ThinVec<Terms>,
    pub not_before: Timestamp,
    pub timer: Option<Timestamp>,
}

/// What a refresh puts in place of what a subscription had.
pub struct Terms {
    pub notifier: sip::Notifier,
    pub topic: Topic,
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

/// What the admin API shows of a subscription.
pub struct SubscriptionSummary {
    pub watcher: UserKey,
    pub server: Option<Box<str>>,
    pub topic: &'static str,
    pub target: String,
    pub call_id: CompactString,
    pub flow: Option<Flow>,
    pub expires: Timestamp,
    /// Whether a NOTIFY waits for its answer.
    pub in_flight: bool,
    pub answered: Option<(Timestamp, u16)>,
}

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
        let Outbox { reports, bodies, stale, owed, .. } = &self.outbox;
        *stale
            || *owed
            || !reports.is_empty()
            || !bodies.is_empty()
            || self.notifier.ending().is_some()
    }

    /// Whether a server holds it in its own name, and not for a user.
    pub fn is_servers_own(&self) -> bool {
        self.server.is_some() && self.identity == self.watcher.id.clone().into()
    }

    pub fn log(&self, observer: &Observer, outcome: &'static str, detail: Option<&str>) {
        let group = match &self.topic {
            Topic::Group { group, .. } | Topic::Member(group) => Some(group),
            _ => None,
        };
        let call_id = Some(self.notifier.dialog.call_id.as_str());
        Decision { group, detail, call_id, ..self.watcher.decision(outcome, "RFC 6665 4.2") }
            .record(observer);
    }

    /// Whether the watcher may see the topic, today.
    pub fn authorise(&self, cx: &Context) -> Result<(), Refusal> {
        let gone =
            || Reason::NotAuthorised.because("the server that subscribed is no longer configured");
        let server = self.server.as_ref().map(|name| cx.peers.named(name).ok_or_else(gone));
        let rights = cx.rights(
            &self.watcher,
            match server.transpose()? {
                Some(server) if self.is_servers_own() => {
                    AssertedBy::Itself { partner: server.partner_domain() }
                }
                Some(server) => trust::asserted_by(server),
                None => AssertedBy::Core(&self.identity),
            },
        );
        match &self.topic {
            Topic::Status { user, .. } => rights.may_watch_user(user),
            Topic::Group { group, .. } => rights.may_watch_group(group),
            Topic::Relayed(onward) if onward.role == Role::Participating => {
                rights.require(&[UserRight::WatchOthers])
            }
            // Access to a document is decided for each report.
            Topic::Documents(_) => Ok(()),
            _ => rights.may_subscribe(),
        }
    }

    /// The user part of our Contact.
    pub fn notifier_name(&self, cx: &Context) -> &'static str {
        let role = match self.topic {
            _ if cx.is_gateway() => Role::Gateway,
            Topic::Documents(_) => Role::Gms,
            Topic::Group { .. } | Topic::Member(_) if self.server.is_some() => Role::Controlling,
            _ => Role::Participating,
        };
        role.user(self.watcher.service)
    }

    /// Owes the subscriber the whole state, after whatever it is owed already.
    pub fn owe_state(&mut self, cx: &Context) {
        self.outbox.trace = cx.observer.trace();
        match &self.topic {
            Topic::Status { user, .. } => {
                let state = cx.live.user(&UserKey::new(self.watcher.service, user));
                self.outbox.queue(Report::of(state).into(), cx.observer.trace());
            }
            Topic::Relayed(_) => {}
            _ => (self.outbox.owed, self.outbox.not_before) = (true, Timestamp::default()),
        }
    }

    pub fn swap_terms(&mut self, other: &mut Terms) {
        self.notifier.swap_terms(&mut other.notifier);
        std::mem::swap(&mut self.topic, &mut other.topic);
    }

    pub fn summary(&self) -> SubscriptionSummary {
        let Self { notifier, watcher, server, topic, outbox, .. } = self;
        let (topic, target) = match topic {
            Topic::Status { user, .. } => ("status", user.to_string()),
            Topic::Settings => ("settings", watcher.id.to_string()),
            Topic::Group { group, .. } => ("group", group.to_string()),
            Topic::Member(group) => ("member", group.to_string()),
            Topic::Documents(watch) => {
                ("documents", watch.resources().take(NAMED_RESOURCES).collect::<Vec<_>>().join(" "))
            }
            Topic::Relayed(onward) => ("relayed", onward.uri.clone()),
        };
        SubscriptionSummary {
            watcher: watcher.clone(),
            server: server.clone(),
            topic,
            target,
            call_id: notifier.dialog.call_id.as_str().into(),
            flow: notifier.dialog.flow,
            expires: notifier.expires,
            in_flight: notifier.in_flight(),
            answered: outbox.answered.map(|(time, status)| (time, status.get())),
        }
    }

    pub fn subjects(&self) -> impl Iterator<Item = Subject> + use<> {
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

impl Outbox {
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

    /// Whether a body differs from the last that the subscriber was given, which it now is.
    pub fn differs(&mut self, body: &[u8]) -> bool {
        let digest = foldhash::quality::FixedState::default().hash_one(body);
        std::mem::replace(&mut self.digest, digest) != digest
    }

    pub fn cut_off(&mut self) {
        self.reports.clear();
        self.bodies.clear();
        (self.is_cut_off, self.awaiting) = (true, false);
    }
}

const QUEUED: usize = 8;

const LARGE_BODY: usize = 16 << 10;

const NAMED_RESOURCES: usize = 8;
