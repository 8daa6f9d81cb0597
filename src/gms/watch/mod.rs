//! Subscriptions to changes (RFC 5875), without the SIP: what is watched, and what to say next.

mod index;
mod nodes;
mod targets;

use std::collections::BTreeMap;
use std::sync::Arc;

pub use index::WatchIndex;
use indexmap::IndexSet;
use serde::{Deserialize, Serialize};
use targets::{Entry, Target, Targets};

use super::address::{Address, Key};
use super::document::Etag;
use super::usage::{AFFILIATION_STATUS, GROUPS};
use super::{Gms, Reader, XcapError};
use crate::policy::{Reason, Refusal};
use crate::text::Excerpt;
use crate::xml::diff::{self, Report};

/// One subscriber's resources, and what it was last told of them.
///
/// Access is decided anew for each report. A document that can no longer be read is reported as
/// removed, and one that becomes readable as created.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Watch {
    reader: Reader,
    entries: Vec<Entry>,
    /// Shared, so that the copy which another thread reports from costs the node nothing.
    #[serde(default)]
    documents: Arc<BTreeMap<Key, Etag>>,
    #[serde(default)]
    nodes: BTreeMap<String, nodes::Reported>,
    /// Where the journal stood at the last report of this process.
    #[serde(skip)]
    position: Option<u64>,
}

impl Watch {
    pub const LIST_TYPE: &str = "application/resource-lists+xml";
    pub const REPORT_TYPE: &str = "application/xcap-diff+xml";

    /// Reads a resource list. It is refused if `reader` may read none of it; otherwise what is
    /// missing or unreadable stays pending (RFC 5875 4.7).
    pub fn new(gms: &Gms, reader: Reader, resource_list: &[u8]) -> Result<Self, Refusal> {
        let malformed = |fault: &dyn std::fmt::Display| {
            Reason::Malformed.because(format_args!("resource list: {fault}"))
        };
        let tree = crate::xml::Document::parse_utf8(resource_list, gms.xml_depth())
            .map_err(|error| malformed(&error))?;
        let uris = diff::read_resources(tree.root()).map_err(|error| malformed(&error))?;
        let most = gms.settings.xcap.resources_per_subscription.get();
        if uris.len() > most {
            return Err(Reason::TooManyGroups.because(format_args!(
                "the resource list is over xcap.resources_per_subscription ({most})"
            )));
        }
        if uris.is_empty() {
            return Err(malformed(&"it has no <entry>"));
        }
        let (mut entries, mut refusal, mut admitted) = (Vec::new(), None, false);
        for uri in uris {
            let entry = Entry::new(uri, &gms.settings.xcap.root);
            let target = match entry.target() {
                Ok(target) => target,
                // Clients ask for usages that other servers have, such as key transport.
                Err(XcapError::NotFound(_)) => continue,
                Err(error) => {
                    return Err(malformed(&format_args!("{}: {error}", Excerpt(&entry.uri))));
                }
            };
            match target.address().map(|address| gms.version(&reader, address)) {
                Some(Err(error @ (XcapError::Forbidden(_) | XcapError::Scope(_)))) => {
                    refusal = Some(error)
                }
                _ => admitted = true,
            }
            entries.push(entry);
        }
        match refusal.filter(|_| !admitted) {
            Some(error) => Err(Reason::NotAuthorised.because(error)),
            None => Ok(Self {
                reader,
                entries,
                documents: Arc::default(),
                nodes: BTreeMap::new(),
                position: None,
            }),
        }
    }

    /// For a refresh that brings a new list and no token.
    pub fn reader(&self) -> &Reader {
        &self.reader
    }

    /// For a refresh that brings a new token and no list. The next report must be a full one.
    pub fn renew(&mut self, reader: Reader) {
        self.reader = reader;
    }

    /// The URIs as the subscriber wrote them.
    pub fn resources(&self) -> impl Iterator<Item = &str> {
        self.entries.iter().map(|entry| entry.uri.as_str())
    }

    /// Whether a report may take long: for a node it parses a document that may be large or in the
    /// store, and a collection wider than one user's directory may hold every document.
    pub fn may_block(&self) -> bool {
        let long = |target| matches!(target, Target::Node(..) | Target::Collection(_, None));
        self.entries.iter().filter_map(|entry| entry.target().ok()).any(long)
    }

    /// The next xcap-diff body: what changed since the last one, or with `full` the whole state.
    /// There is none if nothing changed and `full` is false.
    pub fn report(&mut self, gms: &Gms, full: bool) -> Option<String> {
        let targets = Targets::of(&self.entries);
        let (position, changed) = gms.catalogue.changes_since(self.position.filter(|_| !full));
        self.position = Some(position);

        let mut keys: IndexSet<Key> = targets.documents.keys().cloned().collect();
        keys.extend(targets.defaults(gms));
        match changed {
            Some(changed) => keys.extend(changed),
            None => {
                keys.extend(
                    targets.collections.keys().flat_map(|collection| members(gms, collection)),
                );
                keys.extend(self.documents.keys().cloned());
            }
        }

        let mut report = Report::new(&gms.settings.xcap.public_root(&gms.settings.system.domain));
        for key in keys {
            let Some(sel) = targets.sel(&key) else { continue };
            let address = Address::parse(key.as_str())
                .ok()
                .filter(|address| !targets.is_also_watched_globally(gms, address));
            let new = address.and_then(|address| gms.version(&self.reader, &address).ok());
            let known = self.documents.get(&key).copied();
            match new {
                _ if new == known => {}
                Some(etag) => _ = Arc::make_mut(&mut self.documents).insert(key, etag),
                None => _ = Arc::make_mut(&mut self.documents).remove(&key),
            }
            let previous = known.filter(|_| !full || new.is_none());
            if previous != new {
                report.document(&sel, previous, new);
            }
        }
        for watched in targets.nodes.values() {
            nodes::report(gms, &self.reader, watched, &mut self.nodes, full, &mut report);
        }
        (full || !report.is_empty()).then(|| report.finish())
    }
}

/// The stored documents in a collection, and the status documents, one for each group.
fn members(gms: &Gms, collection: &Key) -> Vec<Key> {
    let by_id = |auid| format!("{auid}/global/byGroupID/");
    let (groups, statuses) = (by_id(GROUPS.auid), by_id(AFFILIATION_STATUS.auid));
    let mut keys = gms.catalogue.keys_in(collection.as_str());
    if statuses.starts_with(collection.as_str()) {
        let status = |group: &Key| Key::from(&*group.as_str().replacen(&groups, &statuses, 1));
        keys.extend(gms.catalogue.keys_in(&groups).iter().map(status));
    }
    keys
}
