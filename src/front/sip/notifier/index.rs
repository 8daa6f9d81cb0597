//! The subscriptions that we serve, and the indexes by which a change finds them.

use foldhash::HashMap;
use indexmap::IndexMap;
use smallvec::SmallVec;

use super::subscription::{Subject, Subscription};
use crate::front::sip::topic::Topic;
use crate::gms::WatchIndex;
use crate::sip::Token;
use crate::store;
use crate::store::{Kind, Store, StoreError, Write};
use crate::time::{Deadlines, Timestamp};

#[derive(Default)]
pub struct Subscriptions {
    /// Numbered, so that they can be listed a few at a time.
    by_id: IndexMap<Token, Box<Subscription>, foldhash::fast::RandomState>,
    by_subject: HashMap<Subject, Ids>,
    deadlines: Deadlines<Token>,
    pub documents: WatchIndex<Token>,
}

pub type Ids = SmallVec<[Token; 2]>;

impl Subscriptions {
    pub fn load(&mut self, store: &Store) -> Result<(), StoreError> {
        store.load(Kind::Subscription, store::from_json, |subscription| self.take_up(subscription))
    }

    /// Takes one record as another node has written or deleted it.
    pub fn follow(&mut self, Write { key, value, .. }: &Write) -> Result<(), StoreError> {
        Token::parse(key).into_iter().for_each(|id| _ = self.remove(id));
        let new = value.as_ref().map(|value| store::from_json(key, value)).transpose()?;
        new.into_iter().for_each(|subscription| self.take_up(subscription));
        Ok(())
    }

    fn take_up(&mut self, mut subscription: Box<Subscription>) {
        subscription.notifier.dialog.local_cseq = subscription.reserved;
        subscription.outbox.is_restored = true;
        let (id, expires) = (subscription.id(), subscription.notifier.expires);
        self.insert(subscription);
        self.set_timer(id, Some(expires));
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
        self.set_timer(id, None);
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
    pub fn set_timer(&mut self, id: Token, at: Option<Timestamp>) {
        if let Some(subscription) = self.by_id.get_mut(&id) {
            self.deadlines.reset(&id, std::mem::replace(&mut subscription.outbox.timer, at), at);
        }
    }

    pub fn next_timeout(&self) -> Option<Timestamp> {
        self.deadlines.next()
    }

    pub fn pop_due(&mut self, now: Timestamp) -> Option<Token> {
        let id = self.deadlines.pop_due(now)?;
        self.set_timer(id, None);
        Some(id)
    }

    pub fn entries(&self) -> usize {
        self.by_id.len() + self.by_subject.len() + self.documents.entries()
    }
}
