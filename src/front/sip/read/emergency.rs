//! Raising and cancelling alerts, emergencies and imminent perils (TS 24.379 12.1.2, 12.1.3).

use super::admitted::{Admitted, missing};
use super::notification;
use crate::affiliation::controlling::{
    Alert, GroupCommand, GroupStatus, KnownAliases, RemoteUserCommand,
};
use crate::affiliation::emergency::{
    Cancellation, Indications, authorise_alert, authorise_cancellation,
};
use crate::affiliation::participating::{Alerting, Change, Command, Reply, Sender};
use crate::affiliation::{Device, controlling};
use crate::auth::{Peer, Role};
use crate::engine::{GroupKey, UserKey, Work};
use crate::front::sip::authority::Authority;
use crate::front::sip::bodies::{Bodies, LocationReport};
use crate::front::sip::context::Context;
use crate::front::sip::forward::Forward;
use crate::front::sip::outgoing;
use crate::front::sip::outgoing::Content;
use crate::front::sip::part::{Action, Io, Output, Recipients, UserMessage};
use crate::front::sip::transaction::{About, Transaction};
use crate::identity::{ClientId, Service};
use crate::policy::{Reason, Refusal};
use crate::sip::{Message, Method, Name, Parameterised, Request, Response};
use crate::xml::info::Info;

/// An authorised request on its way to the group's state.
struct Emergency {
    group: GroupKey,
    user: UserKey,
    client: Option<ClientId>,
    command: GroupCommand,
    /// What the sender is told once the command is stored.
    receipt: Info,
    /// Given after the part of a cancellation that was allowed is carried out.
    refusal: Option<Refusal>,
}

pub fn read(
    admitted: Admitted<'_>,
    service: Service,
    bodies: &Bodies<'_>,
    info: &Info,
    about: &mut About,
) -> Result<Action, Refusal> {
    let Admitted { cx, request, .. } = admitted;
    let addressee = info.request_uri.clone().ok_or_else(|| missing(service, "request-uri"))?;
    if (info.is_receipt() || info.calling_group.is_some()) && admitted.is_from_server() {
        return notification::read(
            admitted,
            UserKey { service, id: addressee },
            bodies,
            info,
            about,
        );
    }
    let group = GroupKey { service, id: addressee.into() };
    about.group = Some(group.id.clone());
    let location = bodies.location(service)?;
    if location.is_some_and(|(body, _)| body.len() > MAX_LOCATION) {
        return Err(Reason::Malformed.because(format_args!(
            "the location of an alert may have {MAX_LOCATION} bytes at most"
        )));
    }
    let (authority, sender) = admitted.authority(service, info, about)?;
    if !asks_for_service(request, service) {
        return Err(Reason::NoAcceptContact.into());
    }
    let raising = info.alert == Some(true);
    if !raising && ![info.alert, info.emergency, info.imminent_peril].contains(&Some(false)) {
        return Err(Reason::Malformed.because(
            "a MESSAGE can raise only an alert: a call sets an emergency or an imminent peril",
        ));
    }
    authority.rights(cx).require(&[])?;
    about.answer = Some(info_of(Indications::from(info).refused()).into());
    let ours = cx.peers.owner_of(&group.id).is_none();
    if ours || authority.server.is_some() {
        let policy = cx.group_policy(&group.id).filter(|_| ours);
        controlling::admit_alert(
            policy.as_deref(),
            service,
            &authority.user.id,
            authority.partner(),
            raising,
        )?;
    }
    match raising {
        true => raise(cx, group, (authority, sender), info, location),
        false => cancel(cx, group, authority, info, about),
    }
}

/// TS 24.379 12.1.2.1. The sender is affiliated first, if it is not.
fn raise(
    cx: &Context,
    group: GroupKey,
    (authority, sender): (Authority, Sender),
    info: &Info,
    location: Option<LocationReport<'_>>,
) -> Result<Action, Refusal> {
    let organisation =
        authorise_alert(&authority.rights(cx), &group.id)?.or(info.organisation.clone());
    let (Authority { user, server, .. }, client) = (authority, info.client.clone());
    let body = location.map(|(body, _)| String::from_utf8_lossy(body).into());
    // Another server has checked its own user's alias. One that we own is checked again.
    let functional_alias = info.functional_alias.clone().filter(|alias| {
        cx.live.is_active(user.service, &user.id, alias)
            || server.is_some() && cx.peers.owner_of(alias).is_some()
    });
    let alert = Alert { user: user.id.clone(), organisation, functional_alias, location: body };
    let work = match server {
        Some(server) => {
            let id = client.clone().ok_or_else(|| missing(group.service, "client-id"))?;
            let command = RemoteUserCommand::Imply {
                server: server.name.clone(),
                group: group.id.clone(),
                device: Device { id, contact: None },
            };
            Work::RemoteUser(user.clone(), command)
        }
        None => {
            let position = location.and_then(|(_, position)| position);
            let alerting =
                Alerting { sender, client: client.clone(), group: group.id.clone(), position };
            Work::User(user.clone(), Command::Alert(alerting.into()))
        }
    };
    let receipt = Info { alert: Some(true), alert_received: Some(true), ..Info::default() };
    let command = GroupCommand::Raise(alert.into());
    let emergency = Emergency { group, user, client, command, receipt, refusal: None };
    Ok(Action::run(work, |io, transaction, reply| emergency.submit(io, transaction, reply)))
}

