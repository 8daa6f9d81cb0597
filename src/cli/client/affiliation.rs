//! Joining, leaving and watching groups, for the user or for another (TS 24.379 9.2.1).

use indexmap::IndexSet;

use super::session::Session;
use super::status::Status;
use super::{Fallible, say};
use crate::cli::Outcome;
use crate::identity::{ClientId, GroupId, IdKind, UserId};
use crate::sip::Token;
use crate::xml::command::CommandList;
use crate::xml::pidf::PresenceWriter;

/// The groups that each client wants.
type WantedGroups = Vec<(ClientId, IndexSet<GroupId>)>;

pub async fn join(session: &mut Session, user: &UserId, groups: Vec<GroupId>) -> Outcome {
    let mut sets = wanted_groups(session, user).await?;
    sets.iter_mut().for_each(|(_, set)| set.extend(groups.iter().cloned()));
    let joining = IndexSet::from_iter(groups);
    let after = change(session, user, &sets, &joining).await?;
    report(&after, &sets, joining, "affiliated")
}

/// `None` leaves them all.
pub async fn leave(session: &mut Session, user: &UserId, groups: Option<Vec<GroupId>>) -> Outcome {
    let mut sets = wanted_groups(session, user).await?;
    let all = || sets.iter().flat_map(|(_, set)| set).cloned().collect();
    let leaving = groups.map_or_else(all, IndexSet::<_>::from_iter);
    if leaving.is_empty() {
        return say(if *user == session.user {
            "This client is in no group."
        } else {
            "The user is in no group."
        });
    }
    sets.iter_mut().for_each(|(_, set)| set.retain(|group| !leaving.contains(group)));
    let after = change(session, user, &sets, &leaving).await?;
    report(&after, &sets, leaving, "deaffiliated")
}

/// Negotiated mode (TS 24.379 9.2.1.4). The 200 says only that the command was delivered.
pub async fn ask(session: &mut Session, user: &UserId, list: CommandList) -> Outcome {
    let command = (session.service.names().command_type, &*list.write());
    session.message(&session.about(user.clone()), Some(command)).await?;
    say(format_args!("The request was accepted. `watch {user}` shows what becomes of it."))
}

pub async fn show(session: &mut Session, user: &UserId) -> Outcome {
    let status = current(session, user).await?;
    print(session, user, &status)
}

/// Subscribes, and reads the first NOTIFY.
async fn current(session: &mut Session, user: &UserId) -> Fallible<Status> {
    session.subscribe(&session.about(user.clone()), None).await?;
    let deadline = session.deadline();
    let body = session.notification(deadline).await?;
    Ok(Status::read(&body.ok_or("the SUBSCRIBE was accepted, but no NOTIFY came")?)?)
}

/// A PUBLISH carries a client's whole set, so a change starts from what it has. A change for
/// another user is for all its clients.
async fn wanted_groups(session: &mut Session, user: &UserId) -> Fallible<WantedGroups> {
    let status = current(session, user).await?;
    let clients: Vec<_> = match *user == session.user {
        true => vec![session.client.clone()],
        false => status.clients.iter().map(|(id, _)| id.clone()).collect(),
    };
    if clients.is_empty() {
        return Err(format!("{user} has no client that is logged on").into());
    }
    let set = |client: ClientId| {
        let wanted = status.entries(&client).iter().filter(|entry| entry.is_wanted());
        let groups = wanted.map(|entry| entry.group.clone()).collect();
        (client, groups)
    };
    Ok(clients.into_iter().map(set).collect())
}

/// Publishes sets, and waits for what becomes of `awaited`.
async fn change(
    session: &mut Session,
    user: &UserId,
    sets: &WantedGroups,
    awaited: &IndexSet<GroupId>,
) -> Fallible<Status> {
    let p_id = publish(session, IdKind::Group, user, sets, false).await?;
    let is_settled = |status: &Status| {
        let mut entries = sets.iter().flat_map(|(client, _)| status.entries(client));
        !entries.any(|entry| entry.is_pending() && awaited.contains(&entry.group))
    };
    outcome(session, IdKind::Group, &p_id, is_settled).await
}

