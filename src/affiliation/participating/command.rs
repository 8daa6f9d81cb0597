//! What can happen to a user.

use std::sync::Arc;

use super::entity_tag::EntityTag;
use super::state::Settings;
use crate::affiliation::controlling::Condition;
use crate::affiliation::registration::{Reach, Registration};
use crate::affiliation::{Clients, OwnerAnswer};
use crate::identity::{AliasId, ClientId, GroupId, IdKind, PublicId, UserId};
use crate::policy::{Point, Reason};

#[derive(Clone, Debug)]
pub enum Command {
    /// Service authorisation, by REGISTER or PUBLISH (TS 24.379 7.3.2, 7.3.3).
    Authorise(Box<Authorisation>),
    /// A REGISTER that does not authorise this service: a refresh or a de-registration.
    Register(Sender),
    /// A `poc-settings` PUBLISH that does not authorise (TS 24.379 7.3.4, 7.3.5).
    Settings(Box<SettingsPublication>),
    /// An affiliation PUBLISH (TS 24.379 9.2.2.2.3).
    Publish(Box<Publication>),
    /// A functional alias PUBLISH (TS 24.379 9A.2.2.2.3).
    Activate { publication: Box<Publication>, take_over: bool },
    /// The user subscribes to something. The reply names its client.
    Watch { sender: Sender, client: Option<ClientId> },
    /// A mandatory change from the admin API, or the check of a negotiated one.
    Change(Box<Change>),
    /// As `Change`, for a client that the user does not have yet. It is only ever foreseen.
    Suppose(Box<Change>),
    /// Takes back what an alert implied, since the owner refused the alert.
    Retract(Box<Change>),
    /// The user raises an alert, which affiliates it if need be.
    Alert(Box<Alerting>),
    /// A location report (TS 24.379 13.2.4.1).
    Locate { sender: Sender, client: Option<ClientId>, position: Option<Point> },
    /// A client has answered the notice that it entered or left a group's area.
    Noticed { client: Option<ClientId>, group: GroupId, inside: bool },
    /// The answer of an owner on another server.
    Owner { group: GroupId, answer: OwnerAnswer },
    /// What an alias's owner says, whether that is this server or another.
    AliasOwner(AliasId, AliasEvent),
    /// What such an owner says unasked, and why if it has dropped a client.
    OwnerHolds { group: GroupId, clients: Clients, reason: Reason },
    /// The status of such an owner's group, and whether the owner has told the user of it.
    OwnerStatus { group: GroupId, condition: Condition, told: bool },
    /// Tells such an owner again what it should have already.
    Audit(GroupId),
    /// The server has started: requests that were in flight are lost, and policy may have changed.
    Resume,
    /// Logs off every client.
    LogOff,
    /// Policy may have changed (TS 23.280 10.8.4.4).
    Review,
    /// The state's deadline has come.
    Expire,
}

/// What [`Command::Owner`], [`Command::OwnerHolds`] and [`Command::Audit`] are to a group.
#[derive(Clone, Debug)]
pub enum AliasEvent {
    Answer(OwnerAnswer),
    /// The owner no longer has the user (TS 24.379 9A.2.2.3.6).
    Removed(Reason),
    Audit,
}

impl Command {
    pub fn answer(kind: IdKind, id: GroupId, answer: OwnerAnswer) -> Self {
        match kind {
            IdKind::Group => Self::Owner { group: id, answer },
            IdKind::Alias => Self::AliasOwner(id, AliasEvent::Answer(answer)),
        }
    }

    pub fn audit(kind: IdKind, id: GroupId) -> Self {
        match kind {
            IdKind::Group => Self::Audit(id),
            IdKind::Alias => Self::AliasOwner(id, AliasEvent::Audit),
        }
    }

