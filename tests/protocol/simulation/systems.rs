//! The servers of a run, and which of them has each user and group.

use crate::support::*;

/// A user, group or device by the first part of its ID, as `alice`, `fire` or `alice-1`.
pub type Name = &'static str;

pub const USERS: [Name; 3] = ["alice", "bob", "carol"];
pub const DEVICES: [Name; 5] = ["alice-1", "alice-2", "bob-1", "carol-1", "carol-2"];
pub const DISPATCHERS: [Name; 2] = ["dispatch", "control"];
pub const GROUPS: [Name; 4] = ["fire", "ems", "coast", "port"];
/// Those that belong to a partner, where there is one. The last is the second partner's, likewise.
const OF_PARTNERS: [Name; 4] = ["carol", "control", "coast", "port"];
const PARTNER: &str = "partner.example.net";
const SECOND_PARTNER: &str = "port.example.com";

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Layout {
    /// Three systems, each with the other two as partners.
    Partners,
    /// Two systems, each behind a gateway.
    Gateways,
    /// One system: a server with both SIP roles, and a GMS.
    GmsApart,
    /// One system, with a server for each of the three roles.
    RolesApart,
}

pub struct Systems {
    pub nodes: Vec<World>,
    systems: Vec<System>,
}

/// The node that has each role in one domain.
pub struct System {
    pub participating: World,
    pub controlling: World,
    pub gms: World,
}

impl Layout {
    pub const ALL: [Self; 4] = [Self::Partners, Self::Gateways, Self::GmsApart, Self::RolesApart];
}

impl Systems {
    /// Starts the nodes with no documents. `settings` go to each of them.
    pub fn start(layout: Layout, settings: &str) -> Self {
        let network = World::with("provision.lab = false");
        network.skip_checks();
        let node = |ip: &str, toml: String| {
            let toml = format!("provision.lab = false\nauth.mode = 'token'\n{settings}\n{toml}");
            network.add(&format!("{ip}:5060"), &toml, &[])
        };
        let [a, b, c, d] = ["10.0.0.1", "10.0.0.2", "10.0.0.3", "10.0.0.4"];
        let (nodes, systems) = match layout {
            Layout::Partners => (
                vec![
                    node(a, server(DOMAIN, &[(PARTNER, b, b), (SECOND_PARTNER, c, c)])),
                    node(b, server(PARTNER, &[(DOMAIN, a, a), (SECOND_PARTNER, c, c)])),
                    node(c, server(SECOND_PARTNER, &[(DOMAIN, a, a), (PARTNER, b, b)])),
                ],
                vec![[0, 0, 0], [1, 1, 1], [2, 2, 2]],
            ),
            Layout::Gateways => (
                vec![
                    node(a, server(DOMAIN, &[(PARTNER, c, b)])),
                    node(b, server(PARTNER, &[(DOMAIN, d, a)])),
                    node(c, gateway(DOMAIN, PARTNER, a, d)),
                    node(d, gateway(PARTNER, DOMAIN, b, c)),
                ],
                vec![[0, 0, 0], [1, 1, 1]],
            ),
            Layout::GmsApart => (
                vec![
                    node(a, role("participating', 'controlling", &[("gms", b)])),
                    node(b, role("gms", &[("participating", a), ("controlling", a)])),
                ],
                vec![[0, 0, 1]],
            ),
            Layout::RolesApart => (
                vec![
                    node(a, role("participating", &[("controlling", b), ("gms", c)])),
                    node(b, role("controlling", &[("participating", a), ("gms", c)])),
                    node(c, role("gms", &[("participating", a), ("controlling", b)])),
                ],
                vec![[0, 1, 2]],
            ),
        };
        let system = |roles: [usize; 3]| {
            let [participating, controlling, gms] = roles.map(|at| nodes[at].clone());
            System { participating, controlling, gms }
        };
        Self { systems: systems.into_iter().map(system).collect(), nodes }
    }

    /// The system that a user or group belongs to.
    pub fn of(&self, name: Name) -> &System {
        let at = usize::from(OF_PARTNERS.contains(&name)) + usize::from(name == OF_PARTNERS[3]);
        &self.systems[at.min(self.systems.len() - 1)]
    }

    pub fn are_together(&self, one: Name, other: Name) -> bool {
        self.of(one).gms.address == self.of(other).gms.address
    }

    pub fn id(&self, name: Name) -> String {
        format!("sip:{name}@{}", self.of(name).gms.domain)
    }

    pub fn ids<'a>(&self, names: impl IntoIterator<Item = &'a Name>) -> Vec<String> {
        names.into_iter().map(|name| self.id(name)).collect()
    }

    /// For the clock and the wire, which are the same from every node.
    pub fn world(&self) -> &World {
        &self.nodes[0]
    }
}

pub fn name_of(id: &str) -> Name {
    let name = short(id).split('@').next().unwrap();
    let mut all = USERS.into_iter().chain(DEVICES).chain(DISPATCHERS).chain(GROUPS);
    all.find(|known| *known == name).unwrap_or_else(|| panic!("nothing has the ID {id}"))
}

pub fn user_of(device: Name) -> Name {
    device.split('-').next().unwrap()
}

pub fn devices_of(user: Name) -> impl Iterator<Item = Name> {
    DEVICES.into_iter().filter(move |device| user_of(device) == user)
}

/// The harness's builders take their lists in this form.
pub fn borrowed(ids: &[String]) -> Vec<&str> {
    ids.iter().map(String::as_str).collect()
}

/// Each partner is its domain, next hop and GMS. A gateway's XCAP relay needs sockets, so documents
/// are read at the GMS itself.
fn server(own: &str, partners: &[(&str, &str, &str)]) -> String {
    let partner = |&(domain, next_hop, gms): &(&str, &str, &str)| {
        let (hop, root) = (hop(next_hop), xcap_root(gms));
        format!("[[partner]]\ndomain = '{domain}'\n{hop}xcap_root = '{root}'\n")
    };
    format!("system.domain = '{own}'\n{}", partners.iter().map(partner).collect::<String>())
}

fn gateway(own: &str, other: &str, inside: &str, next_hop: &str) -> String {
    format!(
        "system.domain = '{own}'\nsystem.roles = ['gateway']\nsip.trusted = ['{inside}']\n\
         gateway.inside = 'udp://{inside}:5060'\n[[partner]]\ndomain = '{other}'\n{}",
        hop(next_hop)
    )
}

fn role(own: &str, peers: &[(&str, &str)]) -> String {
    let peer = |&(role, ip): &(&str, &str)| {
        let root = (role == "gms").then(|| format!("xcap_root = '{}'\n", xcap_root(ip)));
        format!("[[peer]]\nrole = '{role}'\n{}{}", hop(ip), root.unwrap_or_default())
    };
    format!("system.roles = ['{own}']\n{}", peers.iter().map(peer).collect::<String>())
}

fn hop(ip: &str) -> String {
    format!("next_hop = 'udp://{ip}:5060'\ntrusted = ['{ip}']\n")
}
