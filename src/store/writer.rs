//! The one writer. Jobs that arrive during a commit share the next one, and its sync.

use std::sync::{Arc, mpsc};
use std::thread::{self, JoinHandle};

use bytes::Bytes;
use parking_lot::Mutex;

use super::{Backend, Kind, StoreError, Write};

/// A backend and its writing thread. Dropping it finishes what was submitted.
pub struct Store {
    backend: Arc<Mutex<dyn Backend>>,
    jobs: Option<mpsc::Sender<Job>>,
    thread: Option<JoinHandle<()>>,
}

struct Job {
    writes: Vec<Write>,
    done: Box<dyn FnOnce(Result<(), StoreError>) + Send>,
}

impl Store {
    pub fn new(backend: impl Backend + 'static) -> Result<Self, StoreError> {
        let backend: Arc<Mutex<dyn Backend>> = Arc::new(Mutex::new(backend));
        let (jobs, queue) = mpsc::channel();
        let shared = backend.clone();
        let thread = thread::Builder::new()
            .name("store".into())
            .spawn(move || write_batches(&shared, &queue))
            .map_err(|error| StoreError::Failed(error.to_string()))?;
        Ok(Self { backend, jobs: Some(jobs), thread: Some(thread) })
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

    /// Deletes every record.
    pub fn clear(&self) -> Result<(), StoreError> {
        let mut deletions = Vec::new();
        for kind in Kind::ALL {
            self.scan(kind, |key, _| {
                deletions.push(Write::delete(kind, key.into()));
                Ok(())
            })?;
        }
        self.commit(deletions)
    }
}

impl Drop for Store {
    fn drop(&mut self) {
        self.jobs = None;
        _ = self.thread.take().map(JoinHandle::join);
    }
}

fn write_batches(backend: &Mutex<dyn Backend>, queue: &mpsc::Receiver<Job>) {
    while let Ok(first) = queue.recv() {
        let mut jobs: Vec<Job> = std::iter::once(first).chain(queue.try_iter()).collect();
        let writes: Vec<Write> = jobs.iter_mut().flat_map(|job| job.writes.drain(..)).collect();
        let result = backend.lock().commit(&writes);
        if let Err(error) = &result {
            tracing::error!(%error, records = writes.len(), "commit failed");
        }
        jobs.into_iter().for_each(|job| (job.done)(result.clone()));
    }
}

fn stopped() -> StoreError {
    StoreError::Failed("its writer has stopped".into())
}
