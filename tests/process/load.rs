//! The load generator, and the server under more than it can take.

use serde_json::Value;

use crate::support::sip::Peer;
use crate::support::{Setup, assert_has, run};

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
