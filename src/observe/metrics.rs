//! Prometheus metrics. Every label value is a constant of ours, so no sender can add a series.

use std::collections::HashMap;
use std::time::Duration;

use parking_lot::Mutex;
use prometheus_client::encoding::text;
use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::Gauge;
use prometheus_client::metrics::histogram::Histogram;
use prometheus_client::registry::{Metric, Registry};

use super::Direction;
use crate::identity::Service;

type Labels<const N: usize> = [(&'static str, &'static str); N];

pub struct Metrics {
    registry: Registry,
    requests: Tally,
    requests_sent: Tally,
    xcap_requests: Tally,
    decisions: Tally,
    findings: Tally,
    retransmissions: Family<Labels<1>, Counter>,
    request_duration: Histogram,
    commit_duration: Histogram,
    commit_failures: Counter,
    pub(super) capture_dropped: Counter,
    /// The gauges are set when they are about to be read.
    affiliations: Family<Labels<1>, Gauge>,
    pub subscriptions: Gauge,
    pub queue_depth: Gauge,
}

/// Counters with two labels. A counter is found by its values alone, with a cheap hash.
struct Tally {
    names: [&'static str; 2],
    family: Family<Labels<2>, Counter>,
    found: Mutex<HashMap<[&'static str; 2], Counter, foldhash::fast::RandomState>>,
}

impl Metrics {
    pub const MEDIA_TYPE: &str = "application/openmetrics-text; version=1.0.0; charset=utf-8";

    pub fn answered(&self, method: &'static str, status: u16, took: Duration) {
        self.requests.count([method, class(status)]);
        self.request_duration.observe(took.as_secs_f64());
    }

    /// A request of ours has its final response, or will have none.
    pub fn concluded(&self, method: &'static str, status: Option<u16>) {
        self.requests_sent.count([method, status.map_or("none", class)]);
    }

    pub fn served_xcap(&self, method: &str, status: u16) {
        let known = ["GET", "PUT", "DELETE", "POST"].into_iter().find(|known| *known == method);
        self.xcap_requests.count([known.unwrap_or("other"), class(status)]);
    }

    pub fn retransmitted(&self, direction: Direction) {
        self.retransmissions.get_or_create(&[("direction", direction.name())]).inc();
    }

    pub fn committed(&self, took: Duration, stored: bool) {
        self.commit_duration.observe(took.as_secs_f64());
        self.commit_failures.inc_by((!stored).into());
    }

    pub fn set_affiliations(&self, service: Service, count: usize) {
        self.affiliations.get_or_create(&[("service", service.name())]).set(count as i64);
    }

    pub fn encode(&self) -> String {
        let mut out = String::new();
        _ = text::encode(&mut out, &self.registry);
        out
    }

    pub(super) fn found(&self, code: &'static str, severity: &'static str) {
        self.findings.count([code, severity]);
    }

    pub(super) fn decided(&self, outcome: &'static str, reason: Option<&'static str>) {
        self.decisions.count([outcome, reason.unwrap_or("none")]);
    }
}

impl Default for Metrics {
    fn default() -> Self {
        let mut registry = Registry::with_prefix("muster");
        let r = &mut registry;
        let mut tally = |name, help, names| Tally {
            names,
            family: add(r, name, help),
            found: Mutex::default(),
        };
        let by_status = ["method", "status"];
        let requests = tally("requests", "SIP requests answered", by_status);
        let requests_sent = tally("requests_sent", "SIP requests of ours that ended", by_status);
        let xcap_requests = tally("xcap_requests", "XCAP requests answered", by_status);
        let decisions = tally("decisions", "Grants, refusals and removals", ["outcome", "reason"]);
        let findings = tally(
            "findings",
            "Departures from a specification in what was received",
            ["code", "severity"],
        );
        let mut histogram = |name, help| {
            let histogram = Histogram::new(SECONDS);
            r.register(name, help, histogram.clone());
            histogram
        };
        let metrics = Self {
            requests,
            requests_sent,
            xcap_requests,
            decisions,
            findings,
            request_duration: histogram(
                "request_duration_seconds",
                "From a SIP request's arrival to its final response",
            ),
            commit_duration: histogram("commit_duration_seconds", "Storing one batch of changes"),
            retransmissions: add(r, "retransmissions", "SIP requests received or sent again"),
            commit_failures: add(r, "commit_failures", "Batches that could not be stored"),
            capture_dropped: add(r, "capture_dropped", "Messages missing from a capture"),
            affiliations: add(r, "affiliations", "Pairs of a user and a group"),
            subscriptions: add(r, "subscriptions", "Subscriptions that this server serves"),
            queue_depth: add(r, "queue_depth", "Changes that wait to be stored"),
            registry,
        };
        for direction in [Direction::Received, Direction::Sent] {
            drop(metrics.retransmissions.get_or_create(&[("direction", direction.name())]));
        }
        metrics
    }
}

impl Tally {
    fn count(&self, values: [&'static str; 2]) {
        let labels = || [0, 1].map(|at| (self.names[at], values[at]));
        let mut found = self.found.lock();
        found.entry(values).or_insert_with(|| self.family.get_or_create_owned(&labels())).inc();
    }
}

impl Direction {
    pub fn name(self) -> &'static str {
        match self {
            Self::Received => "received",
            Self::Sent => "sent",
        }
    }
}

fn add<M: Metric + Clone + Default>(registry: &mut Registry, name: &str, help: &str) -> M {
    let metric = M::default();
    registry.register(name, help, metric.clone());
    metric
}

/// The status itself may be another server's choice.
fn class(status: u16) -> &'static str {
    let classes = ["1xx", "2xx", "3xx", "4xx", "5xx", "6xx"];
    classes[usize::from(status / 100).clamp(1, 6) - 1]
}

const SECONDS: [f64; 14] =
    [0.0001, 0.00025, 0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1.0, 5.0];
