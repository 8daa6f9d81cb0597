//! Raising and cancelling alerts, emergencies and imminent perils (TS 24.379 12.1.2, 12.1.3).

use std::sync::Arc;

use super::message::{Located, Posted};
use super::post::{Content, is_addressee};
use crate::affiliation::Device;
use crate::affiliation::controlling::{self, Alert, GroupCommand, GroupStatus, RemoteUserCommand};
use crate::affiliation::participating::{Alerting, Change, Command, Reply};
use crate::auth::{Peer, Role};
use crate::engine::{GroupKey, UserKey, Work};
use crate::front::sip::Node;
use crate::front::sip::call::{About, Action, Call, Then};
use crate::front::sip::sender::Actor;
use crate::identity::{ClientId, Service, UserId};
use crate::policy::{AlertGroup, Policies, Reason, Refusal, UserRight};
use crate::sip::{Message, Method, Name, Parameterised, Request, Response};
use crate::time::Timestamp;
use crate::xml::info::Info;

/// An authorised request on its way to the group's state.
pub struct Emergency {
    group: GroupKey,
    user: UserKey,
    client: Option<ClientId>,
    command: GroupCommand,
    /// What the sender is told once the command is stored.
    receipt: Info,
    /// Given after the part of a cancellation that was allowed is carried out.
    refusal: Option<Refusal>,
}

impl Node {
    pub(crate) fn emergency(
        &mut self,
        posted: &Posted<'_>,
        about: &mut About,
        now: Timestamp,
    ) -> Result<Action, Refusal> {
        let Posted { request, psi, service, ref info, .. } = *posted;
        let is_receipt = info.alert_received.or(info.emergency_received).is_some();
        if (is_receipt || info.calling_group.is_some()) && self.is_from_server(request) {
            return self.pass_on_notice(posted, about, now);
        }
        let group = GroupKey { service, id: posted.addressee()?.into() };
        about.group = Some(group.id.clone());
        let location = posted.location()?;
        if location.is_some_and(|(body, _)| body.len() > MAX_LOCATION) {
            return Err(Reason::Malformed.because(format_args!(
                "the location of an alert may have {MAX_LOCATION} bytes at most"
            )));
        }
        let actor = self.actor(request, psi, service, info, about)?;
        if !asks_for_service(request, service) {
            return Err(Reason::NoAcceptContact.into());
        }
        let raising = info.alert == Some(true);
        if !raising && ![info.alert, info.emergency, info.imminent_peril].contains(&Some(false)) {
            return Err(Reason::Malformed.because(
                "a MESSAGE can raise only an alert: a call sets an emergency or an imminent peril",
            ));
        }
        self.require_actor_right(&actor, &[])?;
        about.answer = Some(unchanged(info).into());
        let ours = self.peers.owner_of(&group.id).is_none();
        if ours || actor.server.is_some() {
            let policy = self.gms.policies().group(&group.id).filter(|_| ours);
            controlling::admit_alert(
                policy.as_deref(),
                service,
                &actor.user.id,
                actor.partner(),
                raising,
            )?;
        }
        match raising {
            true => self.raise(group, actor, info, location),
            false => self.cancel(group, actor, info, about),
        }
    }

