//! The subscriber's side of one subscription (RFC 6665 4.1), whatever its package.

use std::time::Duration;

use rsip::Method;

use super::client::Failure;
use super::dialog::{Dialog, DialogError};
use super::draft::Request;
use super::header::delta_seconds;
use super::message::{Fault, Message};
use super::name::Name;
use super::notifier::{ends_subscription, event_of};
use crate::identity::Flow;
use crate::time::{Timestamp, seconds};

/// The first NOTIFY makes the dialog, whether it comes before or after the 200 (RFC 6665 4.4.1).
#[derive(Clone, Debug)]
pub struct Subscriber {
    pub dialog: Dialog,
    event: &'static str,
    established: bool,
    /// Timer N, while a SUBSCRIBE awaits its NOTIFY.
    notify_due: Option<Timestamp>,
    refresh_at: Option<Timestamp>,
    expires: Option<Timestamp>,
}

/// What a NOTIFY said of its subscription.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Notified {
    Active,
    Terminated,
}

impl Subscriber {
    pub fn new(from: &str, to: &str, event: &'static str) -> Self {
        let dialog = Dialog::propose(from, to);
        Self {
            dialog,
            event,
            established: false,
            notify_due: None,
            refresh_at: None,
            expires: None,
        }
    }

    /// A first or refreshing SUBSCRIBE, without a body.
    pub fn subscribe(
        &mut self,
        contact: &str,
        expires: u32,
        t1: Duration,
        now: Timestamp,
    ) -> Request {
        (self.notify_due, self.refresh_at) = (Some(now + t1 * 64), None);
        let request = self.dialog.request(Method::Subscribe).header(Name::Contact, contact);
        request.header(Name::Event, self.event).header_number(Name::Expires, expires)
    }

    /// Whether the dialog says where requests go.
    pub fn is_established(&self) -> bool {
        self.established
    }

    /// Takes the outcome of a SUBSCRIBE, and says whether the subscription survives it.
    pub fn answered(&mut self, outcome: &Result<Message, Failure>, now: Timestamp) -> bool {
        match outcome {
            Ok(response) if response.status() < Some(300) => {
                self.grant(response.expires().ok().flatten(), now);
                true
            }
            Ok(response) if ends_subscription(response) => false,
            // What was granted before still holds (RFC 6665 4.1.2.2).
            _ => {
                self.notify_due = None;
                self.established
            }
        }
    }

    /// Whether a NOTIFY with our tag belongs here. One from a second fork does not.
    pub fn matches(&self, notify: &Message) -> bool {
        let same_dialog = if self.established {
            self.dialog.matches(notify)
        } else {
            notify.call_id() == self.dialog.call_id
        };
        same_dialog && event_of(notify) == self.event
    }

    pub fn notified(
        &mut self,
        notify: &Message,
        flow: Flow,
        now: Timestamp,
    ) -> Result<Notified, DialogError> {
        let state = notify
            .parameterised(Name::SubscriptionState)
            .ok_or(Fault::Missing(Name::SubscriptionState))?;
        if self.established {
            self.dialog.receive(notify, flow)?;
        } else if !state.is("terminated") {
            self.dialog.establish(notify, flow)?;
            self.established = true;
        }
        self.notify_due = None;
        self.grant(state.param("expires").and_then(delta_seconds), now);
        Ok(if state.is("terminated") { Notified::Terminated } else { Notified::Active })
    }

    /// When to ask [`Self::is_over`] and [`Self::wants_refresh`] again.
    pub fn next_timeout(&self) -> Option<Timestamp> {
        [self.notify_due, self.refresh_at, self.expires].into_iter().flatten().min()
    }

    pub fn is_over(&self, now: Timestamp) -> bool {
        self.notify_due.into_iter().chain(self.expires).any(|at| at <= now)
    }

    pub fn wants_refresh(&self, now: Timestamp) -> bool {
        self.refresh_at.is_some_and(|at| at <= now)
    }

    fn grant(&mut self, granted: Option<u32>, now: Timestamp) {
        if let Some(lifetime) = granted.filter(|granted| *granted > 0).map(seconds) {
            (self.refresh_at, self.expires) = (Some(now + lifetime / 2), Some(now + lifetime));
        }
    }
}
