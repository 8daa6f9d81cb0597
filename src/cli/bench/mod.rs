//! `muster bench`: a bounded load generator that checks every answer.

mod clients;
mod crowd;
mod cycles;
mod dialect;
mod documents;
mod lab;
mod population;
mod process;
mod report;
mod takeovers;

use std::net::SocketAddr;
use std::time::Duration;

use clap::{Args, Subcommand};

use self::dialect::Dialect;
use self::lab::{Lab, Setup};
use self::process::Process;
use self::report::Report;
use super::Outcome;
use super::client::ServerUrl;

type Fallible<T> = Result<T, Box<dyn std::error::Error>>;

#[derive(Args)]
#[command(args_conflicts_with_subcommands = true)]
pub struct Bench {
    #[command(subcommand)]
    load: Option<Load>,
    #[command(flatten)]
    cycles: Cycles,
}

#[derive(Subcommand)]
enum Load {
    /// PUBLISH, 200, NOTIFY, 200, each of which changes a group (the default)
    Cycles(Cycles),
    /// All members join one group at once, while dispatchers watch it
    Crowd(Crowd),
    /// XCAP GET and PUT of 1 kB documents
    Documents(Documents),
    /// Cycles against a node set whose active you stop: times each outage, and checks that no
    /// acknowledged change is lost
    Takeovers(Takeovers),
}

#[derive(Args)]
struct Cycles {
    /// Users, each with a subscription and four groups
    #[arg(long, default_value_t = 10_000, value_parser = clap::value_parser!(u32).range(1..=10_000_000))]
    users: u32,
    /// Cycles to start each second, whatever the answers; give several to run each in turn.
    /// Without it, as many as --window allows
    #[arg(long, value_delimiter = ',', value_parser = clap::value_parser!(u32).range(1..=1_000_000))]
    rate: Vec<u32>,
    /// With --rate, start the cycles this many at a time
    #[arg(long, default_value_t = 1, requires = "rate", value_parser = clap::value_parser!(u32).range(1..=64))]
    burst: u32,
    /// Cycles under way at once
    #[arg(long, default_value_t = 256, value_parser = clap::value_parser!(u32).range(1..))]
    window: u32,
    /// Expect a NOTIFY with the pending state before each outcome, as the server sends by default
    #[arg(long)]
    notify_pending: bool,
    /// Raise an emergency alert each second as well, and report how many were taken
    #[arg(long, conflicts_with = "target")]
    alerts: bool,
    /// Afterwards wait this long and measure memory again; 35 outlasts all transactions
    #[arg(long, value_name = "SECONDS", default_value_t = 0, value_parser = clap::value_parser!(u64).range(..=3600))]
    rest: u64,
    /// Afterwards kill the server, and time its restart
    #[arg(long, conflicts_with = "target")]
    restart: bool,
    /// Load this SIP server, as udp://HOST:PORT, in place of one that is started for the run
    #[arg(long, value_name = "URL")]
    target: Option<ServerUrl>,
    #[command(flatten)]
    timed: TimedOptions,
}

