//! A group's dynamic data (TS 23.280 10.1.5.5.1) and its emergencies (TS 24.379 12.1.3).
//! This is a storage format.

use std::sync::Arc;

use foldhash::fast::RandomState;
use indexmap::IndexMap;
use serde::{Deserialize, Serialize};

use crate::identity::{AliasId, ClientId, UserId};
use crate::policy::GroupPolicy;
use crate::time::Timestamp;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct GroupState {
    pub condition: Condition,
    /// When the status returns to normal by itself.
    until: Option<Timestamp>,
    pub call_ongoing: bool,
    pub media: Option<String>,
    /// `None`: those of the group's document.
    pub aliases: Option<Aliases>,
    /// The outstanding alerts by originator, oldest first.
    alerts: IndexMap<UserId, Arc<Alert>, RandomState>,
}

/// A status, and who last changed it.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Condition {
    pub status: GroupStatus,
    pub modified_by: Option<UserId>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, utoipa::ToSchema)]
#[serde(rename_all = "kebab-case")]
pub enum GroupStatus {
    #[default]
    Normal,
    Emergency,
    InPeril,
}

/// Further URIs of a group.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, utoipa::ToSchema)]
#[serde(
    untagged,
    deny_unknown_fields,
    expecting = "aliases must be a list of URIs, or an object with broadcast and regroup"
)]
pub enum Aliases {
    Plain(Vec<String>),
    /// The two that stage 3 has attributes for.
    Named {
        broadcast: Option<String>,
        regroup: Option<String>,
    },
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Alert {
    pub user: UserId,
    pub organisation: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub functional_alias: Option<AliasId>,
    /// The location body that came with it.
    pub location: Option<String>,
}

#[derive(Clone, Debug)]
pub enum GroupCommand {
    /// What a call server reports.
    Update(Box<Update>),
    /// TS 24.379 12.1.3.1.
    Raise(Arc<Alert>),
    /// TS 24.379 12.1.3.2 and 12.1.3.3: the alert of a user, a status, or both.
    Cancel {
        by: UserId,
        client: Option<ClientId>,
        alert_of: Option<UserId>,
        status: Option<GroupStatus>,
    },
    /// The administrator ends a user's alert.
    CancelAlert(UserId),
    /// The state's deadline has come (TS 24.379 6.3.3.1.16).
    Expire,
    /// The group's document is gone.
    Forget,
}

/// `None` leaves a value as it is.
#[derive(Clone, Debug, Default)]
pub struct Update {
    pub status: Option<GroupStatus>,
    pub modified_by: Option<Option<UserId>>,
    pub call_ongoing: Option<bool>,
    pub media: Option<Option<String>>,
    pub aliases: Option<Option<Aliases>>,
}

/// What affiliated members are told by MESSAGE (TS 24.379 6.3.3.1.11).
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Notice {
    pub by: Option<UserId>,
    /// Whether that user asked for it by MESSAGE, and so gets a receipt instead.
    pub by_message: bool,
    /// The client that sent that MESSAGE. The user's others still need to hear of a status.
    pub client: Option<ClientId>,
    pub raised: Option<Arc<Alert>>,
    /// Whose alert is over.
    pub cancelled: Option<UserId>,
    pub began: Option<GroupStatus>,
    pub ended: Option<GroupStatus>,
    /// Whether the status stands, but in another user's name. Only the members' servers are told.
    pub reattributed: bool,
}

impl GroupState {
    /// Applies a command that is authorised, and returns what the members must hear.
    pub fn apply(
        &mut self,
        command: GroupCommand,
        policy: Option<&GroupPolicy>,
        now: Timestamp,
    ) -> Option<Notice> {
        let notice = match command {
            // The group was deleted after the command was checked, and nothing would end this state.
            GroupCommand::Update(_) | GroupCommand::Raise(_) if policy.is_none() => return None,
            GroupCommand::Update(update) => self.update(*update, policy, now),
            GroupCommand::Raise(alert) => {
                self.alerts.insert(alert.user.clone(), alert.clone());
                Notice::of(alert)
            }
            GroupCommand::Cancel { by, client, alert_of, status } => {
                let cancelled = alert_of.filter(|user| self.alerts.shift_remove(user).is_some());
                let ends = status == Some(self.condition.status);
                let notice = if ends {
                    self.set_status(GroupStatus::Normal, Some(by.clone()))
                } else {
                    Notice::default()
                };
                Notice { by: Some(by), by_message: true, client, cancelled, ..notice }
            }
            GroupCommand::CancelAlert(user) => Notice {
                cancelled: self.alerts.shift_remove(&user).map(|_| user),
                ..Notice::default()
            },
            GroupCommand::Expire if self.until.is_some_and(|at| at <= now) => {
                self.set_status(GroupStatus::Normal, None)
            }
            GroupCommand::Expire => return None,
            GroupCommand::Forget => {
                *self = Self::default();
                return None;
            }
        };
        (notice.is_for_clients() || notice.reattributed).then_some(notice)
    }

