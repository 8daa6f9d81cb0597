//! `muster test-client`, proved both ways.

mod handset;

use self::handset::Handset;
use crate::support::{Finished, Setup, assert_has};

const MUSTER: &str = env!("CARGO_BIN_EXE_muster");

/// Has a handset with the fault that is planted for `case` follow the prompts.
fn prompted(case: Option<&'static str>) -> Finished {
    let setup = Setup::lab().set("sip.tcp_for_large_requests", false);
    let arguments = ["--user", "alice", "--timeout", "10"].into_iter().chain(case);
    let mut run = setup.spawn("test-client", &arguments.collect::<Vec<_>>());
    Handset::follow(&run.stdout, case.unwrap_or_default());
    run.wait()
}

#[test]
fn own_client_passes_every_case() {
    let (open, guarded) = (Setup::lab(), Setup::lab().with_tokens());
    // The second is a handset with no core.
    let guarded = guarded
        .set("sip.listen", ["tcp://127.0.0.1:0"])
        .set("sip.trusted", ())
        .set("sip.direct", ["127.0.0.1/32"]);
    let token = format!("--token {} --identity phone-7", guarded.token("--user alice"));
    let runs =
        [(&open, "mcptt", ""), (&guarded, "mcvideo", &*token)].map(|(setup, service, more)| {
            let client = format!("'{MUSTER}' client --timeout 30 --service {service} {more}");
            let arguments =
                ["-u", "alice", "--service", service, "--junit", "report.xml", "--run", &client];
            setup.spawn("test-client", &arguments)
        });
    for mut run in runs {
        run.stdout.wait_for("10/18");
        let report = run.wait().success();
        assert_has(&report, "18 passed, 0 failed, 0 skipped");
        assert!(!report.contains("warning"), "{report}");
    }
    let junit = std::fs::read_to_string(open.path("report.xml")).unwrap();
    assert_has(&junit, r#"tests="18" errors="0" failures="0""#);
}

#[test]
fn handset_with_no_fault_passes_every_case() {
    assert_has(&prompted(None).success(), "18 passed, 0 failed, 0 skipped");
}

#[test]
fn planted_fault_fails_its_case() {
    let causes = [
        ("authorisation", "the error service-header-missing"),
        ("subscription", "its NOTIFY was answered with 481"),
        ("affiliation", "error unknown-element"),
        ("second-affiliation", "it also left"),
        ("deaffiliation", "it also left"),
        ("last-deaffiliation", "the warning expires-contradicts-body"),
        ("mandatory-affiliation", "it also left"),
        ("mandatory-deaffiliation", "it also joined"),
        ("negotiated-change", "it answered the MESSAGE with 415"),
        ("recovery-423", "warning min-expires-ignored"),
        ("recovery-412", "error stale-entity-tag"),
        ("recovery-503", "the warning retry-after-ignored"),
        ("subscription-deactivated", "a new subscription did not come"),
        ("notify-before-200", "it answered the NOTIFY with 481"),
        ("subscription-rejected", "it subscribed again"),
        ("refused-group", "its next PUBLISH still asked for"),
        ("removal", "its next PUBLISH still asked for"),
        ("log-off", "the log-off did not come"),
    ];
    let listed = Setup::lab().run("test-client --list").success();
    assert!(listed.lines().map(|line| line.split(' ').next().unwrap()).eq(causes.map(|it| it.0)));
    std::thread::scope(|scope| {
        for (case, cause) in causes {
            scope.spawn(move || {
                let report = prompted(Some(case)).failure();
                assert_has(&report, &format!("FAIL  {case} "));
                assert_has(&report, cause);
            });
        }
    });
}

#[test]
fn run_that_cannot_go_on_says_why_and_reports_it() {
    let setup = Setup::lab();
    let run = |arguments: &[&str]| {
        let arguments = [arguments, &["--junit", "report.xml", "--timeout", "1"]].concat();
        setup.spawn("test-client", &arguments).wait().failure()
    };
    assert_has(&run(&["-u", "alice", "afiliation"]), "there is no case");
    assert_has(&run(&["-u", "nobody"]), "has no mcptt profile");
    assert_has(&run(&["-u", "alice", "--run", "exit 127 #"]), "--run failed");
    assert_has(&run(&["-u", "alice", "--run", "echo '<a>'"]), "0 passed, 1 failed, 17 skipped");
    let junit = std::fs::read_to_string(setup.path("report.xml")).unwrap();
    uppsala::parse(&junit).unwrap();
    assert_has(&junit, "command: &lt;a&gt; logon");

    let mut waiting = setup.spawn("test-client", &["-u", "alice"]);
    waiting.stdout.wait_for("On the handset, log on");
    waiting.signal("INT");
    assert_has(&waiting.wait().failure(), "the run was interrupted");
}
