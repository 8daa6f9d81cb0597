//! How a client comes to have a group, and to lose it (TS 24.379 9.2.2.2.3).

use std::time::Duration;

use super::exchange::Exchange;
use super::state::{Affiliation, Client, Entry, Slot, Status};
use super::{Procedure, Verdict};
use crate::affiliation::controlling;
use crate::identity::GroupId;
use crate::policy::{Profile, Reason};
use crate::time::{Timestamp, seconds};

impl Procedure<'_> {
    /// Adds groups to a client's set, or renews them. N2 keeps the groups that the user has, and
    /// admits new ones in the order given.
    pub(super) fn join(&mut self, slot: Slot, groups: &[GroupId], until: Timestamp) {
        let Some(client) = self.state.at(slot).cloned() else { return };
        let profile = self.profile(client.profile_index());
        let limit =
            profile.as_ref().and_then(|profile| profile.max_affiliations).unwrap_or(usize::MAX);
        let mut count =
            self.state.groups.values().filter(|affiliation| affiliation.is_wanted()).count();

        // A group that is bound to be refused takes no place from one that is not.
        let contested = count + groups.len() > limit;
        let mut refused = Vec::new();
        let mut add = |this: &mut Self, group: &GroupId, otherwise| {
            let counted = this.state.groups.get(group).is_some_and(Affiliation::is_wanted);
            if !counted && count >= limit {
                return this.effects.rule(&client.id, Some(group), Verdict::Refused(otherwise));
            }
            count += usize::from(!counted);
            this.add_entry(slot, group, until);
        };
        for group in groups {
            match contested
                .then(|| self.foreseen_refusal(&client, profile.as_deref(), group))
                .flatten()
            {
                Some(reason) => refused.push((group, reason)),
                None => add(self, group, Reason::N2Exceeded),
            }
        }
        refused.into_iter().for_each(|(group, reason)| add(self, group, reason));
    }

    /// Starts to take the chosen groups out of a client's set.
    pub(super) fn leave(&mut self, slot: Slot, chosen: impl Fn(&GroupId) -> bool) {
        for (group, affiliation) in &mut self.state.groups {
            let entry = affiliation
                .entries
                .iter_mut()
                .find(|entry| entry.slot == slot && entry.is_wanted());
            if let Some(entry) = entry.filter(|_| chosen(group)) {
                (entry.status, entry.expires) =
                    (Status::Deaffiliating, self.context.now + DEAFFILIATING_TIME);
                self.effects.made_pending = true;
                affiliation.touch();
            }
        }
    }

    /// Takes away at once each entry for which `judge` has a reason. Its owner is told, not asked.
    pub(super) fn remove_entries(&mut self, judge: impl Fn(&GroupId, &Entry) -> Option<Reason>) {
        for (group, affiliation) in &mut self.state.groups {
            let before = affiliation.entries.len();
            affiliation.entries.retain(|entry| {
                let Some(reason) = judge(group, entry) else { return true };
                if let Some(client) =
                    self.state.clients.iter().find(|client| client.slot == entry.slot)
                {
                    self.effects.rule(&client.id, Some(group), loss(entry.status, reason));
                }
                false
            });
            if affiliation.entries.len() < before {
                affiliation.touch();
            }
        }
    }

    /// The end of an affiliation that has no end of its own.
    pub(super) fn forever(&self) -> Timestamp {
        self.context.now + seconds(u32::MAX)
    }

    fn add_entry(&mut self, slot: Slot, group: &GroupId, until: Timestamp) {
        let place = self.state.groups.entry(group.clone());
        let spelling = (place.key().as_str() != group.as_str()).then(|| group.clone());
        let affiliation = place
            .or_insert_with(|| Affiliation { exchange: Exchange::New, ..Affiliation::default() });
        // The clients that were told the group's status have gone. An owner that never heard so
        // will not tell this one.
        if affiliation.entries.is_empty() {
            affiliation.condition = None;
        }
        let fresh = Entry { slot, status: Status::Affiliating, expires: until, spelling };
        match affiliation.entries.iter_mut().find(|entry| entry.slot == slot) {
            Some(entry) if entry.is_wanted() => {
                return *entry = Entry { status: entry.status, ..fresh };
            }
            Some(entry) => *entry = fresh,
            None => affiliation.entries.push(fresh),
        }
        self.effects.made_pending = true;
        affiliation.touch();
    }

    pub(super) fn foreseen_refusal(
        &self,
        client: &Client,
        profile: Option<&Profile>,
        group: &GroupId,
    ) -> Option<Reason> {
        if self.has_entry(client.slot, group) {
            return None;
        }
        let context = &self.context;
        let by_owner = || match context.policies.group(group) {
            _ if (context.is_remote)(group) => None,
            policy => {
                controlling::admit(policy.as_deref(), context.service, context.user, None).err()
            }
        };
        context.objection(profile, group, Status::Affiliating, client.position()).or_else(by_owner)
    }
}

/// What it means to a client that an entry in this status goes for `reason`.
pub(super) fn loss(status: Status, reason: Reason) -> Verdict {
    match status {
        Status::Affiliating => Verdict::Refused(reason),
        Status::Affiliated => Verdict::Removed(reason),
        Status::Deaffiliating => Verdict::Deaffiliated,
    }
}

/// Twice Timer F.
pub(super) const DEAFFILIATING_TIME: Duration = Duration::from_secs(64);
