//! `muster conformance` itself: its own lab, its reports and its failures.

use std::fs;
use std::net::UdpSocket;

use crate::support::{Setup, assert_has};

fn junit(setup: &Setup) -> String {
    let text = fs::read_to_string(setup.path("report.xml")).unwrap();
    uppsala::parse(&text).unwrap();
    text
}

#[test]
#[ignore = "needs sipp"]
fn own_lab_is_tested_and_what_is_left_out_is_not_passed() {
    let setup = Setup::lab();
    let scenarios = "affiliate refuse-bad-token refuse-invite refuse-service-not-supported";
    let report = setup.run(&format!("conformance {scenarios} --junit report.xml")).success();
    assert_has(&report, "3 passed, 0 failed, 1 skipped");
    assert_has(&junit(&setup), r#"<skipped message="is for mcvideo mcdata"/>"#);
    let report = setup.run("conformance refuse-bad-token --set tokens=no").failure();
    assert_has(&report, "nothing was tested");
}

// TS 24.379 9.2.2.2.3
#[test]
#[ignore = "needs sipp"]
fn wrongly_provisioned_server_fails_its_clause() {
    let setup = Setup::lab();
    setup.edit("documents/groups/fire.xml", r#"<entry uri="sip:alice@mc.example.org"/>"#, "");
    let server = setup.start();
    let command = format!("conformance affiliate options --target {}", server.url("udp"));
    let report = server.setup.run(&format!("{command} --junit report.xml")).failure();
    assert_has(&report, "TS 24.379 9.2.2.2.3        FAIL");
    assert_has(&report, "1 passed, 1 failed, 0 skipped");
    assert_has(&junit(&server.setup), "sip:fire@mc.example.org is not affiliated");
}

#[test]
#[ignore = "needs sipp"]
fn silent_target_stops_the_run_and_is_reported() {
    let (setup, silent) = (Setup::lab(), UdpSocket::bind("127.0.0.1:0").unwrap());
    let target = silent.local_addr().unwrap();
    let report = setup.run(&format!("conformance --target udp://{target} --junit report.xml"));
    assert_has(&report.failure(), "0 passed, 0 failed");
    assert_has(&junit(&setup), r#"<error message="no server answers OPTIONS"#);
}

#[test]
fn bad_setting_is_named() {
    let setup = Setup::lab();
    fs::write(setup.path("vendor.toml"), "\u{feff}tokens = true\r\ngrup1 = 'x'\r\n").unwrap();
    for (arguments, cause) in [
        ("--settings vendor.toml", "vendor.toml: \"grup1\" is not a setting"),
        ("--set tokens=maybe", "tokens must be yes or no"),
        ("--target 127.0.0.1", "is not udp://HOST:PORT"),
        ("--service sms", "is not mcptt"),
        ("afiliate", "there is no scenario"),
    ] {
        assert_has(&setup.run(&format!("conformance {arguments}")).failure(), cause);
    }
}
