//! The exchange with each group's owner (TS 24.379 9.2.2.2.6, 9.2.2.2.7).

use std::time::Duration;

use super::seats::loss;
use super::state::{Exchange, Link, Status};
use super::{Procedure, Verdict};
use crate::affiliation::{Clients, OwnerAnswer, OwnerRequest};
use crate::identity::GroupId;
use crate::policy::Reason;

impl Procedure<'_> {
    /// The requests that are due. A group gets no other until its answer has come.
    pub fn owner_requests(&mut self) -> Vec<OwnerRequest> {
        if std::mem::take(&mut self.recount) {
            self.apply_n2();
        }
        self.state.prune();
        if self.effects.made_pending {
            self.note_awaited();
        }
        let clients = &self.state.clients;
        let due = self
            .state
            .groups
            .iter_mut()
            .filter(|(_, link)| matches!(link.exchange, Exchange::New | Exchange::Due));
        // Those who leave go first, since a refusal to let them may leave no room for those who join.
        let leaving = |link: &Link| !link.is_wanted() && !link.seats.is_empty();
        let (leaving, others): (Vec<_>, Vec<_>) = due.partition(|(_, link)| leaving(link));
        let next = if leaving.is_empty() { others } else { leaving };
        next.into_iter()
            .map(|(group, link)| {
                link.exchange = Exchange::Asked;
                let wanted = clients
                    .iter()
                    .filter(|client| link.seat(client.slot).is_some_and(|seat| seat.is_wanted()));
                OwnerRequest {
                    group: group.clone(),
                    clients: wanted.map(|client| client.id.clone()).collect(),
                    leaving: link.seats.iter().any(|seat| !seat.is_wanted()),
                }
            })
            .collect()
    }

    pub fn owner_answered(&mut self, group: &GroupId, answer: &OwnerAnswer) {
        let forever = self.forever();
        let Some(link) = self.state.groups.get_mut(group) else { return };
        match link.exchange {
            Exchange::Asked => link.exchange = Exchange::Settled,
            // The answer is to a question that no longer stands.
            Exchange::Overtaken => return link.exchange = Exchange::Due,
            _ => return,
        }
        let asked_to_leave = link.seats.iter().any(|seat| !seat.is_wanted());
        let awaited = link.awaited.take();
        if let Some(awaited) = &awaited {
            self.effects.p_id.clone_from(&awaited.p_id);
            self.effects.changed_by = awaited.mandatory.then(|| awaited.by.clone());
        }
        match answer {
            OwnerAnswer::AskAgain => {
                (link.exchange, link.awaited) = (Exchange::Due, awaited);
                return self.check_seats(Status::Affiliating);
            }
            // The owner may have taken a request whose answer was lost, so it is told again.
            OwnerAnswer::Unreachable => {
                let mut awaited = awaited.unwrap_or_default();
                link.exchange = Exchange::Retry;
                awaited.retry_at = self.context.now + FIRST_RETRY * (1 << awaited.failures.min(5));
                awaited.failures = awaited.failures.saturating_add(1);
                link.awaited = Some(awaited);
            }
            _ => {}
        }
        link.seats.retain(|seat| {
            let Some(client) = self.state.clients.iter().find(|client| client.slot == seat.slot)
            else {
                return false;
            };
            let mut rule = |verdict| self.effects.rule(&client.id, Some(group), verdict);
            let refusal = match (answer, seat.status) {
                (OwnerAnswer::Unreachable, Status::Affiliating) => Reason::PartnerUnreachable,
                (OwnerAnswer::Unreachable | OwnerAnswer::AskAgain, _) => return true,
                (OwnerAnswer::Holds(clients), _) if !clients.contains(&client.id) => {
                    Reason::PartnerRefused
                }
                (OwnerAnswer::Holds(_), Status::Affiliating) => {
                    seat.status = Status::Affiliated;
                    rule(Verdict::Affiliated);
                    return true;
                }
                (
                    OwnerAnswer::Holds(_) | OwnerAnswer::Refused(Reason::DeaffiliationForbidden),
                    Status::Deaffiliating,
                ) => {
                    (seat.status, seat.expires) = (Status::Affiliated, forever);
                    rule(Verdict::Refused(Reason::DeaffiliationForbidden));
                    // Another group may have taken its place under N2.
                    self.recount = true;
                    return true;
                }
                (
                    OwnerAnswer::Holds(_) | OwnerAnswer::Refused(Reason::DeaffiliationForbidden),
                    _,
                ) => return true,
                (OwnerAnswer::Refused(reason), _) => *reason,
            };
            rule(loss(seat.status, refusal));
            false
        });
        // A client that was joining shared the refused request, and asks again without the other.
        if link.seats.iter().any(|seat| seat.status == Status::Affiliating) {
            match asked_to_leave {
                true => link.touch(),
                false => self.unseat(|other, seat| {
                    (other == group && seat.status == Status::Affiliating)
                        .then_some(Reason::PartnerRefused)
                }),
            }
        }
    }

    /// An owner's NOTIFY that answers no request (TS 24.379 9.2.2.2.7, TS 23.280 10.8.4.4).
    pub(super) fn owner_holds(&mut self, group: &GroupId, held: &Clients, reason: Reason) {
        let link = self.state.groups.entry(group.clone()).or_default();
        if link.exchange != Exchange::Settled {
            return;
        }
        let before = link.seats.len();
        link.seats.retain(|seat| {
            let client = self.state.clients.iter().find(|client| client.slot == seat.slot);
            let dropped = client.filter(|client| !held.contains(&client.id));
            dropped
                .inspect(|client| {
                    self.effects.rule(&client.id, Some(group), loss(seat.status, reason))
                })
                .is_none()
        });
        // It has a client that we have not, from a request that came late. One that it would not
        // let go is left to the audit, lest the two argue for ever.
        if held.len() > link.seats.len() && (before == 0 || before > link.seats.len()) {
            link.touch();
        }
    }

    /// Keeps what the outcome must say, for the changed groups whose owners will answer later.
    fn note_awaited(&mut self) {
        let changed = |link: &Link| {
            !matches!(link.exchange, Exchange::Settled | Exchange::Asked | Exchange::Retry)
        };
        let remote = self
            .state
            .groups
            .iter_mut()
            .filter(|(group, link)| changed(link) && self.context.answers_later(group));
        for (_, link) in remote {
            let awaited = link.awaited.get_or_insert_default();
            awaited.p_id.clone_from(&self.effects.p_id);
            (awaited.mandatory, awaited.by) =
                (self.effects.changed_by.is_some(), self.effects.changed_by.clone().flatten());
        }
    }

    pub(super) fn audit(&mut self, group: &GroupId) {
        if let Some(link) =
            self.state.groups.get_mut(group).filter(|link| link.exchange == Exchange::Settled)
        {
            link.touch();
        }
    }

    pub(super) fn resume(&mut self) {
        let in_flight = self
            .state
            .groups
            .values_mut()
            .filter(|link| matches!(link.exchange, Exchange::Asked | Exchange::Overtaken));
        in_flight.for_each(|link| link.exchange = Exchange::Due);
        self.review();
    }
}

/// It doubles with each failure, up to 32 times this.
const FIRST_RETRY: Duration = Duration::from_secs(1);
