//! What goes into the engine, and what comes out.

use std::sync::Arc;

use compact_str::CompactString;

use super::registrations::RegistrationId;
use super::{AliasKey, GroupKey, UserKey};
use crate::affiliation::OwnerRequest;
use crate::affiliation::controlling::{
    BindingCommand, GroupCommand, HolderCommand, MemberReport, Notice, RemoteUserCommand,
};
use crate::affiliation::participating::{ClientMessage, Command, Reply, Report};
use crate::affiliation::registration::Registration;
use crate::identity::{ClientId, UserId};
use crate::observe::Trace;
use crate::policy::Refusal;

pub struct Job<T> {
    pub work: Work,
    pub reply_to: Option<T>,
    pub call_id: Option<CompactString>,
}

#[derive(Clone)]
pub enum Work {
    User(UserKey, Command),
    Group(GroupKey, GroupCommand),
    /// For a user whom another server serves.
    RemoteUser(UserKey, RemoteUserCommand),
    Alias(AliasKey, HolderCommand),
    AliasBindings(UserKey, BindingCommand),
    /// Sets a registration, or with none stores it as it stands.
    Registration(RegistrationId, Option<Arc<Registration>>),
}

/// One record, whose jobs run one after another.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) enum RecordKey {
    User(UserKey),
    Group(GroupKey),
    RemoteUser(UserKey),
    Alias(AliasKey),
    AliasBindings(UserKey),
    Registration(RegistrationId),
}

/// What the engine has to say, in the order in which it must be acted on.
pub enum Output<T> {
    /// What comes next belongs to this trace.
    Trace(Trace),
    Done(T, Result<Reply, Refusal>),
    /// For the subscribers to a user's status.
    Report(UserKey, Report),
    /// A user's clients or their settings changed.
    Bindings(UserKey),
    /// A MESSAGE for one of a user's clients.
    Message(UserKey, Option<ClientId>, ClientMessage),
    /// For the owner of a group on another server, to be answered with [`Command::Owner`].
    Ask(UserKey, OwnerRequest),
    /// For the server of a remote user.
    Member(UserKey, MemberReport),
    /// A group's roster or state changed.
    Group(GroupKey),
    /// An alias's holders may have changed.
    Holders(AliasKey),
    /// For all that are affiliated to a group.
    Announce(GroupKey, Notice),
    /// These clients are new to a group that may have an emergency or alerts that they missed.
    Joined(GroupKey, UserId, Vec<ClientId>),
}

impl Work {
    /// The user of ours that it is for.
    pub fn user(&self) -> Option<&UserKey> {
        match self {
            Self::User(user, _) => Some(user),
            _ => None,
        }
    }

    pub(super) fn record_key(&self) -> RecordKey {
        match self {
            Self::User(key, _) => RecordKey::User(key.clone()),
            Self::Group(key, _) => RecordKey::Group(key.clone()),
            Self::RemoteUser(key, _) => RecordKey::RemoteUser(key.clone()),
            Self::Alias(key, _) => RecordKey::Alias(key.clone()),
            Self::AliasBindings(key, _) => RecordKey::AliasBindings(key.clone()),
            Self::Registration(id, _) => RecordKey::Registration(*id),
        }
    }
}
