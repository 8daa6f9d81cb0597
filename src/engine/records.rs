//! One table of the live state.

use std::hash::Hash;
use std::sync::Arc;

use dashmap::DashMap;
use foldhash::fast::RandomState;

/// Whatever is not kept is blank.
pub(super) struct Records<K, V> {
    pub kept: DashMap<K, Arc<V>, RandomState>,
    pub blank: Arc<V>,
}

impl<K: Clone + Eq + Hash, V> Records<K, V> {
    pub fn get(&self, key: &K) -> Arc<V> {
        self.kept.get(key).map_or_else(|| self.blank.clone(), |value| value.clone())
    }

    pub fn set(&self, key: &K, value: Option<&Arc<V>>) {
        match value {
            Some(value) => _ = self.kept.insert(key.clone(), value.clone()),
            None => _ = self.kept.remove(key),
        }
    }
}

impl<K: Eq + Hash, V: Default> Default for Records<K, V> {
    fn default() -> Self {
        Self { kept: DashMap::default(), blank: Arc::default() }
    }
}
