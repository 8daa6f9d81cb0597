//! What the owner of a group on another server tells one of our users: an alert, a change of the
//! group's status, or a receipt (TS 24.379 12.1.2.2, 12.1.2.3).

use super::admitted::Admitted;
use crate::affiliation::controlling::Condition;
use crate::affiliation::emergency::Indications;
use crate::affiliation::participating::Command;
use crate::engine::{GroupKey, UserKey, Work};
use crate::front::sip::bodies::Bodies;
use crate::front::sip::outgoing::Content;
use crate::front::sip::part::{Action, Io, Output, Recipients, UserMessage};
use crate::front::sip::transaction::{About, Transaction};
use crate::front::sip::{part, trust};
use crate::identity::GroupId;
use crate::policy::{Reason, Refusal};
use crate::sip::Response;
use crate::xml::info::Info;

pub fn read(
    admitted: Admitted<'_>,
    user: UserKey,
    bodies: &Bodies<'_>,
    info: &Info,
    about: &mut About,
) -> Result<Action, Refusal> {
    let (Admitted { cx, request, .. }, service) = (admitted, user.service);
    (about.user, about.group) = (Some(user.id.clone()), info.calling_group.clone());
    let Some(group) = info.calling_group.clone().filter(|_| !info.is_receipt()) else {
        return receipt(admitted, user, info);
    };
    trust::require_server(cx, request, service, |peer| cx.peers.speaks_about(peer, &group))?;
    let holders: Vec<_> = cx.live.user(&user).holders(&group).map(|(id, _)| id.clone()).collect();
    let status = Indications::from(info).status().filter(|_| !holders.is_empty());
    let condition =
        status.map(|status| Condition { status, modified_by: info.calling_user.clone() });
    let passed = Info {
        calling_user: info.calling_user.clone(),
        organisation: info.organisation.clone(),
        functional_alias: info.functional_alias.clone(),
        ..passed(info)
    };
    let location = bodies.location(service)?.map(|(body, _)| (service.names().location_type, body));
    let message =
        UserMessage::new(&user, Recipients::Only(holders), Content::new(passed, location));
    Ok(Action::proceed(move |io, transaction| {
        if let Some(condition) = condition {
            io.emit(Output::Condition(GroupKey::new(service, &group), condition.clone()));
            io.run(Work::User(user, Command::OwnerStatus { group, condition, told: true }));
        }
        deliver(io, transaction, message);
    }))
}

/// A receipt need not name its group. It must be from the owner of one that the user is affiliated
/// to, or has just sent a request to.
fn receipt(admitted: Admitted<'_>, user: UserKey, info: &Info) -> Result<Action, Refusal> {
    let (Admitted { cx, request, .. }, named) = (admitted, info.calling_group.clone());
    if let Some(group) = &named {
        trust::require_server(cx, request, user.service, |it| cx.peers.speaks_about(it, group))?;
    }
    let passed = Info {
        alert_received: info.alert_received,
        emergency_received: info.emergency_received,
        ..passed(info)
    };
    let recipients = info.client.clone().map_or(Recipients::All, Recipients::Sender);
    let message = UserMessage::new(&user, recipients, Content::new(passed, None));
    Ok(Action::proceed(|io, transaction| {
        let asked = part::then(move |io, asked: Vec<GroupId>| {
            let (cx, service) = (io.cx, message.user.service);
            let is_senders = |group: &GroupId| {
                let owns = |peer: &_| cx.peers.speaks_about(peer, group);
                named.as_ref().is_none_or(|named| named == group)
                    && trust::require_server(cx, &transaction.request, service, owns).is_ok()
            };
            match cx.live.user(&message.user).groups().chain(&asked).any(is_senders) {
                true => deliver(io, transaction, message),
                false => io.refuse(transaction, &Reason::NotAffiliated.because(UNASKED)),
            }
        });
        io.emit(Output::AwaitedReceipts(user, asked));
    }))
}

/// What both kinds pass on. Whatever else another server writes does not reach our clients.
fn passed(info: &Info) -> Info {
    Info {
        calling_group: info.calling_group.clone(),
        client: info.client.clone(),
        originated_by: info.originated_by.clone(),
        alert: info.alert,
        emergency: info.emergency,
        imminent_peril: info.imminent_peril,
        ..Info::default()
    }
}

fn deliver(io: &mut Io<'_>, transaction: Transaction, mut message: UserMessage) {
    let user = message.user.id.clone();
    message.sent = Some(part::then(move |io, count| match count {
        0 => {
            let detail = format!("{user} has no client that this is for");
            io.refuse(transaction, &Reason::UnknownUser.because(detail))
        }
        _ => io.respond(transaction, &Response::new(200)),
    }));
    io.emit(Output::Message(message.into()));
}

impl From<&Info> for Indications {
    fn from(&Info { alert, emergency, imminent_peril, .. }: &Info) -> Self {
        Self { alert, emergency, imminent_peril }
    }
}

const UNASKED: &str =
    "the user is not affiliated to a group of that server, and has sent it nothing to confirm";
