//! A subscription to a user's status, from its first NOTIFY to its last.

use crate::support::*;

const STATE: &str = "Subscription-State";

// RFC 6665 4.2.1.2
#[test]
fn answer_comes_before_the_first_notify_which_is_in_its_dialog() {
    let alice = World::lab().phone("alice");
    alice.affiliate(&["fire"]);
    alice.subscribe().set("Event", "presence;id=7").post();
    let [answer, notify] = &alice.received()[..] else { panic!() };
    assert_eq!((answer.status(), answer.header("Expires")), (200, "3600"));
    assert_eq!((notify.uri(), notify.header(STATE)), (&*alice.contact(), "active;expires=3600"));
    assert_ne!(answer.tag("To"), "");
    for (ours, theirs) in
        [("From", "To"), ("To", "From"), ("Call-ID", "Call-ID"), ("Contact", "Contact")]
    {
        assert_eq!(notify.header(ours), answer.header(theirs));
    }
    assert_eq!((notify.header("Event"), &*notify.summary()), ("presence;id=7", "fire:affiliated"));
}

// RFC 6665 4.4.3
#[test]
fn fetch_gives_one_notify_and_leaves_nothing() {
    let alice = World::lab().phone("alice");
    let accepted = alice.subscribe().set("Expires", 0).expect(200);
    assert_eq!(alice.notify().header(STATE), "terminated;reason=timeout");
    alice.affiliate(&["fire"]);
    assert_eq!(alice.notified(), NOTHING);
    alice.resubscribe(&accepted).expect(481);
}

// RFC 6665 4.2.1.4
#[test]
fn subscription_runs_out_unless_refreshed() {
    let world = World::lab();
    let alice = world.phone("alice");
    let accepted = alice.subscribe().set("Expires", 60).expect(200);
    alice.notify();
    world.advance(seconds(59));
    assert_eq!(
        alice.resubscribe(&accepted).set("Expires", 100).expect(200).header("Expires"),
        "100"
    );
    assert_eq!(alice.notify().header(STATE), "active;expires=100");
    world.advance(seconds(99));
    alice.affiliate(&["fire"]);
    assert_eq!(alice.received()[1].header(STATE), "active;expires=1");
    world.advance(seconds(1));
    assert_eq!(alice.notify().header(STATE), "terminated;reason=timeout");
    alice.resubscribe(&accepted).expect(481);
    assert_eq!(alice.status(), "fire:affiliated");
}

// RFC 6665 4.1.2.3
#[test]
fn unsubscribing_gives_a_last_notify_with_the_state() {
    let alice = World::lab().phone("alice");
    alice.affiliate(&["fire"]);
    alice.resubscribe(&alice.watch()).set("Expires", 0).expect(200);
    let last = alice.notify();
    assert_eq!(
        (last.header(STATE), &*last.summary()),
        ("terminated;reason=timeout", "fire:affiliated")
    );
    alice.world.restart();
    alice.affiliate(&[]);
    assert_eq!(alice.notified(), NOTHING);
}

// RFC 6665 4.2.2
#[test]
fn one_notify_is_in_flight_and_the_last_has_the_final_state() {
    let alice = World::lab().phone("alice");
    alice.answer_with(None);
    alice.subscribe().expect(200);
    alice.affiliate(&["fire"]);
    let mut cseq = 0;
    for expected in ["", "fire:affiliating", "fire:affiliated"] {
        let notify = alice.notify();
        assert_eq!(notify.summary(), expected);
        assert!(std::mem::replace(&mut cseq, notify.cseq()) < cseq);
        alice.answer(&notify, 200);
    }
    assert_eq!(alice.notified(), NOTHING);
}

// RFC 6665 4.2.2
#[test]
fn backlog_of_a_slow_subscriber_merges_and_keeps_its_reasons() {
    let alice = World::lab().phone("alice").ready(&[]);
    alice.answer_with(None);
    for round in 0..40 {
        alice.affiliate(&[
            ["fire", "ems"][round % 2],
            if round == 20 { "police" } else { "rescue" },
        ]);
    }
    alice.answer_with(Some(200));
    alice.answer(&alice.notify(), 200);
    let all = alice.notified();
    assert!(all.len() < 20);
    assert_eq!(all.last().unwrap(), "rescue:affiliated ems:affiliated refused:police:not-a-member");
}

