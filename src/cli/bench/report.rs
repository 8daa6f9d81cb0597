//! One measurement, for a person or as JSON.

use std::io::Write;
use std::time::Duration;

use serde_json::{Map, Value};

use super::Fallible;
use super::process::Process;

/// Figures in the order in which they were added. A name ends in its unit.
pub struct Report(Vec<(&'static str, Value)>);

impl Report {
    pub fn new(measure: &str) -> Self {
        Self(vec![("measure", measure.into())])
    }

    pub fn count(mut self, name: &'static str, value: impl TryInto<u64>) -> Self {
        self.0.push((name, value.try_into().ok().into()));
        self
    }

    pub fn figure(mut self, name: &'static str, value: impl Into<Option<f64>>) -> Self {
        self.0.extend(
            value
                .into()
                .filter(|value| value.is_finite())
                .map(|value| (name, ((value * 100.0).round() / 100.0).into())),
        );
        self
    }

    /// The rate of what was done in `span`, and its latency.
    pub fn throughput(self, latencies: &mut [Duration], span: Duration) -> Self {
        latencies.sort_unstable();
        let percentile = |share: usize| {
            latencies.get(latencies.len() * share / 100).map(|time| time.as_secs_f64() * 1e3)
        };
        self.count("done", latencies.len())
            .figure("per_second", latencies.len() as f64 / span.as_secs_f64())
            .figure("p50_ms", percentile(50))
            .figure("p99_ms", percentile(99))
    }

    /// The server's CPU time since it was `before`, for each of `count`.
    pub fn cpu(self, process: Option<Process>, before: Option<Duration>, count: usize) -> Self {
        let spent = process
            .and_then(Process::cpu)
            .zip(before)
            .map(|(after, before)| after.saturating_sub(before));
        self.figure("cpu_us_each", spent.map(|spent| spent.as_secs_f64() * 1e6 / count as f64))
    }

    pub fn memory(self, process: Option<Process>) -> Self {
        let megabytes = |read: fn(Process) -> Option<u64>| {
            process.and_then(read).map(|bytes| bytes as f64 / 1e6)
        };
        self.figure("resident_mb", megabytes(Process::resident))
            .figure("peak_mb", megabytes(Process::peak))
    }

    pub fn print(&self, json: bool) -> Fallible<()> {
        let mut out = std::io::stdout().lock();
        if json {
            let object: Map<_, _> =
                self.0.iter().map(|(name, value)| ((*name).to_owned(), value.clone())).collect();
            return Ok(writeln!(out, "{}", Value::Object(object))?);
        }
        for (name, value) in &self.0 {
            writeln!(
                out,
                "{name:<14}{}",
                value.as_str().map_or_else(|| value.to_string(), String::from)
            )?;
        }
        Ok(writeln!(out)?)
    }
}
