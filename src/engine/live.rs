//! The state that is stored and so may be shown. Only the engine writes it; any thread may read.

use std::sync::Arc;

use dashmap::DashMap;
use foldhash::fast::RandomState;
use indexmap::IndexSet;

use super::bindings::{Bindings, Users};
use super::key::{GroupKey, Key, UserKey};
use super::live_aliases::LiveAliases;
use super::records::Records;
use super::registrations::Registrations;
use crate::affiliation::controlling::{
    Condition, GroupState, KnownAliases, Member, RemoteUser, Roster,
};
use crate::affiliation::participating::{EntityTag, Sender, User};
use crate::gms::AffiliationStatus;
use crate::identity::{AliasId, GroupId, PublicId, Service, UserId};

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
    pub aliases: LiveAliases,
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

    pub(super) fn user_count(&self) -> usize {
        self.users.kept.len()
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
        let found = self.rosters.get_mut(key);
        let mut roster = found.unwrap_or_else(|| self.rosters.entry(key.clone()).or_default());
        roster.set(user, member);
        if roster.is_empty() {
            drop(roster);
            self.rosters.remove(key);
        }
    }

    pub fn census(&self) -> [(&'static str, usize); 9] {
        [
            ("aliases", self.aliases.entries()),
            ("registrations", self.registrations.entries()),
            ("conditions", self.remote_conditions.len()),
            ("bindings", self.bindings.entries()),
            ("publications", self.publications.len()),
            ("users", self.user_count()),
            ("remote users", self.remote_users.kept.len()),
            ("groups", self.groups.kept.len()),
            ("rosters", self.rosters.len()),
        ]
    }
}

impl KnownAliases for Live {
    fn is_active(&self, service: Service, user: &UserId, alias: &AliasId) -> bool {
        self.aliases.active(&UserKey::new(service, user)).iter().any(|(id, _)| id == alias)
    }

    fn bound_members(&self, service: Service, group: &GroupId, alias: &AliasId) -> Vec<UserId> {
        let group = GroupKey::new(service, group);
        let mut users = self.aliases.staying(&group, alias);
        self.with_roster(&group, |roster| users.retain(|user| roster.member(user).is_some()));
        users
    }
}

impl AffiliationStatus for Live {
    fn affiliated(&self, service: Service, group: &GroupId) -> Vec<UserId> {
        self.with_roster(&GroupKey::new(service, group), |roster| {
            roster.members().map(|(user, _)| user.clone()).collect()
        })
    }
}
