//! The stored state of functional aliases, and the indexes that are derived from it.

use std::sync::Arc;

use dashmap::DashMap;
use foldhash::HashMap;
use foldhash::fast::RandomState;

use super::key::{AliasKey, GroupKey, UserKey};
use super::records::Records;
use crate::affiliation::controlling::{AliasBindings, Holders};
use crate::affiliation::participating::EntityTag;
use crate::identity::{AliasId, GroupId, UserId};
use crate::time::{Timestamp, seconds};

#[derive(Default)]
pub struct LiveAliases {
    holders: Records<AliasKey, Holders>,
    bindings: Records<UserKey, AliasBindings>,
    /// All the active aliases of our users, and those of ours that other servers' users hold.
    active: DashMap<UserKey, Vec<(AliasId, Timestamp)>, RandomState>,
    by_group: DashMap<GroupKey, HashMap<UserId, AliasId>, RandomState>,
    /// The groups that a user with bindings leaves by a change that is not stored yet. Without
    /// this, the last two with an alias could each leave because the other stays.
    leaving: DashMap<UserKey, Vec<GroupId>, RandomState>,
    /// Those of other servers, which may refresh or remove one by its tag alone.
    publications: DashMap<EntityTag, (UserKey, AliasId), RandomState>,
}

impl LiveAliases {
    pub fn holders(&self, alias: &AliasKey) -> Arc<Holders> {
        self.holders.get(alias)
    }

    pub fn bindings(&self, user: &UserKey) -> Arc<AliasBindings> {
        self.bindings.get(user)
    }

    /// Each with its end.
    pub fn active(&self, user: &UserKey) -> Vec<(AliasId, Timestamp)> {
        self.active.get(user).map(|aliases| aliases.clone()).unwrap_or_default()
    }

    pub fn is_any_active(&self) -> bool {
        !self.active.is_empty()
    }

    /// Every pair of a user and an alias that [`Self::active`] gives.
    pub fn activations(&self) -> Vec<(UserKey, AliasId)> {
        let pairs = self.active.iter().map(|entry| {
            Vec::from_iter(entry.iter().map(|(alias, _)| (entry.key().clone(), alias.clone())))
        });
        pairs.flatten().collect()
    }

    pub fn publication(&self, tag: EntityTag) -> Option<(UserKey, AliasId)> {
        self.publications.get(&tag).map(|found| found.clone())
    }

    pub(super) fn held(&self) -> Vec<AliasKey> {
        self.holders.kept.iter().map(|entry| entry.key().clone()).collect()
    }

    pub(super) fn binding_users(&self) -> Vec<UserKey> {
        self.bindings.kept.iter().map(|entry| entry.key().clone()).collect()
    }

    /// The users who have bound any alias to a group.
    pub(super) fn bound_to(&self, group: &GroupKey) -> Vec<UserId> {
        self.by_group.get(group).map(|users| users.keys().cloned().collect()).unwrap_or_default()
    }

    /// The users who have bound this alias to a group, and are not about to leave it.
    pub(super) fn staying(&self, group: &GroupKey, alias: &AliasId) -> Vec<UserId> {
        let Some(users) = self.by_group.get(group) else { return Vec::new() };
        let leaves = |user: &UserId| {
            let groups = self.leaving.get(&UserKey::new(group.service, user));
            groups.is_some_and(|groups| groups.contains(&group.id))
        };
        let staying = users.iter().filter(|(user, bound)| *bound == alias && !leaves(user));
        staying.map(|(user, _)| user.clone()).collect()
    }

    pub(super) fn set_leaving(&self, user: &UserKey, groups: Vec<GroupId>) {
        match groups.is_empty() {
            true => _ = self.leaving.remove(user),
            false => _ = self.leaving.insert(user.clone(), groups),
        }
    }

    /// Says whether the alias has become active or ceased to be.
    pub(super) fn set_active(
        &self,
        user: &UserKey,
        alias: &AliasId,
        until: Option<Timestamp>,
    ) -> bool {
        let mut aliases = self.active(user);
        let at = aliases.iter().position(|(id, _)| id == alias);
        match (at, until) {
            (Some(at), Some(until)) => aliases[at].1 = until,
            (Some(at), None) => _ = aliases.remove(at),
            (None, until) => aliases.extend(until.map(|until| (alias.clone(), until))),
        }
        match aliases.is_empty() {
            true => _ = self.active.remove(user),
            false => _ = self.active.insert(user.clone(), aliases),
        }
        at.is_some() != until.is_some()
    }

    /// Gives the users of other servers who have gained or lost the alias.
    pub(super) fn set_holders(&self, alias: &AliasKey, new: &Arc<Holders>) -> Vec<UserKey> {
        let (old, mut changed) = (self.holders(alias), Vec::new());
        self.holders.set(alias, (!new.is_empty()).then_some(new));
        let remote = old.iter().chain(new.iter()).filter(|(_, holder)| holder.server.is_some());
        for (id, _) in remote.filter(|(id, _)| old.get(id) != new.get(id)) {
            let user = UserKey::new(alias.service, id);
            if let Some(tag) = old.get(id).and_then(|holder| holder.tag) {
                self.publications.remove(&tag);
            }
            if let Some(tag) = new.get(id).and_then(|holder| holder.tag) {
                self.publications.insert(tag, (user.clone(), alias.id.clone()));
            }
            let until = new.get(id).map(|holder| holder.published + seconds(u32::MAX));
            changed.extend(self.set_active(&user, &alias.id, until).then_some(user));
        }
        changed
    }

    pub(super) fn set_bindings(&self, user: &UserKey, new: &Arc<AliasBindings>) {
        for (group, _) in self.bindings(user).iter() {
            self.by_group.remove_if_mut(&GroupKey::new(user.service, group), |_, users| {
                users.remove(&user.id);
                users.is_empty()
            });
        }
        for (group, alias) in new.iter() {
            let mut users = self.by_group.entry(GroupKey::new(user.service, group)).or_default();
            users.insert(user.id.clone(), alias.clone());
        }
        self.bindings.set(user, (!new.is_empty()).then_some(new));
    }

    pub(super) fn entries(&self) -> usize {
        let indexes = self.active.len() + self.by_group.len() + self.leaving.len();
        self.holders.kept.len() + self.bindings.kept.len() + self.publications.len() + indexes
    }
}
