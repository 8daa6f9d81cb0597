//! Which node of a set is the active one.
//!
//! The active has two sessions, each with an advisory lock. One wins the election and renews the
//! lease. The other writes, so that a long commit does not look like a dead node. A successor ends
//! both, raises the epoch, and serves nobody until the old lease has run out.

use std::sync::Arc;
use std::time::{Duration, Instant};

use tokio::task::AbortHandle;
use tokio::time::{sleep, timeout};
use tokio_postgres::Row;

use super::connect::{Route, connect};
use super::session::{Session, wait, with_timeout};
use super::{Follower, Postgres, PostgresUrl, digest, schema};
use crate::store::{Lease, StoreError};

/// A node that would like to be the active one of its set.
pub struct Candidate {
    url: PostgresUrl,
    node_set: String,
    term: Duration,
    session: Option<(Session, Route)>,
    /// By which the tables were found. A changed default must not lead this node to others.
    search_path: Option<String>,
    /// How the active was last seen, and since when it has been so.
    watched: Option<(Progress, Instant)>,
}

/// The process ID of the active's session, and the transaction that last renewed the lease.
#[derive(PartialEq)]
struct Progress(i32, Option<String>);

/// The right to be the active node. Dropping it lets a standby take over at once.
pub(super) struct Leadership {
    session: Session,
    term: Duration,
    pub node_set: String,
    pub epoch: i64,
    pub lease: Lease,
}

impl Candidate {
    /// `term` is how long the lease outlasts its last renewal.
    pub fn new(url: PostgresUrl, node_set: &str, term: Duration) -> Self {
        Self {
            url,
            node_set: node_set.into(),
            term,
            session: None,
            search_path: None,
            watched: None,
        }
    }

    /// Makes this node the active one, or fails with [`StoreError::InUse`] if another is active.
    pub fn claim(&mut self) -> Result<Postgres, StoreError> {
        wait(async {
            let (session, route) = match self.session.take() {
                Some(open) => open,
                None => connect(&self.url).await?,
            };
            match with_timeout(self.elect(&session)).await? {
                Ok(()) => self.take_over(session, &route).await,
                Err(error @ (StoreError::InUse(_) | StoreError::Unreplicated)) => {
                    self.session = Some((session, route));
                    Err(error)
                }
                Err(error) => Err(error),
            }
        })
    }

    /// A session of its own, with which to read what the active node writes.
    pub fn follower(&self) -> Result<Follower, StoreError> {
        wait(async {
            let (session, _) = connect(&self.url).await?;
            with_timeout(self.follow_search_path(&session)).await??;
            Ok(Follower { session: session.into(), node_set: self.node_set.clone() })
        })
    }

    async fn elect(&mut self, session: &Session) -> Result<(), StoreError> {
        let search_path = self.follow_search_path(session).await?;
        let has_tables = schema::version(session, &self.url).await? > 0;
        self.search_path = has_tables.then_some(search_path);
        if let Some(holder) = session.query_opt(HOLDER, &[&self.lock()]).await? {
            self.watch(session, &holder, has_tables).await?;
        }
        match try_lock(session, self.lock()).await? {
            true => Ok(()),
            false => Err(StoreError::InUse(format!("{} (node set {})", self.url, self.node_set))),
        }
    }

    /// Gives a session the search path that is known, and returns the one that it then has.
    async fn follow_search_path(&self, session: &Session) -> Result<String, StoreError> {
        Ok(session.query_one(SEARCH_PATH, &[&self.search_path]).await?.try_get(0)?)
    }

    /// Ends the session that has the election's lock, if it has waited a whole term for its node.
    async fn watch(
        &mut self,
        session: &Session,
        holder: &Row,
        has_tables: bool,
    ) -> Result<(), StoreError> {
        let (renewal, left): (Option<String>, Option<f64>) = match has_tables {
            true => {
                let row = session.query_one(LEASE, &[&self.node_set]).await?;
                (row.try_get(0)?, row.try_get(1)?)
            }
            false => (None, None),
        };
        let (pid, term) = (holder.try_get("pid")?, self.term.as_secs_f64());
        let progress = Progress(pid, renewal);
        let unchanged = self.watched.take().filter(|(before, _)| *before == progress);
        let since = unchanged.map_or_else(Instant::now, |(_, since)| since);
        self.watched = Some((progress, since));

        // Every renewal waits for the standbys briefly, but not while half of the lease runs out.
        if holder.try_get("awaits_standby")? && left.is_none_or(|left| left < term / 2.0) {
            return Err(StoreError::Unreplicated);
        }
        // With `track_activities = off` the database does not time the wait, so we do.
        let waited: Option<f64> = holder.try_get("waited")?;
        if holder.try_get("awaits_node")? && waited.unwrap_or(since.elapsed().as_secs_f64()) > term
        {
            tracing::warn!("the active node has fallen silent, so its session is ended");
            session.execute(TERMINATE, &[&pid]).await?;
            // It takes a moment to let go of the lock, which can then be won in this attempt.
            for _ in 0..10 {
                if session.query_opt(HOLDER, &[&self.lock()]).await?.is_none() {
                    break;
                }
                sleep(LOCK_POLL).await;
            }
        }
        Ok(())
    }