// RFC 6665 4.2.2
#[test]
fn notify_answered_481_or_never_ends_the_subscription() {
    for (answer, cause) in [(Some(481), "answered with 481"), (None, "Timer F")] {
        let alice = World::lab().phone("alice");
        let accepted = alice.watch();
        alice.answer_with(answer);
        alice.affiliate(&["fire"]);
        alice.world.advance(seconds(32));
        assert!(logged().contains(cause));
        alice.received();
        alice.world.restart();
        alice.affiliate(&["ems"]);
        assert_eq!(alice.notified(), NOTHING);
        alice.resubscribe(&accepted).expect(481);
    }
}

// RFC 6665 4.2.2
#[test]
fn passing_error_does_not_end_the_subscription() {
    let alice = World::lab().phone("alice").ready(&[]);
    alice.answer_with(Some(500));
    alice.affiliate(&["fire"]);
    alice.affiliate(&["ems"]);
    assert_eq!(alice.outcome(), "ems:affiliated");
}

// TS 24.379 9.3.2
#[test]
fn filter_shows_one_client_until_a_refresh_replaces_it() {
    let world = World::lab();
    let (first, second) = (world.phone("alice"), world.phone("alice"));
    first.affiliate(&["fire"]);
    let accepted = first.subscribe().part(tuple_filter(&first.client)).expect(200);
    second.affiliate(&["ems", "police"]);
    assert_eq!(first.outcome(), "fire:affiliated");
    first.resubscribe(&accepted).expect(200);
    assert_eq!(first.outcome(), "fire:affiliated");
    first.resubscribe(&accepted).part(tuple_filter(&second.client)).expect(200);
    assert_eq!(first.outcome(), "ems:affiliated");
}

// RFC 4661 3.5
#[test]
fn filter_is_read_with_any_prefix_and_quotes_or_refused() {
    let world = World::lab();
    let (first, second) = (world.phone("alice"), world.phone("alice"));
    first.affiliate(&["fire"]);
    second.affiliate(&["ems"]);
    for include in [
        "/p:presence/p:tuple[@id='urn:test:alice-2']",
        "\r\n //presence/tuple[ @id = &quot;urn:test:alice-2&quot; ]\r\n",
    ] {
        first.subscribe().part(filter(&[include])).expect(200);
        assert_eq!(first.notified(), ["ems:affiliated"]);
    }
    first.subscribe().part(filter(&["//pidf:note"])).expect(400).warns("include");
}

// TS 24.379 9.2.2.2.4
#[test]
fn watching_another_user_lasts_as_long_as_the_right() {
    let world = World::with_tokens("");
    let [alice, carol, dispatch] =
        ["alice", "carol", "dispatch"].map(|user| world.phone(user).ready(&[]));
    carol.subscribe_to("alice").expect(403).warns("allow-request-affiliated-groups");
    dispatch.subscribe_to("nobody").expect(404);
    dispatch.subscribe_to("alice").expect(200);
    alice.affiliate(&["fire"]);
    assert_eq!(dispatch.notified(), ["", "fire:affiliating", "fire:affiliated"]);

    world.edit_profile("mcptt", "dispatch", "affiliated-groups>true", "affiliated-groups>false");
    let last = dispatch.notify();
    assert_eq!((last.header(STATE), last.body()), ("terminated;reason=rejected", ""));
    alice.affiliate(&["ems"]);
    assert_eq!(dispatch.notified(), NOTHING);
}

// RFC 6665 4.2.1.1
#[test]
fn unusable_subscribe_is_refused() {
    let alice = World::lab().phone("alice");
    assert!(
        alice
            .subscribe()
            .set("Event", "dialog")
            .expect(489)
            .list("Allow-Events")
            .contains(&"presence")
    );
    alice.subscribe().without("Event").expect(489);
    alice.subscribe().set("Accept", "text/plain").expect(406);
    alice.subscribe().without("Contact").expect(400).warns("Contact");
    assert_eq!(alice.notified(), NOTHING);
    alice.subscribe().set("Accept", "text/plain, application/*;q=0.5").expect(200);
}
