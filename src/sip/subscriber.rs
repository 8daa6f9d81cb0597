//! The subscriber's side of one subscription (RFC 6665 4.1), whatever its package.

use std::time::Duration;

use rsip::Method;

use super::dialog::{Dialog, DialogError};
use super::event::Failure;
use super::header::delta_seconds;
use super::message::{Fault, Message};
use super::name::Name;
use super::notifier::{ends_subscription, event_of};
use super::outgoing::Request;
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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::identity::Transport;

    const T1: Duration = Duration::from_millis(500);

    fn at(second: u64) -> Timestamp {
        Timestamp::from_secs(second)
    }

    fn subscribing() -> Subscriber {
        let mut subscriber = Subscriber::new("sip:us@a", "sip:them@b", "presence");
        subscriber.subscribe("<sip:us@a>", u32::MAX, T1, at(0));
        subscriber
    }

    fn response(status: u16) -> Result<Message, Failure> {
        Ok(Message::parse(format!("SIP/2.0 {status} X\r\nExpires: 600\r\n\r\n").as_bytes())
            .unwrap())
    }

    /// `None` if the NOTIFY is not taken for this subscription's.
    fn notify(subscriber: &mut Subscriber, tag: &str, state: &str) -> Option<Notified> {
        let text = format!(
            "NOTIFY sip:us@a SIP/2.0\r\nFrom: <sip:them@b>;tag={tag}\r\nCall-ID: {}\r\nCSeq: 1 NOTIFY\r\n\
             Record-Route: <sip:near;lr>, <sip:far;lr>\r\nContact: <sip:them@c>\r\nEvent: presence\r\n\
             Subscription-State: {state}\r\n\r\n",
            subscriber.dialog.call_id
        );
        let (message, address) = (Message::parse(text.as_bytes())?, "192.0.2.1:5060".parse().ok()?);
        let flow = Flow { transport: Transport::Udp, local: address, remote: address };
        subscriber.matches(&message).then(|| subscriber.notified(&message, flow, at(0)).unwrap())
    }

    // RFC 6665 4.1.2.4
    #[test]
    fn notify_before_the_200_makes_the_dialog() {
        let mut subscriber = subscribing();
        assert_eq!(notify(&mut subscriber, "1", "active;expires=600"), Some(Notified::Active));
        assert!(subscriber.answered(&response(200), at(0)) && !subscriber.is_over(at(599)));
        assert_eq!(subscriber.dialog.target().uri, "sip:near;lr");
        assert_eq!(notify(&mut subscriber, "fork", "active"), None);
        assert_eq!(notify(&mut subscriber, "1", "terminated"), Some(Notified::Terminated));
    }

    // RFC 6665 4.1.2.4
    #[test]
    fn timer_n_ends_a_subscription_that_is_never_notified() {
        let mut subscriber = subscribing();
        assert!(subscriber.answered(&response(200), at(0)));
        assert_eq!([31, 32].map(|second| subscriber.is_over(at(second))), [false, true]);
    }

    // RFC 6665 4.1.2.2
    #[test]
    fn refresh_is_due_at_half_life_and_only_some_failures_are_final() {
        let mut subscriber = subscribing();
        notify(&mut subscriber, "1", "active;expires=100");
        assert_eq!([49, 50].map(|second| subscriber.wants_refresh(at(second))), [false, true]);
        subscriber.subscribe("<sip:us@a>", u32::MAX, T1, at(50));
        assert!(subscriber.answered(&response(500), at(50)));
        assert_eq!([99, 100].map(|second| subscriber.is_over(at(second))), [false, true]);
        assert!(!subscriber.answered(&response(481), at(50)));
        assert!(!subscribing().answered(&response(500), at(0)));
    }
}
