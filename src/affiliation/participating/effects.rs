//! What a procedure leaves for the world, to be released once the new state is stored.

use std::sync::Arc;

use super::Outcome;
use super::state::{Client, Status, User};
use crate::affiliation::controlling::Notice;
use crate::affiliation::{Clients, OwnerRequest};
use crate::identity::{AliasId, ClientId, GroupId, IdKind, UserId};
use crate::policy::Reason;

#[derive(Debug, Default)]
pub struct Effects {
    pub rulings: Vec<Ruling>,
    pub outcomes: Vec<(GroupId, Outcome)>,
    /// How many of those are of groups to join, and the one client that they are for.
    pub(super) joins: usize,
    pub(super) meant: Option<ClientId>,
    /// Each for a client, or for the one that open mode does not know by name.
    pub messages: Vec<(Option<ClientId>, ClientMessage)>,
    /// Who, if not the user, made this change: another user, or an administrator.
    pub(super) changed_by: Option<Option<UserId>>,
    /// The state before any owner answered, if subscribers are to see it.
    pub(super) pending: Option<Arc<User>>,
    pub(super) made_pending: bool,
    /// The clients that are owed a NOTIFY even if nothing changes, as after a PUBLISH.
    pub(super) owed: Clients,
    /// Whether the user's own affiliation PUBLISH led to this.
    pub(super) published: bool,
    pub(super) p_id: Option<String>,
    pub aliases: Option<Box<AliasEffects>>,
}

/// The same for a user's functional aliases, which have subscribers of their own.
#[derive(Debug, Default)]
pub struct AliasEffects {
    pub rulings: Vec<Ruling>,
    pub requests: Vec<OwnerRequest>,
    pub(super) p_id: Option<String>,
    /// Whether a NOTIFY is owed even if nothing is decided, as after a PUBLISH.
    pub(super) is_owed: bool,
    pub(super) made_pending: bool,
}

/// A MESSAGE from the serving server to a client.
#[derive(Clone, Debug, PartialEq)]
pub enum ClientMessage {
    /// TS 24.379 13.2.2.
    LocationConfiguration,
    /// TS 24.379 13.2.3.1.
    LocationRequest,
    /// TS 24.379 6.3.2.4.2.
    AreaCrossed { group: GroupId, inside: bool },
    /// A change in the status of another server's group, which its owner has not told (TS 24.379 6.3.3.1.11).
    GroupStatus(GroupId, Box<Notice>),
}

