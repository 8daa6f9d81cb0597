//! PUBLISH with `Event: presence`: a change of affiliation or of functional aliases (TS 24.379
//! 9.2.2.2.3, 9.2.2.3.3, 9A.2.2.2.3, 9A.2.2.3.3).

use super::admitted::Admitted;
use super::aliases;
use super::publication::{if_match, ignore, new_tag, publish};
use crate::affiliation::controlling::RemoteUserCommand;
use crate::affiliation::participating::{Command, Publication, Wanted};
use crate::affiliation::{Device, Devices, Initiator, controlling, negotiation};
use crate::auth::Role;
use crate::engine::{UserKey, Work};
use crate::front::sip::authority::Authority;
use crate::front::sip::bodies::Bodies;
use crate::front::sip::forward::Forward;
use crate::front::sip::outgoing;
use crate::front::sip::outgoing::Content;
use crate::front::sip::part::Action;
use crate::front::sip::transaction::About;
use crate::identity::GroupId;
use crate::policy::{Reason, Refusal};
use crate::sip::{Method, Name};
use crate::xml::info::Info;
use crate::xml::pidf;
use crate::xml::pidf::{GroupPresence, UserPresence};

pub fn read(admitted: Admitted<'_>, about: &mut About) -> Result<Action, Refusal> {
    let Admitted { cx, request, psi, .. } = admitted;
    let bodies = cx.bodies(request)?;
    bodies.require_known(&[pidf::MEDIA_TYPE])?;
    let service = bodies.service(request, psi, about)?;
    let mut info = bodies.info(service)?.unwrap_or_default();
    let if_match = if_match(request)?;
    // A refresh or a removal has no body, so its tag says whom it is about (RFC 3903 4.3).
    if let Some(tag) = if_match.filter(|_| info.calling_user.is_none() && admitted.is_from_server())
    {
        let found = cx.live.publication(tag).or_else(|| cx.live.aliases.publication(tag));
        let found = found.filter(|(user, _)| user.service == service);
        let (user, group) = found.ok_or(Reason::UnknownEntityTag)?;
        (info.calling_user, info.request_uri) = (Some(user.id), Some(group.into()));
    }
    let (authority, sender) = admitted.authority(service, &info, about)?;
    let served = info.request_uri.unwrap_or_else(|| authority.user.id.clone());
    if authority.server.is_some() && aliases::is_for_owner(admitted, &bodies, service, &served)? {
        return aliases::to_owner(admitted, &bodies, authority, served.into(), about);
    }
    if authority.server.is_some() && admitted.means_group(&served.clone().into(), None) {
        return to_controlling(admitted, &bodies, authority, served.into(), about);
    }
    let most = cx.settings.limits.groups_per_publish.get();
    let presence = bodies.read(pidf::MEDIA_TYPE, |root| UserPresence::read(root, most))?;
    let expires = request.expires()?;
    if presence.as_ref().is_some_and(|presence| presence.clients.is_empty()) && expires != Some(0) {
        return Err(Reason::Malformed.because("the PIDF has no tuple, and so names no client"));
    }

    // Without a body, only its tag says that it is about aliases.
    let has_tag = |tag| cx.live.user(&authority.user).aliases().is_some_and(|it| it.has_tag(tag));
    let of_aliases =
        presence.as_ref().map_or_else(|| if_match.is_some_and(has_tag), |it| !it.kind.is_group());
    if of_aliases && served != authority.user.id {
        return Err(Reason::NotAuthorised.because("a user changes only its own functional aliases"));
    }
    let by = (served != authority.user.id || authority.server.is_some())
        .then(|| authority.user.id.clone());
    if by.is_some() {
        authority.rights(cx).require(negotiation::rights(false))?;
    }
    // TS 24.379 9.2.2.2.9: our info body, and the rest as it came.
    if let Some(server) = cx.peers.server_of(&served) {
        authority.may_reach(server)?;
        // No procedure of ours will run, which is where a user's own binding is otherwise checked.
        authority.rights(cx).require(&[])?;
        let info =
            Info { client: info.client, ..Info::on_behalf_of(Some(&authority.user.id), served) };
        let presence = bodies.part(pidf::MEDIA_TYPE).map(|body| (pidf::MEDIA_TYPE, body));
        let roles = (Role::Participating, Role::Participating);
        let onward = outgoing::request_to(cx, server, Method::Publish, roles, service);
        let onward = outgoing::with_headers_of(
            onward,
            request,
            &[Name::Event, Name::Expires, Name::SipIfMatch],
        );
        return Ok(Forward::action(
            Some(server.clone()),
            Content::new(info, presence).attach(onward, service),
        ));
    }

    let take_over = presence.as_ref().is_some_and(|presence| presence.take_over);
    let wanted = presence.map(|UserPresence { entity, clients, p_id, .. }| Wanted {
        about_user: entity.as_ref() == Some(&served),
        clients,
        p_id,
    });
    let tag = new_tag();
    let publication = Publication {
        sender,
        by,
        expires,
        if_match,
        tag,
        has_body: !bodies.is_empty(),
        client: info.client,
        wanted,
    };
    let command = match of_aliases {
        true => Command::Activate { publication: publication.into(), take_over },
        false => Command::Publish(publication.into()),
    };
    let work = Work::User(UserKey { service, id: served }, command);
    // It is never shortened, since some clients do not refresh this publication.
    Ok(publish(work, tag, expires.unwrap_or(u32::MAX)))
}