    /// TS 24.379 12.1.2.1. The sender is affiliated first, if it is not.
    fn raise(
        &self,
        group: GroupKey,
        actor: Actor,
        info: &Info,
        location: Option<Located<'_>>,
    ) -> Result<Action, Refusal> {
        let service = group.service;
        let organisation = self.authorise_alert(&actor, &group)?.or(info.organisation.clone());
        let body = location.map(|(body, _)| String::from_utf8_lossy(body).into());
        let alert = Alert { user: actor.user.id.clone(), organisation, location: body };
        let work = match (&actor.server, info.client.clone()) {
            (Some(server), Some(id)) => {
                let command = RemoteUserCommand::Imply {
                    server: server.name.clone(),
                    group: group.id.clone(),
                    device: Device { id, contact: None },
                };
                Work::RemoteUser(actor.user.clone(), command)
            }
            (Some(_), None) => {
                return Err(
                    Reason::Malformed.because(format_args!("there is no {service}-client-id"))
                );
            }
            (None, client) => {
                let alerting = Alerting {
                    sender: actor.sender,
                    client,
                    group: group.id.clone(),
                    position: location.and_then(|(_, position)| position),
                };
                Work::User(actor.user.clone(), Command::Alert(alerting.into()))
            }
        };
        let receipt = Info { alert: Some(true), alert_received: Some(true), ..Info::default() };
        let emergency = Emergency {
            group,
            user: actor.user,
            client: info.client.clone(),
            command: GroupCommand::Raise(alert.into()),
            receipt,
            refusal: None,
        };
        Ok(Action::Run(work, Then::Seated(emergency.into())))
    }

    /// The sender is affiliated, or need not be. The group's owner comes next.
    pub(crate) fn take_to_owner(
        &mut self,
        mut emergency: Box<Emergency>,
        reply: Reply,
    ) -> Result<Action, Refusal> {
        emergency.client = reply.client.or(emergency.client.take());
        let Some(owner) = self.peers.owner_of(&emergency.group.id).cloned() else {
            return Ok(Action::Run(
                Work::Group(emergency.group.clone(), emergency.command.clone()),
                Then::Recorded(emergency),
            ));
        };
        // An affiliation that only this alert made falls with it (TS 24.379 9.2.2.2.14).
        let undo = (!reply.outcomes.is_empty()).then(|| {
            let change = Change {
                by: None,
                client: emergency.client.clone(),
                affiliate: Vec::new(),
                deaffiliate: vec![emergency.group.id.clone()],
            };
            Work::User(emergency.user.clone(), Command::Retract(change.into()))
        });
        let request = self.onward(&owner, &emergency);
        self.relay_to(owner, emergency.group.service, request, undo, emergency.refusal)
    }

    /// The members have been told. The 200 alone does not finish it for the sender; the receipt does.
    pub(crate) fn acknowledge_emergency(
        &mut self,
        call: Call,
        emergency: Emergency,
        now: Timestamp,
    ) {
        let Emergency { group, user, client, receipt, refusal, .. } = emergency;
        if let Some(refusal) = refusal {
            return self.refuse(call, &refusal, now);
        }
        self.act(call, Ok(Action::Respond(Response::new(200))), now);
        let info = Info { calling_group: Some(group.id), client: client.clone(), ..receipt };
        self.tell(
            &user,
            |id| is_addressee(id, client.as_ref()),
            Content { info: Some(info), other: None },
            now,
        );
    }

    /// The profile's part (TS 24.379 6.3.3.1.13.1). It gives the user's organisation.
    fn authorise_alert(&self, actor: &Actor, group: &GroupKey) -> Result<Option<String>, Refusal> {
        self.require_actor_right(actor, &[UserRight::RaiseAlert]).map_err(as_alert_refusal)?;
        let Some(profile) = self.active_profile(&actor.user, Some(&actor.sender.identity)) else {
            return Ok(None);
        };
        match &profile.alert_group {
            AlertGroup::Dedicated(only) if *only != group.id => Err(Reason::AlertNotAllowed
                .because(format_args!("the user's profile allows alerts only to {only}"))),
            _ => Ok(profile.organisation.as_deref().map(String::from)),
        }
    }

