//! Changes for other users, from their request to their last outcome (TS 23.280 10.8.5).

mod checks;
mod history;
mod remote_target;

use foldhash::HashMap;
use tokio::sync::oneshot;

use self::history::TargetId;
pub use self::history::{ChangeHistory, ChangeRequest};
use self::remote_target::RemoteTarget;
use super::context::Context;
use super::outgoing::Content;
use super::part;
use super::part::{
    Answer, DeliveryOutcome, Io, Output, Part, Proposal, Recipients, Stored, SubscriptionEvent,
    UserMessage,
};
use super::transaction::Transaction;
use crate::affiliation::controlling::RemoteUserCommand;
use crate::affiliation::negotiation;
use crate::affiliation::negotiation::{TargetChange, TargetStatus};
use crate::affiliation::participating::{Change, Command, Outcome, Remark, Report};
use crate::affiliation::rights::AssertedBy;
use crate::auth::Role;
use crate::engine::{UserKey, Work};
use crate::front::sip::forward::refusal_in;
use crate::identity::{IdKind, Service};
use crate::observe::{Decision, Trace};
use crate::policy::{Reason, Refusal};
use crate::sip::{Message, Response, Token};
use crate::time::{Deadlines, Timestamp, seconds};
use crate::xml::command::CommandList;
use crate::xml::info::Info;
use crate::xml::pidf;
use crate::xml::pidf::UserStatus;

#[derive(Default)]
pub struct RemoteChanges {
    history: ChangeHistory,
    /// Who waits for a request, and for how many of its targets.
    callers: HashMap<Token, (Caller, usize)>,
    pending: HashMap<UserKey, Vec<TargetId>>,
    /// Each with our subscription to its status.
    remote: HashMap<TargetId, (Token, RemoteTarget)>,
    deadlines: Deadlines<(TargetId, Trace)>,
}

type Caller = oneshot::Sender<Result<ChangeRequest, Refusal>>;

impl RemoteChanges {
    pub fn history(&self) -> &ChangeHistory {
        &self.history
    }

    /// Makes a request, each of whose targets is then to be started.
    pub fn open(
        &mut self,
        service: Service,
        negotiated: bool,
        targets: usize,
        caller: Option<Caller>,
        now: Timestamp,
    ) -> impl Iterator<Item = TargetId> + use<> {
        let id = Token::random();
        self.history.insert(ChangeRequest {
            id,
            service,
            negotiated,
            made: now,
            targets: vec![None; targets],
        });
        self.callers.extend(caller.map(|caller| (id, (caller, targets))));
        (0..targets).map(move |index| TargetId { request: id, index })
    }

    /// Begins one target of a change from the admin API.
    pub fn start(
        &mut self,
        io: &mut Io<'_>,
        id: TargetId,
        user: UserKey,
        change: Change,
        has_subscribed: bool,
    ) {
        let negotiated = self.history.get(id.request).is_some_and(|request| request.negotiated);
        let needed = checks::needed_policy(io.cx, &user, &change, negotiated);
        let known = part::resume(move |this: &mut Self, io, known: Result<(), Refusal>| {
            if let Err(refusal) =
                known.and_then(|()| this.try_start(io, id, &user, &change, has_subscribed))
            {
                this.stored(io, id, &user, &change, Err(refusal));
            }
        });
        io.emit(Output::Require(needed, known));
    }

    /// Takes a command that came by MESSAGE.
    pub fn propose(
        io: &mut Io<'_>,
        transaction: Transaction,
        proposal: Proposal,
        has_subscribed: bool,
    ) {
        let needed = checks::needed_policy(io.cx, &proposal.target, &proposal.change, true);
        let known = part::resume(move |this: &mut Self, io, known| match known {
            Ok(()) => this.relay(io, transaction, proposal, has_subscribed),
            Err(refusal) => io.refuse(transaction, &refusal),
        });
        io.emit(Output::Require(needed, known));
    }