    async fn take_over(&mut self, session: Session, route: &Route) -> Result<Postgres, StoreError> {
        let writer = route.open(&self.url).await?;
        self.search_path = Some(with_timeout(self.follow_search_path(&session)).await??);
        with_timeout(self.follow_search_path(&writer)).await??;
        // Once the old writer's lock is ours, its last commit has landed or never will.
        let fence = async {
            while !try_lock(&writer, self.lock() + 1).await? {
                if let Some(holder) = session.query_opt(HOLDER, &[&(self.lock() + 1)]).await? {
                    session.execute(TERMINATE, &[&holder.try_get::<_, i32>("pid")?]).await?;
                }
                sleep(LOCK_POLL).await;
            }
            Ok::<_, StoreError>(())
        };
        with_timeout(fence).await??;
        schema::migrate(&session, &self.url).await?;
        if !with_timeout(session.query_one(SYNCS, &[])).await??.try_get::<_, bool>(0)? {
            tracing::warn!("the database has fsync = off, so a power cut can lose changes");
        }

        let (asked, term) = (Instant::now(), self.term);
        let row = with_timeout(session.query_one(SUCCEED, &[&self.node_set, &term.as_secs_f64()]))
            .await??;
        let rest = Duration::try_from_secs_f64(row.try_get(1)?).unwrap_or_default();
        let lease = Lease::between(Instant::now() + rest, asked + term);
        let (node_set, epoch) = (self.node_set.clone(), row.try_get(0)?);
        let leadership = Arc::new(Leadership { session, term, node_set, epoch, lease });
        tokio::spawn(leadership.clone().keep(writer.connection.clone()));
        Postgres::new(writer, leadership).await
    }

    /// The election's lock. The writer's is the next.
    fn lock(&self) -> i64 {
        let digest = digest(&["muster", &self.node_set]);
        digest.as_ref()[..7].iter().fold(0, |number, byte| number << 8 | i64::from(*byte)) * 2
    }
}

impl Leadership {
    /// Stops being the active node, and spares the successor the wait for the lease to run out.
    pub fn resign(&self) {
        let is_ours_alone = self.lease.is_held() && self.lease.begins <= Instant::now();
        self.lease.revoke();
        if is_ours_alone {
            let resign =
                async { self.session.execute(RESIGN, &[&self.node_set, &self.epoch]).await };
            _ = wait(async { Ok(timeout(self.term, resign).await) });
        }
        self.session.connection.abort();
    }

    /// Renews the lease until it is lost. Closing the writer then fails whatever waits for it.
    async fn keep(self: Arc<Self>, writer: AbortHandle) {
        tokio::select! {
            () = self.lease.lost() => {}
            Err(error) = self.renew(&writer) => tracing::error!(%error, "the lease was not renewed"),
        }
        self.lease.revoke();
        writer.abort();
    }

    async fn renew(&self, writer: &AbortHandle) -> Result<(), StoreError> {
        let (renew, term) = (self.session.prepare(RENEW).await?, self.term.as_secs_f64());
        while !writer.is_finished() {
            // Counted from before the database counts, so that it ends here first.
            let asked = Instant::now();
            if self.session.execute(&renew, &[&self.node_set, &self.epoch, &term]).await? == 0 {
                return Err(StoreError::Deposed);
            }
            self.lease.extend(asked + self.term);
            sleep(self.term / 8).await;
        }
        Err(StoreError::Unreachable("connection closed".into()))
    }
}

async fn try_lock(session: &Session, lock: i64) -> Result<bool, StoreError> {
    Ok(session.query_one("SELECT pg_try_advisory_lock($1)", &[&lock]).await?.try_get(0)?)
}

/// How often to look whether a session that was told to end has done so.
const LOCK_POLL: Duration = Duration::from_millis(20);

/// The session that has a lock, what it waits for, and for how many seconds if that is tracked.
const HOLDER: &str = "
    SELECT pid,
        coalesce(wait_event_type = 'Client', false) AS awaits_node,
        coalesce(wait_event = 'SyncRep', false) AS awaits_standby,
        extract(epoch FROM clock_timestamp() - state_change)::float8 AS waited
    FROM pg_locks JOIN pg_stat_activity USING (pid)
    WHERE locktype = 'advisory' AND granted AND objsubid = 1 AND datname = current_database()
        AND (classid::bigint << 32 | objid::bigint) = $1
    LIMIT 1";

const SEARCH_PATH: &str =
    "SELECT set_config('search_path', coalesce($1, current_setting('search_path')), false)";

const TERMINATE: &str = "SELECT pg_terminate_backend($1)";

/// The transaction that last wrote the lease and the seconds that are left of it, or two nulls.
const LEASE: &str = "
    SELECT max(xmin::text), extract(epoch FROM max(lease_ends) - now())::float8
    FROM muster_node_sets WHERE name = $1";

/// No session can set this for itself.
const SYNCS: &str = "SELECT current_setting('fsync')::bool";

/// Gives the new epoch, and the seconds that are left of the old lease.
const SUCCEED: &str = "
    WITH former AS (SELECT lease_ends FROM muster_node_sets WHERE name = $1)
    INSERT INTO muster_node_sets AS own VALUES ($1, 1, now() + make_interval(secs => $2))
    ON CONFLICT (name) DO UPDATE
        SET epoch = own.epoch + 1, lease_ends = greatest(own.lease_ends, excluded.lease_ends)
    RETURNING epoch, coalesce((SELECT extract(epoch FROM lease_ends - now()) FROM former), 0)::float8";

const RENEW: &str = "
    UPDATE muster_node_sets SET lease_ends = greatest(lease_ends, now() + make_interval(secs => $3))
    WHERE name = $1 AND epoch = $2";

const RESIGN: &str =
    "UPDATE muster_node_sets SET lease_ends = now() WHERE name = $1 AND epoch = $2";
