//! Finds the watches that a change bears on, without looking at the others.

use std::hash::Hash;

use foldhash::{HashMap, HashSet};

use super::Watch;
use crate::gms::Key;

/// Watches by what they watch. `Id` is whatever the owner knows a subscription by.
pub struct WatchIndex<Id>(HashMap<Key, HashSet<Id>>);

impl<Id> Default for WatchIndex<Id> {
    fn default() -> Self {
        Self(HashMap::default())
    }
}

impl<Id: Clone + Eq + Hash> WatchIndex<Id> {
    pub fn insert(&mut self, id: &Id, watch: &Watch) {
        keys(watch).for_each(|key| _ = self.0.entry(key).or_default().insert(id.clone()));
    }

    pub fn remove(&mut self, id: &Id, watch: &Watch) {
        for key in keys(watch) {
            if self.0.get_mut(&key).is_some_and(|ids| ids.remove(id) && ids.is_empty()) {
                self.0.remove(&key);
            }
        }
    }

    /// The watches to ask for a report after a change of `key`, each once.
    pub fn find(&self, key: &Key) -> HashSet<Id> {
        key.ancestors_and_self().filter_map(|key| self.0.get(key)).flatten().cloned().collect()
    }

    pub fn entries(&self) -> usize {
        self.0.len()
    }
}

fn keys(watch: &Watch) -> impl Iterator<Item = Key> {
    let targets = watch.entries.iter().filter_map(|entry| entry.target().ok());
    targets.flat_map(|target| target.keys().collect::<Vec<_>>())
}
