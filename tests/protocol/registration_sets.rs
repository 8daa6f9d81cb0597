//! Bindings that hang on a device's registration in an implicit registration set.

use crate::registration::{bare, is_bound, own, third_party, with_token};
use crate::support::*;

const IMSI: &str = "sip:001010000000007@ims.example.org";
const NUMBER: &str = "sip:5550007@ims.example.org";
const TEL: &str = "tel:+15550007";

type OfPhone<'a, T> = &'a dyn Fn(&Phone) -> T;

fn under(phone: &Phone, identity: &str) -> Phone {
    Phone { identity: identity.into(), ..phone.clone() }
}

/// As Kamailio writes it.
fn in_set(register: Request) -> Request {
    let associated = format!("<{NUMBER}, {TEL}>, <{IMSI}>");
    register.set("To", format!("<{IMSI}>")).set("P-Associated-URI", associated)
}

fn register(phone: &Phone, expires: u32) {
    third_party(phone, &own(phone, &["mcptt"]), expires).expect(200);
}

/// A device that registers with no token, and then authorises by PUBLISH.
fn device(world: &World) -> Phone {
    let phone = world.phone("alice");
    register(&phone, 600);
    phone.authorise().expect(200);
    phone
}

fn core(world: &World) -> Phone {
    world.phone_at("scscf", "198.51.100.200:5060")
}

fn clients(phone: &Phone) -> Vec<String> {
    let accepted = phone.subscribe().set("Expires", 0).expect(200);
    let notify = phone.take(|message| message.header("Call-ID") == accepted.header("Call-ID"));
    notify[0].attributes("tuple", "id").iter().map(|id| short(id).into()).collect()
}

// TS 24.229 5.4.1.7
#[test]
fn binding_holds_for_every_identity_of_the_set_and_for_no_other() {
    let alice = World::with_tokens("").phone("alice");
    in_set(third_party(&alice, &with_token(&alice), 600)).expect(200);
    for _ in 0..2 {
        let bound = [NUMBER, TEL, IMSI, "tel:+15550008"].map(|id| is_bound(&under(&alice, id)));
        assert_eq!(bound, [true, true, true, false]);
        alice.world.restart();
    }
    under(&alice, NUMBER).affiliate(&["fire"]);
    bare(&under(&alice, IMSI), 0).expect(200);
    assert!(!is_bound(&under(&alice, NUMBER)));
    alice.world.advance(seconds(60));
    assert_eq!(alice.world.run(|node, _| node.census()), []);
}

// TS 24.229 5.4.1.7A
#[test]
fn set_comes_from_the_cores_headers_and_never_from_the_phones() {
    let alice = World::with_tokens("").phone("alice");
    let forged = with_token(&alice).set("P-Associated-URI", format!("<{NUMBER}>"));
    third_party(&alice, &forged, 600).expect(200);
    forged.clone().set("CSeq", "90 REGISTER").expect(200);
    let relayed = forged.set("From", "<sip:scscf.example.org>;tag=1").set("CSeq", "91 REGISTER");
    relayed
        .set("Via", "SIP/2.0/UDP 198.51.100.1;branch=z9hG4bKa")
        .also("Via", "SIP/2.0/UDP 10.0.0.1;branch=z9hG4bKb")
        .expect(200);
    assert!(!is_bound(&under(&alice, NUMBER)));

    let answer = format!("SIP/2.0 200 OK\r\nP-Associated-URI: \"A, <b>\" <{NUMBER}>\r\n\r\n");
    let inner = with_token(&alice).set("CSeq", "92 REGISTER").text();
    let parts = [inner, answer].map(|text| ("message/sip".into(), text));
    bare(&alice, 600).part(combine(&parts, "outer").unwrap()).expect(200);
    assert!(is_bound(&under(&alice, NUMBER)));
}

