//! The latest SIP messages, and which of them belong together.

use std::num::NonZero;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use super::ring::Snapshot;
use super::{Moment, Observer};
use crate::identity::Flow;

/// Stands for one request, admin call or timer, and all that follows from it in any dialog.
/// The default is no trace at all.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Trace(u64);

#[derive(Clone, Copy, PartialEq)]
pub enum Direction {
    Received,
    Sent,
}

#[derive(Clone)]
pub enum Event {
    Message(MessageMeta),
    /// What began as a trace of its own has turned out to answer an earlier one.
    Joined {
        later: Trace,
        earlier: Trace,
    },
}

/// What is recorded about a message, apart from its bytes.
#[derive(Clone, Copy)]
pub struct MessageMeta {
    pub time: Moment,
    pub direction: Direction,
    pub flow: Flow,
    /// Only a request has one. Its responses and repeats are known by Call-ID and CSeq.
    pub trace: Trace,
    pub length: usize,
}

/// When a request was read, and the trace that it began.
#[derive(Clone, Copy, Default)]
pub struct Receipt {
    time: Moment,
    pub trace: Trace,
}

impl MessageMeta {
    fn new(direction: Direction, flow: Flow, trace: Trace, parts: &[&[u8]]) -> Self {
        let length = parts.iter().map(|part| part.len()).sum();
        Self { time: Moment::now(), direction, flow, trace, length }
    }
}

impl Trace {
    pub fn number(self) -> Option<u64> {
        NonZero::new(self.0).map(NonZero::get)
    }
}

impl From<u64> for Trace {
    fn from(number: u64) -> Self {
        Self(number)
    }
}

impl Receipt {
    pub fn elapsed(self) -> Duration {
        Duration::from_micros(Moment::now().0.saturating_sub(self.time.0))
    }
}

impl Observer {
    /// The trace that decisions and requests of ours now belong to.
    pub fn trace(&self) -> Trace {
        Trace(self.trace.load(Relaxed))
    }

    /// The current trace, or a new one for work that no request asked for.
    pub fn trace_or_new(&self) -> Trace {
        self.trace().number().map_or_else(|| self.new_trace(), Trace)
    }

    /// Makes `trace` the current one, and returns the one that was.
    pub fn follow(&self, trace: Trace) -> Trace {
        let before = self.trace();
        self.trace.store(trace.0, Relaxed);
        before
    }

    /// Follows `earlier`, and makes the current trace a part of it.
    pub fn join(&self, earlier: Trace) {
        let later = self.follow(earlier);
        if later != earlier && later.number().and(earlier.number()).is_some() {
            self.traffic.lock().push(Event::Joined { later, earlier }, &[]);
        }
    }

    pub fn received(&self, flow: Flow, parts: [&[u8]; 2], is_request: bool) -> Receipt {
        let trace = if is_request { self.new_trace() } else { Trace::default() };
        Receipt { time: self.record_message(Direction::Received, flow, trace, &parts), trace }
    }

    pub fn sent(&self, flow: Flow, bytes: &[u8], trace: Trace) {
        self.record_message(Direction::Sent, flow, trace, &[bytes]);
    }

    /// Gives a message to the capture alone.
    pub fn capture(&self, direction: Direction, flow: Flow, parts: &[&[u8]]) {
        if let Some(tap) = self.tap.get() {
            tap.offer(MessageMeta::new(direction, flow, Trace::default(), parts), parts);
        }
    }

    /// The bytes are as they were on the wire: [`mask`](super::mask) them before they are shown.
    pub fn traffic(&self) -> Snapshot<Event> {
        self.traffic.lock().snapshot()
    }

    fn new_trace(&self) -> Trace {
        Trace(self.traces.fetch_add(1, Relaxed) + 1)
    }

    fn record_message(
        &self,
        direction: Direction,
        flow: Flow,
        trace: Trace,
        parts: &[&[u8]],
    ) -> Moment {
        let meta = MessageMeta::new(direction, flow, trace, parts);
        self.traffic.lock().push(Event::Message(meta), parts);
        if let Some(tap) = self.tap.get() {
            tap.offer(meta, parts);
        }
        meta.time
    }
}
