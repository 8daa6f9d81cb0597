//! Changes that a client does not publish itself: those of another user (TS 23.280 10.8.5.1.1),
//! and those that an alert implies (TS 24.379 9.2.2.2.12).

use foldhash::{HashMap, HashSet};

use super::state::{Client, Entry, Slot, Status};
use super::{Alerting, Change, Effects, Outcome, Procedure, Reply, Verdict};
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
        let unchanged =
            if slots.is_empty() { Outcome::Refused(Reason::LoggedOff) } else { Outcome::Unchanged };
        self.effects.joins = affiliate.len();
        self.effects.meant = client;
        self.effects.outcomes = affiliate.into_iter().map(|group| (group, unchanged)).collect();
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
            (self.effects.outcomes, self.effects.joins) = (vec![(group, Outcome::Unchanged)], 1);
        }
        Ok(Reply { client: Some(client.id), ..Reply::default() })
    }

    /// Says how each group of a change fared, once local owners have answered. The outcome is the
    /// user's, so a refusal on one client counts only if it leaves the user where it was not to be.
    pub(super) fn summarise_outcomes(&mut self) {
        let Effects { outcomes, rulings, joins, meant, .. } = &mut self.effects;
        let mut verdicts = HashMap::<&GroupId, Vec<Verdict>>::default();
        for ruling in rulings.iter().filter(|_| !outcomes.is_empty()) {
            ruling
                .group
                .iter()
                .for_each(|group| verdicts.entry(group).or_default().push(ruling.verdict));
        }
        for (at, (group, outcome)) in outcomes.iter_mut().enumerate() {
            let holders = self
                .state
                .holders(group)
                .filter(|(id, _)| meant.as_ref().is_none_or(|it| it == *id));
            let statuses: Vec<_> = holders.map(|(_, status)| status).collect();
            let verdicts = verdicts.get(group).map_or(&[][..], Vec::as_slice);
            let reason = verdicts.iter().find_map(|verdict| match verdict {
                Verdict::Refused(reason) | Verdict::Removed(reason) => Some(*reason),
                _ => None,
            });
            *outcome = match (at < *joins, !statuses.is_empty()) {
                _ if statuses.iter().any(|status| *status != Status::Affiliated) => {
                    Outcome::Pending
                }
                (true, true) if verdicts.contains(&Verdict::Affiliated) => Outcome::Affiliated,
                (false, false) if !verdicts.is_empty() => Outcome::Deaffiliated,
                (true, true) | (false, false) => Outcome::Unchanged,
                _ => reason.map_or(*outcome, Outcome::Refused),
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
