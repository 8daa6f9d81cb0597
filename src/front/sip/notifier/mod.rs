//! The subscriptions that we serve (RFC 6665 4.2): how one begins and ends, when a NOTIFY is owed,
//! and when it may leave.

mod aliases;
mod body;
mod group_data;
mod index;
mod outbox;
mod refresh;
mod relayed;
mod status;
mod subscription;

use std::ops::Range;
use std::sync::Arc;
use std::time::Duration;

use compact_str::CompactString;
use foldhash::HashMap;

use self::body::Body;
use self::group_data::GroupData;
use self::index::Subscriptions;
use self::outbox::Outbox;
pub use self::subscription::SubscriptionSummary;
use self::subscription::{Subject, Subscription};
use super::authority::Authority;
use super::context::Context;
use super::part::{Answer, Io, Notify, Output, Part, Route, Served, Stored, SubscriptionEvent};
use super::topic::{NewSubscription, Topic};
use super::transaction::Transaction;
use super::{forward, outgoing, part, retry};
use crate::affiliation::controlling::MemberReport;
use crate::affiliation::participating::Report;
use crate::engine::{AliasKey, GroupKey, UserKey};
use crate::gms;
use crate::gms::{PolicyChange, Watch};
use crate::identity::{Flow, Service, SipUri, UserId};
use crate::observe::Trace;
use crate::policy::{Reason, Refusal};
use crate::sip::{Dialog, Message, Name, Target, TerminationReason, Token};
use crate::store::{Store, StoreError, Write};
use crate::time::Timestamp;

#[derive(Default)]
pub struct Notifier {
    subscriptions: Subscriptions,
    groups: GroupData,
    /// The SUBSCRIBEs that wait for another server's answer, with the seconds that they are granted.
    relaying: HashMap<Token, (Transaction, u32)>,
    /// The number below which restored subscriptions still wait for their turn, and when that is.
    resuming: Option<(usize, Timestamp)>,
    /// Whether their subscribers know them by the address of another node.
    has_moved: bool,
    /// How many writes of records are under way.
    saving: usize,
}

impl Notifier {
    pub fn load(&mut self, store: &Store) -> Result<(), StoreError> {
        self.subscriptions.load(store)
    }

    pub fn follow(&mut self, write: &Write) -> Result<(), StoreError> {
        self.subscriptions.follow(write)
    }

    /// A NOTIFY may have been lost with the old process, so each subscriber is sent the state again,
    /// a few at a time. One that something else concerns meanwhile does not wait for its turn.
    pub fn resume(&mut self, has_moved: bool, now: Timestamp) {
        (self.resuming, self.has_moved) = (Some((self.count(), now)), has_moved);
    }

    pub fn count(&self) -> usize {
        self.subscriptions.all().len()
    }

    pub fn summaries(&self, numbers: Range<usize>) -> Vec<SubscriptionSummary> {
        let all = self.subscriptions.all();
        numbers.map_while(|at| all.get_index(at)).map(|(_, found)| found.summary()).collect()
    }

    /// Those that are not ending.
    pub fn standing(&self) -> Vec<Served> {
        self.subscriptions.all().values().map(|it| it.served()).filter(|it| !it.is_ending).collect()
    }

    /// Ends a subscription because a fault says so.
    pub fn terminate(
        &mut self,
        io: &mut Io<'_>,
        id: Token,
        reason: TerminationReason,
        retry_after: Option<u16>,
    ) {
        if let Some(subscription) = self.subscriptions.get_mut(id) {
            subscription.notifier.retry_after = retry_after;
        }
        self.end(io, id, reason, "an injected fault ended it");
    }

    /// In open mode, a user who has only subscribed has no client yet, but can be reached.
    pub fn route_to(&self, cx: &Context, user: &UserKey) -> Option<Route> {
        let ids = cx.is_open().then(|| self.subscriptions.find(&Subject::Watcher(user.clone())))?;
        let latest = self.subscriptions.get(*ids.last()?)?;
        let Target { uri, flow } = latest.notifier.dialog.target();
        Some(Route {
            identity: latest.identity.clone(),
            next_hop: uri.into(),
            is_proxy: false,
            flow,
        })
    }

