//! The harness: a [`World`] of nodes, the [`Phone`]s that talk to them, and a reader of SIP and
//! XML that shares no code with the server's.
//!
//! Names are short: `fire` stands for `sip:fire@mc.example.org`, and `fire@partner.example.net`
//! for that URI. Every call returns when the world has nothing left to do at the present time.

// A toolbox: not every tool is in use at all times.
#![allow(dead_code, unused_imports)]

mod aliases;
mod body;
mod dispatch;
mod documents;
mod log;
mod network;
mod phone;
mod request;
mod schemas;
mod sip;
mod token;
mod world;

use std::time::Duration;

pub use aliases::*;
pub use body::*;
pub use dispatch::*;
pub use documents::*;
pub use log::logged;
pub use network::{Commits, Fate, Packet};
pub use phone::Phone;
pub use request::Request;
pub use schemas::faults;
pub use sip::Sip;
pub use token::*;
pub use world::World;

pub const DOMAIN: &str = "mc.example.org";
pub const SERVICES: [&str; 3] = ["mcptt", "mcvideo", "mcdata"];
/// The Expires of TS 24.379 9.2.1.2.
pub const MAX: &str = "4294967295";
/// For comparing with a list that must be empty.
pub const NOTHING: [&str; 0] = [];
/// The second at which every world begins.
pub const START: u64 = 1_800_000_000;

pub fn seconds(count: u64) -> Duration {
    Duration::from_secs(count)
}

pub fn millis(count: u64) -> Duration {
    Duration::from_millis(count)
}

/// The URI that a short name stands for.
pub fn uri(name: &str) -> String {
    match (name.contains(':'), name.contains('@')) {
        (true, _) => name.into(),
        (_, true) => format!("sip:{name}"),
        _ => format!("sip:{name}@{DOMAIN}"),
    }
}

/// The short name of a user, group or client.
pub fn short(uri: &str) -> &str {
    let name = uri.trim_start_matches("sip:").trim_start_matches("urn:test:");
    name.trim_end_matches("@mc.example.org")
}
