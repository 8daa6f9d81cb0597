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

// TS 24.482 A.2.3, RFC 5922 7
#[test]
fn xcap_knows_a_partner_by_its_certificate() {
    let partners = "[[partner]]\ndomain = 'coast.example.net'\ncertificate_name = 'mc.example.org'\n\
                    [[partner]]\ndomain = 'hills.example.net'";
    let server =
        Setup::lab().with_tls().set("xcap.trusted", ["192.0.2.1"]).append(partners).start();
    server.setup.run("certs --dir other").success();
    // Only a server's certificate names a domain.
    for file in ["certs/server.pem", "certs/server.key", "other/server.pem", "other/server.key"] {
        let [from, to] = [file, &file.replace("server", "client")].map(|it| server.setup.path(it));
        fs::copy(from, to).unwrap();
    }
    let path = format!("/xcap-root/org.openmobilealliance.groups/global/byGroupID/{}", id("fire"));
    let status = |own: Option<&str>, asserted: &str| {
        let (certs, own) = (server.setup.path("certs"), own.map(|dir| server.setup.path(dir)));
        let stream = tls::connect(server.address("https"), &certs, own.as_deref());
        let asserted = format!("X-3GPP-Asserted-Identity: {asserted}");
        http::request_on(stream, "GET", &path, &asserted, "").status()
    };
    let coast = "sip:mcptt-cf@coast.example.net";
    assert_eq!(status(Some("certs"), coast), 200);
    for (own, asserted) in [
        (None, coast),
        (Some("other"), coast),
        (Some("certs"), "sip:mcptt-cf@hills.example.net"),
        (Some("certs"), "sip:admin@mc.example.org"),
    ] {
        assert_eq!(status(own, asserted), 403, "{own:?} {asserted}");
    }
}

#[test]
fn check_warns_of_what_it_passes_over_and_names_a_bad_cell() {
    let setup = Setup::lab();
    let late = "<max-participant-count>5</max-participant-count></list-service>";
    setup.edit("documents/groups/fire.xml", "</list-service>", late);
    let calls = "</list><g:on-network-invite-members>true</g:on-network-invite-members>";
    setup.edit("documents/groups/ems.xml", "</list>", calls);
    let people = setup.path("documents/people.csv");
    fs::write(&people, b"user;groups;name;notes\nzoe;fire;Zo\xeb\n").unwrap();
    let checked = setup.run("check -c muster.toml");
    for warning in [
        "'max-participant-count'",
        "Windows-1252",
        "'notes'",
        "is not a member",
        "maximum-duration",
    ] {
        assert_has(&checked.stderr, warning);
    }
    checked.success();
    fs::write(&people, "user;groups;n2\n\nzoe;fire;many\n").unwrap();
    assert_has(&setup.run("check -c muster.toml").stderr, "people.csv: row 3, column n2: 'many'");
}

#[test]
fn membership_makes_a_user_and_a_group_that_last_and_its_end_removes_the_user() {
    let mut server = Setup::lab().start();
    let group = format!("/api/v1/mcptt/groups/{}", id("divers"));
    let membership = format!("{group}/membership/{}", id("erin"));
    server.admin("GET", &format!("{group}/document"), "").expect(404);
    server.admin("PUT", &membership, "").expect(201);
    server.stop("KILL");
    server.restart();
    server.admin("PUT", &membership, "").expect(204);
    let listed = server.admin("GET", &format!("{group}/membership"), "").json();
    assert_eq!(listed["items"], json!([{ "user": id("erin"), "name": "erin" }]));
    let profile = server.admin("GET", &format!("/api/v1/mcptt/users/{}/document", id("erin")), "");
    assert_has(&profile.expect(200).body, "<uri-entry>sip:divers@");

    let mut erin = Peer::of(&server, "udp");
    erin.subscribe("erin");
    erin.publish("erin", &["divers"]).expect(200);
    erin.notified_of(r#"status="affiliated""#);
    server.admin("DELETE", &membership, "").expect(204);
    erin.notified_of("mu:removed");
    assert!(
        !server.admin("GET", &format!("{group}/document"), "").expect(200).body.contains("erin")
    );
    server.admin("PUT", &membership.replace("divers", "alice"), "").expect(409);
    server.admin("PUT", &format!("{group}/membership/erin"), "").expect(400);
}

// TS 24.379 12.1.3.2
#[test]
fn administrator_cancels_an_alert_and_its_sender_is_told() {
    let server = Setup::lab().start();
    server.client("udp", "-u alice alert fire").success();
    let mut alice = Peer::of(&server, "udp");
    alice.publish("alice", &["fire"]).expect(200);
    let alerts = format!("/api/v1/mcptt/groups/{}/alerts", id("fire"));
    assert_eq!(server.admin("GET", &alerts, "").json()["items"][0]["user"], id("alice"));
    let alert = format!("{alerts}/{}", id("alice"));
    server.admin("DELETE", &alert, "").expect(204);
    alice.notified_of("<originated-by");
    assert_eq!(server.admin("GET", &alerts, "").json()["total"], 0);
    server.admin("DELETE", &alert, "").expect(404);
}