    /// The device that asks for it, if it is the user's own.
    pub fn sender(&self) -> Option<&Sender> {
        match self {
            Self::Authorise(authorisation) => Some(&authorisation.sender),
            Self::Settings(publication) => Some(&publication.sender),
            Self::Publish(publication) if publication.by.is_none() => Some(&publication.sender),
            Self::Activate { publication, .. } => Some(&publication.sender),
            Self::Alert(alerting) => Some(&alerting.sender),
            Self::Register(sender) | Self::Watch { sender, .. } | Self::Locate { sender, .. } => {
                Some(sender)
            }
            _ => None,
        }
    }
}

/// The origin of a request, as the IMS core asserts it or as its flow shows it.
#[derive(Clone, Debug)]
pub struct Sender {
    pub identity: PublicId,
    pub reach: Reach,
    /// That of the device which sent it, if it is known.
    pub registration: Option<Arc<Registration>>,
}

impl Sender {
    /// Its implicit registration set, as far as that is known, with the default identity first.
    pub fn identities(&self) -> impl Iterator<Item = &PublicId> {
        let set = self.registration.iter().flat_map(|registration| &registration.identities);
        set.chain([&self.identity])
    }
}

/// The token, if the mode needs one, has been verified.
#[derive(Clone, Debug)]
pub struct Authorisation {
    pub sender: Sender,
    pub client: ClientId,

    pub settings: Option<Settings>,
    pub if_match: Option<EntityTag>,
}

#[derive(Clone, Debug)]
pub struct SettingsPublication {
    pub sender: Sender,
    pub client: Option<ClientId>,
    pub if_match: Option<EntityTag>,
    /// `None` logs the client off. What the request does not say stays as it was.
    pub settings: Option<Settings>,
}

#[derive(Clone, Debug)]
pub struct Publication {
    pub sender: Sender,
    /// The user that publishes for this one, and has the right to (mandatory mode).
    pub by: Option<UserId>,
    pub expires: Option<u32>,
    pub if_match: Option<EntityTag>,
    /// The tag that the publication gets.
    pub tag: EntityTag,
    /// Whether the request had a body at all.
    pub has_body: bool,
    /// The client that the info body names.
    pub client: Option<ClientId>,
    pub wanted: Option<Wanted>,
}

/// A per-user PIDF: the whole set of groups, or of aliases, that each named client wants.
#[derive(Clone, Debug)]
pub struct Wanted {
    /// Whether its entity is the served user.
    pub about_user: bool,
    pub clients: Vec<(ClientId, Vec<GroupId>)>,
    pub p_id: Option<String>,
}

/// Groups to join and leave, on one client or on all.
#[derive(Clone, Debug)]
pub struct Change {
    /// `None` is an administrator.
    pub by: Option<UserId>,
    pub client: Option<ClientId>,
    pub affiliate: Vec<GroupId>,
    pub deaffiliate: Vec<GroupId>,
}

#[derive(Clone, Debug)]
pub struct Alerting {
    pub sender: Sender,
    pub client: Option<ClientId>,
    pub group: GroupId,
    pub position: Option<Point>,
}

/// How one group of a change fared.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Outcome {
    Affiliated,
    Deaffiliated,
    Unchanged,
    Refused(Reason),
    /// An owner, or the target of a negotiation, has not answered yet.
    Pending,
    Rejected,
    TimedOut,
}

/// What the answer to a command needs to say.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Reply {
    pub client: Option<ClientId>,
    /// TS 24.379 7.3.2: the user has more than one binding.
    pub multiple_devices: bool,
    /// For a change, each group in the order asked; for an alert, the group if it was joined.
    pub outcomes: Vec<(GroupId, Outcome)>,
}

impl Outcome {
    pub fn name(self) -> &'static str {
        match self {
            Self::Affiliated => "affiliated",
            Self::Deaffiliated => "deaffiliated",
            Self::Unchanged => "unchanged",
            Self::Refused(_) => "refused",
            Self::Pending => "pending",
            Self::Rejected => "rejected",
            Self::TimedOut => "timed-out",
        }
    }

    pub fn reason(self) -> Option<Reason> {
        match self {
            Self::Refused(reason) => Some(reason),
            _ => None,
        }
    }
}
