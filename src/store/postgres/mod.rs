//! Records in a PostgreSQL database, which the nodes of a set take turns to own.

mod connect;
mod election;
mod follower;
mod parameters;
mod password;
mod schema;
mod session;
mod tls;
mod url;

use std::pin::pin;
use std::sync::Arc;

use aws_lc_rs::digest::{Context, Digest, SHA256};
use bytes::Bytes;
use foldhash::HashSet;
use futures_util::TryStreamExt;
use tokio_postgres::Statement;
use tokio_postgres::types::ToSql;

pub use self::election::Candidate;
use self::election::Leadership;
pub use self::follower::{Follower, Position};
use self::session::{Session, wait};
pub use self::url::PostgresUrl;
use super::{Backend, Batches, Exporter, Kind, Lease, StoreError, Visitor, Write};

/// The records of one node set, in the hands of its active node. [`Candidate::claim`] makes it.
///
/// A commit whose outcome is unknown costs the lease, so that memory is read anew from here.
pub struct Postgres {
    session: Session,
    leadership: Arc<Leadership>,
    commit: Statement,
    get: Statement,
}

impl Postgres {
    /// Visits a snapshot of a node set's records, whoever is writing them.
    pub fn export(
        url: &PostgresUrl,
        set: &str,
        visit: &mut Exporter<'_>,
    ) -> Result<(), StoreError> {
        wait(async {
            let (session, _) = connect::connect(url).await?;
            let known = "SELECT FROM muster_node_sets WHERE name = $1";
            if schema::version(&session, url).await? == 0
                || session.query(known, &[&set]).await?.is_empty()
            {
                let cause = format!("it has no node set {set}");
                return Err(StoreError::Open { store: url.to_string(), cause });
            }
            select(&session, set, &Kind::ALL, visit).await
        })
    }

    /// Whether a commit is of this node's own epoch, and so follows all of its predecessors'.
    pub fn has_written(&self, position: &Position) -> bool {
        position.epoch == self.leadership.epoch
    }

    /// Reads the files that the URL names, and connects to nothing.
    pub fn check(url: &PostgresUrl) -> Result<(), StoreError> {
        connect::check(url)
    }

    async fn new(session: Session, leadership: Arc<Leadership>) -> Result<Self, StoreError> {
        let (commit, get) = tokio::try_join!(session.prepare(COMMIT), session.prepare(GET))
            .inspect_err(|_| leadership.lease.revoke())?;
        let store = Self { session, leadership, commit, get };
        // It shows those who follow that this epoch's commits are all in the table of changes.
        store.apply(&[]).await.inspect_err(|_| store.leadership.lease.revoke())?;
        Ok(store)
    }

    fn run<T>(&self, work: impl Future<Output = Result<T, StoreError>>) -> Result<T, StoreError> {
        if !self.leadership.lease.is_held() {
            return Err(StoreError::Deposed);
        }
        wait(work).inspect_err(|error| {
            if matches!(error, StoreError::Unreachable(_) | StoreError::Deposed) {
                self.leadership.lease.revoke();
            }
        })
    }

    async fn transaction(
        &self,
        work: impl Future<Output = Result<(), StoreError>>,
    ) -> Result<(), StoreError> {
        self.session.batch_execute("BEGIN").await?;
        let result = work.await;
        self.session.batch_execute(if result.is_ok() { "COMMIT" } else { "ROLLBACK" }).await?;
        result
    }

    /// One statement and one round trip, which checks the epoch too.
    async fn apply(&self, writes: &[Write]) -> Result<(), StoreError> {
        let Leadership { node_set, epoch, .. } = &*self.leadership;
        let digests: Vec<_> = writes.iter().map(|write| self.id(write.kind, &write.key)).collect();
        let (mut seen, mut deleted) = (HashSet::default(), Vec::new());
        let (mut deleted_kinds, mut deleted_keys) = (vec![], vec![]);
        let (mut ids, mut kinds, mut keys, mut values) = (vec![], vec![], vec![], vec![]);
        // A statement may touch a row only once, so only the last write of each key is sent.
        for (write, id) in writes.iter().zip(digests.iter().map(Digest::as_ref)).rev() {
            match &write.value {
                _ if !seen.insert(id) => {}
                None => {
                    deleted.push(id);
                    deleted_kinds.push(write.kind.name());
                    deleted_keys.push(write.key.as_bytes());
                }
                Some(value) => {
                    ids.push(id);
                    kinds.push(write.kind.name());
                    keys.push(write.key.as_bytes());
                    values.push(&value[..]);
                }
            }
        }
        let parameters: [&(dyn ToSql + Sync); _] = [
            node_set,
            epoch,
            &deleted,
            &ids,
            &kinds,
            &keys,
            &values,
            &deleted_kinds,
            &deleted_keys,
            &KEPT_COMMITS,
        ];
        match self.session.execute(&self.commit, &parameters).await? {
            0 => Err(StoreError::Deposed),
            _ => Ok(()),
        }
    }