// TS 24.229 5.4.1.7
#[test]
fn refresh_keeps_the_set_unless_it_lists_another() {
    let alice = under(&World::with_tokens("").phone("alice"), IMSI);
    in_set(third_party(&alice, &with_token(&alice), 600)).expect(200);
    register(&alice, 600);
    assert!(is_bound(&under(&alice, NUMBER)));
    let refresh = third_party(&alice, &own(&alice, &["mcptt"]), 600);
    refresh.set("P-Associated-URI", format!("<{TEL}>")).expect(200);
    assert_eq!([NUMBER, TEL].map(|id| is_bound(&under(&alice, id))), [false, true]);
}

// TS 24.379 7.3.3
#[test]
fn open_mode_takes_the_identity_of_the_set_that_has_a_profile() {
    let alice = World::lab().phone("alice");
    let register = third_party(&under(&alice, IMSI), &own(&alice, &["mcptt"]), 600);
    register.set("P-Associated-URI", format!("<{TEL}>, <{}>", alice.user)).expect(200);
    under(&alice, TEL).affiliate(&["fire"]);
    assert_eq!(alice.status(), "fire:affiliated");
    bare(&under(&alice, IMSI), 0).expect(200);
    assert_eq!(alice.status(), "");
}

// TS 24.379 7.3.3
#[test]
fn binding_made_by_publish_lives_as_long_as_its_registration() {
    for authorises_first in [false, true] {
        let alice = World::with_tokens("").phone("alice");
        if authorises_first {
            alice.authorise().expect(200);
        }
        register(&alice, 600);
        alice.world.restart();
        if !authorises_first {
            alice.authorise().expect(200);
        }
        alice.world.advance(seconds(599));
        register(&alice, 600);
        alice.world.advance(seconds(599));
        assert!(is_bound(&alice));
        alice.world.advance(seconds(1));
        assert!(!is_bound(&alice));
    }
}

// TS 24.229 5.7.3
#[test]
fn binding_made_by_publish_is_watched_and_reached_through_its_scscf() {
    let world = World::with_tokens("sip.reg_event = 'user'");
    let alice = under(&world.phone("alice"), NUMBER);
    in_set(third_party(&alice, &own(&alice, &["mcptt"]), 600)).expect(200);
    let (core, alice) = (core(&world), alice.ready(&["fire"]));
    world.advance(seconds(1));
    assert_eq!(core.requests("SUBSCRIBE")[0].uri(), NUMBER);
    world.phone("bob").ready(&["fire"]).alert("fire").expect(200);
    let alert = core.requests("MESSAGE").remove(0);
    assert_eq!(
        (alert.uri(), alert.header("Route")),
        (NUMBER, &*format!("<{};lr>", core.contact()))
    );
    assert_eq!(alice.told(), NOTHING);
}

// TS 24.379 7.3.2
#[test]
fn two_devices_of_one_identity_are_told_apart_by_their_contacts() {
    let world = World::with_tokens("");
    let [first, second] = [(); 2].map(|()| device(&world));
    assert_eq!(
        [clients(&first), clients(&second)],
        [["alice-1", "alice-2"], ["alice-2", "alice-1"]]
    );
    register(&second, 0);
    assert_eq!(clients(&first), ["alice-1"]);
}

// RFC 3903 4
#[test]
fn device_is_known_by_its_instance_its_gruu_its_address_or_its_via() {
    let instance = |phone: &Phone| format!(";+sip.instance=\"<{}>\"", phone.client);
    let contacts: [OfPhone<Option<String>>; 4] = [
        &|phone| Some(format!("<sip:10.0.0.9>{}", instance(phone))),
        &|phone| Some(format!("<{};gr={}>", phone.identity, phone.client)),
        &|phone| Some(format!("<sip:5550007@{};transport=udp>", phone.address)),
        &|_| None,
    ];
    for contact in contacts {
        let world = World::with_tokens("");
        let phones = [(); 2].map(|()| world.phone("alice"));
        for phone in &phones {
            let inner =
                own(phone, &[]).set("Contact", format!("<{}>{}", phone.contact(), instance(phone)));
            third_party(phone, &inner, 600).expect(200);
        }
        for phone in &phones {
            let request = phone.authorise().without("Contact");
            contact(phone)
                .into_iter()
                .fold(request, |it, contact| it.set("Contact", contact))
                .expect(200);
        }
        register(&phones[0], 0);
        assert_eq!(clients(&phones[1]), ["alice-2"]);
    }
}

