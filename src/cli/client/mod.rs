//! `muster client`: an MC client for people. It registers with a core, or asserts its identity as
//! a core would.
//!
//! A subcommand is a function over a [`Session`].

mod affiliation;
mod aliases;
mod digest;
mod emergency;
mod handset;
mod link;
mod message;
mod options;
mod registration;
mod requests;
mod rules;
mod session;
mod status;
mod subscriptions;
mod user_agent;
mod watch;

use std::path::PathBuf;

use self::aliases::AliasAction;
use self::emergency::{Cancel, degrees};
pub(super) use self::link::{Link, T1};
use self::options::Options;
pub(super) use self::options::ServerUrl;
pub(super) use self::registration::{Device, ImsSubscriber};
use self::session::Session;
pub(super) use self::user_agent::UserAgent;
use super::{Outcome, files};
use crate::policy::Point;
use crate::time::Timestamp;
use crate::xml::command::CommandList;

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
        #[command(flatten)]
        target_user: TargetUser,
    },
    /// Leave groups
    Deaffiliate {
        #[arg(required_unless_present = "all", value_name = "GROUP")]
        groups: Vec<String>,
        /// Leave every group of this client
        #[arg(long, conflicts_with_all = ["groups", "ask"])]
        all: bool,
        #[command(flatten)]
        target_user: TargetUser,
    },
    /// Show the groups of each of the user's clients
    Status {
        /// Another user, whom this one may watch
        #[arg(value_name = "USER")]
        other: Option<String>,
    },
    /// Show the status, every change to it and every MESSAGE, until interrupted
    Watch {
        /// Another user, whom this one may watch
        #[arg(value_name = "USER")]
        other: Option<String>,
        /// Follow the rules of this profile, and not of the one that the server has
        #[arg(long, value_name = "FILE", conflicts_with = "other")]
        profile: Option<PathBuf>,
        /// Where the client is, for rules that have location criteria too
        #[arg(long, value_name = "LAT,LON", value_parser = degrees, allow_hyphen_values = true, conflicts_with = "other")]
        at: Option<Point>,
    },
    /// Activate, take over, list and bind functional aliases
    #[command(subcommand)]
    Alias(AliasAction),
    /// Show a group's status, call, aliases and affiliated users
    Group {
        group: String,
        /// Go on showing every change, until interrupted
        #[arg(long)]
        watch: bool,
    },
    /// Raise an emergency alert, which joins the group if need be
    Alert {
        group: String,
        /// Where the user is, in degrees north and east
        #[arg(long, value_name = "LAT,LON", value_parser = degrees, allow_hyphen_values = true)]
        at: Option<Point>,
        /// An active functional alias of the user, to show with it
        #[arg(long = "as", value_name = "ALIAS")]
        alias: Option<String>,
    },
    /// Cancel an alert, or a group's emergency or imminent peril
    Cancel {
        what: Cancel,
        group: String,
        /// Whose alert it is, if not this user's
        #[arg(long, value_name = "USER")]
        of: Option<String>,
    },
    /// Report where this client is
    Locate {
        /// Degrees north and east, as 48.8584,2.2945
        #[arg(value_name = "LAT,LON", value_parser = degrees, allow_hyphen_values = true)]
        at: Point,
    },
    /// Authorise this client, which joins the profile's implicit groups
    Logon,
    /// End this client's authorisation and affiliations
    Logoff,
}

#[derive(clap::Args)]
struct TargetUser {
    /// Change every client of another user (mandatory mode)
    #[arg(long = "for", value_name = "USER")]
    target: Option<String>,
    /// With --for: ask the user instead (negotiated mode)
    #[arg(long, requires = "target")]
    ask: bool,
}

type Fallible<T> = Result<T, Box<dyn std::error::Error>>;

impl Client {
    pub fn run(self) -> Outcome {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
        runtime.block_on(async {
            let mut session = Session::open(&self.options).await?;
            let outcome = self.act(&mut session).await;
            let closed = session.close().await;
            outcome.and(closed)
        })
    }

    async fn act(&self, session: &mut Session) -> Outcome {
        session.register(&self.options).await?;
        let (domain, own) = (&self.options.domain, session.user.clone());
        let complete = |groups| domain.complete_all(groups);
        let subject = |other: &Option<String>| {
            other.as_ref().map_or(Ok(own.clone()), |name| domain.complete(name))
        };
        match &self.action {
            Action::Affiliate { groups, target_user: TargetUser { target, ask: true } } => {
                let list = CommandList { affiliate: complete(groups)?, deaffiliate: Vec::new() };
                affiliation::ask(session, &subject(target)?, list).await
            }
            Action::Deaffiliate {
                groups, target_user: TargetUser { target, ask: true }, ..
            } => {
                let list = CommandList { affiliate: Vec::new(), deaffiliate: complete(groups)? };
                affiliation::ask(session, &subject(target)?, list).await
            }
            Action::Affiliate { groups, target_user } => {
                affiliation::join(session, &subject(&target_user.target)?, complete(groups)?).await
            }
            Action::Deaffiliate { groups, all, target_user } => {
                let groups = (!all).then_some(complete(groups)?);
                affiliation::leave(session, &subject(&target_user.target)?, groups).await
            }
            Action::Status { other } => affiliation::show(session, &subject(other)?).await,
            Action::Watch { other, profile, at } => {
                let profile = profile.as_deref().map(files::read).transpose()?;
                watch::user(session, &subject(other)?, profile.as_deref(), *at).await
            }
            Action::Alias(action) => action.run(session, domain).await,
            Action::Group { group, watch } => {
                watch::group(session, domain.complete(group)?, *watch).await
            }
            Action::Alert { group, at, alias } => {
                let alias = alias.as_ref().map(|name| domain.complete(name)).transpose()?;
                emergency::alert(session, domain.complete(group)?, *at, alias).await
            }
            Action::Cancel { what, group, of } => {
                let of = of.as_ref().map(|name| domain.complete(name)).transpose()?;
                emergency::cancel(session, *what, domain.complete(group)?, of).await
            }
            Action::Locate { at } => emergency::locate(session, *at).await,
            Action::Logon => {
                session.log_on().await?;
                affiliation::show(session, &own).await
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

/// Stands above each thing that a command which keeps running shows.
fn heading() -> Outcome {
    say(format_args!("--- {}", Timestamp::wall()))
}

/// What a server says must not steer the terminal.
fn printable(text: &str) -> String {
    text.chars().filter(|c| !c.is_control() || matches!(c, '\n' | '\t')).collect()
}
