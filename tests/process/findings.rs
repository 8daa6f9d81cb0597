//! Findings and faults, as the admin API and the log show them.

use serde_json::{Value, json};

use crate::support::sip::Peer;
use crate::support::{ADMIN_TOKEN, Server, Setup, assert_has, http, id, muster};

fn items(server: &Server, path: &str) -> Vec<Value> {
    let listing = server.admin("GET", &format!("/api/v1/{path}"), "").expect(200).json();
    listing["items"].as_array().unwrap().clone()
}

#[test]
fn finding_is_listed_summed_up_and_beside_its_message() {
    let server = Setup::lab().set("conformance.findings", true).start();
    let mut alice = Peer::of(&server, "tcp");
    for call_id in ["one", "two"] {
        let request = alice.publication("alice", &["fire"]).with("User-Agent", "Radio 1");
        alice.ask(&request.with("Call-ID", call_id)).expect(200);
    }
    let query = format!("user={}&call_id=one&severity=error&q=ICSI", id("alice"));
    let [finding] = &items(&server, &format!("findings?{query}"))[..] else { panic!() };
    assert_eq!(
        json!(["code", "call_id", "user_agent", "count"].map(|field| &finding[field])),
        json!(["service-header-missing", "one", "Radio 1", 2])
    );
    for query in ["user=sip:bob@mc.example.org", "call_id=three", "user_agent=Radio"] {
        assert_eq!(items(&server, &format!("findings?{query}")).len(), 0);
    }
    server.admin("GET", "/api/v1/findings?severity=grave", "").expect(400);
    assert_eq!(items(&server, "findings/user-agents")[0]["codes"]["service-header-missing"], 2);

    let [request, response] = &items(&server, "messages?call_id=one")[..] else { panic!() };
    assert_eq!(request["findings"].to_string().matches("service-header-missing").count(), 1);
    assert_eq!(response["findings"], json!([]));

    // A response has no trace, and is found by its CSeq.
    alice.ask(&alice.subscription("alice").with("Call-ID", "three")).expect(200);
    let notify = alice.receive().unwrap();
    alice.respond(&notify.with("To", "<sip:alice@mc.example.org>"), 200);
    alice.options();
    let messages = items(&server, "messages?call_id=three");
    assert_eq!(messages[2]["findings"], json!([]));
    assert_eq!(messages[3]["findings"][0]["code"], "tag-missing");
}

