//! Muster is a 3GPP mission-critical (MCPTT, MCVideo, MCData) group affiliation server: a SIP
//! application server and its XCAP group management server in one process.
//!
//! The library is for embedding that server:
//!
//! ```no_run
//! # async fn run() -> Result<(), Box<dyn std::error::Error>> {
//! let server = muster::Server::start(muster::Config::load("muster.toml")?).await?;
//! println!("SIP on {:?}", server.address("udp"));
//! server.stop().await;
//! # Ok(())
//! # }
//! ```

mod affiliation;
mod auth;
mod cli;
mod config;
mod engine;
mod findings;
mod front;
mod gms;
mod identity;
mod observe;
mod parallel;
mod policy;
mod search;
mod server;
mod sip;
mod store;
mod text;
mod time;
mod xml;

pub use config::{Config, ConfigError};
pub use server::{Server, StartError};

/// For the `muster` command, and the project's own tests and benchmarks. It may change at any time.
#[doc(hidden)]
pub mod internals {
    pub use crate::affiliation::controlling::{Aliases, GroupCommand, GroupStatus, Update};
    pub use crate::affiliation::participating::Change;
    pub use crate::auth::Verifier;
    pub use crate::cli::main;
    pub use crate::engine::{GroupKey, UserKey, Work};
    pub use crate::front::sip::{FaultRule, Node};
    pub use crate::front::xcap::{Fetched, Get};
    pub use crate::identity::{Flow, GroupId, Service, Transport, UserId};
    pub use crate::observe::{AgentSummary, FindingQuery, FindingRecord, Observer};
    pub use crate::server::assemble;
    pub use crate::sip::{Dial, Input, Listener, Message, Output, Transmit};
    pub use crate::store::{Memory, Store, StoreError, Write};
    pub use crate::time::Timestamp;

    pub mod findings {
        pub use crate::findings::*;
    }
    pub mod gms {
        pub use crate::gms::*;
    }
    pub mod identity {
        pub use crate::identity::*;
    }
    pub mod policy {
        pub use crate::policy::*;
    }
    pub mod sip {
        pub use crate::sip::*;
    }
    pub mod store {
        pub use crate::store::*;
    }
    pub mod xml {
        pub use crate::xml::*;
    }

    pub fn settings(config: &crate::Config) -> std::sync::Arc<crate::config::Settings> {
        config.0.clone()
    }
}
