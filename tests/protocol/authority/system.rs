//! One server in token mode, with scripts in place of two partners and of a peer in each role.

use muster::internals::GroupStatus;

use crate::support::*;

pub const COAST: Server = Server { ip: "10.2.0.1", identity: "mcptt-pf@coast.example.net" };
pub const HILLS: Server = Server { ip: "10.3.0.1", identity: "mcptt-pf@hills.example.net" };
pub const PARTICIPATING: Server = Server { ip: "10.1.0.2", identity: "mcptt-pf" };
pub const CONTROLLING: Server = Server { ip: "10.1.0.3", identity: "mcptt-cf" };
pub const GMS: Server = Server { ip: "10.1.0.4", identity: "gms" };

/// A user of each partner, and one whom the participating peer serves.
pub const SAM: &str = "sam@coast.example.net";
pub const HAL: &str = "hal@hills.example.net";
pub const PAT: &str = "pat";

/// A group of each partner. We have the document of the first.
pub const SEA: &str = "sea@coast.example.net";
pub const PEAK: &str = "peak@hills.example.net";
/// The controlling peer's group.
pub const DEPOT: &str = "depot";

#[derive(Clone, Copy)]
pub struct Server {
    pub ip: &'static str,
    pub identity: &'static str,
}

pub struct System {
    pub world: World,
    /// She is in `fire`, where her alert and her emergency stand, and has asked for [`SEA`] and [`DEPOT`].
    pub alice: Phone,
    /// The 200s to her authorisation and to her subscription.
    pub authorised: Sip,
    pub subscribed: Sip,
    /// The 200 to the coast's subscription to [`SAM`] in `fire`.
    pub coast_subscribed: Sip,
    /// Our SUBSCRIBE to her place in [`SEA`].
    pub our_subscribe: Sip,
    pub coast: Phone,
}

impl System {
    pub fn start() -> Self {
        let world = World::with("provision.lab = false");
        let world = world.add("10.1.0.1:5060", &configuration(), &documents());
        let [coast, ..] = [COAST, HILLS, PARTICIPATING, CONTROLLING, GMS].map(|it| it.at(&world));
        let alice = world.phone("alice");
        let (authorised, subscribed) = (alice.authorise().expect(200), alice.watch());
        alice.affiliate(&["fire", SEA, DEPOT]);
        alice.alert("fire").expect(200);
        world.set_status("mcptt", "fire", GroupStatus::Emergency, "alice");
        let our_subscribe = coast.requests("SUBSCRIBE").remove(0);
        let follow = to_owner(&coast, "SUBSCRIBE", "fire", SAM).part(tuple_filter(&uri(SAM)));
        let coast_subscribed = follow.expect(200);
        _ = (alice.received(), coast.received());
        Self { world, alice, authorised, subscribed, coast_subscribed, our_subscribe, coast }
    }
}

impl Server {
    pub fn at(self, world: &World) -> Phone {
        let phone = world.phone_at("script", &format!("{}:5060", self.ip));
        Phone { identity: uri(self.identity), ..phone }
    }
}

/// A server's request to our controlling function, for a user.
pub fn to_owner(server: &Phone, method: &str, group: &str, user: &str) -> Request {
    let request = server.request(method).uri(&uri("mcptt-cf"));
    let info = info("mcptt", &[("request-uri", group), ("calling-user-id", user)]);
    request.set("Event", "presence").set("Expires", MAX).part(info)
}

fn configuration() -> String {
    let hop = |Server { ip, .. }| format!("next_hop = 'udp://{ip}:5060'\ntrusted = ['{ip}']");
    let [coast, hills, participating, controlling, gms] =
        [COAST, HILLS, PARTICIPATING, CONTROLLING, GMS].map(hop);
    format!(
        "auth.mode = 'token'\nprovision.lab = false\nsip.direct = ['203.0.113.0/24']\n\
         [[partner]]\ndomain = 'coast.example.net'\n{coast}\n\
         [[partner]]\ndomain = 'hills.example.net'\n{hills}\n\
         [[peer]]\nrole = 'participating'\n{participating}\n\
         [[peer]]\nrole = 'controlling'\ngroups = ['sip:depot@*']\n{controlling}\n\
         [[peer]]\nrole = 'gms'\n{gms}"
    )
}

/// Every user is listed in every group, with every right there. Only `fire` names a partner, the
/// coast. Only `dispatch` has rights over others.
fn documents() -> Vec<String> {
    let rules = "<cp:ruleset><cp:rule id='members'><cp:conditions><is-list-member/></cp:conditions>\
         <cp:actions><g:allow-MCPTT-emergency-alert>true</g:allow-MCPTT-emergency-alert>\
         <g:on-network-allow-getting-affiliation-list>true</g:on-network-allow-getting-affiliation-list>\
         </cp:actions></cp:rule></cp:ruleset>";
    let coast = "<mu:partner-systems><mu:system domain='coast.example.net'/></mu:partner-systems>";
    let members = ["alice", "bob", "dispatch", PAT, SAM, HAL];
    let rights = [
        "allow-activate-emergency-alert",
        "allow-cancel-emergency-alert",
        "allow-cancel-group-emergency",
        "allow-request-affiliated-groups",
        "allow-request-to-affiliate-other-users",
    ];
    let profile =
        |user, count| profile_document(user, &["fire", "ems", SEA, DEPOT], 4, &rights[..count]);
    vec![
        group_document("fire", &members, &format!("{rules}{coast}")),
        group_document("ems", &members, rules),
        group_document(SEA, &members, rules),
        profile("alice", 2),
        profile("bob", 2),
        profile("dispatch", 5),
    ]
}
