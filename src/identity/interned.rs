//! The interned text of an identity. Each spelling is stored once, however many tables hold it, so
//! an identity is one pointer and is nearly always compared as one.

use std::borrow::{Borrow, Cow};
use std::cmp::Ordering;
use std::hash::{BuildHasher, BuildHasherDefault, Hash, Hasher};
use std::sync::{Arc, LazyLock};

use foldhash::HashSet;
use foldhash::quality::RandomState;
use parking_lot::Mutex;
use smallstr::SmallString;

/// An identity as it was spelt, and its normalised key, by which it is compared and hashed.
#[derive(Clone)]
pub struct Interned(Arc<Text>);

struct Text {
    hash: u32,
    key_length: u32,
    /// The key, followed by the spelling if that differs.
    both: SmallString<[u8; 48]>,
}

/// The spellings in use of one kind of identity.
pub struct Interner(LazyLock<[Mutex<HashSet<BySpelling>>; SHARDS]>);

struct BySpelling(Interned);

/// For a table keyed by identities, whose hashes are seeded already. It takes no room.
pub type ById = BuildHasherDefault<IdHasher>;

#[derive(Default)]
pub struct IdHasher(u64);

impl Interned {
    pub fn new(key: &str, spelling: &str) -> Self {
        let both = if key == spelling { key.into() } else { [key, spelling].concat().into() };
        Self(Arc::new(Text {
            hash: HASHER.hash_one(key) as u32,
            key_length: key.len() as u32,
            both,
        }))
    }

    pub fn key(&self) -> &str {
        &self.0.both[..self.0.key_length as usize]
    }

    pub fn spelling(&self) -> &str {
        match &self.0.both[self.0.key_length as usize..] {
            "" => &self.0.both,
            spelling => spelling,
        }
    }
}

impl Interner {
    pub const fn new() -> Self {
        Self(LazyLock::new(|| std::array::from_fn(|_| Mutex::default())))
    }

    /// `key_of` is asked only for a spelling that is not in use.
    pub fn intern<'t, E>(
        &self,
        spelling: &'t str,
        key_of: impl FnOnce(&'t str) -> Result<Cow<'t, str>, E>,
    ) -> Result<Interned, E> {
        let mut known = self.0[HASHER.hash_one(spelling) as usize % SHARDS].lock();
        if let Some(found) = known.get(spelling) {
            return Ok(found.0.clone());
        }
        let new = Interned::new(&key_of(spelling)?, spelling);
        // Before the table grows, it drops the entries that have no other owner.
        if known.len() == known.capacity() {
            known.retain(|BySpelling(interned)| Arc::strong_count(&interned.0) > 1);
            let room = known.len() / 4 + 8;
            let size = known.len() + room;
            known.shrink_to(size);
            known.reserve(room);
        }
        known.insert(BySpelling(new.clone()));
        Ok(new)
    }
}

impl PartialEq for Interned {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0) || self.0.hash == other.0.hash && self.key() == other.key()
    }
}

impl Eq for Interned {}

impl Hash for Interned {
    fn hash<H: Hasher>(&self, state: &mut H) {
        state.write_u32(self.0.hash);
    }
}

impl Ord for Interned {
    fn cmp(&self, other: &Self) -> Ordering {
        self.key().cmp(other.key())
    }
}

impl PartialOrd for Interned {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl Hasher for IdHasher {
    fn write(&mut self, bytes: &[u8]) {
        bytes.iter().for_each(|byte| self.write_u32((*byte).into()));
    }

    fn write_u32(&mut self, hash: u32) {
        self.0 = (self.0 ^ u64::from(hash)).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    }

    fn finish(&self) -> u64 {
        self.0
    }
}

impl Borrow<str> for BySpelling {
    fn borrow(&self) -> &str {
        self.0.spelling()
    }
}

impl PartialEq for BySpelling {
    fn eq(&self, other: &Self) -> bool {
        self.0.spelling() == other.0.spelling()
    }
}

impl Eq for BySpelling {}

impl Hash for BySpelling {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.0.spelling().hash(state);
    }
}

static HASHER: LazyLock<RandomState> = LazyLock::new(RandomState::default);
/// Enough to keep a sweep short among millions of identities.
const SHARDS: usize = 256;

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn spelling_in_use_is_shared_and_others_are_let_go() {
        let interner = Interner::new();
        let intern = |text: &str| interner.intern(text, |text| Ok::<_, ()>(text.into())).unwrap();
        let kept = intern("kept");
        (0..100_000).for_each(|number| drop(intern(&number.to_string())));
        assert!(Arc::ptr_eq(&kept.0, &intern("kept").0));
        assert!(interner.0.iter().map(|shard| shard.lock().len()).sum::<usize>() < 16 * SHARDS);
    }
}
