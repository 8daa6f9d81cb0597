//! How other servers have answered our requests.

use foldhash::HashMap;
use parking_lot::Mutex;

use super::{Moment, Observer};

#[derive(Clone, Default)]
pub struct Health {
    pub answered: u64,
    pub failed: u64,
    /// Since the last answer.
    pub failed_in_a_row: u64,
    pub last_answer: Option<(Moment, u16)>,
    pub last_failure: Option<(Moment, String)>,
}

/// By the server's name in the configuration.
pub(super) type HealthTable = Mutex<HashMap<Box<str>, Health>>;

impl Observer {
    /// Takes the status that a server answered with, or why it did not. A refusal is a sign of
    /// life, but a proxy's 408, 502, 503 or 504 says that the server was not reached.
    pub fn record_outcome(&self, server: &str, outcome: Result<u16, String>) {
        let mut table = self.health.lock();
        let health = table.entry(server.into()).or_default();
        let cause = match outcome {
            Ok(status @ (408 | 502..=504)) => format!("the answer was {status}"),
            Err(cause) => cause,
            Ok(status) => {
                (health.answered, health.failed_in_a_row) = (health.answered + 1, 0);
                health.last_answer = Some((Moment::now(), status));
                return;
            }
        };
        (health.failed, health.failed_in_a_row) = (health.failed + 1, health.failed_in_a_row + 1);
        health.last_failure = Some((Moment::now(), cause));
    }

    pub fn health(&self, server: &str) -> Health {
        self.health.lock().get(server).cloned().unwrap_or_default()
    }
}