    /// Whether a report on a user still waits to be sent to that user.
    pub fn owes_own_status(&self, user: &UserKey) -> bool {
        let ids = self.subscriptions.find(&Subject::Status(user.clone()));
        let mut found = ids.into_iter().filter_map(|id| self.subscriptions.get(id));
        found.any(|found| {
            found.watcher == *user && found.outbox.reports.iter().any(|(it, _)| it.kind.is_group())
        })
    }

    /// RFC 6665 4.2.1.1.
    pub fn accept(&mut self, io: &mut Io<'_>, transaction: Transaction, new: NewSubscription) {
        let NewSubscription {
            notifier,
            watcher: Authority { user, identity, server },
            topic,
            expires,
        } = new;
        let server = server.map(|server| server.name.as_str().into());
        let at_cms = matches!(topic, Topic::Documents(_))
            && SipUri::parse(transaction.request.uri()).is_some_and(|uri| uri.user == Some("cms"));
        let mut subscription = Box::new(Subscription {
            notifier,
            watcher: user,
            identity,
            server,
            topic,
            reserved: 0,
            was_bound: false,
            at_cms,
            outbox: Outbox::default(),
        });
        if let Err(refusal) = subscription
            .authorise(io.cx)
            .and_then(|()| self.require_room(io.cx, &subscription.watcher))
        {
            return io.refuse(transaction, &refusal);
        }
        let (id, is_relayed) = (subscription.id(), matches!(subscription.topic, Topic::Relayed(_)));
        relayed::request_state(io, &mut subscription);
        self.subscriptions.insert(subscription);
        match is_relayed {
            true => _ = self.relaying.insert(id, (transaction, expires)),
            false => self.confirm(io, transaction, id, expires),
        }
    }

    /// A SUBSCRIBE within a dialog.
    pub fn refresh(&mut self, io: &mut Io<'_>, mut transaction: Transaction) {
        let Transaction { request, about } = &mut transaction;
        let found = Dialog::key_of(request).and_then(|id| self.subscriptions.get(id));
        let Some(subscription) = found.filter(|found| found.notifier.matches(request)) else {
            return io.refuse(transaction, &Reason::UnknownDialog.into());
        };
        (about.service, about.user) =
            (Some(subscription.watcher.service), Some(subscription.watcher.id.clone()));
        let (id, (mut terms, expires)) = match refresh::read(io.cx, subscription, request, io.now) {
            Ok(read) => (subscription.id(), read),
            Err(refusal) => return io.refuse(transaction, &refusal),
        };
        self.subscriptions.revise(id, |subscription| {
            subscription.swap_terms(&mut terms);
            subscription.outbox.replaced.push(terms);
            subscription.owe_state(io.cx);
            if expires > 0 {
                relayed::request_state(io, subscription);
            }
        });
        self.save(io, id, Some((transaction, expires)));
    }

    /// Queues a report for each subscriber to a user's status, or for those of `only` one watcher.
    pub fn report(
        &mut self,
        io: &mut Io<'_>,
        user: UserKey,
        report: Report,
        only: Option<&UserId>,
    ) {
        let report = Arc::new(report);
        for id in self.subscriptions.find(&Subject::Status(user)) {
            let listens = |found: &&mut Subscription| {
                let sees = |client: &_| !matches!(&found.topic, Topic::Status { filter: Some(it), .. } if !it.admits(client));
                matches!(found.topic, Topic::Status { kind, .. } if kind == report.kind)
                    && found.notifier.ending().is_none()
                    && only.is_none_or(|only| found.watcher.id == *only)
                    && report.concerns(sees)
            };
            if let Some(subscription) = self.subscriptions.get_mut(id).filter(listens) {
                subscription.outbox.queue(report.clone(), io.cx.observer.trace());
                self.deliver(io, id);
            }
        }
    }

    /// Tells a remote user's server what became of it in one group.
    pub fn report_member(&mut self, io: &mut Io<'_>, user: UserKey, mut report: MemberReport) {
        for id in self
            .subscriptions
            .find(&Subject::Member(GroupKey::new(user.service, &report.group), user.id))
        {
            let Some(Subscription { outbox, .. }) = self.subscriptions.get_mut(id) else {
                continue;
            };
            report.p_id =
                report.p_id.or(outbox.member_report.take().and_then(|earlier| earlier.p_id));
            (outbox.member_report, outbox.owed) = (Some(report.clone().into()), true);
            outbox.trace = io.cx.observer.trace();
            self.deliver(io, id);
        }
    }

