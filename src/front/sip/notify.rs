//! NOTIFY: when one is owed, when it may leave, and how a subscription ends (RFC 6665 4.2.2).

use std::sync::Arc;
use std::time::Duration;

use super::subscriptions::{Subject, Subscription, Topic};
use super::{Node, Sent, Ticket, psi, status};
use crate::affiliation::participating::Report;
use crate::engine::UserKey;
use crate::observe::Decision;
use crate::sip::{Ending, Failure, Message, Token};
use crate::time::Timestamp;

impl Node {
    /// Queues a report for each subscriber to a user's status.
    pub(super) fn report(&mut self, user: UserKey, report: &Arc<Report>, now: Timestamp) {
        for id in self.subscriptions.find(&Subject::Status(user)) {
            if let Some(subscription) =
                self.subscriptions.get_mut(id).filter(|found| found.notifier.ending().is_none())
            {
                subscription.queue(report.clone());
                self.deliver(id, now);
            }
        }
    }

    /// Owes each subscriber to a subject its state, as it will be when the NOTIFY can leave.
    pub(super) fn changed(&mut self, subject: &Subject, now: Timestamp) {
        for id in self.subscriptions.find(subject) {
            self.subscriptions
                .get_mut(id)
                .into_iter()
                .for_each(|subscription| subscription.delivery.stale = true);
            self.deliver(id, now);
        }
    }

    /// Ends those of a subject's subscriptions that would not be granted today.
    pub(super) fn reauthorise(&mut self, subject: &Subject, now: Timestamp) {
        for id in self.subscriptions.find(subject) {
            self.check_right(id, now);
            self.deliver(id, now);
        }
    }

    /// Owes a subscriber the state as it is now, after whatever it is owed already.
    pub(super) fn owe_state(&mut self, id: Token) {
        let Some(subscription) = self.subscriptions.get_mut(id) else { return };
        match &subscription.topic {
            Topic::Status { user, .. } => {
                let state =
                    self.engine.live().user(&UserKey::new(subscription.watcher.service, user));
                subscription.queue(Report::of(state).into());
            }
            _ => subscription.delivery.stale = true,
        }
    }

    /// Writes a subscription's record, with a new block of CSeq numbers. No NOTIFY leaves meanwhile.
    pub(super) fn save(&mut self, id: Token, ticket: Ticket, now: Timestamp) {
        let Some(subscription) = self.subscriptions.get_mut(id) else { return };
        subscription.reserved = subscription.notifier.dialog.local_cseq.saturating_add(CSEQ_BLOCK);
        subscription.delivery.saving += 1;
        self.engine.save(|| subscription.record(), Some(ticket), now);
    }

    pub(super) fn saved(&mut self, id: Token, stored: bool, now: Timestamp) {
        let Some(subscription) = self.subscriptions.get_mut(id) else { return };
        subscription.delivery.saving = subscription.delivery.saving.saturating_sub(1);
        if !stored {
            subscription.reserved = subscription.notifier.dialog.local_cseq;
            subscription.delivery.not_before = now + RETRY_TIME;
        }
        self.deliver(id, now);
    }

    pub(super) fn notify_answered(
        &mut self,
        id: Token,
        outcome: &Result<Message, Failure>,
        now: Timestamp,
    ) {
        let Some(subscription) = self.subscriptions.get_mut(id) else { return };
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
        self.subscriptions.remove(id);
    }

    pub(super) fn expire_subscriptions(&mut self, now: Timestamp) {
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
            delivery.reports.clear();
            delivery.cut_off = true;
        }
    }

    /// The last NOTIFY waits for the deletion, and so shows whatever else ran out with it.
    fn end(&mut self, id: Token, reason: Ending, cause: &str, now: Timestamp) {
        let Some(subscription) =
            self.subscriptions.get_mut(id).filter(|found| found.notifier.ending().is_none())
        else {
            return;
        };
        subscription.notifier.end(reason);
        subscription.log("subscription-ended", Some(cause));
        self.save(id, Ticket::Reservation(id), now);
    }

    /// Sends the next NOTIFY, if one is owed and nothing holds it back, and sets the timer.
    fn deliver(&mut self, id: Token, now: Timestamp) {
        let Some(subscription) = self.subscriptions.get(id) else { return };
        let Subscription { notifier, delivery, reserved, .. } = subscription;
        let ready = subscription.is_due() && !notifier.in_flight() && delivery.saving == 0;
        let expiry = notifier.ending().is_none().then_some(notifier.expires);
        let held = (ready && now < delivery.not_before).then_some(delivery.not_before);
        let unreserved = notifier.dialog.local_cseq >= *reserved && notifier.ending().is_none();
        self.subscriptions.wake_at(id, expiry.into_iter().chain(held).min());
        match (ready && held.is_none(), unreserved) {
            (false, _) => {}
            (true, true) => self.save(id, Ticket::Reservation(id), now),
            (true, false) => self.send_notify(id, now),
        }
    }

    fn send_notify(&mut self, id: Token, now: Timestamp) {
        let body = self.next_body(id);
        let Some(subscription) = self.subscriptions.get_mut(id) else { return };
        let last = subscription.delivery.reports.is_empty();
        let user = psi::participating(subscription.watcher.service);
        let contact =
            subscription.notifier.dialog.flow.map(|flow| self.endpoint.contact(user, &flow));
        let mut request = subscription.notifier.notify(&contact.unwrap_or_default(), last, now);
        if let Some(body) = body {
            request = request.body(subscription.topic.media_type(), body);
        }
        self.endpoint.send(request, subscription.notifier.dialog.target(), Sent::Notify(id), now);
        if last && subscription.notifier.ending().is_some() {
            self.subscriptions.remove(id);
        }
    }

    fn next_body(&mut self, id: Token) -> Option<String> {
        let Subscription { watcher, topic, delivery, .. } = self.subscriptions.get_mut(id)?;
        delivery.stale = false;
        let report = delivery.reports.pop_front();
        let live = self.engine.live();
        Some(match topic {
            _ if delivery.cut_off => return None,
            Topic::Status { user, own, filter } => {
                let report = report.unwrap_or_else(|| {
                    Report::of(live.user(&UserKey::new(watcher.service, user))).into()
                });
                let view = status::View {
                    service: watcher.service,
                    user,
                    own: own.as_ref(),
                    filter: filter.as_deref(),
                    extended: self.settings.affiliation.extensions,
                };
                view.render(&report)
            }
            Topic::Settings => status::settings(&live.user(watcher)),
        })
    }
}

impl Subscription {
    pub(super) fn log(&self, outcome: &'static str, detail: Option<&str>) {
        let (service, user) = (Some(self.watcher.service), Some(&self.watcher.id));
        let call_id = Some(self.notifier.dialog.call_id.as_str());
        Decision {
            outcome,
            service,
            user,
            detail,
            clause: "RFC 6665 4.2",
            call_id,
            ..Decision::default()
        }
        .record();
    }

    /// Past a few, reports merge, so that a slow subscriber costs little and still ends up right.
    fn queue(&mut self, report: Arc<Report>) {
        let full = self.delivery.reports.len() >= QUEUED_REPORTS;
        match self.delivery.reports.back_mut().filter(|_| full) {
            Some(last) => Arc::make_mut(last).merge(&report),
            None => self.delivery.reports.push_back(report),
        }
    }
}

const QUEUED_REPORTS: usize = 8;
const CSEQ_BLOCK: u32 = 1000;
const RETRY_TIME: Duration = Duration::from_secs(1);
