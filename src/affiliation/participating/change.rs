//! Changes that a client does not publish itself: those of another user (TS 23.280 10.8.5.1.1),
//! and those that an alert implies (TS 24.379 9.2.2.2.12).

use foldhash::{HashMap, HashSet};

use super::state::{Affiliation, Client, Entry, Slot, Status};
use super::{Alerting, Change, Outcome, Procedure, Reply, Verdict};
use crate::identity::GroupId;
use crate::policy::{Reason, Refusal};

impl Procedure<'_> {
    /// Joins and leaves groups on one client or all. Each group fares by itself.
    pub(super) fn change(&mut self, change: Change) {
        let Change { by, client, affiliate, deaffiliate } = change;
        self.effects.changed_by = Some(by);
        let named = |candidate: &&Client| client.as_ref().is_none_or(|id| candidate.id == *id);
        let slots: Vec<Slot> =
            self.state.clients.iter().filter(named).map(|client| client.slot).collect();
        let leaving: HashSet<&GroupId> = deaffiliate.iter().collect();
        for slot in &slots {
            self.leave(*slot, |group| leaving.contains(group));
        }
        for slot in &slots {
            // What a client has already keeps its lifetime and its spelling.
            let new: Vec<_> =
                affiliate.iter().filter(|group| !self.has_entry(*slot, group)).cloned().collect();
            self.join(*slot, &new, self.forever());
        }
        let unheard = |group| {
            (
                group,
                if slots.is_empty() {
                    Outcome::Refused(Reason::LoggedOff)
                } else {
                    Outcome::Unchanged
                },
            )
        };
        self.effects.outcomes = affiliate.into_iter().map(unheard).collect();
        self.effects
            .outcomes
            .extend(deaffiliate.into_iter().map(|group| (group, Outcome::Unchanged)));
    }

    /// The serving server's part of an alert (TS 24.379 12.1.2.1).
    pub(super) fn alert(
        &mut self,
        Alerting { sender, client, group, position }: Alerting,
    ) -> Result<Reply, Refusal> {
        self.require_binding(&sender)?;
        let slot = self.sending_client(&sender, client.as_ref())?;
        let slot = slot.ok_or_else(|| {
            Reason::Malformed.because("an alert must name its client in the info body")
        })?;
        if let Some(position) = position {
            self.moved(Some(slot), position);
        }
        let Some(client) = self.state.at(slot).cloned() else {
            return Err(Reason::UnknownUser.into());
        };
        if !self.has_entry(slot, &group) {
            let profile = self.profile(client.profile_index());
            if let Some(reason) = self.foreseen_refusal(&client, profile.as_deref(), &group) {
                return Err(Reason::NotAffiliated.because(reason.sentence()));
            }
            self.join(slot, std::slice::from_ref(&group), self.forever());
            if !self.has_entry(slot, &group) {
                return Err(Reason::N2Exceeded.into());
            }
            self.effects.outcomes.push((group, Outcome::Unchanged));
        }
        Ok(Reply { client: Some(client.id), ..Reply::default() })
    }

    /// Says how each group of a change fared, once local owners have answered. On several
    /// clients, a refusal outweighs a wait, and a wait a success.
    pub(super) fn summarise_outcomes(&mut self) {
        if self.effects.outcomes.is_empty() {
            return;
        }
        let mut ruled = HashMap::<&GroupId, Outcome>::default();
        for ruling in &self.effects.rulings {
            let outcome = match ruling.verdict {
                Verdict::Affiliated => Outcome::Affiliated,
                Verdict::Deaffiliated => Outcome::Deaffiliated,
                Verdict::Refused(reason) | Verdict::Removed(reason) => Outcome::Refused(reason),
                _ => continue,
            };
            let Some(group) = &ruling.group else { continue };
            if !matches!(ruled.get(group), Some(Outcome::Refused(_))) {
                ruled.insert(group, outcome);
            }
        }
        let waits = |affiliation: &Affiliation| {
            affiliation.entries.iter().any(|entry| entry.status != Status::Affiliated)
        };
        for (group, outcome) in &mut self.effects.outcomes {
            *outcome = match ruled.get(group) {
                Some(refused @ Outcome::Refused(_)) => *refused,
                _ if self.state.groups.get(group).is_some_and(waits) => Outcome::Pending,
                other => other.copied().unwrap_or(*outcome),
            };
        }
    }

    pub(super) fn has_entry(&self, slot: Slot, group: &GroupId) -> bool {
        self.state
            .groups
            .get(group)
            .and_then(|affiliation| affiliation.entry(slot))
            .is_some_and(Entry::is_wanted)
    }
}
