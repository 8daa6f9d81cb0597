//! What an operator can find out: decisions, messages, lists, metrics and the log.

use serde_json::{Value, json};

use crate::support::sip::Peer;
use crate::support::{Server, Setup, assert_has, http, id};

fn get(server: &Server, path: &str) -> Value {
    server.admin("GET", &format!("/api/v1/{path}"), "").expect(200).json()
}

/// One field of each item of a list.
fn column(server: &Server, path: &str, field: &str) -> Value {
    get(server, path)["items"].as_array().unwrap().iter().map(|item| item[field].clone()).collect()
}

/// The messages that a decision leads to, as `received PUBLISH` or `sent 200`.
fn ladder(server: &Server, decision: &Value) -> Vec<String> {
    let messages = get(server, &format!("messages?trace={}", decision["trace"]));
    let rung = |it: &Value| {
        let what = if it["status"].is_null() { &it["method"] } else { &it["status"] };
        format!("{} {what}", it["direction"]).replace('"', "")
    };
    messages["items"].as_array().unwrap().iter().map(rung).collect()
}

/// Alice has subscribed, was given fire and refused police, and has answered every NOTIFY.
fn after_a_refusal(setup: Setup) -> (Server, Peer) {
    let server = setup.start();
    let mut alice = Peer::of(&server, "tcp");
    alice.subscribe("alice");
    alice.ask(&alice.publication("alice", &["fire", "police"]).with("Call-ID", "one")).expect(200);
    alice.notified_of("not-a-member");
    alice.options();
    (server, alice)
}

// TS 23.280 10.8.3.1
#[test]
fn decision_is_found_by_any_spelling_and_says_why() {
    let (server, _alice) = after_a_refusal(Setup::lab());
    let found =
        get(&server, "decisions?user=SIP:alice@MC.example.org&group=sip:%2570olice@mc.example.org");
    assert_eq!(found["total"], 1);
    let fields = ["user", "outcome", "reason", "detail", "clause", "call_id"];
    let detail = "the group's document does not list the user";
    assert_eq!(
        fields.map(|field| &found["items"][0][field]),
        [&id("alice"), "refused", "not-a-member", detail, "TS 24.379 9.2.2.3.3", "one"]
    );
    assert_eq!(get(&server, "decisions?user=sip:Alice@mc.example.org")["total"], 0);

    let newest = get(&server, "decisions?user=&group=")["total"].as_u64().unwrap();
    assert_eq!(column(&server, "decisions?limit=2", "id"), json!([newest, newest - 1]));
    assert_eq!(column(&server, "decisions?before=3&offset=1", "id"), json!([1]));
    assert_has(&server.admin("GET", "/api/v1/decisions?user=alice", "").expect(400).body, "URI");
}

#[test]
fn oldest_decisions_are_forgotten() {
    let server = Setup::lab().set("observe.decision_bytes", 1).start();
    let mut peer = Peer::of(&server, "tcp");
    for n in 0..200 {
        peer.ask(&peer.request("INVITE", "alice", "").with("Call-ID", format!("{n:01000}")));
    }
    let kept = get(&server, "decisions?limit=1");
    assert_eq!(kept["items"][0]["id"], 200);
    assert!(kept["total"].as_u64().unwrap() < 100);
}

// TS 24.379 9.2.2.2.5
#[test]
fn ladder_has_the_notifies_of_its_own_decision_and_no_others() {
    let (server, mut alice) = after_a_refusal(Setup::lab());
    // The second PUBLISH is decided while the first one's NOTIFYs are still queued.
    alice.publish("alice", &["ems"]).expect(200);
    alice.publish("alice", &["ems", "secret"]).expect(200);
    alice.notified_of("not-in-profile");
    alice.options();
    for (group, absent) in [("police", "sip:ems"), ("ems", "sip:secret"), ("secret", "sip:fire")] {
        let decision = &get(&server, &format!("decisions?group={}", id(group)))["items"][0];
        let notified = ["sent NOTIFY", "received 200"];
        let expected = [["received PUBLISH", "sent 200"], notified, notified].concat();
        assert_eq!(ladder(&server, decision), expected, "{group}");
        let texts = column(&server, &format!("messages?trace={}", decision["trace"]), "text");
        assert!(!texts.to_string().contains(absent), "{texts}");
    }
    assert_eq!(get(&server, "messages?call_id=one")["total"], 6);
}