    /// Checks a command, and relays it unchanged or not at all.
    fn relay(
        &mut self,
        io: &mut Io<'_>,
        mut transaction: Transaction,
        proposal: Proposal,
        has_subscribed: bool,
    ) {
        let Proposal { target: user, change, command } = proposal;
        if io.cx.live.user(&user).clients().is_empty() && !has_subscribed {
            let detail = format!("{} has no client that is logged on", user.id);
            return io.refuse(transaction, &Reason::UnknownUser.because(detail));
        }
        let change = match checks::try_out(io, &user, &change, has_subscribed) {
            Ok(change) => change,
            Err(refusal) => return io.refuse(transaction, &refusal),
        };
        if let Some((group, reason)) =
            change.items.iter().find_map(|item| Some((&item.group, item.outcome.reason()?)))
        {
            (transaction.about.user, transaction.about.group) =
                (Some(user.id), Some(group.clone()));
            let refusal = reason.because(format_args!("{group}: {}", reason.sentence()));
            return io.refuse(transaction, &refusal.with_status(403));
        }
        let Some(id) = self.open(user.service, true, 1, None, io.now).next() else { return };
        self.track(io, id, user.service, change);
        self.ask_target(io, id, Some((transaction, command)));
    }

    /// Adds to a report on a user the ends of the negotiations that it decides.
    pub fn observe(&mut self, cx: &Context, user: &UserKey, report: &mut Report) {
        for id in self.pending.get(user).cloned().unwrap_or_default() {
            let status = checks::status(cx, user, report);
            report.remarks.extend(self.advance(id, |change| change.observe(&status)));
        }
    }

    fn try_start(
        &mut self,
        io: &mut Io<'_>,
        id: TargetId,
        user: &UserKey,
        change: &Change,
        has_subscribed: bool,
    ) -> Result<(), Refusal> {
        let (cx, service) = (io.cx, user.service);
        let negotiated = self.history.get(id.request).is_some_and(|request| request.negotiated);
        if let Some(requester) = change.by.as_ref().filter(|by| **by != user.id) {
            cx.rights(&UserKey::new(service, requester), AssertedBy::Administrator)
                .require(negotiation::rights(negotiated))?;
        }
        let work = match cx.peers.server_of(&user.id) {
            Some(_)
                if !negotiated
                    && negotiation::is_eviction(change, |group| {
                        cx.peers.owner_of(group).is_none()
                    }) =>
            {
                let (groups, client) = (change.deaffiliate.clone(), change.client.clone());
                Work::RemoteUser(user.clone(), RemoteUserCommand::Evict { groups, client })
            }
            Some(server) => {
                let target = RemoteTarget::new(server, user, change)?;
                let subscription = io
                    .subscribe(target.subscribe(cx), move |this: &mut Self, io, _, event| {
                        this.remote_event(io, id, event)
                    });
                self.remote.insert(id, (subscription, target));
                let pending = std::iter::repeat(Outcome::Pending);
                self.track(
                    io,
                    id,
                    service,
                    TargetChange::new(
                        &user.id,
                        change,
                        negotiated,
                        pending,
                        &TargetStatus::default(),
                    ),
                );
                return Ok(());
            }
            None if cx.profile(user).is_none() => {
                return Err(
                    Reason::NotInProfile.because(format_args!("{} has no user profile", user.id))
                );
            }
            None if negotiated => {
                let change = checks::try_out(io, user, change, has_subscribed)?;
                self.track(io, id, service, change);
                self.ask_target(io, id, None);
                return Ok(());
            }
            None => Work::User(user.clone(), Command::Change(change.clone().into())),
        };
        let (user, change) = (user.clone(), change.clone());
        io.run_then(
            work,
            None,
            part::resume(move |this: &mut Self, io, result| {
                this.stored(io, id, &user, &change, result)
            }),
        );
        Ok(())
    }

