//! The checks on each requested group, and the reason for each refusal.

use crate::support::*;

// TS 23.280 10.8.3.1
#[test]
fn each_refused_group_has_its_reason() {
    for service in SERVICES {
        let world = World::lab();
        for (user, group, reason) in [
            ("alice", "secret", "not-in-profile"),
            ("alice", "ghost", "unknown-group"),
            ("alice", "archive", "group-disabled"),
            ("alice", "police", "not-a-member"),
        ] {
            let phone = world.phone(user).on(service).ready(&[]);
            phone.affiliate(&[group]);
            assert!(phone.outcome().ends_with(&format!("refused:{group}:{reason}")));
            assert!(!phone.status().contains(group));
            assert!(logged().contains(reason));
        }
    }
}

// TS 23.280 A.4
#[test]
fn group_serves_only_its_services_and_by_default_mcptt() {
    let world = World::lab();
    world.put_group("fire", &group_document("fire", &["alice"], ""));
    let outcomes = SERVICES.map(|service| {
        let alice = world.phone_at("alice", "198.51.100.9:5060").on(service).ready(&[]);
        alice.affiliate(&["voice", "fire"]);
        alice.outcome()
    });
    let refused = "refused:voice:service-not-supported refused:fire:service-not-supported";
    assert_eq!(outcomes, ["voice:affiliated fire:affiliated", refused, refused]);
}

// TS 23.280 10.8.3.1
#[test]
fn disabled_profile_joins_nothing() {
    let dave = World::lab().phone("dave").ready(&[]);
    dave.affiliate(&["fire"]);
    assert_eq!(dave.outcome(), "refused:fire:not-authorised");
}

// TS 24.379 9.2.2.2.3
#[test]
fn n2_keeps_old_groups_and_admits_new_ones_in_order() {
    let alice = World::lab().phone("alice").ready(&["hazmat"]);
    alice.affiliate(&["fire", "ems", "rescue", "hazmat"]);
    let held = "hazmat:affiliated fire:affiliated ems:affiliated refused:rescue:n2-exceeded";
    assert_eq!(alice.outcome(), held);
    alice.affiliate(&["fire", "ems", "rescue", "hazmat"]);
    assert_eq!(alice.notified(), [held]);
}

// TS 24.379 9.2.2.2.3
#[test]
fn n2_counts_distinct_groups_over_all_devices() {
    let world = World::with_tokens("");
    let first = world.phone("alice").ready(&["fire", "ems"]);
    let second = world.phone("alice").ready(&[]);
    second.affiliate(&["fire", "rescue", "hazmat"]);
    assert_eq!(
        second.outcome(),
        "[alice-2] fire:affiliated rescue:affiliated [alice-1] fire:affiliated ems:affiliated refused:hazmat:n2-exceeded"
    );
    first.affiliate(&["fire"]);
    second.affiliate(&["fire", "rescue", "hazmat"]);
    assert!(second.outcome().contains("hazmat:affiliated"));
}

// TS 24.379 9.2.2.2.3
#[test]
fn groups_can_be_swapped_at_n2() {
    let alice = World::lab().phone("alice").ready(&["fire", "ems", "rescue"]);
    alice.affiliate(&["hazmat", "ems", "rescue"]);
    assert_eq!(alice.outcome(), "ems:affiliated rescue:affiliated hazmat:affiliated");
}

// TS 24.379 9.2.2.2.3
#[test]
fn group_that_is_bound_to_be_refused_takes_no_place() {
    let alice = World::lab().phone("alice").ready(&[]);
    alice.affiliate(&["police", "fire", "ems", "rescue"]);
    assert_eq!(
        alice.outcome(),
        "fire:affiliated ems:affiliated rescue:affiliated refused:police:not-a-member"
    );
}

// TS 23.280 10.8.4.2
#[test]
fn forbidden_deaffiliation_returns_to_affiliated_but_log_off_ends_it() {
    let alice = World::lab().phone("alice");
    let authorised = alice.authorise().expect(200);
    let alice = alice.ready(&["command", "fire"]);
    alice.affiliate(&[]);
    assert_eq!(
        alice.notified(),
        [
            "command:deaffiliating fire:deaffiliating",
            "command:affiliated refused:command:not-authorised"
        ]
    );
    alice.world.advance(seconds(100));
    assert_eq!(alice.notified(), NOTHING);
    alice.log_off(&authorised).expect(200);
    assert_eq!(alice.outcome(), "removed:command:logged-off");
}

// TS 23.280 10.8.4.2
#[test]
fn group_that_cannot_be_left_keeps_its_place_under_n2() {
    let alice = World::lab().phone("alice").ready(&["command"]);
    alice.affiliate(&["fire", "ems", "rescue"]);
    assert_eq!(
        alice.outcome(),
        "command:affiliated fire:affiliated ems:affiliated refused:command:not-authorised refused:rescue:n2-exceeded"
    );
}

// RFC 3261 19.1.4
#[test]
fn host_is_compared_without_case_and_user_with_it() {
    let alice = World::lab().phone("alice").ready(&[]);
    alice.affiliate(&["fire@MC.Example.ORG", "EMS"]);
    assert_eq!(alice.outcome(), "fire@MC.Example.ORG:affiliated refused:EMS:not-in-profile");
}
