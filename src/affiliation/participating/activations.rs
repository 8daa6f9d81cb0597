//! A user's functional aliases in one service (TS 24.379 9A.2.2.2.2). This is a storage format.

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};

use super::entity_tag::EntityTag;
use super::exchange::{Awaited, Exchange};
use crate::identity::{AliasId, ById};
use crate::time::Timestamp;

/// They are the user's, so a PUBLISH from one client replaces what another asked for.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Activations {
    pub(super) entries: IndexMap<AliasId, Activation, ById>,
    pub(super) tag: Option<EntityTag>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(super) struct Activation {
    /// `None` is deactivated, which the owner has yet to be told.
    pub status: Option<AliasStatus>,
    pub expires: Timestamp,
    /// Whether the user has asked to displace a holder.
    pub take_over: bool,
    pub exchange: Exchange,
    pub awaited: Awaited,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, utoipa::ToSchema)]
#[serde(rename_all = "kebab-case")]
pub enum AliasStatus {
    Activating,
    Activated,
    Deactivating,
    TakeOverPossible,
}

impl Activations {
    /// Each alias with its status and its end.
    pub fn iter(&self) -> impl Iterator<Item = (&AliasId, AliasStatus, Timestamp)> {
        self.entries.iter().filter_map(|(id, entry)| Some((id, entry.status?, entry.expires)))
    }

    pub fn active(&self) -> impl Iterator<Item = (&AliasId, Timestamp)> {
        let active = self.iter().filter(|(_, status, _)| *status == AliasStatus::Activated);
        active.map(|(id, _, expires)| (id, expires))
    }

    pub fn is_active(&self, alias: &AliasId) -> bool {
        self.entries.get(alias).is_some_and(|entry| entry.status == Some(AliasStatus::Activated))
    }

    pub fn has_tag(&self, tag: EntityTag) -> bool {
        self.tag == Some(tag)
    }

    pub(super) fn deadline(&self) -> Option<Timestamp> {
        let retries = self.entries.values().filter_map(Activation::retry_at);
        self.iter().map(|(.., expires)| expires).chain(retries).min()
    }
}

impl Activation {
    pub fn is_wanted(&self) -> bool {
        matches!(self.status, Some(AliasStatus::Activating | AliasStatus::Activated))
    }

    pub fn retry_at(&self) -> Option<Timestamp> {
        self.exchange.retry_at(Some(&self.awaited))
    }
}

impl AliasStatus {
    /// As on the wire (TS 24.379 9A.3.1).
    pub fn name(self) -> &'static str {
        match self {
            Self::Activating => "activating",
            Self::Activated => "activated",
            Self::Deactivating => "deactivating",
            Self::TakeOverPossible => "take-over-possible",
        }
    }
}
