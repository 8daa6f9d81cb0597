//! A dispatcher changes affiliations across the boundary.

use muster::internals::{Change, Service};

use super::*;

const THEIR_BOB: &str = "bob@partner.example.net";
const THEIR_EMS: &str = "ems@partner.example.net";

/// Places an order as the admin API does, and gives a way to read its outcomes.
fn order(
    world: &World,
    negotiated: bool,
    user: &str,
    groups: &[&str],
) -> impl Fn() -> Vec<String> + use<> {
    let affiliate = groups.iter().map(|group| uri(group).parse().unwrap()).collect();
    let change = Change {
        by: uri("dispatch").parse().ok(),
        client: None,
        affiliate,
        deaffiliate: Vec::new(),
    };
    let (answer, mut answered) = tokio::sync::oneshot::channel();
    world.run(|node, now| {
        node.change(
            Service::Mcptt,
            negotiated,
            vec![(uri(user).parse().unwrap(), change)],
            answer,
            now,
        )
    });
    let (id, world) = (answered.try_recv().unwrap().unwrap().id, world.clone());
    move || {
        let order = world.run(|node, _| node.changes().get(id).cloned()).unwrap();
        let items = order.targets.into_iter().flatten().flat_map(|request| request.items);
        items
            .map(|item| {
                item.outcome.reason().map_or(item.outcome.name(), |reason| reason.code()).into()
            })
            .collect()
    }
}

// TS 23.280 10.8.5.2.1
#[test]
fn mandatory_change_to_a_partners_group() {
    let systems = Systems::direct();
    let alice = systems.home.phone("alice").ready(&[]);
    systems.home.phone("dispatch").publish_for(&alice, &[FIRE]).expect(200);
    assert_eq!(alice.outcome(), format!("{JOINED} changed-by:dispatch:mandatory"));
    assert_eq!(
        order(&systems.home, false, "alice", &[FIRE, COMMAND, POLICE])(),
        ["unchanged", "affiliated", "not-a-member"]
    );
}

// TS 24.379 9.2.2.2.9, 9.2.2.2.10
#[test]
fn mandatory_change_for_a_user_served_elsewhere() {
    for systems in Systems::both() {
        let (dispatch, bob) =
            (systems.home.phone("dispatch"), systems.away.phone("bob").ready(&[]));
        dispatch.subscribe_to(THEIR_BOB).expect(200);
        assert!(
            !dispatch.publish_for(&bob, &[THEIR_EMS]).expect(200).header("SIP-ETag").is_empty()
        );
        let expected = format!("{THEIR_EMS}:affiliated changed-by:dispatch:mandatory");
        assert_eq!([bob.outcome(), dispatch.outcome()], [expected.clone(), expected]);

        let carol = systems.home.phone("carol");
        carol.publish_for(&bob, &[]).expect(403);
        carol.subscribe_to(THEIR_BOB).expect(403);
        dispatch.subscribe_to("nobody@partner.example.net").expect(404).warns("141");
    }
}

// TS 24.379 9.2.2.2.8
#[test]
fn negotiated_change_for_a_user_served_elsewhere() {
    for systems in Systems::both() {
        let (dispatch, bob) =
            (systems.home.phone("dispatch"), systems.away.phone("bob").ready(&[]));
        dispatch.subscribe_to(THEIR_BOB).expect(200);
        dispatch.propose(THEIR_BOB, &[THEIR_EMS], &[]).expect(200);
        assert_eq!(bob.requests("MESSAGE")[0].texts("mcptt-calling-user-id"), [uri("dispatch")]);
        bob.affiliate(&[THEIR_EMS]);
        assert_eq!(
            dispatch.outcome(),
            format!("{THEIR_EMS}:affiliated change-result:{THEIR_EMS}:accepted")
        );
        dispatch.propose(THEIR_BOB, &[POLICE], &[]).expect(403);
    }
}

// TS 23.280 10.8.5.2
#[test]
fn orders_for_a_user_served_elsewhere() {
    for systems in Systems::both() {
        let bob = systems.away.phone("bob").ready(&[FIRE]);
        assert_eq!(
            order(&systems.home, false, THEIR_BOB, &[FIRE, THEIR_EMS, POLICE])(),
            ["unchanged", "affiliated", "not-a-member"]
        );
        let outcomes = order(&systems.home, true, THEIR_BOB, &["city@partner.example.net"]);
        assert_eq!((outcomes(), bob.requests("MESSAGE").len()), (vec!["pending".into()], 1));
        bob.affiliate(&["city@partner.example.net"]);
        assert_eq!(outcomes(), ["affiliated"]);
    }
}

#[test]
fn a_system_may_keep_its_users_to_itself() {
    let systems = Systems::with("", "remote_change = false");
    let (dispatch, bob) = (systems.home.phone("dispatch"), systems.away.phone("bob").ready(&[]));
    dispatch.publish_for(&bob, &[THEIR_EMS]).expect(403);
    dispatch.subscribe_to(THEIR_BOB).expect(403);
    dispatch.propose(THEIR_BOB, &[THEIR_EMS], &[]).expect(403);
    assert_eq!(bob.received().len(), 0);

    // Its groups are shared all the same.
    let alice = systems.home.phone("alice").ready(&[FIRE]);
    assert_eq!(alice.status(), JOINED);
}

// TS 23.280 10.8.4.4
#[test]
fn owners_administrator_removes_a_partners_user() {
    for systems in Systems::both() {
        let alice = systems.home.phone("alice").ready(&[FIRE]);
        let results =
            systems.away.order("mcptt", "mandatory", None, &[("alice", &[], &[FIRE, COMMAND])]);
        assert_eq!(
            results,
            [format!("alice {FIRE} deaffiliated"), format!("alice {COMMAND} unchanged")]
        );
        assert_eq!(alice.notified(), [format!("removed:{FIRE}:partner-refused")]);
        systems.home.advance(seconds(70));
        assert_eq!(systems.owners_roster("mcptt"), NOTHING);
    }
}
