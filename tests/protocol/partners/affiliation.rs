//! A user of one system joins and leaves the groups of another.

use super::*;

// TS 23.280 10.8.3.2, 10.8.3.2a, 10.8.4.3
#[test]
fn join_and_leave_in_each_service() {
    for systems in Systems::both() {
        for service in SERVICES {
            let alice = systems.home.phone("alice").on(service).ready(&[]);
            alice.affiliate(&[FIRE]);
            let notifies = alice.requests("NOTIFY");
            assert_eq!(
                notifies.iter().map(Sip::summary).collect::<Vec<_>>(),
                [&format!("{FIRE}:affiliating"), JOINED]
            );
            assert_eq!(notifies[1].texts("p-id"), ["p"], "the client's own p-id");
            assert_eq!(systems.owners_roster(service), [short(&alice.client)]);

            alice.affiliate(&[]);
            assert_eq!(alice.notified(), [&format!("{FIRE}:deaffiliating"), ""]);
            assert_eq!(systems.owners_roster(service), NOTHING);
        }
    }
}

// TS 24.379 9.2.2.2.6
#[test]
fn one_device_leaves_and_the_other_stays() {
    let systems = Systems::direct();
    let [first, second] = [0, 1].map(|_| systems.home.phone("alice").ready(&[FIRE]));
    assert_eq!(systems.owners_roster("mcptt"), ["alice-1", "alice-2"]);
    first.affiliate(&[]);
    assert_eq!(systems.owners_roster("mcptt"), ["alice-2"]);
    assert_eq!(second.outcome(), format!("[alice-2] {JOINED} [alice-1]"));
}

// TS 23.280 10.8.3.2 step 5
#[test]
fn the_owners_reason_reaches_the_user_and_frees_n2() {
    for systems in Systems::both() {
        let alice = systems.home.phone("alice").ready(&[]);
        alice.affiliate(&[POLICE, GHOST, "ems"]);
        let said = alice.notified().join(" ");
        assert!(
            said.contains(&format!("refused:{POLICE}:not-a-member"))
                && said.contains(&format!("refused:{GHOST}:unknown-group")),
            "{said}"
        );
        alice.affiliate(&["ems", "fire", FIRE]);
        assert_eq!(alice.outcome(), format!("ems:affiliated fire:affiliated {JOINED}"));
    }
}

// TS 23.280 A.4
#[test]
fn group_that_does_not_permit_our_system() {
    let systems = Systems::direct();
    let alice = systems.home.phone("alice").ready(&[FIRE]);
    let only_video = format!(
        "<mu:partner-systems xmlns:mu='urn:muster:ext:1.0'><mu:system domain='{DOMAIN}' service='mcvideo'/></mu:partner-systems></list-service>"
    );
    systems.away.edit_group(FIRE, "</list-service>", &only_video);
    assert_eq!(alice.outcome(), format!("removed:{FIRE}:partner-not-permitted"));
    alice.affiliate(&[FIRE]);
    assert_eq!(alice.outcome(), format!("refused:{FIRE}:partner-not-permitted"));
    assert_eq!(alice.on("mcvideo").ready(&[FIRE]).status(), JOINED);
}

// TS 23.280 10.8.4.4
#[test]
fn the_owner_removes_a_member() {
    for systems in Systems::both() {
        let alice = systems.home.phone("alice").ready(&[FIRE]);
        systems.away.edit_group(
            FIRE,
            "uri=\"sip:alice@mc.example.org\"",
            "uri=\"sip:zoe@mc.example.org\"",
        );
        assert_eq!(alice.notified(), [format!("removed:{FIRE}:not-a-member")]);
        assert_eq!(systems.owners_roster("mcptt"), NOTHING);
    }
}

// TS 23.280 10.8.4.5
#[test]
fn the_serving_server_removes_a_group() {
    let systems = Systems::direct();
    let alice = systems.home.phone("alice").ready(&[FIRE]);
    systems.home.edit_profile("mcptt", "alice", &uri(FIRE), "sip:other@partner.example.net");
    assert_eq!(alice.notified(), [format!("removed:{FIRE}:not-in-profile")]);
    assert_eq!(systems.owners_roster("mcptt"), NOTHING);
}

// TS 23.280 10.8.4.3 step 4
#[test]
fn the_owner_forbids_leaving() {
    for systems in Systems::both() {
        let alice = systems.home.phone("alice").ready(&[COMMAND]);
        alice.affiliate(&[]);
        assert_eq!(
            alice.outcome(),
            format!("{COMMAND}:affiliated refused:{COMMAND}:not-authorised")
        );
        assert_eq!(systems.away.roster("mcptt", COMMAND), ["alice-1"]);
    }
}

// TS 24.379 9.2.2.2.6
#[test]
fn changes_made_meanwhile_follow_the_one_in_flight() {
    let systems = Systems::direct();
    let alice = systems.home.phone("alice").ready(&[]);
    let servers = [systems.home.address, systems.away.address];
    systems.home.on_packet(move |packet| {
        if servers == [packet.to, packet.from] { Fate::Delay(millis(100)) } else { Fate::Deliver }
    });
    systems.home.wire();
    let publishes = || {
        systems
            .home
            .wire()
            .iter()
            .filter(|packet| packet.to == servers[1] && packet.sip().method() == "PUBLISH")
            .count()
    };
    for groups in [&[FIRE][..], &[], &[FIRE], &[]] {
        alice.affiliate(groups);
    }
    assert_eq!(publishes(), 1);
    systems.home.advance(seconds(1));
    assert_eq!(
        (publishes(), alice.outcome(), systems.owners_roster("mcptt")),
        (1, String::new(), vec![])
    );
}

// TS 24.379 9.2.2.2.16
#[test]
fn dynamic_data_of_a_partners_group() {
    for systems in Systems::both() {
        let dispatch = systems.home.phone("dispatch");
        let accepted = dispatch.subscribe_to(FIRE).part(members_filter()).expect(200);
        assert_eq!(dispatch.notified(), [""]);
        systems.away.phone("alice").affiliate(&[FIRE]);
        systems.home.advance(seconds(100));
        assert_eq!(dispatch.notify().attributes("tuple", "id"), ["sip:alice@partner.example.net"]);

        dispatch.resubscribe(&accepted).expect(200);
        assert_eq!(dispatch.requests("NOTIFY").len(), 1);
        systems.home.phone("alice").subscribe_to(FIRE).part(members_filter()).expect(403);

        systems.away.edit_group(FIRE, "sip:dispatch@mc.example.org", "sip:zoe@mc.example.org");
        assert_eq!(dispatch.notify().header("Subscription-State"), "terminated;reason=rejected");
    }
}

// RFC 6665 4.4.3
#[test]
fn fetch_of_a_partners_group() {
    for systems in Systems::both() {
        systems.home.phone("alice").affiliate(&[FIRE]);
        let dispatch = systems.home.phone("dispatch");
        dispatch.subscribe_to(FIRE).part(members_filter()).set("Expires", 0).expect(200);
        let notify = dispatch.notify();
        assert_eq!(notify.header("Subscription-State"), "terminated;reason=timeout");
        assert_eq!(notify.attributes("tuple", "id"), [uri("alice")]);
    }
}
