//! NOTIFY: when one is owed, when it may leave, and how a subscription ends (RFC 6665 4.2.2).

use std::hash::BuildHasher;
use std::sync::Arc;
use std::time::Duration;

use super::status;
use super::subscriptions::{Subject, Subscription, Topic};
use crate::affiliation::controlling::MemberReport;
use crate::affiliation::participating::Report;
use crate::auth::Role;
use crate::engine::{GroupKey, UserKey};
use crate::front::sip::headers::with_service;
use crate::front::sip::{Node, Sent, Ticket};
use crate::identity::UserId;
use crate::sip::{Ending, Failure, Message, Token};
use crate::time::Timestamp;

enum Body {
    Text(Vec<u8>),
    Empty,
    /// Nothing that this subscriber sees has changed, or what has is still being worked out.
    NoNotify,
}

impl Node {
    /// Queues a report for each subscriber to a user's status, or for those of `only` one watcher.
    pub(crate) fn report(
        &mut self,
        subject: &Subject,
        report: Report,
        only: Option<&UserId>,
        now: Timestamp,
    ) {
        let report = Arc::new(report);
        for id in self.subscriptions.find(subject) {
            let listens = |found: &&mut Subscription| {
                found.notifier.ending().is_none()
                    && only.is_none_or(|only| found.watcher.id == *only)
            };
            if let Some(subscription) = self.subscriptions.get_mut(id).filter(listens) {
                subscription.delivery.queue(report.clone(), self.observer.trace());
                self.deliver(id, now);
            }
        }
    }

    /// Tells a remote user's server what became of it in one group.
    pub(crate) fn report_stay(&mut self, user: UserKey, mut report: MemberReport, now: Timestamp) {
        for id in self
            .subscriptions
            .find(&Subject::Member(GroupKey::new(user.service, &report.group), user.id))
        {
            let Some(Subscription { delivery, .. }) = self.subscriptions.get_mut(id) else {
                continue;
            };
            report.p_id = report.p_id.or(delivery.stay.take().and_then(|earlier| earlier.p_id));
            (delivery.stay, delivery.owed) = (Some(report.clone().into()), true);
            delivery.trace = self.observer.trace();
            self.deliver(id, now);
        }
    }

    /// Has each subscriber to a subject sent its state, as it will be when the NOTIFY can leave.
    pub(crate) fn changed(&mut self, subject: &Subject, now: Timestamp) {
        self.subscriptions.find(subject).into_iter().for_each(|id| self.make_stale(id, now));
    }

    pub(crate) fn make_stale(&mut self, id: Token, now: Timestamp) {
        if let Some(subscription) = self.subscriptions.get_mut(id) {
            subscription.delivery.stale = true;
            subscription.delivery.trace = self.observer.trace();
            self.deliver(id, now);
        }
    }

    /// Ends those of a subject's subscriptions that would not be granted today.
    pub(crate) fn reauthorise(&mut self, subject: &Subject, now: Timestamp) {
        for id in self.subscriptions.find(subject) {
            self.check_right(id, now);
            self.deliver(id, now);
        }
    }

    /// Owes a subscriber the whole state, after whatever it is owed already.
    pub(crate) fn owe_state(&mut self, id: Token) {
        let Some(subscription) = self.subscriptions.get_mut(id) else { return };
        subscription.delivery.trace = self.observer.trace();
        match &subscription.topic {
            Topic::Status { user, .. } => {
                let state =
                    self.engine.live().user(&UserKey::new(subscription.watcher.service, user));
                subscription.delivery.queue(Report::of(state).into(), self.observer.trace());
            }
            Topic::Relayed(_) => {}
            _ => {
                (subscription.delivery.owed, subscription.delivery.not_before) =
                    (true, Timestamp::default())
            }
        }
    }

    /// Writes a subscription's record, with a new block of CSeq numbers. No NOTIFY leaves meanwhile.
    pub(crate) fn save(&mut self, id: Token, reply_to: Ticket, now: Timestamp) {
        let Some(subscription) = self.subscriptions.get_mut(id) else { return };
        subscription.reserved = subscription.notifier.dialog.local_cseq.saturating_add(CSEQ_BLOCK);
        subscription.delivery.saving += 1;
        self.engine.save(|| subscription.record(), Some(reply_to), now);
    }

    pub(crate) fn saved(&mut self, id: Token, stored: bool, now: Timestamp) {
        let Some(subscription) = self.subscriptions.get_mut(id) else { return };
        subscription.delivery.saving = subscription.delivery.saving.saturating_sub(1);
        if !stored {
            subscription.reserved = subscription.notifier.dialog.local_cseq;
            subscription.delivery.not_before = now + RETRY_TIME;
        }
        self.deliver(id, now);
    }

