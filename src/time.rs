//! Time as a value. The procedures and the protocol read no clock: they are told what time it is.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::fmt;
use std::ops::{Add, Sub};
use std::time::{Duration, Instant, SystemTime};

use serde::{Deserialize, Serialize};

/// Milliseconds since the Unix epoch. Arithmetic saturates.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Timestamp(u64);

impl Timestamp {
    pub const fn from_secs(seconds: u64) -> Self {
        Self(seconds.saturating_mul(1000))
    }

    /// The machine's wall clock.
    pub fn wall() -> Self {
        Self(0) + SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default()
    }

    pub fn as_secs(self) -> u64 {
        self.0 / 1000
    }
}

impl Add<Duration> for Timestamp {
    type Output = Self;

    fn add(self, span: Duration) -> Self {
        Self(self.0.saturating_add(u64::try_from(span.as_millis()).unwrap_or(u64::MAX)))
    }
}

impl Sub for Timestamp {
    type Output = Duration;

    fn sub(self, earlier: Self) -> Duration {
        Duration::from_millis(self.0.saturating_sub(earlier.0))
    }
}

/// An `xs:dateTime` in UTC, to the second.
impl fmt::Display for Timestamp {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let seconds = i64::try_from(self.as_secs()).unwrap_or(i64::MAX);
        write!(f, "{:.0}", jiff::Timestamp::from_second(seconds).unwrap_or(jiff::Timestamp::MAX))
    }
}

/// The span of an Expires value.
pub fn seconds(count: u32) -> Duration {
    Duration::from_secs(count.into())
}

/// Follows the wall clock forwards, as after a suspend, but never backwards.
pub struct Clock {
    origin: Instant,
    at_origin: Timestamp,
}

impl Clock {
    pub fn start() -> Self {
        Self { origin: Instant::now(), at_origin: Timestamp::wall() }
    }

    pub fn now(&mut self) -> Timestamp {
        let steady = self.at_origin + self.origin.elapsed();
        let wall = Timestamp::wall();
        if wall <= steady {
            return steady;
        }
        *self = Self { origin: Instant::now(), at_origin: wall };
        wall
    }
}

/// Deadlines, earliest first. None is ever cancelled: whoever pops one checks that it still holds.
pub struct Timers<T>(BinaryHeap<Reverse<(Timestamp, T)>>);

impl<T: Ord> Timers<T> {
    pub fn set(&mut self, at: Timestamp, timer: T) {
        self.0.push(Reverse((at, timer)));
    }

    pub fn next(&self) -> Option<Timestamp> {
        self.0.peek().map(|Reverse((at, _))| *at)
    }

    pub fn pop_due(&mut self, now: Timestamp) -> Option<T> {
        if self.next()? > now {
            return None;
        }
        self.0.pop().map(|Reverse((_, timer))| timer)
    }
}

impl<T: Ord> Default for Timers<T> {
    fn default() -> Self {
        Self(BinaryHeap::new())
    }
}

/// Deadlines that move or are cancelled: one per key, so that refreshes leave nothing behind.
pub struct Deadlines<K> {
    by_time: std::collections::BTreeSet<(Timestamp, K)>,
}

impl<K: Ord + Clone> Deadlines<K> {
    /// Moves the deadline of `key`. `None` is no deadline.
    pub fn reset(&mut self, key: &K, from: Option<Timestamp>, to: Option<Timestamp>) {
        if from == to {
            return;
        }
        if let Some(at) = from {
            self.by_time.remove(&(at, key.clone()));
        }
        if let Some(at) = to {
            self.by_time.insert((at, key.clone()));
        }
    }

    pub fn next(&self) -> Option<Timestamp> {
        self.by_time.first().map(|(at, _)| *at)
    }

    pub fn pop_due(&mut self, now: Timestamp) -> Option<K> {
        if self.next()? > now {
            return None;
        }
        self.by_time.pop_first().map(|(_, key)| key)
    }

    pub fn entries(&self) -> usize {
        self.by_time.len()
    }
}

impl<K> Default for Deadlines<K> {
    fn default() -> Self {
        Self { by_time: Default::default() }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn longest_expires_fits() {
        let start = Timestamp::from_secs(1_800_000_000) + Duration::from_millis(999);
        assert_eq!((start + seconds(u32::MAX)).to_string(), "2163-02-21T14:28:15Z");
    }

    #[test]
    fn moved_deadline_fires_once() {
        let [early, late] = [1, 2].map(Timestamp::from_secs);
        let mut deadlines = Deadlines::default();
        deadlines.reset(&"a", None, Some(early));
        deadlines.reset(&"a", Some(early), Some(late));
        assert_eq!(deadlines.pop_due(early), None);
        assert_eq!(deadlines.pop_due(late), Some("a"));
        assert_eq!(deadlines.next(), None);
    }
}
