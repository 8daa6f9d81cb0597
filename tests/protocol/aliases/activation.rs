//! Activation, take-over, status, and the end of an alias.

use std::sync::Arc;

use muster::internals::store::{Kind, Memory, Store, Write};

use super::{entry, in_each_service};
use crate::support::*;

// TS 24.379 9A.2.2.2.3, 9A.2.2.2.5
#[test]
fn alias_is_activated_and_deactivated_and_touches_no_affiliation() {
    in_each_service(|world, service, phone| {
        let alice = phone("alice").ready(&["fire"]);
        assert_eq!(alice.activate(&["chief"]).expect(200).header("Expires"), MAX);
        let notifies = alice.requests("NOTIFY");
        assert_eq!(
            Vec::from_iter(notifies.iter().map(Sip::aliases)),
            ["chief:activating", "chief:activated"]
        );
        for notify in notifies {
            assert_eq!(
                [notify.texts("p-id-fa"), notify.attributes("tuple", "id")],
                [["p"], [&*alice.client]]
            );
            assert!(notify.body().contains(&format!("<{service}PIFA10:functionalAlias ")));
        }
        assert_eq!(alice.asks_for(&["chief", "medic"]), "chief:activated medic:activated");
        alice.activate(&["medic"]).expect(200);
        assert_eq!(
            alice.aliases_notified(),
            ["chief:deactivating medic:activated", "medic:activated"]
        );
        assert_eq!(alice.asks_for(&["medic"]), "medic:activated");
        alice.affiliate(&["fire", "hazmat"]);
        assert_eq!(alice.aliases_notified(), NOTHING);
        assert_eq!((alice.asks_for(&[]), world.holders(service, "medic")), (String::new(), vec![]));
        assert_eq!(alice.status(), "fire:affiliated hazmat:affiliated");
    });
}

// TS 24.379 9A.2.2.2.2
#[test]
fn aliases_are_the_users_and_end_with_its_last_binding() {
    in_each_service(|world, service, phone| {
        let devices = [phone("alice"), phone("alice")];
        devices[0].asks_for(&["chief"]);
        assert_eq!(devices[1].asks_for(&["medic"]), "medic:activated");
        assert_eq!(devices[0].alias_outcome(), "medic:activated");
        let log_off = |device: &Phone| device.log_off(&device.authorise().expect(200)).expect(200);
        log_off(&devices[1]);
        assert_eq!(world.holders(service, "medic"), ["alice"]);
        log_off(&devices[0]);
        assert!(devices[0].aliases_notified().contains(&"removed:medic:logged-off".into()));
        assert_eq!(world.run(|node, _| node.live().census()).map(|(_, count)| count), [0; 9]);
    });
}

// TS 24.379 9A.2.2.2.3
#[test]
fn serving_server_refuses_what_it_can_tell_by_itself() {
    in_each_service(|world, service, phone| {
        let (alice, dispatch) = (phone("alice"), phone("dispatch"));
        world.phone("bob").on(service).activate(&["chief"]).expect(404);
        assert_eq!(
            alice.activate(&["chief"]).set("Expires", 60).expect(423).header("Min-Expires"),
            MAX
        );
        let for_alice = dispatch.activate(&["chief"]).edit("sip:dispatch@", "sip:alice@");
        for_alice.expect(403).warns("only its own functional aliases");
        let many: Vec<_> = (0..33).map(|number| format!("alias{number}")).collect();
        alice
            .activate(&Vec::from_iter(many.iter().map(String::as_str)))
            .expect(413)
            .warns("aliases_per_user");
        alice.activate(&["chief"]).edit("entity='sip:alice@", "entity='sip:bob@").expect(200);
        assert_eq!(alice.aliases_notified(), NOTHING);
        // Only MCPTT tests the profile's list.
        if service == "mcptt" {
            dispatch.activate(&["chief", "medic"]).expect(403).warns("201 user not authorized");
            assert_eq!(world.holders(service, "chief"), NOTHING);
        } else {
            assert_eq!(dispatch.asks_for(&["medic"]), "refused:medic:alias-not-permitted");
            assert_eq!(dispatch.asks_for(&["fire"]), "refused:fire:unknown-alias");
        }
        assert_eq!(phone("carol").asks_for(&["chief"]), "refused:chief:alias-not-permitted");
    });
}

