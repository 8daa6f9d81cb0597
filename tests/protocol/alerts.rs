//! Emergency alerts: raising, cancelling, receipts and late joiners.

use muster::internals::Update;

use crate::support::*;

const RAISED: &str = "fire by:alice alert:true";
const CANCEL: [(&str, &str); 1] = [("alert-ind", "false")];

// TS 24.379 12.1.3.1, 6.3.3.1.11, 6.3.3.1.20
#[test]
fn every_other_affiliated_client_is_told_and_the_sender_gets_a_receipt() {
    in_each_service(|_, service, phone| {
        let (alice, bob) = (phone("alice", &["fire"]), phone("bob", &["fire"]));
        let (carol, carols_other) = (phone("carol", &["fire"]), phone("carol", &["ems"]));
        let place = location(service, OUTSIDE);
        alice.alert("fire").part(place.clone()).expect(200);
        let [receipt] = &alice.requests("MESSAGE")[..] else { panic!("one receipt was expected") };
        assert_eq!(receipt.gist(), "fire alert:true receipt:true");
        assert_eq!(receipt.texts(&format!("{service}-client-id")), [&*alice.client]);
        let [notice] = &bob.requests("MESSAGE")[..] else { panic!("one notice was expected") };
        assert_eq!((notice.uri(), &*notice.gist()), (&*bob.identity, RAISED));
        assert_eq!(notice.texts("mc-org"), ["Muster lab"]);
        assert_eq!(notice.parts()[1], (&*place.0, &*place.1));
        assert_eq!(carol.told(), [RAISED]);
        assert_eq!(carols_other.told(), NOTHING);
    });
}

// TS 24.379 12.1.2.1, 9.2.2.2.12
#[test]
fn sender_is_affiliated_implicitly_unless_it_is_at_n2() {
    in_each_service(|_, _, phone| {
        let (alice, carol) =
            (phone("alice", &["ems", "rescue"]), phone("carol", &["fire", "hazmat"]));
        alice.alert("fire").expect(200);
        assert_eq!(alice.outcome(), "ems:affiliated rescue:affiliated fire:affiliated");
        alice.alert("hazmat").expect(486).warns("102 too many simultaneous affiliations");
        assert_eq!(carol.told(), [RAISED]);
        assert!(!alice.status().contains("hazmat"));
    });
}

// TS 24.379 12.1.3.1, 6.3.3.1.13.1
#[test]
fn refused_alert_says_why_and_reaches_nobody() {
    in_each_service(|world, service, phone| {
        let (alice, carol) = (phone("alice", &[]), phone("carol", &[]));
        let dispatch = phone("dispatch", &["fire", "ems", "police", "rescue"]);
        assert_eq!(carol.alert("fire").expect(403).gist(), "alert:false");
        alice.alert("fire").without("Accept-Contact").expect(403).warns("Accept-Contact");
        alice.alert("police").expect(403).warns("120 user is not affiliated");
        alice.alert("secret").expect(403).warns("120 user is not affiliated");
        alice.alert("archive").expect(403).warns("115");
        alice.alert("ghost").expect(404).warns("113");
        world.phone("bob").on(service).alert("fire").expect(404).warns("141");
        alice.signal("fire", &[("emergency-ind", "true")]).expect(400).warns("only an alert");
        alice.signal("fire", &[("alert-ind", "perhaps")]).expect(400).warns("alert-ind");
        let only =
            "<g:preconfigured-group-use-only>true</g:preconfigured-group-use-only></list-service>";
        world.edit_group("ems", "</list-service>", only);
        alice.alert("ems").expect(403).warns("168");
        world.edit_group(
            "rescue",
            "<is-list-member/>",
            "<cp:identity><cp:one id='sip:bob@mc.example.org'/></cp:identity>",
        );
        assert_eq!(alice.alert("rescue").expect(403).warns("no rule").gist(), "alert:false");
        assert_eq!(dispatch.told(), NOTHING);
        assert_eq!([alice.status(), carol.status()], ["", ""]);
    });
}

// TS 24.379 6.3.3.1.13.1
#[test]
fn dedicated_group_is_the_only_one() {
    let world = World::lab();
    let entry = "<MCPTT-group-call><EmergencyAlert><entry entry-info='DedicatedGroup'>\
                 <uri-entry>sip:ems@mc.example.org</uri-entry></entry></EmergencyAlert></MCPTT-group-call>";
    world.edit_profile(
        "mcptt",
        "alice",
        "<MissionCriticalOrg",
        &format!("{entry}<MissionCriticalOrg"),
    );
    let alice = world.phone("alice").ready(&["fire"]);
    alice.alert("fire").expect(403).warns("only to sip:ems@");
    alice.alert("ems").expect(200);
}

