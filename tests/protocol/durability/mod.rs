//! What is acknowledged is stored, and what is stored goes on after a restart.

mod format_1;

use crate::support::*;

// RFC 3903 6
#[test]
fn nothing_leaves_before_its_commit() {
    let world = World::lab();
    let alice = world.phone("alice");
    let accepted = alice.watch();
    for request in [
        alice.authorise(),
        alice.publish(&["fire"]),
        alice.resubscribe(&accepted),
        alice.subscribe(),
    ] {
        world.commits(Commits::Hold);
        request.post();
        assert!(alice.received().is_empty());
        world.commits(Commits::Complete);
        assert_eq!(alice.received()[0].status(), 200);
    }
}

// RFC 3903 6
#[test]
fn events_of_one_user_apply_in_order_of_arrival() {
    let world = World::with("affiliation.notify_pending = false");
    let alice = world.phone("alice").ready(&[]);
    world.commits(Commits::Hold);
    for group in ["fire", "ems", "rescue"] {
        alice.publish(&[group]).post();
    }
    for succeeds in [true, false, true] {
        assert!(world.finish_commit(succeeds));
    }
    assert_eq!(alice.statuses(), [200, 503, 200]);
    assert_eq!(alice.notified(), ["fire:affiliated", "rescue:affiliated"]);
}

// RFC 3903 6
#[test]
fn failed_commit_gives_503_and_changes_nothing() {
    let world = World::with_tokens("");
    let (alice, carol) = (world.phone("alice"), world.phone("carol"));
    let authorised = alice.authorise().expect(200);
    alice.affiliate(&["fire"]);
    world.commits(Commits::Fail);
    for request in
        [alice.publish(&["ems"]), alice.log_off(&authorised), alice.subscribe(), carol.authorise()]
    {
        request.expect(503).warns("could not be stored");
    }
    world.commits(Commits::Complete);
    for _ in 0..2 {
        world.advance(seconds(5));
        assert_eq!((alice.notified().len(), &*alice.status()), (0, "fire:affiliated"));
        carol.subscribe().expect(404);
        world.restart();
    }
    alice.log_off(&authorised).expect(200);
}

// RFC 6665 4.1.2.2
#[test]
fn subscription_has_the_terms_of_its_last_accepted_refresh() {
    for outcomes in [[false, false], [false, true], [true, false], [true, true]] {
        let world = World::lab();
        let alice = world.phone("alice");
        let accepted = alice.watch();
        world.commits(Commits::Hold);
        for expires in [100, 200] {
            alice.resubscribe(&accepted).set("Expires", expires).post();
        }
        outcomes.into_iter().for_each(|succeeds| _ = world.finish_commit(succeeds));
        world.commits(Commits::Complete);
        let granted = alice.take(|message| message.status() == 200).pop().unwrap_or(accepted);
        world.advance(seconds(4000));
        let last = alice.received().pop().unwrap();
        assert_eq!(last.at.as_secs().to_string(), granted.header("Expires"), "{outcomes:?}");
    }
}

// RFC 6665 4.2.2
#[test]
fn bindings_affiliations_and_subscriptions_survive_a_restart() {
    let world = World::with_tokens("");
    let alice = world.phone("alice");
    let authorised = alice.authorise().expect(200);
    let accepted = alice.watch();
    alice.affiliate(&["fire"]);
    let mut before = alice.received().pop().unwrap();
    for _ in 0..2 {
        world.restart_after(seconds(10));
        let after = alice.notify();
        assert_eq!((after.tag("From"), &*after.summary()), (before.tag("From"), "fire:affiliated"));
        assert!(after.cseq() > before.cseq());
        before = after;
    }
    assert_eq!(before.header("Subscription-State"), "active;expires=3580");
    alice.resubscribe(&accepted).expect(200);
    alice.affiliate(&["ems"]);
    assert_eq!(alice.outcome(), "ems:affiliated");
    alice.log_off(&authorised).expect(200);
}

// RFC 3261 12.2.1.1
#[test]
fn cseq_never_goes_back_however_many_notifies_were_sent() {
    let world = World::lab();
    let alice = world.phone("alice").ready(&[]);
    (0..510).for_each(|round| _ = alice.affiliate(&[["fire", "ems"][round % 2]]));
    world.restart();
    let numbers: Vec<_> = alice.received().iter().map(Sip::cseq).collect();
    assert_eq!(numbers.len(), 1021);
    assert!(numbers.is_sorted_by(|a, b| a < b));
}

// RFC 6665 4.2.2
#[test]
fn subscriptions_resume_no_faster_than_the_store_takes_them() {
    let world = World::lab();
    let (alice, bob) = (world.phone("alice").ready(&[]), world.phone("bob").ready(&[]));
    (1..600).for_each(|_| _ = alice.watch());
    world.restart();
    world.commits(Commits::Hold);
    world.advance(seconds(1));
    bob.publish(&["ems"]).post();
    world.commits(Commits::Complete);
    assert_eq!(bob.statuses(), [200]);
    world.advance(seconds(1));
    assert_eq!(alice.notified().len(), 600);
}

// RFC 3903 6
#[test]
fn crash_before_the_commit_loses_only_what_was_not_answered() {
    let world = World::lab();
    let alice = world.phone("alice").ready(&["fire"]);
    world.commits(Commits::Hold);
    let request = alice.publish(&["ems"]);
    request.post();
    world.restart();
    assert_eq!((alice.statuses().len(), &*alice.outcome()), (0, "fire:affiliated"));
    request.expect(200);
    assert_eq!(alice.outcome(), "ems:affiliated");
}

// RFC 6665 4.2.1.4, TS 24.379 7.3.5
#[test]
fn what_ran_out_while_the_server_was_down_ends_at_start_up() {
    let world = World::with_tokens("auth.settings_seconds = 100");
    let alice = world.phone("alice").ready(&["fire"]);
    world.restart_after(seconds(4000));
    let last = alice.received().pop().unwrap();
    assert!(last.header("Subscription-State").starts_with("terminated"));
    assert!(!last.summary().contains("fire:affiliated"), "{last:?}");
    alice.subscribe().expect(404);
}

// TS 24.379 7.3
#[test]
fn clients_of_open_mode_do_not_outlast_it() {
    let world = World::lab();
    let alice = world.phone("alice").ready(&["fire"]);
    world.restart_with("auth.mode = 'token'");
    alice.publish(&["ems"]).expect(404);
}

// RFC 3261 12.2.2
#[test]
fn empty_store_knows_no_dialog() {
    let alice = World::lab().phone("alice").ready(&["fire"]);
    let accepted = alice.watch();
    alice.world.restart_empty();
    alice.resubscribe(&accepted).expect(481);
    assert_eq!(alice.status(), "");
}

// RFC 3903 6
#[test]
fn memory_store_waits_for_no_commit_and_keeps_nothing() {
    let durable = World::lab();
    let volatile = durable.add("192.0.2.2:5060", "store.url = 'memory:'", &[]);
    volatile.commits(Commits::Fail);
    let statuses = [durable, volatile].map(|world| {
        let alice = world.phone("alice").ready(&["fire"]);
        world.restart();
        alice.status()
    });
    assert_eq!(statuses, ["fire:affiliated", ""]);
}
