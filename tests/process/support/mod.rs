//! The harness: a server process, and SIP and HTTP peers that share no code with it.

pub mod browser;
pub mod dns;
pub mod http;
pub mod lab;
pub mod ledger;
pub mod oidc;
pub mod postgres;
mod process;
mod server;
pub mod sip;
pub mod tls;

use std::time::{Duration, Instant};

pub use process::{Capture, Finished, Running, muster, run};
pub use server::{ADMIN_TOKEN, Server, Setup};

/// How long anything that must happen may take on a loaded machine.
pub const PATIENCE: Duration = Duration::from_secs(30);

/// A user or group of the lab.
pub fn id(name: &str) -> String {
    format!("sip:{name}@mc.example.org")
}

#[track_caller]
pub fn assert_has(text: &str, expected: &str) {
    assert!(text.contains(expected), "{expected:?} is not in:\n{text}");
}

/// Waits for what gives no sign of its own.
#[track_caller]
pub fn eventually(what: &str, mut holds: impl FnMut() -> bool) {
    let began = Instant::now();
    while !holds() {
        assert!(began.elapsed() < PATIENCE * 2, "gave up waiting until {what}");
        std::thread::sleep(Duration::from_millis(20));
    }
}
