//! The other servers: which of them speaks for whom, and which owns what.

use std::net::IpAddr;
use std::str::FromStr;
use std::sync::Arc;

use rustls::pki_types::CertificateDer;

use super::share::Claim;
use super::{Networks, Share, proves_sip_domain};
use crate::identity::{GroupId, PublicId, Service, ServiceSet, SipUri, UserId};

/// What a server does in its system.
#[derive(Clone, Copy, Debug, PartialEq, serde::Serialize, serde::Deserialize, utoipa::ToSchema)]
#[serde(rename_all = "lowercase")]
pub enum Role {
    Participating,
    Controlling,
    Gms,
    Gateway,
}

/// A partner system, or another server of our own.
#[derive(Clone, Debug)]
pub struct Peer {
    /// Its key in stored records: a partner's domain, or a peer's role and next hop.
    pub name: String,
    /// `None` for a partner system, which has every role.
    pub role: Option<Role>,
    pub domain: String,
    /// A service identity besides the default ones.
    pub identities: Vec<PublicId>,
    /// Where requests for its participating and controlling functions are addressed, if not to
    /// the default PSIs.
    pub participating_psi: Option<PublicId>,
    pub controlling_psi: Option<PublicId>,
    pub next_hop: Option<String>,
    pub trusted: Networks,
    /// A TLS client certificate for this name stands in for a trusted address.
    pub certificate_name: Option<String>,
    pub services: ServiceSet,
    /// Whether its users may watch and change ours, by the rights that it has checked.
    pub remote_change: bool,
    /// Where its documents are read, without a final slash.
    pub xcap_root: Option<String>,
    pub share: Share,
}

/// Where a request came from, as far as the transport can tell.
#[derive(Clone, Copy)]
pub struct Source<'a> {
    pub address: IpAddr,
    /// One that `tls.ca` signed.
    pub certificate: Option<&'a CertificateDer<'static>>,
}

#[derive(Clone, Debug)]
pub struct Peers {
    pub domain: String,
    pub roles: Vec<Role>,
    /// The groups that this server owns, if it has the controlling role.
    pub share: Share,
    pub all: Vec<Arc<Peer>>,
    /// At a gateway: what the inner servers assert, besides the default PSIs.
    pub inner_identities: Vec<PublicId>,
}

impl Peers {
    pub fn has_role(&self, role: Role) -> bool {
        self.roles.contains(&role)
    }

    pub fn named(&self, name: &str) -> Option<&Arc<Peer>> {
        self.all.iter().find(|peer| peer.name == name)
    }

    /// The partner system that an identity belongs to.
    pub fn partner_of(&self, id: &str) -> Option<&Arc<Peer>> {
        let mut partners = self.all.iter().filter(|peer| peer.role.is_none()).peekable();
        let host = partners.peek().and_then(|_| SipUri::parse(id))?.host;
        partners.find(|partner| partner.domain.eq_ignore_ascii_case(host))
    }

    /// The owner of a group, unless it is this server.
    pub fn owner_of(&self, group: &GroupId) -> Option<&Arc<Peer>> {
        self.partner_of(group.key()).or_else(|| {
            let owners = self.all.iter().filter(|peer| peer.role == Some(Role::Controlling));
            let (claim, owner): (Claim, _) = owners
                .rev()
                .map(|peer| (peer.share.claim(group), peer))
                .max_by(|a, b| a.0.cmp(&b.0))?;
            (!self.has_role(Role::Controlling) || self.share.claim(group) < claim).then_some(owner)
        })
    }

    /// The server of a user, unless it is this one.
    pub fn server_of(&self, user: &UserId) -> Option<&Arc<Peer>> {
        self.partner_of(user.key()).or_else(|| self.in_place_of(Role::Participating))
    }

    /// The peer that has a role which this server lacks.
    pub fn in_place_of(&self, role: Role) -> Option<&Arc<Peer>> {
        self.all.iter().find(|peer| peer.role == Some(role)).filter(|_| !self.has_role(role))
    }

