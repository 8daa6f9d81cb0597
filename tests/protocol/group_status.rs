//! A group's emergency and imminent peril.

use muster::internals::GroupStatus::{Emergency, InPeril, Normal};

use crate::support::*;

// TS 24.379 6.3.3.1.11
#[test]
fn members_hear_of_each_change_and_of_nothing_else() {
    in_each_service(|world, service, phone| {
        let (alice, carol) = (phone("alice", &["fire"]), phone("carol", &["ems"]));
        for status in [InPeril, Emergency, Emergency, Normal, Normal] {
            world.set_status(service, "fire", status, "bob");
        }
        assert_eq!(
            alice.told(),
            [
                "fire by:bob peril:true",
                "fire by:bob emergency:true peril:false",
                "fire by:bob emergency:false"
            ]
        );
        assert_eq!(carol.told(), NOTHING);
    });
}

// TS 23.280 10.1.5.5.1
#[test]
fn status_that_a_deletion_overtook_does_not_pass_to_a_new_group_of_that_id() {
    let world = World::lab();
    let document = world.get(&group_path("fire"));
    world.delete(&group_path("fire"));
    world.set_status("mcptt", "fire", Emergency, "bob");
    world.put_group("fire", &document);
    assert_eq!(world.phone("alice").ready(&["fire"]).status(), "fire:affiliated");
}

// TS 23.280 10.8.3.1, TS 24.379 12.1.3.4
#[test]
fn late_joiner_learns_the_status_and_its_initiator_even_after_a_restart() {
    for (status, name, flag) in
        [(Emergency, "emergency", "emergency"), (InPeril, "in-peril", "peril")]
    {
        in_each_service(|world, service, phone| {
            world.set_status(service, "fire", status, "bob");
            world.restart();
            let alice = phone("alice", &[]);
            alice.affiliate(&["fire", "ems"]);
            assert_eq!(alice.outcome(), format!("fire:affiliated:{name}:bob ems:affiliated"));
            assert_eq!(alice.told(), [format!("fire by:bob {flag}:true")]);
        });
    }
}

// TS 24.379 12.1.3.4
#[test]
fn without_extensions_the_message_alone_tells_it() {
    let world = World::with("affiliation.extensions = false");
    world.set_status("mcptt", "fire", Emergency, "bob");
    let alice = world.phone("alice").ready(&[]);
    alice.affiliate(&["fire"]);
    assert_eq!(alice.outcome(), "fire:affiliated");
    assert_eq!(alice.told(), ["fire by:bob emergency:true"]);
}

// TS 24.379 12.1.3.3, 6.3.3.1.13.4, 6.3.3.1.13.6
#[test]
fn authorised_message_cancels_it() {
    for (status, element, flag) in
        [(Emergency, "emergency-ind", "emergency"), (InPeril, "imminentperil-ind", "peril")]
    {
        in_each_service(|world, service, phone| {
            world.set_status(service, "fire", status, "bob");
            let (alice, dispatch) = (phone("alice", &["fire"]), phone("dispatch", &["fire"]));
            let refusal = alice.signal("fire", &[(element, "false")]).expect(403);
            assert_eq!(refusal.gist(), format!("{flag}:true"));
            dispatch.signal("fire", &[(element, "false")]).expect(200);
            assert_eq!(alice.told(), [format!("fire by:dispatch {flag}:false")]);
            assert_eq!(dispatch.told(), [format!("fire {flag}:false receipt:true")]);
            assert_eq!(alice.status(), "fire:affiliated");
        });
    }
}

// TS 24.379 12.1.3.3
#[test]
fn cancellation_ends_only_the_status_that_it_names() {
    let world = World::lab();
    world.set_status("mcptt", "fire", InPeril, "bob");
    let dispatch = world.phone("dispatch").ready(&["fire"]);
    dispatch.signal("fire", &[("emergency-ind", "false")]).expect(200);
    assert_eq!(dispatch.status(), "fire:affiliated:in-peril:bob");
    dispatch
        .signal("fire", &[("emergency-ind", "false"), ("imminentperil-ind", "false")])
        .expect(200);
    assert_eq!(dispatch.status(), "fire:affiliated");
}

