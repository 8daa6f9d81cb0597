//! Short names on the command line.

use std::fmt::Display;
use std::str::FromStr;

use crate::identity::{self, SipUri};

#[derive(Clone, clap::Args)]
pub struct Domain {
    /// The system's domain, which completes short names: alice is sip:alice@DOMAIN
    #[arg(long, global = true, env = "MUSTER_DOMAIN", default_value = "mc.example.org", value_parser = domain)]
    domain: String,
}

impl Domain {
    pub fn as_str(&self) -> &str {
        &self.domain
    }

    /// Reads `alice`, `alice@example.net` or a whole URI.
    pub fn complete<T: FromStr<Err: Display>>(&self, name: &str) -> Result<T, String> {
        identity::complete(name, &self.domain)
            .parse()
            .map_err(|error| format!("{name:?} is not a usable name: {error}"))
    }

    pub fn complete_all<T: FromStr<Err: Display>>(
        &self,
        names: &[String],
    ) -> Result<Vec<T>, String> {
        names.iter().map(|name| self.complete(name)).collect()
    }
}

fn domain(text: &str) -> Result<String, &'static str> {
    match SipUri::split_authority(text) {
        Some((host, None)) => Ok(host.to_ascii_lowercase()),
        _ => Err("expected a domain name"),
    }
}
