//! The state that is stored and so may be shown. Only the engine writes it; any thread may read.

use std::hash::Hash;
use std::sync::Arc;

use dashmap::DashMap;
use foldhash::fast::RandomState;
use indexmap::IndexSet;
use serde::{Deserialize, Serialize};

use super::bindings::{Bindings, Users};
use super::registrations::Registrations;
use crate::affiliation::controlling::{Condition, GroupState, Member, RemoteUser, Roster};
use crate::affiliation::participating::{EntityTag, Sender, User};
use crate::gms::AffiliationStatus;
use crate::identity::{GroupId, PublicId, Service, UserId};
use crate::observe::Decision;
use crate::policy::Refusal;

/// A user or a group in one service.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Key<I> {
    pub service: Service,
    pub id: I,
}

pub type UserKey = Key<UserId>;
pub type GroupKey = Key<GroupId>;

impl<I: Clone> Key<I> {
    pub fn new(service: Service, id: &I) -> Self {
        Self { service, id: id.clone() }
    }
}

impl UserKey {
    /// A decision about this user.
    pub fn decision(&self, outcome: &'static str, clause: &'static str) -> Decision<'_> {
        Decision {
            outcome,
            clause,
            service: Some(self.service),
            user: Some(&self.id),
            ..Decision::default()
        }
    }

    /// The decision that this user's request has this outcome, for this reason.
    pub fn decision_for<'a>(&'a self, outcome: &'static str, refusal: &'a Refusal) -> Decision<'a> {
        let (reason, detail) = (Some(refusal.reason.code()), Some(refusal.detail()));
        Decision { reason, detail, ..self.decision(outcome, refusal.reason.clause()) }
    }
}

#[derive(Default)]
pub struct Live {
    users: Records<UserKey, User>,
    remote_users: Records<UserKey, RemoteUser>,
    groups: Records<GroupKey, GroupState>,
    rosters: DashMap<GroupKey, Roster, RandomState>,
    /// Of the groups that other servers own, those whose status is not normal.
    remote_conditions: DashMap<GroupKey, Condition, RandomState>,
    pub(super) bindings: Bindings,
    pub registrations: Registrations,
    /// Those of other servers, which may refresh or remove one by its tag alone.
    publications: DashMap<EntityTag, (UserKey, GroupId), RandomState>,
}

impl Live {
    pub fn user(&self, key: &UserKey) -> Arc<User> {
        self.users.get(key)
    }

    /// The users that an identity is bound to, or is about to be. The latest comes last.
    pub fn users_of(&self, service: Service, identity: &PublicId) -> Users {
        self.bindings.users(service, identity)
    }

    /// The users, in any service, that are bound to an identity of a sender's set.
    pub fn users_registered_by(&self, sender: &Sender) -> IndexSet<UserKey> {
        let pairs = Service::ALL
            .into_iter()
            .flat_map(|service| sender.identities().map(move |id| (service, id)));
        pairs
            .flat_map(|(service, id)| {
                self.users_of(service, id).into_iter().map(move |id| Key { service, id })
            })
            .collect()
    }

    /// The remote user and the group of the publication that has this tag.
    pub fn publication(&self, tag: EntityTag) -> Option<(UserKey, GroupId)> {
        self.publications.get(&tag).map(|found| found.clone())
    }

    pub fn bound_users(&self) -> Vec<UserKey> {
        self.users.kept.iter().map(|entry| entry.key().clone()).collect()
    }

    pub fn remote_user(&self, key: &UserKey) -> Arc<RemoteUser> {
        self.remote_users.get(key)
    }

    pub fn remote_users(&self) -> Vec<UserKey> {
        self.remote_users.kept.iter().map(|entry| entry.key().clone()).collect()
    }

    pub fn group(&self, key: &GroupKey) -> Arc<GroupState> {
        self.groups.get(key)
    }

    /// Whether anything is kept of a group besides its roster.
    pub fn has_state(&self, key: &GroupKey) -> bool {
        self.groups.kept.contains_key(key)
    }

    /// The status of a group, whoever owns it, unless it is normal.
    pub fn condition(&self, key: &GroupKey) -> Option<Condition> {
        match self.groups.kept.get(key) {
            Some(state) => state.condition.abnormal().cloned(),
            None => self.remote_conditions.get(key).map(|condition| condition.clone()),
        }
    }

    /// Whether [`Self::condition`] may give one for any group at all.
    pub fn has_any_condition(&self) -> bool {
        !self.groups.kept.is_empty() || !self.remote_conditions.is_empty()
    }

