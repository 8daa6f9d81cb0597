//! Durable records behind one trait, and the one thread that writes them.

mod memory;
mod sqlite;
mod writer;

use std::path::PathBuf;

use bytes::Bytes;
use serde::Serialize;
use serde::de::DeserializeOwned;

pub use memory::Memory;
pub use sqlite::Sqlite;
pub use writer::Store;

/// A place that keeps values by kind and key.
pub trait Backend: Send {
    /// Applies all of `writes` in order, or none. On return they survive a crash.
    fn commit(&mut self, writes: &[Write]) -> Result<(), StoreError>;

    fn get(&mut self, kind: Kind, key: &str) -> Result<Option<Bytes>, StoreError>;

    /// Visits every record of a kind, in no set order.
    fn scan(&mut self, kind: Kind, visit: &mut Visitor<'_>) -> Result<(), StoreError>;
}

pub type Visitor<'a> = dyn FnMut(&str, &[u8]) -> Result<(), StoreError> + 'a;

/// What a record is. The names are part of the storage format.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Kind {
    /// A user's bindings and affiliations in one service.
    User,
    /// The affiliations to our groups of a user whom another server serves.
    Visitor,
    /// A group's status, alerts and other dynamic data in one service.
    Group,
    /// A subscription with its dialog.
    Subscription,
    /// A group document.
    GroupDocument,
    /// Any other XCAP document.
    Document,
    /// What a file of `provision.dir` held when it was last applied.
    File,
}

impl Kind {
    pub const ALL: [Self; 7] = [
        Self::User,
        Self::Visitor,
        Self::Group,
        Self::Subscription,
        Self::GroupDocument,
        Self::Document,
        Self::File,
    ];

    fn name(self) -> &'static str {
        match self {
            Self::User => "user",
            Self::Visitor => "visitor",
            Self::Group => "group-state",
            Self::Subscription => "subscription",
            Self::GroupDocument => "group-document",
            Self::Document => "document",
            Self::File => "file",
        }
    }
}

/// Sets a record, or with no value deletes it.
#[derive(Clone, Debug)]
pub struct Write {
    pub kind: Kind,
    pub key: String,
    pub value: Option<Bytes>,
}

impl Write {
    /// Records are JSON, so that a later release can add fields and `sqlite3` can show them.
    pub fn json(kind: Kind, key: String, record: &impl Serialize) -> Self {
        let mut value = Vec::with_capacity(1024);
        serde_json::to_writer(&mut value, record).expect("a record has only string keys");
        Self { kind, key, value: Some(value.into()) }
    }

    /// As [`Self::json`], but a record that is `blank` is deleted.
    pub fn json_unless(blank: bool, kind: Kind, key: String, record: &impl Serialize) -> Self {
        if blank { Self::delete(kind, key) } else { Self::json(kind, key, record) }
    }

    pub fn delete(kind: Kind, key: String) -> Self {
        Self { kind, key, value: None }
    }
}

/// Reads what [`Write::json`] wrote.
pub fn from_json<T: DeserializeOwned>(key: &str, value: &[u8]) -> Result<T, StoreError> {
    serde_json::from_slice(value)
        .map_err(|error| StoreError::Corrupt { key: key.into(), cause: error.to_string() })
}

#[derive(Clone, Debug, thiserror::Error)]
pub enum StoreError {
    #[error("cannot open the store {}: {cause}", path.display())]
    Open { path: PathBuf, cause: String },
    #[error("the store {} is in use by another muster process; stop it or change store.url", .0.display())]
    InUse(PathBuf),
    #[error("the store {} has format {found}, and this muster knows only up to {known}; upgrade muster", path.display())]
    TooNew { path: PathBuf, found: u32, known: u32 },
    #[error("the stored record {key:?} cannot be read: {cause}")]
    Corrupt { key: String, cause: String },
    #[error("the store failed: {0}")]
    Failed(String),
}

#[cfg(test)]
mod tests {
    use super::*;

    fn put(kind: Kind, key: &str, value: &'static str) -> Write {
        Write { kind, key: key.into(), value: Some(value.into()) }
    }

    fn contents(backend: &mut dyn Backend, kind: Kind) -> Vec<String> {
        let mut found = Vec::new();
        let mut visit = |key: &str, value: &[u8]| {
            found.push(format!("{key}={}", String::from_utf8_lossy(value)));
            Ok(())
        };
        backend.scan(kind, &mut visit).unwrap();
        found.sort();
        found
    }

    fn keeps_the_last_write_of_each_key(backend: &mut dyn Backend) {
        let first =
            [put(Kind::User, "a'", "1"), put(Kind::User, "b", "2"), put(Kind::File, "b", "3")];
        backend.commit(&first).unwrap();
        backend
            .commit(&[put(Kind::User, "a'", "4"), Write::delete(Kind::User, "b".into())])
            .unwrap();
        assert_eq!(contents(backend, Kind::User), ["a'=4"]);
        assert_eq!(contents(backend, Kind::File), ["b=3"]);
        assert_eq!(backend.get(Kind::File, "b").unwrap().unwrap(), "3");
        assert_eq!(backend.get(Kind::User, "b").unwrap(), None);
    }

    #[test]
    fn memory_keeps_records() {
        keeps_the_last_write_of_each_key(&mut Memory::default());
    }

    #[test]
    fn sqlite_keeps_records_across_a_reopening() {
        let dir = tempfile::tempdir().unwrap();
        let path = dir.path().join("new/muster.db");
        keeps_the_last_write_of_each_key(&mut Sqlite::open(&path).unwrap());
        assert_eq!(contents(&mut Sqlite::open(&path).unwrap(), Kind::User), ["a'=4"]);
    }

    #[test]
    fn second_opener_is_refused() {
        let dir = tempfile::tempdir().unwrap();
        let path = dir.path().join("muster.db");
        let _first = Sqlite::open(&path).unwrap();
        assert!(matches!(Sqlite::open(&path), Err(StoreError::InUse(_))));
    }

    #[test]
    fn newer_format_and_foreign_database_are_refused_untouched() {
        for (sql, fault) in
            [("PRAGMA user_version = 99", "format 99"), ("CREATE TABLE t (a)", "another program")]
        {
            let dir = tempfile::tempdir().unwrap();
            let path = dir.path().join("muster.db");
            rusqlite::Connection::open(&path).unwrap().execute_batch(sql).unwrap();
            let before = std::fs::read(&path).unwrap();
            let error = Sqlite::open(&path).err().unwrap().to_string();
            assert!(error.contains(fault), "{error}");
            assert_eq!(std::fs::read(&path).unwrap(), before);
        }
    }
}
