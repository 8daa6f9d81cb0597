//! Which profile and which identity count for a sender who is known.

use super::system::*;
use crate::support::*;

// TS 24.379 7.3.3, 9.2.2.2.4
#[test]
fn device_has_the_rights_of_the_profile_that_it_selected() {
    let System { world, .. } = System::start();
    let plain = profile_document("dispatch", &["fire"], 1, &[]);
    world.put_profile(
        "mcptt",
        "dispatch",
        2,
        &plain.replace("profile-index='1'", "profile-index='2'"),
    );
    let devices = [("tel:+15550101", 2), ("tel:+15550102", 1)].map(|(identity, index)| {
        let phone = Phone { identity: identity.into(), ..world.phone("dispatch") };
        phone.authorise().part(settings(&phone.client, "automatic", index)).expect(200);
        phone
    });
    assert_eq!(devices.map(|phone| phone.subscribe_to("alice").send().status()), [403, 200]);
}

// TS 24.379 9.2.2.2.4
#[test]
fn peers_word_gives_no_right_that_a_profile_here_withholds() {
    let System { world, .. } = System::start();
    let watch = |user| {
        let info = info("mcptt", &[("request-uri", "alice"), ("calling-user-id", user)]);
        PARTICIPATING.at(&world).subscribe_to("alice").part(info).send().status()
    };
    assert_eq!(["bob", "dispatch", PAT].map(watch), [403, 200, 200]);
}

// RFC 3325 5
#[test]
fn peer_is_believed_only_under_an_identity_of_its_own_role_and_domain() {
    let System { world, .. } = System::start();
    let follow = |identity| {
        let peer = Server { identity, ..PARTICIPATING }.at(&world);
        to_owner(&peer, "SUBSCRIBE", "fire", PAT).send().status()
    };
    let identities = ["mcptt-pf", "mcptt-cf", "bob", "mcptt-pf@elsewhere.example.com"];
    assert_eq!(identities.map(follow), [200, 403, 403, 403]);
}
