//! The commands of `muster`.

mod backup;
mod bench;
mod certs;
mod check;
mod client;
mod conformance;
mod files;
mod generate;
mod html_form;
mod ifc;
mod init;
mod lint;
mod names;
mod password;
mod serve;
mod sign_in;
mod test_client;
mod token;
mod verdicts;

use std::io::Write;
use std::path::PathBuf;
use std::process::ExitCode;

use clap::{Args, CommandFactory, Parser, Subcommand};

use crate::config::{Config, ConfigError};

/// A 3GPP mission-critical group affiliation server for MCPTT, MCVideo and MCData
#[derive(Parser)]
#[command(name = "muster", version)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Run the server
    Serve(serve::Serve),
    /// Write a lab of your own, for real handsets, and print what to set on them
    Init(init::Init),
    /// Set a user's password at the lab's identity server
    Password(password::Password),
    /// Check a configuration, its keys and its documents
    Check(check::Check),
    /// Act as an MC client: affiliate, de-affiliate, watch
    Client(Box<client::Client>),
    /// Print a lab access token
    Token(token::Token),
    /// Make a lab CA, and certificates for a server and a client
    Certs(certs::Certs),
    /// Save everything in the store to a file, also while the server runs
    Backup(backup::Backup),
    /// Load a backup into the store of a stopped server
    Restore(backup::Restore),
    /// Write made-up users and groups, a configuration for them, and SIPp injection files
    Generate(generate::Generate),
    /// Print the initial filter criteria for an HSS
    Ifc(ifc::Ifc),
    /// Test a server with the SIPp scenarios, and give a verdict for each clause
    Conformance(conformance::Conformance),
    /// Lead a client through test cases, and give a verdict for each
    TestClient(test_client::TestClient),
    /// Check saved messages, documents and captures against their specifications
    Lint(lint::Lint),
    /// Print a completion script for a shell
    Completions { shell: clap_complete::Shell },
    /// Load a server, check every answer, and report rate, latency, CPU and memory
    Bench(Box<bench::Bench>),
}

#[derive(Args)]
struct ConfigFile {
    /// The configuration; without one, the built-in lab system on loopback
    #[arg(short, long, value_name = "FILE")]
    config: Option<PathBuf>,
}

/// A command's failure, in words for a person.
type Outcome = Result<(), Box<dyn std::error::Error>>;

pub fn main() -> ExitCode {
    let outcome = match Cli::parse().command {
        Command::Serve(command) => command.run(),
        Command::Init(command) => command.run(),
        Command::Password(command) => command.run(),
        Command::Check(command) => command.run(),
        Command::Client(command) => command.run(),
        Command::Token(command) => command.run(),
        Command::Certs(command) => command.run(),
        Command::Backup(command) => command.run(),
        Command::Restore(command) => command.run(),
        Command::Generate(command) => command.run(),
        Command::Ifc(command) => command.run(),
        Command::Conformance(command) => command.run(),
        Command::TestClient(command) => command.run(),
        Command::Lint(command) => return command.run(),
        Command::Completions { shell } => completions(shell),
        Command::Bench(command) => command.run(),
    };
    match outcome {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("muster: {error}");
            ExitCode::FAILURE
        }
    }
}

fn completions(shell: clap_complete::Shell) -> Outcome {
    // The generator panics if it cannot write, as to a closed pipe.
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Cli::command(), "muster", &mut script);
    Ok(std::io::stdout().write_all(&script)?)
}

impl ConfigFile {
    fn load(&self) -> Result<Config, ConfigError> {
        self.config.as_ref().map_or_else(Config::lab, Config::load)
    }
}
