//! Bounds the bytes that all connections together hold, beyond a little for each.

use std::io;
use std::sync::Arc;

use tokio::sync::{OwnedSemaphorePermit, Semaphore};

#[derive(Clone)]
pub struct Budget(Arc<Semaphore>);

/// Bytes of a budget, which go back when this is dropped.
#[derive(Default)]
pub struct Share(Option<OwnedSemaphorePermit>);

impl Budget {
    /// What a connection may hold in each direction however much the others do.
    pub const FREE: usize = 16 << 10;

    pub fn new(bytes: usize) -> Self {
        Self(Arc::new(Semaphore::new(bytes.min(Semaphore::MAX_PERMITS))))
    }

    /// It never waits, since connections that each hold a part could wait for one another.
    pub fn take(&self, bytes: usize) -> io::Result<Share> {
        if bytes == 0 {
            return Ok(Share::default());
        }
        let permit = self.0.clone().try_acquire_many_owned(bytes.try_into().unwrap_or(u32::MAX));
        let full = |_| io::Error::other("the memory for unfinished messages is used up");
        permit.map(|permit| Share(Some(permit))).map_err(full)
    }

    pub fn resize(&self, share: &mut Share, bytes: usize) -> io::Result<()> {
        share.0 = None;
        self.take(bytes).map(|new| *share = new)
    }
}
