//! What an operator sees: decisions, findings, recent messages, metrics, the log and captures.
//!
//! Recording copies bytes and counts. Searching, formatting and masking are left to the reader.

pub mod capture;
mod decision;
mod findings;
mod health;
pub mod log;
mod mask;
mod metrics;
mod ring;
mod traffic;

use std::sync::OnceLock;
use std::sync::atomic::AtomicU64;
use std::time::{Duration, SystemTime};

use parking_lot::Mutex;

pub use self::decision::{Decided, Decision};
pub use self::findings::{AgentSummary, FindingQuery, FindingRecord, Sighting};
pub use self::mask::mask;
pub use self::metrics::Metrics;
use self::ring::Ring;
pub use self::traffic::{Direction, Event, MessageMeta, Receipt, Trace};

/// The records of one server. Any thread may read them, and only the node's writes those of SIP.
pub struct Observer {
    pub metrics: Metrics,
    decisions: Mutex<Ring<decision::Entry>>,
    traffic: Mutex<Ring<Event>>,
    findings: Mutex<findings::FindingTable>,
    health: health::HealthTable,
    tap: OnceLock<capture::Tap>,
    /// The trace that the node is working for, and the last that was begun.
    trace: AtomicU64,
    traces: AtomicU64,
}

impl Observer {
    /// Keeps so many bytes of the latest decisions, and of the latest messages.
    pub fn new(decision_bytes: usize, message_bytes: usize) -> Self {
        let (metrics, findings, health, tap, trace, traces) = Default::default();
        let (decisions, traffic) =
            (Ring::new(decision_bytes).into(), Ring::new(message_bytes).into());
        Self { metrics, decisions, traffic, findings, health, tap, trace, traces }
    }
}

/// Microseconds since the Unix epoch, by the machine's clock. No procedure depends on it.
#[derive(Clone, Copy, Default)]
pub struct Moment(u64);

impl Moment {
    fn now() -> Self {
        Self(SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_micros() as u64)
    }

    fn since_epoch(self) -> Duration {
        Duration::from_micros(self.0)
    }
}

/// RFC 3339, in UTC.
impl std::fmt::Display for Moment {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{:.6}", jiff::Timestamp::from_microsecond(self.0 as i64).unwrap_or_default())
    }
}
