//! The latest changes, so that the watcher of a large collection need not go through all of it.

use std::collections::VecDeque;

use super::Key;

#[derive(Default)]
pub struct Journal {
    keys: VecDeque<Key>,
    /// How many changes there have been since the process started.
    end: u64,
}

/// A watcher that falls further behind looks at its whole collection again.
const CAPACITY: usize = 4096;

impl Journal {
    pub fn push(&mut self, key: Key) {
        if self.keys.len() == CAPACITY {
            self.keys.pop_front();
        }
        self.keys.push_back(key);
        self.end += 1;
    }

    /// The present position, and what changed since `position` if all of that is still known.
    pub fn since(&self, position: Option<u64>) -> (u64, Option<Vec<Key>>) {
        let behind =
            position.and_then(|position| usize::try_from(self.end.checked_sub(position)?).ok());
        let first = behind.and_then(|behind| self.keys.len().checked_sub(behind));
        (self.end, first.map(|first| self.keys.range(first..).cloned().collect()))
    }
}
