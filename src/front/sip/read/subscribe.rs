//! SUBSCRIBE with `Event: presence` or `poc-settings`: what it is about (TS 24.379 7.3.6,
//! 9.2.2.2.4, 9.2.2.2.16, 9.2.2.3.4, 9.2.2.3.9, 9A.2.2.2.4).

use super::admitted::{Admitted, missing};
use super::aliases;
use crate::affiliation::controlling;
use crate::affiliation::participating::Command;
use crate::auth::{Peer, Role};
use crate::engine::{UserKey, Work};
use crate::front::sip::authority::Authority;
use crate::front::sip::context::Context;
use crate::front::sip::part::{Action, Output};
use crate::front::sip::topic::{NewSubscription, SubscribeRequest, Topic};
use crate::front::sip::transaction::About;
use crate::front::sip::{topic, trust};
use crate::identity::{AliasId, GroupId, IdKind, Service};
use crate::policy::{Reason, Refusal};
use crate::xml::filter;
use crate::xml::filter::Filter;
use crate::xml::info::{AliasRequest, Info};

pub fn read(admitted: Admitted<'_>, about: &mut About) -> Result<Action, Refusal> {
    let Admitted { cx, request, psi, now, .. } = admitted;
    let bodies = cx.bodies(request)?;
    bodies.require_known(&[filter::MEDIA_TYPE])?;
    let service = bodies.service(request, psi, about)?;
    let info = bodies.info(service)?.unwrap_or_default();
    let filter = bodies.read(filter::MEDIA_TYPE, Filter::read)?;
    let subject = subject(admitted, service, &info, filter.as_ref())?;
    if let Subject::Group(id) | Subject::Alias(id) = &subject {
        about.group = Some(id.clone());
    }
    let expires = cx.granted_duration(request)?;
    if admitted.is_from_server() && info.calling_user.is_none() {
        let (watcher, topic) = from_server(admitted, service, &info, subject, filter)?;
        return NewSubscription::new(request, expires, watcher, topic, now).map(Action::serve);
    }

    // A group or an alias is nobody's served user, so the sender must be found by its binding.
    let served = info.request_uri.clone().filter(|_| matches!(subject, Subject::User(_)));
    let (authority, sender) =
        admitted.authority(service, &Info { request_uri: served, ..info.clone() }, about)?;
    let (watcher, target) =
        (&authority.user.id, info.request_uri.as_ref().unwrap_or(&authority.user.id));
    let client = info
        .client
        .or_else(|| filter.as_ref().filter(|_| target == watcher)?.tuples.first().cloned());
    if let Subject::Group(_) = subject {
        admitted.require_forever()?;
    }
    let elsewhere = match &subject {
        Subject::Group(group) => cx.peers.owner_of(group).map(|owner| (owner, Role::Controlling)),
        Subject::User(_) => cx.peers.server_of(target).map(|server| (server, Role::Participating)),
        Subject::Alias(_) => None,
    };
    let topic = match (topic::event(request), elsewhere, subject) {
        ("poc-settings", None, Subject::User(_)) if target == watcher => Topic::Settings,
        ("poc-settings", ..) => {
            return Err(not_own_settings());
        }
        // A user or a group of another server (TS 24.379 9.2.2.2.10, 9.2.2.2.16, 9A.2.2.2.9).
        (_, Some((server, role)), subject) => {
            authority.may_reach(server)?;
            let of_aliases = (subject == Subject::User(IdKind::Alias)).then(|| target.clone());
            let request_type = of_aliases.as_ref().map(|_| AliasRequest::Status);
            let info = Info { request_type, ..Info::on_behalf_of(Some(watcher), target.clone()) };
            let (roles, filter) = ((Role::Participating, role), bodies.part(filter::MEDIA_TYPE));
            let onward = SubscribeRequest::presence(cx, server, roles, service, info, filter);
            let expires = if expires == 0 { 0 } else { u32::MAX };
            Topic::Relayed(SubscribeRequest { expires, of_aliases, ..onward }.into())
        }
        (_, None, Subject::Group(group)) => group_topic(cx, &authority, group, filter)?,
        (_, None, Subject::Alias(alias)) => {
            aliases::topic(admitted, &authority, alias, filter.as_ref())?
        }
        (_, None, Subject::User(kind)) => {
            Topic::Status { kind, user: target.clone(), own: None, filter: filter.map(Box::new) }
        }
    };
    let user = authority.user.clone();
    let mut new = NewSubscription::new(request, expires, authority, topic, now)?;
    if new.watcher.server.is_some() {
        return Ok(Action::serve(new));
    }
    // The user's procedure checks the binding, and finds the subscriber's own client.
    Ok(Action::run(
        Work::User(user, Command::Watch { sender, client }),
        |io, transaction, reply| {
            if let Topic::Status { user, own, .. } = &mut new.topic {
                *own = reply.client.filter(|_| *user == new.watcher.user.id);
            }
            io.emit(Output::Serve((transaction, new).into()));
        },
    ))
}