// TS 24.379 9A.2.2.3.3, TS 23.280 10.13.6
#[test]
fn full_alias_is_refused_or_taken_over() {
    in_each_service(|world, service, phone| {
        let [alice, bob, carol, dispatch] = ["alice", "bob", "carol", "dispatch"].map(phone);
        alice.asks_for(&["chief", "medic"]);
        assert_eq!(bob.asks_for(&["chief", "medic"]), "medic:activated");
        assert_eq!(bob.asks_for(&["chief", "medic"]), "medic:activated refused:chief:alias-full");
        assert_eq!(carol.asks_for(&["medic"]), "refused:medic:alias-full");
        bob.take_over(&["chief"]).expect(200);
        assert!(bob.aliases_notified().concat().contains("refused:chief:take-over-not-allowed"));

        let offer = "chief:take-over-possible refused:chief:take-over-possible";
        assert_eq!((&*dispatch.asks_for(&["chief"]), alice.received().len()), (offer, 0));
        dispatch.take_over(&["chief"]).expect(200);
        assert_eq!(dispatch.alias_outcome(), "chief:activated");
        let displaced = alice.notify();
        assert_eq!(displaced.aliases(), "medic:activated removed:chief:taken-over");
        assert_eq!(
            (displaced.texts("p-id-fa"), world.holders(service, "chief")),
            (vec![], vec!["dispatch".into()])
        );
    });
}

// TS 24.379 9A.2.2.3.3
#[test]
fn take_over_displaces_the_oldest_and_needs_the_aliass_leave() {
    let world = World::lab();
    let path = configuration_path("mcptt");
    world.edit(&path, "activations>1<", "activations>2<");
    let [alice, bob, dispatch] =
        ["alice", "bob", "dispatch"].map(|user| world.phone(user).watching_aliases());
    for phone in [&bob, &alice, &bob] {
        phone.asks_for(&["chief"]);
    }
    world.edit(&path, "takeover>true<", "takeover>false<");
    dispatch.take_over(&["chief"]).expect(200);
    assert_eq!(dispatch.alias_outcome(), "refused:chief:take-over-not-allowed");
    world.edit(&path, "takeover>false<", "takeover>true<");
    dispatch.take_over(&["chief"]).expect(200);
    assert_eq!(world.holders("mcptt", "chief"), ["alice", "dispatch"]);
}

// RFC 3903 4.3, 4.5
#[test]
fn tag_says_whether_a_publish_without_a_body_is_about_aliases() {
    let alice = World::lab().phone("alice").watching_aliases().ready(&[]);
    let bare = |accepted: &Sip, expires| {
        let request = alice.publish(&[]).parts(&[]).set("Expires", expires);
        request.set("SIP-If-Match", accepted.header("SIP-ETag"))
    };
    let (groups, first) = (alice.affiliate(&["fire"]), alice.activate(&["medic"]).expect(200));
    let second = bare(&first, MAX).expect(200);
    bare(&first, "0").expect(412);
    bare(&groups, "0").expect(200);
    assert_eq!((&*alice.alias_outcome(), &*alice.status()), ("medic:activated", ""));
    alice.affiliate(&["fire"]);
    bare(&second, "0").expect(200);
    assert_eq!((&*alice.alias_outcome(), &*alice.status()), ("", "fire:affiliated"));
}

// TS 24.379 9A.2.2.3.6
#[test]
fn short_activation_expires() {
    let world = World::with("affiliation.strict_expires = false");
    let alice = world.phone("alice").watching_aliases();
    alice.activate(&["chief"]).set("Expires", 60).expect(200);
    world.advance(seconds(61));
    assert_eq!(
        (alice.alias_outcome(), world.holders("mcptt", "chief")),
        ("removed:chief:expired".into(), vec![])
    );
}

