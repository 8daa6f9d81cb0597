//! Two systems that share groups, with or without gateways between them.

mod affiliation;
mod alerts;
mod aliases;
mod churn;
mod faults;
mod gateway;
mod outcomes;
mod policy;
mod remote_change;
mod wire;

use std::path::Path;

use crate::support::*;

const AWAY: &str = "partner.example.net";
/// The other system's groups, as the users of the home system have them in their profiles.
const FIRE: &str = "fire@partner.example.net";
const COMMAND: &str = "command@partner.example.net";
const POLICE: &str = "police@partner.example.net";
const GHOST: &str = "ghost@partner.example.net";
const JOINED: &str = "fire@partner.example.net:affiliated";

struct Systems {
    home: World,
    away: World,
    gateways: Vec<World>,
}

impl Systems {
    fn direct() -> Self {
        Self::with("", "")
    }

    /// `home` and `away` go at the end of each system's `[[partner]]`.
    fn with(home: &str, away: &str) -> Self {
        let unused = World::lab();
        Self {
            home: server(&unused, "10.1.0.1", (DOMAIN, AWAY), "10.2.0.1", home),
            away: server(&unused, "10.2.0.1", (AWAY, DOMAIN), "10.1.0.1", away),
            gateways: Vec::new(),
        }
    }

    /// The gateways are at 203.0.113.1 and 203.0.113.2, and all else is inside.
    fn hidden(home_gateway: &str, away_gateway: &str) -> Self {
        let unused = World::lab();
        Self {
            home: server(&unused, "10.1.0.1", (DOMAIN, AWAY), "203.0.113.1", ""),
            away: server(&unused, "10.2.0.1", (AWAY, DOMAIN), "203.0.113.2", ""),
            gateways: vec![
                gateway(
                    &unused,
                    "203.0.113.1",
                    "10.1.0.1",
                    (DOMAIN, AWAY),
                    "203.0.113.2",
                    home_gateway,
                ),
                gateway(
                    &unused,
                    "203.0.113.2",
                    "10.2.0.1",
                    (AWAY, DOMAIN),
                    "203.0.113.1",
                    away_gateway,
                ),
            ],
        }
    }

    fn both() -> [Self; 2] {
        [Self::direct(), Self::hidden("", "")]
    }

    /// Whom the owner has on the roster of its `fire`.
    fn owners_roster(&self, service: &str) -> Vec<String> {
        self.away.roster(service, FIRE)
    }
}

fn partner(domain: &str, address: &str, more: &str) -> String {
    format!(
        "[[partner]]\ndomain = '{domain}'\nnext_hop = 'udp://{address}:5060'\ntrusted = ['{address}']\n{more}"
    )
}

fn server(
    world: &World,
    address: &str,
    (own, other): (&str, &str),
    next_hop: &str,
    more: &str,
) -> World {
    let toml = format!("system.domain = '{own}'\n{}", partner(other, next_hop, more));
    world.add(&format!("{address}:5060"), &toml, &documents(own, other))
}

fn gateway(
    world: &World,
    address: &str,
    inside: &str,
    (own, other): (&str, &str),
    next_hop: &str,
    more: &str,
) -> World {
    let toml = format!(
        "system.domain = '{own}'\nsystem.roles = ['gateway']\nsip.trusted = ['{inside}']\nprovision.lab = false\n\
         gateway.inside = 'udp://{inside}:5060'\n{}",
        partner(other, next_hop, more)
    );
    world.add(&format!("{address}:5060"), &toml, &[])
}

/// The lab's users and groups under `own`. Its `fire` and `command` have the other system's alice
/// and bob, and its profiles list the other's `fire`, `command`, `police` and `ghost`.
fn documents(own: &str, other: &str) -> Vec<String> {
    let lab = Path::new(env!("CARGO_MANIFEST_DIR")).join("conf/lab/documents");
    let files =
        ["groups", "users"].iter().flat_map(|dir| std::fs::read_dir(lab.join(dir)).unwrap());
    let adapt = |path: &Path| {
        let text = std::fs::read_to_string(path).unwrap().replace(DOMAIN, own);
        let swap = |text: String, (ours, theirs): &(&str, &str)| {
            text.replace(&format!("sip:{ours}@{own}"), &format!("sip:{theirs}@{other}"))
        };
        match path.file_name().unwrap().to_str().unwrap() {
            "fire.xml" => [("dave", "alice"), ("carol", "bob")].iter().fold(text, swap).replace(
                &format!("<cp:one id=\"sip:dispatch@{own}\"/>"),
                &format!(
                    "<cp:one id=\"sip:dispatch@{own}\"/><cp:one id=\"sip:dispatch@{other}\"/>"
                ),
            ),
            "command.xml" => swap(text, &("alice", "alice")),
            _ if path.starts_with(lab.join("groups")) => text,
            _ => {
                [("rescue", "fire"), ("hazmat", "command"), ("voice", "police"), ("ghost", "ghost")]
                    .iter()
                    .fold(text, swap)
            }
        }
    };
    files.map(|file| adapt(&file.unwrap().path())).collect()
}

fn members_filter() -> Part {
    filter(&[
        "//pidf:presence/pidf:tuple/pidf:status/pidf:affiliation/@pidf:client [@pidf:status=\"affiliated\"]",
    ])
}

/// Loses all that passes between the two systems.
fn partition(world: &World) {
    let system = |address: std::net::SocketAddr| match address.ip().to_string().as_str() {
        "10.1.0.1" | "203.0.113.1" => 1,
        "10.2.0.1" | "203.0.113.2" => 2,
        _ => 0,
    };
    world.on_packet(move |packet| {
        if system(packet.from) * system(packet.to) == 2 { Fate::Lose } else { Fate::Deliver }
    });
}

fn heal(world: &World) {
    world.on_packet(|_| Fate::Deliver);
}