    fn id(&self, kind: Kind, key: &str) -> Digest {
        digest(&[&self.leadership.node_set, kind.name(), key])
    }
}

impl Backend for Postgres {
    fn commit(&mut self, writes: &[Write]) -> Result<(), StoreError> {
        if writes.iter().map(Write::size).sum::<usize>() <= STATEMENT_BYTES {
            return self.run(self.apply(writes));
        }
        let mut size = 0;
        let parts = writes.split_inclusive(|write| {
            size = if size > STATEMENT_BYTES { 0 } else { size } + write.size();
            size > STATEMENT_BYTES
        });
        self.run(self.transaction(async {
            for part in parts {
                self.apply(part).await?;
            }
            Ok(())
        }))
    }

    fn replace(&mut self, batches: &mut Batches<'_>) -> Result<(), StoreError> {
        self.run(self.transaction(async {
            let clear = "WITH changes AS (DELETE FROM muster_changes WHERE node_set = $1)
                DELETE FROM muster_records WHERE node_set = $1";
            self.session.execute(clear, &[&self.leadership.node_set]).await?;
            for batch in batches {
                self.apply(&batch?).await?;
            }
            self.apply(&[]).await
        }))
    }

    fn get(&mut self, kind: Kind, key: &str) -> Result<Option<Bytes>, StoreError> {
        self.run(async {
            let row = self.session.query_opt(&self.get, &[&self.id(kind, key).as_ref()]).await?;
            Ok(row.map(|row| row.try_get(0).map(Bytes::copy_from_slice)).transpose()?)
        })
    }

    fn scan(&mut self, kind: Kind, visit: &mut Visitor<'_>) -> Result<(), StoreError> {
        let mut visit = |_: Kind, key: &str, value: &[u8]| visit(key, value);
        self.run(select(&self.session, &self.leadership.node_set, &[kind], &mut visit))
    }

    fn recover(&mut self) -> Result<(), StoreError> {
        self.commit(&[])
    }

    fn lease(&self) -> Lease {
        self.leadership.lease.clone()
    }
}

impl Drop for Postgres {
    fn drop(&mut self) {
        self.leadership.resign();
    }
}

async fn select(
    session: &Session,
    node_set: &str,
    kinds: &[Kind],
    visit: &mut Exporter<'_>,
) -> Result<(), StoreError> {
    let kinds: Vec<_> = kinds.iter().map(|kind| kind.name()).collect();
    let parameters: [&(dyn ToSql + Sync); _] = [&node_set, &kinds];
    let mut rows = pin!(session.query_raw(SELECT, parameters).await?);
    while let Some(row) = rows.try_next().await? {
        let key = String::from_utf8_lossy(row.try_get(1)?);
        visit(Kind::named(row.try_get(0)?)?, &key, row.try_get(2)?)?;
    }
    Ok(())
}

fn digest(parts: &[&str]) -> Digest {
    let mut context = Context::new(&SHA256);
    for part in parts {
        context.update(part.as_bytes());
        context.update(&[0]);
    }
    context.finish()
}

/// A larger commit is sent as several statements in one transaction.
const STATEMENT_BYTES: usize = 16 << 20;

/// How far a standby may fall behind, as while it loads the store, before it has to load it again.
const KEPT_COMMITS: i64 = 250_000;

/// Gives one row if the epoch is still ours. If not, it writes nothing. It notes the keys for those
/// who follow.
const COMMIT: &str = "
    WITH place AS (SELECT FROM muster_node_sets WHERE name = $1 AND epoch = $2),
    deleted AS (DELETE FROM muster_records WHERE id = ANY($3) AND EXISTS (SELECT FROM place)),
    written AS (
        INSERT INTO muster_records
        SELECT id, $1, kind, key, value
        FROM place, unnest($4::bytea[], $5::text[], $6::bytea[], $7::bytea[])
            AS batch (id, kind, key, value)
        ON CONFLICT (id) DO UPDATE SET value = excluded.value
    ),
    last AS (SELECT coalesce(max(number), 0) AS number FROM muster_changes WHERE node_set = $1),
    noted AS (
        INSERT INTO muster_changes (node_set, number, epoch, kinds, keys)
        SELECT $1, number + 1, $2, $8::text[] || $5, $9::bytea[] || $6 FROM place, last
    ),
    dropped AS (
        DELETE FROM muster_changes
        WHERE node_set = $1 AND number = (SELECT number - $10 FROM place, last)
    )
    SELECT true FROM place";

const GET: &str = "SELECT value FROM muster_records WHERE id = $1";
const SELECT: &str =
    "SELECT kind, key, value FROM muster_records WHERE node_set = $1 AND kind = ANY($2)";
