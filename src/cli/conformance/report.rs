//! Verdicts, for people and as JUnit XML.

use std::collections::BTreeMap;
use std::fmt;
use std::time::Duration;

use super::scenario::Scenario;
use crate::xml::Writer;

pub enum Verdict {
    Passed,
    Failed(String),
    Skipped(String),
}

pub struct Entry {
    pub scenario: Scenario,
    pub verdict: Verdict,
    pub took: Duration,
}

#[derive(Default)]
pub struct Report {
    pub entries: Vec<Entry>,
    /// Why the run stopped early.
    pub error: Option<String>,
}

#[derive(Default)]
pub struct Tally {
    pub passed: usize,
    pub failed: usize,
    pub skipped: usize,
}

impl Report {
    pub fn tally(&self) -> Tally {
        let mut tally = Tally::default();
        self.entries.iter().for_each(|entry| tally.add(&entry.verdict));
        tally
    }

    /// A clause passes only if all of its scenarios ran and passed.
    pub fn by_clause(&self) -> String {
        let mut clauses = BTreeMap::<_, Tally>::new();
        for Entry { scenario, verdict, .. } in &self.entries {
            let clause = scenario.field("clause");
            let order: Vec<_> = clause.split([' ', '.']).map(|part| format!("{part:>6}")).collect();
            clauses.entry((order, clause)).or_default().add(verdict);
        }
        let line = |((_, clause), tally): ((_, &str), Tally)| {
            let verdict = match tally {
                Tally { failed: 1.., .. } => "FAIL",
                Tally { passed: 0, .. } => "not tested",
                Tally { skipped: 1.., .. } => "partly tested",
                _ => "pass",
            };
            format!("{clause:<26} {verdict:<14} {tally}\n")
        };
        clauses.into_iter().map(line).collect()
    }

    pub fn junit(&self, suite: &str) -> String {
        let (tally, errors) = (self.tally(), self.error.iter().len());
        let mut xml = Writer::document();
        xml.open("testsuites").open("testsuite").attribute("name", suite);
        xml.attribute_from("tests", self.entries.len() + errors).attribute_from("errors", errors);
        xml.attribute_from("failures", tally.failed).attribute_from("skipped", tally.skipped);
        for Entry { scenario, verdict, took } in &self.entries {
            xml.open("testcase").attribute("classname", scenario.field("clause"));
            xml.attribute("name", scenario.name);
            xml.attribute_from("time", format_args!("{:.3}", took.as_secs_f64()));
            match verdict {
                Verdict::Passed => &mut xml,
                Verdict::Skipped(why) => xml.open("skipped").attribute("message", why).close(),
                Verdict::Failed(why) => {
                    xml.open("failure").attribute("message", scenario.field("title"));
                    xml.text(&printable(why)).close()
                }
            }
            .close();
        }
        if let Some(error) = &self.error {
            xml.open("testcase").attribute("classname", "run").attribute("name", "run");
            xml.open("error").attribute("message", &printable(error));
        }
        xml.finish()
    }
}

impl Tally {
    fn add(&mut self, verdict: &Verdict) {
        match verdict {
            Verdict::Passed => self.passed += 1,
            Verdict::Failed(_) => self.failed += 1,
            Verdict::Skipped(_) => self.skipped += 1,
        }
    }
}

impl fmt::Display for Tally {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} passed, {} failed, {} skipped", self.passed, self.failed, self.skipped)
    }
}

impl fmt::Display for Entry {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (name, clause) = (self.scenario.name, self.scenario.field("clause"));
        let mark = if self.scenario.needs("extensions") { " (extension)" } else { "" };
        match &self.verdict {
            Verdict::Passed => write!(f, "pass  {name:<34} {clause}{mark}"),
            Verdict::Skipped(why) => write!(f, "skip  {name:<34} {why}"),
            Verdict::Failed(why) => {
                write!(f, "FAIL  {name:<34} {clause}{mark}: {}", self.scenario.field("title"))?;
                printable(why).lines().try_for_each(|line| write!(f, "\n      {line}"))
            }
        }
    }
}

/// A complaint quotes the target, whose bytes may be unfit for a terminal or for XML.
fn printable(text: &str) -> String {
    text.replace(|c: char| c.is_control() && c != '\n' || matches!(c, '\u{fffe}' | '\u{ffff}'), "")
}
