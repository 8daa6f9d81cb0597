//! One subscription that we serve.

use std::hash::Hash;
use std::ops::Not;
use std::sync::Arc;

use compact_str::CompactString;
use serde::{Deserialize, Serialize};

use super::outbox::{Outbox, Terms};
use crate::affiliation::participating::Report;
use crate::auth::{Peer, Role};
use crate::engine::{AliasKey, GroupKey, UserKey};
use crate::front::sip::authority::{self, Authority};
use crate::front::sip::context::Context;
use crate::front::sip::part::Served;
use crate::front::sip::topic::Topic;
use crate::identity::{Flow, IdKind, PublicId, Service, UserId};
use crate::observe::{Decision, Observer};
use crate::policy::{Reason, Refusal};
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
    /// Of documents: whether the subscriber has had a binding, with which the subscription ends.
    #[serde(default, skip_serializing_if = "Not::not")]
    pub was_bound: bool,
    /// Of documents: whether it was addressed to the CMS, and not to the GMS.
    #[serde(default, skip_serializing_if = "Not::not")]
    pub at_cms: bool,
    #[serde(skip)]
    pub outbox: Outbox,
}

/// What a subscription is found by.
#[derive(Clone, PartialEq, Eq, Hash)]
pub enum Subject {
    Status(UserKey),
    Settings(UserKey),
    Group(GroupKey),
    Member(GroupKey, UserId),
    Holders(AliasKey),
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
        self.server.is_some() && authority::is_own_name(&self.watcher, &self.identity)
    }

    /// An owner that audits a user, and sees its own groups and aliases alone.
    pub fn auditor<'a>(&self, cx: &'a Context) -> Option<&'a Arc<Peer>> {
        cx.peers.named(self.server.as_ref().filter(|_| self.is_servers_own())?)
    }

    pub fn log(&self, observer: &Observer, outcome: &'static str, detail: Option<&str>) {
        let group = match &self.topic {
            Topic::Group { group, .. }
            | Topic::Member(group)
            | Topic::Holder(group)
            | Topic::Holders(group) => Some(group),
            _ => None,
        };
        let call_id = Some(self.notifier.dialog.call_id.as_str());
        Decision { group, detail, call_id, ..self.watcher.decision(outcome, "RFC 6665 4.2") }
            .record(observer);
    }

    /// Whether the watcher may see the topic, today.
    pub fn authorise(&mut self, cx: &Context) -> Result<(), Refusal> {
        let gone =
            || Reason::NotAuthorised.because("the server that subscribed is no longer configured");
        let server =
            self.server.as_ref().map(|name| cx.peers.named(name).cloned().ok_or_else(gone));
        let (user, identity) = (self.watcher.clone(), self.identity.clone());
        let authority = Authority { user, identity, server: server.transpose()? };
        let rights = authority.rights(cx);
        match &self.topic {
            Topic::Status { kind, user, .. } => rights.may_watch_user(*kind, user),
            Topic::Holders(alias) => {
                let policy =
                    cx.alias_policy(self.watcher.service, alias).ok_or(Reason::UnknownAlias)?;
                rights.may_watch_holders(alias, Some(&policy))
            }
            Topic::Group { group, .. } => rights.may_watch_group(group),
            Topic::Relayed(onward) => match (onward.role, &onward.of_aliases) {
                (Role::Participating, None) => rights.may_watch_others(IdKind::Group),
                (Role::Participating, Some(_)) => rights.may_watch_others(IdKind::Alias),
                (_, Some(alias)) => rights.may_watch_holders(&alias.clone().into(), None),
                (_, None) => rights.may_subscribe(),
            },
            // Access to a document is decided for each report.
            Topic::Documents(_) if rights.open || self.server.is_some() => Ok(()),
            Topic::Documents(_) => self.follow_binding(cx),
            _ => rights.may_subscribe(),
        }
    }

    /// A client may watch documents by its token before it has a binding, but not after its last.
    fn follow_binding(&mut self, cx: &Context) -> Result<(), Refusal> {
        let is_unnamed = authority::is_own_name(&self.watcher, &self.identity);
        let is_bound = Service::ALL.into_iter().any(|service| {
            let state = cx.live.user(&UserKey::new(service, &self.watcher.id));
            state.clients().iter().any(|client| is_unnamed || client.is_bound_to(&self.identity))
        });
        self.was_bound |= is_bound;
        (is_bound || !self.was_bound).then_some(()).ok_or(Reason::LoggedOff.into())
    }

    /// The user part of our Contact.
    pub fn notifier_name(&self, cx: &Context) -> &'static str {
        let role = match self.topic {
            _ if cx.is_gateway() => Role::Gateway,
            Topic::Documents(_) if self.at_cms => return "cms",
            Topic::Documents(_) => Role::Gms,
            Topic::Group { .. } | Topic::Member(_) | Topic::Holder(_) | Topic::Holders(_)
                if self.server.is_some() =>
            {
                Role::Controlling
            }
            _ => Role::Participating,
        };
        role.user(self.watcher.service)
    }

    /// Owes the subscriber the whole state, after whatever it is owed already.
    pub fn owe_state(&mut self, cx: &Context) {
        (self.outbox.trace, self.outbox.not_before) = (cx.observer.trace(), Timestamp::default());
        match &self.topic {
            Topic::Status { kind, user, .. } => {
                let state = cx.live.user(&UserKey::new(self.watcher.service, user));
                self.outbox.queue(Report::of(*kind, state).into(), cx.observer.trace());
            }
            Topic::Relayed(_) => {}
            _ => self.outbox.owed = true,
        }
    }

    pub fn swap_terms(&mut self, other: &mut Terms) {
        self.notifier.swap_terms(&mut other.notifier);
        std::mem::swap(&mut self.topic, &mut other.topic);
    }

    pub fn summary(&self) -> SubscriptionSummary {
        let Self { notifier, watcher, server, topic, outbox, .. } = self;
        let (topic, target) = match topic {
            Topic::Status { kind: IdKind::Group, user, .. } => ("status", user.to_string()),
            Topic::Status { user, .. } => ("aliases", user.to_string()),
            Topic::Holder(alias) => ("holder", alias.to_string()),
            Topic::Holders(alias) => ("holders", alias.to_string()),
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

    pub fn served(&self) -> Served {
        Served {
            id: self.id(),
            watcher: self.watcher.clone(),
            event: self.notifier.package().into(),
            call_id: self.notifier.dialog.call_id.as_str().into(),
            is_ending: self.notifier.ending().is_some(),
        }
    }

    pub fn subjects(&self) -> impl Iterator<Item = Subject> + use<> {
        let service = self.watcher.service;
        let topic = match &self.topic {
            Topic::Status { user, .. } => Some(Subject::Status(UserKey::new(service, user))),
            Topic::Settings => Some(Subject::Settings(self.watcher.clone())),
            Topic::Group { group, .. } => Some(Subject::Group(GroupKey::new(service, group))),
            Topic::Holders(alias) => Some(Subject::Holders(GroupKey::new(service, alias))),
            Topic::Member(group) | Topic::Holder(group) => {
                Some(Subject::Member(GroupKey::new(service, group), self.watcher.id.clone()))
            }
            Topic::Documents(_) | Topic::Relayed(_) => None,
        };
        topic
            .into_iter()
            .chain((!self.is_servers_own()).then(|| Subject::Watcher(self.watcher.clone())))
    }
}

const NAMED_RESOURCES: usize = 8;