    /// A target's procedure has run, or the whole of its change was refused.
    fn stored(
        &mut self,
        io: &mut Io<'_>,
        id: TargetId,
        user: &UserKey,
        change: &Change,
        result: Stored,
    ) {
        let change = match result {
            Ok(reply) => {
                let outcomes = reply.outcomes.into_iter().map(|(_, outcome)| outcome);
                let status =
                    checks::status(io.cx, user, &Report::of(IdKind::Group, io.cx.live.user(user)));
                TargetChange::applied(&user.id, change, outcomes, &status)
            }
            Err(refusal) => {
                user.decision_for("refused", &refusal).record(&io.cx.observer);
                TargetChange::refused(&user.id, change, refusal.reason)
            }
        };
        self.track(io, id, user.service, change);
    }

    /// Records how a target stands, and follows what is pending until it is decided or too late.
    fn track(&mut self, io: &mut Io<'_>, id: TargetId, service: Service, change: TargetChange) {
        if change.is_pending() {
            let timeout = match change.negotiated {
                true => seconds(io.cx.settings.affiliation.negotiation_seconds.get()),
                false => io.cx.t1() * 192,
            };
            self.pending.entry(UserKey::new(service, &change.user)).or_default().push(id);
            self.deadlines.reset(&(id, io.cx.observer.trace()), None, Some(io.now + timeout));
        }
        let Some(request) = self.history.set_target(id, change) else { return };
        match self.callers.remove(&id.request) {
            Some((caller, ..=1)) => _ = caller.send(Ok(request.clone())),
            Some((caller, waiting)) => _ = self.callers.insert(id.request, (caller, waiting - 1)),
            None => {}
        }
    }

    /// Sends the command for what is pending, or the one that a request brought.
    fn ask_target(
        &mut self,
        io: &mut Io<'_>,
        id: TargetId,
        relayed: Option<(Transaction, Vec<u8>)>,
    ) {
        let (transaction, command) = relayed.unzip();
        let Some((user, change)) = self.history.pending(id) else {
            return transaction.into_iter().for_each(|it| io.respond(it, &Response::new(200)));
        };
        let groups = |joins| {
            change
                .pending()
                .filter(|item| item.joins == joins)
                .map(|item| item.group.clone())
                .collect()
        };
        let command = command.unwrap_or_else(|| {
            CommandList { affiliate: groups(true), deaffiliate: groups(false) }.write().into()
        });
        let info = Info { calling_user: change.requester.clone(), ..Info::default() };
        let content = Content::new(info, Some((user.service.names().command_type, &command)));
        let is_of_several = change.pending().count() > 1;
        let message = UserMessage {
            server: io
                .cx
                .peers
                .server_of(&user.id)
                .map(|server| (server.clone(), Role::Participating)),
            answered: Some(part::resume(move |this: &mut Self, io, outcome| {
                let outcome = match outcome {
                    // The reason is that of one group, and the others fall with it.
                    DeliveryOutcome::Barred(reason)
                        if is_of_several && reason != Reason::LoggedOff =>
                    {
                        DeliveryOutcome::Barred(Reason::PartnerRefused)
                    }
                    outcome => outcome,
                };
                this.target_answered(io, id, transaction, outcome)
            })),
            ..UserMessage::new(&user, Recipients::one_or_all(change.client.clone()), content)
        };
        io.emit(Output::Message(message.into()));
    }

    /// A 2xx means only that a client has the command. Errors from all of them reject it.
    fn target_answered(
        &mut self,
        io: &mut Io<'_>,
        id: TargetId,
        transaction: Option<Transaction>,
        outcome: DeliveryOutcome,
    ) {
        let (refusal, outcome) = match outcome {
            DeliveryOutcome::Delivered => {
                return transaction.into_iter().for_each(|it| io.respond(it, &Response::new(200)));
            }
            // A 503 would tell the core that this server is unavailable (RFC 3261 16.7).
            DeliveryOutcome::Refused(status) => {
                let status = if status == 503 { 480 } else { status };
                (Refusal::from(Reason::TargetRejected).with_status(status), Outcome::Rejected)
            }
            DeliveryOutcome::Barred(reason) => (reason.into(), Outcome::Refused(reason)),
            DeliveryOutcome::Unanswered => (Reason::TargetUnreachable.into(), Outcome::TimedOut),
        };
        transaction.into_iter().for_each(|it| io.refuse(it, &refusal));
        self.conclude(io, id, outcome);
    }