    pub fn member_changed(&mut self, io: &mut Io<'_>, group: GroupKey, user: UserId) {
        self.changed(io, &Subject::Member(group, user));
    }

    pub fn group_changed(&mut self, io: &mut Io<'_>, group: GroupKey) {
        self.groups.changed(io, group, true);
    }

    pub fn holders_changed(&mut self, io: &mut Io<'_>, alias: AliasKey) {
        self.changed(io, &Subject::Holders(alias));
    }

    pub fn bindings_changed(&mut self, io: &mut Io<'_>, user: UserKey) {
        self.changed(io, &Subject::Settings(user.clone()));
        // A subscription to documents is of all services.
        for service in Service::ALL {
            self.reauthorise(io, &Subject::Watcher(UserKey::new(service, &user.id)));
        }
    }

    /// Reports an edit, and cuts off the watchers whose right it has taken away.
    pub fn document_changed(&mut self, io: &mut Io<'_>, change: &gms::Change) {
        match change {
            gms::Change::Document(key) => {
                self.subscriptions
                    .documents
                    .find(key)
                    .into_iter()
                    .for_each(|id| self.make_stale(io, id));
            }
            gms::Change::Policy(PolicyChange::Profile(service, user)) => {
                self.reauthorise(io, &Subject::Watcher(UserKey::new(*service, user)))
            }
            gms::Change::Policy(PolicyChange::Alias(service, alias)) => {
                self.reauthorise(io, &Subject::Holders(AliasKey::new(*service, alias)))
            }
            gms::Change::Policy(PolicyChange::Group(group)) => {
                for group in Service::ALL.map(|service| GroupKey::new(service, group)) {
                    self.reauthorise(io, &Subject::Group(group.clone()));
                    self.groups.changed(io, group, false);
                }
            }
        }
    }

    /// A server in its own name has one for each thing that it follows, and is not counted.
    fn require_room(&self, cx: &Context, watcher: &UserKey) -> Result<(), Refusal> {
        let limit = cx.settings.limits.subscriptions_per_user.get();
        if self.subscriptions.count(&Subject::Watcher(watcher.clone())) >= limit {
            return Err(Reason::TooManySubscriptions
                .because(format_args!("the user is at limits.subscriptions_per_user ({limit})")));
        }
        Ok(())
    }

    /// Stores a new subscription, after which it is answered.
    fn confirm(&mut self, io: &mut Io<'_>, transaction: Transaction, id: Token, expires: u32) {
        if let Some(subscription) = self.subscriptions.get_mut(id) {
            subscription.log(
                &io.cx.observer,
                if expires == 0 { "fetched" } else { "subscribed" },
                None,
            );
            subscription.owe_state(io.cx);
        }
        self.save(io, id, Some((transaction, expires)));
    }

    /// Writes a subscription's record, with a new block of CSeq numbers. No NOTIFY leaves meanwhile.
    /// The SUBSCRIBE that waits for it, if any, is then answered.
    fn save(&mut self, io: &mut Io<'_>, id: Token, waiting: Option<(Transaction, u32)>) {
        let Some(subscription) = self.subscriptions.get_mut(id) else { return };
        subscription.reserved = subscription.notifier.dialog.local_cseq.saturating_add(CSEQ_BLOCK);
        subscription.outbox.saving += 1;
        self.saving += 1;
        let stored = part::resume(move |this: &mut Self, io, result: Stored| {
            this.saving -= 1;
            let is_stored = result.is_ok();
            if let Some((transaction, expires)) = waiting {
                this.answer(io, transaction, id, result.map(|_| expires));
            }
            this.saved(io, id, is_stored);
        });
        io.save(|| subscription.record(), stored);
    }

