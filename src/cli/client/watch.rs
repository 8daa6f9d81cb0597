//! Following a user's status or a group's dynamic data (TS 24.379 9.2.1.3, 9.2.1.6).

use tokio::signal::unix::{Signal, SignalKind, signal};

use super::handset::Handset;
use super::session::{Received, Session};
use super::status::Status;
use super::subscriptions::Topic;
use super::{Fallible, affiliation, heading, say};
use crate::cli::Outcome;
use crate::identity::{GroupId, UserId};
use crate::policy::Point;
use crate::xml::filter::{self, Aspect, Filter};
use crate::xml::{Document, EXTENSION_NAMESPACE, Element};

/// For its own user, the client also acts as a handset does.
pub async fn user(
    session: &mut Session,
    user: &UserId,
    profile: Option<&str>,
    position: Option<Point>,
) -> Outcome {
    let mut signals = Signals::new()?;
    session.subscribe(&session.about(user.clone()), None).await?;
    let mut handset = match *user == session.user {
        true => Handset::start(session, profile, position).await?,
        false => Handset::default(),
    };
    while let Some((topic, body)) = signals.next_notification(session).await? {
        if topic != Topic::Main {
            handset.notified(session, topic, &body).await?;
            continue;
        }
        let status = Status::read(&body)?;
        handset.affiliations_notified(session, &status);
        heading()?;
        affiliation::print(session, user, &status)?;
    }
    Ok(())
}

pub async fn group(session: &mut Session, group: GroupId, go_on: bool) -> Outcome {
    use Aspect::*;
    let aspects = vec![Status, BroadcastAlias, RegroupAlias, Call, Members];
    let wanted = Filter { aspects, ..Filter::default() }.write();
    session.subscribe(&session.about(group), Some((filter::MEDIA_TYPE, &wanted))).await?;
    if go_on {
        let mut signals = Signals::new()?;
        while let Some((_, body)) = signals.next_notification(session).await? {
            heading().and_then(|()| print_group(&body))?;
        }
        return Ok(());
    }
    let deadline = session.deadline();
    let body = session.notification(deadline).await?;
    print_group(&body.ok_or("the SUBSCRIBE was accepted, but no NOTIFY came")?)
}

/// Those that end a command which runs until it is interrupted.
struct Signals([Signal; 2]);

impl Signals {
    fn new() -> Fallible<Self> {
        Ok(Self([signal(SignalKind::interrupt())?, signal(SignalKind::terminate())?]))
    }

    /// `None` when a signal has come. Each MESSAGE meanwhile is shown.
    async fn next_notification(
        &mut self,
        session: &mut Session,
    ) -> Fallible<Option<(Topic, Vec<u8>)>> {
        let [interrupt, terminate] = &mut self.0;
        loop {
            let received = tokio::select! {
                received = session.receive(None) => received?,
                _ = interrupt.recv() => None,
                _ = terminate.recv() => None,
            };
            match received {
                Some(Received::Notification(topic, body)) => return Ok(Some((topic, body))),
                Some(Received::Message(message)) => heading().and_then(|()| say(message))?,
                None => return Ok(None),
            }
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
        let mut aliases =
            tuple.descendants().filter_map(|element| element.attribute("functionalAliasID"));
        aliases.try_for_each(|alias| say(format_args!("  {user}  as {alias}")))?;
    }
    Ok(())
}
