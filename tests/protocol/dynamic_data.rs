//! Subscriptions to a group's dynamic data.

use muster::internals::{Aliases, GroupStatus, Update};

use crate::support::*;

const STATUS: &str = "//pidf:presence/pidf:groupStatus/@pidf:ModifiedBy";
const MEMBERS: &str = "//pidf:presence/pidf:tuple/pidf:status/pidf:affiliation/@pidf:client [@pidf:status=\"affiliated\"]";
const CALL: &str = "//pidf:presence/pidf:additionalData/@pidf:groupCallOngoing";
const BROADCAST: &str = "//pidf:presence/pidf:additionalData/@pidf:groupBroadcastAlias";
const REGROUP: &str = "//pidf:presence/pidf:additionalData/@pidf:groupRegroupAlias";

fn watch(phone: &Phone, includes: &[&str]) -> Request {
    phone.subscribe_to("fire").part(filter(includes))
}

/// The users in the last NOTIFY, once a burst has passed.
fn users(phone: &Phone) -> Vec<String> {
    phone.world.advance(seconds(2));
    let mut of_group =
        phone.take(|notify| notify.attributes("presence", "entity") == [uri("fire")]);
    let ids = of_group.pop().expect("a NOTIFY").attributes("tuple", "id");
    ids.iter().map(|id| short(id).into()).collect()
}

// TS 24.379 9.2.2.3.9, 9.2.2.3.10, 9.3.2
#[test]
fn each_filter_selects_its_part() {
    in_each_service(|world, service, phone| {
        let (alice, dispatch) = (phone("alice", &["fire"]), phone("dispatch", &[]));
        world.set_status(service, "fire", GroupStatus::Emergency, "bob");
        let aliases =
            Some(Some(Aliases::Named { broadcast: Some(uri("all")), regroup: Some(uri("joint")) }));
        let media = Some(Some("m=audio <&\">".into()));
        world.update_group(
            service,
            "fire",
            Update { call_ongoing: Some(true), media, aliases, ..Update::default() },
        );
        let member = format!("[alice] alice-1:{}", short(&alice.contact()));
        let all = format!(
            "{member} groupStatus:bob:emergency additionalData:all:joint:true:m=audio <&\">"
        );
        for (includes, expected) in [
            (&[STATUS][..], "groupStatus:bob:emergency"),
            (&[MEMBERS], &member),
            (&[CALL], "additionalData:true:m=audio <&\">"),
            (&[BROADCAST], "additionalData:all"),
            (&[REGROUP], "additionalData:joint"),
            (&[STATUS, MEMBERS, CALL, BROADCAST, REGROUP], &all),
        ] {
            watch(&dispatch, includes).set("Expires", 0).expect(200);
            let notify = dispatch.notify();
            assert_eq!(notify.summary(), expected);
            assert_eq!(notify.attributes("presence", "entity"), [uri("fire")]);
        }
        dispatch.subscribe_to("fire").expect(200);
        assert_eq!(dispatch.notified(), [all]);
    });
}

// TS 23.280 10.1.5.6
#[test]
fn watcher_hears_only_of_what_it_chose_until_a_refresh_chooses_otherwise() {
    in_each_service(|world, service, phone| {
        let dispatch = phone("dispatch", &[]);
        let accepted = watch(&dispatch, &[STATUS]).expect(200);
        phone("alice", &["fire"]);
        for (status, by) in [(GroupStatus::InPeril, "bob"), (GroupStatus::Normal, "carol")] {
            world.advance(seconds(2));
            world.set_status(service, "fire", status, by);
        }
        world.advance(seconds(2));
        assert_eq!(dispatch.notified(), ["", "groupStatus:bob:in-peril", "normal:carol"]);
        dispatch.resubscribe(&accepted).part(filter(&[MEMBERS])).expect(200);
        assert_eq!(users(&dispatch), ["alice"]);
    });
}

// TS 23.280 10.1.5.5.1
#[test]
fn members_are_followed_through_leaving_removal_and_a_restart() {
    in_each_service(|world, _, phone| {
        let dispatch = phone("dispatch", &[]);
        watch(&dispatch, &[MEMBERS]).expect(200);
        let [alice, _, _] = ["alice", "carol", "carol"].map(|user| phone(user, &["fire"]));
        assert_eq!(users(&dispatch), ["alice", "carol"]);
        world.restart();
        assert_eq!(users(&dispatch), ["alice", "carol"]);
        alice.affiliate(&[]);
        assert_eq!(users(&dispatch), ["carol"]);
        world.edit_group("fire", "sip:carol@", "sip:erin@");
        assert_eq!(users(&dispatch), NOTHING);
    });
}

// TS 23.280 10.1.5.5.1
#[test]
fn aliases_follow_the_document_until_the_admin_api_sets_them() {
    let world = World::lab();
    let dispatch = world.phone("dispatch");
    watch(&dispatch, &[BROADCAST]).expect(200);
    world.edit_group(
        "fire",
        "</list-service>",
        "<mu:aliases><mu:alias>sip:blaze@mc.example.org</mu:alias></mu:aliases></list-service>",
    );
    world.advance(seconds(2));
    assert_eq!(dispatch.outcome(), "additionalData alias:blaze");
    let aliases = Some(Some(Aliases::Plain(vec![uri("flame")])));
    world.update_group("mcptt", "fire", Update { aliases, ..Update::default() });
    world.advance(seconds(2));
    assert_eq!(dispatch.outcome(), "additionalData alias:flame");
}

