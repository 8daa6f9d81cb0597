//! Batches of writes: one being committed, and one that gathers meanwhile.

use crate::store::Write;
use crate::time::Timestamp;

/// `S` is what waits for a write.
pub struct Journal<S> {
    durable: bool,
    writes: Vec<Write>,
    gathering: Batch<S>,
    committing: Batch<S>,
}

struct Batch<S> {
    staged: Vec<S>,
    since: Option<Timestamp>,
}

impl<S> Journal<S> {
    pub fn new(durable: bool) -> Self {
        Self {
            durable,
            writes: Vec::new(),
            gathering: Batch::default(),
            committing: Batch::default(),
        }
    }

    pub fn is_durable(&self) -> bool {
        self.durable
    }

    pub fn push(&mut self, write: Write, staged: S, now: Timestamp) {
        self.writes.push(write);
        self.gathering.staged.push(staged);
        self.gathering.since.get_or_insert(now);
    }

    /// The gathered writes, unless a commit is under way or there are none.
    pub fn begin(&mut self) -> Option<Vec<Write>> {
        if self.committing.since.is_some() || self.writes.is_empty() {
            return None;
        }
        self.committing = std::mem::take(&mut self.gathering);
        Some(std::mem::take(&mut self.writes))
    }

    /// What waited for the commit that has ended.
    pub fn end(&mut self) -> Vec<S> {
        std::mem::take(&mut self.committing).staged
    }

    pub fn len(&self) -> usize {
        self.gathering.staged.len() + self.committing.staged.len()
    }

    pub fn oldest(&self) -> Option<Timestamp> {
        self.committing.since.or(self.gathering.since)
    }
}

impl<S> Default for Batch<S> {
    fn default() -> Self {
        Self { staged: Vec::new(), since: None }
    }
}
