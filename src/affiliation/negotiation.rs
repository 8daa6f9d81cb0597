//! A change that waits for others: for its target's consent (TS 23.379 10.3.5.1.2), or for an owner.

use foldhash::HashMap;

use super::controlling;
use super::participating::{Change, Command, Outcome, Remark, Report, Status, User};
use crate::identity::{ClientId, GroupId, Service, UserId};
use crate::policy::{GroupPolicy, Reason, UserRight};

/// The rights of which a change for another user needs one. For a negotiated change either will
/// do, since which one the standard means is not certain.
pub fn rights(negotiated: bool) -> &'static [UserRight] {
    match negotiated {
        true => &[UserRight::RecommendToOthers, UserRight::ChangeOthers],
        false => &[UserRight::ChangeOthers],
    }
}

/// The command whose dry run checks a proposal as if it were mandatory. In open mode, a user who
/// has only subscribed can be asked, and names its client in answer.
pub fn trial(target: &User, change: &Change, has_subscribed: bool) -> Command {
    match target.clients().is_empty() && change.client.is_none() && has_subscribed {
        true => Command::Suppose(change.clone().into()),
        false => Command::Change(change.clone().into()),
    }
}

/// What the owner of a group on another server would say to a proposal, as far as our copy of the
/// group's policy tells. `system` is ours, if the group is a partner's.
pub fn foreseen(
    policy: Option<&GroupPolicy>,
    service: Service,
    user: &UserId,
    system: Option<&str>,
    joins: bool,
) -> Option<Reason> {
    match controlling::admit(policy, service, user, system) {
        Ok(member) => {
            (!joins && member.deaffiliation_forbidden).then_some(Reason::DeaffiliationForbidden)
        }
        // A partner need not show its documents.
        Err(reason) => Some(reason).filter(|_| joins && (policy.is_some() || system.is_none())),
    }
}

/// Whether the administrator only takes a user out of groups that are ours. Their owner may do that
/// by itself, even to a user of another server (TS 23.280 10.8.4.4).
pub fn is_eviction(change: &Change, is_ours: impl Fn(&GroupId) -> bool) -> bool {
    change.by.is_none() && change.affiliate.is_empty() && change.deaffiliate.iter().all(is_ours)
}

/// What was asked of one user, and how far it has come.
#[derive(Clone, Debug)]
pub struct TargetChange {
    pub requester: Option<UserId>,
    pub user: UserId,
    pub client: Option<ClientId>,
    /// Whether the target is asked.
    pub negotiated: bool,
    pub items: Vec<Item>,
}

#[derive(Clone, Debug)]
pub struct Item {
    pub group: GroupId,
    pub joins: bool,
    pub outcome: Outcome,
    /// The clients whose place in the group was confirmed before the change was acted on.
    held_by: Vec<ClientId>,
    /// The clients that were joining or leaving for some other cause, and waited for the owner.
    in_transit: Vec<ClientId>,
    /// Whether the change has been acted on, which for a proposal takes the target's own PUBLISH.
    is_under_way: bool,
    /// Why a client was last refused the change, or lost the group, since then.
    reason: Option<Reason>,
}

/// A target's status, from this server's state or from another's NOTIFY.
#[derive(Default)]
pub struct TargetStatus {
    pub clients: Vec<ClientId>,
    pub entries: HashMap<GroupId, Vec<(ClientId, Status)>>,
    /// With the client that was refused, where that is known.
    pub refusals: HashMap<GroupId, (Option<ClientId>, Reason)>,
    pub removals: HashMap<GroupId, Reason>,
    /// Whether the target's own PUBLISH led to it.
    pub published: bool,
    /// Whether a group would be over N2 if an owner refused to let the target leave another.
    pub is_provisional: bool,
}

impl TargetChange {
    /// `outcomes` are those of the groups to join, and then of those to leave.
    pub fn new(
        user: &UserId,
        change: &Change,
        negotiated: bool,
        outcomes: impl Iterator<Item = Outcome>,
        target: &TargetStatus,
    ) -> Self {
        let groups = change
            .affiliate
            .iter()
            .map(|group| (group, true))
            .chain(change.deaffiliate.iter().map(|group| (group, false)));
        let item = |((group, joins), outcome): ((&GroupId, bool), Outcome)| Item {
            group: group.clone(),
            joins,
            outcome,
            held_by: target.holders(group, change.client.as_ref()),
            in_transit: if negotiated { target.in_transit(group) } else { Vec::new() },
            is_under_way: false,
            reason: None,
        };
        let items = groups.zip(outcomes).map(item).collect();
        Self {
            requester: change.by.clone(),
            user: user.clone(),
            client: change.client.clone(),
            negotiated,
            items,
        }
    }

