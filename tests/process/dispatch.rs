//! The admin routes and client commands of dispatchers, emergencies and areas.

use serde_json::{Value, json};

use crate::support::{Running, Server, Setup, assert_has, id, muster};

const FIRE: &str = "/api/v1/mcptt/groups/sip:fire@mc.example.org";
const ALICE: &str = "/api/v1/mcptt/users/sip:alice@mc.example.org";
const CHANGES: &str = "/api/v1/mcptt/affiliation-changes";

#[track_caller]
fn call(server: &Server, method: &str, path: &str, body: Value) -> Value {
    let response = server.admin(method, path, &body.to_string());
    assert_eq!(response.status(), 200, "{}", response.text());
    response.json()
}

fn watch(server: &Server, arguments: &str, first: &str) -> Running {
    let arguments = format!("client -s {} {arguments}", server.url("tcp"));
    let running = Running::spawn(muster(&server.setup.path("")).args(arguments.split(' ')));
    running.stdout.wait_for(first);
    running
}

// TS 23.280 10.1.5.5.1
#[test]
fn emergency_and_alert_survive_a_kill() {
    let mut server = Setup::at("127.0.0.141").start();
    server.client("udp", "-u alice alert fire").success();
    let patch = json!({"status": "emergency", "modified_by": id("bob"), "media": "m=audio", "aliases": [id("blaze")]});
    let before = call(&server, "PATCH", FIRE, patch);
    assert_eq!(
        (&before["status"], &before["alerts"]),
        (&json!("emergency"), &json!([id("alice")]))
    );
    server.stop("KILL");
    server.restart();
    assert_eq!(server.admin("GET", FIRE, "").json(), before);
    assert_has(
        &server.client("udp", "-u dispatch group fire").success(),
        "status: emergency by sip:bob@",
    );
    assert_has(&server.client("udp", "-u alice cancel emergency fire").failure(), "403");
    assert_has(
        &server.client("udp", "-u dispatch cancel emergency fire").success(),
        "emergency over",
    );
    let after = call(&server, "PATCH", FIRE, json!({"media": null}));
    assert_eq!(
        [&after["status"], &after["media"], &after["aliases"]],
        [&json!("normal"), &Value::Null, &before["aliases"]]
    );
}

// RFC 9457 3
#[test]
fn bad_input_is_named_and_changes_nothing() {
    let server = Setup::lab().start();
    let before = server.admin("GET", FIRE, "").json();
    let change = |target: Value| json!({"mode": "mandatory", "targets": [target]});
    let video = "/api/v1/mcvideo/groups/sip:voice@mc.example.org";
    for (method, path, body, status, cause) in [
        ("PATCH", FIRE, json!({"status": "panic"}), 400, "panic"),
        ("PATCH", FIRE, json!({"colour": "red"}), 400, "colour"),
        ("PATCH", FIRE, json!({"status": "emergency", "modified_by": ""}), 400, "not valid"),
        ("PATCH", FIRE, json!({"status": "emergency", "aliases": [""]}), 400, "aliases"),
        ("PATCH", FIRE, json!({"aliases": 7}), 400, "list of URIs"),
        ("PATCH", &FIRE.replace("fire", "ghost"), json!({}), 404, "no document"),
        ("PATCH", video, json!({}), 409, "service"),
        ("POST", CHANGES, json!({"mode": "polite", "targets": []}), 400, "polite"),
        ("POST", CHANGES, json!({"mode": "mandatory", "targets": []}), 400, "empty"),
        ("POST", CHANGES, change(json!({"user": id("alice")})), 400, "targets[0]: no group"),
        (
            "POST",
            CHANGES,
            change(
                json!({"user": id("alice"), "affiliate": [id("ems")], "deaffiliate": [id("ems")]}),
            ),
            400,
            "both",
        ),
        ("GET", &format!("{CHANGES}/nothing"), json!({}), 404, "no such change"),
        ("GET", &format!("{CHANGES}?limit=0"), json!({}), 400, "limit"),
        ("POST", &format!("{ALICE}/location-request"), json!({}), 409, "no client"),
        (
            "POST",
            &format!("{}/location-request", ALICE.replace("alice", "nobody")),
            json!({}),
            404,
            "profile",
        ),
    ] {
        let response = server.admin(method, path, &body.to_string());
        assert_eq!(response.status(), status, "{}", response.text());
        assert_has(response.json()["detail"].as_str().unwrap(), cause);
    }
    assert_eq!(server.admin("GET", FIRE, "").json(), before);
}

