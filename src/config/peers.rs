//! `[[partner]]`, `[[peer]]` and `[gateway]`: the other servers.

use serde::Deserialize;

use super::Settings;
use super::address::{Listen, NextHop, domain, list, networks, parsed};
use crate::auth::{self, Networks, Peers, Role, Shard, Share};
use crate::identity::{PublicId, Service};

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Partner {
    #[serde(deserialize_with = "domain")]
    pub domain: String,
    pub next_hop: Option<NextHop>,
    #[serde(default, deserialize_with = "networks")]
    pub trusted: Networks,
    /// Absent: its domain.
    pub certificate_name: Option<String>,
    #[serde(default = "all_services", deserialize_with = "list")]
    pub services: Vec<Service>,
    #[serde(default = "yes")]
    pub remote_change: bool,
    pub participating_psi: Option<PublicId>,
    pub controlling_psi: Option<PublicId>,
    /// Further identities that its servers assert.
    #[serde(default, deserialize_with = "list")]
    pub identities: Vec<PublicId>,
    pub xcap_root: Option<XcapRoot>,
}

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Peer {
    #[serde(deserialize_with = "parsed")]
    pub role: Role,
    pub identity: Option<PublicId>,
    pub next_hop: Option<NextHop>,
    #[serde(default, deserialize_with = "networks")]
    pub trusted: Networks,
    pub certificate_name: Option<String>,
    pub xcap_root: Option<XcapRoot>,
    #[serde(default, deserialize_with = "list")]
    pub groups: Vec<String>,
    pub shard: Option<Shard>,
}

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Gateway {
    /// The inner server.
    pub inside: NextHop,
    /// With these, `sip.listen` faces outward only.
    #[serde(default, deserialize_with = "list")]
    pub inside_listen: Vec<Listen>,
    /// Further identities that the inner servers assert.
    #[serde(default, deserialize_with = "list")]
    pub identities: Vec<PublicId>,
    /// That of the inner GMS. Absent: what its reports say.
    pub xcap_root: Option<XcapRoot>,
}

/// An `http` or `https` URL, without a final slash.
#[derive(Clone, Debug, Deserialize)]
#[serde(try_from = "String")]
pub struct XcapRoot(pub String);

impl TryFrom<String> for XcapRoot {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        let usable = |uri: hyper::Uri| {
            matches!(uri.scheme_str(), Some("http" | "https")) && uri.query().is_none()
        };
        match text.trim().parse().is_ok_and(usable) {
            true => Ok(Self(text.trim().trim_end_matches('/').into())),
            false => Err(format!("{text:?} is not a URL such as http://192.0.2.1:8080/xcap-root")),
        }
    }
}

impl Settings {
    pub fn peers(&self) -> Peers {
        let hop = |hop: &Option<NextHop>| hop.as_ref().map(|hop| hop.0.clone());
        let root = |root: &Option<XcapRoot>| root.as_ref().map(|root| root.0.clone());
        let partners = self.partner.iter().map(|partner| auth::Peer {
            name: partner.domain.clone(),
            role: None,
            domain: partner.domain.clone(),
            identities: partner.identities.clone(),
            participating_psi: partner.participating_psi.clone(),
            controlling_psi: partner.controlling_psi.clone(),
            next_hop: hop(&partner.next_hop),
            trusted: partner.trusted.clone(),
            certificate_name: Some(
                partner.certificate_name.as_ref().unwrap_or(&partner.domain).clone(),
            ),
            services: partner.services.iter().copied().collect(),
            remote_change: partner.remote_change,
            xcap_root: root(&partner.xcap_root),
            share: Share::default(),
        });
        let own = self.peer.iter().map(|peer| auth::Peer {
            name: format!("{} {}", peer.role.name(), hop(&peer.next_hop).unwrap_or_default()),
            role: Some(peer.role),
            domain: self.system.domain.clone(),
            identities: peer.identity.iter().cloned().collect(),
            participating_psi: None,
            controlling_psi: None,
            next_hop: hop(&peer.next_hop),
            trusted: peer.trusted.clone(),
            certificate_name: peer.certificate_name.clone(),
            services: Service::ALL.into_iter().collect(),
            remote_change: true,
            xcap_root: root(&peer.xcap_root),
            share: Share { patterns: peer.groups.clone(), shard: peer.shard },
        });
        Peers {
            domain: self.system.domain.clone(),
            roles: self.system.roles.clone(),
            share: Share { patterns: self.system.groups.clone(), shard: self.system.shard },
            all: partners.chain(own).map(Into::into).collect(),
            inner_identities: self
                .gateway
                .iter()
                .flat_map(|gateway| gateway.identities.clone())
                .collect(),
        }
    }

