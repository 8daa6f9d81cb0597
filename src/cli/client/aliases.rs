//! `muster client alias`: functional aliases (TS 24.379 9A.2.1, 9A.4.2.1).

use indexmap::IndexSet;

use super::affiliation::{outcome, publish};
use super::session::Session;
use super::status::Status;
use super::{Fallible, say};
use crate::cli::Outcome;
use crate::cli::names::Domain;
use crate::gms::Watch;
use crate::identity::{AliasId, GroupId, IdKind, UserId};
use crate::xml::info::{AliasRequest, Info};
use crate::xml::pidf::GroupPresence;
use crate::xml::{BodyError, Document, diff, pidf};

#[derive(clap::Subcommand)]
pub enum AliasAction {
    /// Activate aliases, and keep those that are active
    Activate {
        #[arg(required = true, value_name = "ALIAS")]
        aliases: Vec<String>,
    },
    /// Activate aliases, and displace their oldest holder if they are full
    TakeOver {
        #[arg(required = true, value_name = "ALIAS")]
        aliases: Vec<String>,
    },
    /// Give up aliases
    Deactivate {
        #[arg(required_unless_present = "all", value_name = "ALIAS")]
        aliases: Vec<String>,
        /// Give up every alias of the user
        #[arg(long, conflicts_with = "aliases")]
        all: bool,
    },
    /// Show the user's aliases
    List {
        /// Another user, whose aliases this one may see
        #[arg(value_name = "USER")]
        other: Option<String>,
    },
    /// Show who holds an alias
    Holders { alias: String },
    /// Go by an alias in these groups
    Bind {
        alias: String,
        #[arg(required = true, value_name = "GROUP")]
        groups: Vec<String>,
    },
    /// Go by an alias in these groups no longer
    Unbind {
        alias: String,
        #[arg(required = true, value_name = "GROUP")]
        groups: Vec<String>,
    },
}

impl AliasAction {
    pub async fn run(&self, session: &mut Session, domain: &Domain) -> Outcome {
        match self {
            Self::Activate { aliases } | Self::TakeOver { aliases } => {
                let (named, mut wanted) = (domain.complete_all(aliases)?, active(session).await?);
                wanted.extend(named.iter().cloned());
                change(session, wanted, &named, matches!(self, Self::TakeOver { .. })).await
            }
            Self::Deactivate { aliases, all } => {
                let (mut named, mut wanted) =
                    (domain.complete_all(aliases)?, active(session).await?);
                if *all {
                    named.extend(wanted.iter().cloned());
                }
                wanted.retain(|alias| !named.contains(alias));
                change(session, wanted, &named, false).await
            }
            Self::List { other } => {
                let user =
                    other.as_ref().map_or(Ok(session.user.clone()), |it| domain.complete(it))?;
                print(&user, &current(session, &user).await?)
            }
            Self::Holders { alias } => holders(session, domain.complete(alias)?).await,
            Self::Bind { alias, groups } | Self::Unbind { alias, groups } => {
                let binds = matches!(self, Self::Bind { .. });
                bind(session, domain.complete(alias)?, domain.complete_all(groups)?, binds).await
            }
        }
    }
}

/// The info body of a subscription to a user's aliases.
pub fn about(session: &Session, user: &UserId) -> Info {
    Info { request_type: Some(AliasRequest::Status), ..session.about(user.clone()) }
}

pub fn print(user: &UserId, status: &Status) -> Outcome {
    if status.all_entries().next().is_none() {
        say(format_args!("{user} has no functional alias."))?;
    }
    status.all_entries().try_for_each(|it| say(format_args!("{}  {}", it.group, it.status)))?;
    status.remarks.iter().try_for_each(|remark| say(format_args!("{}  {remark}", remark.group)))
}

async fn current(session: &mut Session, user: &UserId) -> Fallible<Status> {
    let body = first_notification(session, &about(session, user)).await?;
    Ok(Status::read_of(IdKind::Alias, &body)?)
}

async fn first_notification(session: &mut Session, info: &Info) -> Fallible<Vec<u8>> {
    session.subscribe(info, None).await?;
    let deadline = session.deadline();
    Ok(session
        .notification(deadline)
        .await?
        .ok_or("the SUBSCRIBE was accepted, but no NOTIFY came")?)
}

/// A PUBLISH carries the user's whole set, so a change starts from what it has.
async fn active(session: &mut Session) -> Fallible<IndexSet<AliasId>> {
    let status = current(session, &session.user.clone()).await?;
    Ok(status.all_entries().filter(|it| it.is_wanted()).map(|it| it.group.clone()).collect())
}

/// Prints what became of each of `named`, and fails unless all are as `wanted` has them.
async fn change(
    session: &mut Session,
    wanted: IndexSet<AliasId>,
    named: &[AliasId],
    take_over: bool,
) -> Outcome {
    let (user, sets) = (session.user.clone(), vec![(session.client.clone(), wanted.clone())]);
    let p_id = publish(session, IdKind::Alias, &user, &sets, take_over).await?;
    let is_settled = |status: &Status| {
        !status.all_entries().any(|it| it.is_pending() && named.contains(&it.group))
    };
    let after = outcome(session, IdKind::Alias, &p_id, is_settled).await?;
    let mut failed = 0;
    for alias in named {
        let entry = after.all_entries().find(|entry| entry.group == *alias);
        let status = entry.map_or("deactivated", |entry| &entry.status);
        let is_as_wanted =
            status == if wanted.contains(alias) { "activated" } else { "deactivated" };
        let text = match (entry, after.remarks.iter().find(|remark| remark.group == *alias)) {
            _ if is_as_wanted => status.into(),
            (Some(entry), _) if entry.is_pending() => format!("still {status} after --timeout"),
            (Some(_), _) => format!("{status}: `alias take-over` displaces its holder"),
            (None, Some(remark)) => remark.to_string(),
            (None, None) => "refused: the server gave no reason".into(),
        };
        failed += usize::from(!is_as_wanted);
        say(format_args!("{alias}  {text}"))?;
    }
    match failed {
        0 if named.is_empty() => print(&user, &after),
        0 => Ok(()),
        _ => Err(format!("not changed: {failed} of {}", named.len()).into()),
    }
}

async fn holders(session: &mut Session, alias: AliasId) -> Outcome {
    let info = Info { request_type: Some(AliasRequest::Holders), ..session.about(alias.clone()) };
    let body = first_notification(session, &info).await?;
    let document = Document::parse_utf8(&body, 64).map_err(BodyError::from);
    let presence = document.and_then(|document| GroupPresence::read(document.root(), usize::MAX));
    let presence = presence.map_err(|error| error.refusal(pidf::MEDIA_TYPE).detail().to_owned())?;
    let mut users = presence.users.iter().filter(|(_, held)| !held.is_empty()).peekable();
    if users.peek().is_none() {
        return say(format_args!("Nobody holds {alias}."));
    }
    users.try_for_each(|(user, _)| say(user))
}

async fn bind(session: &mut Session, alias: AliasId, groups: Vec<GroupId>, binds: bool) -> Outcome {
    let info = Info {
        request_type: Some(AliasRequest::Binding),
        binding: Some(binds),
        bound_alias: binds.then(|| alias.clone()),
        unbound_alias: (!binds).then(|| alias.clone()),
        ..session.info()
    };
    let list = diff::write_resources(&Vec::from_iter(groups.iter().map(GroupId::to_string)));
    session.message(&info, Some((Watch::LIST_TYPE, &list))).await?;
    let verb = if binds { "bound to" } else { "unbound from" };
    groups.iter().try_for_each(|group| say(format_args!("{alias}  {verb} {group}")))
}