// TS 24.379 12.1.3.2
#[test]
fn each_part_of_a_cancellation_needs_its_own_right() {
    let both = [("emergency-ind", "false"), ("alert-ind", "false")];
    let world = World::lab();
    world.set_status("mcptt", "fire", Emergency, "bob");
    let [alice, carol, dispatch] =
        ["alice", "carol", "dispatch"].map(|user| world.phone(user).ready(&["fire"]));
    alice.alert("fire").expect(200);
    dispatch.alert("fire").expect(200);
    carol.received();
    assert_eq!(carol.signal("fire", &both).expect(403).gist(), "alert:true emergency:true");
    alice.signal("fire", &both).expect(200);
    assert_eq!(alice.told().last().unwrap(), "fire alert:false emergency:true receipt:true");
    assert_eq!(carol.told(), ["fire by:alice alert:false"]);
    world.edit_profile(
        "mcptt",
        "dispatch",
        "<allow-cancel-emergency-alert>true",
        "<allow-cancel-emergency-alert>false",
    );
    assert_eq!(dispatch.signal("fire", &both).expect(403).gist(), "alert:true emergency:false");
    assert_eq!(carol.told(), ["fire by:dispatch emergency:false"]);
}

// TS 24.379 6.3.3.1.16
#[test]
fn groups_timeout_ends_it_and_runs_on_through_a_restart() {
    in_each_service(|world, service, phone| {
        let name = "g:on-network-in-progress-emergency-state-cancellation-timeout";
        let timeout = format!("<{name}>PT1H</{name}></list-service>");
        world.edit_group("fire", "</list-service>", &timeout);
        let alice = phone("alice", &["fire", "ems"]);
        world.set_status(service, "ems", Emergency, "bob");
        world.set_status(service, "fire", Emergency, "bob");
        world.advance(seconds(600));
        world.set_status(service, "fire", Emergency, "bob");
        alice.received();
        world.restart_after(seconds(3000));
        world.advance(seconds(599));
        assert_eq!(alice.told(), NOTHING);
        world.advance(seconds(1));
        assert_eq!(alice.told(), ["fire emergency:false"]);
        assert_eq!(alice.status(), "fire:affiliated ems:affiliated:emergency:bob");
    });
}

// TS 24.379 6.3.3.1.16
#[test]
fn peril_has_its_own_timeout_which_may_pass_while_the_server_is_down() {
    let world = World::lab();
    let name = "g:on-network-in-progress-imminent-peril-state-cancellation-timeout";
    world.edit_group("fire", "</list-service>", &format!("<{name}>PT30S</{name}></list-service>"));
    world.set_status("mcptt", "fire", InPeril, "bob");
    let alice = world.phone("alice").ready(&["fire"]);
    world.restart_after(seconds(31));
    world.advance(seconds(1));
    assert_eq!(alice.told(), ["fire peril:false"]);
}

// TS 24.379 9.2.2.3.3
#[test]
fn late_joiners_message_follows_its_notifys_or_a_silence_of_t1() {
    for (answer, methods) in [(Some(200), "NOTIFY NOTIFY MESSAGE"), (None, "NOTIFY")] {
        let world = World::lab();
        world.set_status("mcptt", "fire", Emergency, "bob");
        let alice = world.phone("alice").ready(&[]);
        alice.answer_with(answer);
        world.wire();
        alice.affiliate(&["fire"]);
        let sent = world.wire().into_iter().filter(|packet| packet.from == world.address);
        let words: Vec<_> =
            sent.map(|packet| packet.sip().text.split(' ').next().unwrap().to_owned()).collect();
        assert_eq!(words[1..].join(" "), methods);
        world.advance(millis(500));
        assert_eq!(alice.told(), ["fire by:bob emergency:true"]);
    }
}
