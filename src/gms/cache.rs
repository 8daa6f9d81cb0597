//! The policy in force, which the GMS keeps current and every procedure reads.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use dashmap::DashMap;
use foldhash::fast::RandomState;
use smallvec::SmallVec;

use crate::identity::{AliasId, GroupId, Service, UserId};
use crate::policy::{AliasPolicy, GroupPolicy, Policies, Profile};

#[derive(Default)]
pub struct PolicyCache {
    groups: DashMap<GroupId, Arc<GroupPolicy>, RandomState>,
    profiles: DashMap<(Service, UserId), Profiles, RandomState>,
    aliases: DashMap<(Service, AliasId), Arc<AliasPolicy>, RandomState>,
    generation: AtomicU64,
}

/// One user's profiles in one service, by rising index.
type Profiles = SmallVec<[Arc<Profile>; 1]>;

/// The policy that was created, changed or deleted. The cache is updated before this is reported.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum PolicyChange {
    Group(GroupId),
    Profile(Service, UserId),
    Alias(Service, AliasId),
}

impl PolicyCache {
    pub fn set_group(&self, policy: Arc<GroupPolicy>) {
        self.groups.insert(policy.id.clone(), policy);
        self.advance();
    }

    pub fn remove_group(&self, id: &GroupId) {
        self.groups.remove(id);
        self.advance();
    }

    pub fn set_profile(&self, profile: Arc<Profile>) {
        let mut profiles =
            self.profiles.entry((profile.service, profile.user.clone())).or_default();
        match profiles.binary_search_by_key(&profile.index, |other| other.index) {
            Ok(at) => profiles[at] = profile,
            Err(at) => profiles.insert(at, profile),
        }
        self.advance();
    }

    pub fn remove_profile(&self, service: Service, user: &UserId, index: u8) {
        self.profiles.remove_if_mut(&(service, user.clone()), |_, profiles| {
            profiles.retain(|profile| profile.index != index);
            profiles.is_empty()
        });
        self.advance();
    }

    /// With `None` the alias is no longer defined.
    pub fn set_alias(&self, service: Service, id: &AliasId, policy: Option<Arc<AliasPolicy>>) {
        match policy {
            Some(policy) => _ = self.aliases.insert((service, id.clone()), policy),
            None => _ = self.aliases.remove(&(service, id.clone())),
        }
        self.advance();
    }

    pub fn all_aliases(&self) -> Vec<Arc<AliasPolicy>> {
        self.aliases.iter().map(|policy| policy.clone()).collect()
    }

    pub fn all_groups(&self) -> Vec<Arc<GroupPolicy>> {
        self.groups.iter().map(|policy| policy.clone()).collect()
    }

    /// The users who have a profile in a service.
    pub fn all_users(&self, service: Service) -> Vec<UserId> {
        let profiles = self.profiles.iter().filter(|entry| entry.key().0 == service);
        profiles.map(|entry| entry.key().1.clone()).collect()
    }

    /// Rises with every change. A decision made under an older one may need another look.
    pub fn generation(&self) -> u64 {
        self.generation.load(Ordering::SeqCst)
    }

    fn advance(&self) {
        self.generation.fetch_add(1, Ordering::SeqCst);
    }
}

impl Policies for PolicyCache {
    fn group(&self, id: &GroupId) -> Option<Arc<GroupPolicy>> {
        self.groups.get(id).map(|policy| policy.clone())
    }

    fn alias(&self, service: Service, id: &AliasId) -> Option<Arc<AliasPolicy>> {
        self.aliases.get(&(service, id.clone())).map(|policy| policy.clone())
    }

    fn profile(&self, service: Service, user: &UserId, index: Option<u8>) -> Option<Arc<Profile>> {
        let profiles = self.profiles.get(&(service, user.clone()))?;
        let selected = profiles.iter().find(|profile| Some(profile.index) == index);
        let preselected = || profiles.iter().find(|profile| profile.preselected);
        selected.or_else(preselected).or(profiles.first()).cloned()
    }
}