    fn answer(
        &mut self,
        io: &mut Io<'_>,
        transaction: Transaction,
        id: Token,
        granted: Result<u32, Refusal>,
    ) {
        let Some(subscription) = self.subscriptions.get_mut(id) else {
            return io.refuse(transaction, &granted.err().unwrap_or(Reason::UnknownDialog.into()));
        };
        match &granted {
            Ok(expires) => {
                let contact = io
                    .endpoint
                    .contact_in(&subscription.notifier.dialog, subscription.notifier_name(io.cx));
                let response =
                    subscription.notifier.dialog.response(&transaction.request, &contact);
                io.respond(transaction, &response.header_number(Name::Expires, *expires));
            }
            Err(refusal) => io.refuse(transaction, refusal),
        }
        let replaced = &mut subscription.outbox.replaced;
        match ((!replaced.is_empty()).then(|| replaced.remove(0)), replaced.first_mut()) {
            _ if granted.is_ok() => replaced.shrink_to_fit(),
            // A later refresh is under way. If that fails too, it is these terms that come back.
            (Some(previous), Some(next)) => *next = previous,
            (Some(mut previous), None) => {
                self.subscriptions.revise(id, |it| it.swap_terms(&mut previous))
            }
            (None, _) => _ = self.forget(io, id),
        }
    }

    fn saved(&mut self, io: &mut Io<'_>, id: Token, stored: bool) {
        let Some(subscription) = self.subscriptions.get_mut(id) else { return };
        subscription.outbox.saving = subscription.outbox.saving.saturating_sub(1);
        if !stored {
            subscription.reserved = subscription.notifier.dialog.local_cseq;
            subscription.outbox.not_before = io.now + RETRY_TIME;
        }
        self.deliver(io, id);
    }

    /// Has each subscriber to a subject sent its state, as it will be when the NOTIFY can leave.
    fn changed(&mut self, io: &mut Io<'_>, subject: &Subject) {
        self.subscriptions.find(subject).into_iter().for_each(|id| self.make_stale(io, id));
    }

    fn make_stale(&mut self, io: &mut Io<'_>, id: Token) {
        if let Some(subscription) = self.subscriptions.get_mut(id) {
            subscription.outbox.stale = true;
            subscription.outbox.end_pause();
            subscription.outbox.trace = io.cx.observer.trace();
            self.deliver(io, id);
        }
    }

    /// Ends those of a subject's subscriptions that would not be granted today.
    fn reauthorise(&mut self, io: &mut Io<'_>, subject: &Subject) {
        for id in self.subscriptions.find(subject) {
            self.check_right(io, id);
            self.deliver(io, id);
        }
    }

    fn check_right(&mut self, io: &mut Io<'_>, id: Token) {
        let Some(Err(refusal)) =
            self.subscriptions.get_mut(id).map(|subscription| subscription.authorise(io.cx))
        else {
            return;
        };
        self.end(io, id, TerminationReason::Rejected, refusal.detail());
        let Some(Subscription { topic, watcher, outbox, .. }) = self.subscriptions.get_mut(id)
        else {
            return;
        };
        // A client that has logged off is still told what that did to its own affiliations.
        if !matches!(topic, Topic::Status { user, .. } if *user == watcher.id) {
            outbox.cut_off();
        }
    }

    /// The last NOTIFY waits for the deletion, and so shows whatever else ran out with it.
    fn end(&mut self, io: &mut Io<'_>, id: Token, reason: TerminationReason, cause: &str) {
        let Some(subscription) =
            self.subscriptions.get_mut(id).filter(|found| found.notifier.ending().is_none())
        else {
            return;
        };
        subscription.notifier.end(reason);
        subscription.outbox.trace = io.cx.observer.trace();
        subscription.log(&io.cx.observer, "subscription-ended", Some(cause));
        self.save(io, id, None);
    }

    fn forget(&mut self, io: &mut Io<'_>, id: Token) -> Option<Box<Subscription>> {
        let mut subscription = self.subscriptions.remove(id)?;
        subscription
            .outbox
            .source
            .take()
            .into_iter()
            .for_each(|source| io.emit(Output::Unsubscribe(source)));
        Some(subscription)
    }

