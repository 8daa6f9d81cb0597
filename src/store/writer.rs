//! The one writer. Jobs that arrive during a commit share the next one, and its sync.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::mpsc::RecvTimeoutError;
use std::sync::{Arc, mpsc};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use bytes::Bytes;
use parking_lot::Mutex;

use super::{Backend, Kind, Lease, StoreError, Write, load};

/// A backend and its writing thread. Dropping it finishes what was submitted.
pub struct Store {
    backend: Arc<Mutex<Box<dyn Backend>>>,
    failing: Arc<AtomicBool>,
    jobs: Option<mpsc::Sender<Job>>,
    thread: Option<JoinHandle<()>>,
}

struct Job {
    writes: Vec<Write>,
    done: Box<dyn FnOnce(Result<(), StoreError>) + Send>,
}

impl Store {
    pub fn new(backend: impl Backend + 'static) -> Result<Self, StoreError> {
        let failing = Arc::<AtomicBool>::default();
        let backend = Arc::new(Mutex::new(Box::new(backend) as Box<dyn Backend>));
        let (jobs, queue) = mpsc::channel();
        let shared = (backend.clone(), failing.clone());
        let thread = thread::Builder::new()
            .name("store".into())
            .spawn(move || write_batches(&shared.0, &shared.1, &queue))
            .map_err(|error| StoreError::Failed(error.to_string()))?;
        Ok(Self { backend, failing, jobs: Some(jobs), thread: Some(thread) })
    }

    pub fn lease(&self) -> Lease {
        self.backend.lock().lease()
    }

    /// Goes on with another way to the same records, as when a standby has become their writer.
    pub fn switch_to(&self, backend: impl Backend + 'static) {
        *self.backend.lock() = Box::new(backend);
    }

    /// Whether a commit has failed and nothing could be written since.
    pub fn is_failing(&self) -> bool {
        self.failing.load(Relaxed)
    }

    /// Commits `writes` as one, and calls `done` on the writing thread. A caller keeps one job
    /// outstanding at a time, which bounds the queue.
    pub fn submit(
        &self,
        writes: Vec<Write>,
        done: impl FnOnce(Result<(), StoreError>) + Send + 'static,
    ) {
        let job = Job { writes, done: Box::new(done) };
        if let Some(Err(mpsc::SendError(job))) = self.jobs.as_ref().map(|jobs| jobs.send(job)) {
            (job.done)(Err(stopped()));
        }
    }

    /// Commits `writes` as one, and blocks until they are stored.
    pub fn commit(&self, writes: Vec<Write>) -> Result<(), StoreError> {
        let (done, outcome) = mpsc::channel();
        self.submit(writes, move |result| _ = done.send(result));
        outcome.recv().unwrap_or_else(|_| Err(stopped()))
    }

    /// Reads one record. It waits for the commit in progress, so it is not for a network thread.
    pub fn get(&self, kind: Kind, key: &str) -> Result<Option<Bytes>, StoreError> {
        self.backend.lock().get(kind, key)
    }

    /// Visits every record of a kind. Commits wait meanwhile, so this is for start-up.
    pub fn scan(
        &self,
        kind: Kind,
        mut visit: impl FnMut(&str, &[u8]) -> Result<(), StoreError>,
    ) -> Result<(), StoreError> {
        self.backend.lock().scan(kind, &mut visit)
    }

    /// As [`Self::scan`], on two threads. This one takes the results, in their order. Several kinds
    /// are read at once if the backend has a [reader](Backend::reader).
    pub fn load<T: Send>(
        &self,
        kind: Kind,
        decode: impl Fn(&str, &[u8]) -> Result<T, StoreError> + Sync,
        take: impl FnMut(T),
    ) -> Result<(), StoreError> {
        let reader = self.backend.lock().reader();
        match reader {
            Some(mut reader) => load::in_parallel(|visit| reader.scan(kind, visit), decode, take),
            None => load::in_parallel(|visit| self.scan(kind, visit), decode, take),
        }
    }

    /// Deletes every record.
    pub fn clear(&self) -> Result<(), StoreError> {
        self.backend.lock().replace(&mut std::iter::empty())
    }
}

impl Drop for Store {
    fn drop(&mut self) {
        self.jobs = None;
        _ = self.thread.take().map(JoinHandle::join);
    }
}

fn write_batches(
    backend: &Mutex<Box<dyn Backend>>,
    failing: &AtomicBool,
    queue: &mpsc::Receiver<Job>,
) {
    let recover = || failing.store(backend.lock().recover().is_err(), Relaxed);
    loop {
        let timeout = if failing.load(Relaxed) { RECOVERY_INTERVAL } else { Duration::MAX };
        let first = match queue.recv_timeout(timeout) {
            Ok(job) => job,
            Err(RecvTimeoutError::Disconnected) => return,
            Err(RecvTimeoutError::Timeout) => {
                recover();
                continue;
            }
        };
        let mut jobs: Vec<Job> = std::iter::once(first).chain(queue.try_iter()).collect();
        let writes: Vec<Write> = jobs.iter_mut().flat_map(|job| job.writes.drain(..)).collect();
        let result = backend.lock().commit(&writes);
        failing.store(result.is_err(), Relaxed);
        if let Err(error) = &result {
            tracing::error!(%error, records = writes.len(), "commit failed");
            recover();
        }
        jobs.into_iter().for_each(|job| (job.done)(result.clone()));
    }
}

fn stopped() -> StoreError {
    StoreError::Failed("its writer has stopped".into())
}

const RECOVERY_INTERVAL: Duration = Duration::from_millis(500);
