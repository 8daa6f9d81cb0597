//! Takes up the stored state: at a start all of it, and in a standby each commit of the active node.
//! No procedure runs until [`Engine::resume`].

use std::collections::VecDeque;
use std::str::FromStr;
use std::sync::Arc;
use std::time::Duration;

use indexmap::IndexSet;
use serde::de::DeserializeOwned;

use super::registrations::RegistrationId;
use super::{
    AliasKey, Engine, GroupKey, Key, Output, RecordKey, UserKey, Work, alias_bindings, groups,
    holders, remote_users, users,
};
use crate::affiliation::controlling::{
    BindingCommand, GroupCommand, HolderCommand, RemoteUser, RemoteUserCommand, admit_to_alias,
};
use crate::affiliation::participating::{AliasEvent, Command, User};
use crate::identity::IdError;
use crate::policy::{Policies, Reason};
use crate::store::{self, Kind, Store, StoreError, Write};
use crate::time::Timestamp;

/// What is left to do for the state that was taken up.
#[derive(Default)]
pub(super) struct Resumption {
    /// The users that cannot wait for their turn.
    urgent: IndexSet<UserKey>,
    /// The records that are yet to be held against the policy, and when the next few are. Users are
    /// listed as they are taken up, since listing a million would delay a takeover.
    unreviewed: VecDeque<RecordKey>,
    pub next: Option<Timestamp>,
}

impl<T> Engine<T> {
    pub fn load(&mut self, store: &Store, now: Timestamp) -> Result<(), StoreError> {
        store.load(Kind::Registration, store::from_json, |(id, registration)| {
            self.set_registration(id, Some(registration))
        })?;
        store.load(Kind::Alias, store::from_json, |holders::Record { alias, holders }| {
            self.live.aliases.set_holders(&alias, &holders);
        })?;
        store.load(Kind::AliasBindings, store::from_json, |record: alias_bindings::Record| {
            self.live.aliases.set_bindings(&record.user, &record.bindings)
        })?;
        store.load(
            Kind::RemoteUser,
            store::from_json,
            |remote_users::Record { user, state }| self.take_remote_user(&user, &state, now),
        )?;
        let blank = User::default();
        store.load(Kind::User, user_record, |(user, state)| {
            self.take_user(user, &blank, &state, now)
        })?;
        store.load(Kind::Group, store::from_json, |groups::Record { group, state }| {
            self.install_group(&group, &state)
        })
    }

    /// Takes one record as another node has written or deleted it.
    pub fn follow(&mut self, write: &Write, now: Timestamp) -> Result<(), StoreError> {
        match write.kind {
            Kind::Registration => {
                let id = RegistrationId::from_str_radix(&write.key, 16)
                    .map_err(|cause| corrupt(write, cause))?;
                self.set_registration(id, read(write)?.map(|(_, new): (RegistrationId, _)| new));
            }
            Kind::Alias => {
                let new = read(write)?.map(|record: holders::Record| record.holders);
                self.live.aliases.set_holders(&key_of(write)?, &new.unwrap_or_default());
            }
            Kind::AliasBindings => {
                let new = read(write)?.map(|record: alias_bindings::Record| record.bindings);
                self.live.aliases.set_bindings(&key_of(write)?, &new.unwrap_or_default());
            }
            Kind::RemoteUser => match read(write)? {
                Some(remote_users::Record { user, state }) => {
                    self.take_remote_user(&user, &state, now)
                }
                None => self.take_remote_user(&key_of(write)?, &Arc::default(), now),
            },
            Kind::User => {
                let (user, new) = match &write.value {
                    Some(value) => user_record(&write.key, value)?,
                    None => (key_of(write)?, Arc::default()),
                };
                let old = self.live.user(&user);
                self.take_user(user, &old, &new, now);
                // One who logs off and on is listed again each time.
                if self.resumption.unreviewed.len() > 2 * self.live.user_count() + PER_STEP {
                    let users = self.live.bound_users().into_iter();
                    self.resumption.unreviewed = users.map(RecordKey::User).collect();
                }
            }
            Kind::Group => match read(write)? {
                Some(groups::Record { group, state }) => self.install_group(&group, &state),
                None => self.install_group(&key_of(write)?, &Arc::default()),
            },
            _ => {}
        }
        Ok(())
    }

