//! A change that waits for others: for its target's consent (TS 23.379 10.3.5.1.2), or for an owner.

use foldhash::HashMap;

use super::participating::{Change, Command, Outcome, Remark, Status, User};
use crate::identity::{ClientId, GroupId, UserId};
use crate::policy::{Reason, UserRight};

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
    /// Whether the target is asked, so that any one of its clients may answer for it.
    pub negotiated: bool,
    pub items: Vec<Item>,
}

#[derive(Clone, Debug)]
pub struct Item {
    pub group: GroupId,
    pub joins: bool,
    pub outcome: Outcome,
    /// The clients whose place in the group was confirmed when the request was made.
    held_by: Vec<ClientId>,
}

/// A target's status, from this server's state or from another's NOTIFY.
#[derive(Default)]
pub struct TargetStatus {
    pub clients: Vec<ClientId>,
    pub entries: HashMap<GroupId, Vec<(ClientId, Status)>>,
    /// With the client that was refused, where that is known.
    pub refusals: HashMap<GroupId, (Option<ClientId>, Reason)>,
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
        self.items
            .iter_mut()
            .for_each(|item| item.held_by = target.holders(&item.group, named.as_ref()));
        self.settle(|item| match item.joins {
            true if clients == 0 => Some(Outcome::Refused(Reason::LoggedOff)),
            joins => (item.held_by.len() == if joins { clients } else { 0 })
                .then_some(Outcome::Unchanged),
        })
    }

    /// Settles what the target's new status decides, and returns what the requester is told.
    pub fn observe(&mut self, target: &TargetStatus) -> Vec<Remark> {
        let (named, negotiated) = (self.client.clone(), self.negotiated);
        let meant = |id: &ClientId| named.as_ref().is_none_or(|named| named == id);
        self.settle(|item| {
            if let Some((_, reason)) = target
                .refusals
                .get(&item.group)
                .filter(|(client, _)| client.as_ref().is_none_or(meant))
            {
                return Some(Outcome::Refused(*reason));
            }
            let entries: Vec<_> = target
                .entries
                .get(&item.group)
                .into_iter()
                .flatten()
                .filter(|(id, _)| meant(id))
                .collect();
            let gained = entries
                .iter()
                .any(|(id, status)| *status == Status::Affiliated && !item.held_by.contains(id));
            let lost = entries.is_empty()
                || item.held_by.iter().any(|id| !entries.iter().any(|(other, _)| other == id));
            let settled =
                negotiated || entries.iter().all(|(_, status)| *status == Status::Affiliated);
            let outcome = if item.joins {
                gained.then_some(Outcome::Affiliated)
            } else {
                lost.then_some(Outcome::Deaffiliated)
            };
            outcome.filter(|_| settled)
        })
    }

    /// Ends all that is pending in one way.
    pub fn conclude(&mut self, outcome: Outcome) -> Vec<Remark> {
        self.settle(|_| Some(outcome))
    }

    fn settle(&mut self, judge: impl Fn(&Item) -> Option<Outcome>) -> Vec<Remark> {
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

impl TargetStatus {
    pub fn of(state: &User, remarks: &[Remark]) -> Self {
        let entries = |group: &GroupId| {
            (group.clone(), state.holders(group).map(|(id, status)| (id.clone(), status)).collect())
        };
        let refusals = remarks.iter().filter_map(|remark| match remark {
            Remark::Refused { client, group, reason } => {
                Some((group.clone(), (Some(client.clone()), *reason)))
            }
            _ => None,
        });
        let clients = state.clients().iter().map(|client| client.id.clone()).collect();
        Self {
            clients,
            entries: state.groups().map(entries).collect(),
            refusals: refusals.collect(),
        }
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
