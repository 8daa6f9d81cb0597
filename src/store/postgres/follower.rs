//! Reads a node set's records while another node writes them, and then each of its commits.

use std::sync::Arc;
use std::time::SystemTime;

use bytes::Bytes;
use indexmap::IndexMap;
use tokio_postgres::Row;

use super::session::{Session, wait, with_timeout};
use super::{GET, digest, schema, select};
use crate::store::{Backend, Kind, Lease, StoreError, Visitor, Write};

/// As a [`Backend`] it can only be read. [`super::Candidate::follower`] makes it.
#[derive(Clone)]
pub struct Follower {
    pub(super) session: Arc<Session>,
    pub(super) node_set: String,
}

/// One commit. Its time tells it from another with its number, as after a restore.
#[derive(Clone, Copy, PartialEq)]
pub struct Position {
    number: i64,
    pub(super) epoch: i64,
    written: SystemTime,
}

impl Follower {
    /// The latest commit, unless the active node is of a release that does not note its commits.
    pub fn position(&self) -> Result<Option<Position>, StoreError> {
        wait(async {
            let read = async {
                if !schema::has_table(&self.session, schema::CHANGES).await? {
                    return Ok(None);
                }
                let latest = self.session.query_opt(LATEST, &[&self.node_set]).await?;
                latest.as_ref().map(Position::of).transpose()
            };
            with_timeout(read).await?
        })
    }

    /// Moves `position` on by some commits, and gives the records that those wrote as they are now,
    /// deleted ones first. It stays where it is if there is no later commit.
    ///
    /// `None` says that a commit may have been missed, so that everything must be read again.
    pub fn advance(&self, position: &mut Position) -> Result<Option<Vec<Write>>, StoreError> {
        wait(async {
            let rows = with_timeout(self.session.query(SINCE, &[&self.node_set, &position.number]))
                .await??;
            if rows.first().map(Position::of).transpose()? != Some(*position) {
                return Ok(None);
            }
            let (mut last, mut writes) = (*position, IndexMap::new());
            for row in &rows[1..] {
                let next = Position::of(row)?;
                // An epoch that is passed over was that of a node which noted nothing.
                if next.number != last.number + 1 || next.epoch > last.epoch + 1 {
                    return Ok(None);
                }
                let (kinds, keys): (Vec<&str>, Vec<&[u8]>) = (row.try_get(3)?, row.try_get(4)?);
                for (kind, key) in kinds.into_iter().zip(keys) {
                    let key = String::from_utf8_lossy(key).into_owned();
                    let id = digest(&[&self.node_set, kind, &key]).as_ref().to_vec();
                    writes.insert(id, Write::delete(Kind::named(kind)?, key));
                }
                last = next;
                if writes.len() >= BATCH {
                    break;
                }
            }
            let ids: Vec<&Vec<u8>> = writes.keys().collect();
            for row in with_timeout(self.session.query(VALUES, &[&ids])).await?? {
                if let Some(write) = writes.get_mut(row.try_get::<_, &[u8]>(0)?) {
                    write.value = Some(Bytes::copy_from_slice(row.try_get(1)?));
                }
            }
            let mut writes: Vec<_> = writes.into_values().collect();
            writes.sort_by_key(|write| write.value.is_some());
            *position = last;
            Ok(Some(writes))
        })
    }
}

impl Position {
    fn of(row: &Row) -> Result<Self, StoreError> {
        Ok(Self { number: row.try_get(0)?, epoch: row.try_get(1)?, written: row.try_get(2)? })
    }
}

impl Backend for Follower {
    fn commit(&mut self, _: &[Write]) -> Result<(), StoreError> {
        Err(StoreError::Deposed)
    }

    fn get(&mut self, kind: Kind, key: &str) -> Result<Option<Bytes>, StoreError> {
        let id = digest(&[&self.node_set, kind.name(), key]);
        let row = wait(async { Ok(self.session.query_opt(GET, &[&id.as_ref()]).await?) })?;
        Ok(row.map(|row| row.try_get(0).map(Bytes::copy_from_slice)).transpose()?)
    }

    fn scan(&mut self, kind: Kind, visit: &mut Visitor<'_>) -> Result<(), StoreError> {
        let mut visit = |_: Kind, key: &str, value: &[u8]| visit(key, value);
        wait(select(&self.session, &self.node_set, &[kind], &mut visit))
    }

    fn lease(&self) -> Lease {
        Lease::lacking()
    }
}

/// About how many records are read at a time.
const BATCH: usize = 20_000;

const LATEST: &str = "
    SELECT number, epoch, written FROM (
        SELECT * FROM muster_changes WHERE node_set = $1 ORDER BY number DESC LIMIT 1
    ) AS latest
    WHERE epoch = (SELECT epoch FROM muster_node_sets WHERE name = $1)";

const SINCE: &str = "
    SELECT number, epoch, written, kinds, keys FROM muster_changes
    WHERE node_set = $1 AND number >= $2 ORDER BY number LIMIT 500";

const VALUES: &str = "SELECT id, value FROM muster_records WHERE id = ANY($1)";
