//! The authority of a request for documents, which every check of access takes.

use serde::{Deserialize, Serialize};

use super::XcapError;
use super::usage::Class;
use crate::auth::{Claims, Peer, TokenError};
use crate::identity::{Service, UserId};
use crate::time::Timestamp;

/// Who is asking. The default is nobody. A subscription stores its reader, so the fields are part
/// of the storage format.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Reader {
    /// The IDs under which it may use group management.
    groups: Vec<(Service, UserId)>,
    /// The IDs under which it may use configuration management.
    configuration: Vec<(Service, UserId)>,
    server: bool,
    /// The domain of a partner system, and the services that it shares. With IDs in `groups`, it
    /// acts for that user.
    #[serde(skip_serializing_if = "Option::is_none")]
    partner: Option<(String, Vec<Service>)>,
    #[serde(skip_serializing_if = "Option::is_none")]
    expires: Option<Timestamp>,
}

impl Reader {
    /// One whose identity a trusted party asserts, for every service.
    pub fn user(id: UserId) -> Self {
        let ids = Service::ALL.map(|service| (service, id.clone())).to_vec();
        Self { groups: ids.clone(), configuration: ids, ..Self::default() }
    }

    /// The bearer of a verified token. Each ID counts as far as its service's scopes reach.
    pub fn bearer(claims: &Claims) -> Result<Self, TokenError> {
        let ids = Service::ALL.map(|service| Some((service, claims.user(service).ok()?)));
        if ids.iter().all(Option::is_none) {
            return Err(TokenError::Claim(Service::Mcptt.names().id_claim));
        }
        let within = |scope: fn(Service) -> &'static str| {
            let granted =
                |(service, _): &&(Service, UserId)| claims.require_scope(scope(*service)).is_ok();
            ids.iter().flatten().filter(granted).cloned().collect::<Vec<_>>()
        };
        let groups = within(|service| service.names().group_scope);
        let configuration = within(|service| service.names().config_scope);
        if groups.is_empty() && configuration.is_empty() {
            return Err(TokenError::Scope(Service::Mcptt.names().group_scope));
        }
        Ok(Self { groups, configuration, expires: Some(claims.expires()), ..Self::default() })
    }

    /// A trusted MC server, which reads everything and writes nothing.
    pub fn server() -> Self {
        Self { server: true, ..Self::default() }
    }

    /// Another server, in its own name.
    pub fn of(peer: &Peer) -> Self {
        let services = Service::ALL.into_iter().filter(|service| peer.services.contains(*service));
        match peer.role {
            Some(_) => Self::server(),
            None => {
                Self { partner: Some((peer.domain.clone(), services.collect())), ..Self::default() }
            }
        }
    }

    /// Another server acting for one of its users, with the lesser rights of the two. The caller
    /// has checked that the server speaks for that user.
    pub fn for_user_of(peer: &Peer, user: UserId) -> Self {
        match Self::of(peer) {
            Self { partner: None, .. } => Self::user(user),
            partner => Self { groups: Self::user(user).groups, ..partner },
        }
    }

    /// When the token that it was made from expires, if it was made from one.
    pub fn expires(&self) -> Option<Timestamp> {
        self.expires
    }

    /// How many of these seconds a subscription may have: it does not outlive its token.
    pub fn lasts(&self, seconds: u32, now: Timestamp) -> u32 {
        let left = self.expires.map(|at| (at - now).as_secs().try_into().unwrap_or(u32::MAX));
        seconds.min(left.unwrap_or(u32::MAX))
    }

    /// An ID by which to log and count it.
    pub fn id(&self) -> Option<&UserId> {
        self.groups.iter().chain(&self.configuration).map(|(_, id)| id).next()
    }

    pub(super) fn is_server(&self) -> bool {
        self.server
    }

    /// The domain of its partner system, and the services that are shared with that.
    pub(super) fn partner(&self) -> Option<(&str, &[Service])> {
        self.partner.as_ref().map(|(domain, services)| (&**domain, &**services))
    }

    /// The IDs that count for documents of a class.
    pub(super) fn ids(&self, class: Class) -> &[(Service, UserId)] {
        match class {
            Class::Group => &self.groups,
            _ if self.partner.is_some() => &[],
            Class::AffiliationStatus => &self.groups,
            Class::Capabilities if self.configuration.is_empty() => &self.groups,
            _ => &self.configuration,
        }
    }

    /// A partner's word makes nobody an administrator or a server of this system.
    pub(super) fn is_among(&self, class: Class, users: &[UserId]) -> bool {
        self.partner.is_none() && self.ids(class).iter().any(|(_, id)| users.contains(id))
    }

    pub(super) fn owns(&self, class: Class, xui: Option<&str>) -> bool {
        self.partner.is_none() && self.ids(class).iter().any(|(_, id)| Some(id.key()) == xui)
    }

    /// Says which of identity, scope and right is lacking.
    pub(super) fn refusal(&self, class: Class, lacking: &str) -> XcapError {
        match (self.id(), self.ids(class), class) {
            (None, ..) if self.partner.is_some() => {
                XcapError::Forbidden("a partner reads only the groups that permit it".into())
            }
            _ if self.partner.is_some() => XcapError::Forbidden(
                "a partner's user reads only the groups that permit both the partner and the user"
                    .into(),
            ),
            (None, ..) if self.server => XcapError::Forbidden(lacking.into()),
            (None, ..) => XcapError::Forbidden(
                "the request has neither a Bearer token nor X-3GPP-Asserted-Identity".into(),
            ),
            (_, [], Class::Group | Class::AffiliationStatus) => {
                XcapError::Scope(Service::Mcptt.names().group_scope)
            }
            (_, [], Class::Profile(service)) => XcapError::Scope(service.names().config_scope),
            (_, [], _) => XcapError::Scope(Service::Mcptt.names().config_scope),
            _ => XcapError::Forbidden(lacking.into()),
        }
    }
}
