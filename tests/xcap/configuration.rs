//! The documents that a client reads when it starts.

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