// TS 24.379 7.3.2
#[test]
fn binding_with_no_known_registration_is_not_another_devices() {
    let world = World::with_tokens("");
    let (first, second) = (device(&world), world.phone("alice"));
    second.authorise().expect(200);
    register(&first, 600);
    register(&first, 0);
    assert_eq!(clients(&second), ["alice-2"]);
}

// RFC 3261 10.2.2, 10.2.3; TS 24.229 5.4.8.2
#[test]
fn each_kind_of_register_ends_what_it_means_to() {
    let kinds: [(OfPhone<Request>, u32, &[&str]); 6] = [
        (&|it| own(it, &["mcptt"]).without("Contact"), 0, &["alice-2", "alice-1"]),
        (
            &|it| own(it, &[]).set("Contact", format!("<{};sos>", it.contact())),
            0,
            &["alice-2", "alice-1"],
        ),
        (
            &|it| own(it, &[]).set("Contact", format!("<{}>;expires=0", it.contact())),
            300,
            &["alice-2"],
        ),
        (&|it| own(it, &["mcptt"]).set("Expires", 0), 300, &["alice-2"]),
        (
            &|it| {
                own(it, &[]).set(
                    "Contact",
                    format!("<{}>;expires=0, <sip:10.0.0.9>;+g.3gpp.mcptt", it.contact()),
                )
            },
            600,
            &["alice-2", "alice-1"],
        ),
        (&|it| own(it, &[]).set("Contact", "*").set("Expires", 0), 0, &[]),
    ];
    for (inner, expires, left) in kinds {
        let world = World::with_tokens("");
        let [first, second] = [(); 2].map(|()| device(&world));
        third_party(&first, &inner(&first), expires).expect(200);
        assert_eq!(if is_bound(&second) { clients(&second) } else { Vec::new() }, left);
    }
}

// TS 24.379 7.3.2
#[test]
fn registration_counts_though_its_token_or_its_commit_failed() {
    for store_fails in [false, true] {
        let alice = World::with_tokens("").phone("alice");
        alice.world.commits(if store_fails { Commits::Fail } else { Commits::Complete });
        let forged = with_token(&alice).edit("String>ey", "String>ex");
        third_party(&alice, &forged, 600).expect(if store_fails { 503 } else { 403 });
        alice.world.commits(Commits::Complete);
        alice.world.advance(seconds(2));
        alice.world.restart();
        alice.authorise().expect(200);
        alice.world.advance(seconds(598));
        assert!(!is_bound(&alice));
    }
}

// TS 24.229 5.4.1.7
#[test]
fn registration_that_runs_out_leaves_nothing() {
    let world = World::with_tokens("");
    register(&world.phone("alice"), 600);
    world.advance(seconds(700));
    assert_eq!(world.run(|node, _| node.census()), []);
}

// TS 24.379 13.2.2
#[test]
fn second_device_is_written_to_once_the_core_has_saved_its_contact() {
    let world = World::with_tokens("location.configure = 'always'");
    for (phone, at_once) in [(world.phone("alice"), 1), (world.phone("alice"), 0)] {
        let request = third_party(&phone, &with_token(&phone), 600);
        let core = core(&world);
        request.expect(200);
        assert_eq!(core.requests("MESSAGE").len(), at_once);
        world.advance(millis(500));
        assert_eq!(core.requests("MESSAGE").len(), 1 - at_once);
    }
}