#[test]
fn faults_are_off_unless_configured_and_each_is_checked() {
    let post = |server: &Server, body: &str| server.admin("POST", "/api/v1/faults", body);
    let rule = r#"{"method": "OPTIONS", "times": 3, "respond": 503}"#;
    assert_has(&post(&Setup::lab().start(), rule).expect(403).body, "conformance.faults");

    let server = Setup::lab().set("conformance.faults", true).start();
    for (body, cause) in [
        (r#""method": "PUBLISH""#, "give one of"),
        (r#""method": "PUBLISH", "drop": true, "respond": 500"#, "give one of"),
        (r#""method": "publish", "drop": true"#, "method must be"),
        (r#""method": "NOTIFY", "respond": 500"#, "method must be REGISTER or"),
        (r#""method": "PUBLISH", "respond": 100"#, "from 200 to 699"),
        (r#""method": "PUBLISH", "drop": true, "times": 0"#, "at least 1"),
        (r#""method": "PUBLISH", "drop": true, "event": """#, "event must"),
        (r#""method": "PUBLISH", "drop": true, "retry_after": 1"#, "retry_after needs"),
        (r#""method": "PUBLISH", "drop": true, "min_expires": 1"#, "min_expires needs"),
        (r#""method": "PUBLISH", "delay_ms": 60001"#, "at most 60000"),
        (r#""method": "NOTIFY", "terminate": "bored""#, "expected one of deactivated"),
        (r#""method": "NOTIFY", "dorp": true"#, "unknown field `dorp`"),
    ] {
        assert_has(&post(&server, &format!("{{{body}}}")).expect(400).body, cause);
    }
    post(&server, rule).expect(201);
    let mut alice = Peer::of(&server, "udp");
    alice.options().expect(503);
    assert_eq!(items(&server, "faults")[0]["times"], 2);
    assert_eq!(items(&server, "decisions")[0]["outcome"], "injected");
    (1..100).for_each(|_| _ = post(&server, rule).expect(201));
    assert_has(&post(&server, rule).expect(409).body, "100 faults are set");
    server.admin("DELETE", "/api/v1/faults", "").expect(204);
    alice.options().expect(200);
}

/// The lines of the log that tell of a finding with this severity.
fn logged_findings(server: &mut Server, severity: &str) -> Vec<String> {
    let (log, wanted) = (server.stop("TERM").stderr, format!("severity=\"{severity}"));
    log.lines().filter(|line| line.contains(&wanted)).map(String::from).collect()
}

#[test]
fn own_client_gives_no_finding() {
    for (mode, kind, service) in
        [("token", "udp", "mcptt"), ("token", "tcp", "mcvideo"), ("open", "udp", "mcdata")]
    {
        let setup = Setup::lab().with_tokens().set("auth.mode", mode);
        let mut server = setup.set("conformance.strict", true).start();
        for (user, action) in [
            ("alice", "logon"),
            ("alice", "affiliate fire ems"),
            ("alice", "locate 48.85,2.35"),
            ("alice", "alert fire --at 48.85,2.35"),
            ("alice", "cancel alert fire"),
            ("dispatch", "group fire"),
            ("alice", "alias activate chief"),
            ("alice", "alias bind chief fire"),
            ("bob", "alias holders chief"),
            ("dispatch", "alias take-over chief"),
            ("dispatch", "alias deactivate chief"),
            ("dispatch", "deaffiliate ems --for alice"),
            ("alice", "deaffiliate --all"),
            ("alice", "logoff"),
        ] {
            let token = (mode == "token").then(|| server.setup.token(&format!("-u {user}")));
            let token = token.map_or(String::new(), |token| format!("--token {token}"));
            server
                .client(kind, &format!("--user {user} --service {service} {token} {action}"))
                .success();
        }
        assert_eq!(logged_findings(&mut server, ""), [""; 0]);
    }
}

#[test]
#[ignore = "needs sipp"]
fn own_scenarios_give_no_error_unless_that_is_their_purpose() {
    let faulty = [
        "refuse-alert-no-accept-contact.xml",
        "refuse-bad-token-register.xml",
        "refuse-bad-token.xml",
        "refuse-command-malformed.xml",
        "refuse-group-data-malformed-filter.xml",
        "refuse-group-data-short-expires.xml",
        "refuse-malformed-location.xml",
        "refuse-malformed-xml.xml",
        "refuse-not-acceptable.xml",
        "refuse-short-expires.xml",
        "refuse-unsupported-body.xml",
    ];
    let setup = Setup::lab().set("sip.trusted", ["127.0.0.1/32", "127.0.3.1/32"]);
    let mut server = setup.set("conformance.findings", true).start();
    let files = std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/sipp-scenarios")).unwrap();
    let names = files.map(|file| file.unwrap().file_name().into_string().unwrap());
    let settings = format!(
        "target={} source=127.0.3.1 admin=yes admin_url=http://{} admin_token={ADMIN_TOKEN} \
         xcap=yes xcap_root={}/xcap-root",
        server.url("udp"),
        server.address("admin"),
        server.url("http")
    );
    let run = muster(&server.setup.path(""))
        .arg("conformance")
        .args(settings.split(' ').flat_map(|setting| ["--set", setting]))
        .args(names.filter(|name| name.ends_with(".xml") && !faulty.contains(&&**name)))
        .output()
        .unwrap();
    assert!(run.status.success(), "{run:?}");
    assert_eq!(logged_findings(&mut server, "error"), [""; 0]);
}

// RFC 4825 8.2.5, TS 24.481 7.2.10.2
#[test]
fn xcap_is_checked_and_strict_mode_changes_nothing() {
    for (is_strict, misspelt) in [(false, 200), (true, 404)] {
        let setup = Setup::lab().set("conformance.findings", true);
        let mut server = setup.set("conformance.strict", is_strict).start();
        let xcap = |method, tree: &str, body: &str| {
            let path =
                format!("/xcap-root/org.openmobilealliance.groups/global/{tree}/{}", id("ems"));
            let headers = format!(
                "X-3GPP-Asserted-Identity: \"{}\"\nUser-Agent: Editor\n\
                 Content-Type: application/vnd.oma.poc.groups+xml",
                id("admin")
            );
            http::request(server.address("http"), method, &path, &headers, body)
        };
        xcap("GET", "byGroup", "").expect(misspelt);
        let before = xcap("GET", "byGroupID", "").expect(200).body;
        let twice = before.replace("sip:bob@", "sip:alice@");
        assert_has(&xcap("PUT", "byGroupID", &twice).expect(409).body, "<constraint-failure");
        assert_eq!(xcap("GET", "byGroupID", "").body, before);
        let large = before.replace("<list>", &format!("{}<list>", " ".repeat(100_000)));
        xcap("PUT", "byGroupID", &large).expect(200);
        assert_eq!(xcap("GET", "byGroupID", "").body, large);

        let errors = logged_findings(&mut server, "error");
        assert_has(
            &errors[0],
            "finding code=\"by-group-misspelt\" severity=\"error\" user=\"sip:admin@",
        );
        assert_has(&errors[1], "user_agent=\"Editor\" place=\"body, line ");
    }
}
