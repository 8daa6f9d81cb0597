//! Who may read and write what (TS 24.481 7.2.12, TS 24.482 A.2.3).

use serde::{Deserialize, Serialize};

use super::address::Address;
use super::document::{Document, Group};
use super::usage::Class;
use super::{Gms, XcapError};
use crate::auth::{Claims, Peer, TokenError};
use crate::identity::{Service, SipUri, UserId};
use crate::policy::{GroupPolicy, GroupRight, Policies};

/// Who is asking. The default is nobody.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Reader {
    /// The IDs under which it may use group management.
    groups: Vec<(Service, UserId)>,
    /// The IDs under which it may use configuration management.
    configuration: Vec<(Service, UserId)>,
    server: bool,
    /// The domain of a partner system, and the services that it shares.
    #[serde(skip_serializing_if = "Option::is_none")]
    partner: Option<(String, Vec<Service>)>,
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
        Ok(Self { groups, configuration, ..Self::default() })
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

    /// An ID by which to log and count it.
    pub fn id(&self) -> Option<&UserId> {
        self.groups.iter().chain(&self.configuration).map(|(_, id)| id).next()
    }

    /// The IDs that count for documents of a class.
    pub(super) fn ids(&self, class: Class) -> &[(Service, UserId)] {
        match class {
            Class::Group | Class::AffiliationStatus => &self.groups,
            Class::Capabilities if self.configuration.is_empty() => &self.groups,
            _ => &self.configuration,
        }
    }

    fn is_among(&self, class: Class, users: &[UserId]) -> bool {
        self.ids(class).iter().any(|(_, id)| users.contains(id))
    }

    fn owns(&self, class: Class, xui: Option<&str>) -> bool {
        self.ids(class).iter().any(|(_, id)| Some(id.key()) == xui)
    }

    /// Says which of identity, scope and right is lacking.
    pub(super) fn refusal(&self, class: Class, lacking: &str) -> XcapError {
        match (self.id(), self.ids(class), class) {
            _ if self.partner.is_some() => {
                XcapError::Forbidden("a partner reads only the groups that permit it".into())
            }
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

/// How much of a document a reader may read.
#[derive(Clone, Copy, PartialEq)]
pub enum ReadAccess {
    Whole,
    /// All but the other members' entries.
    OwnEntry,
}

impl Gms {
    pub(super) fn is_administrator(&self, reader: &Reader, class: Class) -> bool {
        reader.is_among(class, &self.settings.xcap.administrators)
    }

    pub(super) fn reads_everything(&self, reader: &Reader, class: Class) -> bool {
        reader.server
            || self.is_administrator(reader, class)
            || reader.is_among(class, &self.settings.xcap.servers)
    }

    /// What `reader` may see at `address`. Whether a document is in another's directory stays hidden.
    pub(super) fn read_access(
        &self,
        reader: &Reader,
        address: &Address,
        document: Option<&Document>,
    ) -> Result<ReadAccess, XcapError> {
        let class = address.usage.class;
        if self.reads_everything(reader, class) || reader.owns(class, address.xui()) {
            return Ok(ReadAccess::Whole);
        }
        let known =
            !reader.ids(class).is_empty() || reader.partner.is_some() && class == Class::Group;
        let (access, lacking) = match (class, document.and_then(Document::group)) {
            (Class::Group, Some(group)) => (self.group_read_access(reader, group), NOT_A_READER),
            (Class::Group, None) => {
                ((known && address.xui().is_none()).then_some(ReadAccess::Whole), NOT_A_READER)
            }
            (Class::Profile(_), _) => {
                (None, "a profile is read only by its user, MC servers and administrators")
            }
            (Class::InitialConfiguration, _) if self.settings.xcap.public_initial_configuration => {
                (Some(ReadAccess::Whole), "")
            }
            _ => (known.then_some(ReadAccess::Whole), ""),
        };
        access.ok_or_else(|| reader.refusal(class, lacking))
    }

    fn group_read_access(&self, reader: &Reader, group: &Group) -> Option<ReadAccess> {
        if let Some((domain, services)) = &reader.partner {
            let GroupPolicy { id, services: offered, .. } = &*group.policy;
            // One partner's group, of which this is a copy, is not ours to show to another.
            let host = SipUri::parse(id.key()).map(|uri| uri.host);
            let ours = self.settings.partner.iter().all(|partner| host != Some(&partner.domain));
            let permits = |service: &Service| {
                offered.contains(*service) && group.policy.permits_partner(*service, domain)
            };
            return (ours && services.iter().any(permits)).then_some(ReadAccess::Whole);
        }
        if reader.owns(Class::Group, group.owner.as_deref()) {
            return Some(ReadAccess::Whole);
        }
        let temporary = group
            .policy
            .constituents
            .as_ref()
            .and_then(|_| self.policies().group(&group.policy.id));
        let policy = temporary.as_ref().unwrap_or(&group.policy);
        let reads = |(service, id): &(Service, UserId)| {
            policy.members.contains_key(id)
                || policy.readers.get(id).is_some_and(|services| services.contains(*service))
        };
        let lists = |(_, id): &(Service, UserId)| policy.grants(id, GroupRight::ReadMembers);
        reader.groups.iter().any(reads).then(|| match reader.groups.iter().any(lists) {
            true => ReadAccess::Whole,
            false => ReadAccess::OwnEntry,
        })
    }

    /// `home` is where the document is kept: the global URI of a group grants nothing more.
    pub(super) fn check_writer(&self, reader: &Reader, home: &Address) -> Result<(), XcapError> {
        let class = home.usage.class;
        match class {
            _ if self.is_administrator(reader, class) => Ok(()),
            Class::Group if reader.owns(class, home.xui()) => Ok(()),
            Class::Group => Err(reader.refusal(
                class,
                "a group is written only by the owner of its directory and by xcap.administrators",
            )),
            _ => Err(reader.refusal(class, "this document is written only by xcap.administrators")),
        }
    }
}

const NOT_A_READER: &str =
    "a group is read only by its members, readers and owner, MC servers and administrators";
