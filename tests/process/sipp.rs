//! The scenarios of `sipp-scenarios/`, run by SIPp against the real binary.

use std::sync::atomic::{AtomicU8, Ordering};

use crate::support::{ADMIN_TOKEN, Finished, Server, Setup, assert_has, muster};

const SCENARIOS: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/sipp-scenarios");

fn lab() -> Setup {
    Setup::lab().set("sip.trusted", ["127.0.0.1/32", "127.0.1.0/24"])
}

/// Runs `muster conformance` from an address that no other run has. `KEY=VALUE` is a setting.
fn sipp(server: &Server, kind: &str, arguments: &str) -> Finished {
    static HOST: AtomicU8 = AtomicU8::new(1);
    let host = HOST.fetch_add(1, Ordering::Relaxed);
    let (target, admin, xcap) = (server.url(kind), server.address("admin"), server.url("http"));
    let words = format!(
        "target={target} source=127.0.1.{host} untrusted_source=127.0.2.{host} \
         admin=yes admin_url=http://{admin} admin_token={ADMIN_TOKEN} \
         xcap=yes xcap_root={xcap}/xcap-root {arguments}"
    );
    let mut command = muster(&server.setup.path(""));
    command.arg("conformance");
    for word in words.split_whitespace() {
        command.args(word.contains('=').then_some("--set")).arg(word);
    }
    // A whole run may take longer than the harness waits for one event.
    let output = command.output().unwrap();
    let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
    Finished {
        code: output.status.code(),
        stdout: text(&output.stdout),
        stderr: text(&output.stderr),
    }
}

fn skipped(report: &str) -> Vec<&str> {
    let names = report.lines().filter_map(|line| Some(line.split_once(" skip ")?.1));
    names.filter_map(|rest| rest.split_whitespace().next()).collect()
}

fn with_tokens(kind: &str, service: &str) -> String {
    let server = lab().with_tokens().start();
    let tokens = [
        ("user", "alice"),
        ("user2", "bob"),
        ("user3", "carol"),
        ("dispatcher", "dispatch"),
        ("disabled_user", "dave"),
    ]
    .map(|(key, user)| format!("{key}_token={}", server.setup.token(&format!("-u {user}"))));
    sipp(&server, kind, &format!("service={service} tokens=yes {}", tokens.join(" "))).success()
}

// TS 24.379 7.3, 9.2.2.2
#[test]
#[ignore = "needs sipp"]
fn mcptt_over_tcp_with_tokens() {
    assert_eq!(skipped(&with_tokens("tcp", "mcptt")), ["refuse-service-not-supported"]);
}

// TS 24.281 8.2.2.2
#[test]
#[ignore = "needs sipp"]
fn mcvideo_over_udp_with_tokens() {
    assert_eq!(
        skipped(&with_tokens("udp", "mcvideo")),
        ["refuse-alias-deaffiliation", "refuse-profile-disabled"]
    );
}

// TS 24.282 8.3.2
#[test]
#[ignore = "needs sipp"]
fn mcdata_over_udp_with_tokens() {
    assert_eq!(
        skipped(&with_tokens("udp", "mcdata")),
        ["refuse-alias-deaffiliation", "refuse-profile-disabled"]
    );
}

// TS 24.379 9.2.2.2
#[test]
#[ignore = "needs sipp"]
fn open_lab_passes_in_reverse_order_beside_another_client_and_is_left_as_it_was() {
    let server = lab().start();
    server.client("udp", "--user alice affiliate fire ems").success();
    let state = || {
        ["alice", "bob", "dave"].map(|user| {
            server
                .admin("GET", &format!("/api/v1/mcptt/users/{}", crate::support::id(user)), "")
                .json()
        })
    };
    let before = state();
    let files = std::fs::read_dir(SCENARIOS).unwrap().map(|file| file.unwrap().file_name());
    let mut names: Vec<_> = files.filter_map(|name| name.into_string().ok()).collect();
    names.retain(|name| name.ends_with(".xml"));
    names.sort_by(|a, b| b.cmp(a));
    let report = sipp(&server, "udp", &names.join(" ")).success();
    assert_has(&report, &format!("{} passed, 0 failed, 4 skipped", names.len() - 4));
    assert_eq!(state(), before);
}

#[test]
#[ignore = "needs sipp"]
fn absent_server_stops_the_run() {
    let mut server = Setup::at("127.0.0.108").start();
    server.stop("TERM");
    assert_has(&sipp(&server, "tcp", "").failure(), "no server answers");
}

#[test]
#[ignore = "needs sipp"]
fn each_kind_of_check_can_fail() {
    let setup = lab().set("affiliation.strict_expires", false).set("affiliation.extensions", false);
    setup.edit("documents/groups/ems.xml", r#"<entry uri="sip:alice@mc.example.org"/>"#, "");
    let server = setup.start();
    for (arguments, cause) in [
        ("affiliate group1=sip:ems@mc.example.org", "sip:ems@mc.example.org is not affiliated"),
        ("refuse-not-a-member extensions=no closed_group=sip:rescue@mc.example.org", "is there"),
        ("refuse-not-a-member", "has no reason not-a-member"),
        ("implicit-affiliation group1=sip:ems@mc.example.org", "Failed regexp match"),
        ("two-devices group2=sip:fire@mc.example.org", "should not"),
        ("refuse-short-expires", "SIP/2.0 200 OK"),
    ] {
        assert_has(&sipp(&server, "udp", arguments).failure(), cause);
    }
    assert!(server.groups_of("alice").is_empty());
    sipp(&server, "udp", "refuse-not-a-member extensions=no").success();
}
