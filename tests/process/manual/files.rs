//! The configurations and documents of the manual go through `muster check`.

use std::fs;
use std::path::Path;

use super::{Block, Page, pages};
use crate::support::{Running, muster, run};

#[test]
fn configurations_are_valid() {
    let (empty, lab) = (tempfile::tempdir().unwrap(), tempfile::tempdir().unwrap());
    run(lab.path(), "init . --password example").success();
    // `operations.md` names the CA of a database.
    fs::copy(lab.path().join("certs/ca.pem"), lab.path().join("certs/db-ca.pem")).unwrap();
    let rest = [
        ("MUSTER_SYSTEM__DOMAIN", "mc.example.org"),
        ("MUSTER_XCAP__LISTEN", "http://127.0.0.1:8080"),
        ("MUSTER_AUTH__ISSUER_KEYS", "certs/idms.pem"),
    ];
    for block in examples(&["toml"]) {
        // A whole configuration must need nothing else. A part is tried in a lab of one's own.
        let is_whole = block.text.contains("[system]");
        let (dir, rest) = if is_whole { (&empty, &[][..]) } else { (&lab, &rest[..]) };
        fs::write(dir.path().join("muster.toml"), &block.text).unwrap();
        check(&block, dir.path(), rest);
    }
}

#[test]
fn documents_load_without_a_warning() {
    for block in examples(&["xml", "csv"]) {
        let dir = tempfile::tempdir().unwrap();
        let configuration = "system.domain = 'mc.example.org'\nprovision.dir = '.'";
        fs::write(dir.path().join("muster.toml"), configuration).unwrap();
        fs::write(dir.path().join("example").with_extension(&block.language), &block.text).unwrap();
        let (said, warnings) = check(&block, dir.path(), &[]);
        assert!(!said.contains(" 0 documents") && warnings.is_empty(), "{block:?}: {warnings}");
    }
}

fn examples(languages: &[&str]) -> Vec<Block> {
    let mut blocks: Vec<_> = pages().iter().flat_map(Page::examples).collect();
    blocks.retain(|block| languages.contains(&&*block.language));
    assert!(!blocks.is_empty());
    blocks
}

/// Gives the standard output and error of a check that must pass.
fn check(block: &Block, dir: &Path, variables: &[(&str, &str)]) -> (String, String) {
    let mut command = muster(dir);
    command.args(["check", "--config", "muster.toml"]).envs(variables.iter().copied());
    let check = Running::spawn(&mut command).wait();
    assert_eq!(check.code, Some(0), "{block:?}: {}", check.stderr);
    (check.stdout, check.stderr)
}
