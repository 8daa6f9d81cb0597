//! `muster conformance`

mod handset;
mod keys;
mod lab;
mod relay;

mod scenario;
mod sipp;

use std::ffi::OsString;
use std::io::{self, Write};
use std::path::PathBuf;
use std::time::Instant;

use self::keys::Keys;
use self::lab::Lab;
use self::relay::Relay;
use self::scenario::Scenario;
use self::sipp::{Sipp, Target};
use super::Outcome;
use super::verdicts::{Entry, Report, Verdict, write_junit};

#[derive(clap::Args)]
pub struct Conformance {
    /// The scenarios to run, in this order [default: all]
    #[arg(value_name = "SCENARIO")]
    scenarios: Vec<String>,
    /// udp://HOST:PORT or tcp://HOST:PORT [default: a lab system, started for this run]
    #[arg(long, value_name = "URL")]
    target: Option<String>,
    /// The target's identities, groups and PSIs [default: the lab's]
    #[arg(long, value_name = "FILE")]
    settings: Option<PathBuf>,
    /// Overrides one setting
    #[arg(long, value_name = "KEY=VALUE")]
    set: Vec<String>,
    /// mcptt, mcvideo or mcdata [default: mcptt]
    #[arg(long)]
    service: Option<String>,
    /// Leave out the checks of what only Muster promises
    #[arg(long)]
    no_extensions: bool,
    /// Write a JUnit report too
    #[arg(long, value_name = "FILE")]
    junit: Option<PathBuf>,
    /// List the scenarios, and run none
    #[arg(long)]
    list: bool,
    /// Print the lab's settings, to start a file of your own
    #[arg(long, exclusive = true)]
    print_settings: bool,
    /// Further options for SIPp
    #[arg(last = true, value_name = "SIPP-OPTION")]
    options: Vec<OsString>,
}

impl Conformance {
    pub fn run(self) -> Outcome {
        let mut out = io::stdout();
        if self.print_settings {
            return Ok(out.write_all(keys::LAB.as_bytes())?);
        }
        let scenarios = match self.scenarios.is_empty() {
            true => Scenario::all(),
            false => {
                self.scenarios.iter().map(|it| Scenario::named(it)).collect::<Result<_, _>>()?
            }
        };
        if self.list {
            return Ok(scenarios.iter().try_for_each(|it| {
                writeln!(out, "{:<34} {:<22} {}", it.name, it.field("clause"), it.field("title"))
            })?);
        }
        let mut keys = self.keys()?;
        // An unwritable path is found before the run, and no earlier report outlives it.
        write_junit(self.junit.as_deref(), "")?;

        let mut report = Report::default();
        report.error = self.test(&scenarios, &mut keys, &mut report).err().map(|it| it.to_string());
        report.skip_rest(scenarios.iter().map(|it| it.test()));
        let suite = format!("{} at {}", keys.get("service"), keys.get("target"));
        write_junit(self.junit.as_deref(), &report.junit(&suite))?;
        let tally = report.tally();
        if tally.passed + tally.failed > 0 {
            write!(out, "\n{}", report.by_clause())?;
        }
        writeln!(out, "\n{tally}")?;
        report.outcome(&suite)
    }

    fn keys(&self) -> Result<Keys, String> {
        let mut keys = Keys::load(self.settings.as_deref())?;
        for pair in &self.set {
            let (key, value) = pair.split_once('=').ok_or("--set takes KEY=VALUE")?;
            keys.set(key, value)?;
        }
        self.target.iter().try_for_each(|target| keys.set("target", target))?;
        self.service.iter().try_for_each(|service| keys.set("service", service))?;
        if self.no_extensions {
            keys.set("extensions", "no")?;
        }
        Ok(keys)
    }

    fn test(&self, scenarios: &[Scenario], keys: &mut Keys, report: &mut Report) -> Outcome {
        let scratch = tempfile::tempdir()?;
        let dir = scratch.path();
        scenario::FOLDER.extract(dir)?;
        if keys.registers() && !keys.is_given("target") {
            return Err("the passwords are for an IMS core; name its P-CSCF with --target".into());
        }
        let lab = (!keys.is_given("target")).then(|| Lab::start(keys, dir)).transpose()?;
        // A server that verifies no token is still sent ones of the right form.
        if lab.is_none() && keys.get("tokens") == "no" {
            lab::make_tokens(keys, dir)?;
        }
        let target = Target::parse(keys.get("target"))?;
        if target.address.is_ipv6() || !target.address.ip().is_loopback() {
            let source = crate::sip::net::source_for(target.address);
            keys.suggest("source", source.ok_or("there is no route to the target")?);
            keys.suggest("untrusted_source", "none");
        }
        if keys.registers() {
            keys.suggest("direct", "no");
            keys.suggest("untrusted_source", "none");
        }
        let (url, service) = (keys.get("target"), keys.get("service"));
        let whose = if lab.is_some() { "a lab system at " } else { "" };
        writeln!(io::stdout(), "Testing {service} on {whose}{url}\n")?;

        let relay = keys.registers().then(|| Relay::start(keys, &target)).transpose()?;
        let target = relay.as_ref().map_or(target, Relay::target);
        let sipp = Sipp { keys, target, dir, options: &self.options };
        let played = Self::play(scenarios, &sipp, report);
        // A lost registration explains whatever else went wrong.
        relay.map_or(Ok(()), Relay::stop)?;
        played
    }

    fn play(scenarios: &[Scenario], sipp: &Sipp<'_>, report: &mut Report) -> Outcome {
        let (keys, url) = (sipp.keys, sipp.keys.get("target"));
        let require_answer = || match sipp.probe()? {
            Some(cause) => Err(format!("no server answers OPTIONS at {url}: {cause}")),
            None => Ok(()),
        };
        require_answer()?;
        for (&scenario, number) in scenarios.iter().zip(1..) {
            let start = Instant::now();
            let verdict = match scenario.skip_reason(keys) {
                Some(why) => Verdict::Skipped(why),
                None => sipp.play(scenario)?.map_or(Verdict::Passed, Verdict::Failed),
            };
            let (test, took) = (scenario.test(), start.elapsed());
            let entry = report.entries.push_mut(Entry { test, verdict, took, remarks: Vec::new() });
            writeln!(io::stdout(), "{number:>3}/{} {entry}", scenarios.len())?;
            if let Verdict::Failed(_) = entry.verdict {
                require_answer()?;
                sipp.clean_up()?;
            }
        }
        Ok(())
    }
}
