//! Records in one SQLite file, synced at every commit.

use std::fs;
use std::path::Path;
use std::sync::Arc;

use bytes::Bytes;
use rusqlite::{Connection, OpenFlags, OptionalExtension, params};

use super::sqlite_file::{self, Claim, unopened};
use super::{Backend, Batches, Exporter, Kind, StoreError, Visitor, Write};

pub struct Sqlite {
    connection: Connection,
    /// Dropped after the connection.
    claim: Arc<Claim>,
}

impl Sqlite {
    /// Opens or creates the file, and brings an older format up to date.
    pub fn open(path: &Path) -> Result<Self, StoreError> {
        let failed = |cause: &dyn ToString| unopened(path, cause);
        let claim = Claim::take(path)?;
        let mut connection = Connection::open(&claim.path).map_err(|error| failed(&error))?;
        let found = version(&connection, path)?;
        claim.restrict();
        prepare(&mut connection, found).map_err(|error| failed(&error))?;
        Ok(Self { connection, claim: claim.into() })
    }

    /// Whether `file` is the database at `path`, its log or its lock.
    pub fn owns(path: &Path, file: &Path) -> bool {
        let (Ok(path), Ok(file)) = (fs::canonicalize(path), fs::canonicalize(file)) else {
            return false;
        };
        sqlite_file::files(&path).contains(&file)
    }

    /// Visits a snapshot of every record, whoever is writing them.
    pub fn export(path: &Path, visit: &mut Exporter<'_>) -> Result<(), StoreError> {
        let real = sqlite_file::resolve(path)?;
        let connection = Connection::open_with_flags(real, OpenFlags::SQLITE_OPEN_READ_ONLY)
            .map_err(|error| unopened(path, &error))?;
        version(&connection, path)?;
        let mut select = connection.prepare("SELECT kind, key, value FROM records")?;
        let mut rows = select.query([])?;
        while let Some(row) = rows.next()? {
            let (kind, key): (String, String) = (row.get(0)?, row.get(1)?);
            visit(Kind::named(&kind)?, &key, &row.get::<_, Vec<u8>>(2)?)?;
        }
        Ok(())
    }
}

impl Backend for Sqlite {
    fn commit(&mut self, writes: &[Write]) -> Result<(), StoreError> {
        let transaction = self.connection.transaction()?;
        apply(&transaction, writes)?;
        Ok(transaction.commit()?)
    }

    fn replace(&mut self, batches: &mut Batches<'_>) -> Result<(), StoreError> {
        let transaction = self.connection.transaction()?;
        transaction.execute_batch("DELETE FROM records")?;
        for batch in batches {
            apply(&transaction, &batch?)?;
        }
        Ok(transaction.commit()?)
    }

    /// A commit whose sync failed may lie whole in the log, where recovery after a crash would find
    /// it. The next commit, however small, is written over it.
    fn recover(&mut self) -> Result<(), StoreError> {
        // A log that has been copied back is used again from its start, which a full disk allows.
        _ = self.connection.execute_batch("PRAGMA wal_checkpoint(PASSIVE)");
        Ok(self.connection.pragma_update(None, "user_version", MIGRATIONS.len() as u32)?)
    }

    fn get(&mut self, kind: Kind, key: &str) -> Result<Option<Bytes>, StoreError> {
        let mut select = self
            .connection
            .prepare_cached("SELECT value FROM records WHERE kind = ?1 AND key = ?2")?;
        let value = select.query_row([kind.name(), key], |row| row.get::<_, Vec<u8>>(0));
        Ok(value.optional()?.map(Bytes::from))
    }

    fn reader(&self) -> Option<Box<dyn Backend>> {
        let flags = OpenFlags::SQLITE_OPEN_READ_ONLY | OpenFlags::SQLITE_OPEN_NO_MUTEX;
        let connection = Connection::open_with_flags(&self.claim.path, flags).ok()?;
        Some(Box::new(Self { connection, claim: self.claim.clone() }))
    }

    fn scan(&mut self, kind: Kind, visit: &mut Visitor<'_>) -> Result<(), StoreError> {
        // In the order of the file, and not of the keys, each page is read once.
        let snapshot = self.connection.transaction()?;
        let mut list = snapshot.prepare("SELECT rowid FROM records WHERE kind = ?1")?;
        let ids = list.query_map([kind.name()], |row| row.get(0))?;
        let mut ids = ids.collect::<Result<Vec<i64>, _>>()?;
        ids.sort_unstable();
        // The plus keeps SQLite from going by the index of keys.
        let mut select = snapshot.prepare(
            "SELECT key, value FROM records WHERE rowid BETWEEN ?1 AND ?2 AND +kind = ?3",
        )?;
        for run in ids.chunk_by(|a, b| a.abs_diff(*b) <= NEARBY_ROWS) {
            let mut rows = select.query(params![run.first(), run.last(), kind.name()])?;
            while let Some(row) = rows.next()? {
                let key = row.get_ref(0)?.as_str().map_err(rusqlite::Error::from)?;
                visit(key, row.get_ref(1)?.as_bytes().map_err(rusqlite::Error::from)?)?;
            }
        }
        Ok(())
    }
}

