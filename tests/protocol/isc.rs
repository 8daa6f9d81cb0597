//! An application server on the ISC interface of an IMS core.

use crate::registration::{bare, is_bound, third_party, with_token};
use crate::support::*;

/// Alice, registered through the S-CSCF that is given beside her.
fn behind_core(toml: &str) -> (Phone, Phone) {
    let world = World::with_tokens(toml);
    let alice = world.phone("alice");
    third_party(&alice, &with_token(&alice), 6000).expect(200);
    (alice, world.phone_at("scscf", "198.51.100.200:5060"))
}

fn subscription(core: &Phone) -> Sip {
    core.world.advance(millis(200));
    let mut requests = core.requests("SUBSCRIBE");
    assert_eq!(requests.len(), 1);
    requests.remove(0)
}

fn notify(core: &Phone, subscribe: &Sip, state: &str, ended: &[&Phone]) {
    let contact = |phone: &&Phone| {
        format!("<contact id='1' state='terminated'><uri>{}</uri></contact>", phone.contact())
    };
    let body = format!(
        "<reginfo xmlns='urn:ietf:params:xml:ns:reginfo' version='0' state='partial'>\
         <registration aor='sip:other@ims.example.org' id='0' state='terminated'/>\
         <registration aor='{}' id='1' state='{state}'>{}</registration></reginfo>",
        subscribe.uri(),
        ended.iter().map(contact).collect::<String>()
    );
    (core.request("NOTIFY").set("Event", "reg").set("Subscription-State", "active;expires=3761"))
        .set("From", format!("{};tag=phone", subscribe.header("To")))
        .set("To", subscribe.header("From"))
        .set("Call-ID", subscribe.header("Call-ID"))
        .part(("application/reginfo+xml".into(), body))
        .expect(200);
}

// TS 24.229 5.7.2
#[test]
fn request_with_two_routes_ends_here() {
    let (alice, core) = behind_core("");
    let routes = format!("<sip:{};lr>, <sip:iscmark@{};lr;s=1>", alice.world.address, core.address);
    let answer = alice.publish(&["fire"]).set("Route", routes).expect(200);
    assert!(answer.headers("Route").is_empty() && answer.headers("P-Charging-Vector").is_empty());
    assert_eq!((&*alice.status(), core.received().len()), ("fire:affiliated", 0));
}

// TS 24.229 5.7.1.2
#[test]
fn charging_vector_is_answered_and_kept_for_the_dialog() {
    let (alice, _) = behind_core("");
    let vector = "icid-value=\"a;b\"; icid-generated-at=192.0.2.9; orig-ioi=ims.example.org";
    let answered = "icid-value=\"a;b\";orig-ioi=ims.example.org;term-ioi=mc.example.org";
    let refused = alice.publish(&[]).set("Event", "x").set("P-Charging-Vector", vector).expect(489);
    let accepted = alice.subscribe().set("P-Charging-Vector", vector).expect(200);
    assert_eq!([&refused, &accepted].map(|it| it.header("P-Charging-Vector")), [answered; 2]);
    alice.world.restart();
    alice.publish(&["fire"]).expect(200);
    let notifies = alice.requests("NOTIFY");
    assert!(notifies.len() > 1);
    for notify in notifies {
        assert_eq!(
            notify.header("P-Charging-Vector"),
            "icid-value=\"a;b\";orig-ioi=mc.example.org"
        );
    }
}

// TS 24.229 5.7.3
#[test]
fn our_request_goes_through_the_scscf_with_a_new_charging_vector() {
    let (alice, core) = behind_core("");
    let dispatcher = alice.world.phone("dispatch").ready(&[]);
    for group in ["fire", "ems"] {
        dispatcher.propose(&alice.user, &[group], &[]).post();
    }
    let messages = core.requests("MESSAGE");
    assert_eq!(messages[0].uri(), alice.identity);
    assert_eq!(messages[0].header("Route"), format!("<{};lr>", core.contact()));
    let vectors = [0, 1].map(|at| messages[at].header("P-Charging-Vector"));
    assert!(vectors[0] != vectors[1] && vectors[0].ends_with(";orig-ioi=mc.example.org"));
}

// RFC 5502 6
#[test]
fn served_user_chooses_among_asserted_identities_and_overrules_none() {
    let world = World::lab();
    let (alice, carol) = (world.phone("alice"), world.phone("carol"));
    let served = |case| format!("<{}>;sescase={case};regstate=reg", alice.identity);
    let publish = |asserted: &str, case| {
        let request = alice.publish(&["ems"]).set("P-Asserted-Identity", asserted);
        request.set("P-Served-User", served(case)).send().status()
    };
    let both = format!("<{}>, <{}>", carol.identity, alice.identity);
    assert_eq!([publish(&both, "orig"), publish(&both, "term")], [200, 403]);
    assert_eq!(publish(&format!("<{}>", carol.identity), "orig"), 403);
}

// TS 24.229 5.7.1.1
#[test]
fn reg_event_is_off_unless_asked_for() {
    let (_, core) = behind_core("");
    core.world.advance(seconds(5));
    assert!(core.requests("SUBSCRIBE").is_empty());
}

// RFC 3680 5.1
#[test]
fn terminated_contact_logs_off_its_device_and_terminated_registration_all() {
    let (first, core) = behind_core("sip.reg_event = 'psi'");
    let second = first.world.phone("alice");
    third_party(&second, &with_token(&second), 6000).expect(200);
    first.affiliate(&["fire"]);
    second.affiliate(&["ems"]);
    let subscribe = subscription(&core);
    assert_eq!((subscribe.uri(), subscribe.header("Event")), (&*first.identity, "reg"));
    assert_eq!(subscribe.header("P-Asserted-Identity"), "<sip:mcptt-pf@mc.example.org>");
    assert_eq!(subscribe.header("Route"), format!("<{};lr>", core.contact()));
    notify(&core, &subscribe, "active", &[&first]);
    assert_eq!(second.status(), "ems:affiliated");
    notify(&core, &subscribe, "terminated", &[]);
    assert!(!is_bound(&second));
}

// TS 24.229 5.7.1.1
#[test]
fn reg_subscription_is_made_again_after_a_restart_and_ends_with_the_binding() {
    let (alice, core) = behind_core("sip.reg_event = 'user'");
    let old = subscription(&core);
    assert_eq!(old.header("P-Asserted-Identity"), format!("<{}>", alice.identity));
    alice.world.restart();
    let new = subscription(&core);
    assert_ne!(new.header("Call-ID"), old.header("Call-ID"));
    notify(&core, &new, "active", &[]);
    bare(&alice, 0).expect(200);
    assert_eq!(subscription(&core).header("Expires"), "0");
}

// RFC 6665 4.1.2.1
#[test]
fn refused_reg_subscription_keeps_the_binding_and_waits_for_the_next_register() {
    let (alice, core) = behind_core("sip.reg_event = 'psi'");
    core.answer_with(Some(403));
    subscription(&core);
    core.world.advance(seconds(60));
    assert!(is_bound(&alice) && core.requests("SUBSCRIBE").is_empty());
    bare(&alice, 600).expect(200);
    subscription(&core);
}
