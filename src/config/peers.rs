//! `[[partner]]`, `[[peer]]` and `[gateway]`: the other servers.

use serde::Deserialize;

use super::Settings;
use super::address::{Listen, NextHop, domain, list, networks, parsed};
use crate::auth::{self, Networks, Peers, Role};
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
}

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Gateway {
    /// The inner server.
    pub inside: NextHop,
    /// With these, `sip.listen` faces outward only.
    #[serde(default, deserialize_with = "list")]
    pub inside_listen: Vec<Listen>,
}

impl Settings {
    pub fn peers(&self) -> Peers {
        let hop = |hop: &Option<NextHop>| hop.as_ref().map(|hop| hop.0.clone());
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
        });
        Peers {
            domain: self.system.domain.clone(),
            roles: self.system.roles.clone(),
            all: partners.chain(own).map(Into::into).collect(),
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

fn all_services() -> Vec<Service> {
    Service::ALL.to_vec()
}

fn yes() -> bool {
    true
}
