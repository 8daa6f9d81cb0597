//! A NOTIFY or a MESSAGE that fails is sent again, or its failure is on record.

use muster::internals::GroupStatus;

use crate::support::*;

/// The decisions of this outcome, oldest first, as `user group detail`.
fn decisions(world: &World, outcome: &str) -> Vec<String> {
    let all = world.run(|node, _| node.observer().decisions());
    let found = all.newest_first().filter(|it| it.entry.outcome == outcome);
    let words = found.map(|it| {
        [it.user(), it.group(), Some(it.detail())].map(|text| short(text.unwrap_or("-"))).join(" ")
    });
    words.collect::<Vec<_>>().into_iter().rev().collect()
}

fn members() -> (Phone, Phone) {
    let world = World::with_tokens("");
    (world.phone("alice").ready(&["fire"]), world.phone("bob").ready(&["fire"]))
}

// RFC 6665 4.2.2
#[test]
fn refused_notify_is_sent_again_with_its_reasons() {
    for status in [400, 500, 503, 603] {
        let (_, bob) = members();
        bob.answer_with(Some(status));
        bob.world.edit_group("fire", &uri("bob"), &uri("zoe"));
        assert_eq!(bob.notified(), ["removed:fire:not-a-member"]);
        bob.answer_with(Some(200));
        bob.world.advance(seconds(100));
        assert_eq!(bob.notified(), ["removed:fire:not-a-member"]);
    }
}

// RFC 5875 4.7
#[test]
fn refused_report_of_a_document_is_sent_again_before_the_next() {
    let admin = World::lab().phone("admin");
    let list = format!(
        "<resource-lists xmlns='urn:ietf:params:xml:ns:resource-lists'><list><entry uri='{}'/></list></resource-lists>",
        group_path("fire")
    );
    let request = admin.request("SUBSCRIBE").uri(&uri("gms")).set("Event", "xcap-diff");
    request.part(("application/resource-lists+xml".into(), list)).expect(200);
    let mut tag = admin.notify().attributes("document", "new-etag");
    admin.answer_with(Some(503));
    admin.world.edit_group("fire", &uri("bob"), &uri("zoe"));
    admin.notify();
    admin.answer_with(Some(200));
    admin.world.edit_group("fire", &uri("zoe"), &uri("yan"));
    admin.world.advance(seconds(2));
    let reports = admin.requests("NOTIFY");
    assert_eq!(reports.len(), 2);
    for report in reports {
        assert_eq!(report.attributes("document", "previous-etag"), tag);
        tag = report.attributes("document", "new-etag");
    }
}

// RFC 6665 4.2.2
#[test]
fn subscription_ends_when_its_notify_is_refused_again_and_again() {
    let (alice, _) = members();
    alice.answer_with(Some(503));
    alice.affiliate(&[]);
    alice.world.advance(seconds(600));
    let notifies = alice.requests("NOTIFY");
    let times: Vec<_> = notifies.iter().map(|notify| notify.at.as_secs()).collect();
    assert_eq!(times, [0, 0, 1, 3, 7, 15, 31, 63, 63]);
    assert_eq!(notifies[8].header("Subscription-State"), "terminated;reason=deactivated");
    assert_eq!(
        decisions(&alice.world, "subscription-ended"),
        ["alice - its NOTIFY was answered with 503"]
    );
    assert_eq!(alice.world.run(|node, _| node.subscription_count()), 1);
}

// RFC 6665 4.1.2.2
#[test]
fn notify_that_went_to_an_old_address_is_sent_to_the_new_one() {
    let world = World::lab();
    let (old, new) = (world.phone("alice"), world.phone("alice"));
    let accepted = old.watch();
    old.answer_with(None);
    old.affiliate(&["fire"]);
    new.resubscribe(&accepted).expect(200);
    world.advance(seconds(40));
    assert_eq!(new.outcome(), "fire:affiliated");
}

// RFC 3261 20.33
#[test]
fn retry_after_is_kept_and_a_last_notify_is_sent_again_too() {
    let alice = World::lab().phone("alice");
    alice.answer_with(None);
    alice.subscribe().set("Expires", 0).expect(200);
    alice.post(alice.notify().response(503, &["Retry-After: 20 (busy)"]));
    alice.answer_with(Some(200));
    alice.world.advance(seconds(60));
    let again = alice.notify();
    assert_eq!(
        (again.at, again.header("Subscription-State")),
        (seconds(20), "terminated;reason=timeout")
    );
    assert_eq!(alice.world.run(|node, _| node.subscription_count()), 0);
}

// TS 24.379 12.1.3.1
#[test]
fn alert_is_sent_again_after_a_passing_fault_and_each_failure_is_a_decision() {
    for (status, again) in [(503, 1), (480, 1), (408, 1), (403, 0), (404, 0)] {
        let (alice, bob) = members();
        bob.answer_with(Some(status));
        alice.alert("fire").expect(200);
        bob.told();
        bob.answer_with(Some(200));
        alice.world.advance(seconds(100));
        assert_eq!(bob.told(), ["fire by:alice alert:true"][..again]);
        let next = if again > 0 { ", and is sent again" } else { "" };
        let failure =
            format!("bob fire the MESSAGE with an alert was answered with {status}{next}");
        assert_eq!(decisions(&alice.world, "message-failed"), [failure]);
    }
}

// TS 24.379 12.1.3.2
#[test]
fn what_is_no_longer_true_is_not_sent_again() {
    let (alice, bob) = members();
    bob.answer_with(Some(503));
    alice.alert("fire").expect(200);
    alice.world.set_status("mcptt", "fire", GroupStatus::Emergency, "dispatch");
    bob.told();
    bob.answer_with(Some(200));
    alice.signal("fire", &[("alert-ind", "false")]).expect(200);
    alice.world.advance(seconds(100));
    assert_eq!(bob.told(), ["fire by:alice alert:false", "fire by:dispatch emergency:true"]);

    bob.answer_with(Some(503));
    alice.alert("fire").expect(200);
    bob.affiliate(&[]);
    alice.world.advance(seconds(100));
    assert_eq!(bob.told().len(), 1);
}

// RFC 3261 17.1.2.2
#[test]
fn message_that_nobody_answers_is_given_up_and_leaves_nothing() {
    let (alice, bob) = members();
    bob.answer_with(None);
    alice.alert("fire").expect(200);
    alice.world.advance(seconds(600));
    let failures = decisions(&alice.world, "message-failed");
    assert_eq!(failures.len(), 7);
    assert_eq!(
        failures[6],
        "bob fire the MESSAGE with an alert failed: no answer came within Timer F"
    );
    assert!(alice.world.run(|node, _| node.census()).iter().all(|(name, _)| *name != "messages"));
}
