//! Alerts, cancellations and location reports (TS 24.379 12.1.1, 13.3.4.2).

use super::session::{Received, Session};
use super::{affiliation, say};
use crate::cli::Outcome;
use crate::identity::{AliasId, GroupId, UserId};
use crate::policy::Point;
use crate::xml::info::Info;
use crate::xml::location;

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub enum Cancel {
    Alert,
    Emergency,
    Peril,
}

pub async fn alert(
    session: &mut Session,
    group: GroupId,
    at: Option<Point>,
    functional_alias: Option<AliasId>,
) -> Outcome {
    let info = Info {
        request_uri: Some(group.into()),
        alert: Some(true),
        functional_alias,
        ..session.info()
    };
    send(session, &info, at).await
}

pub async fn cancel(
    session: &mut Session,
    what: Cancel,
    group: GroupId,
    of: Option<UserId>,
) -> Outcome {
    if of.is_some() && what != Cancel::Alert {
        return Err(
            "--of names the originator of an alert, and goes only with `cancel alert`".into()
        );
    }
    let flag = |kind| (what == kind).then_some(false);
    let info = Info {
        request_uri: Some(group.into()),
        alert: flag(Cancel::Alert),
        emergency: flag(Cancel::Emergency),
        imminent_peril: flag(Cancel::Peril),
        originated_by: of,
        ..session.info()
    };
    send(session, &info, None).await
}

/// The status that follows shows any group that the move has cost.
pub async fn locate(session: &mut Session, at: Point) -> Outcome {
    let (service, user) = (session.service, session.user.clone());
    let report = (service.names().location_type, &*location::report(service, at, false));
    session.message(&session.info(), Some(report)).await?;
    affiliation::show(session, &user).await
}

/// Reads `LATITUDE,LONGITUDE`.
pub fn degrees(text: &str) -> Result<Point, &'static str> {
    let number =
        |text: &str, most: f64| text.trim().parse().ok().filter(|value: &f64| value.abs() <= most);
    text.split_once(',')
        .and_then(|(north, east)| Some(Point::from_degrees(number(north, 90.0)?, number(east, 180.0)?)))
        .ok_or("expected a latitude from -90 to 90 and a longitude from -180 to 180, as 48.8584,2.2945")
}

/// The 200 is not the end: the receipt is (TS 24.379 12.1.1.1).
async fn send(session: &mut Session, info: &Info, at: Option<Point>) -> Outcome {
    let service = session.service;
    // A subscription tells the server where this run of the client can be reached.
    session.subscribe(&session.info(), None).await?;
    let report = at.map(|at| location::report(service, at, true));
    session
        .message(info, report.as_deref().map(|text| (service.names().location_type, text)))
        .await?;
    let deadline = session.deadline();
    while let Some(received) = session.receive(Some(deadline)).await? {
        match received {
            Received::Message(message) if message.is_receipt() => return say(message),
            Received::Message(message) if message.has_events() => say(message)?,
            _ => {}
        }
    }
    Err("the MESSAGE was accepted, but no receipt came".into())
}
