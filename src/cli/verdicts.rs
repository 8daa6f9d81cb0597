//! Verdicts, for people and as JUnit XML.

use std::collections::BTreeMap;
use std::fmt;
use std::path::Path;
use std::time::Duration;

use crate::xml::Writer;

pub enum Verdict {
    Passed,
    Failed(String),
    Skipped(String),
}

#[derive(Clone, Copy)]
pub struct Test {
    pub name: &'static str,
    pub title: &'static str,
    pub clause: &'static str,
    /// Whether it checks what only Muster promises.
    pub is_extension: bool,
}

pub struct Entry {
    pub test: Test,
    pub verdict: Verdict,
    pub took: Duration,
    /// What else was seen, a line each.
    pub remarks: Vec<String>,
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

    /// Accounts for those of `tests` that have no entry, since the run stopped early.
    pub fn skip_rest(&mut self, tests: impl Iterator<Item = Test>) {
        for test in tests.skip(self.entries.len()) {
            let verdict = Verdict::Skipped("the run stopped before it".into());
            self.entries.push(Entry { test, verdict, took: Duration::ZERO, remarks: Vec::new() });
        }
    }

    /// A run in which nothing passed has failed too.
    pub fn outcome(self, suite: &str) -> super::Outcome {
        let tally = self.tally();
        match self.error {
            Some(error) => Err(error.into()),
            None if tally.failed > 0 => Err(format!("{suite} did not pass").into()),
            None if tally.passed == 0 => Err("nothing was tested".into()),
            None => Ok(()),
        }
    }

    /// A clause passes only if all of its scenarios ran and passed.
    pub fn by_clause(&self) -> String {
        let mut clauses = BTreeMap::<_, Tally>::new();
        for Entry { test: Test { clause, .. }, verdict, .. } in &self.entries {
            let order: Vec<_> = clause.split([' ', '.']).map(|part| format!("{part:>6}")).collect();
            clauses.entry((order, *clause)).or_default().add(verdict);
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
        for Entry { test, verdict, took, remarks } in &self.entries {
            xml.open("testcase").attribute("classname", test.clause);
            xml.attribute("name", test.name);
            xml.attribute_from("time", format_args!("{:.3}", took.as_secs_f64()));
            match verdict {
                Verdict::Passed => &mut xml,
                Verdict::Skipped(why) => xml.open("skipped").attribute("message", why).close(),
                Verdict::Failed(why) => {
                    xml.open("failure").attribute("message", test.title);
                    xml.text(&printable(why)).close()
                }
            };
            if !remarks.is_empty() {
                xml.open("system-out").text(&printable(&remarks.join("\n"))).close();
            }
            xml.close();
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
        let Test { name, title, clause, is_extension } = self.test;
        let mark = if is_extension { " (extension)" } else { "" };
        match &self.verdict {
            Verdict::Passed => write!(f, "pass  {name:<34} {clause}{mark}"),
            Verdict::Skipped(why) => write!(f, "skip  {name:<34} {why}"),
            Verdict::Failed(why) => {
                write!(f, "FAIL  {name:<34} {clause}{mark}: {title}")?;
                printable(why).lines().try_for_each(|line| write!(f, "\n      {line}"))
            }
        }?;
        self.remarks.iter().try_for_each(|line| write!(f, "\n      {}", printable(line)))
    }
}

pub fn write_junit(path: Option<&Path>, text: &str) -> Result<(), String> {
    let Some(path) = path else { return Ok(()) };
    std::fs::write(path, text).map_err(|error| format!("cannot write {}: {error}", path.display()))
}

/// A complaint quotes the target, whose bytes may be unfit for a terminal or for XML.
fn printable(text: &str) -> String {
    text.replace(|c: char| c.is_control() && c != '\n' || matches!(c, '\u{fffe}' | '\u{ffff}'), "")
}