// TS 24.379 9.2.2.3.9
#[test]
fn unusable_subscription_is_refused() {
    in_each_service(|_, _, phone| {
        let (alice, dispatch) = (phone("alice", &["fire"]), phone("dispatch", &[]));
        watch(&alice, &[MEMBERS]).expect(403).warns("no rule");
        alice.subscribe_to("fire").part(tuple_filter(&uri("bob"))).expect(403);
        dispatch.subscribe_to("ghost").part(filter(&[MEMBERS])).expect(403).warns("113");
        assert_eq!(
            watch(&dispatch, &[MEMBERS]).set("Expires", 600).expect(423).header("Min-Expires"),
            MAX
        );
        watch(&dispatch, &["//pidf:presence/pidf:weather"]).expect(400).warns("weather");
        assert_eq!([alice.notified(), dispatch.notified()], [NOTHING; 2]);
    });
}

// RFC 6665 4.2.2
#[test]
fn watcher_who_loses_the_right_is_cut_off_and_told_no_more() {
    let edits: [fn(&World, &str); 3] = [
        |world, _| world.edit_group("fire", "one id=\"sip:dispatch@", "one id=\"sip:erin@"),
        |world, _| world.delete(&group_path("fire")),
        |world, service| world.edit_profile(service, "dispatch", "Status>true", "Status>false"),
    ];
    for edit in edits {
        in_each_service(|world, service, phone| {
            let (_alice, dispatch) = (phone("alice", &["fire"]), phone("dispatch", &[]));
            let accepted = watch(&dispatch, &[MEMBERS]).expect(200);
            dispatch.received();
            edit(world, service);
            phone("carol", &["fire"]);
            world.advance(seconds(2));
            let told =
                dispatch.take(|message| message.header("Call-ID") == accepted.header("Call-ID"));
            let told: Vec<_> =
                told.iter().map(|last| (last.header("Subscription-State"), last.body())).collect();
            assert_eq!(told, [("terminated;reason=rejected", "")]);
        });
    }
}

// RFC 6665 4.2.2
#[test]
fn slow_watcher_has_no_backlog_and_ends_with_the_final_state() {
    let world = World::lab();
    let (alice, dispatch) = (world.phone("alice"), world.phone("dispatch"));
    dispatch.answer_with(None);
    watch(&dispatch, &[MEMBERS]).expect(200);
    let first = dispatch.notify();
    for round in 0..=100 {
        alice.affiliate(if round % 2 == 0 { &["fire"] } else { &[] });
        world.advance(millis(250));
    }
    assert!(dispatch.received().iter().all(|repeat| repeat.cseq() == first.cseq()));
    dispatch.answer_with(Some(200));
    dispatch.answer(&first, 200);
    world.advance(seconds(5));
    assert_eq!(dispatch.notify().attributes("tuple", "id"), [uri("alice")]);
}

// RFC 6665 4.4.4
#[test]
fn burst_is_coalesced() {
    let world = World::with("affiliation.group_notify_ms = 1000");
    let dispatch = world.phone("dispatch");
    watch(&dispatch, &[MEMBERS]).expect(200);
    dispatch.received();
    for user in ["alice", "carol"].repeat(4) {
        world.phone(user).affiliate(&["fire"]);
        world.advance(millis(100));
    }
    world.advance(seconds(5));
    let told = dispatch.requests("NOTIFY");
    assert!(told.len() <= 2, "{told:?}");
    assert_eq!(told.last().unwrap().attributes("affiliation", "client").len(), 8);
}

// TS 23.280 10.1.5.6.3
#[test]
fn outside_gms_subscribes_in_its_own_name() {
    for service in SERVICES {
        let world = World::with_tokens(
            "[[peer]]\nrole = 'gms'\nidentity = 'sip:gms@mc.example.org'\ntrusted = ['203.0.113.9/32']",
        );
        let ask = |phone: Phone| {
            let gms = Phone { identity: uri("gms"), ..phone.on(service) };
            (watch(&gms, &[MEMBERS]).uri(&uri(&format!("{service}-cf"))).send().status(), gms)
        };
        assert_eq!(ask(world.phone("gms")).0, 403, "the identity alone is not enough");
        let (status, gms) = ask(world.phone_at("gms", "203.0.113.9:5060"));
        assert_eq!(status, 200);
        world.phone("alice").on(service).ready(&["fire"]);
        assert_eq!(users(&gms), ["alice"]);
        world.restart_with("auth.mode = 'token'");
        world.advance(seconds(2));
        assert_eq!(gms.notify().header("Subscription-State"), "terminated;reason=rejected");
    }
}

// TS 24.379 9.3.1
#[test]
fn extensions_can_be_turned_off() {
    for service in SERVICES {
        let world = World::with("affiliation.extensions = false");
        world.phone("alice").on(service).affiliate(&["fire"]);
        world.set_status(service, "fire", GroupStatus::Emergency, "bob");
        world.update_group(
            service,
            "fire",
            Update { media: Some(Some("audio".into())), ..Update::default() },
        );
        let dispatch = world.phone("dispatch").on(service);
        dispatch.subscribe_to("fire").expect(200);
        let notify = dispatch.notify();
        assert!(
            notify.summary().starts_with("[alice] alice-1") && !notify.body().contains("mu:"),
            "{notify:?}"
        );
    }
}