/// The owner's side of a PUBLISH from another server (TS 24.379 9.2.2.3.3).
fn to_controlling(
    admitted: Admitted<'_>,
    bodies: &Bodies<'_>,
    authority: Authority,
    group: GroupId,
    about: &mut About,
) -> Result<Action, Refusal> {
    let (Admitted { cx, request, .. }, user) = (admitted, &authority.user);
    about.group = Some(group.clone());
    let most = cx.settings.limits.clients_per_user.get();
    let presence = bodies.read(pidf::MEDIA_TYPE, |root| GroupPresence::read(root, most))?;
    admitted.require_forever()?;
    let policy = cx.group_policy(&group).filter(|_| cx.peers.owner_of(&group).is_none());
    controlling::admit(policy.as_deref(), user.service, &user.id, authority.partner())?;

    let (tag, expires) = (new_tag(), if request.expires()? == Some(0) { 0 } else { u32::MAX });
    let initiator = match &presence {
        Some(GroupPresence { server_initiated: true, .. }) => Initiator::Server,
        Some(GroupPresence { changed_by: Some(by), .. }) => Initiator::Requester(by.clone()),
        _ => Initiator::User,
    };
    let (devices, p_id) = match presence {
        None if expires > 0 => {
            let matched = if_match(request)?
                .ok_or_else(|| Reason::Malformed.because("there is no PIDF body"))?;
            let refresh = RemoteUserCommand::Refresh { group, matched, tag };
            return Ok(publish(Work::RemoteUser(authority.user, refresh), tag, expires));
        }
        None => (Devices::new(), None),
        Some(presence)
            if presence.entity.as_ref() != Some(&group)
                || presence.users.iter().any(|(other, _)| *other != user.id) =>
        {
            return Ok(ignore(admitted, user, &group, "TS 24.379 9.2.2.3.3", expires));
        }
        Some(presence) => {
            let devices =
                presence.devices(&user.id).filter(|_| expires > 0).map(|(id, contact)| Device {
                    id: id.clone(),
                    contact: contact.as_deref().map(Into::into),
                });
            (devices.collect(), presence.p_id)
        }
    };
    let server = authority.server.map(|server| server.name.clone()).unwrap_or_default();
    let command = RemoteUserCommand::Publish { server, group, devices, p_id, tag, initiator };
    Ok(publish(Work::RemoteUser(authority.user, command), tag, expires))
}
