//! The keys of the live state.

use serde::{Deserialize, Serialize};

use crate::identity::{AliasId, GroupId, Service, UserId};
use crate::observe::Decision;
use crate::policy::Refusal;

/// A user, a group or an alias in one service.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Key<I> {
    pub service: Service,
    pub id: I,
}

pub type UserKey = Key<UserId>;
pub type GroupKey = Key<GroupId>;
pub type AliasKey = Key<AliasId>;

impl<I: Clone> Key<I> {
    pub fn new(service: Service, id: &I) -> Self {
        Self { service, id: id.clone() }
    }
}

impl GroupKey {
    pub(super) fn row(&self) -> String {
        row(self.service, self.id.key())
    }
}

impl UserKey {
    pub(super) fn row(&self) -> String {
        row(self.service, self.id.key())
    }

    /// A decision about this user.
    pub fn decision(&self, outcome: &'static str, clause: &'static str) -> Decision<'_> {
        Decision {
            outcome,
            clause,
            service: Some(self.service),
            user: Some(&self.id),
            ..Decision::default()
        }
    }

    /// The decision that this user's request has this outcome, for this reason.
    pub fn decision_for<'a>(&'a self, outcome: &'static str, refusal: &'a Refusal) -> Decision<'a> {
        let (reason, detail) = (Some(refusal.reason.code()), Some(refusal.detail()));
        Decision { reason, detail, ..self.decision(outcome, refusal.reason.clause()) }
    }
}

/// The key of a record in the store. This is a storage format.
fn row(service: Service, id: &str) -> String {
    format!("{service} {id}")
}
