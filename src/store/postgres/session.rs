//! One connection, and the thread on which all of them run.

use std::error::Error as _;
use std::io;
use std::ops::Deref;
use std::pin::pin;
use std::sync::{Arc, LazyLock};
use std::task::{Context, Poll, Wake, Waker};
use std::thread::{self, Thread};
use std::time::Duration;

use tokio::runtime::{Builder, Runtime};
use tokio::task::AbortHandle;
use tokio::time::timeout;
use tokio_postgres::{Client, Error};

use crate::store::StoreError;

/// Dropping it closes the connection at once, and with that its locks are free.
pub struct Session {
    client: Client,
    pub connection: AbortHandle,
}

impl Session {
    /// Runs a new connection, and fixes its settings.
    pub async fn begin(
        (client, connection): (Client, impl Future<Output = Result<(), Error>> + Send + 'static),
    ) -> Result<Self, Error> {
        let session = Self { client, connection: tokio::spawn(connection).abort_handle() };
        session.batch_execute(SETTINGS).await?;
        Ok(session)
    }
}

impl Deref for Session {
    type Target = Client;

    fn deref(&self) -> &Client {
        &self.client
    }
}

impl Drop for Session {
    fn drop(&mut self) {
        self.connection.abort();
    }
}

/// Only [`StoreError::Failed`] says that the statement had no effect.
impl From<Error> for StoreError {
    fn from(error: Error) -> Self {
        match error.as_db_error().is_some() && !is_transient(&error) {
            true => Self::Failed(describe(&error)),
            false => Self::Unreachable(describe(&error)),
        }
    }
}

/// Runs `work` to its end on the caller's thread, which may belong to any runtime or to none.
pub fn wait<T>(work: impl Future<Output = Result<T, StoreError>>) -> Result<T, StoreError> {
    let runtime = RUNTIME.as_ref().map_err(|error| StoreError::Failed(error.to_string()))?;
    let _entered = runtime.enter();
    let waker = Waker::from(Arc::new(Unpark(thread::current())));
    let mut work = pin!(tokio::task::coop::unconstrained(work));
    loop {
        match work.as_mut().poll(&mut Context::from_waker(&waker)) {
            Poll::Ready(result) => return result,
            Poll::Pending => thread::park(),
        }
    }
}

pub async fn with_timeout<T>(work: impl Future<Output = T>) -> Result<T, StoreError> {
    timeout(TIMEOUT, work).await.map_err(|_| StoreError::Unreachable("it does not answer".into()))
}

struct Unpark(Thread);

impl Wake for Unpark {
    fn wake(self: Arc<Self>) {
        self.0.unpark();
    }
}

/// Whether the fault is of the connection or of a server that is stopping, starting or full,
/// and not of what was asked.
pub fn is_transient(error: &Error) -> bool {
    if let Some(code) = error.code().map(|code| code.code()) {
        return code.starts_with("08") || code.starts_with("57P") || code == "53300";
    }
    let cause = error.source().and_then(|cause| cause.downcast_ref::<io::Error>());
    error.is_closed() || cause.is_some_and(|cause| cause.kind() != io::ErrorKind::InvalidData)
}

/// The server's detail is left out, since it may quote a record.
pub fn describe(error: &Error) -> String {
    match (error.as_db_error(), error.source()) {
        (Some(error), _) => error.message().into(),
        (None, Some(cause)) => format!("{error}: {cause}"),
        (None, None) => error.to_string(),
    }
}

/// Apart from the server's runtime, so that no load there delays the renewal of a lease.
static RUNTIME: LazyLock<io::Result<Runtime>> = LazyLock::new(|| {
    Builder::new_multi_thread().worker_threads(1).thread_name("postgres").enable_all().build()
});

pub const TIMEOUT: Duration = Duration::from_secs(10);

/// What a session sets outranks a role's default and any reload, so even a value that is right is set.
///
/// A commit must reach the disk, and wait for standbys as the operator chose. Only the lease may
/// time a session out. A plan made while the table was small must not read all of it.
const SETTINGS: &str = "
    SET enable_seqscan = off; SET jit = off; SET default_transaction_isolation = 'read committed';
    SELECT set_config(name, '0', false) FROM pg_settings WHERE name IN (
        'statement_timeout', 'lock_timeout', 'transaction_timeout',
        'idle_session_timeout', 'idle_in_transaction_session_timeout'
    );
    SELECT set_config(name, CASE setting WHEN 'off' THEN 'on' ELSE setting END, false)
        FROM pg_settings WHERE name = 'synchronous_commit'";
