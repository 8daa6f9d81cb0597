//! The tables, and their versions.

use super::PostgresUrl;
use super::session::{Session, with_timeout};
use crate::store::StoreError;

/// The format of the database: 0 if it has no tables of ours. A newer one is refused.
pub async fn version(session: &Session, url: &PostgresUrl) -> Result<usize, StoreError> {
    if !has_table(session, "muster_format").await? {
        return Ok(0);
    }
    let row = session.query_one("SELECT version FROM muster_format", &[]).await?;
    let (found, known) = (row.try_get::<_, i32>(0)?.unsigned_abs(), MIGRATIONS.len() as u32);
    match found > known {
        true => Err(StoreError::TooNew { store: url.to_string(), found, known }),
        false => Ok(found as usize),
    }
}

pub async fn has_table(session: &Session, name: &str) -> Result<bool, StoreError> {
    let exists = "SELECT EXISTS (SELECT FROM pg_class
        WHERE relname::text = $1 AND pg_table_is_visible(oid))";
    Ok(session.query_one(exists, &[&name]).await?.try_get(0)?)
}

/// Brings an older format up to date, in one transaction. Node sets take turns at it.
pub async fn migrate(session: &Session, url: &PostgresUrl) -> Result<(), StoreError> {
    if version(session, url).await? == MIGRATIONS.len() && has_table(session, CHANGES).await? {
        return Ok(());
    }
    for row in session.query(HIDDEN, &[]).await? {
        let schema: &str = row.try_get(0)?;
        tracing::warn!(schema, "the tables of another store are not used: search_path hides them");
    }
    session.batch_execute(BEGIN).await?;
    for migration in &MIGRATIONS[version(session, url).await?..] {
        session.batch_execute(migration).await?;
        session.batch_execute("UPDATE muster_format SET version = version + 1").await?;
    }
    if !has_table(session, CHANGES).await? {
        session.batch_execute(CREATE_CHANGES).await?;
    }
    // It would wait for ever for a synchronous standby that is missing.
    Ok(with_timeout(session.batch_execute("COMMIT")).await??)
}

const HIDDEN: &str = "SELECT relnamespace::regnamespace::text FROM pg_class
    WHERE relname = 'muster_format' AND NOT pg_table_is_visible(oid)";

const BEGIN: &str = "BEGIN; SET LOCAL idle_in_transaction_session_timeout = '5s';
    SELECT pg_advisory_xact_lock(hashtext('muster'), 0)";

pub const CHANGES: &str = "muster_changes";

/// The keys that each of the latest commits wrote. It holds nothing that a store needs, so it is no
/// part of the format, and node sets of an earlier release can go on sharing the database.
const CREATE_CHANGES: &str = "
    CREATE TABLE muster_changes (
        node_set text, number bigint, PRIMARY KEY (node_set, number), epoch bigint NOT NULL,
        written timestamptz NOT NULL DEFAULT clock_timestamp(),
        kinds text[] NOT NULL, keys bytea[] NOT NULL
    )";

/// Entry n takes the format from version n to n + 1. A released entry never changes.
///
/// A record's `id` is a digest of its node set, kind and key, since an index takes no long key.
const MIGRATIONS: &[&str] = &["
    CREATE TABLE muster_format (version integer NOT NULL);
    INSERT INTO muster_format VALUES (0);
    CREATE TABLE muster_node_sets (
        name text PRIMARY KEY, epoch bigint NOT NULL, lease_ends timestamptz NOT NULL
    );
    CREATE TABLE muster_records (
        id bytea PRIMARY KEY,
        node_set text NOT NULL, kind text NOT NULL, key bytea NOT NULL, value bytea NOT NULL
    ) WITH (fillfactor = 70);
    CREATE INDEX ON muster_records (node_set, kind)"];
