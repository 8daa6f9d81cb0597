//! Keeps writers of one document apart, and lets the others share the store's syncs.

use std::hash::{BuildHasher, Hash};

use foldhash::quality::RandomState;
use parking_lot::{Mutex, MutexGuard, RwLock, RwLockReadGuard, RwLockWriteGuard};

use super::Key;

/// Locks are taken in the order of the fields, and one of each at most.
pub struct Locks {
    all: RwLock<()>,
    documents: [Mutex<()>; STRIPES],
    ids: Mutex<()>,
    hasher: RandomState,
}

const STRIPES: usize = 1024;

impl Default for Locks {
    fn default() -> Self {
        Self {
            all: RwLock::new(()),
            documents: [const { Mutex::new(()) }; STRIPES],
            ids: Mutex::new(()),
            hasher: RandomState::default(),
        }
    }
}

impl Locks {
    /// For a write of several documents.
    pub fn exclusive(&self) -> RwLockWriteGuard<'_, ()> {
        self.all.write()
    }

    pub fn document(&self, key: &Key) -> (RwLockReadGuard<'_, ()>, MutexGuard<'_, ()>) {
        (self.all.read(), self.documents[self.stripe(key)].lock())
    }

    /// Held from finding an ID free until it is taken.
    pub fn ids(&self) -> MutexGuard<'_, ()> {
        self.ids.lock()
    }

    fn stripe(&self, key: impl Hash) -> usize {
        self.hasher.hash_one(key) as usize % STRIPES
    }
}
