//! A client joins and leaves groups.

use crate::support::*;

// TS 24.379 9.2.2.2.3, TS 24.281 8.2.2.2.3, TS 24.282 8.3.2.3
#[test]
fn client_joins_and_leaves_in_each_service() {
    for service in SERVICES {
        let world = World::with_tokens("");
        let alice = world.phone("alice").on(service).ready(&[]);
        alice.affiliate(&["fire", "police"]);
        assert_eq!(
            alice.notified(),
            ["fire:affiliating police:affiliating", "fire:affiliated refused:police:not-a-member"]
        );
        alice.affiliate(&[]);
        assert_eq!(alice.notified(), ["fire:deaffiliating", ""]);
    }
}

// TS 24.379 9.2.2.2.3
#[test]
fn answer_has_a_tag_and_the_full_lifetime_and_comes_before_the_notify() {
    let alice = World::lab().phone("alice").ready(&[]);
    alice.publish(&["fire"]).post();
    let [answer, pending, outcome] = &alice.received()[..] else { panic!() };
    assert_eq!((answer.status(), answer.header("Expires"), answer.body()), (200, MAX, ""));
    assert_ne!(answer.header("SIP-ETag"), "");
    assert_eq!(pending.summary(), "fire:affiliating");
    assert_eq!(outcome.attributes("affiliation", "expires"), ["2163-02-21T14:28:15Z"]);
}

// TS 24.379 9.2.1.2
#[test]
fn publish_replaces_the_whole_set() {
    let alice = World::lab().phone("alice").ready(&["fire", "ems"]);
    alice.affiliate(&["ems", "rescue", "ems"]);
    assert_eq!(
        alice.notified(),
        [
            "fire:deaffiliating ems:affiliated rescue:affiliating",
            "ems:affiliated rescue:affiliated"
        ]
    );
    alice.affiliate(&["rescue", "ems"]);
    assert_eq!(alice.notified(), ["ems:affiliated rescue:affiliated"]);
}

// TS 24.379 9.2.2.2.2
#[test]
fn services_and_users_keep_apart() {
    let world = World::lab();
    let (alice, carol) = (world.phone("alice").ready(&["fire"]), world.phone("carol").ready(&[]));
    alice.on("mcvideo").affiliate(&["ems"]);
    assert_eq!((alice.notified().len(), carol.notified().len()), (0, 0));
    assert_eq!(SERVICES.map(|s| alice.on(s).status()), ["fire:affiliated", "ems:affiliated", ""]);
}

// TS 24.379 9.2.2.2.5
#[test]
fn p_id_is_echoed_only_for_a_publish() {
    let world = World::lab();
    let alice = world.phone("alice").ready(&[]);
    alice.publish(&["fire"]).edit(">p<", ">a&amp;17<").expect(200);
    let p_ids: Vec<_> = alice.received().iter().flat_map(|notify| notify.texts("p-id")).collect();
    assert_eq!(p_ids, ["a&17", "a&17"]);
    world.delete(&group_path("fire"));
    assert_eq!(alice.notify().texts("p-id"), NOTHING);
}

// TS 24.379 9.2.2.2.3
#[test]
fn expires_must_be_the_longest_or_zero() {
    let alice = World::lab().phone("alice").ready(&["fire"]);
    let publish = || alice.publish(&["ems"]);
    for request in [publish().without("Expires"), publish().set("Expires", "4294967294")] {
        assert_eq!(request.expect(423).header("Min-Expires"), MAX);
    }
    for bad in ["-1", "soon", ""] {
        publish().set("Expires", bad).expect(400).warns("Expires");
    }
    assert_eq!(alice.notified(), NOTHING);
}

// RFC 3261 20.19
#[test]
fn larger_expires_saturates_and_is_never_zero() {
    for expires in ["4294967296", "18446744073709551616", "04294967295"] {
        let alice = World::lab().phone("alice");
        let answer = alice.publish(&["fire"]).set("Expires", expires).expect(200);
        assert_eq!((answer.header("Expires"), &*alice.status()), (MAX, "fire:affiliated"));
    }
}

// RFC 3903 4.3
#[test]
fn short_publication_is_refreshed_or_runs_out_when_expires_is_not_strict() {
    let world = World::with("affiliation.strict_expires = false");
    let alice = world.phone("alice").ready(&[]);
    let first = alice.publish(&["fire"]).set("Expires", 60).expect(200);
    assert_eq!((first.header("Expires"), &*alice.outcome()), ("60", "fire:affiliated"));
    world.advance(seconds(50));
    let refresh = || alice.publish(&[]).parts(&[]).set("Expires", 60);
    refresh().set("SIP-If-Match", first.header("SIP-ETag")).expect(200);
    refresh().set("SIP-If-Match", first.header("SIP-ETag")).expect(412);
    world.advance(seconds(59));
    assert_eq!(alice.notified(), NOTHING);
    world.advance(seconds(1));
    assert_eq!(alice.notified(), ["removed:fire:expired"]);
}