    pub(crate) fn notify_answered(
        &mut self,
        id: Token,
        outcome: &Result<Message, Failure>,
        now: Timestamp,
    ) {
        let Some(subscription) = self.subscriptions.get_mut(id) else { return };
        let status = outcome.as_ref().ok().and_then(Message::status);
        subscription.delivery.answered =
            status.and_then(|status| Some((now, status.try_into().ok()?)));
        if subscription.notifier.answered(outcome) {
            return self.deliver(id, now);
        }
        let cause = match outcome {
            Ok(response) => {
                format!("its NOTIFY was answered with {}", response.status().unwrap_or_default())
            }
            Err(failure) => format!("its NOTIFY failed: {failure}"),
        };
        self.end(id, Ending::Timeout, &cause, now);
        self.forget(id, now);
    }

    pub(crate) fn expire_subscriptions(&mut self, now: Timestamp) {
        while let Some(id) = self.subscriptions.pop_due(now) {
            if self
                .subscriptions
                .get(id)
                .is_some_and(|subscription| subscription.notifier.expires <= now)
            {
                self.end(id, Ending::Timeout, "it was not refreshed in time", now);
            }
            // The right may have been lost while the server was down.
            self.check_right(id, now);
            self.deliver(id, now);
        }
    }

    /// The last NOTIFY waits for the deletion, and so shows whatever else ran out with it.
    pub(crate) fn end(&mut self, id: Token, reason: Ending, cause: &str, now: Timestamp) {
        let Some(subscription) =
            self.subscriptions.get_mut(id).filter(|found| found.notifier.ending().is_none())
        else {
            return;
        };
        subscription.notifier.end(reason);
        subscription.delivery.trace = self.observer.trace();
        subscription.log(&self.observer, "subscription-ended", Some(cause));
        self.save(id, Ticket::Reservation(id), now);
    }

    pub(crate) fn forget(&mut self, id: Token, now: Timestamp) {
        if let Some(upstream) =
            self.subscriptions.remove(id).and_then(|subscription| subscription.delivery.upstream)
        {
            self.close_upstream(upstream, now);
        }
    }

    /// Sends the next NOTIFY, if one is owed and nothing holds it back, and sets the timer.
    pub(crate) fn deliver(&mut self, id: Token, now: Timestamp) {
        let Some(subscription) = self.subscriptions.get(id) else { return };
        let Subscription { notifier, delivery, reserved, .. } = subscription;
        if delivery.is_disowned && notifier.ending().is_none() && delivery.not_before <= now {
            return self.end(id, Ending::Deactivated, "it was made at another address", now);
        }
        let ready = subscription.is_due()
            && !notifier.in_flight()
            && delivery.saving == 0
            && !delivery.awaiting;
        let expiry = notifier.ending().is_none().then_some(notifier.expires);
        let held =
            (ready && now < delivery.not_before && expiry.is_some()).then_some(delivery.not_before);
        let unreserved = notifier.dialog.local_cseq >= *reserved && expiry.is_some();
        self.subscriptions.wake_at(id, expiry.into_iter().chain(held).min());
        match (ready && held.is_none(), unreserved) {
            (false, _) => {}
            (true, true) => self.save(id, Ticket::Reservation(id), now),
            (true, false) => self.send_notify(id, now),
        }
    }

