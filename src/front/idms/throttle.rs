//! Slows the guessing of passwords (RFC 6749 10.10).

use std::net::IpAddr;
use std::sync::Arc;
use std::time::Duration;

use quick_cache::sync::Cache;
use tokio::sync::{Mutex, OwnedMutexGuard};
use tokio::time::{Instant, sleep_until, timeout};

use crate::identity::UserId;

/// Attempts for one user from one address take turns, with a growing pause after each failure.
/// So a guesser gains nothing by many connections, and cannot lock the user out from elsewhere.
pub struct Throttle(Cache<(UserId, IpAddr), Arc<Mutex<Failures>>>);

pub struct Turn(OwnedMutexGuard<Failures>);

struct Failures {
    count: u32,
    pause_ends: Instant,
}

impl Throttle {
    /// `None` if too many attempts are ahead of this one.
    pub async fn turn(&self, user: &UserId, from: IpAddr) -> Option<Turn> {
        let none =
            || Ok::<_, ()>(Arc::new(Mutex::new(Failures { count: 0, pause_ends: Instant::now() })));
        let failures = self.0.get_or_insert_with(&(user.clone(), from), none).ok()?;
        let wait = async {
            let failures = failures.lock_owned().await;
            sleep_until(failures.pause_ends).await;
            Turn(failures)
        };
        timeout(LONGEST_PAUSE * 2, wait).await.ok()
    }
}

impl Turn {
    pub fn end(mut self, succeeded: bool) {
        let count = if succeeded { 0 } else { self.0.count.saturating_add(1) };
        *self.0 = Failures { count, pause_ends: Instant::now() + pause(count) };
    }
}

impl Default for Throttle {
    fn default() -> Self {
        Self(Cache::new(REMEMBERED))
    }
}

fn pause(failures: u32) -> Duration {
    let doubled = |times| FIRST_PAUSE.saturating_mul(2u32.saturating_pow(times));
    failures.checked_sub(1).map_or(Duration::ZERO, doubled).min(LONGEST_PAUSE)
}

const FIRST_PAUSE: Duration = Duration::from_millis(250);
const LONGEST_PAUSE: Duration = Duration::from_secs(4);
const REMEMBERED: usize = 10_000;

#[cfg(test)]
mod tests {
    use super::*;

    // RFC 6749 10.10
    #[tokio::test(start_paused = true)]
    async fn pause_grows_with_failures_of_one_user_from_one_address() {
        let (throttle, alice) = (Throttle::default(), "sip:alice@h".parse().unwrap());
        let [here, there] = [1, 2].map(|host| IpAddr::from([192, 0, 2, host]));
        let waited = async |from, succeeds| {
            let began = Instant::now();
            throttle.turn(&alice, from).await.unwrap().end(succeeds);
            began.elapsed().as_millis()
        };
        for expected in [0, 250, 500, 1000, 2000, 4000, 4000] {
            assert_eq!(waited(here, false).await, expected);
        }
        assert_eq!(waited(there, true).await, 0);
        assert_eq!([waited(here, true).await, waited(here, false).await], [4000, 0]);

        let _under_way = throttle.turn(&alice, here).await;
        assert!(throttle.turn(&alice, here).await.is_none());
    }
}