    /// A mandatory change whose procedure has run, and has left the target so.
    pub fn applied(
        user: &UserId,
        change: &Change,
        outcomes: impl Iterator<Item = Outcome>,
        target: &TargetStatus,
    ) -> Self {
        let mut applied = Self::new(user, change, false, outcomes, target);
        for item in &mut applied.items {
            (item.is_under_way, item.held_by) = (true, Vec::new());
            if target.is_provisional && item.outcome == Outcome::Affiliated {
                item.outcome = Outcome::Pending;
            }
        }
        applied
    }

    /// A proposal, given the outcomes of its [`trial`]. What that would change is pending.
    pub fn proposed(
        user: &UserId,
        change: &Change,
        outcomes: impl Iterator<Item = Outcome>,
        target: &TargetStatus,
    ) -> Self {
        let pending = |outcome| match outcome {
            Outcome::Affiliated | Outcome::Deaffiliated => Outcome::Pending,
            other => other,
        };
        Self::new(user, change, true, outcomes.map(pending), target)
    }

    /// A change that was refused as a whole.
    pub fn refused(user: &UserId, change: &Change, reason: Reason) -> Self {
        let reason = if reason == Reason::UnknownUser { Reason::LoggedOff } else { reason };
        Self::new(
            user,
            change,
            false,
            std::iter::repeat(Outcome::Refused(reason)),
            &TargetStatus::default(),
        )
    }

    pub fn pending(&self) -> impl Iterator<Item = &Item> {
        self.items.iter().filter(|item| item.outcome == Outcome::Pending)
    }

    pub fn is_pending(&self) -> bool {
        self.pending().next().is_some()
    }

    /// Takes the first sight of a target on another server, and settles what needs no asking.
    pub fn begin(&mut self, target: &TargetStatus) -> Vec<Remark> {
        let named = self.client.clone();
        let clients = target
            .clients
            .iter()
            .filter(|id| named.as_ref().is_none_or(|named| named == *id))
            .count();
        for item in &mut self.items {
            item.held_by = target.holders(&item.group, named.as_ref());
            if self.negotiated {
                item.in_transit = target.in_transit(&item.group);
            }
        }
        self.settle(|item| match item.joins {
            true if clients == 0 => Some(Outcome::Refused(Reason::LoggedOff)),
            joins => (item.held_by.len() == if joins { clients } else { 0 })
                .then_some(Outcome::Unchanged),
        })
    }

    /// Settles what the target's new status decides, and returns what the requester is told.
    pub fn observe(&mut self, target: &TargetStatus) -> Vec<Remark> {
        let (named, negotiated) = (self.client.clone(), self.negotiated);
        self.settle(|item| item.observe(target, named.as_ref(), negotiated))
    }

    /// Ends all that is pending in one way.
    pub fn conclude(&mut self, outcome: Outcome) -> Vec<Remark> {
        self.settle(|item| {
            Some(match item.reason.filter(|_| item.joins).map_or(outcome, Outcome::Refused) {
                // The user has the group on another client.
                Outcome::Refused(_) if item.joins && !item.held_by.is_empty() => Outcome::Unchanged,
                outcome => outcome,
            })
        })
    }

    fn settle(&mut self, judge: impl Fn(&mut Item) -> Option<Outcome>) -> Vec<Remark> {
        let requester = self.requester.as_ref().filter(|_| self.negotiated);
        let pending = self.items.iter_mut().filter(|item| item.outcome == Outcome::Pending);
        let settled = pending.filter_map(|item| {
            item.outcome = judge(item)?;
            Some(Remark::ChangeResult {
                requester: requester?.clone(),
                group: item.group.clone(),
                outcome: item.outcome,
            })
        });
        settled.collect()
    }
}

