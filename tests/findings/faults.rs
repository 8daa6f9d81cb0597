//! Faults on request.

use muster::internals::FaultRule;
use serde_json::{Value, json};

use crate::support::*;

fn faulty() -> World {
    World::with("conformance.faults = true")
}

fn set(world: &World, rule: Value) {
    let fault = serde_json::from_value::<FaultRule>(rule).unwrap().check().unwrap();
    world.run(|node, now| node.add_fault(fault, now)).unwrap();
}

/// The method or the status of each message.
fn kinds(messages: &[Sip]) -> Vec<String> {
    let kind =
        |it: &Sip| if it.status() > 0 { it.status().to_string() } else { it.method().into() };
    messages.iter().map(kind).collect()
}

#[test]
fn chosen_status_answers_only_what_matches_and_changes_nothing() {
    let world = World::with_tokens("conformance.faults = true");
    let [alice, bob] = ["alice", "bob"].map(|user| world.phone(user).ready(&["fire"]));
    set(
        &world,
        json!({ "method": "PUBLISH", "user": "SIP:alice@MC.example.org", "event": "presence", "times": 2, "respond": 503, "retry_after": 7 }),
    );
    bob.affiliate(&["ems"]);
    alice.authorise().expect(200);
    logged();
    for _ in 0..2 {
        let refusal = alice.publish(&["ems"]).expect(503).warns("injected fault");
        assert_eq!(refusal.header("Retry-After"), "7");
        assert_eq!(alice.status(), "fire:affiliated");
    }
    assert_eq!(logged().matches("injected user=\"sip:alice@mc.").count(), 2);
    alice.affiliate(&["ems"]);

    set(&world, json!({ "method": "PUBLISH", "respond": 423 }));
    set(&world, json!({ "method": "PUBLISH", "respond": 423, "min_expires": 60 }));
    for least in [MAX, "60"] {
        assert_eq!(bob.publish(&["fire"]).expect(423).header("Min-Expires"), least);
    }
    assert!(world.run(|node, _| node.faults().is_empty()));
}

// RFC 3261 17.1.2.2
#[test]
fn dropped_request_gets_nothing_and_its_retransmission_counts_too() {
    let world = faulty();
    let alice = world.phone("alice");
    set(&world, json!({ "method": "PUBLISH", "times": 2, "drop": true }));
    let request = alice.publish(&["fire"]);
    for _ in 0..2 {
        request.post();
        world.advance(seconds(5));
        assert_eq!(kinds(&alice.received()), NOTHING);
    }
    request.expect(200);
}

#[test]
fn delayed_request_and_notify_go_on_at_their_time() {
    let world = faulty();
    let alice = world.phone("alice").ready(&[]);
    set(&world, json!({ "method": "PUBLISH", "delay_ms": 2000 }));
    set(&world, json!({ "method": "NOTIFY", "delay_ms": 1000 }));
    alice.publish(&["fire"]).post();
    for (ms, expected) in [(1999, &[][..]), (1, &["200"]), (999, &[]), (1, &["NOTIFY", "NOTIFY"])] {
        world.advance(millis(ms));
        assert_eq!(kinds(&alice.received()), expected);
    }
}

#[test]
fn held_requests_are_bounded() {
    let world = faulty();
    let alice = world.phone("alice");
    set(&world, json!({ "method": "OPTIONS", "times": 300, "delay_ms": 3000 }));
    (0..300).for_each(|_| alice.request("OPTIONS").post());
    assert_eq!(alice.statuses(), [200; 44]);
    world.advance(seconds(3));
    assert_eq!(alice.statuses(), [200; 256]);
}

// RFC 6665 4.1.2.4
#[test]
fn notify_overtakes_the_200() {
    let world = faulty();
    let alice = world.phone("alice");
    for (method, request, expected) in [
        ("SUBSCRIBE", alice.subscribe(), &["NOTIFY", "200"][..]),
        ("PUBLISH", alice.publish(&["fire"]), &["NOTIFY", "NOTIFY", "200"]),
    ] {
        set(&world, json!({ "method": method, "notify_first": true }));
        request.post();
        world.advance(millis(250));
        assert_eq!(kinds(&alice.received()), expected);
    }
}

#[test]
fn notify_is_withheld_or_repeated_and_the_subscription_goes_on() {
    let world = faulty();
    let [alice, bob] = ["alice", "bob"].map(|user| world.phone(user).ready(&[]));
    set(&world, json!({ "method": "NOTIFY", "user": alice.user, "times": 2, "drop": true }));
    bob.affiliate(&["fire"]);
    alice.affiliate(&["fire"]);
    world.advance(seconds(60));
    assert_eq!((alice.notified().len(), bob.notified().len()), (0, 2));

    set(&world, json!({ "method": "NOTIFY", "event": "presence", "repeat": true }));
    alice.affiliate(&["ems"]);
    let [first, copy, last] = &alice.requests("NOTIFY")[..] else { panic!() };
    assert_eq!((&first.text, first.cseq() + 1), (&copy.text, last.cseq()));
}

// RFC 6665 4.1.3
#[test]
fn subscription_ends_at_once_or_after_its_first_notify() {
    let world = faulty();
    let [alice, bob] = ["alice", "bob"].map(|user| world.phone(user).ready(&[]));
    let states = |phone: &Phone| {
        let notifies = phone.requests("NOTIFY");
        notifies.iter().map(|it| it.header("Subscription-State").to_owned()).collect::<Vec<_>>()
    };
    set(
        &world,
        json!({ "method": "NOTIFY", "user": alice.user, "times": 2, "terminate": "probation", "retry_after": 30 }),
    );
    const ENDED: &str = "terminated;reason=probation;retry-after=30";
    assert_eq!((states(&alice), states(&bob)), (vec![ENDED.to_owned()], vec![]));
    let accepted = alice.subscribe().expect(200);
    assert_eq!(states(&alice)[1..], [ENDED]);
    alice.resubscribe(&accepted).expect(481);
    alice.watch();
}

#[test]
fn stranger_uses_up_no_fault() {
    let world = faulty();
    set(&world, json!({ "method": "OPTIONS", "respond": 500 }));
    world.phone_at("alice", "203.0.113.9:5060").request("OPTIONS").expect(403);
    world.phone("alice").request("OPTIONS").expect(500);
}