#[derive(Args)]
struct Crowd {
    #[arg(long, default_value_t = 10_000, value_parser = clap::value_parser!(u32).range(1..=1_000_000))]
    members: u32,
    #[arg(long, default_value_t = 10, value_parser = clap::value_parser!(u32).range(1..=1000))]
    watchers: u32,
    #[command(flatten)]
    setup: Setup,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

#[derive(Args)]
struct Documents {
    #[arg(long, default_value_t = 1000, value_parser = clap::value_parser!(u32).range(1..=1_000_000))]
    documents: u32,
    #[arg(long, default_value_t = 32, value_parser = clap::value_parser!(u32).range(1..=1000))]
    connections: u32,
    /// Load this XCAP server, as ADDRESS:PORT, in place of one that is started for the run
    #[arg(long, value_name = "ADDRESS")]
    target: Option<SocketAddr>,
    #[command(flatten)]
    timed: TimedOptions,
}

#[derive(Args)]
struct Takeovers {
    /// The UDP listeners of the set's nodes, each as ADDRESS:PORT
    #[arg(required = true, num_args = 2..)]
    nodes: Vec<SocketAddr>,
    /// Users, each with a subscription and four groups
    #[arg(long, default_value_t = 10_000, value_parser = clap::value_parser!(u32).range(1..=10_000_000))]
    users: u32,
    /// Cycles under way at once
    #[arg(long, default_value_t = 256, value_parser = clap::value_parser!(u32).range(1..))]
    window: u32,
    /// End after this many takeovers
    #[arg(long, default_value_t = 1)]
    count: u32,
    /// Allow nodes that are not on loopback. Load only what is yours
    #[arg(long)]
    allow_remote: bool,
    /// Print JSON, one line for each measurement
    #[arg(long)]
    json: bool,
}

/// What the timed loads have in common.
#[derive(Args)]
struct TimedOptions {
    /// How long each measurement runs
    #[arg(long, default_value_t = 10, value_parser = clap::value_parser!(u64).range(1..=3600))]
    seconds: u64,
    /// What the target speaks
    #[arg(long, value_enum, default_value_t, requires = "target")]
    dialect: Dialect,
    /// The target's process, whose CPU and memory are reported with its children's
    #[arg(long, requires = "target")]
    pid: Option<u32>,
    /// Allow a target that is not on loopback. Load only what is yours
    #[arg(long, requires = "target")]
    allow_remote: bool,
    #[command(flatten)]
    setup: Setup,
    /// Print JSON, one line for each measurement
    #[arg(long)]
    json: bool,
}

impl Bench {
    pub fn run(self) -> Outcome {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
        let load = async {
            match self.load.unwrap_or(Load::Cycles(self.cycles)) {
                Load::Cycles(options) => cycles::run(&options).await,
                Load::Crowd(options) => crowd::run(&options).await,
                Load::Documents(options) => documents::run(&options).await,
                Load::Takeovers(options) => takeovers::run(&options).await,
            }
        };
        // Leaving by a return, and not by the signal, ends the server that was started.
        runtime.block_on(async {
            let mut terminate =
                tokio::signal::unix::signal(tokio::signal::unix::SignalKind::terminate())?;
            tokio::select! {
                outcome = load => outcome,
                _ = tokio::signal::ctrl_c() => Err("interrupted".into()),
                _ = terminate.recv() => Err("terminated".into()),
            }
        })
    }
}

impl TimedOptions {
    fn span(&self) -> Duration {
        Duration::from_secs(self.seconds)
    }

    fn process(&self, lab: Option<&Lab>) -> Option<Process> {
        lab.map(Lab::pid).or(self.pid).map(Process)
    }

    fn print(&self, report: &Report) -> Fallible<()> {
        report.print(self.json)
    }
}

fn permit(target: SocketAddr, allow_remote: bool) -> Fallible<()> {
    match target.ip().is_loopback() || allow_remote {
        true => Ok(()),
        false => {
            Err(format!("{target} is not on loopback; add --allow-remote if it is yours to load")
                .into())
        }
    }
}

#[cfg(test)]
mod tests {
    use clap::Parser;

    use super::*;

    #[derive(Parser)]
    struct Line {
        #[command(flatten)]
        bench: Bench,
    }

    #[test]
    fn only_loopback_is_loaded_unless_told_otherwise() {
        let permits = |line: &str, target: &str| {
            let allow_remote = Line::parse_from(line.split(' ')).bench.cycles.timed.allow_remote;
            permit(target.parse().unwrap(), allow_remote).is_ok()
        };
        assert!(permits("bench", "127.0.0.2:5060") && permits("bench", "[::1]:5060"));
        assert!(!permits("bench", "192.0.2.1:5060"));
        assert!(permits("bench --target 192.0.2.1 --allow-remote", "192.0.2.1:5060"));
    }
}
