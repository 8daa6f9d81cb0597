//! Which documents a request needs.

use crate::auth::Role;
use crate::engine::UserKey;
use crate::front::sip::bodies::Bodies;
use crate::front::sip::context::Context;
use crate::front::sip::psi::Psi;
use crate::front::sip::transaction::About;
use crate::front::sip::trust::Origin;
use crate::gms::{RemoteResource, Watch};
use crate::identity::{GroupId, UserId};
use crate::sip::{Incoming, Method, Name};
use crate::xml::info::{AliasRequest, Info};
use crate::xml::pidf::UserPresence;
use crate::xml::{diff, pidf};

/// The user whose requests it must stay in order with.
pub fn sender(cx: &Context, method: Method, request: &Incoming) -> Option<UserId> {
    match Origin::of(cx, request).ok()? {
        Origin::Server => info_of(cx, request).and_then(|(_, info)| info.calling_user),
        Origin::Core => claimed_users(method, request).next(),
        Origin::Direct(identity) => Some(identity.into()),
    }
}

/// Adds the groups that temporary groups are made of, and leaves out those of partners.
pub fn with_constituents(cx: &Context, mut resources: Vec<RemoteResource>) -> Vec<RemoteResource> {
    let constituents = resources.iter().filter_map(|resource| match resource {
        RemoteResource::Group(id) => cx.group_policy(id)?.constituents.clone(),
        _ => None,
    });
    resources.extend(constituents.flatten().map(RemoteResource::Group).collect::<Vec<_>>());
    resources.retain(|resource| match resource {
        RemoteResource::Group(id) => cx.peers.partner_of(id.key()).is_none(),
        _ => true,
    });
    resources
}

/// The policy that a reader looks at.
pub fn before_reading(cx: &Context, method: Method, request: &Incoming) -> Vec<RemoteResource> {
    let Ok(origin) = Origin::of(cx, request) else { return Vec::new() };
    let senders = claimed_users(method, request).filter(|_| cx.is_open() && origin == Origin::Core);
    let mut resources: Vec<_> = senders.take(2).map(RemoteResource::Profiles).collect();
    let info = info_of(cx, request);
    let request_type = info.as_ref().and_then(|(_, info)| info.request_type);
    if request_type == Some(AliasRequest::Binding) {
        let listed =
            cx.read_body(request, Watch::LIST_TYPE, |root| Ok(diff::read_resources(root)?));
        let listed = listed
            .into_iter()
            .flatten()
            .flatten()
            .take(cx.settings.limits.groups_per_publish.get());
        let own =
            listed.filter_map(|uri| uri.parse().ok()).filter(|id| cx.peers.owner_of(id).is_none());
        resources.extend(own.map(RemoteResource::Group));
    }
    let of_aliases =
        request_type.is_some() || memchr::memmem::find(request.body(), b"PresInfoFA").is_some();
    if of_aliases && cx.peers.has_role(Role::Controlling) {
        resources.push(RemoteResource::ServiceConfigurations);
    }
    let Some((psi, Info { request_uri: Some(subject), .. })) = info else { return resources };
    let (user, group) =
        (RemoteResource::Profiles(subject.clone()), RemoteResource::Group(subject.into()));
    let known = |resource: &RemoteResource| !cx.gms.copies(resource).is_empty();
    match psi {
        Psi::Controlling(_) => resources.push(group),
        _ if method == Method::Publish || resources.contains(&user) => resources.push(user),
        _ if known(&user) => resources.push(user),
        _ if known(&group) => resources.push(group),
        _ => resources.extend([user, group]),
    }
    resources
}

/// Of a PUBLISH's groups, those that we own, and those that the profile does not list: such a one
/// may be temporary, and made of groups that are listed.
pub fn published_groups(cx: &Context, user: &UserKey, request: &Incoming) -> Vec<RemoteResource> {
    let most = cx.settings.limits.groups_per_publish.get();
    let presence = cx.read_body(request, pidf::MEDIA_TYPE, |root| UserPresence::read(root, most));
    let presence = presence.ok().flatten().filter(|presence| presence.kind.is_group());
    let (Some(presence), Some(profile)) = (presence, cx.profile(user)) else {
        return Vec::new();
    };
    let named = presence.clients.into_iter().flat_map(|(_, groups)| groups);
    named
        .filter(|group: &GroupId| {
            !profile.groups.contains(group) || cx.peers.owner_of(group).is_none()
        })
        .map(RemoteResource::Group)
        .collect()
}

fn info_of(cx: &Context, request: &Incoming) -> Option<(Psi, Info)> {
    let psi = Psi::find(&cx.settings, request.uri()).ok()?;
    let bodies = Bodies::of(request, &cx.settings.limits).ok()?;
    let service = bodies.service(request, psi, &mut About::default()).ok()?;
    Some((psi, bodies.info(service).ok()??))
}

/// The identities that the core gives for the sender.
fn claimed_users(method: Method, request: &Incoming) -> impl Iterator<Item = UserId> {
    let mut ids: Vec<UserId> =
        request.asserted().filter(|_| method != Method::Register).map(Into::into).collect();
    if ids.is_empty() {
        let name = if method == Method::Register { Name::To } else { Name::From };
        ids.extend(request.address(name).and_then(|address| address.value.parse::<UserId>().ok()));
    }
    ids.into_iter()
}
