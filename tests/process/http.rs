//! The admin API and XCAP on their listeners.

use std::fs;
use std::os::unix::fs::PermissionsExt;

use serde_json::json;

use crate::support::sip::Peer;
use crate::support::{Setup, assert_has, http, id, tls};

const ALICE: &str = "/api/v1/mcptt/users/sip%3Aalice%40mc.example.org";

#[test]
fn admin_api_reads_a_user_and_a_group_and_logs_the_user_off() {
    let server = Setup::lab().start();
    let mut alice = Peer::of(&server, "udp");
    alice.subscribe("alice");
    alice.publish("alice", &["fire"]).expect(200);
    let client = &server.admin("GET", ALICE, "").expect(200).json()["clients"][0];
    assert_eq!(client["id"], "urn:test:alice");
    assert_eq!(client["groups"][0]["id"], id("fire"));
    let fire = || server.admin("GET", &format!("/api/v1/mcptt/groups/{}", id("fire")), "").json();
    assert_eq!(fire()["affiliated"][0]["user"], id("alice"));

    server.admin("DELETE", ALICE, "").expect(204);
    alice.notified_of(r#"reason="logged-off""#);
    assert_eq!(fire()["affiliated"], json!([]));
    for path in [&ALICE.replace("alice", "nobody"), &ALICE.replace("mcptt", "fax"), "/api/v2"] {
        let problem = server.admin("GET", path, "").expect(404);
        assert_eq!(problem.header("Content-Type"), "application/problem+json");
    }
}

#[test]
fn made_admin_token_is_private_and_kept_and_probes_need_none() {
    let mut server = Setup::at("127.0.0.104").set("admin.token", ()).start();
    let file = server.setup.path("data/admin.token");
    assert_eq!(file.metadata().unwrap().permissions().mode() & 0o777, 0o600);
    let token = fs::read_to_string(file).unwrap();
    let first = server.stop("TERM");
    assert!(!(first.stdout + &first.stderr).contains(token.trim()));

    server.restart();
    let get = |path, headers| http::request(server.address("admin"), "GET", path, headers, "");
    let bearer = format!("Authorization: Bearer {token}");
    get(ALICE, &bearer).expect(200);
    get(ALICE, "").expect(401);
    get(ALICE, "Authorization: Bearer guess").expect(401);
    get("/healthz", "").expect(200);
    get("/readyz", "").expect(200);
}

#[test]
fn admin_token_file_saved_on_windows_reads_alike() {
    let setup = Setup::lab().set("admin.token", ()).set("admin.token_file", "token.txt");
    let text = format!("\u{feff}{}\r\n", crate::support::ADMIN_TOKEN);
    let bytes: Vec<u8> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
    fs::write(setup.path("token.txt"), bytes).unwrap();
    setup.start().admin("GET", ALICE, "").expect(200);
}

// TS 24.482 A.2.3
#[test]
fn xcap_over_https_takes_a_bearer_token() {
    let server = Setup::lab().with_tls().with_tokens().set("tls.mutual", true).start();
    let path = format!("/xcap-root/org.openmobilealliance.groups/global/byGroupID/{}", id("fire"));
    let get = |token| {
        let stream = tls::connect(server.address("https"), &server.setup.path("certs"), None);
        let bearer = format!("Authorization: Bearer {}", server.setup.token(token));
        http::request_on(stream, "GET", &path, &bearer, "")
    };
    assert_has(&get("--user alice").expect(200).body, ">Fire<");
    get("--user alice --seconds -1").expect(401);
}
