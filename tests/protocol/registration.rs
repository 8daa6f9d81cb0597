//! Service authorisation by REGISTER, as cores and test tools send it.

use crate::support::*;

fn credentials(phone: &Phone, service: &str) -> Part {
    info(service, &[("access-token", &sign(&claims(&phone.user))), ("client-id", &phone.client)])
}

/// The device's own REGISTER, with the feature tags of `services` and no body.
pub fn own(phone: &Phone, services: &[&str]) -> Request {
    let tags: String = services.iter().map(|service| format!(";+g.3gpp.{service}")).collect();
    let request =
        phone.request("REGISTER").uri("sip:ims.example.org").without("P-Asserted-Identity");
    request.set("Call-ID", &phone.client).set("Contact", format!("<{}>{tags}", phone.contact()))
}

pub fn with_token(phone: &Phone) -> Request {
    own(phone, &["mcptt"]).part(credentials(phone, "mcptt"))
}

/// The S-CSCF's REGISTER for the phone's identity, with no body.
pub fn bare(phone: &Phone, expires: u32) -> Request {
    let core = phone.world.phone_at("scscf", "198.51.100.200:5060");
    (core.request("REGISTER").uri("sip:as.example.org"))
        .without("P-Asserted-Identity")
        .without("P-Asserted-Service")
        .set("To", format!("<{}>", phone.identity))
        .set("Expires", expires)
}

pub fn third_party(phone: &Phone, inner: &Request, expires: u32) -> Request {
    bare(phone, expires).part(("message/sip".into(), inner.text()))
}

fn registered(world: &World, groups: &[&str]) -> Phone {
    let phone = world.phone("alice");
    third_party(&phone, &with_token(&phone), 600).expect(200);
    phone.affiliate(groups);
    phone
}

pub fn is_bound(phone: &Phone) -> bool {
    let bound = phone.subscribe().set("Expires", 0).send().status() == 200;
    phone.received();
    bound
}

// TS 24.379 7.3.2
#[test]
fn third_party_register_binds_and_joins_configured_groups() {
    let bob = World::with_tokens("").phone("bob");
    let request = third_party(&bob, &with_token(&bob), 3720).set("Event", "registration");
    let answer = request.set("P-Associated-URI", "<sip:bob@, <").expect(200);
    assert_eq!((answer.header("Expires"), &*bob.status()), ("3720", "fire:affiliated"));
}

// TS 24.229 5.4.1.7
#[test]
fn one_register_beside_its_response_authorises_three_services() {
    let alice = World::with_tokens("").phone("alice");
    let inner = own(&alice, &SERVICES).parts(&SERVICES.map(|service| credentials(&alice, service)));
    let parts = ["SIP/2.0 200 OK\r\nCSeq: 1 REGISTER\r\n\r\n".into(), inner.text()];
    let body = combine(&parts.map(|text| ("message/sip".into(), text)), "outer").unwrap();
    bare(&alice, 600).part(body).expect(200);
    assert_eq!(SERVICES.map(|service| is_bound(&alice.on(service))), [true; 3]);

    third_party(&alice, &own(&alice, &["mcvideo"]), 600).expect(200);
    assert_eq!(SERVICES.map(|service| is_bound(&alice.on(service))), [false, true, false]);
}

// TS 24.379 7.2.1
#[test]
fn feature_tags_count_in_any_spelling() {
    for tags in [
        "g.3gpp.mcptt",
        "+g.3gpp.icsi-ref=\"urn%3Aurn-7%3A3gpp-service.ims.icsi.mmtel,urn%3Aurn-7%3A3gpp-service.ims.icsi.mcptt\"",
        "+g.3gpp.icsi-ref=\"urn:urn-7:3gpp-service.ims.icsi.mcptt\"",
    ] {
        let alice = registered(&World::with_tokens(""), &["fire"]);
        let inner = own(&alice, &[]).set("Contact", format!("<{}>;{tags}", alice.contact()));
        third_party(&alice, &inner, 600).expect(200);
        assert_eq!(alice.status(), "fire:affiliated");
    }
}

// TS 24.379 7.3.2
#[test]
fn bad_token_or_too_many_devices_binds_nothing() {
    let world = World::with_tokens("");
    let [first, second, third] = [(); 3].map(|()| world.phone("bob"));
    let forged = with_token(&first).edit("String>ey", "String>ex");
    third_party(&first, &forged, 600).expect(403).warns("101 service authorisation failed");
    assert!(!is_bound(&first));
    third_party(&first, &with_token(&first), 600).expect(200);
    let answer = third_party(&second, &with_token(&second), 600).expect(200);
    assert_eq!(answer.texts("multiple-devices-ind"), ["true"]);
    third_party(&third, &with_token(&third), 600).expect(486).warns("164");
}