impl Item {
    /// The outcome is that of the user: affiliated if any client that is meant is, and de-affiliated
    /// if none is.
    fn observe(
        &mut self,
        target: &TargetStatus,
        named: Option<&ClientId>,
        negotiated: bool,
    ) -> Option<Outcome> {
        let meant = |id: &ClientId| named.is_none_or(|named| named == id);
        let entries = target.entries.get(&self.group).into_iter().flatten();
        let entries: Vec<_> = entries.filter(|(id, _)| meant(id)).collect();
        let refusal =
            target.refusals.get(&self.group).filter(|(id, _)| id.as_ref().is_none_or(meant));
        // A PUBLISH to join that fails says nothing of a change to leave.
        let forbids = |reason: &Reason| reason.code() == Reason::DeaffiliationForbidden.code();
        let refusal = refusal.filter(|(_, it)| self.joins || forbids(it) && !entries.is_empty());
        let is_new = |(id, status): &&(ClientId, Status)| {
            *status != Status::Deaffiliating && !self.held_by.contains(id)
        };
        let gained = entries.iter().any(is_new);
        let stays = |id: &ClientId| entries.contains(&&(id.clone(), Status::Affiliated));
        let has_moved = match self.joins {
            true => {
                entries.iter().any(|entry| is_new(entry) && !self.in_transit.contains(&entry.0))
            }
            false => self.held_by.iter().any(|id| !stays(id) && !self.in_transit.contains(id)),
        };
        self.is_under_way |= (has_moved || refusal.is_some()) && (target.published || !negotiated);
        if !self.is_under_way {
            // What somebody else has changed is not the doing of the target's next PUBLISH.
            if negotiated {
                self.held_by = target.holders(&self.group, named);
                self.in_transit = target.in_transit(&self.group);
            }
            return None;
        }
        let removal = target.removals.get(&self.group).filter(|_| self.joins);
        self.reason = refusal.map(|(_, reason)| reason).or(removal).copied().or(self.reason);
        let waits = entries.iter().any(|(_, status)| *status != Status::Affiliated);
        // Another of the target's clients may be inside the area, and still answer.
        let others_may = negotiated
            && named.is_none()
            && target.clients.len() > 1
            && matches!(self.reason, Some(Reason::OutsideArea | Reason::LocationUnknown));
        match (self.joins, entries.is_empty()) {
            _ if waits => None,
            (true, false) if target.is_provisional => None,
            (true, false) => Some(if gained { Outcome::Affiliated } else { Outcome::Unchanged }),
            (false, true) => Some(Outcome::Deaffiliated),
            _ => self.reason.filter(|_| !others_may).map(Outcome::Refused),
        }
    }
}

impl TargetStatus {
    /// `n2` is the target's limit of groups, if it has one.
    pub fn of(report: &Report, n2: Option<usize>) -> Self {
        let Report { state, remarks, published, .. } = report;
        let mut target = Self { published: *published, ..Self::default() };
        target.clients.extend(state.clients().iter().map(|client| client.id.clone()));
        for group in state.groups() {
            for (id, status) in state.holders(group) {
                target.entries.entry(group.clone()).or_default().push((id.clone(), status));
            }
        }
        for remark in remarks {
            match remark {
                Remark::Refused { client, group, reason } => {
                    _ = target.refusals.insert(group.clone(), (Some(client.clone()), *reason))
                }
                Remark::Removed { group, reason, .. } => {
                    _ = target.removals.insert(group.clone(), *reason)
                }
                _ => {}
            }
        }
        target.is_provisional =
            n2.is_some_and(|n2| target.entries.len() > n2) && target.is_leaving_any();
        target
    }

    pub fn is_leaving_any(&self) -> bool {
        self.entries.values().flatten().any(|(_, status)| *status == Status::Deaffiliating)
    }

    fn in_transit(&self, group: &GroupId) -> Vec<ClientId> {
        let entries = self.entries.get(group).into_iter().flatten();
        entries
            .filter(|(_, status)| *status != Status::Affiliated)
            .map(|(id, _)| id.clone())
            .collect()
    }

    fn holders(&self, group: &GroupId, named: Option<&ClientId>) -> Vec<ClientId> {
        let confirmed = self
            .entries
            .get(group)
            .into_iter()
            .flatten()
            .filter(|(_, status)| *status != Status::Affiliating);
        confirmed
            .map(|(id, _)| id)
            .filter(|id| named.is_none_or(|named| named == *id))
            .cloned()
            .collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn change_of_another_cause_is_not_accepted_by_a_publish_that_overlaps_it() {
        let group: GroupId = "sip:fire@mc.example.org".parse().unwrap();
        let radio: ClientId = "radio".parse().unwrap();
        let status = |entry: Option<Status>, published| TargetStatus {
            clients: vec![radio.clone()],
            entries: entry
                .map(|it| (group.clone(), vec![(radio.clone(), it)]))
                .into_iter()
                .collect(),
            published,
            ..TargetStatus::default()
        };
        let (joined, left) = (Some(Status::Affiliated), None);
        for (joins, before, between, after) in [
            (true, left, Status::Affiliating, joined),
            (false, joined, Status::Deaffiliating, left),
        ] {
            for is_own in [false, true] {
                let mut item = Item {
                    group: group.clone(),
                    joins,
                    outcome: Outcome::Pending,
                    held_by: status(before, false).holders(&group, None),
                    in_transit: Vec::new(),
                    is_under_way: false,
                    reason: None,
                };
                let seen = [(Some(between), is_own), (Some(between), true), (after, false)];
                let outcome = seen.into_iter().find_map(|(entry, published)| {
                    item.observe(&status(entry, published), None, true)
                });
                assert_eq!(outcome.is_some(), is_own, "joins: {joins}");
            }
        }
    }
}