// TS 24.379 12.1.3.2
#[test]
fn originator_or_dispatcher_cancels_it() {
    in_each_service(|_, _, phone| {
        let [alice, carol, dispatch] =
            ["alice", "carol", "dispatch"].map(|user| phone(user, &["fire"]));
        alice.alert("fire").expect(200);
        alice.signal("fire", &CANCEL).expect(200);
        assert_eq!(alice.told()[1], "fire alert:false receipt:true");
        assert_eq!(carol.told(), [RAISED, "fire by:alice alert:false"]);
        alice.alert("fire").expect(200);
        dispatch.signal("fire", &[CANCEL[0], ("originated-by", "alice")]).expect(200);
        assert_eq!(alice.told()[1], "fire by:dispatch of:alice alert:false");
        assert_eq!(dispatch.told().last().unwrap(), "fire of:alice alert:false receipt:true");
        assert_eq!(late(phone("bob", &[])), NOTHING);
    });
}

// TS 24.379 6.3.3.1.13.3, TS 24.282 6.3.7.2
#[test]
fn cancelling_needs_the_right() {
    in_each_service(|_, service, phone| {
        let (alice, bob) = (phone("alice", &["fire"]), phone("bob", &["fire"]));
        bob.alert("fire").expect(200);
        assert_eq!(bob.signal("fire", &CANCEL).expect(403).gist(), "alert:true");
        assert_eq!(alice.told(), ["fire by:bob alert:true"]);
        let anothers = alice.signal("fire", &[CANCEL[0], ("originated-by", "bob")]);
        anothers.expect(if service == "mcdata" { 403 } else { 200 });
    });
}

// TS 24.379 12.1.3.2
#[test]
fn receipt_reaches_a_dispatcher_of_open_mode_who_has_only_subscribed() {
    let dispatch = World::lab().phone("dispatch");
    dispatch.watch();
    dispatch.signal("fire", &CANCEL).expect(200);
    assert_eq!(dispatch.told(), ["fire alert:false receipt:true"]);
}

/// What a client is told when it joins `fire`.
fn late(phone: Phone) -> Vec<String> {
    phone.affiliate(&["fire"]);
    phone.told()
}

// TS 24.379 12.1.3.4
#[test]
fn late_joiner_gets_each_outstanding_alert_even_after_a_restart() {
    in_each_service(|world, _, phone| {
        for user in ["alice", "alice", "bob"] {
            phone(user, &["fire"]).alert("fire").expect(200);
        }
        world.restart();
        let carol = phone("carol", &[]);
        assert_eq!(late(carol.clone()), [RAISED, "fire by:bob alert:true"]);
        carol.affiliate(&["fire", "ems"]);
        world.restart();
        assert_eq!(carol.told(), NOTHING);
    });
}

// TS 24.379 12.1.3.4
#[test]
fn during_a_call_a_late_joiner_is_not_sent_alerts() {
    in_each_service(|world, service, phone| {
        phone("alice", &[]).alert("fire").expect(200);
        world.update_group(
            service,
            "fire",
            Update { call_ongoing: Some(true), ..Update::default() },
        );
        assert_eq!(late(phone("carol", &[])), NOTHING);
    });
}

// TS 24.379 12.1.3.1
#[test]
fn alert_stays_in_its_service_and_is_sent_once_however_often_it_is_repeated() {
    let world = World::lab();
    let alice = world.phone("alice").ready(&["fire"]);
    let (voice, video) = (
        world.phone("carol").ready(&["fire"]),
        world.phone("carol").on("mcvideo").ready(&["fire"]),
    );
    let request = alice.alert("fire");
    request.expect(200);
    request.expect(200);
    assert_eq!(voice.told(), [RAISED]);
    assert_eq!(video.told(), NOTHING);
}

// TS 24.379 12.1.3.1
#[test]
fn alert_that_cannot_be_stored_is_refused() {
    let world = World::lab();
    let [alice, carol] = ["alice", "carol"].map(|user| world.phone(user).ready(&["fire"]));
    world.commits(Commits::Fail);
    alice.alert("fire").expect(503);
    assert_eq!([alice.told(), carol.told()], [NOTHING; 2]);
}

// TS 23.280 10.8.4.4
#[test]
fn deleted_group_forgets_its_alerts() {
    let world = World::lab();
    world.phone("alice").ready(&[]).alert("fire").expect(200);
    let document = world.get(&group_path("fire"));
    world.delete(&group_path("fire"));
    world.put_group("fire", &document);
    assert_eq!(late(world.phone("carol").ready(&[])), NOTHING);
}