// TS 24.379 9A.2.2.3.6
#[test]
fn edit_withdraws_an_alias() {
    let path = configuration_path("mcptt");
    type Edit<'a> = &'a dyn Fn(&World);
    let edits: [(Edit<'_>, &str); 6] = [
        (&|world| world.edit(&path, "activations>2<", "activations>1<"), "alias-full"),
        (&|world| world.edit(&path, "sip:medic@", "sip:nurse@"), "unknown-alias"),
        (&|world| world.delete(&path), "unknown-alias"),
        (&|world| world.edit(&path, &entry("carol"), ""), "alias-not-permitted"),
        (
            &|world| world.edit_profile("mcptt", "carol", &entry("medic"), ""),
            "alias-not-in-profile",
        ),
        (
            &|world| world.edit_profile("mcptt", "carol", "<Status>true", "<Status>false"),
            "not-authorised",
        ),
    ];
    for (edit, reason) in edits {
        for while_down in [false, true] {
            let world = World::with_tokens("");
            let [_, carol] = ["alice", "carol"].map(|user| {
                let phone = world.phone(user).watching_aliases();
                phone.asks_for(&["medic"]);
                phone
            });
            world.hold_changes(while_down);
            edit(&world);
            if while_down {
                world.restart();
                world.advance(seconds(1));
            }
            assert!(!world.holders("mcptt", "medic").contains(&"carol".into()), "{reason}");
            let told = carol.aliases_notified();
            assert!(
                told.iter().any(|it| *it == format!("removed:medic:{reason}")) || while_down,
                "{told:?}"
            );
            assert!(!told.last().unwrap().contains("activated"), "{told:?}");
        }
    }
}

// TS 24.379 9A.2.2.2.4, 9A.2.2.2.8
#[test]
fn others_aliases_and_an_aliass_holders_are_shown_by_right() {
    in_each_service(|world, service, phone| {
        let [alice, bob, carol, dispatch] = ["alice", "bob", "carol", "dispatch"].map(phone);
        bob.subscribe_to_aliases("alice")
            .expect(403)
            .warns("allow-query-functional-alias-other-user");
        carol.subscribe_to_holders("chief").expect(403).warns("may hold it");
        dispatch.subscribe_to_holders("nobody").expect(403).warns("no such functional alias");
        dispatch.subscribe_to_holders("medic").set("Expires", 60).expect(423);
        dispatch.subscribe_to_aliases("alice").expect(200);
        carol.subscribe_to_holders("medic").expect(200);
        assert_eq!([dispatch.alias_outcome(), carol.alias_outcome()], ["", ""]);
        alice.asks_for(&["medic"]);
        bob.asks_for(&["medic"]);
        assert_eq!(
            [dispatch.alias_outcome(), carol.alias_outcome()],
            ["medic:activated", "alice bob"]
        );
        dispatch.subscribe_to_holders("medic").set("Expires", 0).expect(200);
        assert_eq!(dispatch.notify().attributes("tuple", "id"), [uri("medic")]);

        world.edit_profile(
            service,
            "dispatch",
            "query-functional-alias-other-user>true",
            "query-functional-alias-other-user>false",
        );
        world.edit(&configuration_path(service), &entry("carol"), "");
        for watcher in [dispatch, carol] {
            let last = watcher.notify();
            assert_eq!(
                (last.header("Subscription-State"), last.body()),
                ("terminated;reason=rejected", "")
            );
        }
    });
}

// TS 24.379 9A.2.2.3.2
#[test]
fn aliases_and_their_subscriptions_survive_a_restart() {
    in_each_service(|world, service, phone| {
        let [alice, bob] = ["alice", "bob"].map(phone);
        alice.asks_for(&["chief"]);
        world.restart();
        world.advance(seconds(1));
        assert_eq!(
            (alice.alias_outcome(), world.holders(service, "chief")),
            ("chief:activated".into(), vec!["alice".into()])
        );
        assert_eq!(bob.asks_for(&["chief"]), "refused:chief:alias-full");
    });
}

// TS 24.484 8.4.2
#[test]
fn documents_that_an_earlier_release_stored_unread_still_load() {
    let (world, store) = (World::lab(), Arc::new(Store::new(Memory::default()).unwrap()));
    let stored = |path: String, from, to| {
        let value = format!("{{\"etag\":1}}\n{}", world.get(&path).replacen(from, to, 1));
        Write { kind: Kind::Document, key: path, value: Some(value.into()) }
    };
    let documents = vec![
        stored(configuration_path("mcptt"), "takeover>true<", "takeover>maybe<"),
        stored(profile_path("mcptt", "alice", 1), "with-group>true<", "with-group>maybe<"),
        stored(profile_path("mcptt", "bob", 1), "sip:chief@mc.example.org", "no URI"),
    ];
    store.commit(documents).unwrap();
    world.restart_with("provision.lab = false");
    world.restart_on(store);
    let [alice, bob] = ["alice", "bob"].map(|user| world.phone(user).watching_aliases());
    assert_eq!(alice.asks_for(&["chief"]), "refused:chief:unknown-alias");
    assert_eq!(bob.asks_for(&["medic"]), "medic:activated");
    assert!(world.get(&configuration_path("mcptt")).contains("maybe"));
}
