//! The load generator, and the server under more than it can take.

use serde_json::Value;

use crate::support::postgres::Database;
use crate::support::sip::Peer;
use crate::support::{Running, Server, Setup, assert_has, muster, run};

fn bench(arguments: &str) -> Vec<Value> {
    let output =
        run(tempfile::tempdir().unwrap().path(), &format!("bench {arguments} --json")).success();
    output.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

#[test]
fn cycles_are_checked_over_each_transport_and_store() {
    for more in [
        "--alerts",
        "--transport tcp --notify-pending",
        "--transport tls --store sqlite://b.db --restart",
    ] {
        let reports = bench(&format!("--users 8 --window 4 --seconds 1 {more}"));
        assert!(reports[0]["done"].as_u64() > Some(0) && reports[0]["wrong"] == 0, "{reports:?}");
        assert_eq!(reports[0]["alerts"], reports[0]["alerts_taken"]);
        assert_eq!(reports.len(), 1 + usize::from(more.contains("restart")));
    }
}

#[test]
fn crowd_and_documents_run_to_their_end() {
    assert_eq!(bench("crowd --members 30 --watchers 2")[0]["done"], 30);
    let reports = bench("documents --documents 4 --connections 2 --seconds 1");
    assert_eq!([&reports[0]["measure"], &reports[1]["measure"]], ["PUT", "GET"]);
}

#[test]
fn a_server_that_answers_otherwise_fails_the_run() {
    let server = Setup::lab().start();
    let arguments = format!("bench --users 2 --seconds 1 --target {}", server.url("udp"));
    assert_has(
        &run(tempfile::tempdir().unwrap().path(), &arguments).failure(),
        "answered with 404",
    );
}

/// A server with the users of `muster bench --users 8`.
fn node(store: &str) -> Server {
    let setup = Setup::lab().set("store.url", store).set("provision.dir", "bench/documents");
    setup.run("generate --users 8 --groups 5 --groups-per-user 5 --dir bench").success();
    setup.start()
}

/// Kills the first node once it has acknowledged a change for each user.
fn load_and_kill([first, second]: &[Server; 2]) -> Running {
    let nodes = [first, second].map(|node| node.address("udp").to_string());
    let mut command = muster(&first.setup.path("."));
    command.args(["bench", "takeovers", "--users", "8", "--window", "1", "--json"]).args(nodes);
    let load = Running::spawn(&mut command);
    load.stdout.wait_for("ready");
    first.process.signal("KILL");
    load
}

#[test]
#[ignore = "needs postgresql"]
fn takeover_is_timed_and_its_changes_are_found_kept() {
    let database = Database::start();
    let nodes = [(); 2].map(|()| node(&database.url()));
    let output = load_and_kill(&nodes).wait().success();
    let report: Value = serde_json::from_str(output.lines().last().unwrap()).unwrap();
    assert!(report["changes_kept"].as_u64() >= Some(7) && report["changes_lost"] == 0, "{report}");
    assert!(report["outage_s"].as_f64() > Some(0.0), "{report}");
}

#[test]
fn successor_that_lacks_acknowledged_changes_fails_the_run() {
    let nodes = [(); 2].map(|()| node("memory:"));
    // It is not to answer before the first.
    nodes[1].process.signal("STOP");
    let mut load = load_and_kill(&nodes);
    nodes[1].process.signal("CONT");
    let failure = load.wait().failure();
    assert_has(&failure, "acknowledged changes were lost");
    assert!(!failure.contains(" 0 acknowledged"), "{failure}");
}

// RFC 3261 21.5.4
#[test]
fn a_flood_gets_503_but_for_its_alerts_and_then_all_is_served() {
    let server = Setup::lab().set("limits.queue_ms", 2).start();
    let mut core = Peer::of(&server, "tcp");
    let alert = "<mcpttinfo><mcptt-Params><mcptt-request-uri>sip:fire@mc.example.org</mcptt-request-uri>\
        <alert-ind>true</alert-ind><mcptt-client-id>radio</mcptt-client-id></mcptt-Params></mcpttinfo>";
    let request = |number: usize| match number % 200 {
        199 => core
            .request("MESSAGE", "bob", alert)
            .with("Content-Type", "application/vnd.3gpp.mcptt-info+xml")
            .with("Accept-Contact", "*;+g.3gpp.icsi-ref=\"urn:urn-7:3gpp-service.ims.icsi.mcptt\""),
        _ => core.publication("alice", &[["fire", "ems"][number % 2]]),
    };
    let flood: String = (0..FLOOD).map(|number| request(number).text()).collect();
    core.send(&flood);

    let (mut answers, mut shed) = (0, 0);
    while answers < FLOOD {
        let message = core.receive().unwrap();
        if message.text().starts_with("MESSAGE") {
            core.respond(&message, 200);
            continue;
        }
        let is_alert = message.header("CSeq").ends_with("MESSAGE");
        assert!(
            message.status() == 200 || message.status() == 503 && !is_alert,
            "{}",
            message.text()
        );
        answers += 1;
        shed += usize::from(message.status() == 503);
    }
    assert!(shed > 0);
    Peer::of(&server, "udp").publish("carol", &["ems"]).expect(200);
}

const FLOOD: usize = 2000;
