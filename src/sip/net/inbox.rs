//! The queue by which connection and DNS tasks pass their inputs to the network's task.

use std::sync::Arc;
use std::time::Instant;

use tokio::sync::{OwnedSemaphorePermit, Semaphore, mpsc};

use super::backlog;
use crate::sip::Input;

/// The sending end. It bounds the bytes that are queued, as well as the number of inputs.
pub struct Inbox {
    sender: mpsc::Sender<QueuedInput>,
    free_bytes: Arc<Semaphore>,
}

/// An input, with the time of its arrival and the permit for its bytes.
pub type QueuedInput = (Instant, Input, OwnedSemaphorePermit);

impl Inbox {
    pub fn new() -> (Self, mpsc::Receiver<QueuedInput>) {
        let (sender, receiver) = mpsc::channel(MAX_INPUTS);
        (Self { sender, free_bytes: Arc::new(Semaphore::new(MAX_BYTES)) }, receiver)
    }

    /// Waits until the queue has room.
    pub async fn push(&self, input: Input) {
        let size = backlog::size(&input).min(MAX_BYTES) as u32;
        if let Ok(room) = self.free_bytes.clone().acquire_many_owned(size).await {
            _ = self.sender.send((Instant::now(), input, room)).await;
        }
    }
}

const MAX_INPUTS: usize = 256;
const MAX_BYTES: usize = 16 << 20;
