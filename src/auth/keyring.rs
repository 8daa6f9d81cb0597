//! The keys in force: those of files, of JWKS URLs and of our own identity server.
//!
//! Nothing here waits or has a socket. A token with an unknown key only signals that the URLs
//! should be fetched again.

use std::hash::{BuildHasher, RandomState};
use std::path::{Path, PathBuf};
use std::str::FromStr;
use std::sync::atomic::{AtomicU64, Ordering};

use parking_lot::RwLock;
use quick_cache::sync::Cache;
use tokio::sync::Notify;

use super::key::{Key, KeySet};
use crate::text;

/// An item of `auth.issuer_keys`.
#[derive(Clone, Debug)]
pub enum KeySource {
    File(PathBuf),
    Url(String),
}

pub struct Keyring {
    sources: Vec<KeySource>,
    /// One set for each source, which is `None` until it has been read, and then our own.
    sets: RwLock<Vec<Option<KeySet>>>,
    /// Fetches of all the URLs are numbered: the last that was begun, and the last that succeeded.
    begun: AtomicU64,
    succeeded: AtomicU64,
    /// For each recent token whose key was unknown, the last fetch begun before it came.
    missed: Cache<u64, u64>,
    hasher: RandomState,
    wanted: Notify,
    fetched: Notify,
}

#[derive(Debug, thiserror::Error)]
#[error("auth.issuer_keys: {}: {cause}", path.display())]
pub struct KeyError {
    path: PathBuf,
    cause: String,
}

impl Keyring {
    /// One that has no keys yet.
    pub fn new(sources: &[KeySource]) -> Self {
        Self {
            sources: sources.to_vec(),
            sets: RwLock::new((0..=sources.len()).map(|_| None).collect()),
            begun: AtomicU64::new(0),
            succeeded: AtomicU64::new(0),
            missed: Cache::new(REMEMBERED_MISSES),
            hasher: RandomState::new(),
            wanted: Notify::new(),
            fetched: Notify::new(),
        }
    }

    /// Reads each file anew. One that is bad keeps the keys that it had, and delays no other.
    pub fn read_files(&self) -> Result<(), KeyError> {
        let mut outcome = Ok(());
        for (at, source) in self.sources.iter().enumerate() {
            let KeySource::File(path) = source else { continue };
            let is_first = self.sets.read()[at].is_none();
            match read_file(path, is_first) {
                Ok(set) => self.set(at, &path.display().to_string(), set),
                Err(cause) => outcome = outcome.and(Err(KeyError { path: path.clone(), cause })),
            }
        }
        outcome
    }

    pub fn set_own(&self, jwks: &str) -> Result<(), String> {
        KeySet::from_jwks(jwks).map(|set| self.set(self.sources.len(), "[idms]", set))
    }

    pub fn urls(&self) -> impl Iterator<Item = (usize, &str)> {
        self.sources.iter().enumerate().filter_map(|(at, source)| match source {
            KeySource::Url(url) => Some((at, url.as_str())),
            KeySource::File(_) => None,
        })
    }

    /// Fetches every URL with `get`. One that fails keeps the keys that it had.
    pub async fn fetch<'a, F>(&'a self, get: impl Fn(&'a str) -> F) -> bool
    where
        F: Future<Output = Result<String, String>>,
    {
        let (number, mut succeeded) = (self.begun.fetch_add(1, Ordering::SeqCst) + 1, true);
        for (at, url) in self.urls().collect::<Vec<_>>() {
            match get(url).await.and_then(|text| KeySet::from_jwks(&text)) {
                Ok(set) => self.set(at, url, set),
                Err(cause) => {
                    tracing::warn!(
                        url,
                        cause,
                        "the issuer's keys were not fetched; the last ones hold"
                    );
                    succeeded = false;
                }
            }
        }
        if succeeded {
            self.succeeded.store(number, Ordering::SeqCst);
        }
        self.fetched.notify_waiters();
        succeeded
    }

    /// Resolves when a token has come that a new fetch may help.
    pub async fn wanted(&self) {
        self.wanted.notified().await
    }

    /// Resolves when the next fetch after this call has ended.
    pub(super) fn next_fetch(&self) -> impl Future<Output = ()> {
        self.fetched.notified()
    }

    /// The first answer that a key gives.
    pub(super) fn find<T>(&self, attempt: impl FnMut(&Key) -> Option<T>) -> Option<T> {
        self.sets.read().iter().flatten().flat_map(|set| &set.usable).find_map(attempt)
    }

    /// Asks for a fetch on behalf of a token that no key verified, and says whether to wait for it.
    ///
    /// A token is older than the fetches begun after it came. So once one of those has succeeded,
    /// the issuer does not have its key.
    pub(super) fn may_yet_come(&self, token: &str, key_id: Option<&str>) -> bool {
        if self.urls().next().is_none() {
            return false;
        }
        self.wanted.notify_one();
        let succeeded = self.succeeded.load(Ordering::SeqCst);
        if key_id.map_or(succeeded > 0, |id| self.has(id)) {
            return false;
        }
        let hash = self.hasher.hash_one(token);
        let came_after =
            self.missed.get(&hash).unwrap_or_else(|| self.begun.load(Ordering::SeqCst));
        self.missed.insert(hash, came_after);
        succeeded <= came_after
    }

    pub(super) fn has(&self, key_id: &str) -> bool {
        self.find(|key| (key.id.as_deref() == Some(key_id)).then_some(())).is_some()
    }

    /// Says which keys are of no use, unless that is as before.
    fn set(&self, at: usize, origin: &str, set: KeySet) {
        let mut sets = self.sets.write();
        let summary = |set: &KeySet| (set.usable.is_empty(), set.unusable.clone());
        if sets[at].as_ref().map(summary) != Some(summary(&set)) {
            set.unusable
                .iter()
                .for_each(|cause| tracing::warn!("auth.issuer_keys: {origin}: {cause}"));
            if set.usable.is_empty() {
                tracing::warn!("auth.issuer_keys: {origin}: it holds no key that verifies tokens");
            }
        }
        sets[at] = Some(set);
    }
}

impl Default for Keyring {
    fn default() -> Self {
        Self::new(&[])
    }
}

impl FromStr for KeySource {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        if !text.contains("://") {
            return Ok(Self::File(text.into()));
        }
        match url::Url::parse(text) {
            Ok(url) if url.password().is_some() || !url.username().is_empty() => {
                Err("the URL of a JWKS cannot have a user or a password".into())
            }
            Ok(url) if matches!(url.scheme(), "http" | "https") => Ok(Self::Url(url.into())),
            _ => Err(format!("{text:?} is neither a file nor an http or https URL")),
        }
    }
}

/// A file with no usable key is a mistake at the start. Later it withdraws the keys that it had.
fn read_file(path: &Path, is_first: bool) -> Result<KeySet, String> {
    let bytes = std::fs::read(path).map_err(|error| error.to_string())?;
    let set = KeySet::read(&text::decode(&bytes, None).map_err(|error| error.to_string())?)?;
    if is_first && set.usable.is_empty() {
        let causes: String = set.unusable.iter().map(|cause| format!("; {cause}")).collect();
        return Err(format!("it holds no RSA or EC public key that verifies tokens{causes}"));
    }
    Ok(set)
}

/// The least time between two fetches that tokens ask for.
pub const REFETCH_SECONDS: u32 = 5;
const REMEMBERED_MISSES: usize = 4096;
