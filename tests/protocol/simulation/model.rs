//! What the servers' state has to be, from what was asked of them alone.
//!
//! After one action on servers at rest the model is exact, but for the choice among groups over N2.
//! Where actions overlap or messages are lost, it gives a least and a greatest set.

use std::collections::{BTreeMap, BTreeSet};

use muster::internals::GroupStatus;

use super::policy::Policy;
use super::systems::{DEVICES, GROUPS, Name, USERS, devices_of, user_of};
use crate::support::{INSIDE, OUTSIDE, Place};

/// Each as a device and a group.
pub type Affiliations = BTreeSet<(Name, Name)>;

#[derive(Default)]
pub struct Model {
    pub policy: Policy,
    /// The devices that are logged on, each with the place that it last reported.
    pub devices: BTreeMap<Name, Option<Place>>,
    /// The statuses that each group may be in.
    pub statuses: BTreeMap<Name, Vec<GroupStatus>>,
    /// Whether this action is the only one since all was at rest, on a sound network.
    pub exact: bool,
    pub least: Affiliations,
    most: Affiliations,
    /// The users for whom it cannot be said in which order requests and edits take effect.
    raced: BTreeSet<Name>,
}

impl Model {
    /// Goes on from a state that has been checked.
    pub fn rest_at(&mut self, held: Affiliations, status: impl Fn(Name) -> GroupStatus) {
        (self.least, self.most) = (held.clone(), held);
        self.statuses = GROUPS.map(|group| (group, vec![status(group)])).into();
        self.raced.clear();
    }

    pub fn join(&mut self, device: Name, group: Name) {
        let place = self.devices.get(device).copied().flatten();
        let in_area = !self.policy.groups[group].has_area || place.is_none_or(|at| at == INSIDE);
        if self.exact && in_area {
            self.least.insert((device, group));
        }
        if !self.exact || in_area {
            self.most.insert((device, group));
        }
    }

    pub fn leave(&mut self, device: Name, group: Name) {
        match self.policy.groups[group].may_not_leave.contains(user_of(device)) {
            true if self.exact => {}
            true => _ = self.least.remove(&(device, group)),
            false => self.remove(device, group),
        }
    }

    pub fn remove(&mut self, device: Name, group: Name) {
        self.least.remove(&(device, group));
        self.most.remove(&(device, group));
    }

    /// A PUBLISH, which gives all the groups that a device is to have.
    pub fn publish(&mut self, device: Name, groups: &BTreeSet<Name>) {
        for group in GROUPS {
            if groups.contains(group) {
                self.join(device, group)
            } else {
                self.leave(device, group)
            }
        }
    }

    pub fn log_off(&mut self, device: Name) {
        self.devices.remove(device);
        GROUPS.into_iter().for_each(|group| self.remove(device, group));
    }

    pub fn set_status(&mut self, group: Name, status: GroupStatus) {
        let statuses = self.statuses.entry(group).or_default();
        // A cancellation may still be on its way.
        statuses.retain(|old| !self.exact && *old == GroupStatus::Normal);
        statuses.push(status);
    }

    pub fn cancel_status(&mut self, user: Name, group: Name, status: GroupStatus) {
        if !self.exact || self.policy.lists(user, group) && self.statuses[group] == [status] {
            self.reset_status(group);
        }
    }

    /// Something makes the status normal, if it reaches the owner.
    pub fn reset_status(&mut self, group: Name) {
        let statuses = self.statuses.entry(group).or_default();
        statuses.retain(|_| !self.exact);
        statuses.push(GroupStatus::Normal);
    }

    /// Something for this user may be overtaken by what follows it, or overtake what went before.
    pub fn race(&mut self, user: Name) {
        self.raced.extend((!self.exact).then_some(user));
    }

    /// Applies the policy. It follows every action, since a breach that passes may be enforced too.
    pub fn enforce(&mut self) {
        // A group that another server is going to refuse has a place under N2 until then.
        for user in USERS {
            if self.raced.contains(user) || self.is_over_n2(user, &self.most) {
                self.least.retain(|(device, _)| user_of(device) != user);
            }
        }
        let all = DEVICES.into_iter().flat_map(|device| GROUPS.map(|group| (device, group)));
        let barred: Vec<_> = all.filter(|(device, group)| !self.allows(device, group)).collect();
        for pair in barred {
            self.least.remove(&pair);
            if self.exact {
                self.most.remove(&pair);
            }
        }
    }

    pub fn was_asked_for(&self, device: Name, group: Name) -> bool {
        self.most.contains(&(device, group)) || self.raced.contains(user_of(device))
    }

    /// Whether a device may keep a group, apart from N2.
    pub fn allows(&self, device: Name, group: Name) -> bool {
        let Some(place) = self.devices.get(device) else { return false };
        self.policy.admits(user_of(device), group)
            && !(self.policy.groups[group].has_area && *place == Some(OUTSIDE))
    }

    pub fn is_over_n2(&self, user: Name, affiliations: &Affiliations) -> bool {
        let has = |group: &&Name| devices_of(user).any(|it| affiliations.contains(&(it, group)));
        GROUPS.iter().filter(has).count() > self.policy.profiles[user].n2
    }
}
