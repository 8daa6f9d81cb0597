//! The commands of `docs/your-lab.md`.

use std::path::Path;
use std::process::Command;

use crate::support::lab::claim_network;
use crate::support::oidc::between;
use crate::support::{Running, assert_has};

#[test]
#[ignore = "needs curl"]
fn commands_of_the_manual_run_as_written() {
    let ((_claim, network), home) = (claim_network(), tempfile::tempdir().unwrap());
    let manual =
        include_str!("../../docs/your-lab.md").replace("192.168.1.10", &format!("{network}1"));
    let blocks = manual.split("```sh\n").skip(1).map(|block| between(block, "", "```"));
    let programs = Path::new(env!("CARGO_BIN_EXE_muster")).parent().unwrap().display();
    let (mut dir, mut server, mut said) = (home.path().to_owned(), None::<Running>, String::new());
    for line in blocks.flat_map(str::lines) {
        let shell = |line: &str| {
            let path = format!("{programs}:{}", std::env::var("PATH").unwrap());
            let mut shell = Command::new("sh");
            Running::spawn(shell.args(["-c", line]).env_clear().env("PATH", path).current_dir(&dir))
        };
        if let Some(below) = line.strip_prefix("cd ") {
            dir.push(below);
        } else if let Some(command) = line.strip_suffix(" &") {
            server.insert(shell(&format!("exec {command}"))).stdout.wait_for("is ready");
        } else if line == "kill -HUP $!" {
            let server = server.as_ref().unwrap();
            server.signal("HUP");
            server.stderr.wait_for_count("provisioned: ", 2);
        } else {
            // This is what the reader types when asked for a password.
            said += &shell(&format!("echo 'two words' | {line}")).wait().success();
        }
    }
    assert_has(&said, "sip:harbour@lab.example.org  affiliated");
    assert_has(&said, "<mcptt-UE-initial-configuration");
    for setting in between(&manual, "| SIP server", "| CA").split('`').skip(1).step_by(2) {
        let is_printed = said.contains(&setting.replace("gina", "USER"));
        assert!(is_printed || setting.contains("idms.client"), "{setting}");
    }
}
