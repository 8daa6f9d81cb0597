//! Following a user's status or a group's dynamic data (TS 24.379 9.2.1.3, 9.2.1.6).

use tokio::signal::unix::{SignalKind, signal};

use super::session::{Received, Session};
use super::status::Status;
use super::{affiliation, say};
use crate::cli::Outcome;
use crate::identity::{GroupId, UserId};
use crate::time::Timestamp;
use crate::xml::filter::{self, Aspect, Filter};
use crate::xml::{Document, EXTENSION_NAMESPACE, Element};

pub async fn user(session: &mut Session, user: &UserId) -> Outcome {
    session.subscribe(&session.about(user.clone()), None).await?;
    follow(session, |session, body| affiliation::print(session, user, &Status::read(body)?)).await
}

pub async fn group(session: &mut Session, group: GroupId, go_on: bool) -> Outcome {
    use Aspect::*;
    let aspects = vec![Status, BroadcastAlias, RegroupAlias, Call, Members];
    let wanted = Filter { aspects, ..Filter::default() }.write();
    session.subscribe(&session.about(group), Some((filter::MEDIA_TYPE, &wanted))).await?;
    if go_on {
        return follow(session, |_, body| print_group(body)).await;
    }
    let deadline = session.deadline();
    let body = session.notification(deadline).await?;
    print_group(&body.ok_or("the SUBSCRIBE was accepted, but no NOTIFY came")?)
}

/// Shows all that arrives, until a signal comes.
async fn follow(session: &mut Session, print: impl Fn(&Session, &[u8]) -> Outcome) -> Outcome {
    let mut interrupt = signal(SignalKind::interrupt())?;
    let mut terminate = signal(SignalKind::terminate())?;
    loop {
        let received = tokio::select! {
            received = session.receive(None) => received?,
            _ = interrupt.recv() => None,
            _ = terminate.recv() => None,
        };
        let Some(received) = received else { return Ok(()) };
        say(format_args!("--- {}", Timestamp::wall()))?;
        match received {
            Received::Notification(body) => print(session, &body)?,
            Received::Message(message) => say(message)?,
        }
    }
}

fn print_group(body: &[u8]) -> Outcome {
    let document = Document::parse_utf8(body, 64)
        .map_err(|error| format!("the server's NOTIFY is not readable: {error}"))?;
    let root = document.root();
    let status = root.child("groupStatus");
    let by = status
        .or(root.first(EXTENSION_NAMESPACE, "normal"))
        .and_then(|found| found.attribute("ModifiedBy"));
    let by = by.map(|user| format!(" by {user}")).unwrap_or_default();
    say(format_args!("status: {}{by}", status.map_or("normal", Element::text)))?;
    for (label, name) in [
        ("call ongoing", "groupCallOngoing"),
        ("broadcast alias", "groupBroadcastAlias"),
        ("regroup alias", "groupRegroupAlias"),
    ] {
        let value = root.child("additionalData").and_then(|data| data.attribute(name));
        value.iter().try_for_each(|value| say(format_args!("{label}: {value}")))?;
    }
    let mut aliases =
        root.all(EXTENSION_NAMESPACE, "alias").filter_map(|alias| alias.attribute("uri"));
    aliases.try_for_each(|uri| say(format_args!("alias: {uri}")))?;
    say(format_args!("affiliated users: {}", root.named("tuple").count()))?;
    for tuple in root.named("tuple") {
        let user = tuple.attribute("id").unwrap_or_default();
        let mut clients = tuple.descendants().filter_map(|element| element.attribute("client"));
        clients.try_for_each(|client| say(format_args!("  {user}  {client}")))?;
    }
    Ok(())
}
