//! The exchange with each group's owner (TS 24.379 9.2.2.2.6, 9.2.2.2.7).

use super::entries::loss;
use super::exchange::{Awaited, Exchange};
use super::state::{Affiliation, Status};
use super::{ClientMessage, Procedure, Verdict};
use crate::affiliation::controlling::{Condition, Notice};
use crate::affiliation::{Clients, Initiator, OwnerAnswer, OwnerRequest};
use crate::identity::{GroupId, IdKind};
use crate::policy::Reason;

impl Procedure<'_> {
    /// The requests that are due. A group gets no other until its answer has come.
    pub fn owner_requests(&mut self) -> Vec<OwnerRequest> {
        if std::mem::take(&mut self.recount) {
            self.apply_profiles();
        }
        self.state.prune();
        if self.effects.made_pending {
            self.note_awaited();
        }
        let clients = &self.state.clients;
        let due =
            self.state.groups.iter_mut().filter(|(_, affiliation)| affiliation.exchange.is_due());
        // Those who leave go first, since a refusal to let them may leave no room for those who join.
        let leaving =
            |affiliation: &Affiliation| !affiliation.is_wanted() && !affiliation.entries.is_empty();
        let (leaving, others): (Vec<_>, Vec<_>) =
            due.partition(|(_, affiliation)| leaving(affiliation));
        let next = if leaving.is_empty() { others } else { leaving };
        next.into_iter()
            .map(|(group, affiliation)| {
                affiliation.exchange = Exchange::Asked;
                let wanted = clients.iter().filter(|client| {
                    affiliation.entry(client.slot).is_some_and(|entry| entry.is_wanted())
                });
                let asks =
                    affiliation.entries.iter().any(|entry| entry.status != Status::Affiliated);
                let initiator = match affiliation.awaited.as_deref() {
                    _ if !asks => Initiator::Server,
                    Some(Awaited { mandatory: true, by, .. }) => Initiator::Requester(by.clone()),
                    _ => Initiator::User,
                };
                OwnerRequest {
                    kind: IdKind::Group,
                    take_over: false,
                    initiator,
                    group: group.clone(),
                    clients: wanted.map(|client| client.id.clone()).collect(),
                    leaving: affiliation.entries.iter().any(|entry| !entry.is_wanted()),
                }
            })
            .collect()
    }

    pub fn owner_answered(&mut self, group: &GroupId, answer: &OwnerAnswer) {
        let forever = self.forever();
        let Some(affiliation) = self.state.groups.get_mut(group) else { return };
        if !affiliation.exchange.answered() {
            return;
        }
        let asked_to_leave = affiliation.entries.iter().any(|entry| !entry.is_wanted());
        let awaited = affiliation.awaited.take();
        if let Some(awaited) = &awaited {
            self.effects.p_id.clone_from(&awaited.p_id);
            self.effects.published = awaited.published;
            self.effects.changed_by = awaited.mandatory.then(|| awaited.by.clone());
        }
        match answer {
            OwnerAnswer::AskAgain => {
                (affiliation.exchange, affiliation.awaited) = (Exchange::Due, awaited);
                return self.check_entries(Status::Affiliating);
            }
            OwnerAnswer::Unreachable => {
                let awaited = affiliation.awaited.insert(awaited.unwrap_or_default());
                affiliation.exchange.retry_later(awaited, self.context.now);
            }
            _ => {}
        }
        affiliation.entries.retain(|entry| {
            let Some(client) = self.state.clients.iter().find(|client| client.slot == entry.slot)
            else {
                return false;
            };
            let mut rule = |verdict| self.effects.rule(&client.id, Some(group), verdict);
            let refusal = match (answer, entry.status) {
                (OwnerAnswer::Unreachable, Status::Affiliating) => Reason::PartnerUnreachable,
                (OwnerAnswer::Unreachable | OwnerAnswer::AskAgain, _) => return true,
                (OwnerAnswer::Holds(clients), _) if !clients.contains(&client.id) => {
                    Reason::PartnerRefused
                }
                (OwnerAnswer::Holds(_), Status::Affiliating) => {
                    entry.status = Status::Affiliated;
                    rule(Verdict::Affiliated);
                    // An edit of the group's areas meanwhile did not find the user on its roster.
                    self.recount |= (self.context.is_remote)(group);
                    return true;
                }
                (OwnerAnswer::Refused(reason), _) if !reason.forbids_leaving() => *reason,
                (_, Status::Deaffiliating) => {
                    (entry.status, entry.expires) = (Status::Affiliated, forever);
                    rule(Verdict::Refused(match answer {
                        OwnerAnswer::Refused(reason) => *reason,
                        _ => Reason::DeaffiliationForbidden,
                    }));
                    // Meanwhile another group may have taken its place under N2, or the profile
                    // or an area may have come to bar it.
                    self.recount = true;
                    return true;
                }
                _ => return true,
            };
            rule(loss(entry.status, refusal));
            false
        });
        // A client that was joining shared the refused request, and asks again without the other.
        if affiliation.entries.iter().any(|entry| entry.status == Status::Affiliating) {
            match asked_to_leave {
                true => affiliation.touch(),
                false => self.remove_entries(|other, entry| {
                    (other == group && entry.status == Status::Affiliating)
                        .then_some(Reason::PartnerRefused)
                }),
            }
        }
    }

    /// An owner's NOTIFY that answers no request (TS 24.379 9.2.2.2.7, TS 23.280 10.8.4.4).
    pub(super) fn owner_holds(&mut self, group: &GroupId, held: &Clients, reason: Reason) {
        let affiliation = self.state.groups.entry(group.clone()).or_default();
        if affiliation.exchange != Exchange::Settled {
            return;
        }
        let before = affiliation.entries.len();
        affiliation.entries.retain(|entry| {
            let client = self.state.clients.iter().find(|client| client.slot == entry.slot);
            let dropped = client.filter(|client| !held.contains(&client.id));
            dropped
                .inspect(|client| {
                    self.effects.rule(&client.id, Some(group), loss(entry.status, reason))
                })
                .is_none()
        });
        // It has a client that we have not, from a request that came late. One that it would not
        // let go is left to the audit, lest the two argue for ever.
        if held.len() > affiliation.entries.len()
            && (before == 0 || before > affiliation.entries.len())
        {
            affiliation.touch();
        }
    }

    /// Takes the status of another server's group. Unless its owner has `told` the user, we do.
    pub(super) fn owner_status(&mut self, group: &GroupId, new: &Condition, told: bool) {
        let clients: Clients =
            self.state.devices(group).into_iter().map(|device| device.id).collect();
        let Some(affiliation) = self.state.groups.get_mut(group) else { return };
        let old =
            std::mem::replace(&mut affiliation.condition, new.abnormal().cloned().map(Box::new));
        let (ended, began) = (old.map(|old| old.status), new.abnormal().map(|new| new.status));
        if told || ended == began {
            return;
        }
        let notice = Notice { by: new.modified_by.clone(), began, ended, ..Notice::default() };
        let message = ClientMessage::GroupStatus(group.clone(), notice.into());
        self.effects.messages.extend(clients.iter().map(|id| (Some(id.clone()), message.clone())));
        self.effects.owed = clients;
    }

    /// Keeps what the outcome must say, for the changed groups whose owners will answer later.
    fn note_awaited(&mut self) {
        let changed = |affiliation: &Affiliation| {
            !matches!(affiliation.exchange, Exchange::Settled | Exchange::Asked | Exchange::Retry)
        };
        let remote = self.state.groups.iter_mut().filter(|(group, affiliation)| {
            changed(affiliation) && self.context.answers_later(group)
        });
        for (_, affiliation) in remote {
            let awaited = affiliation.awaited.get_or_insert_default();
            awaited.p_id.clone_from(&self.effects.p_id);
            awaited.published = self.effects.published;
            (awaited.mandatory, awaited.by) =
                (self.effects.changed_by.is_some(), self.effects.changed_by.clone().flatten());
        }
    }

    pub(super) fn audit(&mut self, group: &GroupId) {
        if let Some(affiliation) = self
            .state
            .groups
            .get_mut(group)
            .filter(|affiliation| affiliation.exchange == Exchange::Settled)
        {
            affiliation.touch();
        }
    }

    pub(super) fn resume(&mut self) {
        self.state.groups.values_mut().for_each(|affiliation| affiliation.exchange.resume());
        self.review();
    }
}