// TS 24.379 9.2.2.2.6, 9.2.2.2.7
#[test]
fn ladder_follows_a_request_to_a_partner_whose_health_shows() {
    let (ours, theirs) = (id("fire"), "sip:fire@county.example.net");
    let partner = |domain, rest| format!("[[partner]]\ndomain = '{domain}'\n{rest}");
    let county = Setup::at("127.0.0.2").set("system.domain", "county.example.net");
    county.edit("documents/groups/fire.xml", &ours, theirs);
    let county =
        county.append(&partner("mc.example.org", "trusted = ['127.0.0.1/32']".into())).start();
    let way = format!("trusted = ['127.0.0.2/32']\nnext_hop = '{}'", county.url("tcp"));
    let setup = Setup::lab().append(&partner("county.example.net", way));
    setup.edit("documents/users/alice.mcptt.xml", &ours, theirs);
    let server = setup.start();
    assert_eq!(column(&server, "partners", "health"), json!(["unknown"]));

    server.client("tcp", &format!("--user alice affiliate {theirs}")).success();
    let decision = &get(&server, &format!("decisions?group={theirs}"))["items"][0];
    let mut rungs = ladder(&server, decision);
    assert_eq!(rungs[0], "received PUBLISH");
    rungs.retain(|rung| !rung.ends_with("200"));
    for expected in ["sent PUBLISH", "sent SUBSCRIBE", "received NOTIFY"] {
        assert!(rungs.contains(&expected.into()), "{rungs:?}");
    }
    assert_eq!(rungs.last().unwrap(), "sent NOTIFY");
    let call_ids = column(&server, &format!("messages?trace={}", decision["trace"]), "call_id");
    assert_eq!(decision["call_id"], call_ids[0]);
    assert_eq!(column(&server, "partners", "health"), json!(["up"]));
    assert_eq!(column(&server, "mcptt/groups?active=true", "owner"), json!(["county.example.net"]));

    drop(county);
    let change = json!({ "mode": "mandatory", "targets": [{ "user": id("alice"), "deaffiliate": [theirs] }] });
    server.admin("POST", "/api/v1/mcptt/affiliation-changes", &change.to_string()).expect(200);
    server.process.stderr.wait_for("owner did not answer");
    assert_eq!(column(&server, "partners", "health"), json!(["failing"]));
}

// TS 23.379 10.3.5.1.2
#[test]
fn ladder_of_a_negotiation_that_timed_out_has_the_proposal() {
    let (server, mut alice) =
        after_a_refusal(Setup::lab().set("affiliation.negotiation_seconds", 1));
    let target = json!({ "user": id("alice"), "affiliate": [id("ems")] });
    let change = json!({ "mode": "negotiated", "targets": [target] });
    server.admin("POST", "/api/v1/mcptt/affiliation-changes", &change.to_string()).expect(200);
    alice.take_request();
    server.process.stderr.wait_for("timed-out");
    alice.options();
    let decision = &get(&server, "decisions?outcome=timed-out")["items"][0];
    assert_eq!(ladder(&server, decision)[..2], ["sent MESSAGE", "received 200"]);
}

// TS 33.180 5.1.3.2
#[test]
fn stored_messages_show_no_token() {
    let server = Setup::lab().with_tokens().start();
    let token = server.setup.token("--user alice");
    server.client("udp", &format!("--user alice --token {token} logon")).success();
    let trace = &column(&server, "decisions?outcome=authorised", "trace")[0];
    let texts = column(&server, &format!("messages?trace={trace}"), "text").to_string();
    assert_has(&texts, &"*".repeat(token.len()));
    assert!(token.split('.').all(|piece| !texts.contains(piece)));
}

// TS 23.280 10.8.3.1
#[test]
fn standing_gives_the_reason_that_a_request_gets() {
    let (server, mut alice) = after_a_refusal(Setup::lab());
    let standing =
        |user, group| get(&server, &format!("mcptt/users/{}/groups/{}", id(user), id(group)));
    assert_eq!(standing("alice", "fire")["affiliated"], true);
    assert_has(&standing("alice", "ems")["detail"].to_string(), "no request is on record");
    assert_eq!(standing("bob", "fire")["reason"], "logged-off");
    assert_eq!(standing("nobody", "fire")["reason"], "unknown-user");

    alice.publish("alice", &["fire", "ems", "rescue"]).expect(200);
    for group in ["police", "secret", "archive", "hazmat"] {
        let foreseen = standing("alice", group)["reason"].clone();
        alice.publish("alice", &["fire", "ems", "rescue", group]).expect(200);
        assert!(foreseen.is_string());
        assert_eq!(standing("alice", group)["decision"]["reason"], foreseen);
    }
    let all = column(&server, &format!("mcptt/users/{}/groups?limit=4", id("alice")), "affiliated");
    assert_eq!(all, json!([true, true, true, false]));
}

