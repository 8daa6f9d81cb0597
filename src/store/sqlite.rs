//! Records in one SQLite file, synced at every commit.

use std::fs::{self, File, TryLockError};
use std::path::Path;

use bytes::Bytes;
use rusqlite::{Connection, OptionalExtension, params};

use super::{Backend, Kind, StoreError, Visitor, Write};

pub struct Sqlite {
    connection: Connection,
    /// Held for life: two servers on one file would overwrite each other's records.
    _lock: File,
}

impl Sqlite {
    /// Opens or creates the file, and brings an older format up to date.
    pub fn open(path: &Path) -> Result<Self, StoreError> {
        let failed =
            |cause: &dyn ToString| StoreError::Open { path: path.into(), cause: cause.to_string() };
        if let Some(dir) = path.parent() {
            fs::create_dir_all(dir).map_err(|error| failed(&error))?;
        }
        let lock =
            File::create(path.with_added_extension("lock")).map_err(|error| failed(&error))?;
        lock.try_lock().map_err(|error| match error {
            TryLockError::WouldBlock => StoreError::InUse(path.into()),
            TryLockError::Error(error) => failed(&error),
        })?;

        let mut connection = Connection::open(path).map_err(|error| failed(&error))?;
        let inspect =
            "SELECT user_version, (SELECT count(*) FROM sqlite_schema) FROM pragma_user_version";
        let (found, tables): (u32, u32) = connection
            .query_row(inspect, [], |row| row.try_into())
            .map_err(|error| failed(&error))?;
        let known = MIGRATIONS.len() as u32;
        if found > known {
            return Err(StoreError::TooNew { path: path.into(), found, known });
        }
        if found == 0 && tables > 0 {
            return Err(failed(&"it is the database of another program"));
        }
        prepare(&mut connection, found).map_err(|error| failed(&error))?;
        Ok(Self { connection, _lock: lock })
    }
}

impl Backend for Sqlite {
    fn commit(&mut self, writes: &[Write]) -> Result<(), StoreError> {
        let transaction = self.connection.transaction()?;
        {
            let mut upsert = transaction.prepare_cached(
                "INSERT INTO records VALUES (?1, ?2, ?3) ON CONFLICT DO UPDATE SET value = ?3",
            )?;
            let mut delete =
                transaction.prepare_cached("DELETE FROM records WHERE kind = ?1 AND key = ?2")?;
            for Write { kind, key, value } in writes {
                match value {
                    Some(value) => upsert.execute(params![kind.name(), key, &value[..]])?,
                    None => delete.execute(params![kind.name(), key])?,
                };
            }
        }
        Ok(transaction.commit()?)
    }

    fn get(&mut self, kind: Kind, key: &str) -> Result<Option<Bytes>, StoreError> {
        let mut select = self
            .connection
            .prepare_cached("SELECT value FROM records WHERE kind = ?1 AND key = ?2")?;
        let value = select.query_row([kind.name(), key], |row| row.get::<_, Vec<u8>>(0));
        Ok(value.optional()?.map(Bytes::from))
    }

    fn scan(&mut self, kind: Kind, visit: &mut Visitor<'_>) -> Result<(), StoreError> {
        let mut select =
            self.connection.prepare("SELECT key, value FROM records WHERE kind = ?1")?;
        let mut rows = select.query([kind.name()])?;
        while let Some(row) = rows.next()? {
            let key = row.get_ref(0)?.as_str().map_err(rusqlite::Error::from)?;
            visit(key, row.get_ref(1)?.as_bytes().map_err(rusqlite::Error::from)?)?;
        }
        Ok(())
    }
}

impl From<rusqlite::Error> for StoreError {
    fn from(error: rusqlite::Error) -> Self {
        Self::Failed(error.to_string())
    }
}

fn prepare(connection: &mut Connection, version: u32) -> rusqlite::Result<()> {
    // Rare checkpoints let a page that changes often be copied back once.
    connection.execute_batch(
        "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA wal_autocheckpoint = 30000",
    )?;
    for (migration, next) in MIGRATIONS.iter().zip(1u32..).skip(version as usize) {
        let transaction = connection.transaction()?;
        transaction.execute_batch(migration)?;
        transaction.pragma_update(None, "user_version", next)?;
        transaction.commit()?;
    }
    Ok(())
}

/// Entry n takes the format from version n to n + 1. A released entry never changes.
const MIGRATIONS: &[&str] = &["CREATE TABLE records (
    kind TEXT NOT NULL, key TEXT NOT NULL, value BLOB NOT NULL, PRIMARY KEY (kind, key)
)"];
