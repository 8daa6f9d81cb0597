//! `muster client` and `muster conformance` as handsets of the core.

use std::process::Command;

use super::ims_core::{Core, run_start};
use crate::support::lab::Lab;
use crate::support::{Running, assert_has, muster};

/// The command of a lab user whose IMSI ends in `number`.
fn client(core: &Core, user: &str, number: u8, arguments: &str) -> Running {
    let (pcscf, token) = (core.pcscf(), core.token(user));
    let words = format!(
        "client --timeout 30 --user {user} --register sip:00101000000000{number}@ims.example.org \
         {arguments}"
    );
    let mut command = muster(&core.lab.path(""));
    command.env("MUSTER_SERVER", pcscf.to_string()).env("MUSTER_TOKEN", token);
    command.env("MUSTER_IMS_PASSWORD", format!("{user}-secret"));
    Running::spawn(command.args(words.split_whitespace()))
}

fn conformance(core: &Core, arguments: &str) -> String {
    let mut command = muster(&core.lab.path(""));
    command.args(["conformance", "--settings", "conformance.toml"]).args(arguments.split(' '));
    let users = ["user", "user2", "user3", "dispatcher", "disabled_user"];
    for (key, user) in users.into_iter().zip(["alice", "bob", "carol", "dispatch", "dave"]) {
        command.args(["--set", &format!("{key}_token={}", core.token(user))]);
    }
    // A whole run may take longer than the harness waits for one event.
    let output = command.output().unwrap();
    String::from_utf8([output.stdout, output.stderr].concat()).unwrap()
}

// TS 24.229 5.1.1, TS 24.379 9.2.1.2, 12.1.1.1
#[test]
#[ignore = "needs kamailio"]
fn client_affiliates_hears_an_alert_and_deregisters() {
    let core = Core::start();
    for (transport, option) in [("udp", ""), ("tcp", "--token-in-register")] {
        let options = format!("--server {transport}://{} {option}", core.pcscf());
        let mut bob = client(&core, "bob", 2, &format!("{options} watch"));
        bob.stdout.wait_for("sip:fire@mc.example.org  affiliated");
        let alice = |action| client(&core, "alice", 1, &format!("{options} {action}")).wait();
        assert_eq!(alice("affiliate ems").success(), "sip:ems@mc.example.org  affiliated\n");
        core.await_clients("alice", &[]);
        alice("alert fire").success();
        bob.stdout.wait_for("alert raised by sip:alice@mc.example.org");
        bob.signal("INT");
        bob.wait().success();
        core.await_clients("bob", &[]);
    }
}

// TS 24.229 5.1.1.4.1
#[test]
#[ignore = "needs kamailio"]
fn client_outlives_its_first_registration() {
    let core = Core::start();
    let bob = client(&core, "bob", 2, "--register-seconds 6 --verbose watch");
    // Each refresh is challenged, so this is the third, which leaves after 9 s.
    bob.stderr.wait_for("CSeq: 7 REGISTER");
    client(&core, "alice", 1, "alert fire").wait().success();
    bob.stdout.wait_for("alert raised");
}

// RFC 3261 10.2
#[test]
#[ignore = "needs kamailio"]
fn client_that_stays_registered_builds_on_its_last_command() {
    let core = Core::start();
    let bob = |action| client(&core, "bob", 2, &format!("--client-id urn:radio:1 {action}")).wait();
    bob("--stay-registered affiliate ems").success();
    bob("--stay-registered deaffiliate fire").success();
    assert_eq!(core.clients_of("bob"), ["urn:radio:1 ems"]);
    bob("status").success();
    core.await_clients("bob", &[]);
}

// TS 24.229 5.4.1.2.3, TS 29.228 6.3.1
#[test]
#[ignore = "needs kamailio"]
fn core_refuses_whoever_is_not_its_subscriber() {
    let core = Core::start();
    let unregistered = core.lab.run(&format!("client -s {} -u alice status", core.pcscf()));
    assert_has(&unregistered.failure(), "403 Not Registered");
    for (number, options) in [
        (1, "--ims-password guess"),
        (9, ""),
        (2, "--private-identity 001010000000001@ims.example.org"),
    ] {
        let refused = client(&core, "alice", number, &format!("{options} status")).wait();
        assert_has(&refused.failure(), "the REGISTER was refused: 403");
    }
    assert_has(
        &conformance(&core, "--set user3_password=guess"),
        "sip:5550003@ims.example.org: the REGISTER was refused: 403",
    );
}

// TS 24.379 7.3, 9.2.2.2, 12.1
#[test]
#[ignore = "needs kamailio and sipp"]
fn conformance_passes_through_the_core() {
    let core = Core::start();
    assert_has(&conformance(&core, "--service mcptt"), " 0 failed, 13 skipped");
    let over_tcp = format!(
        "affiliate alert mandatory-change implicit-affiliation --service mcvideo \
         --target tcp://{} --set user2_password=none",
        core.pcscf()
    );
    let report = conformance(&core, &over_tcp);
    assert_has(&report, "needs user2_password");
    assert_has(&report, "3 passed, 0 failed, 1 skipped");
}

#[test]
#[ignore = "needs kamailio and sipp"]
fn manual_has_the_configuration_that_runs_and_its_commands_work() {
    let manual = include_str!("../../../docs/ims.md");
    let blocks = |kind| manual.split(kind).skip(1).map(|it| it.split("```").next().unwrap());
    let configuration = blocks("```toml\n").next().unwrap();
    assert!(include_str!("../../../conf/kamailio/core/muster.toml").ends_with(configuration));

    let core = Core::start();
    let program = format!("'{}' ", env!("CARGO_BIN_EXE_muster"));
    let run = |block: &str| {
        let script = block.replace("muster ", &program).replace("127.0.10.41", &core.lab.host(41));
        let mut shell = Command::new("sh");
        Running::spawn(shell.args(["-c", &script]).current_dir(core.lab.path(""))).wait().success()
    };
    let outputs: Vec<_> =
        blocks("```sh\n").filter(|it| it.starts_with("muster ")).map(run).collect();
    assert_eq!(outputs[0], "sip:fire@mc.example.org  affiliated\n");
    assert_has(&outputs[1], "2 passed, 0 failed, 0 skipped");
}

#[test]
#[ignore = "needs kamailio"]
fn start_names_what_is_wrong() {
    let start = |lab: &Lab| run_start(lab, &[]).wait().failure();
    assert_has(&start(&Core::start().lab), "a core runs at");
    let lab = Lab::new("kamailio/core");
    lab.edit("pcscf.cfg", "htable.so", "absent.so");
    assert_has(&start(&lab), "the P-CSCF ended with status");
    lab.append("subscribers.csv", "7@ims.example.org,secret\n");
    assert_has(&start(&lab), "subscribers.csv:8: expected private,password,public");
}