    pub(super) fn check_peers(&self) -> Result<(), String> {
        let (peers, roles) = (self.peers(), &self.system.roles);
        for (at, Partner { domain, .. }) in self.partner.iter().enumerate() {
            if *domain == self.system.domain
                || self.partner[..at].iter().any(|other| other.domain == *domain)
            {
                return Err(format!(
                    "partner.domain: {domain} is this system's or another partner's already"
                ));
            }
        }
        if self.peer.iter().any(|peer| peer.role == Role::Gateway) {
            return Err(
                "peer.role: a gateway is no peer; name it as the next_hop of its partners".into()
            );
        }
        self.check_sources(&peers)?;
        match (peers.has_role(Role::Gateway), self.gateway.is_some()) {
            (true, _) if roles.len() > 1 => {
                return Err("system.roles: a gateway can have no other role".into());
            }
            (true, false) => return Err("system.roles: a gateway needs gateway.inside".into()),
            (true, true) => return Ok(()),
            (false, true) => return Err("[gateway] needs system.roles = [\"gateway\"]".into()),
            (false, false) if roles.is_empty() => return Err("system.roles is empty".into()),
            (false, false) => {}
        }
        let serves = peers.has_role(Role::Participating) || peers.has_role(Role::Controlling);
        let lacks_gms = !peers.has_role(Role::Gms) && peers.in_place_of(Role::Gms).is_none();
        let lacks_owner =
            !peers.has_role(Role::Controlling) && peers.in_place_of(Role::Controlling).is_none();
        match () {
            () if serves && lacks_gms => {
                Err("system.roles lacks gms, so a [[peer]] with that role is needed".into())
            }
            () if serves && lacks_owner => {
                Err("system.roles lacks controlling, so a [[peer]] with that role is needed".into())
            }
            () => Ok(()),
        }
    }
}

impl Settings {
    /// Where policy is read, and who owns which groups.
    fn check_sources(&self, peers: &Peers) -> Result<(), String> {
        for (at, peer) in peers.all.iter().enumerate() {
            let secure = peer.xcap_root.as_ref().is_some_and(|root| root.starts_with("https"));
            let fault = match peer.role {
                Some(role) if role != Role::Gms && peer.xcap_root.is_some() => {
                    "only a gms has an xcap_root"
                }
                Some(role) if role != Role::Controlling && peer.share.has_rule() => {
                    "only a controlling server has groups or a shard"
                }
                _ if secure && self.tls.ca.is_none() => "an https xcap_root needs tls.ca",
                _ if peers.all[..at].iter().any(|other| other.name == peer.name) => {
                    "two of one role need a different next_hop each"
                }
                _ => continue,
            };
            let table = if peer.role.is_some() { "peer" } else { "partner" };
            return Err(format!("[[{table}]] {}: {fault}", peer.name.trim()));
        }
        let shared = peers.has_role(Role::Controlling)
            && self.peer.iter().any(|peer| peer.role == Role::Controlling);
        if peers.share.has_rule() && !shared {
            return Err("system.groups and system.shard need the controlling role, and a controlling [[peer]] for the other groups".into());
        }
        Ok(())
    }
}

fn all_services() -> Vec<Service> {
    Service::ALL.to_vec()
}

fn yes() -> bool {
    true
}
