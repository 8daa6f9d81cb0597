//! The subscriptions that we serve, and the indexes by which a change finds them.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use foldhash::HashMap;
use serde::{Deserialize, Serialize};
use smallvec::SmallVec;

use super::subscribe::Refreshed;
use crate::affiliation::participating::Report;
use crate::engine::UserKey;
use crate::identity::{ClientId, PublicId, UserId};
use crate::sip::{Notifier, Token};
use crate::store::{self, Kind, Store, StoreError, Write};
use crate::time::{Deadlines, Timestamp};
use crate::xml::filter::Filter;

/// One subscription. What is not skipped is a storage format.
#[derive(Serialize, Deserialize)]
pub struct Subscription {
    pub notifier: Notifier,
    pub watcher: UserKey,
    /// What the core asserted of the watcher.
    pub identity: PublicId,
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
    Status { user: UserId, own: Option<ClientId>, filter: Option<Box<Filter>> },
    /// The watcher's service settings (TS 24.379 7.3.6).
    Settings,
}

/// What is still to be sent, and what holds it back.
#[derive(Default)]
pub struct Delivery {
    /// A user's reports, in order.
    pub reports: VecDeque<Arc<Report>>,
    /// Whether the state as it then stands is to be sent.
    pub stale: bool,
    /// Whether the watcher has lost the right to see anything more.
    pub cut_off: bool,
    /// Writes of the record that are under way. A 200 may wait for one, so no NOTIFY leaves.
    pub saving: u16,
    /// For each refresh that is being stored, the terms to go back to if that fails.
    pub replaced: VecDeque<Refreshed>,
    pub not_before: Timestamp,
    timer: Option<Timestamp>,
}

/// What a subscription is found by.
#[derive(Clone, PartialEq, Eq, Hash)]
pub enum Subject {
    Status(UserKey),
    Settings(UserKey),
    /// The subscriptions that a user holds.
    Watcher(UserKey),
}

#[derive(Default)]
pub struct Subscriptions {
    by_id: HashMap<Token, Box<Subscription>>,
    by_subject: HashMap<Subject, Ids>,
    deadlines: Deadlines<Token>,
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
        self.delivery.stale || !self.delivery.reports.is_empty() || self.notifier.ending().is_some()
    }

    fn subjects(&self) -> impl Iterator<Item = Subject> + use<> {
        let topic = match &self.topic {
            Topic::Status { user, .. } => Subject::Status(UserKey::new(self.watcher.service, user)),
            Topic::Settings => Subject::Settings(self.watcher.clone()),
        };
        [topic, Subject::Watcher(self.watcher.clone())].into_iter()
    }
}

impl Subscriptions {
    /// A NOTIFY may have been lost with the old process, so each subscriber is sent the state
    /// again, a few at a time.
    pub fn restore(&mut self, store: &Store, now: Timestamp) -> Result<(), StoreError> {
        store.scan(Kind::Subscription, |key, value| {
            let mut subscription: Box<Subscription> = store::from_json(key, value)?;
            let turn = now + Duration::from_millis(self.by_id.len() as u64 / RESTORED_PER_MS);
            subscription.notifier.dialog.local_cseq = subscription.reserved;
            subscription.delivery =
                Delivery { stale: true, not_before: turn, ..Delivery::default() };
            let id = subscription.id();
            self.insert(subscription);
            self.wake_at(id, Some(turn));
            Ok(())
        })
    }

    pub fn insert(&mut self, subscription: Box<Subscription>) {
        for subject in subscription.subjects() {
            self.by_subject.entry(subject).or_default().push(subscription.id());
        }
        self.by_id.insert(subscription.id(), subscription);
    }

    pub fn remove(&mut self, id: Token) -> Option<Box<Subscription>> {
        self.wake_at(id, None);
        let subscription = self.by_id.remove(&id)?;
        for subject in subscription.subjects() {
            let Some(ids) = self.by_subject.get_mut(&subject) else { continue };
            ids.retain(|other| *other != id);
            if ids.is_empty() {
                self.by_subject.remove(&subject);
            }
        }
        Some(subscription)
    }

    pub fn get(&self, id: Token) -> Option<&Subscription> {
        self.by_id.get(&id).map(|subscription| &**subscription)
    }

    pub fn get_mut(&mut self, id: Token) -> Option<&mut Subscription> {
        self.by_id.get_mut(&id).map(|subscription| &mut **subscription)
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
}

const RESTORED_PER_MS: u64 = 5;
