//! Conduct over time, as the live server sees it.

use crate::harness::{alice, codes, found, lenient, strict};
use crate::support::*;

/// A code, and conduct that has that finding and no other.
pub type Case = (&'static str, fn(&World, &Phone));

fn with_tag(request: Request, accepted: &Sip) -> Request {
    request.set("SIP-If-Match", accepted.header("SIP-ETag"))
}

pub const CASES: &[Case] = &[
    ("stale-entity-tag", |_, phone| {
        let first = phone.affiliate(&["fire"]);
        with_tag(phone.publish(&["ems"]), &first).expect(200);
        with_tag(phone.publish(&["fire"]), &first).expect(200);
    }),
    ("stale-entity-tag", |_, phone| {
        let removed = with_tag(phone.publish(&[]), &phone.affiliate(&["fire"])).expect(200);
        with_tag(phone.publish(&["fire"]), &removed).expect(200);
    }),
    ("stale-entity-tag", |world, phone| {
        let refresh = || phone.publish(&["fire"]).parts(&[]).set("SIP-If-Match", "lost");
        refresh().expect(412);
        assert_eq!(codes(world), NOTHING);
        refresh().expect(412);
    }),
    ("notify-unanswered", |world, phone| {
        phone.answer_with(None);
        phone.subscribe().expect(200);
        world.advance(seconds(31));
        assert_eq!(codes(world), NOTHING);
        world.advance(seconds(1));
    }),
    ("request-unanswered", |world, phone| {
        phone.clone().ready(&["fire"]).answer_with(None);
        let dispatcher =
            Phone { client: phone.client.replace('0', "1"), ..world.phone("dispatch") };
        dispatcher.propose("alice", &["ems"], &[]).post();
        world.advance(seconds(32));
    }),
    ("requests-overlap", |world, phone| {
        world.commits(Commits::Hold);
        phone.publish(&["fire"]).set("Call-ID", "one").set("From", "<sip:a@b>;tag=1").post();
        phone.publish(&["ems"]).set("Call-ID", "one").set("From", "<sip:a@b>;tag=1").post();
    }),
    ("cseq-not-increasing", |_, phone| {
        phone.resubscribe(&phone.watch()).set("CSeq", "0 SUBSCRIBE").expect(500);
    }),
    ("subscription-already-ended", |world, phone| {
        let accepted = phone.watch();
        world.advance(seconds(3601));
        phone.resubscribe(&accepted).expect(481);
    }),
    ("tag-missing", |_, phone| {
        phone.answer_with(None);
        phone.subscribe().expect(200);
        phone.post(phone.notify().response(200, &[]).replace(";tag=from", ";x=from"));
    }),
];

#[test]
fn each_has_its_finding_and_no_other() {
    for (code, conduct) in CASES {
        let world = lenient();
        conduct(&world, &alice(&world));
        assert_eq!(codes(&world), [*code]);
    }
}

// RFC 6665 4.1.3
#[test]
fn unanswered_notify_is_put_down_to_its_subscriber() {
    let world = lenient();
    let phone = alice(&world);
    phone.answer_with(None);
    phone.subscribe().set("User-Agent", "Radio 1").set("Call-ID", "one").expect(200);
    world.advance(seconds(40));
    let [finding] = &found(&world, Default::default())[..] else { panic!() };
    let labels = [&finding.user_agent, &finding.call_id].map(Option::as_deref);
    assert_eq!((labels, finding.count), ([Some("Radio 1"), Some("one")], 1));
    assert_eq!(finding.user.as_ref().unwrap().as_str(), phone.user);
}

// RFC 3903 6
#[test]
fn tag_from_before_a_restart_is_good_and_a_replaced_one_gets_412() {
    let world = strict();
    let phone = alice(&world);
    let first = phone.affiliate(&["fire"]);
    world.restart();
    with_tag(phone.publish(&["ems"]), &first).expect(200);
    assert_eq!(codes(&world), NOTHING);
    with_tag(phone.publish(&["fire"]), &first).expect(412);
}

// RFC 3261 17
#[test]
fn repeated_packets_give_none() {
    let world = strict();
    world.on_packet(|_| Fate::Repeat);
    let phone = alice(&world);
    phone.subscribe().post();
    phone.publish(&["fire"]).post();
    let accepted = phone.take(|it| !it.header("SIP-ETag").is_empty());
    with_tag(phone.publish(&["ems"]), &accepted[0]).post();
    world.advance(seconds(100));
    assert_eq!(codes(&world), NOTHING);
}