/// What the `request-uri` of a SUBSCRIBE is.
#[derive(PartialEq)]
enum Subject {
    /// A user, with its groups or its aliases.
    User(IdKind),
    Group(GroupId),
    Alias(AliasId),
}

fn subject(
    admitted: Admitted<'_>,
    service: Service,
    info: &Info,
    filter: Option<&Filter>,
) -> Result<Subject, Refusal> {
    Ok(match (info.request_type, info.request_uri.clone().map(GroupId::from)) {
        (Some(AliasRequest::Status), _) => Subject::User(IdKind::Alias),
        (Some(AliasRequest::Holders), id) => {
            Subject::Alias(id.ok_or_else(|| missing(service, "request-uri"))?)
        }
        (_, Some(id))
            if admitted.is_from_server() && aliases::is_alias(admitted, service, &id, filter) =>
        {
            Subject::Alias(id)
        }
        (_, Some(id)) if admitted.means_group(&id, filter) => Subject::Group(id),
        _ => Subject::User(IdKind::Group),
    })
}

/// With the per-user filter, a member's own server follows that member (TS 24.379 9.2.2.3.4).
fn group_topic(
    cx: &Context,
    authority: &Authority,
    group: GroupId,
    filter: Option<Filter>,
) -> Result<Topic, Refusal> {
    let (UserKey { service, id: user }, filter) = (&authority.user, filter.unwrap_or_default());
    if authority.server.is_none() || !filter.is_only(user) {
        return Ok(Topic::Group { group, filter: filter.into() });
    }
    let policy = cx.group_policy(&group);
    controlling::admit(policy.as_deref(), *service, user, authority.partner())?;
    Ok(Topic::Member(group))
}

/// What a server may watch in its own name: a GMS or a peer our groups, an owner its members, and
/// any of them an alias's holders.
fn from_server(
    admitted: Admitted<'_>,
    service: Service,
    info: &Info,
    subject: Subject,
    filter: Option<Filter>,
) -> Result<(Authority, Topic), Refusal> {
    let user = info.request_uri.clone().ok_or_else(|| missing(service, "request-uri"))?;
    let entitled = |peer: &Peer| match subject {
        Subject::Group(_) => peer.role.is_some(),
        Subject::User(_) => peer.role.is_none_or(|role| role == Role::Controlling),
        Subject::Alias(_) => true,
    };
    let (server, identity) =
        trust::require_server(admitted.cx, admitted.request, service, entitled)?;
    let authority = Authority::of_server(server, identity, service);
    let topic = match subject {
        _ if topic::event(admitted.request) == "poc-settings" => return Err(not_own_settings()),
        // An empty status would say that the user has no groups.
        Subject::User(_) if admitted.cx.peers.server_of(&user).is_some() => {
            return Err(Reason::NotAuthorised.because("that user is not this server's"));
        }
        Subject::Group(group) => {
            admitted.require_forever()?;
            Topic::Group { group, filter: filter.unwrap_or_default().into() }
        }
        Subject::User(kind) => {
            Topic::Status { kind, user, own: None, filter: filter.map(Box::new) }
        }
        Subject::Alias(alias) => aliases::topic(admitted, &authority, alias, filter.as_ref())?,
    };
    Ok((authority, topic))
}

fn not_own_settings() -> Refusal {
    Reason::NotAuthorised.because("only a user's own settings can be watched")
}