    /// Whether anybody is affiliated to a group, in any service.
    pub fn is_occupied(&self, group: &GroupId) -> bool {
        Service::ALL
            .into_iter()
            .any(|service| self.rosters.contains_key(&GroupKey::new(service, group)))
    }

    /// The groups that somebody is affiliated to.
    pub fn occupied_groups(&self) -> Vec<GroupKey> {
        self.rosters.iter().map(|entry| entry.key().clone()).collect()
    }

    /// How many pairs of a user and a group there are in a service.
    pub fn affiliations(&self, service: Service) -> usize {
        let rosters = self.rosters.iter().filter(|roster| roster.key().service == service);
        rosters.map(|roster| roster.members().len()).sum()
    }

    /// The groups of which something is kept besides the roster.
    pub fn groups_with_state(&self) -> Vec<GroupKey> {
        self.groups.kept.iter().map(|entry| entry.key().clone()).collect()
    }

    /// `read` holds the group's entry, so it must not look at other state.
    pub fn with_roster<R>(&self, key: &GroupKey, read: impl FnOnce(&Roster) -> R) -> R {
        match self.rosters.get(key) {
            Some(roster) => read(&roster),
            None => read(&Roster::default()),
        }
    }

    /// The affiliated users, by ID.
    pub fn members(&self, key: &GroupKey) -> Vec<(UserId, Member)> {
        let copy = |(user, member): (&UserId, &Member)| (user.clone(), member.clone());
        let mut members: Vec<_> =
            self.with_roster(key, |roster| roster.members().map(copy).collect());
        members.sort_unstable_by(|a, b| a.0.cmp(&b.0));
        members
    }

    pub(super) fn set_user(&self, key: &UserKey, user: &Arc<User>) {
        self.users.set(key, (!user.is_empty()).then_some(user));
    }

    pub(super) fn set_remote_user(&self, key: &UserKey, remote_user: &Arc<RemoteUser>) {
        self.remote_user(key).tags().for_each(|(tag, _)| _ = self.publications.remove(&tag));
        for (tag, group) in remote_user.tags() {
            self.publications.insert(tag, (key.clone(), group.clone()));
        }
        self.remote_users.set(key, (!remote_user.is_empty()).then_some(remote_user));
    }

    pub(super) fn set_group(&self, key: &GroupKey, state: &Arc<GroupState>) {
        self.groups.set(key, (*state != self.groups.blank).then_some(state));
    }

    pub(super) fn set_remote_condition(&self, key: GroupKey, condition: Condition) {
        match condition.abnormal() {
            Some(_) => _ = self.remote_conditions.insert(key, condition),
            None => _ = self.remote_conditions.remove(&key),
        }
    }

    pub(super) fn set_member(&self, key: &GroupKey, user: &UserId, member: Member) {
        let mut roster = self.rosters.entry(key.clone()).or_default();
        roster.set(user, member);
        if roster.is_empty() {
            drop(roster);
            self.rosters.remove(key);
        }
    }

    pub fn census(&self) -> [(&'static str, usize); 8] {
        [
            ("registrations", self.registrations.entries()),
            ("conditions", self.remote_conditions.len()),
            ("bindings", self.bindings.entries()),
            ("publications", self.publications.len()),
            ("users", self.users.kept.len()),
            ("remote users", self.remote_users.kept.len()),
            ("groups", self.groups.kept.len()),
            ("rosters", self.rosters.len()),
        ]
    }
}

impl AffiliationStatus for Live {
    fn affiliated(&self, service: Service, group: &GroupId) -> Vec<UserId> {
        self.with_roster(&GroupKey::new(service, group), |roster| {
            roster.members().map(|(user, _)| user.clone()).collect()
        })
    }
}

/// Whatever is not kept is blank.
struct Records<K, V> {
    kept: DashMap<K, Arc<V>, RandomState>,
    blank: Arc<V>,
}

impl<K: Clone + Eq + Hash, V> Records<K, V> {
    fn get(&self, key: &K) -> Arc<V> {
        self.kept.get(key).map_or_else(|| self.blank.clone(), |value| value.clone())
    }

    fn set(&self, key: &K, value: Option<&Arc<V>>) {
        match value {
            Some(value) => _ = self.kept.insert(key.clone(), value.clone()),
            None => _ = self.kept.remove(key),
        }
    }
}

impl<K: Eq + Hash, V: Default> Default for Records<K, V> {
    fn default() -> Self {
        Self { kept: DashMap::default(), blank: Arc::default() }
    }
}