    /// What a client that affiliates now has missed (TS 24.379 12.1.3.4). During a call, the call
    /// tells it of the alerts.
    pub fn missed_by<'a>(&'a self, user: &'a UserId) -> impl Iterator<Item = Notice> + 'a {
        let status = self.condition.abnormal().map(|condition| Notice {
            by: condition.modified_by.clone(),
            began: Some(condition.status),
            ..Notice::default()
        });
        let alerts = self.alerts().filter(move |alert| !self.call_ongoing && alert.user != *user);
        status.into_iter().chain(alerts.cloned().map(Notice::of))
    }

    pub fn alerts(&self) -> impl Iterator<Item = &Arc<Alert>> {
        self.alerts.values()
    }

    pub fn deadline(&self) -> Option<Timestamp> {
        self.until
    }

    fn update(&mut self, update: Update, policy: Option<&GroupPolicy>, now: Timestamp) -> Notice {
        let Update { status, modified_by, call_ongoing, media, aliases } = update;
        self.call_ongoing = call_ongoing.unwrap_or(self.call_ongoing);
        self.media = media.unwrap_or(self.media.take());
        self.aliases = aliases.unwrap_or(self.aliases.take());
        let notice = match status.filter(|status| *status != self.condition.status) {
            Some(status) => self.set_status(status, modified_by.flatten()),
            None => {
                let before = self.condition.abnormal().cloned();
                self.condition.modified_by =
                    modified_by.unwrap_or(self.condition.modified_by.take());
                Notice {
                    reattributed: self.condition.abnormal() != before.as_ref(),
                    ..Notice::default()
                }
            }
        };
        // Setting a status again starts its timer again.
        let timeout = match status {
            Some(GroupStatus::Emergency) => policy.and_then(|policy| policy.emergency_timeout),
            Some(GroupStatus::InPeril) => policy.and_then(|policy| policy.peril_timeout),
            _ => return notice,
        };
        self.until = timeout.filter(|timeout| !timeout.is_zero()).map(|timeout| now + timeout);
        notice
    }

    /// A group has one status: an emergency ends an imminent peril, and the other way round.
    fn set_status(&mut self, status: GroupStatus, by: Option<UserId>) -> Notice {
        let old =
            std::mem::replace(&mut self.condition, Condition { status, modified_by: by.clone() });
        self.until = None;
        let [ended, began] =
            [&old, &self.condition].map(|condition| Some(condition.abnormal()?.status));
        Notice { by, began, ended, ..Notice::default() }
    }
}

impl Aliases {
    pub fn uris(&self) -> Vec<&String> {
        match self {
            Self::Plain(uris) => uris.iter().collect(),
            Self::Named { broadcast, regroup } => broadcast.iter().chain(regroup).collect(),
        }
    }
}

impl Condition {
    pub fn abnormal(&self) -> Option<&Self> {
        (self.status != GroupStatus::Normal).then_some(self)
    }
}

impl GroupStatus {
    pub const ALL: [Self; 3] = [Self::Normal, Self::Emergency, Self::InPeril];

    /// As on the wire (TS 24.379 9.3.1).
    pub fn name(self) -> &'static str {
        match self {
            Self::Normal => "normal",
            Self::Emergency => "emergency",
            Self::InPeril => "in-peril",
        }
    }
}

impl Notice {
    pub fn is_of_status(&self) -> bool {
        self.began.or(self.ended).is_some()
    }

    pub fn is_for_clients(&self) -> bool {
        self.raised.is_some() || self.cancelled.is_some() || self.is_of_status()
    }

    fn of(alert: Arc<Alert>) -> Self {
        Self {
            by: Some(alert.user.clone()),
            by_message: true,
            raised: Some(alert),
            ..Self::default()
        }
    }
}
