//! Which node of a set is the active one.
//!
//! The active has two sessions, each with an advisory lock. One wins the election and renews the
//! lease. The other writes, so that a long commit does not look like a dead node. A successor ends
//! both, raises the epoch, and serves nobody until the old lease has run out.

use std::sync::Arc;
use std::time::{Duration, Instant};

use tokio::task::AbortHandle;
use tokio::time::{sleep, timeout};

use super::session::{Session, wait, with_timeout};
use super::{Postgres, PostgresUrl, digest, schema};
use crate::store::{Lease, StoreError};

/// A node that would like to be the active one of its set.
pub struct Candidate {
    url: PostgresUrl,
    node_set: String,
    term: Duration,
    session: Option<Session>,
}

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
        Self { url, node_set: node_set.into(), term, session: None }
    }

    /// Makes this node the active one, or fails with [`StoreError::InUse`] if another is active.
    pub fn claim(&mut self) -> Result<Postgres, StoreError> {
        wait(async {
            let session = match self.session.take() {
                Some(session) => session,
                None => Session::open(&self.url).await?,
            };
            if with_timeout(self.elect(&session)).await?? {
                return self.take_over(session).await;
            }
            self.session = Some(session);
            Err(StoreError::InUse(format!("{} (node set {})", self.url, self.node_set)))
        })
    }

    async fn elect(&self, session: &Session) -> Result<bool, StoreError> {
        schema::version(session, &self.url).await?;
        let silence = Some(self.term.as_secs_f64());
        if !session.query(EVICT, &[&self.lock(), &silence]).await?.is_empty() {
            tracing::warn!("the active node has fallen silent, so its session is ended");
        }
        try_lock(session, self.lock()).await
    }

    async fn take_over(&self, session: Session) -> Result<Postgres, StoreError> {
        let writer = Session::open(&self.url).await?;
        // Once the old writer's lock is ours, its last commit has landed or never will.
        let fence = async {
            while !try_lock(&writer, self.lock() + 1).await? {
                session.query(EVICT, &[&(self.lock() + 1), &None::<f64>]).await?;
                sleep(Duration::from_millis(20)).await;
            }
            Ok::<_, StoreError>(())
        };
        with_timeout(fence).await??;
        schema::migrate(&session, &self.url).await?;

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

/// Ends the session that has a lock, if it has waited `$2` seconds for its node, or `$2` is null.
const EVICT: &str = "
    SELECT pg_terminate_backend(pid) FROM pg_locks JOIN pg_stat_activity USING (pid)
    WHERE locktype = 'advisory' AND granted AND objsubid = 1 AND datname = current_database()
        AND (classid::bigint << 32 | objid::bigint) = $1
        AND ($2::float8 IS NULL OR wait_event_type = 'Client'
            AND state_change < clock_timestamp() - make_interval(secs => $2))";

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
