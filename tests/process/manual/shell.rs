//! The `sh` blocks of each page run in order in one shell, beside a lab on a network of its own.
//!
//! Every command must succeed. If a block has lines that start with `#>`, they are all that it
//! prints, and it may fail if one of them is an error of Muster's.

use std::fs;
use std::os::unix::fs::symlink;
use std::path::Path;
use std::process::{Command, Stdio};

use super::{Block, ROOT, pages};
use crate::support::lab::Lab;

/// What a page takes its reader to have already.
const GIVEN: [(&str, &str); 2] = [
    ("docs/operations.md", "cp conf/lab/muster.toml ."),
    (
        "docs/findings.md",
        "MUSTER_CAPTURE__PCAP=sip.pcap muster serve; muster client -u alice status; stop_server",
    ),
];

#[test]
#[ignore = "needs curl, kamailio, sipp and xmllint"]
fn commands_run_and_print_what_the_manual_says() {
    for page in pages() {
        let mut blocks = page.examples();
        blocks.retain(|block| block.language == "sh");
        if !blocks.is_empty() {
            run(&page.name, &blocks);
        }
    }
}

fn run(page: &str, blocks: &[Block]) {
    let (conf, home) = (Lab::new(""), tempfile::tempdir().unwrap());
    let (home, host) = (home.path(), conf.host(100));
    symlink(conf.path(""), home.join("conf")).unwrap();
    for dir in ["tests", "xml-schemas"] {
        symlink(Path::new(ROOT).join(dir), home.join(dir)).unwrap();
    }

    let given = GIVEN.iter().find(|it| it.0 == page).map_or("", |it| it.1);
    let commands: String = blocks.iter().enumerate().map(commands).collect();
    let commands = commands.replace("127.0.10.", host.strip_suffix("100").unwrap());
    let script = [include_str!("prelude.sh"), given, &commands.replace("127.0.0.1", &host)];
    let programs = Path::new(env!("CARGO_BIN_EXE_muster")).parent().unwrap().display();
    let path = format!("{programs}:{}", std::env::var("PATH").unwrap());
    // `timeout` ends the shell's children too.
    let shell = Command::new("timeout")
        .args(["300", "bash", "-ec", &script.join("\n")])
        .env_clear()
        .envs([("PATH", &*path), ("HOST", &host), ("HOME", home.to_str().unwrap())])
        .current_dir(home)
        .stdin(Stdio::null())
        .output()
        .unwrap();

    let printed = |at| fs::read_to_string(home.join(format!("printed-{at}"))).unwrap_or_default();
    let all: String = (0..blocks.len()).map(printed).collect();
    assert!(shell.status.success(), "{page}:\n{all}{}", String::from_utf8_lossy(&shell.stderr));
    for (at, block) in blocks.iter().enumerate().filter(|(_, block)| !expected(block).is_empty()) {
        let printed = printed(at);
        let lines: Vec<_> = printed.lines().filter(|line| !line.is_empty()).collect();
        assert_eq!(lines, expected(block), "{page}");
    }
}

fn commands((at, block): (usize, &Block)) -> String {
    // The prelude starts a server in the background itself, and waits until it is ready.
    let text = block.text.replace(" &\n", "\n");
    let text = text.replace("cargo run --", "muster").replace("target/debug/", "");
    let expected = expected(block);
    let curl = if expected.is_empty() { "--fail" } else { "" };
    let may_fail = expected.iter().any(|line| line.starts_with("muster: "));
    let end = if may_fail { "|| true" } else { "" };
    format!("curl_options={curl}\n{{\n{text}}} >~/printed-{at} 2>&1 {end}\n")
}

fn expected(block: &Block) -> Vec<&str> {
    block.text.lines().filter_map(|line| line.strip_prefix("#> ")).collect()
}
