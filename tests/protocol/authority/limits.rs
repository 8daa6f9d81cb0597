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

// TS 24.379 9A.2.2.3.7
#[test]
fn disabled_user_does_not_see_the_holders_of_an_alias_that_lists_it() {
    let world = World::lab();
    let alice = world.phone("alice");
    alice.subscribe_to_holders("chief").expect(200);
    world.edit_profile("mcptt", "alice", "<Status>true", "<Status>false");
    alice.subscribe_to_holders("chief").expect(403);
}

// RFC 3325 5
#[test]
fn partner_is_believed_only_under_its_default_and_its_configured_identities() {
    let toml = "provision.lab = false\n[[partner]]\ndomain = 'coast.example.net'\n\
         next_hop = 'udp://10.2.0.1:5060'\ntrusted = ['10.2.0.1']\n\
         participating_psi = 'sip:pf@as.example.net'\ncontrolling_psi = 'sip:cf@as.example.net'\n\
         identities = ['sip:spare@as.example.net']";
    let world = World::lab().add("10.1.0.1:5060", toml, &[group_document("fire", &[SAM], "")]);
    for (identity, status) in [
        ("pf@as.example.net", 200),
        ("cf@as.example.net", 200),
        ("spare@as.example.net", 200),
        ("gateway@coast.example.net", 200),
        ("gateway", 200),
        ("other@as.example.net", 403),
        ("gateway@as.example.net", 403),
        ("mcptt-pf", 403),
        (SAM, 403),
    ] {
        let request = to_owner(&Server { identity, ..COAST }.at(&world), "PUBLISH", "fire", SAM);
        let response = request.part(per_group("fire", SAM, &["sam-1"], "p")).send();
        assert_eq!(response.status(), status, "{identity}");
    }
}