    /// TS 24.379 12.1.3.2 and 12.1.3.3. Each part needs its own right.
    fn cancel(
        &mut self,
        group: GroupKey,
        actor: Actor,
        info: &Info,
        about: &mut About,
    ) -> Result<Action, Refusal> {
        let allowed = |right| self.require_actor_right(&actor, &[right]).map_err(as_alert_refusal);
        let originator = info.originated_by.as_ref().unwrap_or(&actor.user.id);
        let alert_right = match group.service {
            Service::Mcdata if *originator != actor.user.id => UserRight::CancelAnyAlert,
            _ => UserRight::CancelAlert,
        };
        let asked = |flag, right| (flag == Some(false)).then(|| allowed(right));
        let alert = asked(info.alert, alert_right);
        let emergency = asked(info.emergency, UserRight::CancelEmergency);
        let peril = asked(info.imminent_peril, UserRight::CancelPeril);

        // Each flag of the answer says what still stands.
        let [alert_stands, emergency_stands, peril_stands] =
            [&alert, &emergency, &peril].map(|part| part.as_ref().map(Result::is_err));
        let outcome = Info {
            alert: alert_stands,
            emergency: emergency_stands,
            imminent_peril: peril_stands,
            ..Info::default()
        };
        about.answer = Some(outcome.clone().into());
        let alert_of = (alert_stands == Some(false)).then(|| originator.clone());
        // A group has one status, so of two that may be cancelled it is the one in force.
        let in_peril = self.condition(&group).is_some_and(|now| now.status == GroupStatus::InPeril);
        let status = match (emergency_stands == Some(false), peril_stands == Some(false)) {
            (true, true) if in_peril => Some(GroupStatus::InPeril),
            (true, _) => Some(GroupStatus::Emergency),
            (false, peril) => peril.then_some(GroupStatus::InPeril),
        };
        if alert_of.is_none() && status.is_none() {
            [&alert, &emergency, &peril].into_iter().flatten().try_for_each(Clone::clone)?;
        }
        let refusal = alert.clone().and_then(Result::err);
        let receipt = Info {
            alert_received: alert.is_some().then_some(true),
            emergency_received: alert.is_none().then_some(true),
            originated_by: info.originated_by.clone(),
            ..outcome
        };
        let command = GroupCommand::Cancel { by: actor.user.id.clone(), alert_of, status };
        let emergency = Emergency {
            group,
            user: actor.user,
            client: info.client.clone(),
            command,
            receipt,
            refusal,
        };
        Ok(Action::Proceed(Then::Seated(emergency.into())))
    }

    /// The request for an owner on another server, with only what was allowed here.
    fn onward(
        &self,
        owner: &Arc<Peer>,
        Emergency { group, user, client, command, .. }: &Emergency,
    ) -> Request {
        let request_uri = Some(UserId::from(group.id.clone()));
        let mut info = Info {
            request_uri,
            calling_user: Some(user.id.clone()),
            client: client.clone(),
            ..Info::default()
        };
        let mut other = None;
        match command {
            GroupCommand::Raise(alert) => {
                (info.alert, info.organisation) = (Some(true), alert.organisation.clone());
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
        let request = self.request_to(
            owner,
            Method::Message,
            Role::Participating,
            Role::Controlling,
            group.service,
        );
        Content { info: Some(info), other }.attach(request, group.service)
    }
}

/// Whether an Accept-Contact has the service's ICSI (TS 24.379 12.1.3.1 step 1).
fn asks_for_service(request: &Message, service: Service) -> bool {
    let mut params =
        request.list(Name::AcceptContact).flat_map(|value| Parameterised::parse(value).params());
    params.any(|(name, value)| service.is_in_icsi_tag(name, value))
}

/// The body of a refusal: the opposite of each flag that was asked for.
fn unchanged(asked: &Info) -> Info {
    let stands = |flag: Option<bool>| (flag == Some(false)).then_some(true);
    Info {
        alert: asked.alert.map(|raise| !raise),
        emergency: stands(asked.emergency),
        imminent_peril: stands(asked.imminent_peril),
        ..Info::default()
    }
}

fn as_alert_refusal(refusal: Refusal) -> Refusal {
    if refusal.reason == Reason::NotAuthorised {
        Reason::AlertNotAllowed.because(refusal.detail())
    } else {
        refusal
    }
}

/// It is stored with the alert, and sent to every member.
const MAX_LOCATION: usize = 8192;
