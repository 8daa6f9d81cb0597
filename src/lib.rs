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
