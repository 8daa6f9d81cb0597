//! A dispatcher changes another user's groups without asking.

use crate::support::*;

// TS 23.280 10.8.5.1.1, TS 24.379 9.2.1.2
#[test]
fn target_requester_and_gms_are_all_told() {
    in_each_service(|world, _, phone| {
        let (alice, dispatch) = (phone("alice", &["ems"]), phone("dispatch", &[]));
        dispatch.subscribe_to("alice").expect(200);
        assert_eq!(dispatch.notified(), ["ems:affiliated"]);
        dispatch.publish_for(&alice, &["fire"]).expect(200);
        for told in [alice.notified(), dispatch.notified()] {
            assert!(told.concat().contains("changed-by:dispatch:mandatory"), "{told:?}");
            assert!(told.last().unwrap().starts_with("fire:affiliated"), "{told:?}");
        }
        let roster = |group| {
            world.get(&format!("org.muster.affiliation-status/global/byGroupID/{}", uri(group)))
        };
        assert!(roster("fire").contains("sip:alice@") && !roster("ems").contains("sip:alice@"));
    });
}

// TS 23.280 10.8.5.1.1
#[test]
fn targets_profile_n2_and_the_groups_policy_apply() {
    in_each_service(|_, _, phone| {
        let (alice, dispatch) = (phone("alice", &["fire", "ems"]), phone("dispatch", &[]));
        dispatch
            .publish_for(&alice, &["fire", "ems", "secret", "police", "rescue", "hazmat"])
            .expect(200);
        let told = alice.notified().concat();
        for refusal in ["secret:not-in-profile", "police:n", "hazmat:n2-exceeded"] {
            assert!(told.contains(&format!("refused:{refusal}")), "{told}");
        }
        assert_eq!(alice.status(), "fire:affiliated ems:affiliated rescue:affiliated");
    });
}

// TS 24.379 9.2.2.2.3
#[test]
fn requester_without_the_right_changes_nothing() {
    in_each_service(|world, service, phone| {
        let (alice, carol) = (phone("alice", &["ems"]), phone("carol", &[]));
        carol.publish_for(&alice, &["fire"]).expect(403);
        for mode in ["mandatory", "negotiated"] {
            let results = world.order(service, mode, Some("carol"), &[("alice", &["fire"], &[])]);
            assert_eq!(results, ["alice fire refused not-authorised"]);
        }
        assert!(alice.received().is_empty());
    });
}

// TS 23.280 10.8.5.1.1
#[test]
fn list_of_users_has_a_result_for_each_user_and_group() {
    in_each_service(|world, service, phone| {
        let (alice, _carol) = (phone("alice", &["ems"]), phone("carol", &["fire"]));
        let wishes: [Wish; 3] = [
            ("alice", &["police", "fire"], &["ems"]),
            ("bob", &["fire"], &[]),
            ("carol", &["fire", "police"], &["ems"]),
        ];
        assert_eq!(
            world.order(service, "mandatory", Some("dispatch"), &wishes),
            [
                "alice police refused not-a-member",
                "alice fire affiliated",
                "alice ems deaffiliated",
                "bob fire refused logged-off",
                "carol fire unchanged",
                "carol police affiliated",
                "carol ems unchanged",
            ]
        );
        world.restart();
        assert_eq!(alice.status(), "fire:affiliated");
    });
}

// TS 23.280 10.8.5.1.1
#[test]
fn change_of_nothing_succeeds_quietly() {
    in_each_service(|world, service, phone| {
        let alice = phone("alice", &["fire"]);
        for mode in ["mandatory", "negotiated"] {
            let results = world.order(service, mode, None, &[("alice", &["fire"], &["ems"])]);
            assert_eq!(results, ["alice fire unchanged", "alice ems unchanged"]);
            assert_eq!(alice.notified(), NOTHING);
            assert_eq!(alice.told(), NOTHING);
        }
    });
}

// TS 23.280 10.8.4.2
#[test]
fn user_who_may_not_leave_is_not_made_to() {
    in_each_service(|world, service, phone| {
        let alice = phone("alice", &["command"]);
        for mode in ["mandatory", "negotiated"] {
            let results =
                world.order(service, mode, Some("dispatch"), &[("alice", &[], &["command"])]);
            assert_eq!(results, ["alice command refused not-authorised"]);
        }
        assert_eq!(alice.status(), "command:affiliated");
    });
}

// TS 24.379 9.2.1.2
#[test]
fn removal_without_a_pidf_applies_to_every_client_of_the_target() {
    in_each_service(|_, service, phone| {
        let (first, _second, dispatch) =
            (phone("alice", &["fire"]), phone("alice", &["ems"]), phone("dispatch", &["fire"]));
        let body = info(service, &[("request-uri", "alice"), ("client-id", &dispatch.client)]);
        dispatch.publish_for(&first, &[]).parts(&[body]).expect(200);
        assert_eq!(first.status(), "[alice-1] [alice-2]");
        assert_eq!(dispatch.status(), "fire:affiliated");
    });
}

// RFC 3903 6
#[test]
fn change_that_cannot_be_stored_is_refused() {
    let world = World::lab();
    let alice = world.phone("alice").ready(&[]);
    world.commits(Commits::Fail);
    let results = world.order("mcptt", "mandatory", None, &[("alice", &["fire"], &[])]);
    assert_eq!(results, ["alice fire refused store-failed"]);
    assert_eq!(alice.notified(), NOTHING);
}

// TS 23.280 10.8.5.1.1
#[test]
fn target_without_a_profile_is_told_from_one_that_is_logged_off() {
    let results = World::lab().order(
        "mcptt",
        "mandatory",
        None,
        &[("nobody", &["fire"], &[]), ("bob", &["fire"], &[])],
    );
    assert_eq!(results, ["nobody fire refused not-in-profile", "bob fire refused logged-off"]);
}