// TS 23.280 10.8.5.1
#[test]
fn changes_reach_one_client_or_all_and_can_be_followed() {
    let server = Setup::lab().start();
    for arguments in ["-u alice affiliate ems", "-u alice --client-id urn:radio:2 affiliate ems"] {
        server.client("udp", arguments).success();
    }
    let target = json!({"user": id("alice"), "client": "urn:radio:2", "affiliate": [id("police")], "deaffiliate": [id("ems")]});
    assert_eq!(
        call(&server, "POST", CHANGES, json!({"mode": "mandatory", "targets": [target]}))["results"],
        json!([
            {"user": id("alice"), "group": id("police"), "outcome": "refused", "reason": "not-a-member"},
            {"user": id("alice"), "group": id("ems"), "outcome": "deaffiliated"},
        ])
    );
    assert_eq!(server.groups_of("alice"), ["ems"]);

    let alice = watch(&server, "-u alice watch", "(this client)");
    let targets = json!([{"user": id("alice"), "affiliate": [id("fire")]}]);
    let order = call(
        &server,
        "POST",
        CHANGES,
        json!({"mode": "negotiated", "requester": id("dispatch"), "targets": targets}),
    );
    assert_eq!(order["results"][0]["outcome"], "pending");
    alice.stdout.wait_for("asked to join sip:fire@mc.example.org by sip:dispatch@");
    server.client("udp", "-u alice affiliate fire").success();
    let later =
        server.admin("GET", &format!("{CHANGES}/{}", order["id"].as_str().unwrap()), "").json();
    assert_eq!(later["results"][0]["outcome"], "affiliated");
    assert_eq!(server.admin("GET", CHANGES, "").json()["items"][0], later);
}

// TS 24.379 9.2.1.2, 9.2.1.4, 9.2.1.6
#[test]
fn dispatcher_watches_changes_and_asks() {
    let server = Setup::lab().start();
    let dispatch = |action: &str| server.client("udp", &format!("-u dispatch {action}"));
    assert_has(&dispatch("affiliate fire --for alice").failure(), "no client");
    server.client("udp", "-u alice logon").success();
    let alice = watch(&server, "-u alice watch", "(this client)");
    let group = watch(&server, "-u dispatch group fire --watch", "affiliated users: 0");
    assert_eq!(
        dispatch("affiliate fire --for alice").success(),
        "sip:fire@mc.example.org  affiliated\n"
    );
    alice.stdout.wait_for("changed by sip:dispatch@");
    group.stdout.wait_for("affiliated users: 1\n  sip:alice@");
    assert_has(&dispatch("status alice").success(), "sip:fire@mc.example.org  affiliated");
    dispatch("deaffiliate fire --for alice --ask").success();
    alice.stdout.wait_for("asked to leave sip:fire@");
    assert_eq!(server.groups_of("alice"), ["fire"]);
    dispatch("deaffiliate --all --for alice").success();
    assert!(server.groups_of("alice").is_empty());
    assert_has(&server.client("udp", "-u carol status alice").failure(), "403");
}

// TS 24.379 12.1.1, 13.3.4.2
#[test]
fn alert_and_location_in_each_service() {
    let server = Setup::lab().start();
    for service in ["mcptt", "mcvideo", "mcdata"] {
        let run = |action: &str| server.client("udp", &format!("--service {service} {action}"));
        run("-u carol affiliate fire").success();
        let carol = watch(&server, &format!("--service {service} -u carol watch"), "affiliated");
        assert_has(&run("-u alice alert fire --at -33.8568,151.2153").success(), "alert raised");
        carol
            .stdout
            .wait_for("alert raised by sip:alice@mc.example.org (Muster lab) at -33.8568,151.2153");
        run("-u dispatch cancel alert fire --of alice").success();
        carol.stdout.wait_for("alert cancelled for sip:alice@");
        assert_has(&run("-u alice affiliate city").failure(), "outside-area");
        assert_has(&run("-u alice locate 48.8584,2.2945").success(), "entered the area");
        run("-u alice affiliate city").success();
        assert_has(&run("-u alice locate 50,2.3").success(), "left the area");
    }
    assert_eq!(server.groups_of("alice"), ["fire"]);
    let alice = watch(&server, "-u alice watch", "affiliated");
    assert_eq!(server.admin("POST", &format!("{ALICE}/location-request"), "").status(), 202);
    alice.stdout.wait_for("location reports");
    let latitude =
        server.admin("GET", ALICE, "").json()["clients"][0]["location"]["latitude"].as_f64();
    assert!((latitude.unwrap() - 50.0).abs() < 1e-4);
    assert_has(&server.client("udp", "-u alice locate 91,0").stderr, "latitude from -90 to 90");
}
