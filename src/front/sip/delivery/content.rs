//! What a MESSAGE for a client says, and when a later one makes that untrue.

use crate::affiliation::controlling::{GroupStatus, Notice};
use crate::affiliation::participating::{ClientMessage, Command};
use crate::engine::{GroupKey, UserKey, Work};
use crate::front::sip::context::Context;
use crate::front::sip::outgoing::Content;
use crate::front::sip::part::{self, DeliveryOutcome, Recipients, UserMessage};
use crate::identity::{ClientId, GroupId, UserId};
use crate::sip::Token;
use crate::xml::info::Info;
use crate::xml::location;

/// The MESSAGE that a user's procedure has for one client, or for all.
pub fn client_message(
    cx: &Context,
    user: &UserKey,
    client: Option<ClientId>,
    message: ClientMessage,
) -> UserMessage {
    let (service, wanted, recipients) =
        (user.service, &cx.settings.location, Recipients::one_or_all(client.clone()));
    let body = match message {
        ClientMessage::LocationConfiguration => location::configuration(
            service,
            wanted.report_seconds.get(),
            wanted.report_metres.get(),
        ),
        ClientMessage::LocationRequest => location::request(service, &Token::random().text()),
        ClientMessage::GroupStatus(id, notice) => {
            return UserMessage::new(
                user,
                recipients,
                of_notice(&GroupKey { service, id }, &notice),
            );
        }
        ClientMessage::AreaCrossed { group, inside } => {
            let info = Info {
                associated_group: Some(group.clone()),
                in_group_area: Some(inside),
                ..Info::default()
            };
            let noticed = Work::User(user.clone(), Command::Noticed { client, group, inside });
            let answered = part::then(|io, outcome| {
                if outcome == DeliveryOutcome::Delivered {
                    io.run(noticed);
                }
            });
            return UserMessage {
                answered: Some(answered),
                ..UserMessage::new(user, recipients, Content::new(info, None))
            };
        }
    };
    let other = Some((service.names().location_type, body.as_bytes().into()));
    UserMessage::new(user, recipients, Content { info: None, other })
}

/// TS 24.379 6.3.3.1.11.
pub fn of_notice(group: &GroupKey, notice: &Notice) -> Content {
    let flag = |status| match Some(status) {
        status if status == notice.began => Some(true),
        status if status == notice.ended => Some(false),
        _ => None,
    };
    let raised = notice.raised.as_deref();
    let info = Info {
        calling_user: notice.by.clone(),
        calling_group: Some(group.id.clone()),
        alert: raised.map(|_| true).or(notice.cancelled.as_ref().map(|_| false)),
        originated_by: notice
            .cancelled
            .clone()
            .filter(|originator| Some(originator) != notice.by.as_ref()),
        organisation: raised.and_then(|alert| alert.organisation.clone()),
        functional_alias: raised.and_then(|alert| alert.functional_alias.clone()),
        emergency: flag(GroupStatus::Emergency),
        imminent_peril: flag(GroupStatus::InPeril),
        ..Info::default()
    };
    let location = raised.and_then(|alert| alert.location.as_ref());
    Content::new(info, location.map(|body| (group.service.names().location_type, body.as_bytes())))
}

pub fn group(content: &Content) -> Option<&GroupId> {
    let info = content.info.as_ref()?;
    info.calling_group.as_ref().or(info.associated_group.as_ref())
}

/// What it is about, in words for the log.
pub fn subject(content: &Content) -> &'static str {
    match &content.info {
        None => "a location configuration or request",
        Some(info) if info.is_receipt() => "a receipt",
        Some(Info { alert: Some(true), .. }) => "an alert",
        Some(Info { alert: Some(false), .. }) => "the end of an alert",
        Some(info) if info.is_about_emergency() => "the group's status",
        Some(Info { in_group_area: Some(_), .. }) => "a notice of the group's area",
        Some(_) => "a proposed change",
    }
}

/// Takes out of a notice what `later` says anew, and says whether anything is left to tell.
pub fn outlasts(earlier: &mut Content, later: &Content) -> bool {
    let (Some(old), Some(new)) = (&mut earlier.info, &later.info) else { return true };
    if old.calling_group != new.calling_group || !old.is_about_emergency() {
        return true;
    }
    if old.is_receipt() || new.is_receipt() {
        return !(old.is_receipt() && new.is_receipt());
    }
    if new.alert.is_some() && alerting_user(old) == alerting_user(new) {
        (old.alert, old.originated_by, old.functional_alias, earlier.other) =
            (None, None, None, None);
    }
    old.emergency = old.emergency.filter(|_| new.emergency.is_none());
    old.imminent_peril = old.imminent_peril.filter(|_| new.imminent_peril.is_none());
    old.is_about_emergency()
}

fn alerting_user(info: &Info) -> Option<&UserId> {
    info.originated_by.as_ref().or(info.calling_user.as_ref())
}
