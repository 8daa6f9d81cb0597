//! Changes for other users, from their request to their last outcome (TS 23.280 10.8.5.1).
//!
//! They are kept in memory: what one has changed is stored with its users, and one that is still
//! waiting at a restart is forgotten.

use std::collections::VecDeque;

use foldhash::HashMap;
use tokio::sync::oneshot;

use super::negotiate;
use crate::affiliation::controlling::RemoteUserCommand;
use crate::affiliation::negotiation::{Request, TargetStatus};
use crate::affiliation::participating::{Change, Command, Outcome, Remark, Reply, Report};
use crate::engine::{Job, UserKey, Work};
use crate::front::sip::watch::subscriptions::Subject;
use crate::front::sip::{Node, Ticket};
use crate::identity::{Service, UserId};
use crate::observe::{Decision, Trace};
use crate::policy::{Reason, Refusal, UserRight};
use crate::sip::Token;
use crate::time::{Deadlines, Timestamp, seconds};

/// One change for a list of users.
#[derive(Clone)]
pub struct Order {
    pub id: Token,
    pub service: Service,
    pub negotiated: bool,
    pub made: Timestamp,
    /// `None` until the target's own server has been heard.
    pub targets: Vec<Option<Request>>,
}

/// One target of one order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Place {
    pub id: Token,
    pub target: usize,
}

type Answer = oneshot::Sender<Result<Order, Refusal>>;

#[derive(Default)]
pub struct Changes {
    orders: HashMap<Token, Order>,
    /// Oldest first, each with its size.
    history: VecDeque<(Token, usize)>,
    size: usize,
    /// Who waits for an order, and for how many of its targets.
    callers: HashMap<Token, (Answer, usize)>,
    pending: HashMap<UserKey, Vec<Place>>,
    pub deadlines: Deadlines<(Place, Trace)>,
}

impl Changes {
    /// The oldest orders make room, once nothing of them is pending.
    pub fn open(
        &mut self,
        service: Service,
        negotiated: bool,
        targets: usize,
        caller: Option<Answer>,
        now: Timestamp,
    ) -> Token {
        while self.size > KEPT_TARGETS
            && let Some((old, size)) =
                self.history.pop_front_if(|(id, _)| self.orders.get(id).is_none_or(Order::is_over))
        {
            self.orders.remove(&old);
            self.size -= size;
        }
        let id = Token::random();
        self.orders
            .insert(id, Order { id, service, negotiated, made: now, targets: vec![None; targets] });
        self.history.push_back((id, targets));
        self.size += targets;
        self.callers.extend(caller.map(|caller| (id, (caller, targets))));
        id
    }

    pub fn order(&self, id: Token) -> Option<&Order> {
        self.orders.get(&id)
    }

    /// Newest first.
    pub fn orders(&self) -> impl Iterator<Item = &Order> {
        self.history.iter().rev().filter_map(|(id, _)| self.orders.get(id))
    }

    pub fn request(&self, Place { id, target }: Place) -> Option<(Service, &Request)> {
        let order = self.orders.get(&id)?;
        Some((order.service, order.targets.get(target)?.as_ref()?))
    }

    /// Lets `step` settle some of a request.
    pub(crate) fn advance(
        &mut self,
        place: Place,
        step: impl FnOnce(&mut Request) -> Vec<Remark>,
    ) -> Vec<Remark> {
        let Some(order) = self.orders.get_mut(&place.id) else { return Vec::new() };
        let Some(Some(request)) = order.targets.get_mut(place.target) else { return Vec::new() };
        let remarks = step(request);
        let user = UserKey::new(order.service, &request.user);
        if let Some(places) = self.pending.get_mut(&user).filter(|_| !request.is_pending()) {
            places.retain(|other| *other != place);
            if places.is_empty() {
                self.pending.remove(&user);
            }
        }
        remarks
    }

    /// Without the history, which is bounded and meant to stay.
    pub fn entries(&self) -> usize {
        self.orders.len().saturating_sub(self.history.len())
            + self.callers.len()
            + self.pending.len()
    }
}

impl Order {
    fn is_over(&self) -> bool {
        self.targets
            .iter()
            .all(|target| target.as_ref().is_some_and(|request| !request.is_pending()))
    }
}

impl Node {
    pub fn changes(&self) -> &Changes {
        &self.changes
    }

    /// Carries out a change from the admin API, and answers once local owners have.
    pub fn order(
        &mut self,
        service: Service,
        negotiated: bool,
        targets: Vec<(UserId, Change)>,
        answer: Answer,
        now: Timestamp,
    ) {
        if self.draining {
            _ = answer.send(Err(Reason::ShuttingDown.into()));
            return;
        }
        let id = self.changes.open(service, negotiated, targets.len(), Some(answer), now);
        for (target, (user, change)) in targets.into_iter().enumerate() {
            let (place, user) = (Place { id, target }, UserKey { service, id: user });
            self.observer.follow(self.observer.trace_or_new());
            let rights =
                if negotiated { &negotiate::RIGHTS[..] } else { &[UserRight::ChangeOthers] };
            let requester =
                change.by.as_ref().filter(|by| **by != user.id).map(|by| UserKey::new(service, by));
            if let Some(Err(refusal)) =
                requester.map(|requester| self.require_profile_right(&requester, None, rights))
            {
                self.changed_for(place, &user, &change, Err(refusal), now);
            } else if !negotiated && self.is_eviction(&user, &change) {
                let command = RemoteUserCommand::Evict {
                    groups: change.deaffiliate.clone(),
                    client: change.client.clone(),
                };
                self.submit_order(
                    Work::RemoteUser(user.clone(), command),
                    (place, user, change),
                    now,
                );
            } else if let Some(server) = self.peers.server_of(&user.id).cloned() {
                self.order_abroad(place, server, user, change, now);
            } else if self.active_profile(&user, None).is_none() {
                let refusal =
                    Reason::NotInProfile.because(format_args!("{} has no user profile", user.id));
                self.changed_for(place, &user, &change, Err(refusal), now);
            } else if negotiated {
                match self.propose(&user, change.clone(), now) {
                    Ok(request) => self.track(place, request, now),
                    Err(refusal) => self.changed_for(place, &user, &change, Err(refusal), now),
                }
                self.ask_target(place, None, None, now);
            } else {
                let work = Work::User(user.clone(), Command::Change(change.clone().into()));
                self.submit_order(work, (place, user, change), now);
            }
            self.settle(now);
        }
    }

