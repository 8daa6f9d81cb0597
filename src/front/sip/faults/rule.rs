//! One fault, as the admin API takes and shows it.

use std::time::Duration;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::identity::UserId;
use crate::sip::TerminationReason;

/// Which messages a fault applies to, and exactly one action.
#[derive(Clone, Debug, Default, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct FaultRule {
    /// Of the requests that the server receives; or NOTIFY, for those that it sends.
    pub method: String,
    /// The sender of the request, or the subscriber.
    pub user: Option<UserId>,
    /// The event package.
    pub event: Option<String>,
    /// How many messages it still applies to.
    #[serde(default = "once")]
    pub times: u32,
    /// Answers with this status, and does not carry the request out.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub respond: Option<u16>,
    /// Loses the request, or withholds the NOTIFY.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub drop: bool,
    /// Holds the message for so long.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub delay_ms: Option<u32>,
    /// Holds the response, so that the NOTIFY comes before it.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub notify_first: bool,
    /// Sends the NOTIFY twice.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub repeat: bool,
    /// Ends subscriptions with this reason of RFC 6665.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub terminate: Option<String>,
    /// Seconds, with `respond` or `terminate`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub retry_after: Option<u16>,
    /// Seconds, with `respond`. A 423 has 4294967295 unless this is given.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub min_expires: Option<u32>,
}

/// A rule that has been checked.
#[derive(Clone)]
pub struct InjectedFault {
    pub(super) rule: FaultRule,
    pub(super) action: Action,
}

#[derive(Clone, Copy)]
pub enum Action {
    Respond { status: u16, retry_after: Option<u16>, min_expires: Option<u32> },
    Drop,
    Delay(Duration),
    NotifyFirst,
    Repeat,
    Terminate(TerminationReason, Option<u16>),
}

impl FaultRule {
    pub fn check(self) -> Result<InjectedFault, String> {
        let require = |holds: bool, fault: &str| holds.then_some(()).ok_or(fault.to_owned());
        let Self { retry_after, min_expires, .. } = self;
        let reason = self.terminate.as_deref().map(str::parse).transpose();
        let reason = reason.map_err(|error| format!("terminate: {error}"))?;
        let actions = [
            self.respond.map(|status| Action::Respond { status, retry_after, min_expires }),
            self.drop.then_some(Action::Drop),
            self.delay_ms.map(|ms| Action::Delay(Duration::from_millis(ms.into()))),
            self.notify_first.then_some(Action::NotifyFirst),
            self.repeat.then_some(Action::Repeat),
            reason.map(|reason| Action::Terminate(reason, retry_after)),
        ];
        let [action] = actions.into_iter().flatten().collect::<Vec<_>>()[..] else {
            return Err(
                "give one of respond, drop, delay_ms, notify_first, repeat and terminate".into()
            );
        };
        let methods: &[&str] = match action {
            Action::Respond { .. } => &METHODS[1..],
            Action::Drop | Action::Delay(_) => &METHODS,
            Action::NotifyFirst => &["SUBSCRIBE", "PUBLISH"],
            Action::Repeat | Action::Terminate(..) => &["NOTIFY"],
        };
        let fault = format!("with this action, method must be {}", methods.join(" or "));
        require(methods.contains(&self.method.as_str()), &fault)?;
        require(self.times > 0, "times must be at least 1")?;
        require(
            self.event.as_ref().is_none_or(|it| (1..=64).contains(&it.len())),
            "event must have 1 to 64 bytes",
        )?;
        require(
            self.respond.is_none_or(|it| (200..700).contains(&it)),
            "respond must be from 200 to 699",
        )?;
        require(self.delay_ms.is_none_or(|ms| ms <= 60_000), "delay_ms must be at most 60000")?;
        require(min_expires.is_none() || self.respond.is_some(), "min_expires needs respond")?;
        require(
            retry_after.is_none() || self.respond.is_some() || reason.is_some(),
            "retry_after needs respond or terminate",
        )?;
        Ok(InjectedFault { rule: self, action })
    }

    pub(super) fn applies(
        &self,
        method: &str,
        event: &str,
        is_of: impl FnOnce(&UserId) -> bool,
    ) -> bool {
        self.method == method
            && self.event.as_ref().is_none_or(|own| own == event)
            && self.user.as_ref().is_none_or(is_of)
    }
}

impl Action {
    /// What it does to a message, for the decision.
    pub fn describe(self, method: &str) -> String {
        let what = match self {
            Self::Respond { status, .. } => format!("the {method} is answered with {status}"),
            Self::Drop => format!("the {method} is dropped"),
            Self::Delay(span) => format!("the {method} is held for {} ms", span.as_millis()),
            Self::NotifyFirst => format!("the response to the {method} is held for the NOTIFY"),
            Self::Repeat => format!("the {method} is sent twice"),
            Self::Terminate(reason, _) => format!("the subscription is ended as {}", reason.name()),
        };
        format!("injected fault: {what}")
    }
}

fn once() -> u32 {
    1
}

const METHODS: [&str; 6] = ["NOTIFY", "REGISTER", "PUBLISH", "SUBSCRIBE", "MESSAGE", "OPTIONS"];
