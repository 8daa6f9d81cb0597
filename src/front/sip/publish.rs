//! PUBLISH with `Event: presence`: a change of affiliation (TS 24.379 9.2.2.2.3).

use std::num::NonZero;

use super::Node;
use super::bodies::Bodies;
use super::call::{About, Action, Then};
use super::psi::Psi;
use crate::affiliation::participating::{Command, EntityTag, Publication, Wanted};
use crate::auth::Role;
use crate::engine::{UserKey, Work};
use crate::identity::Service;
use crate::policy::{Reason, Refusal, UserRight};
use crate::sip::{Incoming, Message, Method, Name, Request, multipart};
use crate::xml::info::Info;
use crate::xml::pidf::{self, UserPresence};

impl Node {
    pub(super) fn publish(
        &mut self,
        request: &Incoming,
        psi: Psi,
        about: &mut About,
    ) -> Result<Action, Refusal> {
        let limits = &self.settings.limits;
        let bodies = Bodies::of(request, limits)?;
        bodies.require_known(&[pidf::MEDIA_TYPE])?;
        let service = bodies.service(request, psi, about)?;
        let mut info = bodies.info(service)?.unwrap_or_default();
        let if_match = if_match(request)?;
        // A refresh or a removal has no body, so its tag says whom it is about (RFC 3903 4.3).
        if let Some(tag) =
            if_match.filter(|_| info.calling_user.is_none() && self.is_from_server(request))
        {
            let found = self.engine.publication(tag).filter(|(user, _)| user.service == service);
            let (user, group) = found.ok_or(Reason::UnknownEntityTag)?.clone();
            (info.calling_user, info.request_uri) = (Some(user.id), Some(group.into()));
        }
        let actor = self.actor(request, psi, service, &info, about)?;
        let served = info.request_uri.unwrap_or_else(|| actor.user.id.clone());
        if actor.server.is_some() && self.means_group(&served.clone().into(), psi, None) {
            return self.publish_for_remote_user(request, &bodies, actor, served.into(), about);
        }
        let presence = bodies.read(pidf::MEDIA_TYPE, |root| {
            UserPresence::read(root, limits.groups_per_publish.get())
        })?;
        let expires = request.expires()?;
        if presence.as_ref().is_some_and(|presence| presence.clients.is_empty())
            && expires != Some(0)
        {
            return Err(Reason::Malformed.because("the PIDF has no tuple, and so names no client"));
        }

        let by = (served != actor.user.id || actor.server.is_some()).then(|| actor.user.id.clone());
        if by.is_some() {
            self.require_actor_right(&actor, &[UserRight::ChangeOthers])?;
        }
        if let Some(server) = self.peers.server_of(&served).cloned() {
            let info = Info {
                request_uri: Some(served),
                calling_user: Some(actor.user.id.clone()),
                client: info.client,
                ..Info::default()
            };
            let onward = self.request_to(
                &server,
                Method::Publish,
                Role::Participating,
                Role::Participating,
                service,
            );
            return self.forward(
                &actor,
                server,
                copy_publication(request, &bodies, &info, service, onward),
                None,
            );
        }

        let wanted = presence.map(|UserPresence { entity, clients, p_id }| Wanted {
            about_user: entity.as_ref() == Some(&served),
            clients,
            p_id,
        });
        let tag = new_tag();
        let publication = Publication {
            sender: actor.sender,
            by,
            expires,
            if_match,
            tag,
            has_body: !bodies.is_empty(),
            client: info.client,
            wanted,
        };
        // Never shortened: some clients do not refresh this publication.
        let then = Then::Published { tag, expires: expires.unwrap_or(u32::MAX) };
        Ok(Action::Run(
            Work::User(UserKey { service, id: served }, Command::Publish(publication.into())),
            then,
        ))
    }
}

/// TS 24.379 9.2.2.2.9: our info body, and the rest as it came.
fn copy_publication(
    request: &Message,
    bodies: &Bodies<'_>,
    info: &Info,
    service: Service,
    mut onward: Request,
) -> Request {
    for name in [Name::Event, Name::Expires, Name::SipIfMatch] {
        onward = request
            .header(name)
            .into_iter()
            .fold(onward, |onward, value| onward.header(name, value));
    }
    let info = info.write(service);
    let presence = bodies.part(pidf::MEDIA_TYPE).map(|body| (pidf::MEDIA_TYPE, body));
    let (content_type, body) = multipart::join(
        &[(service.names().info_type, info.as_bytes())]
            .into_iter()
            .chain(presence)
            .collect::<Vec<_>>(),
    );
    onward.body(&content_type, body)
}

/// RFC 3903 6 step 3.
pub fn if_match(request: &Message) -> Result<Option<EntityTag>, Refusal> {
    let mut tags = request.list(Name::SipIfMatch);
    match (tags.next(), tags.next()) {
        (tag, None) => Ok(tag.map(EntityTag::read)),
        _ => Err(Reason::Malformed.because("SIP-If-Match has more than one entity tag")),
    }
}

pub fn new_tag() -> EntityTag {
    EntityTag(NonZero::<u64>::MIN.saturating_add(rand::random::<u64>().max(1)))
}
