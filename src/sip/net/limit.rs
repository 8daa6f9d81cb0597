//! Bounds the connections of a listener, and closes idle ones to make room for new ones.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use tokio::sync::{Notify, OwnedSemaphorePermit, Semaphore};

pub struct ConnectionLimit {
    capacity: u32,
    free: Arc<Semaphore>,
    /// The permits in use, in the order in which they are evicted.
    taken: Mutex<BTreeMap<Rank, Arc<Notify>>>,
    /// How long an active connection is safe from eviction after its last use.
    idle_timeout: Duration,
    serial: AtomicU64,
}

/// A connection holds one of these for as long as it is open.
pub struct Permit {
    limit: Arc<ConnectionLimit>,
    rank: Mutex<Rank>,
    evicted: Arc<Notify>,
    _slot: OwnedSemaphorePermit,
}

/// Connections of the lowest priority are evicted first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Priority {
    Untrusted,
    /// Trusted, but it has not carried a message yet.
    Unused,
    Active,
}

/// A connection's priority, the time of its last use, and a serial number.
type Rank = (Priority, Instant, u64);

impl ConnectionLimit {
    pub fn new(capacity: usize, idle_timeout: Duration) -> Arc<Self> {
        let capacity = capacity.min(u32::MAX as usize >> 3);
        let free = Arc::new(Semaphore::new(capacity));
        let (taken, serial) = Default::default();
        Arc::new(Self { capacity: capacity as u32, free, taken, idle_timeout, serial })
    }

    /// Takes a free permit. If there is none, it evicts the longest unused connection of no higher
    /// priority, and waits for that to close.
    pub async fn take(self: &Arc<Self>, priority: Priority) -> Option<Permit> {
        let _slot = match self.free.clone().try_acquire_owned() {
            Ok(slot) => slot,
            Err(_) if self.evict_for(priority) => self.free.clone().acquire_owned().await.ok()?,
            Err(_) => return None,
        };
        let rank = (priority, Instant::now(), self.serial.fetch_add(1, Ordering::Relaxed));
        let evicted = Arc::new(Notify::new());
        self.taken.lock().insert(rank, evicted.clone());
        Some(Permit { limit: self.clone(), rank: rank.into(), evicted, _slot })
    }

    /// Resolves when no permit is in use.
    pub async fn all_released(&self) {
        _ = self.free.acquire_many(self.capacity).await;
    }

    fn evict_for(&self, newcomer: Priority) -> bool {
        let mut taken = self.taken.lock();
        let yields = |(priority, last_used, _): &Rank| {
            *priority <= newcomer
                || newcomer > Priority::Untrusted && last_used.elapsed() > self.idle_timeout
        };
        let least = taken.first_entry().filter(|least| yields(least.key()));
        least.map(|least| least.remove().notify_one()).is_some()
    }
}

impl Permit {
    pub fn mark_used(&self, priority: Priority) {
        let (mut rank, now) = (self.rank.lock(), Instant::now());
        // A busy connection does not take the common lock for every message.
        if rank.0 == priority && now - rank.1 < Duration::from_millis(100) {
            return;
        }
        let mut taken = self.limit.taken.lock();
        if let Some(evicted) = taken.remove(&rank) {
            *rank = (priority, now, rank.2);
            taken.insert(*rank, evicted);
        }
    }

    /// Runs `work`, unless the connection is evicted first.
    pub async fn run_until_evicted<T>(&self, work: impl Future<Output = T>) -> Option<T> {
        tokio::select! {
            biased;
            done = work => Some(done),
            () = self.evicted.notified() => {
                tracing::warn!("closed the longest unused connection: limits.connections is reached");
                None
            }
        }
    }
}

impl Drop for Permit {
    fn drop(&mut self) {
        self.limit.taken.lock().remove(self.rank.get_mut());
    }
}
