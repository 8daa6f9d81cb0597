//! Which documents name a thing, kept as the documents change.

use std::hash::Hash;

use foldhash::HashMap;
use smallvec::SmallVec;

use super::Key;

pub struct References<T>(HashMap<T, SmallVec<[Key; 1]>>);

impl<T> Default for References<T> {
    fn default() -> Self {
        Self(HashMap::default())
    }
}

impl<T: Clone + Eq + Hash> References<T> {
    pub fn insert(&mut self, document: &Key, named: &[T]) {
        for name in named {
            self.0.entry(name.clone()).or_default().push(document.clone());
        }
    }

    pub fn remove(&mut self, document: &Key, named: &[T]) {
        for name in named {
            let Some(documents) = self.0.get_mut(name) else { continue };
            documents.retain(|other| other != document);
            if documents.is_empty() {
                self.0.remove(name);
            }
        }
    }

    /// The documents that name it.
    pub fn to(&self, name: &T) -> &[Key] {
        self.0.get(name).map_or(&[], |documents| documents)
    }
}