impl From<rusqlite::Error> for StoreError {
    fn from(error: rusqlite::Error) -> Self {
        Self::Failed(error.to_string())
    }
}

fn apply(transaction: &Connection, writes: &[Write]) -> rusqlite::Result<()> {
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
    Ok(())
}

/// The format of the file. A newer one is refused, and so is a database that is not ours.
fn version(connection: &Connection, path: &Path) -> Result<u32, StoreError> {
    let inspect =
        "SELECT user_version, (SELECT count(*) FROM sqlite_schema) FROM pragma_user_version";
    let (found, tables): (u32, u32) = connection
        .query_row(inspect, [], |row| row.try_into())
        .map_err(|error| unopened(path, &error))?;
    let known = MIGRATIONS.len() as u32;
    if found > known {
        return Err(StoreError::TooNew { store: path.display().to_string(), found, known });
    }
    if found == 0 && tables > 0 {
        return Err(unopened(path, &"it is the database of another program"));
    }
    Ok(found)
}

fn prepare(connection: &mut Connection, version: u32) -> rusqlite::Result<()> {
    // Rare checkpoints let a page that changes often be copied back once. The limit is twice that
    // many pages: without it the log stays as large as the largest commit, such as a provisioning.
    connection.execute_batch(
        "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA wal_autocheckpoint = 30000;
        PRAGMA journal_size_limit = 250000000",
    )?;
    for (migration, next) in MIGRATIONS.iter().zip(1u32..).skip(version as usize) {
        let transaction = connection.transaction()?;
        transaction.execute_batch(migration)?;
        transaction.pragma_update(None, "user_version", next)?;
        transaction.commit()?;
    }
    Ok(())
}

/// Stepping over so many rows of other kinds costs no more than a search.
const NEARBY_ROWS: u64 = 8;

/// Entry n takes the format from version n to n + 1. A released entry never changes.
const MIGRATIONS: &[&str] = &["CREATE TABLE records (
    kind TEXT NOT NULL, key TEXT NOT NULL, value BLOB NOT NULL, PRIMARY KEY (kind, key)
)"];

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn log_shrinks_after_a_large_commit() {
        let dir = tempfile::tempdir().unwrap();
        let mut store = Sqlite::open(&dir.path().join("store.db")).unwrap();
        store.connection.pragma_update(None, "synchronous", "OFF").unwrap();
        let value = Some(Bytes::from(vec![0; 1 << 20]));
        let write =
            |row: u32| Write { kind: Kind::File, key: row.to_string(), value: value.clone() };
        let log_bytes = || fs::metadata(dir.path().join("store.db-wal")).unwrap().len();
        store.commit(&Vec::from_iter((0..240).map(write))).unwrap();
        let largest = log_bytes();
        store.commit(&[write(240)]).unwrap();
        assert!(log_bytes() < largest);
    }

    #[test]
    fn reader_has_what_is_committed_and_holds_up_no_commit() {
        let dir = tempfile::tempdir().unwrap();
        let mut store = Sqlite::open(&dir.path().join("store.db")).unwrap();
        let write = |key: &str| [Write::json(Kind::User, key.into(), &0)];
        store.commit(&write("before")).unwrap();

        let (mut reader, mut found) = (store.reader().unwrap(), Vec::new());
        let mut visit = |key: &str, _: &[u8]| {
            found.push(key.to_owned());
            store.commit(&write("meanwhile"))
        };
        reader.scan(Kind::User, &mut visit).unwrap();
        assert_eq!(found, ["before"]);
    }

    #[test]
    fn scan_finds_its_kind_however_far_apart_the_rows_lie() {
        let dir = tempfile::tempdir().unwrap();
        let mut store = Sqlite::open(&dir.path().join("store.db")).unwrap();
        let is_user = |row: &u32| row.isqrt().pow(2) == *row;
        let kind = |row| if is_user(&row) { Kind::User } else { Kind::File };
        let writes = (0..200).map(|row| Write::json(kind(row), row.to_string(), &row));
        store.commit(&Vec::from_iter(writes)).unwrap();

        let mut found = Vec::new();
        let mut visit = |key: &str, value: &[u8]| {
            assert_eq!(key.as_bytes(), value);
            found.push(key.parse::<u32>().unwrap());
            Ok(())
        };
        store.scan(Kind::User, &mut visit).unwrap();
        assert_eq!(found, Vec::from_iter((0..200).filter(is_user)));
    }
}
