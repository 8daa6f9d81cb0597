//! `muster test-client`: runs a server, and leads a client of it through test cases.

mod cases;
mod lab;
mod operator;
mod session;

use std::io::{self, Write};
use std::path::PathBuf;
use std::time::Instant;

use self::cases::{CASES, Case};
use self::lab::Lab;
use self::operator::Operator;
use self::session::{Session, Stop};
use super::verdicts::{Entry, Report, Verdict, write_junit};
use super::{ConfigFile, Outcome};
use crate::identity::Service;
use crate::time::seconds;

#[derive(clap::Args)]
pub struct TestClient {
    /// The cases to run, in this order [default: all]
    #[arg(value_name = "CASE")]
    cases: Vec<String>,
    /// The MC ID of the client's user, or a short name
    #[arg(short, long, required_unless_present = "list")]
    user: Option<String>,
    #[command(flatten)]
    config: ConfigFile,
    /// mcptt, mcvideo or mcdata
    #[arg(long, default_value = "mcptt")]
    service: Service,
    /// Run this shell command for each step, with the step as its arguments, in place of a prompt
    #[arg(long, value_name = "COMMAND")]
    run: Option<String>,
    /// How long each step may take [default: 120 after a prompt, 15 with --run]
    #[arg(long, value_name = "SECONDS", value_parser = clap::value_parser!(u32).range(1..))]
    timeout: Option<u32>,
    /// Write a JUnit report too
    #[arg(long, value_name = "FILE")]
    junit: Option<PathBuf>,
    /// List the cases, and run none
    #[arg(long)]
    list: bool,
}

impl TestClient {
    pub fn run(self) -> Outcome {
        let cases: Vec<_> = match self.cases.is_empty() {
            true => CASES.iter().collect(),
            false => self.cases.iter().map(|it| Case::named(it)).collect::<Result<_, _>>()?,
        };
        let Some(user) = self.user.as_ref().filter(|_| !self.list) else {
            return Ok(cases.iter().try_for_each(|Case { test, .. }| {
                writeln!(io::stdout(), "{:<26} {:<20} {}", test.name, test.clause, test.title)
            })?);
        };
        // An unwritable path is found before the run, and no earlier report outlives it.
        write_junit(self.junit.as_deref(), "")?;
        let mut report = Report::default();
        report.error = self.test(user, &cases, &mut report).err().map(|it| it.to_string());
        report.skip_rest(cases.iter().map(|case| case.test));
        let suite = format!("the {} client of {user}", self.service);
        write_junit(self.junit.as_deref(), &report.junit(&suite))?;
        writeln!(io::stdout(), "\n{}", report.tally())?;
        report.outcome(&suite)
    }

    fn test(&self, user: &str, cases: &[&Case], report: &mut Report) -> Outcome {
        let lab = Lab::start(self.config.load()?, self.service, user)?;
        let operator = Operator::new(self.run.clone(), &lab);
        let timeout = seconds(self.timeout.unwrap_or(if self.run.is_some() { 15 } else { 120 }));
        let mut session = Session::new(lab, operator, timeout)?;
        writeln!(io::stdout(), "\nTesting the client of {}\n", session.lab.user.id)?;
        for (case, number) in cases.iter().zip(1..) {
            let start = Instant::now();
            let (outcome, remarks) = session.play(case.steps);
            let verdict = match &outcome {
                Ok(()) => Verdict::Passed,
                Err(Stop::Skipped(why)) => Verdict::Skipped(why.clone()),
                Err(Stop::Failed(why) | Stop::Unauthorised(why)) => Verdict::Failed(why.clone()),
                Err(Stop::Aborted(why)) => return Err(why.clone().into()),
            };
            let entry = Entry { test: case.test, verdict, took: start.elapsed(), remarks };
            writeln!(io::stdout(), "{number:>3}/{} {entry}", cases.len())?;
            report.entries.push(entry);
            if let Err(Stop::Unauthorised(_)) = outcome {
                return Err("every case needs a client that is logged on".into());
            }
        }
        Ok(())
    }
}
