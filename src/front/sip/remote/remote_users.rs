//! The owner's side of a PUBLISH from another server (TS 24.379 9.2.2.3.3).

use crate::affiliation::controlling::{self, RemoteUserCommand};
use crate::affiliation::{Device, Devices};
use crate::engine::Work;
use crate::front::sip::Node;
use crate::front::sip::bodies::Bodies;
use crate::front::sip::call::{About, Action, Then};
use crate::front::sip::publish::{if_match, new_tag};
use crate::front::sip::sender::Actor;
use crate::identity::GroupId;
use crate::observe::Decision;
use crate::policy::{Policies, Reason, Refusal};
use crate::sip::Incoming;
use crate::xml::pidf::{self, GroupPresence};

impl Node {
    pub(crate) fn publish_for_remote_user(
        &mut self,
        request: &Incoming,
        bodies: &Bodies<'_>,
        actor: Actor,
        group: GroupId,
        about: &mut About,
    ) -> Result<Action, Refusal> {
        about.group = Some(group.clone());
        let max_clients = self.settings.limits.clients_per_user.get();
        let presence =
            bodies.read(pidf::MEDIA_TYPE, |root| GroupPresence::read(root, max_clients))?;
        self.require_forever(request)?;
        let policy =
            self.gms.policies().group(&group).filter(|_| self.peers.owner_of(&group).is_none());
        controlling::admit(policy.as_deref(), actor.user.service, &actor.user.id, actor.partner())?;

        let expires = if request.expires()? == Some(0) { 0 } else { u32::MAX };
        let tag = new_tag();
        let then = Then::Published { tag, expires };
        let (devices, p_id) = match presence {
            None if expires > 0 => {
                let matched = if_match(request)?
                    .ok_or_else(|| Reason::Malformed.because("there is no PIDF body"))?;
                let refresh = RemoteUserCommand::Refresh { group, matched, tag };
                return Ok(Action::Run(Work::RemoteUser(actor.user, refresh), then));
            }
            None => (Devices::new(), None),
            Some(presence)
                if presence.entity.as_ref() != Some(&group)
                    || presence.users.iter().any(|(user, _)| *user != actor.user.id) =>
            {
                let (service, user, reason) =
                    (Some(actor.user.service), Some(&actor.user.id), Reason::EntityMismatch);
                let (detail, call_id) = (
                    Some("the PIDF is about another group or user, so nothing changed"),
                    Some(request.call_id()),
                );
                Decision {
                    outcome: "ignored",
                    service,
                    user,
                    client: None,
                    group: Some(&group),
                    reason: Some(reason.code()),
                    detail,
                    clause: "TS 24.379 9.2.2.3.3",
                    call_id,
                }
                .record(&self.observer);
                return Ok(Action::Proceed(then));
            }
            Some(presence) => {
                let device = |(id, contact): &(_, Option<String>)| Device {
                    id: Clone::clone(id),
                    contact: contact.as_deref().map(Into::into),
                };
                (
                    presence.devices(&actor.user.id).filter(|_| expires > 0).map(device).collect(),
                    presence.p_id,
                )
            }
        };
        let server = actor.server.map(|server| server.name.clone()).unwrap_or_default();
        Ok(Action::Run(
            Work::RemoteUser(
                actor.user,
                RemoteUserCommand::Publish { server, group, devices, p_id, tag },
            ),
            then,
        ))
    }
}