    /// Whether the administrator takes a user of another server out of groups that are ours, which
    /// their owner may do by itself (TS 23.280 10.8.4.4).
    fn is_eviction(&self, user: &UserKey, change: &Change) -> bool {
        self.peers.server_of(&user.id).is_some()
            && change.by.is_none()
            && change.affiliate.is_empty()
            && change.deaffiliate.iter().all(|group| self.peers.owner_of(group).is_none())
    }

    fn submit_order(&mut self, work: Work, order: (Place, UserKey, Change), now: Timestamp) {
        self.engine
            .submit(Job { work, reply_to: Some(Ticket::Order(order.into())), call_id: None }, now);
    }

    /// A target's procedure has run, or the whole of its change was refused.
    pub(crate) fn changed_for(
        &mut self,
        place: Place,
        user: &UserKey,
        change: &Change,
        result: Result<Reply, Refusal>,
        now: Timestamp,
    ) {
        let state = TargetStatus::of(&self.live().user(user), &[]);
        let request = match result {
            Ok(reply) => Request::new(
                &user.id,
                change,
                false,
                reply.outcomes.into_iter().map(|(_, outcome)| outcome),
                &state,
            ),
            Err(refusal) => {
                let (reason, detail) = (refusal.reason, Some(refusal.detail()));
                let (service, who) = (Some(user.service), Some(&user.id));
                Decision {
                    outcome: "refused",
                    service,
                    user: who,
                    reason: Some(reason.code()),
                    detail,
                    clause: reason.clause(),
                    ..Decision::default()
                }
                .record(&self.observer);
                let reason = if reason == Reason::UnknownUser { Reason::LoggedOff } else { reason };
                Request::new(
                    &user.id,
                    change,
                    false,
                    std::iter::repeat(Outcome::Refused(reason)),
                    &state,
                )
            }
        };
        self.track(place, request, now);
    }

    /// Records how a target stands, and follows what is pending until it is decided or too late.
    pub(crate) fn track(&mut self, place: Place, request: Request, now: Timestamp) {
        let Changes { orders, callers, pending, deadlines, .. } = &mut self.changes;
        let Some(order) = orders.get_mut(&place.id) else { return };
        if request.is_pending() {
            let for_owner = self.settings.sip.t1() * 192;
            let patience = if request.negotiated {
                seconds(self.settings.affiliation.negotiation_seconds.get())
            } else {
                for_owner
            };
            pending.entry(UserKey::new(order.service, &request.user)).or_default().push(place);
            deadlines.reset(&(place, self.observer.trace()), None, Some(now + patience));
        }
        order.targets[place.target] = Some(request);
        if let Some((caller, waiting)) = callers.remove(&place.id) {
            match waiting {
                ..=1 => _ = caller.send(Ok(order.clone())),
                _ => _ = callers.insert(place.id, (caller, waiting - 1)),
            }
        }
    }

    /// Adds to a report on a user the ends of the negotiations that it decides.
    pub(crate) fn follow_changes(&mut self, user: &UserKey, report: &mut Report) {
        for place in self.changes.pending.get(user).cloned().unwrap_or_default() {
            let seen = TargetStatus::of(&report.state, &report.remarks);
            let remarks = self.changes.advance(place, |request| request.observe(&seen));
            report.remarks.extend(remarks);
        }
    }

    /// Ends what is pending for a target, and tells the requester's subscriptions to it.
    pub(crate) fn conclude(&mut self, place: Place, outcome: Outcome, now: Timestamp) {
        let Some((service, request)) = self.changes.request(place) else { return };
        let (user, requester) = (UserKey::new(service, &request.user), request.requester.clone());
        for item in request.items.iter().filter(|item| item.outcome == Outcome::Pending) {
            let (service, who, group) = (Some(service), Some(&user.id), Some(&item.group));
            Decision {
                outcome: outcome.name(),
                service,
                user: who,
                group,
                clause: "TS 23.379 10.3.5.1.2",
                ..Decision::default()
            }
            .record(&self.observer);
        }
        let remarks = self.changes.advance(place, |request| request.conclude(outcome));
        self.finish_abroad(place, now);
        if !remarks.is_empty() {
            let report = Report { remarks, ..Report::of(self.live().user(&user)) };
            self.report(&Subject::Status(user), report, requester.as_ref(), now);
        }
    }

    pub(crate) fn expire_changes(&mut self, now: Timestamp) {
        while let Some((place, trace)) = self.changes.deadlines.pop_due(now) {
            self.observer.follow(trace);
            self.conclude(place, Outcome::TimedOut, now);
        }
    }
}

/// About how many targets' outcomes can still be read.
const KEPT_TARGETS: usize = 100_000;