// TS 24.379 7.3.2
#[test]
fn register_without_info_refreshes_a_binding_and_makes_none() {
    let world = World::with_tokens("");
    let (alice, carol) = (registered(&world, &["fire"]), world.phone("carol"));
    let refreshes = |phone: &Phone| {
        let padded = own(phone, &["mcptt"]).text().replace("Length: 0", "Length:  0");
        [
            bare(phone, 600),
            bare(phone, 600).part(("message/sip".into(), padded)),
            bare(phone, 600).part(("message/sip".into(), "SIP/2.0 200 OK\r\n\r\n".into())),
            bare(phone, 600).part(("application/3gpp-ims+xml".into(), "<ims-3gpp/>".into())),
        ]
    };
    for (of_alice, of_carol) in refreshes(&alice).into_iter().zip(refreshes(&carol)) {
        world.advance(seconds(599));
        of_alice.expect(200);
        of_carol.expect(200);
        assert!(is_bound(&alice) && !is_bound(&carol));
    }
    world.advance(seconds(600));
    assert!(!is_bound(&alice));
}

// TS 24.379 7.3.2
#[test]
fn deregistration_ends_the_device_it_names_and_else_all() {
    let world = World::with_tokens("");
    let [first, second, third] =
        ["fire", "ems", "rescue"].map(|group| registered(&world, &[group]));
    third_party(&first, &own(&first, &["mcptt"]), 0).expect(200);
    assert_eq!(third.status(), "[alice-3] rescue:affiliated [alice-2] ems:affiliated");
    third_party(&first, &own(&first, &["mcptt"]), 0).expect(200);
    assert!(is_bound(&second));
    bare(&first, 0).expect(200);
    assert!(!is_bound(&second));
}

// TS 24.229 5.4.1.7
#[test]
fn registration_token_tells_devices_apart() {
    let world = World::with_tokens("");
    let [first, second] = [(); 2].map(|()| world.phone("alice"));
    let contact = |token| format!("<sip:scscf.example.org>;+g.3gpp.registration-token=\"{token}\"");
    for (phone, token) in [(&first, "one"), (&second, "two")] {
        third_party(phone, &with_token(phone), 600).set("Contact", contact(token)).expect(200);
    }
    second.affiliate(&["ems"]);
    bare(&first, 0).set("Contact", contact("one")).expect(200);
    assert_eq!(second.status(), "ems:affiliated");
}

// RFC 3261 10.3
#[test]
fn overtaken_deregistration_is_ignored() {
    let alice = World::with_tokens("").phone("alice");
    let earlier = own(&alice, &["mcptt"]);
    third_party(&alice, &with_token(&alice), 600).expect(200);
    third_party(&alice, &earlier, 0).expect(200);
    assert!(is_bound(&alice));
}

// TS 24.379 7.3.3
#[test]
fn deregistration_ends_a_binding_made_by_publish() {
    let alice = World::with_tokens("").phone("alice").ready(&["fire"]);
    bare(&alice, 0).expect(200);
    assert_eq!(alice.notified()[0], "removed:fire:logged-off");
}

// RFC 3261 10.2
#[test]
fn direct_register_as_test_tools_send_it() {
    let mut alice = World::with_tokens("").phone("alice");
    alice.client = "urn:uuid:0A1B2C3D-0000-4000-8000-00000000000F".into();
    let answer = with_token(&alice).set("Contact", alice.contact()).expect(200);
    assert_eq!(answer.header("Contact"), format!("<{}>;expires=3600", alice.contact()));
    alice.client.make_ascii_lowercase();
    alice.affiliate(&["fire"]);
    own(&alice, &[]).set("Contact", "*").set("Expires", 0).expect(200);
    assert!(!is_bound(&alice));
}

// TS 24.379 7.3.2
#[test]
fn request_on_the_heels_of_a_register_finds_its_binding() {
    let world = World::with_tokens("");
    let alice = world.phone("alice");
    world.commits(Commits::Hold);
    third_party(&alice, &with_token(&alice), 600).post();
    alice.publish(&["fire"]).post();
    world.commits(Commits::Complete);
    assert_eq!((alice.statuses(), alice.status()), (vec![200], "fire:affiliated".into()));
}