    /// The user part of our Contact.
    pub(crate) fn notifier_name(&self, subscription: &Subscription) -> &'static str {
        let role = match subscription.topic {
            _ if self.peers.has_role(Role::Gateway) => Role::Gateway,
            Topic::Documents(_) => Role::Gms,
            Topic::Group { .. } | Topic::Member(_) if subscription.server.is_some() => {
                Role::Controlling
            }
            _ => Role::Participating,
        };
        role.user(subscription.watcher.service)
    }

    fn check_right(&mut self, id: Token, now: Timestamp) {
        let Some(Err(refusal)) =
            self.subscriptions.get(id).map(|subscription| self.may_watch(subscription))
        else {
            return;
        };
        self.end(id, Ending::Rejected, refusal.detail(), now);
        let Some(Subscription { topic, watcher, delivery, .. }) = self.subscriptions.get_mut(id)
        else {
            return;
        };
        // A client that has logged off is still told what that did to its own affiliations.
        if !matches!(topic, Topic::Status { user, .. } if *user == watcher.id) {
            delivery.cut_off();
        }
    }

    fn send_notify(&mut self, id: Token, now: Timestamp) {
        let body = self.next_body(id, now);
        let Some(subscription) =
            self.subscriptions.get(id).filter(|_| !matches!(body, Body::NoNotify))
        else {
            return;
        };
        let name = self.notifier_name(subscription);
        let contact =
            subscription.notifier.dialog.flow.map(|flow| self.endpoint.contact(name, &flow));
        let asserted =
            subscription.server.as_ref().map(|_| format!("sip:{name}@{}", self.peers.domain));
        let interval = self.group_interval();
        let Some(subscription) = self.subscriptions.get_mut(id) else { return };
        let last =
            subscription.delivery.reports.is_empty() && subscription.delivery.bodies.is_empty();
        let mut request = subscription.notifier.notify(&contact.unwrap_or_default(), last, now);
        if let Some(asserted) = asserted {
            request = with_service(request, &asserted, subscription.watcher.service);
        }
        if let Body::Text(body) = body {
            request = request.body(subscription.topic.media_type(), body);
        }
        if let Topic::Group { .. } = subscription.topic {
            subscription.delivery.not_before = now + interval;
        }
        let (server, target) =
            (subscription.server.as_deref(), subscription.notifier.dialog.target());
        let interrupted = self.observer.follow(subscription.delivery.trace);
        self.endpoint.send_to(server, request, target, Sent::Notify(id), now);
        self.observer.follow(interrupted);
        let joiner = self.welcomes.deadlines.next().map(|_| subscription.watcher.clone());
        if last && subscription.notifier.ending().is_some() {
            self.forget(id, now);
        }
        joiner.inspect(|user| self.welcome_if_notified(user, now));
    }

    fn next_body(&mut self, id: Token, now: Timestamp) -> Body {
        let Some(Subscription { watcher, topic, delivery, notifier, .. }) =
            self.subscriptions.get_mut(id)
        else {
            return Body::NoNotify;
        };
        if !delivery.bodies.is_empty() {
            return Body::Text(delivery.bodies.remove(0));
        }
        let (service, ending) = (watcher.service, notifier.ending().is_some());
        let owed = std::mem::take(&mut delivery.owed) || ending;
        delivery.stale = false;
        let text: Arc<str> = match topic {
            _ if delivery.is_cut_off => return Body::Empty,
            Topic::Status { user, .. } => {
                let current =
                    || Report::of(self.engine.live().user(&UserKey::new(service, user))).into();
                let report;
                (report, delivery.trace) =
                    delivery.next_report().unwrap_or_else(|| (current(), delivery.trace));
                return self.subscriptions.get(id).map_or(Body::Empty, |found| {
                    Body::Text(self.render_status(found, &report).into())
                });
            }
            Topic::Documents(watch) if watch.may_block() => {
                delivery.awaiting = true;
                let watch = watch.clone();
                self.report_in_background(id, watch, owed);
                return Body::NoNotify;
            }
            Topic::Documents(watch) => {
                return watch
                    .report(&self.gms, owed)
                    .map_or(Body::NoNotify, |text| Body::Text(text.into()));
            }
            Topic::Relayed(_) if ending => return Body::Empty,
            Topic::Relayed(_) => {
                self.refresh_bridge(id, now);
                return Body::NoNotify;
            }
            Topic::Settings => status::settings(&self.engine.live().user(watcher)).into(),
            Topic::Member(group) => {
                let (group, user, report) =
                    (GroupKey::new(service, group), watcher.id.clone(), delivery.stay.take());
                self.render_stay(&group, &user, report.map(|report| *report)).into()
            }
            Topic::Group { group, filter } => {
                let (group, filter) = (GroupKey::new(service, group), filter.clone());
                self.dynamic_data(&group, &filter, owed)
            }
        };
        match self.is_news(id, text.as_bytes()) || owed {
            true => Body::Text(text.as_bytes().into()),
            false => Body::NoNotify,
        }
    }

    /// Whether a body differs from the last that a subscriber was given, which it now is.
    pub(crate) fn is_news(&mut self, id: Token, body: &[u8]) -> bool {
        let digest = foldhash::quality::FixedState::default().hash_one(body);
        self.subscriptions
            .get_mut(id)
            .is_some_and(|found| std::mem::replace(&mut found.delivery.digest, digest) != digest)
    }
}

const CSEQ_BLOCK: u32 = 1000;
const RETRY_TIME: Duration = Duration::from_secs(1);