    /// Asks again what was in flight, and holds every record against the policy, which may have
    /// changed. Unless that is to be done `at_once`, a large state has it done beside new work.
    pub fn resume(&mut self, at_once: bool, now: Timestamp) {
        for user in std::mem::take(&mut self.resumption.urgent) {
            self.own_work(Work::User(user, Command::Resume), now);
        }
        // An alias's holders and its user are stored one after the other, and a crash may come between.
        for (user, id) in self.live.aliases.activations() {
            let alias = AliasKey::new(user.service, &id);
            let is_held = self.live.aliases.holders(&alias).get(&user.id).is_some();
            if !is_held && self.procedures.peers.owner_of(&id).is_none() {
                let policy = self.policies.alias(user.service, &id);
                let reason = admit_to_alias(policy.as_deref(), &user.id).err();
                let removed = AliasEvent::Removed(reason.unwrap_or(Reason::TakenOver));
                self.tell_user(&alias, &user.id, removed, now);
            }
        }
        let live = &self.live;
        let mut others = Vec::from_iter(live.aliases.held().into_iter().map(RecordKey::Alias));
        others.extend(live.groups_with_state().into_iter().map(RecordKey::Group));
        others.extend(live.aliases.binding_users().into_iter().map(RecordKey::AliasBindings));
        others.extend(live.remote_users().into_iter().map(RecordKey::RemoteUser));
        let all = &mut self.resumption.unreviewed;
        others.into_iter().rev().for_each(|record| all.push_front(record));
        let is_small = all.len() <= AT_ONCE;
        // A small state is reviewed in one order, so that a run can be repeated.
        if is_small {
            all.make_contiguous().sort_unstable();
        }
        self.review_some(if at_once || is_small { usize::MAX } else { PER_STEP }, now);
    }

    pub(super) fn continue_review(&mut self, now: Timestamp) {
        if self.resumption.next.is_some_and(|at| at <= now) {
            self.review_some(PER_STEP, now);
        }
    }

    fn review_some(&mut self, count: usize, now: Timestamp) {
        for _ in 0..count.min(self.resumption.unreviewed.len()) {
            let work = match self.resumption.unreviewed.pop_front() {
                Some(RecordKey::User(user)) => Work::User(user, Command::Review),
                Some(RecordKey::RemoteUser(user)) => {
                    Work::RemoteUser(user, RemoteUserCommand::Review)
                }
                Some(RecordKey::Alias(alias)) => Work::Alias(alias, HolderCommand::Review),
                Some(RecordKey::AliasBindings(user)) => {
                    Work::AliasBindings(user, BindingCommand::Review)
                }
                Some(RecordKey::Group(group)) if self.policies.group(&group.id).is_none() => {
                    Work::Group(group, GroupCommand::Forget)
                }
                _ => continue,
            };
            let said = self.outputs.len();
            self.own_work(work, now);
            // Most have nothing to say, and their traces would add up.
            if self.outputs.range(said..).all(|output| matches!(output, Output::Trace(_))) {
                self.outputs.truncate(said);
            }
        }
        self.resumption.next = Some(now + STEP);
        if self.resumption.unreviewed.is_empty() {
            self.resumption = Resumption::default();
        }
    }

    fn take_user(&mut self, user: UserKey, old: &User, new: &Arc<User>, now: Timestamp) {
        for id in new.groups().filter(|id| old.condition(id) != new.condition(id)) {
            let condition = new.condition(id).cloned().unwrap_or_default();
            self.live.set_remote_condition(GroupKey::new(user.service, id), condition);
        }
        self.install(&user, old, new, now);
        self.outputs.clear();
        if old.is_empty() {
            self.resumption.unreviewed.push_back(RecordKey::User(user.clone()));
        }
        let urgent = &mut self.resumption.urgent;
        match new.needs_resuming(self.procedures.options.open) {
            true => _ = urgent.insert(user),
            false => _ = urgent.swap_remove(&user),
        }
    }

    fn take_remote_user(&mut self, user: &UserKey, new: &Arc<RemoteUser>, now: Timestamp) {
        let old = self.live.remote_user(user);
        self.live.set_remote_user(user, new);
        for group in old.groups().chain(new.groups()) {
            let devices = (old.devices(group), new.devices(group));
            self.set_member(GroupKey::new(user.service, group), &user.id, devices, now);
        }
        self.outputs.clear();
    }
}

fn user_record(row: &str, value: &[u8]) -> Result<(UserKey, Arc<User>), StoreError> {
    store::from_json(row, value).map(|users::Record { user, state }| (user, state))
}

fn read<R: DeserializeOwned>(write: &Write) -> Result<Option<R>, StoreError> {
    write.value.as_ref().map(|value| store::from_json(&write.key, value)).transpose()
}

/// A record's key is its service and its ID.
fn key_of<I: FromStr<Err = IdError>>(write: &Write) -> Result<Key<I>, StoreError> {
    let (service, id) = write.key.split_once(' ').unwrap_or_default();
    let service = service.parse().map_err(|cause| corrupt(write, cause))?;
    Ok(Key { service, id: id.parse().map_err(|cause| corrupt(write, cause))? })
}

fn corrupt(write: &Write, cause: impl ToString) -> StoreError {
    StoreError::Corrupt { key: write.key.clone(), cause: cause.to_string() }
}

/// Up to so many records are reviewed before anybody is served, and more at 20,000 a second.
const AT_ONCE: usize = 10_000;
const PER_STEP: usize = 100;
const STEP: Duration = Duration::from_millis(5);
