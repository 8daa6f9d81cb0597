//! What a subscriber is still to be sent, and what holds it back.

use std::hash::BuildHasher;
use std::num::NonZero;
use std::sync::Arc;

use thin_vec::ThinVec;

use crate::affiliation::controlling::MemberReport;
use crate::affiliation::participating::Report;
use crate::front::sip::context::Context;
use crate::front::sip::retry;
use crate::front::sip::topic::Topic;
use crate::observe::Trace;
use crate::sip;
use crate::sip::{Message, Name, Token};
use crate::time::Timestamp;

#[derive(Default)]
pub struct Outbox {
    /// A user's reports, in order.
    pub reports: ThinVec<(Arc<Report>, Trace)>,
    /// What the next NOTIFY is sent for.
    pub trace: Trace,
    /// When a NOTIFY was last answered, and how.
    pub answered: Option<(Timestamp, NonZero<u16>)>,
    pub unconfirmed: Option<Unconfirmed>,
    /// From a refused NOTIFY until one is taken.
    pub backoff: Option<Box<Backoff>>,
    /// Bodies that were made elsewhere, or were refused, in order.
    pub bodies: ThinVec<Vec<u8>>,
    pub member_report: Option<Box<MemberReport>>,
    /// Whether the state may have changed since the last NOTIFY, of whose body this is the digest.
    pub stale: bool,
    pub digest: u64,
    /// Whether the whole state is to be sent even if it has not.
    pub owed: bool,
    /// Whether the next body is being made elsewhere.
    pub awaiting: bool,
    /// Our own subscription, which feeds a relayed one.
    pub source: Option<Token>,
    /// Whether the watcher has lost the right to see anything more.
    pub is_cut_off: bool,
    /// Whether it is from the store, and this process has not looked at it yet.
    pub is_restored: bool,
    /// Writes of the record that are under way. A 200 may wait for one, so no NOTIFY leaves.
    pub saving: u16,
    /// For each refresh that is being stored, the terms to go back to if that fails.
    pub replaced: ThinVec<Terms>,
    pub not_before: Timestamp,
    pub timer: Option<Timestamp>,
}

/// What the NOTIFY in flight says, which is owed again if that is refused.
pub enum Unconfirmed {
    Report(Arc<Report>),
    /// One that a later body does not stand for.
    Body(Box<[u8]>),
    State,
}

pub struct Backoff {
    failures: u8,
    until: Timestamp,
    /// Whether the subscriber has asked for the pause, so that a change does not cut it short.
    is_binding: bool,
}

/// What a refresh puts in place of what a subscription had.
pub struct Terms {
    pub notifier: sip::Notifier,
    pub topic: Topic,
}

impl Outbox {
    /// Past a few, reports merge, so that a slow subscriber costs little and still ends up right.
    pub fn queue(&mut self, report: Arc<Report>, trace: Trace) {
        self.end_pause();
        let full = self.reports.len() >= QUEUED || self.backoff.is_some();
        match self.reports.last_mut().filter(|_| full) {
            Some(last) => {
                Arc::make_mut(&mut last.0).merge(&report);
                last.1 = trace;
            }
            None => self.reports.push((report, trace)),
        }
    }

    /// Past a few, or a few kilobytes, a body takes the place of the last. A part of a chain cannot,
    /// so then the whole state is asked for again.
    pub fn queue_body(&mut self, body: Vec<u8>, is_chained: bool) {
        let large = |last: &Vec<u8>| last.len() > LARGE_BODY;
        if self.bodies.len() >= QUEUED
            || self.bodies.last().is_some_and(large)
            || self.stale && is_chained
        {
            if is_chained {
                return self.stale = true;
            }
            self.bodies.pop();
        }
        self.bodies.push(body);
    }

    pub fn next_report(&mut self) -> Option<(Arc<Report>, Trace)> {
        let next = (!self.reports.is_empty()).then(|| self.reports.remove(0));
        self.reports.shrink_to_fit();
        next
    }

    /// Whether a body differs from the last that the subscriber was given, which it now is.
    pub fn differs(&mut self, body: &[u8]) -> bool {
        let digest = foldhash::quality::FixedState::default().hash_one(body);
        std::mem::replace(&mut self.digest, digest) != digest
    }

    /// Owes again what a refused NOTIFY said, so that no reason is lost and no chain of document
    /// changes is broken (RFC 6665 4.2.2, RFC 5875 4.7). Says whether it is worth another try.
    pub fn refused(&mut self, cx: &Context, response: Option<&Message>, now: Timestamp) -> bool {
        let (failures, until) =
            self.backoff.as_ref().map_or((0, now), |it| (it.failures, it.until));
        // One that a change brought forward is not counted.
        let failures = failures + u8::from(until <= now);
        let Some(pause) = retry::pause(cx, failures, response) else { return false };
        let is_binding = response.is_some_and(|it| it.header(Name::RetryAfter).is_some());
        let until = if until <= now || is_binding { now + pause } else { until };
        let has_changed = self.stale || !self.reports.is_empty();
        (self.backoff, self.not_before) =
            (Some(Backoff { failures, until, is_binding }.into()), until);
        match self.unconfirmed.take().filter(|_| !self.is_cut_off) {
            Some(Unconfirmed::Report(mut report)) => {
                let later = self.next_report();
                later.iter().for_each(|(later, _)| Arc::make_mut(&mut report).merge(later));
                self.reports.insert(0, (report, later.map_or(self.trace, |(_, trace)| trace)));
            }
            Some(Unconfirmed::Body(body)) => self.bodies.insert(0, body.into()),
            Some(Unconfirmed::State) => self.owed = true,
            None => {}
        }
        if has_changed {
            self.end_pause();
        }
        true
    }

    /// A change need not wait for the next try, since it stands for what was refused.
    pub fn end_pause(&mut self) {
        if self.backoff.as_ref().is_some_and(|it| !it.is_binding) && self.bodies.is_empty() {
            self.not_before = Timestamp::default();
        }
    }

    pub fn cut_off(&mut self) {
        self.reports.clear();
        self.bodies.clear();
        (self.is_cut_off, self.awaiting) = (true, false);
    }
}

const QUEUED: usize = 8;
const LARGE_BODY: usize = 16 << 10;
