//! The procedures of affiliation and of functional aliases (TS 23.280 10.8, TS 24.379 7.3, 9.2.2
//! and 9A).
//!
//! [`participating`] keeps state per user, and [`controlling`] per group and alias. They do no I/O and
//! read no clock, and they know of each other only the messages below.

pub mod controlling;
pub mod emergency;
pub mod negotiation;
pub mod participating;
pub mod registration;
pub mod rights;

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use smallvec::SmallVec;

use crate::identity::{ClientId, GroupId, IdKind, UserId};
use crate::policy::Reason;

/// Tells a group's owner which clients of one user want the group (TS 24.379 9.2.2.2.6). An
/// alias is asked for in the same way, with the user as its own one client (9A.2.2.2.6).
#[derive(Clone, Debug, PartialEq)]
pub struct OwnerRequest {
    pub kind: IdKind,
    pub group: GroupId,
    pub clients: Clients,
    /// Whether a client asks to leave, which the owner may forbid. One that logs off does not ask.
    pub leaving: bool,
    pub initiator: Initiator,
    /// Whether a holder of the alias is to make room if need be.
    pub take_over: bool,
}

/// Who has caused an [`OwnerRequest`].
#[derive(Clone, Debug, Default, PartialEq)]
pub enum Initiator {
    #[default]
    User,
    /// Another user, or the administrator, by a mandatory change (TS 23.280 10.8.5.2.1).
    Requester(Option<UserId>),
    /// The serving server, which tells what is so and does not ask (TS 23.280 10.8.4.5).
    Server,
}

/// The owner's one answer to an [`OwnerRequest`].
#[derive(Clone, Debug, PartialEq)]
pub enum OwnerAnswer {
    /// The clients that are affiliated now.
    Holds(Clients),
    Refused(Reason),
    /// The request may or may not have arrived.
    Unreachable,
    /// The request was held back until the group's policy came, and must be made again.
    AskAgain,
}

pub type Clients = SmallVec<[ClientId; 1]>;

/// An affiliated client, and the Contact URI from which it affiliated.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, utoipa::ToSchema)]
pub struct Device {
    pub id: ClientId,
    pub contact: Option<Arc<str>>,
}

pub type Devices = SmallVec<[Device; 1]>;
