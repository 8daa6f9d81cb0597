//! Keeps writers of one document apart, and lets the others share the store's syncs.

use std::hash::{BuildHasher, Hash};

use foldhash::quality::RandomState;
use parking_lot::{Mutex, MutexGuard, RwLock, RwLockReadGuard, RwLockWriteGuard};

use super::Key;
use crate::identity::GroupId;

/// Locks are taken in the order of the fields, and one of each at most.
pub struct Locks {
    all: RwLock<()>,
    documents: [Mutex<()>; STRIPES],
    group_ids: [Mutex<()>; STRIPES],
    hasher: RandomState,
}

const STRIPES: usize = 1024;

impl Default for Locks {
    fn default() -> Self {
        let stripes = || [const { Mutex::new(()) }; STRIPES];
        Self {
            all: RwLock::new(()),
            documents: stripes(),
            group_ids: stripes(),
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

    /// Held from finding a group ID free until it is taken.
    pub fn group_id(&self, id: &GroupId) -> MutexGuard<'_, ()> {
        self.group_ids[self.stripe(id)].lock()
    }

    fn stripe(&self, key: impl Hash) -> usize {
        self.hasher.hash_one(key) as usize % STRIPES
    }
}
