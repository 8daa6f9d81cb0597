//! The state that is stored and so may be shown. Only the engine writes it; any thread may read.

use std::sync::Arc;

use dashmap::DashMap;
use foldhash::fast::RandomState;
use serde::{Deserialize, Serialize};

use crate::affiliation::Devices;
use crate::affiliation::controlling::Roster;
use crate::affiliation::participating::User;
use crate::identity::{GroupId, Service, UserId};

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

#[derive(Default)]
pub struct Live {
    users: DashMap<UserKey, Arc<User>, RandomState>,
    rosters: DashMap<GroupKey, Roster, RandomState>,
    /// The state of a user of whom nothing is kept.
    blank: Arc<User>,
}

impl Live {
    pub fn user(&self, key: &UserKey) -> Arc<User> {
        self.users.get(key).map_or_else(|| self.blank.clone(), |user| user.clone())
    }

    /// `read` holds the group's entry, so it must not look at other state.
    pub fn with_roster<R>(&self, key: &GroupKey, read: impl FnOnce(&Roster) -> R) -> R {
        match self.rosters.get(key) {
            Some(roster) => read(&roster),
            None => read(&Roster::default()),
        }
    }

    /// The affiliated users, by ID.
    pub fn members(&self, key: &GroupKey) -> Vec<(UserId, Devices)> {
        let copy = |(user, devices): (&UserId, &Devices)| (user.clone(), devices.clone());
        let mut members: Vec<_> =
            self.with_roster(key, |roster| roster.members().map(copy).collect());
        members.sort_unstable_by(|a, b| a.0.cmp(&b.0));
        members
    }

    pub(super) fn set_user(&self, key: &UserKey, user: &Arc<User>) {
        match user.is_empty() {
            true => _ = self.users.remove(key),
            false => _ = self.users.insert(key.clone(), user.clone()),
        }
    }

    pub(super) fn set_member(&self, key: &GroupKey, user: &UserId, devices: Devices) {
        let mut roster = self.rosters.entry(key.clone()).or_default();
        roster.set(user, devices);
        if roster.is_empty() {
            drop(roster);
            self.rosters.remove(key);
        }
    }
}
