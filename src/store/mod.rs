//! Durable records behind one trait, and the one thread that writes them.

pub mod archive;
mod lease;
mod load;
mod memory;
mod postgres;
mod sqlite;
mod sqlite_file;
mod writer;

use bytes::Bytes;
pub use lease::Lease;
pub use memory::Memory;
pub use postgres::{Candidate, Follower, Position, Postgres, PostgresUrl};
use serde::Serialize;
use serde::de::DeserializeOwned;
pub use sqlite::Sqlite;
pub use writer::Store;

/// A place that keeps values by kind and key.
pub trait Backend: Send {
    /// Applies all of `writes` in order, or none. On return they survive a crash.
    fn commit(&mut self, writes: &[Write]) -> Result<(), StoreError>;

    fn get(&mut self, kind: Kind, key: &str) -> Result<Option<Bytes>, StoreError>;

    /// Visits every record of a kind, in no set order.
    fn scan(&mut self, kind: Kind, visit: &mut Visitor<'_>) -> Result<(), StoreError>;

    /// A further way to scan the same records, which leaves this one free meanwhile.
    fn reader(&self) -> Option<Box<dyn Backend>> {
        None
    }

    /// Puts `batches` in the place of every record, or on any error changes nothing. This default
    /// holds them all in memory.
    fn replace(&mut self, batches: &mut Batches<'_>) -> Result<(), StoreError> {
        let mut writes = Vec::new();
        for kind in Kind::ALL {
            self.scan(kind, &mut |key, _| {
                writes.push(Write::delete(kind, key.into()));
                Ok(())
            })?;
        }
        for batch in batches {
            writes.extend(batch?);
        }
        self.commit(&writes)
    }

    /// Called after a failed commit until it succeeds, which says that writing works again and
    /// that the failed commit can never take effect.
    fn recover(&mut self) -> Result<(), StoreError> {
        Ok(())
    }

    fn lease(&self) -> Lease {
        Lease::permanent()
    }
}

pub type Batches<'a> = dyn Iterator<Item = Result<Vec<Write>, StoreError>> + 'a;
pub type Exporter<'a> = dyn FnMut(Kind, &str, &[u8]) -> Result<(), StoreError> + 'a;
pub type Visitor<'a> = dyn FnMut(&str, &[u8]) -> Result<(), StoreError> + 'a;

/// What a record is. The names are part of the storage format.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Kind {
    /// A user's bindings and affiliations in one service.
    User,
    /// The affiliations to our groups of a user whom another server serves.
    RemoteUser,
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
    /// Where the node that served last was reached.
    Node,
    /// One device's IMS registration.
    Registration,
    /// The holders of a functional alias in one service.
    Alias,
    /// The aliases that a user has bound to our groups in one service.
    AliasBindings,
}

impl Kind {
    pub const ALL: [Self; 11] = [
        Self::User,
        Self::RemoteUser,
        Self::Group,
        Self::Subscription,
        Self::GroupDocument,
        Self::Document,
        Self::File,
        Self::Node,
        Self::Registration,
        Self::Alias,
        Self::AliasBindings,
    ];

    fn named(name: &str) -> Result<Self, StoreError> {
        let found = Self::ALL.into_iter().find(|kind| kind.name() == name);
        found.ok_or_else(|| StoreError::Failed(format!("it has a record of the kind {name:?}")))
    }

    fn name(self) -> &'static str {
        match self {
            Self::User => "user",
            Self::RemoteUser => "visitor",
            Self::Group => "group-state",
            Self::Subscription => "subscription",
            Self::GroupDocument => "group-document",
            Self::Document => "document",
            Self::File => "file",
            Self::Node => "node",
            Self::Registration => "registration",
            Self::Alias => "alias",
            Self::AliasBindings => "alias-bindings",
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

    /// About how many bytes it takes, in memory or on the way to a database.
    fn size(&self) -> usize {
        size_of::<Self>() + self.key.len() + self.value.as_ref().map_or(0, Bytes::len)
    }
}

/// Reads what [`Write::json`] wrote.
pub fn from_json<T: DeserializeOwned>(key: &str, value: &[u8]) -> Result<T, StoreError> {
    let corrupt = |cause: String| StoreError::Corrupt { key: key.into(), cause };
    // One check of the whole is quicker than one for each string.
    let text = str::from_utf8(value).map_err(|error| corrupt(error.to_string()))?;
    serde_json::from_str(text).map_err(|error| corrupt(error.to_string()))
}

#[derive(Clone, Debug, thiserror::Error)]
pub enum StoreError {
    #[error("cannot open the store {store}: {cause}")]
    Open { store: String, cause: String },
    #[error("the store {0} is in use by another muster process; stop it or change store.url")]
    InUse(String),
    #[error(
        "the store {store} has format {found}, and this muster knows only up to {known}; upgrade muster"
    )]
    TooNew { store: String, found: u32, known: u32 },
    #[error("the database cannot be reached: {0}")]
    Unreachable(String),
    #[error(
        "the database completes no commit, since it waits for a synchronous standby; see its synchronous_standby_names"
    )]
    Unreplicated,
    #[error("this node is no longer the active one of its set")]
    Deposed,
    #[error("the store holds data; --force replaces all of it")]
    NotEmpty,
    #[error("the backup {0}")]
    Archive(String),
    #[error("the stored record {key:?} cannot be read: {cause}")]
    Corrupt { key: String, cause: String },
    #[error("the store failed: {0}")]
    Failed(String),
}