    /// Sends the next NOTIFY, if one is owed and nothing holds it back, and sets the timer.
    fn deliver(&mut self, io: &mut Io<'_>, id: Token) {
        let Some(subscription) = self.subscriptions.get_mut(id) else { return };
        if std::mem::take(&mut subscription.outbox.is_restored) {
            subscription.outbox.owed = true;
            // The right may have been lost while the server was down.
            self.check_right(io, id);
            if self.has_moved {
                self.end(io, id, TerminationReason::Deactivated, "it was made at another address");
            }
            return self.deliver(io, id);
        }
        let Subscription { notifier, outbox, reserved, .. } = &*subscription;
        let ready = subscription.is_due()
            && !notifier.in_flight()
            && outbox.saving == 0
            && !outbox.awaiting;
        let expiry = notifier.ending().is_none().then_some(notifier.expires);
        let may_wait = expiry.is_some() || outbox.backoff.is_some();
        let held = (ready && io.now < outbox.not_before && may_wait).then_some(outbox.not_before);
        let unreserved = notifier.dialog.local_cseq >= *reserved && expiry.is_some();
        self.subscriptions.set_timer(id, expiry.into_iter().chain(held).min());
        match (ready && held.is_none(), unreserved) {
            (false, _) => {}
            (true, true) => self.save(io, id, None),
            (true, false) => self.send_notify(io, id),
        }
    }

    fn send_notify(&mut self, io: &mut Io<'_>, id: Token) {
        let Some(subscription) = self.subscriptions.get_mut(id) else { return };
        let body = match body::next(io, subscription, &mut self.groups) {
            Body::Text(text) => Some(text),
            Body::Empty => None,
            Body::NoNotify => return,
        };
        let (cx, name) = (io.cx, subscription.notifier_name(io.cx));
        let Subscription { notifier, watcher, server, topic, outbox, .. } = subscription;
        let contact = io.endpoint.contact_in(&notifier.dialog, name);
        let last = outbox.reports.is_empty() && outbox.bodies.is_empty();
        let mut request = notifier.notify(&contact, last, io.now);
        if server.is_some() {
            let asserted = format!("sip:{name}@{}", cx.peers.domain);
            request = outgoing::with_service(request, &asserted, watcher.service);
        }
        if let Some(body) = body {
            request = request.body(topic.media_type(), body);
        }
        if let Topic::Group { .. } = topic {
            outbox.not_before = io.now + group_data::interval(cx);
        }
        let (watcher, trace) = (watcher.clone(), outbox.trace);
        // After its last NOTIFY a subscription is kept only by that request, in case it fails.
        let ended = (last && notifier.ending().is_some()).then(|| self.forget(io, id)).flatten();
        let Some(subscription) = ended.as_deref().or(self.subscriptions.get(id)) else { return };
        let Target { uri, flow } = subscription.notifier.dialog.target();
        let (server, next_hop) = (subscription.server.clone(), CompactString::from(uri));
        let served = cx.settings.conformance.faults.then(|| subscription.served());
        let answered = part::resume(move |this: &mut Self, io, answer| {
            this.notify_answered(io, id, (ended, flow), &answer)
        });
        let notify = Notify { request, server, next_hop, flow, answered };
        let interrupted = cx.observer.follow(trace);
        match served {
            Some(served) => io.emit(Output::Notify((served, notify).into())),
            None => notify.send(io),
        }
        cx.observer.follow(interrupted);
        io.emit(Output::Notified(watcher));
    }

    fn notify_answered(
        &mut self,
        io: &mut Io<'_>,
        id: Token,
        (ended, flow): (Option<Box<Subscription>>, Option<Flow>),
        answer: &Answer,
    ) {
        let response = answer.as_ref().ok();
        let is_taken = response.is_some_and(Message::is_success);
        ended.filter(|_| !is_taken).into_iter().for_each(|ended| self.subscriptions.insert(ended));
        let Some(Subscription { notifier, outbox, .. }) = self.subscriptions.get_mut(id) else {
            return;
        };
        let status = response.and_then(Message::status);
        outbox.answered = status.and_then(|status| Some((io.now, status.try_into().ok()?)));
        // A refresh may have come from a new address while this went to the old one.
        let has_moved = answer.is_err() && notifier.dialog.target().flow != flow;
        let survives = notifier.answered(answer) || has_moved;
        let cause = || format!("its NOTIFY {}", retry::cause(answer));
        if is_taken {
            (outbox.unconfirmed, outbox.backoff) = (None, None);
        } else if survives && outbox.refused(io.cx, response, io.now) {
            tracing::info!(
                status,
                call_id = notifier.dialog.call_id.as_str(),
                "a NOTIFY is sent again"
            );
        } else if survives && notifier.ending().is_none() {
            // It is told to subscribe again, which gives it the whole state.
            outbox.cut_off();
            return self.end(io, id, TerminationReason::Deactivated, &cause());
        } else {
            self.end(io, id, TerminationReason::Timeout, &cause());
            self.forget(io, id);
        }
        self.deliver(io, id);
    }

