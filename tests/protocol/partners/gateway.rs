//! What a gateway lets through, and what it hides.

use super::*;

// TS 24.379 6.8.2, 6.8.3
#[test]
fn nothing_from_inside_shows_outside() {
    let systems = Systems::hidden("", "");
    let (alice, dispatch, bob) = (
        systems.home.phone("alice").ready(&[FIRE]),
        systems.home.phone("dispatch"),
        systems.away.phone("bob").ready(&[FIRE]),
    );
    dispatch.subscribe_to(FIRE).expect(200);
    dispatch.subscribe_to("bob@partner.example.net").expect(200);
    dispatch.publish_for(&bob, &[FIRE, "ems@partner.example.net"]).expect(200);
    alice.signal(FIRE, &[("alert-ind", "true")]).expect(200);
    alice.affiliate(&[POLICE, GHOST]);
    systems.home.on_packet(|packet| {
        if packet.to.ip().to_string() == "10.2.0.1" { Fate::Lose } else { Fate::Deliver }
    });
    alice.affiliate(&[FIRE]);
    systems.home.advance(seconds(70));

    let outside = |address: std::net::SocketAddr| address.ip().to_string().starts_with("203.");
    let (outer, inner): (Vec<_>, Vec<_>) = systems
        .home
        .wire()
        .into_iter()
        .partition(|packet| outside(packet.from) && outside(packet.to));
    assert!(
        inner.iter().any(|packet| packet.sip().text.contains("mu:contact=\"sip:"))
            && outer.len() > 20
    );
    let inner_calls: Vec<_> =
        inner.iter().map(|packet| packet.sip().header("Call-ID").to_owned()).collect();
    for message in outer.iter().map(Packet::sip) {
        assert!(
            !["10.1.", "10.2.", "198.51.", "mu:contact"]
                .iter()
                .any(|secret| message.text.contains(secret)),
            "{message:?}"
        );
        assert!(!inner_calls.iter().any(|call| call == message.header("Call-ID")), "{message:?}");
    }
}

// TS 24.379 6.8.2, 6.8.3
#[test]
fn interconnection_policy_on_the_way_out_and_in() {
    let only_data = "services = ['mcdata']";
    for (systems, warning) in
        [(Systems::hidden(only_data, ""), "179 "), (Systems::hidden("", only_data), "180 ")]
    {
        let alice = systems.home.phone("alice").ready(&[]);
        alice.affiliate(&[FIRE]);
        assert_eq!(alice.outcome(), format!("refused:{FIRE}:partner-not-permitted"));
        systems
            .home
            .phone("dispatch")
            .subscribe_to(FIRE)
            .part(members_filter())
            .expect(403)
            .warns(warning);
        assert_eq!(alice.on("mcdata").ready(&[FIRE]).status(), JOINED);
    }
}

// RFC 3261 16.3
#[test]
fn routing_loop_ends() {
    let world = World::lab();
    let home = server(&world, "10.1.0.1", (DOMAIN, AWAY), "203.0.113.1", "");
    let toml = format!(
        "system.roles = ['gateway']\nsip.trusted = ['0.0.0.0/0']\ngateway.inside = 'udp://10.1.0.1:5060'\n{}",
        partner(AWAY, "203.0.113.1", "")
    );
    world.add("203.0.113.1:5060", &toml, &[]);
    let dispatch = home.phone("dispatch");
    dispatch.subscribe_to(FIRE).part(members_filter()).expect(483);
    dispatch.propose("bob@partner.example.net", &[FIRE], &[]).expect(483);
}

// RFC 3903 4.3
#[test]
fn entity_tags_are_mapped() {
    let systems = Systems::hidden("", "");
    let (dispatch, bob) = (systems.home.phone("dispatch"), systems.away.phone("bob").ready(&[]));
    systems.home.wire();
    let tag = dispatch.publish_for(&bob, &[FIRE]).expect(200).header("SIP-ETag").to_owned();
    let mut tags: Vec<_> = systems
        .home
        .wire()
        .iter()
        .map(|packet| packet.sip().header("SIP-ETag").to_owned())
        .filter(|tag| !tag.is_empty())
        .collect();
    tags.dedup();
    assert_eq!(tags.len(), 3, "one for each side of the two gateways");
    let refresh = |tag: &str| {
        dispatch
            .publish_for(&bob, &[])
            .parts(&[info("mcptt", &[("request-uri", &bob.user)])])
            .set("Expires", MAX)
            .set("SIP-If-Match", tag)
    };
    refresh(&tags[0]).expect(412);
    refresh(&tag).expect(200);
}

#[test]
fn gateways_that_restart_empty_are_subscribed_through_again() {
    let systems = Systems::hidden("", "");
    let alice = systems.home.phone("alice").ready(&[FIRE]);
    systems.gateways.iter().for_each(World::restart_empty);
    systems.home.advance(seconds(40));
    systems.away.edit_group(
        FIRE,
        "uri=\"sip:alice@mc.example.org\"",
        "uri=\"sip:zoe@mc.example.org\"",
    );
    assert_eq!(alice.notified(), [format!("removed:{FIRE}:not-a-member")]);
}

// TS 24.379 6.8.3
#[test]
fn entry_from_an_unknown_system_gets_warning_180() {
    let systems = Systems::hidden("", "");
    for address in ["203.0.113.2:5070", "203.0.113.9:5060"] {
        let stranger = systems.gateways[0].phone_at("zoe@third.example.com", address);
        stranger.subscribe_to("fire").uri("sip:mcptt-cf@mc.example.org").expect(403).warns("180 ");
    }
}

// TS 24.379 6.8.2, 6.8.3
#[test]
fn each_listener_takes_only_the_requests_of_its_side() {
    let toml = format!(
        "system.roles = ['gateway']\nsip.trusted = ['10.1.0.1']\ngateway.inside = 'udp://10.1.0.1:5060'\n\
         gateway.inside_listen = ['udp://10.1.0.9:5060']\n{}",
        partner(AWAY, "203.0.113.2", "")
    );
    let outer = World::lab().add("203.0.113.1:5060", &toml, &[]);
    let mut inner = outer.clone();
    inner.address = "10.1.0.9:5060".parse().unwrap();
    for (listener, outbound, inbound) in [(inner, 200, 403), (outer, 403, 200)] {
        let [ours, theirs] = [(DOMAIN, "10.1.0.1:5060"), (AWAY, "203.0.113.2:5060")]
            .map(|(domain, address)| listener.phone_at(&format!("mcptt-pf@{domain}"), address));
        for (from, to, status) in [(&ours, &theirs, outbound), (&theirs, &ours, inbound)] {
            let bob = to.user.replace("mcptt-pf", "bob");
            from.propose(&bob, &[FIRE], &[]).uri(&to.user).expect(status);
            assert_eq!(to.requests("MESSAGE").len(), usize::from(status == 200));
        }
    }
}
