//! PUBLISH with `Event: presence`: a change of affiliation (TS 24.379 9.2.2.2.3).

use super::Node;
use super::bodies::Bodies;
use super::call::{About, Action, Then};
use super::psi::Psi;
use crate::affiliation::participating::{Command, EntityTag, Publication, Wanted};
use crate::engine::UserKey;
use crate::policy::{Reason, Refusal, UserRight};
use crate::sip::{Incoming, Message, Name};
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
        let sender = self.sender(request, psi, service)?;
        let info = bodies.info(service)?.unwrap_or_default();
        let presence = bodies.read(pidf::MEDIA_TYPE, |root| {
            UserPresence::read(root, limits.groups_per_publish.get())
        })?;
        let (expires, if_match) = (request.expires()?, if_match(request)?);
        if presence.as_ref().is_some_and(|presence| presence.clients.is_empty())
            && expires != Some(0)
        {
            return Err(Reason::Malformed.because("the PIDF has no tuple, and so names no client"));
        }

        let originator = self.originator(service, &sender, info.request_uri.as_ref(), about)?;
        let served = info.request_uri.unwrap_or_else(|| originator.clone());
        if served != originator {
            self.require_right(
                &UserKey::new(service, &originator),
                &sender.identity,
                &[UserRight::ChangeOthers],
            )?;
            return Err(Reason::NotAuthorised.into());
        }

        let wanted = presence.map(|UserPresence { entity, clients, p_id }| Wanted {
            about_user: entity.as_ref() == Some(&served),
            clients,
            p_id,
        });
        let tag = new_tag();
        let publication = Publication {
            sender,
            expires,
            if_match,
            tag,
            has_body: !bodies.is_empty(),
            client: info.client,
            wanted,
        };
        // Never shortened: some clients do not refresh this publication.
        let then = Then::Published { tag, expires: expires.unwrap_or(u32::MAX) };
        Ok(Action::Run(UserKey { service, id: served }, Command::Publish(publication.into()), then))
    }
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
    EntityTag(rand::random::<u64>().max(1))
}
