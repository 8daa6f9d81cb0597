//! Subscriptions to changes in documents (RFC 5875, TS 24.481 6.3.13, TS 24.484 6.3.13).

use super::admitted::Admitted;
use crate::auth::Role;
use crate::engine::UserKey;
use crate::front::sip::authority::Authority;
use crate::front::sip::part::Action;
use crate::front::sip::topic::{NewSubscription, Topic};
use crate::front::sip::transaction::About;
use crate::front::sip::trust::{self, Origin};
use crate::gms::{Reader, Watch};
use crate::identity::Service;
use crate::policy::{Reason, Refusal};
use crate::xml::info::Info;

pub fn read(admitted: Admitted<'_>, about: &mut About) -> Result<Action, Refusal> {
    let Admitted { cx, request, psi, now, .. } = admitted;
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

    let (watcher, reader) = match (admitted.origin, &info.calling_user) {
        (Origin::Server, Some(_)) => {
            let (authority, _) = admitted.authority(service, &info, about)?;
            let for_user = |server| Reader::for_user_of(server, authority.user.id.clone());
            let reader = authority.server.as_deref().map(for_user).unwrap_or_default();
            (authority, reader)
        }
        (Origin::Server, None) => {
            let (server, identity) = trust::require_server(cx, request, service, |_| true)?;
            let reader = Reader::of(&server);
            (Authority::of_server(server, identity, service), reader)
        }
        _ => client(admitted, service, &info)?,
    };
    about.user = Some(watcher.user.id.clone());
    let expires = reader.lasts(cx.granted_duration(request)?, now);
    let topic = Topic::Documents(Watch::new(&cx.gms, reader, list)?.into());
    NewSubscription::new(request, expires, watcher, topic, now).map(Action::serve)
}

/// A client is known by its token, else by its binding.
fn client(
    admitted: Admitted<'_>,
    service: Service,
    info: &Info,
) -> Result<(Authority, Reader), Refusal> {
    let Admitted { cx, now, .. } = admitted;
    let authority =
        |id, identity| Authority { user: UserKey { service, id }, identity, server: None };
    if let Some(token) = info.access_token.clone().filter(|_| !admitted.is_open()) {
        let reader = trust::bearer(cx, token, now)?;
        let id = reader.id().cloned().ok_or(Reason::AuthorisationFailed)?;
        let identity = match admitted.origin {
            Origin::Direct(identity) => identity.clone(),
            _ => admitted.asserted_identity(service).unwrap_or_else(|_| id.clone().into()),
        };
        return Ok((authority(id, identity), reader));
    }
    let identity = admitted.sender(service)?.identity;
    let itself = identity.clone().into();
    let bound = Service::ALL.into_iter().find_map(|service| {
        let users = cx.live.users_of(service, &identity).into_iter();
        users.rev().find(|user| cx.live.user(&UserKey::new(service, user)).is_bound_to(&identity))
    });
    let user = match bound {
        _ if admitted.is_open() || cx.settings.xcap.administrators.contains(&itself) => itself,
        Some(user) => user,
        None => {
            return Err(Reason::AuthorisationFailed
                .because("there is no access token, and the sender has no binding"));
        }
    };
    Ok((authority(user.clone(), identity), Reader::user(user)))
}
