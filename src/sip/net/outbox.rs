//! The writes that wait for one connection, bounded in bytes.

use std::io;
use std::sync::Arc;

use bytes::Bytes;
use tokio::sync::{OwnedSemaphorePermit, Semaphore, mpsc};

use super::budget::{Budget, Share};
use crate::sip::Token;

pub struct Outbox {
    writes: mpsc::UnboundedSender<Queued>,
    room: Arc<Semaphore>,
    budget: Budget,
}

pub struct Queued {
    pub bytes: Bytes,
    pub transaction: Option<Token>,
    _room: OwnedSemaphorePermit,
    _share: Share,
}

pub type Queue = mpsc::UnboundedReceiver<Queued>;

impl Outbox {
    pub fn new(budget: Budget) -> (Self, Queue) {
        let (writes, queue) = mpsc::unbounded_channel();
        (Self { writes, room: Arc::new(Semaphore::new(CAPACITY)), budget }, queue)
    }

    pub fn push(&self, bytes: Bytes, transaction: Option<Token>) -> io::Result<()> {
        // One message of any size fits, and leaves room for others.
        let share = (bytes.len() + 64).min(CAPACITY / 4) as u32;
        let room = self.room.clone().try_acquire_many_owned(share);
        let _room = room.map_err(|_| io::Error::other("the peer is not reading"))?;
        let little = CAPACITY - self.room.available_permits() <= Budget::FREE;
        let _share = self.budget.take(if little { 0 } else { bytes.len().min(CAPACITY) })?;
        let queued = self.writes.send(Queued { bytes, transaction, _room, _share });
        queued.map_err(|_| io::Error::other("the connection is closed"))
    }

    pub fn is_closed(&self) -> bool {
        self.writes.is_closed()
    }
}

impl Queued {
    pub fn is_final_response(&self) -> bool {
        self.bytes.strip_prefix(b"SIP/2.0 ").is_some_and(|status| !status.starts_with(b"1"))
    }
}

const CAPACITY: usize = 32 << 20;
