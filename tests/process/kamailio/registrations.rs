//! Scripted handsets behind Kamailio's S-CSCF, which has the criteria that `muster ifc` prints.

use super::handset::Handset;
use super::ims_core::Core;
use crate::support::lab::Lab;
use crate::support::{assert_has, eventually};

/// A handset that has registered without a token, and then shown it in a PUBLISH.
fn authorised(core: &Core, user: &'static str, client: &'static str, expires: u32) -> Handset {
    let mut handset = Handset::new(core, user, client);
    handset.register(expires);
    handset.authorise();
    handset
}

fn with_token(core: &Core, user: &'static str, client: &'static str) -> Handset {
    let mut handset = Handset::new(core, user, client);
    handset.register_with_token();
    // The S-CSCF answers the handset without waiting for Muster.
    eventually("the client is authorised", || {
        core.clients_of(user).iter().any(|it| it.starts_with(client))
    });
    handset
}

// TS 24.229 5.4.1.7, TS 24.379 7.3.2
#[test]
#[ignore = "needs kamailio"]
fn imsi_registers_and_its_number_affiliates() {
    let core = Core::start();
    Handset::new(&core, "alice", "urn:phone:1").publish(&["fire"]).expect(403);
    let mut alice = with_token(&core, "alice", "urn:phone:1");
    alice.subscribe();
    alice.publish(&["fire"]).expect(200);
    alice.peer.notified_of("\"affiliated\"");
    alice.register(600);
    alice.publish(&["fire", "ems"]).expect(200);
    assert_eq!(core.clients_of("alice"), ["urn:phone:1 fire ems"]);
    alice.register(0);
    core.await_clients("alice", &[]);
}

// TS 24.379 7.3.3, 12.1.3.1
#[test]
#[ignore = "needs kamailio"]
fn client_authorised_by_publish_hears_an_alert_and_ends_at_deregistration() {
    let core = Core::start();
    let mut bob = authorised(&core, "bob", "urn:phone:2", 600);
    authorised(&core, "alice", "urn:phone:1", 600).alert("fire");
    let alert = bob.peer.notified_of("alert-ind");
    assert_has(&alert.body, "sip:alice@mc.example.org");
    assert_has(&alert.header("Via"), &core.lab.host(42));
    assert_eq!(core.clients_of("bob"), ["urn:phone:2 fire"]);
    bob.register(0);
    core.await_clients("bob", &[]);
    assert_eq!(core.clients_of("alice"), ["urn:phone:1 fire"]);
}

// TS 24.229 5.7.1.1
#[test]
#[ignore = "needs kamailio"]
fn client_authorised_by_publish_ends_when_its_registration_expires() {
    // Muster's own timer must do it.
    let lab = Lab::new("kamailio/core");
    lab.edit("muster.toml", "reg_event = \"user\"", "");
    let core = Core::start_in(lab);
    let _bob = authorised(&core, "bob", "urn:phone:2", 6);
    assert_eq!(core.clients_of("bob"), ["urn:phone:2 fire"]);
    core.await_clients("bob", &[]);
}

// TS 24.229 5.4.1.5, 5.7.1.1; RFC 3680
#[test]
#[ignore = "needs kamailio"]
fn client_authorised_by_publish_ends_when_the_network_deregisters_it() {
    let core = Core::start();
    let bob = authorised(&core, "bob", "urn:phone:2", 600);
    core.await_reg_subscription();
    assert_eq!(core.clients_of("bob"), ["urn:phone:2 fire"]);
    core.deregister(&bob.identity);
    core.await_clients("bob", &[]);
}

// TS 24.379 7.3.3, 9.2.2.2.5
#[test]
#[ignore = "needs kamailio"]
fn two_devices_of_one_identity_come_first_in_their_own_status_and_leave_alone() {
    let core = Core::start();
    let [mut first, mut second] =
        ["urn:phone:1", "urn:phone:2"].map(|client| authorised(&core, "alice", client, 600));
    first.publish(&["fire"]).expect(200);
    second.publish(&["ems"]).expect(200);
    for (handset, own) in [(&mut first, "urn:phone:1"), (&mut second, "urn:phone:2")] {
        let status = handset.subscribe().body;
        let tuples: Vec<_> = status.split("<tuple").skip(1).collect();
        assert!(tuples.len() == 2 && tuples[0].contains(own), "{own} is not first in {status}");
    }
    first.register(0);
    core.await_clients("alice", &["urn:phone:2 ems"]);
    second.publish(&["ems", "rescue"]).expect(200);
    second.peer.notified_of("rescue");
    assert_eq!(core.clients_of("alice"), ["urn:phone:2 ems rescue"]);
}

// TS 24.379 13.2.2
#[test]
#[ignore = "needs kamailio"]
fn second_device_gets_its_location_configuration() {
    let core = Core::start();
    let mut first = with_token(&core, "alice", "urn:phone:1");
    first.peer.notified_of("<Configuration");
    let mut second = with_token(&core, "alice", "urn:phone:2");
    second.peer.notified_of("<Configuration");
}

// TS 24.229 5.7.1.4, RFC 3966 4
#[test]
#[ignore = "needs kamailio"]
fn number_is_one_user_however_it_is_spelt() {
    let [long, short] = ["+1-555", "+1555"].map(|it| format!("tel:5550001;phone-context={it}"));
    // Kamailio's S-CSCF serves only the spellings that the HSS lists.
    let lab = Lab::new("kamailio/core");
    lab.edit("subscribers.csv", &long, &format!("{long} {short}"));
    let mut core = Core::without_muster(lab);
    core.lab.start(&["muster"]);
    let mut alice = with_token(&core, "alice", "urn:phone:1");
    alice.identity = long;
    alice.publish(&["fire"]).expect(200);

    // A Muster that has lost the registration has only the spellings to go by.
    core.lab.start(&["muster"]);
    alice.publish(&["fire"]).expect(404);
    alice.authorise();
    alice.identity = short;
    alice.publish(&["ems"]).expect(200);
    assert_eq!(core.clients_of("alice"), ["urn:phone:1 ems"]);
    alice.identity = "sip:5550001@ims.example.org".into();
    alice.publish(&["ems"]).expect(404);
}