/// Publishes each client's whole set of groups or aliases, and gives the p-id.
pub async fn publish(
    session: &mut Session,
    kind: IdKind,
    user: &UserId,
    sets: &WantedGroups,
    take_over: bool,
) -> Fallible<String> {
    let p_id = Token::random().to_string();
    let mut presence = PresenceWriter::of(kind, session.service, user.as_str(), false);
    for (client, groups) in sets {
        presence.tuple(client.as_str(), |out| {
            groups.iter().for_each(|group| _ = out.entry(group.as_str()).close());
            if take_over {
                out.open("take-over").text("true").close();
            }
        });
    }
    presence.p_id(Some(&p_id));
    let expires = if sets.iter().all(|(_, groups)| groups.is_empty()) { 0 } else { u32::MAX };
    session.publish(&session.about(user.clone()), &presence.xml.finish(), expires).await?;
    Ok(p_id)
}

/// The status after the PUBLISH with this p-id, with every remark, once it is settled or time is up.
pub async fn outcome(
    session: &mut Session,
    kind: IdKind,
    p_id: &str,
    is_settled: impl Fn(&Status) -> bool,
) -> Fallible<Status> {
    let (deadline, mut latest) = (session.deadline(), None::<Status>);
    while let Some(body) = session.notification(deadline).await? {
        let mut status = Status::read_of(kind, &body)?;
        match latest.take() {
            Some(earlier) => status.remarks.extend(earlier.remarks),
            None if status.p_id.as_deref() == Some(p_id) => {}
            None => continue,
        }
        if is_settled(latest.insert(status)) {
            break;
        }
    }
    Ok(latest.ok_or("the PUBLISH was accepted, but no NOTIFY with its p-id came")?)
}

/// Prints what became of each group, and fails unless all are `intended`.
fn report(
    after: &Status,
    sets: &WantedGroups,
    groups: IndexSet<GroupId>,
    intended: &str,
) -> Outcome {
    let width = groups.iter().map(|group| group.as_str().len()).max().unwrap_or(0).min(60);
    let mut failed = 0;
    for (client, group) in
        sets.iter().flat_map(|(id, _)| groups.iter().map(move |group| (id, group)))
    {
        let entry = after.entries(client).iter().find(|entry| entry.group == *group);
        let status = entry.map_or("deaffiliated", |entry| &entry.status);
        let outcome = match (entry, after.remarks.iter().find(|remark| remark.group == *group)) {
            _ if status == intended => status.into(),
            (Some(entry), _) if entry.is_pending() => format!("still {status} after --timeout"),
            (_, Some(remark)) => remark.to_string(),
            (_, None) => "refused: the server gave no reason".into(),
        };
        failed += usize::from(status != intended);
        let on = if sets.len() > 1 { format!("  on {client}") } else { String::new() };
        say(format_args!("{:width$}  {outcome}{on}", group.as_str()))?;
    }
    match failed {
        0 => Ok(()),
        _ => Err(format!("not {intended}: {failed} of {}", groups.len() * sets.len()).into()),
    }
}

pub fn print(session: &Session, user: &UserId, status: &Status) -> Outcome {
    if status.clients.is_empty() {
        say(format_args!("{user} is in no group."))?;
    }
    for (client, entries) in &status.clients {
        let own = if *client == session.client { " (this client)" } else { "" };
        say(format_args!(
            "{client}{own}{}",
            if entries.is_empty() { "\n  no groups" } else { "" }
        ))?;
        entries
            .iter()
            .try_for_each(|entry| say(format_args!("  {}  {}", entry.group, entry.status)))?;
    }
    status.changed_by.iter().try_for_each(|by| say(format_args!("changed by {by}")))?;
    status
        .results
        .iter()
        .try_for_each(|(group, end)| say(format_args!("{group}  request {end}")))?;
    status.remarks.iter().try_for_each(|remark| say(format_args!("{}  {remark}", remark.group)))
}
