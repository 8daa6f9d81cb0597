//! What the store remembers of the files that were applied. These are storage formats.

use std::fmt;
use std::str::FromStr;

use aws_lc_rs::digest;
use foldhash::HashMap;
use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

use crate::gms::Key;
use crate::store::{self, Kind, Store, StoreError, Write};

/// The first half of a SHA-256. It is stored in hexadecimal.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Digest(pub u128);

/// What a file gave, stored under the digest of its bytes.
#[derive(Serialize, Deserialize)]
pub(super) struct Applied {
    pub document: Key,
    /// Of the document's text.
    pub text: Digest,
    /// That of the file when it was last read.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub stamp: Option<u64>,
}

/// What stands for a whole set of files, in any order: the sums of their stamps and of their
/// digests, as far as every file has one.
#[derive(Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Sums {
    pub stamps: Option<String>,
    pub digests: Option<String>,
}

/// The digests of files by their stamps, which spare reading those files.
#[derive(Default)]
pub struct FileDigests(pub(super) HashMap<u64, Digest>);

impl Digest {
    pub fn of(bytes: &[u8]) -> Self {
        let digest = digest::digest(&digest::SHA256, bytes);
        Self(digest.as_ref().iter().take(16).fold(0, |half, byte| half << 8 | u128::from(*byte)))
    }
}

impl fmt::Display for Digest {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:032x}", self.0)
    }
}

impl FromStr for Digest {
    type Err = std::num::ParseIntError;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        u128::from_str_radix(text, 16).map(Self)
    }
}

impl Serialize for Digest {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

impl<'de> Deserialize<'de> for Digest {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        <&str>::deserialize(deserializer)?.parse().map_err(de::Error::custom)
    }
}

impl Applied {
    pub fn load(store: &Store, mut take: impl FnMut(Digest, Self)) -> Result<(), StoreError> {
        let decode = |key: &str, record: &[u8]| {
            let corrupt = |_| StoreError::Corrupt { key: key.into(), cause: "no digest".into() };
            Ok((key.parse().map_err(corrupt)?, store::from_json(key, record)?))
        };
        store.load(Kind::File, decode, |(digest, applied)| take(digest, applied))
    }
}

impl Sums {
    pub fn stored(store: &Store) -> Result<Self, StoreError> {
        let record = store.get(Kind::Node, SUMS)?;
        Ok(record.map(|it| store::from_json(SUMS, &it)).transpose()?.unwrap_or_default())
    }

    pub fn record(&self) -> Write {
        Write::json(Kind::Node, SUMS.into(), self)
    }

    /// Whether both are known to be of the same files.
    pub fn matches(&self, other: &Self) -> bool {
        let is_same = |ours: &Option<String>, theirs| ours.is_some() && ours == theirs;
        is_same(&self.stamps, &other.stamps) || is_same(&self.digests, &other.digests)
    }
}

impl FileDigests {
    /// Commits to `store` wait meanwhile.
    pub fn stored(store: &Store) -> Result<Self, StoreError> {
        let mut digests = HashMap::default();
        Applied::load(store, |digest, it| digests.extend(it.stamp.map(|stamp| (stamp, digest))))?;
        Ok(Self(digests))
    }
}

/// The record of the set of files that was applied last.
const SUMS: &str = "files";
