//! The exchange with each group's owner (TS 24.379 9.2.2.2.6, 9.2.2.2.7).

use super::seats::loss;
use super::state::{Exchange, Link, Status};
use super::{Procedure, Verdict};
use crate::affiliation::{OwnerAnswer, OwnerRequest};
use crate::identity::GroupId;
use crate::policy::Reason;

impl Procedure<'_> {
    /// The requests that are due. A group gets no other until its answer has come.
    pub fn owner_requests(&mut self) -> Vec<OwnerRequest> {
        if std::mem::take(&mut self.recount) {
            self.apply_n2();
        }
        self.state.prune();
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
        link.seats.retain(|seat| {
            let Some(client) = self.state.clients.iter().find(|client| client.slot == seat.slot)
            else {
                return false;
            };
            let mut rule = |verdict| self.effects.rule(&client.id, Some(group), verdict);
            let refusal = match (answer, seat.status) {
                (OwnerAnswer::Holds(clients), _) if !clients.contains(&client.id) => {
                    Reason::NotAMember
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
            link.touch();
        }
    }
}