// RFC 3903 4.5
#[test]
fn removal_without_a_body_needs_its_tag() {
    let alice = World::lab().phone("alice").ready(&[]);
    let published = alice.affiliate(&["fire"]);
    let removal = || alice.publish(&[]).parts(&[]);
    removal().expect(400);
    removal().set("SIP-If-Match", "other").expect(412);
    removal().set("SIP-If-Match", "a, b").expect(400);
    assert_eq!(alice.outcome(), "fire:affiliated");
    removal().set("SIP-If-Match", published.header("SIP-ETag")).expect(200);
    assert_eq!(alice.outcome(), "");
}

// TS 24.379 9.2.2.2.3
#[test]
fn document_about_another_entity_is_taken_and_changes_nothing() {
    let alice = World::lab().phone("alice").ready(&["fire"]);
    alice.publish(&["ems"]).edit("entity=\"sip:alice", "entity=\"sip:carol").expect(200);
    assert_eq!((alice.notified().len(), &*alice.status()), (0, "fire:affiliated"));
    assert!(logged().contains("entity-mismatch"));
}

// TS 23.280 10.8.4.2
#[test]
fn one_client_leaves_or_all_do() {
    let world = World::with_tokens("");
    let first = world.phone("alice").ready(&["fire"]);
    let second = world.phone("alice").ready(&["fire", "ems"]);
    first.affiliate(&[]);
    assert_eq!(first.outcome(), "[alice-1] [alice-2] fire:affiliated ems:affiliated");
    first.affiliate(&["fire"]);
    let all = pidf("mcptt", "alice", &[(&first.client, &[]), (&second.client, &[])], "all");
    first.publish(&[]).part(all).expect(200);
    assert_eq!(second.outcome(), "[alice-2] [alice-1]");
}

// TS 24.379 9.2.2.2.15
#[test]
fn configured_groups_are_joined_at_authorisation_and_can_be_left() {
    for service in SERVICES {
        let bob = World::with_tokens("").phone("bob").on(service);
        let authorised = bob.authorise().expect(200);
        assert_eq!(bob.status(), "fire:affiliated");
        bob.affiliate(&["ems"]);
        bob.authorise().set("SIP-If-Match", authorised.header("SIP-ETag")).expect(200);
        assert_eq!(bob.status(), "ems:affiliated");
    }
}

// TS 24.379 9.2.2.2.15
#[test]
fn configured_groups_are_added_to_the_set_within_n2() {
    let bob = World::with_tokens("").phone("bob").ready(&["ems"]);
    bob.authorise().expect(200);
    assert_eq!(bob.outcome(), "ems:affiliated fire:affiliated");
    bob.authorise().expect(200);
    assert_eq!(bob.notified(), NOTHING);
    bob.affiliate(&["ems", "rescue", "hazmat"]);
    bob.authorise().expect(200);
    assert_eq!(
        bob.outcome(),
        "ems:affiliated rescue:affiliated hazmat:affiliated refused:fire:n2-exceeded"
    );
}

// TS 24.379 9.2.2.2.5
#[test]
fn pending_states_and_extensions_can_be_turned_off() {
    let world = World::with("affiliation.notify_pending = false\naffiliation.extensions = false");
    let alice = world.phone("alice").ready(&["ems"]);
    alice.affiliate(&["fire", "police"]);
    let notify = alice.notify();
    assert_eq!(notify.summary(), "fire:affiliated");
    assert!(!notify.body().contains("muster"));
}

// TS 24.379 9.2.2.2.3
#[test]
fn service_comes_from_either_header_or_the_body() {
    let alice = World::lab().phone("alice").on("mcvideo");
    let bare =
        |group| alice.publish(&[group]).uri("sip:mc.example.org").without("P-Asserted-Service");
    bare("fire").set("P-Preferred-Service", "urn:urn-7:3gpp-service.ims.icsi.mcvideo").expect(200);
    assert_eq!(alice.status(), "fire:affiliated");
    bare("ems").expect(200);
    assert_eq!(alice.status(), "ems:affiliated");
    let contrary = bare("fire").set("P-Asserted-Service", "urn:urn-7:3gpp-service.ims.icsi.mcptt");
    contrary.expect(400).warns("mcvideo");
}

// TS 24.379 9.2.2.2.3
#[test]
fn changing_another_user_needs_the_right() {
    let world = World::lab();
    let (alice, carol) = (world.phone("alice").ready(&["fire"]), world.phone("carol"));
    carol.publish_for(&alice, &["ems"]).expect(403).warns("allow-request-to-affiliate-other-users");
    assert_eq!(alice.status(), "fire:affiliated");
}
