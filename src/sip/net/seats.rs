//! Bounds the connections of a listener, so that those which do nothing keep nobody out.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use tokio::sync::{Notify, OwnedSemaphorePermit, Semaphore};

pub struct Seats {
    capacity: u32,
    free: Arc<Semaphore>,
    /// In the order in which they are given up.
    taken: Mutex<BTreeMap<Rank, Arc<Notify>>>,
    /// How long an active connection is safe after its last use.
    patience: Duration,
    serial: AtomicU64,
}

/// One connection's right to exist.
pub struct Seat {
    seats: Arc<Seats>,
    rank: Mutex<Rank>,
    needed: Arc<Notify>,
    _permit: OwnedSemaphorePermit,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Standing {
    Stranger,
    /// Trusted, but it has not carried a message yet.
    Silent,
    Active,
}

/// With the time of the last use, and a serial number.
type Rank = (Standing, Instant, u64);

impl Seats {
    pub fn new(capacity: usize, patience: Duration) -> Arc<Self> {
        let capacity = capacity.min(u32::MAX as usize >> 3);
        let free = Arc::new(Semaphore::new(capacity));
        let (taken, serial) = Default::default();
        Arc::new(Self { capacity: capacity as u32, free, taken, patience, serial })
    }

    /// A free seat, or that of the longest unused connection of no better standing, once it has
    /// closed.
    pub async fn take(self: &Arc<Self>, standing: Standing) -> Option<Seat> {
        let _permit = match self.free.clone().try_acquire_owned() {
            Ok(permit) => permit,
            Err(_) if self.make_room(standing) => self.free.clone().acquire_owned().await.ok()?,
            Err(_) => return None,
        };
        let rank = (standing, Instant::now(), self.serial.fetch_add(1, Ordering::Relaxed));
        let needed = Arc::new(Notify::new());
        self.taken.lock().insert(rank, needed.clone());
        Some(Seat { seats: self.clone(), rank: rank.into(), needed, _permit })
    }

    /// Resolves when no seat is taken.
    pub async fn emptied(&self) {
        _ = self.free.acquire_many(self.capacity).await;
    }

    fn make_room(&self, newcomer: Standing) -> bool {
        let mut taken = self.taken.lock();
        let yields = |(standing, used, _): &Rank| {
            *standing <= newcomer || newcomer > Standing::Stranger && used.elapsed() > self.patience
        };
        let least = taken.first_entry().filter(|least| yields(least.key()));
        least.map(|least| least.remove().notify_one()).is_some()
    }
}

impl Seat {
    pub fn used(&self, standing: Standing) {
        let (mut rank, now) = (self.rank.lock(), Instant::now());
        // A busy connection does not take the common lock for every message.
        if rank.0 == standing && now - rank.1 < Duration::from_millis(100) {
            return;
        }
        let mut taken = self.seats.taken.lock();
        if let Some(needed) = taken.remove(&rank) {
            *rank = (standing, now, rank.2);
            taken.insert(*rank, needed);
        }
    }

    /// Runs `work`, unless the seat is needed for another connection first.
    pub async fn keep_for<T>(&self, work: impl Future<Output = T>) -> Option<T> {
        tokio::select! {
            biased;
            done = work => Some(done),
            () = self.needed.notified() => {
                tracing::warn!("closed the longest unused connection: limits.connections is reached");
                None
            }
        }
    }
}

impl Drop for Seat {
    fn drop(&mut self) {
        self.seats.taken.lock().remove(self.rank.get_mut());
    }
}