    fn remote_event(&mut self, io: &mut Io<'_>, id: TargetId, event: SubscriptionEvent) {
        let notify = match event {
            SubscriptionEvent::Accepted => return,
            SubscriptionEvent::Ended(by) => return self.refused_remotely(io, id, by.as_deref()),
            SubscriptionEvent::Notified(notify) => notify,
        };
        let read = io.cx.read_body(&notify, pidf::MEDIA_TYPE, UserStatus::read);
        let (Ok(Some(status)), Some((_, target))) = (read, self.remote.get_mut(&id)) else {
            return;
        };
        let (begun, target_status) =
            (std::mem::replace(&mut target.begun, true), remote_target::target_status(&status));
        self.advance(id, |change| {
            if begun { change.observe(&target_status) } else { change.begin(&target_status) }
        });
        match (self.history.pending(id), self.remote.get(&id)) {
            (None, _) => self.unsubscribe(io, id),
            (Some((_, change)), _) if !begun && change.negotiated => self.ask_target(io, id, None),
            (_, Some((_, target))) if !begun => {
                let answered = part::resume(move |this: &mut Self, io, answer: Answer| {
                    if !answer.as_ref().is_ok_and(Message::is_success) {
                        this.refused_remotely(io, id, answer.as_ref().ok());
                    }
                });
                io.send_to_server(Some(&target.server), target.publish(io.cx, &status), answered);
            }
            _ => {}
        }
    }

    fn refused_remotely(&mut self, io: &mut Io<'_>, id: TargetId, by: Option<&Message>) {
        self.conclude(io, id, Outcome::Refused(by.map_or(Reason::PartnerUnreachable, refusal_in)));
    }

    fn unsubscribe(&mut self, io: &mut Io<'_>, id: TargetId) {
        if let Some((subscription, _)) = self.remote.remove(&id) {
            io.emit(Output::Unsubscribe(subscription));
        }
    }

    /// Ends what is pending for a target, and tells the requester's subscriptions to it.
    fn conclude(&mut self, io: &mut Io<'_>, id: TargetId, outcome: Outcome) {
        self.unsubscribe(io, id);
        let Some((user, change)) = self.history.pending(id) else { return };
        for item in change.pending() {
            let decision = user.decision(outcome.name(), "TS 23.379 10.3.5.1.2");
            Decision { group: Some(&item.group), ..decision }.record(&io.cx.observer);
        }
        let requester = change.requester.clone();
        let remarks = self.advance(id, |change| change.conclude(outcome));
        if !remarks.is_empty() {
            let report = Report { remarks, ..Report::of(IdKind::Group, io.cx.live.user(&user)) };
            io.emit(Output::Report(user, report, requester));
        }
    }

    /// Lets `step` settle some of what is pending for a target.
    fn advance(
        &mut self,
        id: TargetId,
        step: impl FnOnce(&mut TargetChange) -> Vec<Remark>,
    ) -> Vec<Remark> {
        let Some((user, change)) = self.history.pending(id) else { return Vec::new() };
        let remarks = step(change);
        if let Some(ids) = self.pending.get_mut(&user).filter(|_| !change.is_pending()) {
            ids.retain(|other| *other != id);
            if ids.is_empty() {
                self.pending.remove(&user);
            }
        }
        remarks
    }
}

impl Part for RemoteChanges {
    fn next_timeout(&self) -> Option<Timestamp> {
        self.deadlines.next()
    }

    fn expire(&mut self, io: &mut Io<'_>) {
        while let Some((id, trace)) = self.deadlines.pop_due(io.now) {
            io.cx.observer.follow(trace);
            self.conclude(io, id, Outcome::TimedOut);
        }
    }

    /// Without the history, which is bounded and meant to stay.
    fn census(&self) -> Vec<(&'static str, usize)> {
        vec![(
            "changes",
            self.callers.len() + self.pending.len() + self.remote.len() + self.deadlines.entries(),
        )]
    }
}
