//! `muster client`: an MC client for people, which also asserts its identity as a core would.
//!
//! A subcommand is a function over a [`Session`].

mod affiliation;
mod link;
mod options;
mod session;
mod status;

pub(super) use self::link::{Link, T1};
use self::options::Options;
pub(super) use self::options::ServerUrl;
use self::session::Session;
use super::Outcome;

#[derive(clap::Args)]
pub struct Client {
    #[command(flatten)]
    options: Options,
    #[command(subcommand)]
    action: Action,
}

#[derive(clap::Subcommand)]
enum Action {
    /// Join groups, and stay in those already joined
    Affiliate {
        #[arg(required = true, value_name = "GROUP")]
        groups: Vec<String>,
    },
    /// Leave groups
    Deaffiliate {
        #[arg(required_unless_present = "all", value_name = "GROUP")]
        groups: Vec<String>,
        /// Leave every group of this client
        #[arg(long, conflicts_with = "groups")]
        all: bool,
    },
    /// Show the groups of each of the user's clients
    Status,
    /// Show the status and every change to it, until interrupted
    Watch,
    /// Authorise this client, which joins the profile's implicit groups
    Logon,
    /// End this client's authorisation and affiliations
    Logoff,
}

type Fallible<T> = Result<T, Box<dyn std::error::Error>>;

impl Client {
    pub fn run(self) -> Outcome {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
        runtime.block_on(async {
            let mut session = Session::open(&self.options).await?;
            let outcome = self.act(&mut session).await;
            session.close().await;
            outcome
        })
    }

    async fn act(&self, session: &mut Session) -> Outcome {
        let complete = |groups| self.options.domain.complete_all(groups);
        match &self.action {
            Action::Affiliate { groups } => affiliation::join(session, complete(groups)?).await,
            Action::Deaffiliate { all: true, .. } => affiliation::leave(session, None).await,
            Action::Deaffiliate { groups, .. } => {
                affiliation::leave(session, Some(complete(groups)?)).await
            }
            Action::Status => affiliation::show(session).await,
            Action::Watch => affiliation::watch(session).await,
            Action::Logon => {
                session.log_on().await?;
                affiliation::show(session).await
            }
            Action::Logoff => {
                session.log_off().await?;
                say(format_args!("{}  logged off", session.client))
            }
        }
    }
}

/// Prints a line. A closed pipe is an error, where `println!` would panic.
fn say(line: impl std::fmt::Display) -> Outcome {
    use std::io::Write;
    Ok(writeln!(std::io::stdout(), "{}", printable(&line.to_string()))?)
}

/// What a server says must not steer the terminal.
fn printable(text: &str) -> String {
    text.chars().filter(|c| !c.is_control() || matches!(c, '\n' | '\t')).collect()
}
