//! SUBSCRIBE with `Event: presence` or `poc-settings`: what it is about (TS 24.379 7.3.6,
//! 9.2.2.2.4, 9.2.2.2.16, 9.2.2.3.4, 9.2.2.3.9).

use super::admitted::{Admitted, missing};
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
use crate::identity::{GroupId, Service};
use crate::policy::{Reason, Refusal};
use crate::xml::filter;
use crate::xml::filter::Filter;
use crate::xml::info::Info;

pub fn read(admitted: Admitted<'_>, about: &mut About) -> Result<Action, Refusal> {
    let Admitted { cx, request, psi, now, .. } = admitted;
    let bodies = cx.bodies(request)?;
    bodies.require_known(&[filter::MEDIA_TYPE])?;
    let service = bodies.service(request, psi, about)?;
    let info = bodies.info(service)?.unwrap_or_default();
    if info.request_type.as_ref().is_some_and(|kind| kind.starts_with("functional-alias")) {
        return Err(Reason::FunctionalAlias.into());
    }
    let filter = bodies.read(filter::MEDIA_TYPE, Filter::read)?;
    let group = info
        .request_uri
        .clone()
        .map(GroupId::from)
        .filter(|group| admitted.means_group(group, filter.as_ref()));
    about.group = group.clone();
    let expires = cx.granted_duration(request)?;
    if admitted.is_from_server() && info.calling_user.is_none() {
        let (watcher, topic) = from_server(admitted, service, &info, group, filter)?;
        return NewSubscription::new(request, expires, watcher, topic, now).map(Action::serve);
    }

    // A group is nobody's served user, so the sender must be found by its binding.
    let addressed =
        Info { request_uri: info.request_uri.clone().filter(|_| group.is_none()), ..info.clone() };
    let (authority, sender) = admitted.authority(service, &addressed, about)?;
    let (watcher, subject) =
        (&authority.user.id, info.request_uri.as_ref().unwrap_or(&authority.user.id));
    let client = info
        .client
        .or_else(|| filter.as_ref().filter(|_| subject == watcher)?.tuples.first().cloned());
    if group.is_some() {
        admitted.require_forever()?;
    }
    let elsewhere = match &group {
        Some(group) => cx.peers.owner_of(group).map(|owner| (owner, Role::Controlling)),
        None => cx.peers.server_of(subject).map(|server| (server, Role::Participating)),
    };
    let topic = match (topic::event(request), elsewhere, group) {
        ("poc-settings", None, None) if subject == watcher => Topic::Settings,
        ("poc-settings", ..) => {
            return Err(Reason::NotAuthorised.because("only a user's own settings can be watched"));
        }
        // A user or a group of another server (TS 24.379 9.2.2.2.10, 9.2.2.2.16).
        (_, Some((server, role)), _) => {
            authority.may_reach(server)?;
            let (info, filter) = (
                Info::on_behalf_of(Some(watcher), subject.clone()),
                bodies.part(filter::MEDIA_TYPE),
            );
            let onward = SubscribeRequest::presence(
                cx,
                server,
                (Role::Participating, role),
                service,
                info,
                filter,
            );
            let expires = if expires == 0 { 0 } else { u32::MAX };
            Topic::Relayed(SubscribeRequest { expires, ..onward }.into())
        }
        (_, None, Some(group)) => group_topic(cx, &authority, group, filter)?,
        (_, None, None) => {
            Topic::Status { user: subject.clone(), own: None, filter: filter.map(Box::new) }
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

/// What a server may watch in its own name: a GMS or a peer our groups, an owner its members.
fn from_server(
    admitted: Admitted<'_>,
    service: Service,
    info: &Info,
    group: Option<GroupId>,
    filter: Option<Filter>,
) -> Result<(Authority, Topic), Refusal> {
    let subject = info.request_uri.clone().ok_or_else(|| missing(service, "request-uri"))?;
    let entitled = |peer: &Peer| match group {
        Some(_) => peer.role.is_some(),
        None => peer.role.is_none_or(|role| role == Role::Controlling),
    };
    let (server, identity) =
        trust::require_server(admitted.cx, admitted.request, service, entitled)?;
    let topic = match group {
        Some(group) => {
            admitted.require_forever()?;
            Topic::Group { group, filter: filter.unwrap_or_default().into() }
        }
        None => Topic::Status { user: subject, own: None, filter: filter.map(Box::new) },
    };
    Ok((Authority::of_server(server, identity, service), topic))
}
