//! Fetching the documents that another GMS has announced, a few at a time and off the node's thread.

use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;

use axum::http::StatusCode;

use super::policy::Mirror;
use crate::auth::Peer;
use crate::front::sip::Node;
use crate::front::xcap::{Fetched, Get};
use crate::gms::{Gms, Key, Original};
use crate::time::Timestamp;

/// Reads a document, blocking for a bounded time.
pub type Fetcher = Arc<dyn Fn(&Get) -> Result<Fetched, String> + Send + Sync>;

/// Documents, each with its entity tag at the GMS if that is known.
pub(super) type Versions = BTreeMap<Key, Option<String>>;

#[derive(Default)]
pub(super) struct Fetches {
    running: usize,
    queue: VecDeque<Original>,
}

impl Node {
    pub(super) fn fetch_stale(&mut self, original: Original, now: Timestamp) {
        let Some(followed) =
            self.mirror.followed.get_mut(&original).filter(|followed| !followed.fetching)
        else {
            return;
        };
        if followed.stale.is_empty() {
            return self.end_attempt(&original, Ok(()), now);
        }
        followed.fetching = true;
        let source = followed.source.clone();
        self.mirror.fetches.entry(source.name.clone()).or_default().queue.push_back(original);
        self.start_fetches(&source);
    }

    fn start_fetches(&mut self, source: &Arc<Peer>) {
        let (asserted, _) = self.asking_as(source);
        let Mirror { fetches, followed, fetcher, .. } = &mut self.mirror;
        let Some(fetches) = fetches.get_mut(&source.name) else { return };
        while fetches.running < FETCHES_PER_SERVER
            && let Some(original) = fetches.queue.pop_front()
        {
            let Some(followed) = followed.get_mut(&original) else { continue };
            fetches.running += 1;
            let (stale, root) = (std::mem::take(&mut followed.stale), followed.root.clone());
            let (gms, fetcher, source, asserted) =
                (self.gms.clone(), fetcher.clone(), source.clone(), asserted.clone());
            self.chores.push_back(Box::new(move || {
                let get = |key: &Key| {
                    let root =
                        root.as_ref().ok_or("its reports give no xcap-root, so set xcap_root")?;
                    let url = format!("{root}/{key}");
                    fetcher.as_ref().ok_or("there is no XCAP client")?(&Get {
                        url,
                        asserted: asserted.clone(),
                    })
                };
                let outcome = fetch(&gms, &original, &stale, source.role.is_none(), get);
                Box::new(move |node, now| {
                    node.fetched(original, &source, outcome.map(|()| stale), now)
                })
            }));
        }
    }

    fn fetched(
        &mut self,
        original: Original,
        source: &Arc<Peer>,
        outcome: Result<Versions, String>,
        now: Timestamp,
    ) {
        if let Some(fetches) = self.mirror.fetches.get_mut(&source.name) {
            fetches.running -= 1;
        }
        self.start_fetches(source);
        let copies = self.gms.copies(&original);
        let Some(followed) = self.mirror.followed.get_mut(&original) else { return };
        followed.fetching = false;
        match outcome {
            Ok(versions) => {
                followed.versions.extend(versions);
                followed.versions.retain(|key, _| copies.contains(key));
                followed
                    .stale
                    .retain(|key, etag| etag.is_none() || followed.versions.get(key) != Some(etag));
                self.fetch_stale(original, now);
            }
            Err(cause) => self.end_attempt(&original, Err(cause), now),
        }
        self.settle(now);
    }
}

/// A partner's 403 withdraws a group. That of our own GMS is a fault, and deletes nothing.
fn fetch(
    gms: &Gms,
    original: &Original,
    stale: &Versions,
    of_partner: bool,
    get: impl Fn(&Key) -> Result<Fetched, String>,
) -> Result<(), String> {
    let mut bodies = Vec::new();
    for key in stale.keys() {
        let Fetched { status, body, .. } = get(key)?;
        bodies.push(match status {
            StatusCode::OK => Some(body),
            StatusCode::NOT_FOUND => None,
            StatusCode::FORBIDDEN if of_partner => None,
            _ => return Err(format!("GET {key}: {status}")),
        });
    }
    let fetched: Vec<_> = stale.keys().cloned().zip(bodies.iter().map(Option::as_deref)).collect();
    gms.copy(original, &fetched)
}

const FETCHES_PER_SERVER: usize = 8;
