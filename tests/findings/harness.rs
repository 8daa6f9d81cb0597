//! A server with findings on, and `muster lint` as a user runs it.

use std::io::Write;
use std::process::{Command, Stdio};

use muster::internals::{FindingQuery, FindingRecord};
use serde_json::Value;

use crate::support::{Phone, World};

pub const CLIENT: &str = "urn:uuid:0f0e0d0c-0b0a-4908-8706-050403020100";

pub fn lenient() -> World {
    World::with("conformance.findings = true")
}

pub fn strict() -> World {
    World::with("conformance.strict = true")
}

/// Alice's phone, whose requests conform until a test spoils them.
pub fn alice(world: &World) -> Phone {
    Phone { client: CLIENT.into(), ..world.phone("alice") }
}

pub fn found(world: &World, query: FindingQuery<'_>) -> Vec<FindingRecord> {
    world.run(|node, _| node.observer().findings(query))
}

/// The codes of all findings so far, sorted, each once.
pub fn codes(world: &World) -> Vec<&'static str> {
    let mut codes: Vec<_> =
        found(world, FindingQuery::default()).iter().map(|it| it.code).collect();
    codes.sort_unstable();
    codes.dedup();
    codes
}

/// Replaces the first `from`, and keeps Content-Length true.
#[track_caller]
pub fn spoil(message: &str, from: &str, to: &str) -> String {
    assert!(message.contains(from), "{from} is not in {message}");
    let length = |text: &str| {
        format!("Content-Length: {}\r", text.split_once("\r\n\r\n").map_or(0, |it| it.1.len()))
    };
    let spoilt = message.replacen(from, to, 1);
    spoilt.replacen(&length(message), &length(&spoilt), 1)
}

#[derive(Debug)]
pub struct Linted {
    pub status: i32,
    pub stdout: String,
    pub stderr: String,
}

impl Linted {
    pub fn json(&self) -> Value {
        serde_json::from_str(&self.stdout).unwrap_or_else(|_| panic!("{self:?}"))
    }

    /// Each finding as `code`, or as `frame code` in a capture.
    pub fn findings(&self) -> Vec<String> {
        let describe = |item: &Value| {
            let frame = item["frame"].as_u64().map_or(String::new(), |frame| format!("{frame} "));
            frame + item["code"].as_str().unwrap()
        };
        self.json()["items"].as_array().unwrap().iter().map(describe).collect()
    }
}

pub fn lint(file: impl AsRef<[u8]>) -> Linted {
    run(&["--json", "-"], file.as_ref())
}

pub fn run(arguments: &[&str], input: &[u8]) -> Linted {
    let mut command = Command::new(env!("CARGO_BIN_EXE_muster"));
    command.arg("lint").args(arguments).current_dir(env!("CARGO_MANIFEST_DIR"));
    let mut child = command
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    let mut stdin = child.stdin.take().unwrap();
    let output = std::thread::scope(|scope| {
        scope.spawn(move || stdin.write_all(input));
        child.wait_with_output().unwrap()
    });
    let text = |bytes| String::from_utf8(bytes).unwrap();
    Linted {
        status: output.status.code().unwrap(),
        stdout: text(output.stdout),
        stderr: text(output.stderr),
    }
}
