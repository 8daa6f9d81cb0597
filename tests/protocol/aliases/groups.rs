//! What aliases do in groups. In the lab the chief may not leave `rescue`, and the last medic may
//! not leave `ems`.

use super::in_each_service;
use crate::support::*;

fn member(world: &World, user: &str, group: &str, alias: &str) -> Phone {
    let phone = world.phone(user).watching_aliases().ready(&[group]);
    phone.asks_for(&[alias]);
    phone
}

fn leaves(phone: &Phone) -> String {
    phone.affiliate(&[]);
    phone.outcome()
}

// TS 24.379 9A.4.2.2.2, 9A.4.2.3.2
#[test]
fn binding_needs_the_right_and_a_free_group() {
    in_each_service(|world, service, phone| {
        let [alice, carol] = ["alice", "carol"].map(phone);
        let warned = |request: Request, number: &str, words| {
            let response = request.expect(403).warns(words);
            assert_eq!(response.text.contains(&format!("\"{number} ")), service != "mcdata");
        };
        warned(carol.bind("medic", &["ems"], true), "176", "allow-functional-alias-binding");
        warned(alice.bind("medic", &[], true), "177", "no group");
        warned(
            alice.bind("medic", &["ems"], true).edit("binding-fa-uri", "other"),
            "177",
            "no functional alias",
        );
        alice.bind("medic", &["police"], true).expect(403).warns("does not list the user");
        for _ in 0..2 {
            alice.bind("medic", &["ems"], true).expect(200);
        }
        world.restart();
        warned(alice.bind("chief", &["fire", "ems"], true), "178", "another functional alias");
        // Nothing of a refused request stays, and another alias's unbinding changes nothing.
        alice.bind("medic", &["fire"], true).expect(200);
        alice.bind("chief", &["ems"], false).expect(200);
        alice.bind("chief", &["ems"], true).expect(403);
        alice.bind("medic", &["ems"], false).expect(200);
        alice.bind("chief", &["ems"], true).expect(200);
        ["ems", "fire"].iter().for_each(|group| world.delete(&group_path(group)));
        assert!(world.run(|node, _| node.census()).iter().all(|(table, _)| *table != "aliases"));
    });
}

// TS 24.379 9.2.2.3.3
#[test]
fn holder_of_a_listed_alias_may_not_leave() {
    let world = World::with_tokens("");
    let alice = member(&world, "alice", "rescue", "chief");
    let second = world.phone("alice").ready(&["rescue"]);
    assert_eq!(leaves(&second), "[alice-2] [alice-1] rescue:affiliated");
    assert!(leaves(&alice).ends_with("refused:rescue:alias-forbids-deaffiliation"));
    let ordered = world.order("mcptt", "mandatory", None, &[("alice", &[], &["rescue"])]);
    assert_eq!(ordered, ["alice rescue refused alias-forbids-deaffiliation"]);
    alice.asks_for(&["medic"]);
    assert!(!leaves(&alice).contains("rescue"));

    let bob = member(&world, "bob", "rescue", "chief");
    bob.log_off(&bob.authorise().expect(200)).expect(200);
    assert!(!world.run(|node, _| node.live().is_occupied(&uri("rescue").parse().unwrap())));
    let video = world.phone("alice").on("mcvideo").watching_aliases().ready(&["rescue"]);
    video.asks_for(&["chief"]);
    assert_eq!(leaves(&video), "");
}

// TS 24.379 9.2.2.3.3
#[test]
fn last_member_who_goes_by_an_alias_may_not_leave() {
    let world = World::lab();
    let [alice, bob] = ["alice", "bob"].map(|user| member(&world, user, "ems", "medic"));
    let kept = "ems:affiliated refused:ems:last-with-alias";
    alice.bind("medic", &["ems"], true).expect(200);
    assert_eq!(leaves(&alice), kept);
    bob.bind("medic", &["ems"], true).expect(200);
    bob.asks_for(&[]);
    assert_eq!(leaves(&alice), kept);
    bob.asks_for(&["medic"]);
    assert_eq!([leaves(&alice), leaves(&bob)], ["", kept]);
    bob.bind("medic", &["ems"], false).expect(200);
    assert_eq!(leaves(&bob), "");
}

// TS 24.379 9.2.2.3.3
#[test]
fn last_two_cannot_both_leave_while_neither_change_is_stored() {
    let world = World::lab();
    let phones = ["alice", "bob"].map(|user| member(&world, user, "ems", "medic"));
    phones.iter().for_each(|phone| _ = phone.bind("medic", &["ems"], true).expect(200));
    world.commits(Commits::Hold);
    phones[0].publish(&[]).post();
    world.finish_commit(false);
    phones.iter().rev().for_each(|phone| phone.publish(&[]).post());
    world.commits(Commits::Complete);
    assert_eq!(phones.map(|phone| phone.status()), ["ems:affiliated", ""]);
}

// TS 24.484 8.3.2.7
#[test]
fn rule_of_the_profile_binds_while_its_alias_is_active() {
    let world = World::lab();
    world.edit_group("rescue", "sip:chief@", "sip:other@");
    let flag = "manual-deaffiliation-not-allowed-if-affiliation-rules-are-met";
    world.edit_profile(
        "mcptt",
        "alice",
        "</RulesForDeaffiliation>",
        &format!("</RulesForDeaffiliation><{flag}>true</{flag}>"),
    );
    let alice = member(&world, "alice", "rescue", "chief");
    assert_eq!(leaves(&alice), "rescue:affiliated refused:rescue:not-authorised");
    alice.asks_for(&[]);
    assert_eq!(leaves(&alice), "");
}

// TS 24.379 9.2.2.3.10
#[test]
fn dynamic_data_shows_the_members_aliases() {
    in_each_service(|world, _, phone| {
        let (alice, dispatch) = (phone("alice").ready(&["fire"]), phone("dispatch"));
        dispatch.subscribe_to("fire").expect(200);
        for aliases in [&["chief", "medic"][..], &[]] {
            alice.asks_for(aliases);
            world.advance(seconds(2));
            let last = dispatch.requests("NOTIFY").pop().unwrap();
            let shown = last.attributes("functionalAlias", "functionalAliasID");
            assert_eq!(shown, Vec::from_iter(aliases.iter().map(|alias| uri(alias))));
            assert!(!last.body().contains("PresInfoFA"));
        }
    });
}

// TS 24.379 12.1.2.1
#[test]
fn alert_carries_an_alias_only_if_that_is_active() {
    in_each_service(|world, _, phone| {
        let [alice, bob] = ["alice", "bob"].map(|user| phone(user).ready(&["fire"]));
        alice.asks_for(&["medic"]);
        let shown =
            |phone: &Phone| phone.requests("MESSAGE").pop().unwrap().texts("functional-alias-URI");
        for (alias, passed) in [("chief", vec![]), ("medic", vec![uri("medic")])] {
            alice
                .signal("fire", &[("alert-ind", "true"), ("functional-alias-URI", &uri(alias))])
                .expect(200);
            assert_eq!(shown(&bob), passed);
        }
        world.restart();
        let late = phone("dispatch").ready(&[]);
        late.affiliate(&["fire"]);
        assert_eq!(shown(&late), [uri("medic")]);
    });
}