    fn documents_reported(
        &mut self,
        io: &mut Io<'_>,
        id: Token,
        watch: Box<Watch>,
        body: Option<String>,
    ) {
        let Some(Subscription { topic, outbox, .. }) = self.subscriptions.get_mut(id) else {
            return;
        };
        // A refresh that came meanwhile is owed a full report of its own list.
        if let (Topic::Documents(current), false) = (topic, outbox.owed) {
            *current = watch;
            outbox.bodies.extend(body.map(Into::into));
        }
        outbox.awaiting = false;
        self.deliver(io, id);
    }

    /// Takes an event of our own subscription that feeds a relayed one.
    fn source_event(&mut self, io: &mut Io<'_>, id: Token, event: SubscriptionEvent) {
        if let Some((transaction, expires)) = self.relaying.remove(&id) {
            if let SubscriptionEvent::Ended(response) = event {
                self.forget(io, id);
                return forward::answer_as(io, transaction, response.as_deref());
            }
            // A NOTIFY says as much as the 200 that it overtook.
            self.confirm(io, transaction, id, expires);
        }
        let Some(subscription) = self.subscriptions.get_mut(id) else { return };
        match event {
            SubscriptionEvent::Accepted => {}
            SubscriptionEvent::Notified(notify) => relayed::notified(io.cx, subscription, &notify),
            SubscriptionEvent::Ended(by) => {
                if let Some(ending) =
                    relayed::ended(&mut subscription.outbox, by.as_deref(), io.now)
                {
                    self.end(io, id, ending, "the other server ended it");
                }
            }
        }
        self.deliver(io, id);
    }
}

impl Part for Notifier {
    fn next_timeout(&self) -> Option<Timestamp> {
        let resuming = self.resuming.map(|(_, at)| at);
        [self.groups.next_timeout(), self.subscriptions.next_timeout(), resuming]
            .into_iter()
            .flatten()
            .min()
    }

    fn expire(&mut self, io: &mut Io<'_>) {
        while let Some(group) = self.groups.pop_due(io) {
            self.changed(io, &Subject::Group(group));
        }
        io.cx.observer.follow(Trace::default());
        while let Some(id) = self.subscriptions.pop_due(io.now) {
            if self.subscriptions.get(id).is_some_and(|found| found.notifier.expires <= io.now) {
                self.end(io, id, TerminationReason::Timeout, "it was not refreshed in time");
            }
            self.deliver(io, id);
        }
        // From the last to the first, since a removal moves only the last.
        if let Some((end, _)) = self.resuming.filter(|(_, at)| *at <= io.now) {
            let count = RESUMED_PER_STEP.min(MOST_SAVING.saturating_sub(self.saving));
            let start = end.min(self.count()).saturating_sub(count);
            let all = self.subscriptions.all()[start..].keys().take(count);
            all.copied().collect::<Vec<_>>().into_iter().for_each(|id| self.deliver(io, id));
            self.resuming = (start > 0).then_some((start, io.now + RESUME_STEP));
        }
    }

    fn census(&self) -> Vec<(&'static str, usize)> {
        vec![
            ("subscriptions", self.subscriptions.entries() + self.relaying.len()),
            ("group data", self.groups.entries()),
        ]
    }
}

const CSEQ_BLOCK: u32 = 1000;
const RETRY_TIME: Duration = Duration::from_secs(1);
const RESUMED_PER_STEP: usize = 20;
/// Each resumed subscription is written once. With more writes than this waiting for a slow store,
/// new requests would be refused.
const MOST_SAVING: usize = 200;
const RESUME_STEP: Duration = Duration::from_millis(4);
