//! A dispatcher asks another user to change its groups.

use crate::support::*;

/// A dispatcher who watches alice.
fn watching(dispatch: Phone) -> Phone {
    dispatch.subscribe_to("alice").expect(200);
    dispatch.received();
    dispatch
}

// TS 24.379 9.2.2.2.8, 9.2.1.5
#[test]
fn command_is_relayed_unchanged_and_only_the_targets_publish_changes_anything() {
    in_each_service(|world, service, phone| {
        let (alice, dispatch) = (phone("alice", &["ems"]), watching(phone("dispatch", &[])));
        dispatch.propose("alice", &["fire"], &["ems"]).expect(200);
        let [message] = &alice.received()[..] else { panic!("one MESSAGE was expected") };
        assert_eq!(message.uri(), alice.identity);
        assert_eq!(message.gist(), "by:dispatch join:fire leave:ems");
        assert_eq!(message.texts(&format!("{service}-request-uri")), [uri("alice")]);
        assert_eq!(message.parts()[1].1, command(service, &["fire"], &["ems"]).1);
        assert_eq!(
            message.header("P-Asserted-Service"),
            format!("urn:urn-7:3gpp-service.ims.icsi.{service}")
        );
        assert!(message.headers("Accept-Contact").concat().contains("+g.3gpp.icsi-ref"));
        assert_eq!(world.results(), ["alice fire pending", "alice ems pending"]);
        assert_eq!(alice.status(), "ems:affiliated");

        alice.affiliate(&["fire"]);
        assert_eq!(world.results(), ["alice fire affiliated", "alice ems deaffiliated"]);
        let told = dispatch.notified().concat();
        assert!(
            told.contains("change-result:fire:accepted")
                && told.contains("change-result:ems:accepted")
        );
        assert!(!alice.notified().concat().contains("change-result"));
    });
}

// TS 23.280 10.8.5.1.2
#[test]
fn silence_ends_it_at_the_configured_time() {
    let world = World::with("affiliation.negotiation_seconds = 20");
    let (alice, dispatch) = (world.phone("alice").ready(&[]), watching(world.phone("dispatch")));
    dispatch.propose("alice", &["fire"], &[]).expect(200);
    world.advance(seconds(19));
    assert_eq!(world.results(), ["alice fire pending"]);
    world.advance(seconds(1));
    assert_eq!(dispatch.notified(), ["change-result:fire:timed-out"]);
    assert_eq!(alice.notified(), NOTHING);
    alice.affiliate(&["fire"]);
    assert_eq!(world.results(), ["alice fire timed-out"]);
}

// TS 24.379 9.2.2.2.8
#[test]
fn error_from_the_target_is_relayed_and_rejects_it() {
    in_each_service(|world, _, phone| {
        let (alice, dispatch) = (phone("alice", &[]), watching(phone("dispatch", &[])));
        for (answer, relayed) in [(603, 603), (486, 486), (503, 480)] {
            alice.answer_with(Some(answer));
            dispatch.propose("alice", &["fire"], &[]).expect(relayed);
            assert_eq!(world.results(), ["alice fire rejected"]);
            assert_eq!(dispatch.notified(), ["change-result:fire:rejected"]);
        }
    });
}

// TS 24.379 9.2.2.2.8
#[test]
fn target_that_never_answers_gives_480() {
    let world = World::lab();
    let (alice, dispatch) = (world.phone("alice").ready(&[]), world.phone("dispatch"));
    alice.answer_with(None);
    dispatch.propose("alice", &["fire"], &[]).post();
    world.advance(seconds(33));
    assert_eq!(dispatch.statuses().last(), Some(&480));
    assert_eq!(world.results(), ["alice fire timed-out"]);
}

// TS 23.280 10.8.5.1.2
#[test]
fn every_client_is_asked_and_one_may_accept() {
    in_each_service(|world, _, phone| {
        let (first, second, dispatch) =
            (phone("alice", &[]), phone("alice", &[]), phone("dispatch", &[]));
        first.answer_with(Some(603));
        dispatch.propose("alice", &["fire"], &[]).expect(200);
        assert_eq!([first.told(), second.told()], [["by:dispatch join:fire"]; 2]);
        first.answer_with(Some(200));
        second.affiliate(&["fire"]);
        assert_eq!(world.results(), ["alice fire affiliated"]);
    });
}

// TS 24.379 9.2.2.2.8
#[test]
fn it_is_checked_before_it_is_relayed() {
    in_each_service(|_, _, phone| {
        let (alice, dispatch) = (phone("alice", &["fire", "ems"]), phone("dispatch", &[]));
        phone("carol", &[]).propose("alice", &["rescue"], &[]).expect(403);
        dispatch.propose("bob", &["fire"], &[]).expect(404);
        dispatch.propose("alice", &["rescue", "hazmat"], &[]).expect(403).warns("N2");
        dispatch.propose("alice", &["police"], &["ems"]).expect(403).warns("sip:police@");
        dispatch.propose("alice", &["secret"], &[]).expect(403).warns("profile");
        dispatch.propose("alice", &["fire"], &["hazmat"]).expect(200);
        assert!(alice.received().is_empty());
    });
}

// TS 23.280 10.8.5.1.2
#[test]
fn admin_api_relays_what_is_not_refused() {
    in_each_service(|world, service, phone| {
        let alice = phone("alice", &[]);
        let results = world.order(
            service,
            "negotiated",
            Some("dispatch"),
            &[("alice", &["police", "fire"], &[])],
        );
        assert_eq!(results, ["alice police refused not-a-member", "alice fire pending"]);
        assert_eq!(alice.told(), ["by:dispatch join:fire"]);
        world.edit_group("fire", "sip:alice@", "sip:erin@");
        alice.affiliate(&["fire"]);
        assert_eq!(world.results()[1], "alice fire refused not-a-member");
    });
}

// TS 24.379 9.2.1.5
#[test]
fn restart_forgets_the_request_and_the_target_can_still_act() {
    let world = World::lab();
    let alice = world.phone("alice").ready(&[]);
    world.phone("dispatch").propose("alice", &["fire"], &[]).expect(200);
    world.restart();
    alice.affiliate(&["fire"]);
    assert_eq!(world.results(), NOTHING);
    assert_eq!(alice.status(), "fire:affiliated");
}

// TS 24.379 F.4
#[test]
fn malformed_command_gets_400_with_its_fault() {
    in_each_service(|_, service, phone| {
        let (alice, dispatch) = (phone("alice", &[]), phone("dispatch", &[]));
        let good = || dispatch.propose("alice", &["fire"], &[]);
        for (request, fault) in [
            (dispatch.propose("alice", &[], &[]), "no group"),
            (dispatch.propose("alice", &["fire"], &["fire"]), "both"),
            (good().edit("command-list", "orders"), "command-list"),
            (good().edit("affiliate>", "join>"), "<join>"),
            (good().edit("sip:fire@mc.example.org", ""), "group"),
            (good().edit("</affiliate>", ""), "affiliation-command"),
            (good().parts(&[command(service, &["fire"], &[])]), "request-uri"),
        ] {
            request.expect(400).warns(fault);
        }
        assert!(alice.received().is_empty());
    });
}
