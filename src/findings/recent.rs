//! A map that forgets what was written longest ago.

use std::hash::Hash;

use foldhash::HashMap;

/// It holds at least the latest `capacity` entries, and at most twice as many.
pub struct Recent<K, V> {
    newer: HashMap<K, V>,
    older: HashMap<K, V>,
    capacity: usize,
}

impl<K: Hash + Eq, V> Recent<K, V> {
    pub fn new(capacity: usize) -> Self {
        Self { newer: HashMap::default(), older: HashMap::default(), capacity }
    }

    pub fn insert(&mut self, key: K, value: V) {
        if self.newer.len() >= self.capacity {
            self.older = std::mem::take(&mut self.newer);
        }
        self.older.remove(&key);
        self.newer.insert(key, value);
    }

    pub fn get(&self, key: &K) -> Option<&V> {
        self.newer.get(key).or_else(|| self.older.get(key))
    }

    pub fn get_mut(&mut self, key: &K) -> Option<&mut V> {
        self.newer.get_mut(key).or_else(|| self.older.get_mut(key))
    }

    pub fn remove(&mut self, key: &K) -> Option<V> {
        self.newer.remove(key).or_else(|| self.older.remove(key))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn keeps_the_latest_and_no_more_than_twice_its_capacity() {
        let mut recent = Recent::new(10);
        (0..1005).for_each(|key| recent.insert(key, ()));
        let kept: Vec<_> = (0..1005).filter(|key| recent.get(key).is_some()).collect();
        assert_eq!(kept, (990..1005).collect::<Vec<_>>());
    }
}
