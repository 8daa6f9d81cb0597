//! The limits of a partner's word that depend on what went before.

use super::operations::{change, tell_alice, watch, watch_document};
use super::senders::{Kind, Sender};
use super::system::*;
use crate::support::*;

// TS 24.379 12.1.2.3
#[test]
fn receipt_reaches_only_a_user_who_is_affiliated_or_has_just_asked() {
    let system = System::start();
    let System { world, alice, .. } = &system;
    let (coast, hills) = (Sender::new(Kind::Coast, &system), Sender::new(Kind::Hills, &system));
    let passes = |sender: &Sender, group: Option<&str>, value| {
        let named = group.map(|group| ("calling-group-id", group));
        let fields = [&[("alert-ind-rcvd", value)], named.as_slice()].concat();
        let is_taken = tell_alice(sender, &fields).send().status() == 200;
        assert_eq!(alice.told().len(), usize::from(is_taken), "{fields:?}");
        is_taken
    };
    let is_refused =
        |sender, group| !passes(sender, group, "true") && !passes(sender, group, "false");
    assert!(passes(&coast, Some(SEA), "true") && passes(&coast, None, "true"));
    assert!(is_refused(&coast, Some("invented@coast.example.net")));
    assert!([Some(SEA), Some(PEAK), None].into_iter().all(|group| is_refused(&hills, group)));

    alice.signal(PEAK, &[("alert-ind", "false")]).expect(200);
    assert!(passes(&hills, Some(PEAK), "true") && passes(&hills, None, "true"));
    assert!(is_refused(&hills, Some("invented@hills.example.net")));
    world.advance(seconds(128));
    assert!(is_refused(&hills, Some(PEAK)) && is_refused(&hills, None));
}

// TS 24.379 12.1.2.3
#[test]
fn receipt_is_in_nobodys_name() {
    let system = System::start();
    let coast = Sender::new(Kind::CoastForOurUser, &system);
    tell_alice(&coast, &[("calling-group-id", SEA), ("alert-ind-rcvd", "true")]).expect(200);
    assert_eq!(system.alice.told(), [format!("{SEA} receipt:true")]);
}

// TS 24.481 6.3.13
#[test]
fn partner_that_subscribes_for_its_user_has_only_the_rights_that_both_have() {
    let system = System::start();
    let for_sam = Sender::new(Kind::CoastForItsUser, &system);
    let itself = Sender::new(Kind::Coast, &system);
    let others = format!("{}/~~/group/list-service/list/entry%5b1%5d", group_path("fire"));
    let sees_alice = |sender: &Sender| {
        watch_document(sender, &others).expect(200);
        sender.phone.notify().text.contains(&uri("alice"))
    };
    assert_eq!([sees_alice(&itself), sees_alice(&for_sam)], [true, false]);

    system.world.edit_group("ems", &uri(SAM), &uri("zoe"));
    watch_document(&itself, &group_path("ems")).expect(200);
    watch_document(&for_sam, &group_path("ems")).expect(403);
}

// TS 24.379 9.2.2.2.10
#[test]
fn audit_keeps_what_was_published_after_it_asked() {
    let System { world, coast, .. } = System::start();
    let publish = |group| {
        let request = to_owner(&coast, "PUBLISH", group, SAM);
        request.part(per_group(group, SAM, &["sam-1"], "p")).expect(200)
    };
    publish("fire");
    coast.answer_with(None);
    world.advance(seconds(121));
    let about_sam = |it: &Sip| it.method() == "SUBSCRIBE" && it.text.contains(SAM);
    let audit = coast.take(about_sam).pop().expect("the audit asks");
    publish("ems");

    coast.answer(&audit, 200);
    coast
        .request("NOTIFY")
        .set("From", format!("{};tag=phone", audit.header("To")))
        .set("To", audit.header("From"))
        .set("Call-ID", audit.header("Call-ID"))
        .set("Event", "presence")
        .set("Subscription-State", "terminated;reason=timeout")
        .part(pidf("mcptt", SAM, &[("sam-1", &[])], "p"))
        .expect(200);
    let has_sam = |group| world.roster("mcptt", group).contains(&"sam-1".into());
    assert_eq!([has_sam("fire"), has_sam("ems")], [false, true]);
}

// TS 24.379 9.2.2.3.9
#[test]
fn partners_user_stops_watching_a_group_that_no_longer_permits_the_partner() {
    let System { world, coast, .. } = System::start();
    let accepted = to_owner(&coast, "SUBSCRIBE", "fire", SAM).expect(200);
    coast.received();
    world.edit_group("fire", "domain='coast", "domain='hills");
    let last = coast.take(|it| it.header("Call-ID") == accepted.header("Call-ID")).remove(0);
    assert_eq!(
        (last.header("Subscription-State"), last.body()),
        ("terminated;reason=rejected", "")
    );
}

// TS 24.379 9.2.2.2.9
#[test]
fn sender_without_a_binding_cannot_publish_through_us_as_a_partners_user() {
    let system = System::start();
    for kind in [Kind::HandsetWithoutToken, Kind::Unauthorised] {
        change(&Sender::new(kind, &system), SAM, "sam-1").expect(404).warns("141 ");
    }
    assert_eq!(system.coast.requests("PUBLISH").len(), 0);
}

// TS 24.379 9.2.2.2.4
#[test]
fn server_cannot_name_itself_as_the_calling_user() {
    let system = System::start();
    let coast = Sender::new(Kind::CoastForItself, &system);
    for request in [
        watch(&coast, "fire"),
        watch(&coast, "alice"),
        change(&coast, "alice", &system.alice.client),
    ] {
        request.expect(403).warns("names the server itself");
    }
}
