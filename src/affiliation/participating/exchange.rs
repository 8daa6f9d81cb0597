//! Where the exchange with the owner of one group or alias stands (TS 24.379 9.2.2.2.6,
//! 9A.2.2.2.6). This is a storage format.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::identity::UserId;
use crate::time::Timestamp;

/// Keeps one request to the owner in flight; a later change follows its answer.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(super) enum Exchange {
    #[default]
    Settled,
    /// The owner has never heard of this.
    New,
    Due,
    Asked,
    /// What the user wants changed after the request left.
    Overtaken,
    /// The owner was unreachable, and is asked again later.
    Retry,
}

/// What is remembered while an owner has not answered.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(super) struct Awaited {
    /// Of the client's PUBLISH, to be echoed with the outcome.
    pub p_id: Option<String>,
    /// Whether it is a mandatory change, and whose unless an administrator's.
    pub mandatory: bool,
    pub by: Option<UserId>,
    /// Whether it is the user's own PUBLISH.
    pub published: bool,
    failures: u32,
    retry_at: Timestamp,
}

impl Exchange {
    pub fn is_settled(&self) -> bool {
        *self == Self::Settled
    }

    pub fn is_due(self) -> bool {
        matches!(self, Self::New | Self::Due)
    }

    /// Whether the owner may believe something that it has yet to be told is over.
    pub fn is_open(self) -> bool {
        !matches!(self, Self::Settled | Self::New)
    }

    /// Notes that the owner must be told what the user wants.
    pub fn touch(&mut self) {
        *self = match self {
            Self::New => Self::New,
            Self::Settled | Self::Due | Self::Retry => Self::Due,
            Self::Asked | Self::Overtaken => Self::Overtaken,
        };
    }

    /// Takes an answer, and says whether its question still stands.
    pub fn answered(&mut self) -> bool {
        let stands = *self == Self::Asked;
        match self {
            Self::Asked => *self = Self::Settled,
            Self::Overtaken => *self = Self::Due,
            _ => {}
        }
        stands
    }

    /// A request that was in flight is lost with the process.
    pub fn resume(&mut self) {
        if matches!(self, Self::Asked | Self::Overtaken) {
            *self = Self::Due;
        }
    }

    /// The owner may have taken a request whose answer was lost, so it is told again.
    pub fn retry_later(&mut self, awaited: &mut Awaited, now: Timestamp) {
        *self = Self::Retry;
        awaited.retry_at = now + FIRST_RETRY * (1 << awaited.failures.min(5));
        awaited.failures = awaited.failures.saturating_add(1);
    }

    pub fn retry_at(self, awaited: Option<&Awaited>) -> Option<Timestamp> {
        awaited.filter(|_| self == Self::Retry).map(|awaited| awaited.retry_at)
    }
}

/// It doubles with each failure, up to 32 times this.
const FIRST_RETRY: Duration = Duration::from_secs(1);
