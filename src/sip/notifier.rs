//! The notifier's side of one subscription (RFC 6665 4.2), whatever its package.

use compact_str::{CompactString, format_compact};
use rsip::Method;
use serde::{Deserialize, Serialize};

use super::dialog::{Dialog, DialogError};
use super::event::Failure;
use super::message::{Fault, Message};
use super::name::Name;
use super::outgoing::Request;
use crate::identity::Flow;
use crate::time::{Timestamp, seconds};

/// Keeps one NOTIFY in flight at a time, so that the subscriber sees them in order.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Notifier {
    pub dialog: Dialog,
    /// The package, with the `id` parameter if the subscriber gave one.
    event: CompactString,
    pub expires: Timestamp,
    #[serde(skip)]
    ending: Option<TerminationReason>,
    /// The seconds after which the last NOTIFY says to try again.
    #[serde(skip)]
    pub retry_after: Option<u16>,
    #[serde(skip)]
    in_flight: bool,
}

/// The reasons of RFC 6665 4.1.3.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum TerminationReason {
    Timeout,
    Rejected,
    NoResource,
    /// The subscriber should subscribe again at once.
    Deactivated,
    Probation,
    GiveUp,
    Invariant,
}

impl TerminationReason {
    pub fn name(self) -> &'static str {
        match self {
            Self::Timeout => "timeout",
            Self::Rejected => "rejected",
            Self::NoResource => "noresource",
            Self::Deactivated => "deactivated",
            Self::Probation => "probation",
            Self::GiveUp => "giveup",
            Self::Invariant => "invariant",
        }
    }
}

impl std::str::FromStr for TerminationReason {
    type Err = String;

    fn from_str(name: &str) -> Result<Self, String> {
        use TerminationReason::*;
        let all = [Deactivated, Probation, Rejected, Timeout, GiveUp, NoResource, Invariant];
        let found = all.into_iter().find(|reason| reason.name() == name);
        found.ok_or_else(|| format!("expected one of {}", all.map(Self::name).join(", ")))
    }
}

impl Notifier {
    /// Accepts a SUBSCRIBE for `granted` seconds. With 0 it is a fetch (RFC 6665 4.4.3).
    pub fn accept(
        request: &Message,
        flow: Flow,
        granted: u32,
        now: Timestamp,
    ) -> Result<Self, Fault> {
        let dialog = Dialog::accept(request, flow)?;
        let mut notifier = Self {
            dialog,
            event: event_of(request),
            expires: now,
            ending: None,
            retry_after: None,
            in_flight: false,
        };
        notifier.extend(granted, now);
        Ok(notifier)
    }

    /// Whether a SUBSCRIBE with our tag refreshes this subscription (RFC 6665 8.2.1).
    pub fn matches(&self, request: &Message) -> bool {
        self.ending.is_none() && self.dialog.matches(request) && self.event == event_of(request)
    }

    pub fn refresh(
        &mut self,
        request: &Message,
        flow: Flow,
        granted: u32,
        now: Timestamp,
    ) -> Result<(), DialogError> {
        self.dialog.receive(request, flow)?;
        self.extend(granted, now);
        Ok(())
    }

    /// Exchanges what a refresh changes, and keeps what sending does.
    pub fn swap_terms(&mut self, other: &mut Self) {
        (other.dialog.local_cseq, other.in_flight) = (self.dialog.local_cseq, self.in_flight);
        std::mem::swap(self, other);
    }

    /// Makes the next NOTIFY that is marked `last` the final one.
    pub fn end(&mut self, reason: TerminationReason) {
        self.ending.get_or_insert(reason);
    }

    pub fn ending(&self) -> Option<TerminationReason> {
        self.ending
    }

    pub fn package(&self) -> &str {
        self.event.split(';').next().unwrap_or_default()
    }

    pub fn in_flight(&self) -> bool {
        self.in_flight
    }

    /// The next NOTIFY, without a body. `last` says that no other is waiting behind it.
    pub fn notify(&mut self, contact: &str, last: bool, now: Timestamp) -> Request {
        self.in_flight = true;
        let request = self
            .dialog
            .request(Method::Notify)
            .header(Name::Contact, contact)
            .header(Name::Event, &self.event);
        let mut number = itoa::Buffer::new();
        let state: &[&str] = match (self.ending.filter(|_| last), self.retry_after) {
            (Some(reason), None) => &["terminated;reason=", reason.name()],
            (Some(reason), Some(wait)) => {
                &["terminated;reason=", reason.name(), ";retry-after=", number.format(wait)]
            }
            (None, _) => {
                &["active;expires=", number.format((self.expires - now).as_millis().div_ceil(1000))]
            }
        };
        request.header_joined(Name::SubscriptionState, state)
    }

    /// Takes the outcome of a NOTIFY, and says whether the subscription survives it (RFC 6665 4.2.2).
    pub fn answered(&mut self, outcome: &Result<Message, Failure>) -> bool {
        self.in_flight = false;
        outcome.as_ref().is_ok_and(|response| !ends_subscription(response))
    }

    fn extend(&mut self, granted: u32, now: Timestamp) {
        self.expires = now + seconds(granted);
        if granted == 0 {
            self.end(TerminationReason::Timeout);
        }
    }
}

/// RFC 6665 4.1.2.2 and 4.2.2. A proxy's 408 stands for Timer F.
pub(super) fn ends_subscription(response: &Message) -> bool {
    matches!(response.status(), Some(404 | 405 | 408 | 410 | 416 | 480..=485 | 489 | 501 | 604))
}

pub(super) fn event_of(request: &Message) -> CompactString {
    match request.parameterised(Name::Event).map(|event| (event.value, event.param("id"))) {
        Some((package, Some(id))) => format_compact!("{package};id={id}"),
        Some((package, None)) => package.into(),
        None => CompactString::default(),
    }
}
