//! Joining, leaving and watching groups (TS 24.379 9.2.1).

use indexmap::IndexSet;
use tokio::signal::unix::{SignalKind, signal};

use super::session::Session;
use super::status::Status;
use super::{Fallible, say};
use crate::cli::Outcome;
use crate::identity::GroupId;
use crate::sip::Token;
use crate::time::Timestamp;
use crate::xml::pidf::PresenceWriter;

pub async fn join(session: &mut Session, groups: Vec<GroupId>) -> Outcome {
    let mut wanted = own_groups(session).await?;
    wanted.extend(groups.iter().cloned());
    let after = change(session, &wanted).await?;
    report(session, &after, groups.into_iter().collect(), "affiliated")
}

/// `None` leaves them all.
pub async fn leave(session: &mut Session, groups: Option<Vec<GroupId>>) -> Outcome {
    let held = own_groups(session).await?;
    let leaving = groups.map_or_else(|| held.clone(), IndexSet::from_iter);
    if leaving.is_empty() {
        return say("This client is in no group.");
    }
    let after = change(session, &(&held - &leaving)).await?;
    report(session, &after, leaving, "deaffiliated")
}

pub async fn show(session: &mut Session) -> Outcome {
    let status = current(session).await?;
    print(session, &status)
}

pub async fn watch(session: &mut Session) -> Outcome {
    let mut interrupt = signal(SignalKind::interrupt())?;
    let mut terminate = signal(SignalKind::terminate())?;
    let mut status = current(session).await?;
    loop {
        say(format_args!("--- {}", Timestamp::wall()))?;
        print(session, &status)?;
        let body = tokio::select! {
            body = session.notification(None) => body?,
            _ = interrupt.recv() => None,
            _ = terminate.recv() => None,
        };
        let Some(body) = body else { return Ok(()) };
        status = Status::read(&body)?;
    }
}

/// Subscribes, and reads the first NOTIFY.
async fn current(session: &mut Session) -> Fallible<Status> {
    session.subscribe(&session.info()).await?;
    let deadline = session.deadline();
    let body = session.notification(Some(deadline)).await?;
    Ok(Status::read(&body.ok_or("the SUBSCRIBE was accepted, but no NOTIFY came")?)?)
}

/// A PUBLISH carries the client's whole set, so a change starts from what it has.
async fn own_groups(session: &mut Session) -> Fallible<IndexSet<GroupId>> {
    let status = current(session).await?;
    let wanted = status.seats(&session.client).iter().filter(|seat| seat.is_wanted());
    Ok(wanted.map(|seat| seat.group.clone()).collect())
}

/// Publishes a set. Returns the status once nothing is pending or time is up, with every remark.
async fn change(session: &mut Session, groups: &IndexSet<GroupId>) -> Fallible<Status> {
    let p_id = Token::random().to_string();
    let mut presence = PresenceWriter::new(session.service, session.user.as_str(), false);
    presence.tuple(session.client.as_str(), |out| {
        for group in groups {
            out.open("affiliation").attribute("group", group.as_str()).close();
        }
    });
    presence.p_id(Some(&p_id));
    let expires = if groups.is_empty() { 0 } else { u32::MAX };
    session.publish(&session.info(), &presence.xml.finish(), expires).await?;

    let (deadline, mut latest) = (session.deadline(), None::<Status>);
    while let Some(body) = session.notification(Some(deadline)).await? {
        let mut status = Status::read(&body)?;
        match latest.take() {
            Some(earlier) => status.remarks.extend(earlier.remarks),
            None if status.p_id.as_ref() == Some(&p_id) => {}
            None => continue,
        }
        if !latest.insert(status).seats(&session.client).iter().any(|seat| seat.is_pending()) {
            break;
        }
    }
    Ok(latest.ok_or("the PUBLISH was accepted, but no NOTIFY with its p-id came")?)
}

/// Prints what became of each group, and fails unless all are `intended`.
fn report(session: &Session, after: &Status, groups: IndexSet<GroupId>, intended: &str) -> Outcome {
    let width = groups.iter().map(|group| group.as_str().len()).max().unwrap_or(0).min(60);
    let mut failed = 0;
    for group in &groups {
        let seat = after.seats(&session.client).iter().find(|seat| seat.group == *group);
        let status = seat.map_or("deaffiliated", |seat| &seat.status);
        let outcome = match (seat, after.remarks.iter().find(|remark| remark.group == *group)) {
            _ if status == intended => status.into(),
            (Some(seat), _) if seat.is_pending() => format!("still {status} after --timeout"),
            (_, Some(remark)) => remark.to_string(),
            (_, None) => "refused: the server gave no reason".into(),
        };
        failed += usize::from(status != intended);
        say(format_args!("{:width$}  {outcome}", group.as_str()))?;
    }
    match failed {
        0 => Ok(()),
        _ => Err(format!("not {intended}: {failed} of {}", groups.len()).into()),
    }
}

fn print(session: &Session, status: &Status) -> Outcome {
    if status.clients.is_empty() {
        say(format_args!("{} is in no group.", session.user))?;
    }
    for (client, seats) in &status.clients {
        let own = if *client == session.client { " (this client)" } else { "" };
        say(format_args!("{client}{own}{}", if seats.is_empty() { "\n  no groups" } else { "" }))?;
        seats.iter().try_for_each(|seat| say(format_args!("  {}  {}", seat.group, seat.status)))?;
    }
    status.remarks.iter().try_for_each(|remark| say(format_args!("{}  {remark}", remark.group)))
}