    /// The servers that a request may be from. An address alone never makes it a server's, since
    /// any phone can send through the core. Behind a gateway, several share both.
    pub fn senders<'a>(
        &'a self,
        source: Source<'a>,
        asserted: &'a PublicId,
    ) -> impl Iterator<Item = &'a Arc<Peer>> {
        self.all
            .iter()
            .filter(move |peer| peer.is_at(source) && self.is_identity_of(peer, asserted))
    }

    /// Whether a server may speak for a user: a partner for its own, a peer for any other.
    pub fn speaks_for(&self, peer: &Peer, user: &UserId) -> bool {
        match (peer.role, self.partner_of(user.key())) {
            (None, partner) => partner.is_some_and(|partner| partner.name == peer.name),
            (Some(role), partner) => role == Role::Participating && partner.is_none(),
        }
    }

    /// Whether a server may speak about a group.
    pub fn speaks_about(&self, peer: &Peer, group: &GroupId) -> bool {
        self.owner_of(group).is_some_and(|owner| owner.name == peer.name)
    }

    /// Whether an identity is that of a function of our own system.
    pub fn is_own_function(&self, id: &PublicId) -> bool {
        SipUri::parse(id.key()).is_some_and(|uri| {
            uri.host == self.domain && uri.user.and_then(Role::of_user).is_some()
        }) || self.inner_identities.contains(id)
    }

    fn is_identity_of(&self, peer: &Peer, asserted: &PublicId) -> bool {
        let Some(uri) = SipUri::parse(asserted.key()) else { return false };
        let role = uri.user.and_then(Role::of_user).map(|(role, _)| role);
        let by_default = match peer.role {
            None => {
                role.is_some() && uri.host == peer.domain
                    || role == Some(Role::Gateway) && uri.host == self.domain
            }
            own => role == own && uri.host == self.domain,
        };
        by_default
            || peer
                .identities
                .iter()
                .chain(&peer.participating_psi)
                .chain(&peer.controlling_psi)
                .any(|id| id == asserted)
    }
}

impl Peer {
    /// Its domain, if it is a partner system.
    pub fn partner_domain(&self) -> Option<&str> {
        self.role.is_none().then_some(&self.domain)
    }

    /// Whether documents are copied from it. Our own GMS says where in its reports.
    pub fn gives_policy(&self) -> bool {
        self.xcap_root.is_some() || self.role == Some(Role::Gms)
    }

    pub fn is_at(&self, source: Source<'_>) -> bool {
        let named = source.certificate.zip(self.certificate_name.as_deref());
        self.trusted.contains(source.address)
            || named.is_some_and(|(certificate, name)| proves_sip_domain(certificate, name))
    }

    /// The Request-URI of a request to one of its functions.
    pub fn psi(&self, role: Role, service: Service) -> String {
        let configured = match role {
            Role::Participating => self.participating_psi.as_ref(),
            Role::Controlling => self.controlling_psi.as_ref(),
            _ => None,
        };
        let own = self.identities.first().filter(|_| self.role == Some(role));
        // One PSI of a service stands for the default ones, so that the other services still work.
        let own = own.filter(|id| {
            role == Role::Gms
                || !Service::ALL.iter().any(|other| id.key() == role.psi(*other, &self.domain))
        });
        configured.or(own).map_or_else(|| role.psi(service, &self.domain), PublicId::to_string)
    }
}

impl Role {
    /// The function, and the service if it has one, whose default PSI has this user part.
    pub fn of_user(user: &str) -> Option<(Self, Option<Service>)> {
        match user.split_once('-') {
            Some((service, "pf")) => Some((Self::Participating, Some(service.parse().ok()?))),
            Some((service, "cf")) => Some((Self::Controlling, Some(service.parse().ok()?))),
            _ if user == "gms" || user == "cms" => Some((Self::Gms, None)),
            _ => (user == "gateway").then_some((Self::Gateway, None)),
        }
    }

    /// The user part of the default PSI.
    pub fn user(self, service: Service) -> &'static str {
        match self {
            Self::Participating => ["mcptt-pf", "mcvideo-pf", "mcdata-pf"][service as usize],
            Self::Controlling => ["mcptt-cf", "mcvideo-cf", "mcdata-cf"][service as usize],
            Self::Gms => "gms",
            Self::Gateway => "gateway",
        }
    }

    pub fn psi(self, service: Service, domain: &str) -> String {
        format!("sip:{}@{domain}", self.user(service))
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Participating => "participating",
            Self::Controlling => "controlling",
            Self::Gms => "gms",
            Self::Gateway => "gateway",
        }
    }
}

impl FromStr for Role {
    type Err = String;

    fn from_str(name: &str) -> Result<Self, String> {
        let found = [Self::Participating, Self::Controlling, Self::Gms, Self::Gateway]
            .into_iter()
            .find(|role| role.name() == name);
        found.ok_or_else(|| format!("{name:?} is not participating, controlling, gms or gateway"))
    }
}