/// One decision about a client, or about its place in a group.
#[derive(Clone, Debug, PartialEq)]
pub struct Ruling {
    pub client: Option<ClientId>,
    pub group: Option<GroupId>,
    pub verdict: Verdict,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Verdict {
    Authorised,
    LoggedOff(&'static str),
    Affiliated,
    Deaffiliated,
    Activated,
    Deactivated,
    /// The client did not get what it asked for.
    Refused(Reason),
    /// The client lost what it had.
    Removed(Reason),
    Ignored(Reason),
}

/// The content of one status NOTIFY (TS 24.379 9.2.2.2.5).
#[derive(Clone, Debug)]
pub struct Report {
    /// Whether it is about groups or aliases.
    pub kind: IdKind,
    pub state: Arc<User>,
    pub p_id: Option<String>,
    pub remarks: Vec<Remark>,
    /// Whether the user's own affiliation PUBLISH led to it.
    pub published: bool,
    /// The clients that it has news of. With none it is for whoever watches any.
    pub clients: Clients,
}

/// What stage 2 tells a client and stage 3 has no element for.
#[derive(Clone, Debug, PartialEq)]
pub enum Remark {
    Refused {
        client: ClientId,
        group: GroupId,
        reason: Reason,
    },
    Removed {
        client: ClientId,
        group: GroupId,
        reason: Reason,
    },
    AliasRefused(AliasId, Reason),
    AliasRemoved(AliasId, Reason),
    /// A mandatory change, by a user or an administrator.
    ChangedBy(Option<UserId>),
    /// The end of a negotiation, for its requester alone.
    ChangeResult {
        requester: UserId,
        group: GroupId,
        outcome: Outcome,
    },
}

impl Effects {
    /// The NOTIFYs for the user's subscribers: one while anything is pending, and one with every outcome.
    pub fn reports(&mut self, state: &Arc<User>) -> impl Iterator<Item = Report> + use<> {
        let p_id = self.p_id.take();
        let changed = self
            .rulings
            .iter()
            .any(|ruling| matches!(ruling.verdict, Verdict::Affiliated | Verdict::Deaffiliated));
        let by = self.changed_by.take().map(Remark::ChangedBy);
        // A mandatory change that changes nothing succeeds quietly (TS 23.280 10.8.5.1.1 step 8).
        let owed = !self.owed.is_empty() && !self.made_pending && by.is_none();
        let published = self.published && by.is_none();
        let pending = self.pending.take().map(|state| {
            let waits = |client: &&Client| {
                state.entries(client).any(|(.., entry)| entry.status != Status::Affiliated)
            };
            let clients = match self.owed.is_empty() {
                true => {
                    state.clients().iter().filter(waits).map(|client| client.id.clone()).collect()
                }
                false => self.owed.clone(),
            };
            Report {
                kind: IdKind::Group,
                state,
                p_id: p_id.clone(),
                remarks: by.iter().cloned().collect(),
                published,
                clients,
            }
        });
        let decided = self.rulings.iter().filter(|ruling| ruling.group.is_some());
        let outcome = (decided.clone().next().is_some() || owed).then(|| {
            let remarks = by
                .filter(|_| changed)
                .into_iter()
                .chain(self.rulings.iter().filter_map(Ruling::remark));
            let mut clients = std::mem::take(&mut self.owed);
            for client in decided.filter_map(|ruling| ruling.client.as_ref()) {
                if !clients.contains(client) {
                    clients.push(client.clone());
                }
            }
            Report {
                p_id,
                remarks: remarks.collect(),
                published,
                clients,
                ..Report::of(IdKind::Group, state.clone())
            }
        });
        pending.into_iter().chain(outcome)
    }

    pub(super) fn rule(&mut self, client: &ClientId, group: Option<&GroupId>, verdict: Verdict) {
        self.rulings.push(Ruling { client: Some(client.clone()), group: group.cloned(), verdict });
    }
}

impl AliasEffects {
    /// The NOTIFY for the subscribers to the user's aliases (TS 24.379 9A.2.2.2.5).
    pub fn report(&self, state: &Arc<User>, notify_pending: bool) -> Option<Report> {
        let remark = |ruling: &Ruling| match ruling.verdict {
            Verdict::Refused(reason) => Some(Remark::AliasRefused(ruling.group.clone()?, reason)),
            Verdict::Removed(reason) => Some(Remark::AliasRemoved(ruling.group.clone()?, reason)),
            _ => None,
        };
        let is_decided = self.rulings.iter().any(|ruling| ruling.group.is_some());
        (is_decided || self.is_owed && (notify_pending || !self.made_pending)).then(|| Report {
            p_id: self.p_id.clone(),
            remarks: self.rulings.iter().filter_map(remark).collect(),
            ..Report::of(IdKind::Alias, state.clone())
        })
    }

    pub(super) fn rule(&mut self, alias: Option<&AliasId>, verdict: Verdict) {
        self.rulings.push(Ruling { client: None, group: alias.cloned(), verdict });
    }
}

impl Ruling {
    fn remark(&self) -> Option<Remark> {
        let subject = || self.client.clone().zip(self.group.clone());
        match self.verdict {
            Verdict::Refused(reason) => {
                subject().map(|(client, group)| Remark::Refused { client, group, reason })
            }
            Verdict::Removed(reason) => {
                subject().map(|(client, group)| Remark::Removed { client, group, reason })
            }
            _ => None,
        }
    }
}

impl Report {
    /// The state as it stands, with nothing to remark.
    pub fn of(kind: IdKind, state: Arc<User>) -> Self {
        Self {
            kind,
            state,
            p_id: None,
            remarks: Vec::new(),
            published: false,
            clients: Clients::new(),
        }
    }

    /// Whether it has anything for a subscriber who sees only some clients (TS 24.379 9.3.2).
    pub fn concerns(&self, sees: impl Fn(&ClientId) -> bool) -> bool {
        let is_result = |remark: &Remark| matches!(remark, Remark::ChangeResult { .. });
        self.clients.is_empty()
            || self.clients.iter().any(sees)
            || self.remarks.iter().any(is_result)
    }

    /// Stands for both this report and a later one. The newest remarks are kept.
    pub fn merge(&mut self, later: &Self) {
        self.state = later.state.clone();
        self.p_id = later.p_id.clone().or(self.p_id.take());
        self.remarks.extend_from_slice(&later.remarks);
        let excess = self.remarks.len().saturating_sub(MERGED_REMARKS.max(later.remarks.len()));
        self.remarks.drain(..excess);
    }
}

const MERGED_REMARKS: usize = 4096;
