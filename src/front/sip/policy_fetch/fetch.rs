//! Reading documents from another GMS, which blocks and so is no work for the node's thread.

use std::collections::BTreeMap;
use std::sync::Arc;

use axum::http::StatusCode;

use crate::front::xcap::{Fetched, Get};
use crate::gms::{Gms, Key, RemoteResource};

/// Reads a document, blocking for a bounded time.
pub type Fetcher = Arc<dyn Fn(&Get) -> Result<Fetched, String> + Send + Sync>;

/// Documents, each with its entity tag at the GMS if that is known.
pub type Versions = BTreeMap<Key, Option<String>>;

pub struct Fetch {
    pub gms: Arc<Gms>,
    pub fetcher: Option<Fetcher>,
    pub root: Option<String>,
    pub asserted: String,
    pub of_partner: bool,
}

impl Fetch {
    /// A partner's 403 withdraws a group. That of our own GMS is a fault, and deletes nothing.
    pub fn copy(&self, resource: &RemoteResource, stale: &Versions) -> Result<(), String> {
        let mut bodies = Vec::new();
        for key in stale.keys() {
            let root =
                self.root.as_ref().ok_or("its reports give no xcap-root, so set xcap_root")?;
            let get = Get { url: format!("{root}/{key}"), asserted: self.asserted.clone() };
            let Fetched { status, body, .. } =
                self.fetcher.as_ref().ok_or("there is no XCAP client")?(&get)?;
            bodies.push(match status {
                StatusCode::OK => Some(body),
                StatusCode::NOT_FOUND => None,
                StatusCode::FORBIDDEN if self.of_partner => None,
                _ => return Err(format!("GET {key}: {status}")),
            });
        }
        let fetched: Vec<_> =
            stale.keys().cloned().zip(bodies.iter().map(Option::as_deref)).collect();
        self.gms.copy(resource, &fetched)
    }
}
