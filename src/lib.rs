//! Muster is a 3GPP mission-critical group affiliation server.

mod auth;
mod config;
mod front;
mod gms;
mod identity;
mod policy;
mod sip;
mod store;
mod text;
mod time;
mod xml;

pub use config::{Config, ConfigError};

/// What tests and benchmarks need. None of it is a stable interface.
#[doc(hidden)]
pub mod internals {
    pub use crate::auth::Verifier;
    pub use crate::front::xcap::router as xcap_router;

    pub mod gms {
        pub use crate::gms::*;
    }
    pub mod identity {
        pub use crate::identity::*;
    }
    pub mod policy {
        pub use crate::policy::*;
    }
    pub mod store {
        pub use crate::store::*;
    }
    pub mod xml {
        pub use crate::xml::{Document, Element};
    }

    pub fn settings(config: &crate::Config) -> std::sync::Arc<crate::config::Settings> {
        config.0.clone()
    }
}