#[test]
fn lists_are_searched_and_paged() {
    let (server, _alice) = after_a_refusal(Setup::lab());
    assert_eq!(
        column(&server, "mcptt/users?offset=1&limit=2", "id"),
        json!([id("bob"), id("carol")])
    );
    let user = &get(&server, "mcptt/users?active=true")["items"][0];
    assert_eq!(
        json!([user["name"], user["n2"], user["groups"]]),
        json!(["Alice", 3, [id("fire")]])
    );
    assert_eq!(column(&server, "mcptt/groups?q=FIRE", "affiliated"), json!([1]));
    let members = format!("mcptt/groups/{}/members", id("fire"));
    assert_eq!(column(&server, &members, "user"), json!([id("alice")]));

    let rescue = format!("/api/v1/mcptt/groups/{}", id("rescue"));
    server.admin("PATCH", &rescue, r#"{"status":"emergency"}"#).expect(200);
    assert_eq!(column(&server, "mcptt/groups?limit=1", "id"), json!([id("rescue")]));
    assert_eq!(get(&server, "overview")["alarms"][0]["group"]["id"], id("rescue"));
}

// RFC 6665 4.2
#[test]
fn subscriptions_show_their_target_expiry_and_last_result() {
    let server = Setup::lab().set("store.url", "memory:").start();
    let mut peer = Peer::of(&server, "tcp");
    (0..600).for_each(|_| drop(peer.subscribe("alice")));
    peer.subscribe("bob");
    peer.options();
    let found = get(&server, "subscriptions?q=bob");
    let bob = &found["items"][0];
    assert_eq!(
        json!([found["total"], bob["target"], bob["last_result"]]),
        json!([1, id("bob"), 200])
    );
    assert!(bob["expires"].as_str() > bob["last_result_time"].as_str());
    assert_eq!(
        column(&server, "subscriptions?offset=599", "watcher"),
        json!([id("alice"), id("bob")])
    );
    assert_eq!(get(&server, "subscriptions?offset=9999")["total"], 601);
}

#[test]
fn metrics_need_no_token_and_repeat_nothing_that_was_sent() {
    let (server, _alice) = after_a_refusal(Setup::lab());
    let mut peer = Peer::of(&server, "udp");
    let odd = peer.request("WHIM", "alice", "");
    (0..2).for_each(|_| drop(peer.ask(&odd).expect(501)));
    http::request(server.address("http"), "WHIM", "/xcap-root/whim", "", "");

    let metrics =
        http::request(server.address("admin"), "GET", "/metrics", "", "").expect(200).body;
    for line in [
        r#"requests_total{method="PUBLISH",status="2xx"} 1"#,
        r#"requests_total{method="other",status="5xx"} 1"#,
        r#"requests_sent_total{method="NOTIFY",status="2xx"} 3"#,
        r#"xcap_requests_total{method="other",status="4xx"} 1"#,
        r#"decisions_total{outcome="refused",reason="not-a-member"} 1"#,
        r#"retransmissions_total{direction="received"} 1"#,
        r#"affiliations{service="mcptt"} 1"#,
        "subscriptions 1",
        "queue_depth 0",
        "request_duration_seconds_count 4",
    ] {
        assert_has(&metrics, &format!("\nmuster_{line}\n"));
    }
    assert_has(&metrics, "muster_commit_duration_seconds_count ");
    for absent in ["commit_duration_seconds_count 0", "WHIM", "sip:"] {
        assert!(!metrics.contains(absent), "{metrics}");
    }
}

#[test]
fn json_log_has_one_object_on_each_line() {
    let (mut server, _alice) = after_a_refusal(Setup::lab().set("log.format", "json"));
    let log = server.stop("TERM").stderr;
    let lines: Vec<Value> = log.lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    let refused = lines.iter().find(|line| line["message"] == "refused").unwrap();
    assert_eq!([&refused["group"], &refused["call_id"]], [&id("police"), "one"]);
    assert_eq!(lines.last().unwrap()["message"], "stopped");
}

#[test]
fn openapi_description_is_whole_and_its_routes_answer() {
    let server = Setup::lab().start();
    let api = get(&server, "openapi.json");
    for reference in api.to_string().split("\"$ref\":\"#").skip(1) {
        let pointer = reference.split('"').next().unwrap();
        assert!(api.pointer(pointer).is_some(), "{pointer}");
    }
    let paths = api["paths"].as_object().unwrap();
    assert!(paths.len() >= 19 && paths["/api/v1/{service}/groups/{id}"]["patch"].is_object());
    for (path, item) in paths {
        for (method, operation) in item.as_object().unwrap() {
            let parameters = operation["parameters"].as_array().into_iter().flatten();
            let in_path = parameters.filter(|parameter| parameter["in"] == "path").count();
            assert_eq!(in_path, path.matches('{').count(), "{path}");
            let url = path.replace("{service}", "mcptt").replace(['{', '}'], "");
            let response = server.admin(&method.to_uppercase(), &url, "");
            assert!(response.status() != 405 && !response.body.contains("no such route"), "{url}");
            let bare = http::request(server.address("admin"), &method.to_uppercase(), &url, "", "");
            assert_eq!(bare.status() == 401, operation["security"].is_null(), "{url}");
        }
    }
}