/// TS 24.379 12.1.3.2 and 12.1.3.3.
fn cancel(
    cx: &Context,
    group: GroupKey,
    authority: Authority,
    info: &Info,
    about: &mut About,
) -> Result<Action, Refusal> {
    let raised_by = info.originated_by.as_ref().unwrap_or(&authority.user.id);
    let in_force = cx.live.condition(&group).unwrap_or_default().status;
    let Cancellation { stands, command, refusal } = authorise_cancellation(
        &authority.rights(cx),
        info.into(),
        raised_by,
        in_force,
        info.client.clone(),
    );
    about.answer = Some(info_of(stands).into());
    let receipt = Info {
        alert_received: stands.alert.is_some().then_some(true),
        emergency_received: stands.alert.is_none().then_some(true),
        originated_by: info.originated_by.clone(),
        ..info_of(stands)
    };
    let (user, client) = (authority.user, info.client.clone());
    let emergency = Emergency { group, user, client, command: command?, receipt, refusal };
    Ok(Action::proceed(|io, transaction| emergency.submit(io, transaction, Reply::default())))
}

impl Emergency {
    /// Takes it to the group's owner, once the sender is affiliated or need not be.
    fn submit(mut self, io: &mut Io<'_>, transaction: Transaction, reply: Reply) {
        self.client = reply.client.or(self.client);
        let Some(owner) = io.cx.peers.owner_of(&self.group.id) else {
            let work = Work::Group(self.group.clone(), self.command.clone());
            let action = Action::run(work, |io, transaction, _| self.acknowledge(io, transaction));
            return io.act(transaction, Ok(action));
        };
        if !owner.services.contains(self.group.service) {
            return io.refuse(transaction, &Reason::ServiceNotShared.into());
        }
        // An affiliation that only this alert made falls with it (TS 24.379 9.2.2.2.14).
        let undo = (!reply.outcomes.is_empty()).then(|| {
            let change = Change {
                by: None,
                client: self.client.clone(),
                affiliate: Vec::new(),
                deaffiliate: vec![self.group.id.clone()],
            };
            Work::User(self.user.clone(), Command::Retract(change.into()))
        });
        io.emit(Output::AwaitReceipt(self.user.clone(), self.group.id.clone()));
        let request = self.onward(io.cx, owner);
        Forward { server: Some(owner.clone()), request, undo, refusal: self.refusal }
            .send(io, transaction);
    }

    /// The members have been told. The 200 alone does not finish it for the sender; the receipt does.
    fn acknowledge(self, io: &mut Io<'_>, transaction: Transaction) {
        let Self { group, user, client, receipt, refusal, .. } = self;
        if let Some(refusal) = refusal {
            return io.refuse(transaction, &refusal);
        }
        io.respond(transaction, &Response::new(200));
        let info = Info { calling_group: Some(group.id), client: client.clone(), ..receipt };
        let recipients = client.map_or(Recipients::All, Recipients::Sender);
        let receipt = UserMessage::from_owner(io.cx, &user, recipients, Content::new(info, None));
        io.emit(Output::Message(receipt.into()));
    }

    /// The request for an owner on another server, with only what was allowed here.
    fn onward(&self, cx: &Context, owner: &Peer) -> Request {
        let Self { group, user, client, command, .. } = self;
        let mut info =
            Info { client: client.clone(), ..Info::on_behalf_of(Some(&user.id), group.id.clone()) };
        let mut other = None;
        match command {
            GroupCommand::Raise(alert) => {
                (info.alert, info.organisation) = (Some(true), alert.organisation.clone());
                info.functional_alias.clone_from(&alert.functional_alias);
                other = alert
                    .location
                    .as_ref()
                    .map(|body| (group.service.names().location_type, body.as_bytes()));
            }
            GroupCommand::Cancel { alert_of, status, .. } => {
                info.alert = alert_of.as_ref().map(|_| false);
                info.originated_by = alert_of.clone().filter(|originator| *originator != user.id);
                info.emergency = (*status == Some(GroupStatus::Emergency)).then_some(false);
                info.imminent_peril = (*status == Some(GroupStatus::InPeril)).then_some(false);
            }
            _ => {}
        }
        let roles = (Role::Participating, Role::Controlling);
        let request = outgoing::request_to(cx, owner, Method::Message, roles, group.service);
        Content::new(info, other).attach_to_message(request, group.service)
    }
}

fn info_of(Indications { alert, emergency, imminent_peril }: Indications) -> Info {
    Info { alert, emergency, imminent_peril, ..Info::default() }
}

/// Whether an Accept-Contact has the service's ICSI (TS 24.379 12.1.3.1 step 1).
fn asks_for_service(request: &Message, service: Service) -> bool {
    let mut params =
        request.list(Name::AcceptContact).flat_map(|value| Parameterised::parse(value).params());
    params.any(|(name, value)| service.is_in_icsi_tag(name, value))
}

/// It is stored with the alert, and sent to every member.
const MAX_LOCATION: usize = 8192;
