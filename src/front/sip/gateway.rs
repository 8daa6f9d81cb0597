//! The MC gateway server: a back-to-back user agent that hides a system's topology (TS 24.379 6.8).
//!
//! Every request is made anew from a list of what may cross, so that nothing crosses by oversight.

use std::sync::Arc;

use super::authority::Authority;
use super::bodies::Bodies;
use super::context::Context;
use super::forward::Forward;
use super::part::Action;
use super::psi::Psi;
use super::topic::{NewSubscription, Package, SubscribeRequest, Topic};
use super::transaction::About;
use super::trust::Origin;
use super::{forward, outgoing, topic, trust};
use crate::auth::{Peer, Role};
use crate::identity::{PublicId, Service, SipUri};
use crate::policy::{Reason, Refusal};
use crate::sip::{Incoming, Listener, Message, Method, Name, Request, delta_seconds};
use crate::time::Timestamp;
use crate::xml::filter::Filter;
use crate::xml::info::{AliasRequest, Info};
use crate::xml::{filter, pidf};

/// Where a request is going.
struct Crossing {
    /// The partner that it goes to, or with `entering` comes from.
    partner: Arc<Peer>,
    entering: bool,
    identity: PublicId,
}

pub fn read(
    cx: &Context,
    method: Method,
    request: &Incoming,
    about: &mut About,
    now: Timestamp,
) -> Result<Action, Refusal> {
    let hops = request.header(Name::MaxForwards).and_then(delta_seconds).unwrap_or(70).min(70);
    let max_forwards = hops.checked_sub(1).ok_or(Reason::TooManyHops)?;
    let bodies = cx.bodies(request)?;
    let uri = SipUri::parse(request.uri()).ok_or(Reason::UnsupportedScheme)?;
    let (named, package) = (uri.user.and_then(Psi::of_user), Package::of(topic::event(request)));
    let service =
        bodies.service(request, named.unwrap_or(Psi::Documents), about).or_else(|refusal| {
            (package == Some(Package::Documents)).then_some(Service::Mcptt).ok_or(refusal)
        })?;
    let info = bodies.info(service)?.unwrap_or_default();
    about.user = info.calling_user.clone();
    let Crossing { partner, entering, identity } = crossing(cx, request, &uri, service, &info)?;

    let role =
        named.map_or_else(|| addressed_role(request, &bodies, &info), |psi| Ok(psi.role()))?;
    let domain = &cx.peers.domain;
    let (server, target, asserted) = match entering {
        // The inner server learns from this identity which partner speaks.
        true => (None, role.psi(service, domain), Role::Gateway.psi(service, &partner.domain)),
        false => {
            (Some(partner.clone()), partner.psi(role, service), Role::Gateway.psi(service, domain))
        }
    };
    let body = forward::passed_body(cx, request)?;
    if method == Method::Subscribe {
        let (package, granted) =
            (package.ok_or(Reason::UnknownEvent)?, cx.granted_duration(request)?);
        let mut onward = SubscribeRequest {
            peer: server.map(|server| server.name.clone()),
            role,
            expires: request.expires()?.unwrap_or(granted),
            max_forwards,
            ..SubscribeRequest::new(package, service, asserted, target)
        };
        onward.set_body(body.unwrap_or_default());
        let (watcher, topic) =
            (Authority::of_server(partner, identity, service), Topic::Relayed(onward.into()));
        return NewSubscription::new(request, granted, watcher, topic, now).map(Action::serve);
    }

    let onward = Request::standalone(method, &target, &asserted).max_forwards(max_forwards);
    let onward = outgoing::with_service(onward, &asserted, service);
    let mut onward = outgoing::with_headers_of(
        onward,
        request,
        &[Name::Event, Name::Expires, Name::ResourcePriority],
    );
    if let Some((tag, hiding)) = request.header(Name::SipIfMatch).zip(cx.topology_hiding.as_ref()) {
        onward = onward.header(Name::SipIfMatch, &hiding.inner_tag(tag));
    }
    if request.header(Name::AcceptContact).is_some() {
        onward = outgoing::with_accept_contact(onward, service);
    }
    if let Some((content_type, body)) = body {
        onward = onward.body(&content_type, body);
    }
    Ok(Forward::action(server, onward))
}

/// TS 24.379 6.8.2 and 6.8.3: who sends, to whom, and whether policy allows it.
fn crossing(
    cx: &Context,
    request: &Incoming,
    uri: &SipUri<'_>,
    service: Service,
    info: &Info,
) -> Result<Crossing, Refusal> {
    let arrived_inside =
        Listener::of(&cx.listeners, &request.flow).is_some_and(|listener| listener.inside);
    let by_body = || info.request_uri.as_ref().and_then(|id| cx.peers.partner_of(id.key()));
    let Some(partner) = cx.peers.partner_of(request.uri()).or_else(by_body).cloned() else {
        let ours =
            uri.host.eq_ignore_ascii_case(&cx.peers.domain) || SipUri::ip_of(uri.host).is_some();
        let origin = Origin::of(cx, request);
        if ours && !arrived_inside && origin.is_err() {
            return Err(Reason::UnknownSystem.into());
        }
        if arrived_inside || origin != Ok(Origin::Server) {
            return Err(Reason::ServiceNotShared
                .because("the request is neither for a partner system nor from one"));
        }
        if !ours {
            return Err(Reason::UnknownPsi.into());
        }
        let own = |peer: &Peer| match (&info.calling_group, &info.calling_user) {
            (Some(group), _) if cx.peers.speaks_about(peer, group) => true,
            (_, user) => user.as_ref().is_none_or(|user| cx.peers.speaks_for(peer, user)),
        };
        let (partner, identity) = trust::require_server(cx, request, service, own)?;
        return Ok(Crossing { partner, entering: true, identity });
    };
    trust::require_core(cx, request)?;
    let identity = request
        .asserted()
        .find(|id| cx.peers.is_own_function(id))
        .filter(|_| arrived_inside || cx.side(true).is_none());
    let identity = identity.ok_or_else(|| {
        Reason::NotAuthorised.because("only a server of this system may send through its gateway")
    })?;
    if !partner.services.contains(service) {
        return Err(Reason::ServiceNotShared.into());
    }
    Ok(Crossing { partner, entering: false, identity })
}

/// The function that a request is for when its Request-URI names only the gateway.
fn addressed_role(request: &Message, bodies: &Bodies<'_>, info: &Info) -> Result<Role, Refusal> {
    let of_group = match request.method() {
        _ if topic::event(request) == Package::Documents.name() => return Ok(Role::Gms),
        Some(Method::Publish) => bodies
            .read(pidf::MEDIA_TYPE, |root| {
                Ok(pidf::is_per_group(root, info.calling_user.as_ref()))
            })?
            .unwrap_or(true),
        Some(Method::Subscribe) => {
            bodies.read(filter::MEDIA_TYPE, Filter::read)?.is_some_and(|filter| {
                filter.is_of_group()
                    || filter.alias_namespace.is_some()
                    || info.calling_user.as_ref().is_some_and(|user| filter.is_only(user))
            })
        }
        _ if info.request_type == Some(AliasRequest::Binding) => true,
        _ => info.is_about_emergency() && info.calling_group.is_none() && !info.is_receipt(),
    };
    Ok(if of_group { Role::Controlling } else { Role::Participating })
}
