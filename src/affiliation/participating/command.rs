//! What can happen to a user.

use super::state::{EntityTag, Reach, Registration, Settings};
use crate::identity::{ClientId, GroupId, PublicId};

#[derive(Clone, Debug)]
pub enum Command {
    /// Service authorisation, by REGISTER or PUBLISH (TS 24.379 7.3.2, 7.3.3).
    Authorise(Box<Authorisation>),
    /// A REGISTER that does not authorise this service: a refresh or a de-registration.
    Register { sender: Sender, registration: Box<Registration> },
    /// A `poc-settings` PUBLISH that does not authorise (TS 24.379 7.3.4, 7.3.5).
    Settings(Box<SettingsPublication>),
    /// An affiliation PUBLISH (TS 24.379 9.2.2.2.3).
    Publish(Box<Publication>),
    /// The user subscribes to something. The reply names its client.
    Watch { sender: Sender, client: Option<ClientId> },
    /// Logs off every client.
    LogOff,
    /// Policy may have changed (TS 23.280 10.8.4.4).
    Review,
    /// The state's deadline has come.
    Expire,
}

/// The origin of a request, as the IMS core asserts it.
#[derive(Clone, Debug)]
pub struct Sender {
    pub identity: PublicId,
    pub reach: Reach,
}

/// The token, if the mode needs one, has been verified.
#[derive(Clone, Debug)]
pub struct Authorisation {
    pub sender: Sender,
    pub client: ClientId,
    pub registration: Option<Registration>,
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

/// A per-user PIDF: the whole set of groups that each named client wants.
#[derive(Clone, Debug)]
pub struct Wanted {
    /// Whether its entity is the served user.
    pub about_user: bool,
    pub clients: Vec<(ClientId, Vec<GroupId>)>,
    pub p_id: Option<String>,
}

/// What the answer to a command needs to say.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Reply {
    pub client: Option<ClientId>,
    /// TS 24.379 7.3.2: the user has more than one binding.
    pub multiple_devices: bool,
}
