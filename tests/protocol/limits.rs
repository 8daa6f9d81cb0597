//! At a limit a request is served. Past it the answer names the limit, and nothing changes.

use crate::support::*;

// RFC 3261 21.4.11
#[test]
fn groups_in_a_publish() {
    let alice = World::lab().phone("alice");
    let names: Vec<_> = (0..1000).map(|number| format!("g{number}")).collect();
    let groups: Vec<_> = ["fire"].into_iter().chain(names.iter().map(String::as_str)).collect();
    alice.publish(&groups).expect(413).warns("limits.groups_per_publish (1000)");
    assert_eq!(alice.status(), "");
    alice.affiliate(&groups[..1000]);
    assert_eq!(alice.status(), "fire:affiliated");
}

// TS 24.379 7.3.3
#[test]
fn clients_of_a_user() {
    let world = World::with_tokens("");
    for _ in 0..16 {
        world.phone("alice").authorise().expect(200);
    }
    world.phone("alice").authorise().expect(486).warns("limits.clients_per_user");
}

// RFC 6665 4.2.1.1
#[test]
fn subscriptions_of_a_user() {
    let world = World::with("limits.subscriptions_per_user = 2");
    let alice = world.phone("alice");
    let [first, second] = [(); 2].map(|()| alice.watch());
    alice.subscribe().expect(403).warns("limits.subscriptions_per_user (2)");
    world.phone("carol").watch();
    alice.resubscribe(&first).expect(200);
    alice.resubscribe(&second).set("Expires", 0).expect(200);
    alice.subscribe().expect(200);
}

// RFC 3261 21.4.1
#[test]
fn depth_of_xml() {
    let alice = World::lab().phone("alice");
    let nested = |depth: usize| {
        let filler = "<a>".repeat(depth - 1) + &"</a>".repeat(depth - 1);
        alice.publish(&["fire"]).edit("</presence>", &format!("{filler}</presence>"))
    };
    nested(65).expect(400).warns("limits.xml_depth (64)");
    nested(64).expect(200);
}

// RFC 2046 5.1
#[test]
fn parts_and_levels_of_a_multipart() {
    let alice = World::lab().phone("alice");
    let filler = |number| (format!("text/x-{number}"), String::from("text"));
    let wide = |parts| (2..parts).map(filler).fold(alice.publish(&["fire"]), Request::part);
    wide(17).expect(400).warns("limits.multipart_parts (16)");
    wide(16).expect(200);
    let wrap = |inner, level| combine(&[inner, filler(level)], &format!("level{level}")).unwrap();
    let deep = |levels| alice.publish(&["fire"]).part((1..levels).fold(filler(0), wrap));
    deep(4).expect(400).warns("limits.multipart_depth (3)");
    deep(3).expect(200);
}

// RFC 3261 21.5.4
#[test]
fn request_that_waited_too_long_gets_503_while_responses_are_taken() {
    for (toml, retry_after) in [("", ""), ("sip.retry_after_seconds = 5", "5")] {
        let world = World::with(toml);
        let alice = world.phone("alice").ready(&[]);
        alice.answer_with(None);
        alice.affiliate(&["fire"]);
        world.lag(millis(500));
        let refusal = alice.publish(&["ems"]).expect(503).warns("limits.queue_ms");
        assert_eq!(refusal.header("Retry-After"), retry_after);
        alice.answer(&alice.notify(), 200);
        assert_eq!(alice.notified(), ["fire:affiliated"]);
    }
}

// RFC 3261 17.2.2
#[test]
fn overload_keeps_the_queue_short_and_still_repeats_an_earlier_answer() {
    let world = World::lab();
    let alice = world.phone("alice");
    let taken = alice.publish(&["fire"]);
    let answer = taken.expect(200);
    world.lag(millis(500));
    alice.publish(&["ems"]).expect(503);
    world.lag(millis(100));
    alice.publish(&["ems"]).expect(503).warns("limits.queue_ms");
    assert_eq!(taken.expect(200).text, answer.text);
    world.advance(millis(100));
    alice.publish(&["ems"]).expect(200);
}

// RFC 3261 21.5.4
#[test]
fn stalled_store_refuses_new_work_and_finishes_what_it_took() {
    let world = World::lab();
    let alice = world.phone("alice");
    world.commits(Commits::Hold);
    (0..300).for_each(|_| alice.publish(&["fire"]).post());
    world.advance(millis(500));
    alice.publish(&["ems"]).expect(503);
    let depth = || world.run(|node, now| node.queue_depth(now));
    assert_eq!(depth(), 300);
    world.commits(Commits::Complete);
    assert_eq!((alice.statuses(), alice.status()), (vec![200; 300], "fire:affiliated".into()));
    assert_eq!(depth(), 0);
}

// RFC 3261 21.5.4
#[test]
fn draining_server_finishes_what_it_took() {
    let world = World::lab();
    let alice = world.phone("alice").ready(&[]);
    world.commits(Commits::Hold);
    alice.publish(&["fire"]).post();
    world.run(|node, _| node.drain());
    alice.publish(&["ems"]).expect(503).warns("shutting down");
    world.commits(Commits::Complete);
    assert_eq!((alice.statuses(), alice.outcome()), (vec![200], "fire:affiliated".into()));
}
