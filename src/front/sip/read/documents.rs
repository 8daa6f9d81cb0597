//! Subscriptions to changes in documents (RFC 5875, TS 24.481 6.3.13, TS 24.484 6.3.13).

use super::admitted::Admitted;
use crate::auth::Role;
use crate::engine::UserKey;
use crate::front::sip::part::Action;
use crate::front::sip::topic::{NewSubscription, Topic, Watcher};
use crate::front::sip::transaction::About;
use crate::front::sip::trust;
use crate::gms::{Reader, Watch};
use crate::identity::{PublicId, Service};
use crate::policy::{Reason, Refusal};
use crate::xml::info::Info;

pub fn read(admitted: Admitted<'_>, about: &mut About) -> Result<Action, Refusal> {
    let Admitted { cx, request, psi, now } = admitted;
    if !cx.peers.has_role(Role::Gms) {
        return Err(Reason::UnknownEvent.because("this server does not have the gms role"));
    }
    let bodies = cx.bodies(request)?;
    bodies.require_known(&[Watch::LIST_TYPE])?;
    let list = bodies
        .part(Watch::LIST_TYPE)
        .ok_or_else(|| Reason::Malformed.because("there is no resource list"))?;
    // All three services use the ICSI and the info body of MCPTT here (TS 24.481 6.3.13.1).
    let service = bodies.service(request, psi, about).unwrap_or(Service::Mcptt);
    let info = bodies.info(service)?.unwrap_or_default();

    let server = trust::is_from_server(cx, request)
        .then(|| trust::require_server(cx, request, service, |_| true))
        .transpose()?;
    let (identity, reader) = match &server {
        Some((peer, identity)) => {
            let forwarded = info
                .calling_user
                .is_some()
                .then(|| admitted.originator(service, &info, about))
                .transpose()?;
            (
                identity.clone(),
                forwarded.map_or_else(
                    || Reader::of(peer),
                    |originator| Reader::user(originator.user.id),
                ),
            )
        }
        None => reader(admitted, service, &info)?,
    };
    let user =
        UserKey { service, id: reader.id().cloned().unwrap_or_else(|| identity.clone().into()) };
    about.user = Some(user.id.clone());
    let topic = Topic::Documents(Watch::new(&cx.gms, reader, list)?.into());
    let watcher = Watcher { user, identity, server: server.map(|(peer, _)| peer) };
    NewSubscription::new(request, cx.granted_duration(request)?, watcher, topic, now)
        .map(Action::serve)
}

/// A client is known by its token, else by its binding.
fn reader(
    admitted: Admitted<'_>,
    service: Service,
    info: &Info,
) -> Result<(PublicId, Reader), Refusal> {
    let Admitted { cx, request, now, .. } = admitted;
    trust::require_core(cx, request)?;
    if let Some(token) = info.access_token.clone().filter(|_| !cx.is_open()) {
        let reader = trust::bearer(cx, token, now)?;
        let identity = reader.id().cloned().ok_or(Reason::AuthorisationFailed)?.into();
        return Ok((identity, reader));
    }
    let identity = admitted.sender(service)?.identity;
    let itself = identity.clone().into();
    let bound = Service::ALL.into_iter().find_map(|service| {
        let users = cx.live.users_of(service, &identity).into_iter();
        users.rev().find(|user| cx.live.user(&UserKey::new(service, user)).is_bound_to(&identity))
    });
    let user = match bound {
        _ if cx.is_open() || cx.settings.xcap.administrators.contains(&itself) => itself,
        Some(user) => user,
        None => {
            return Err(Reason::AuthorisationFailed
                .because("there is no access token, and the sender has no binding"));
        }
    };
    Ok((identity, Reader::user(user)))
}
