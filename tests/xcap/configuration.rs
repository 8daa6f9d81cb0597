//! The documents that a client reads when it starts.

use base64::prelude::{BASE64_URL_SAFE_NO_PAD, Engine};
use muster::internals::gms::{self, IdentityServer, Provision};

use crate::harness::*;

const INITIAL: &str = "org.3gpp.mcptt.ue-init-config/users/urn:uuid:1/urn:uuid:1";

// TS 24.484 7.2
#[test]
fn initial_configuration_needs_no_token_unless_told_to() {
    Lab::new().stranger().get(INITIAL).is(200).says("<confidentiality-protection-enabled>false<");
    let closed = Lab::with("xcap.public_initial_configuration = false");
    closed.stranger().get(INITIAL).is(403);
    closed.user("bob").get(INITIAL).is(200);
}

// TS 24.484 8.4
#[test]
fn service_configurations_turn_protection_off() {
    let lab = Lab::new();
    for service in ["mcptt", "mcvideo", "mcdata"] {
        let path = format!("org.3gpp.{service}.service-config/global/service-config.xml");
        let read = lab.user("bob").get(&path).says("<integrity-protection>false<");
        assert_eq!(
            read.header("content-type").unwrap(),
            format!("application/vnd.3gpp.{service}-service-config+xml")
        );
        lab.stranger().get(&path).is(403);
        lab.user("bob").delete(&path).is(403);
    }
}

// TS 24.484 8.2
#[test]
fn own_configuration_stands_before_the_default() {
    let lab = Lab::new();
    let (path, media_type) = (
        "org.3gpp.mcptt.ue-config/users/radio-7/a.xml",
        "application/vnd.3gpp.mcptt-ue-config+xml",
    );
    lab.user("bob").get(path).says("Muster lab");
    lab.admin().put(path, media_type, "<own>").conflicts("not-well-formed");
    lab.admin().put(path, media_type, "<own/>").is(201);
    assert_eq!(lab.user("bob").get(path).body, "<own/>");
}

// TS 24.484 7.2.2
#[test]
fn default_profile_is_public_while_an_initial_configuration_names_it() {
    let lab = Lab::new();
    lab.stranger().get(INITIAL).says(&format!("User-ID=\"{}\"", uri("default")));
    lab.stranger().get(&profile_of("default")).is(200);
    lab.stranger().delete(&profile_of("default")).is(403);
    lab.stranger().get(&profile_of("bob")).is(403);
    lab.admin().delete("org.3gpp.mcptt.ue-init-config/global/ue-init-config.xml").is(200);
    lab.stranger().get(&profile_of("default")).is(403);
    let closed = Lab::with("xcap.public_initial_configuration = false");
    closed.stranger().get(&profile_of("default")).is(403);
}

// TS 24.484 8.3.2.6
#[test]
fn profile_without_an_index_is_the_one_in_force() {
    let lab = Lab::new();
    let own = lab.user("bob").get(&profile_of("bob")).body;
    for name in ["profile", "profile.xml"] {
        let path = profile_of("bob").replace("profile-1.xml", name);
        assert_eq!(lab.user("bob").get(&path).body, own);
        lab.user("alice").get(&path).is(403);
    }
}

// TS 24.482 A.2.3
#[test]
fn open_mode_takes_a_trusted_senders_token_at_its_word() {
    let claims = BASE64_URL_SAFE_NO_PAD.encode(format!(r#"{{"mcptt_id":"{}"}}"#, uri("bob")));
    let token = format!("Bearer e30.{claims}.c2ln");
    let bob = |lab: &Lab| lab.stranger().header("Authorization", &token);
    let open = Lab::with("auth.mode = 'open'");
    bob(&open).get(&profile_of("bob")).is(200);
    bob(&open).get(&profile_of("alice")).is(403);
    open.user("alice").header("Authorization", "Bearer opaque").get(&profile_of("alice")).is(200);
    open.stranger().header("Authorization", "Bearer opaque").get(&by_id("fire")).is(401);
    for toml in ["", "auth.mode = 'open'\nxcap.trusted = ['192.0.2.1']"] {
        let lab = Lab::with(toml);
        bob(&lab).get(&profile_of("bob")).is(401);
    }
}

// TS 24.482 A.2.1.2, RFC 9112 3.2.2
#[test]
fn request_to_a_proxy_is_served_whatever_its_host() {
    let lab = Lab::new();
    let target = format!("https://cms.example.org/xcap-root/{INITIAL}");
    lab.stranger().send_to("GET", &target, b"").is(200).says("<GMS-URI>");
}

// TS 24.484 7.2.2
#[test]
fn own_lab_names_only_its_own_servers() {
    let dir = tempfile::tempdir().unwrap();
    let own = gms::Lab {
        domain: "lab.test",
        sip_address: "192.0.2.7:5070",
        xcap_root: "https://192.0.2.7:8443/root/",
        identity_server: Some(IdentityServer {
            authorization_endpoint: "https://192.0.2.7/in?a&b",
            token_endpoint: "https://192.0.2.7/token",
        }),
    };
    for (name, text) in own.files() {
        assert!(!text.contains("example.org") && !text.contains("127.0.0.1"), "{name}");
        std::fs::create_dir_all(dir.path().join(name).parent().unwrap()).unwrap();
        std::fs::write(dir.path().join(name), text).unwrap();
    }
    let lab = Lab::empty("system.domain = 'lab.test'");
    let settings = muster::internals::settings(&lab.config);
    lab.gms.provision(Provision::read_dir(dir.path(), &settings).unwrap()).unwrap();
    let users = lab.gms.policies().all_users(muster::internals::Service::Mcptt);
    assert_eq!(users.len(), gms::Lab::USERS.len() + ["default"].len());
    for name in gms::Lab::USERS {
        assert!(users.contains(&format!("sip:{name}@lab.test").parse().unwrap()), "{name}");
    }
    lab.stranger()
        .get(INITIAL)
        .says("<idms-auth-endpoint>https://192.0.2.7/in?a&amp;b<")
        .says("<idms-token-endpoint>https://192.0.2.7/token<")
        .says("<http-proxy>https://192.0.2.7:8443<")
        .says("<CMS-XCAP-root-URI>https://192.0.2.7:8443/root<")
        .says("<cms>sip:cms@lab.test<");
    Lab::new().stranger().get(INITIAL).says("<idms-auth-endpoint></").says("<kms></");
}
