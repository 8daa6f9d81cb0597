//! MESSAGE: tells a command, an alias binding, an emergency and a location report apart by their bodies.

use super::admitted::{Admitted, missing};
use super::{alias_binding, emergency};
use crate::affiliation::negotiation;
use crate::affiliation::participating::{Change, Command};
use crate::auth::Role;
use crate::engine::{UserKey, Work};
use crate::front::sip::bodies::Bodies;
use crate::front::sip::forward::Forward;
use crate::front::sip::outgoing;
use crate::front::sip::outgoing::Content;
use crate::front::sip::part::{Action, Output, Proposal};
use crate::front::sip::transaction::About;
use crate::gms::Watch;
use crate::identity::Service;
use crate::policy::{Reason, Refusal};
use crate::sip::{Method, Response};
use crate::xml::command::CommandList;
use crate::xml::info::{AliasRequest, Info};
use crate::xml::location;

pub fn read(admitted: Admitted<'_>, about: &mut About) -> Result<Action, Refusal> {
    let Admitted { cx, request, psi, .. } = admitted;
    let bodies = cx.bodies(request)?;
    let understood = Service::ALL
        .into_iter()
        .flat_map(|service| [service.names().command_type, service.names().location_type]);
    bodies.require_known(
        &understood.chain([location::COMMON_TYPE, Watch::LIST_TYPE]).collect::<Vec<_>>(),
    )?;
    let service = bodies.service(request, psi, about)?;
    let info = bodies.info(service)?.unwrap_or_default();
    if info.request_type == Some(AliasRequest::Binding) {
        return alias_binding::read(admitted, service, &bodies, &info, about);
    }
    if let Some(command) = bodies.part(service.names().command_type) {
        return negotiate(admitted, service, &bodies, &info, command, about);
    }
    if info.is_about_emergency() {
        return emergency::read(admitted, service, &bodies, &info, about);
    }
    let Some((_, position)) = bodies.location(service)? else {
        return Err(Reason::Malformed.because(
            "the MESSAGE has no affiliation command, alert, cancellation, alias binding or location report",
        ));
    };
    // A report is always about its sender (TS 24.379 13.2.4.1).
    let sender = admitted.sender(service)?;
    let id = admitted.user_of(service, &sender, None, about)?;
    let work = Work::User(
        UserKey { service, id },
        Command::Locate { sender, client: info.client, position },
    );
    Ok(Action::run(work, |io, transaction, _| io.respond(transaction, &Response::new(200))))
}

/// Negotiated mode: a change that its target must agree to (TS 24.379 9.2.2.2.8).
fn negotiate(
    admitted: Admitted<'_>,
    service: Service,
    bodies: &Bodies<'_>,
    info: &Info,
    command: &[u8],
    about: &mut About,
) -> Result<Action, Refusal> {
    let (cx, media_type) = (admitted.cx, service.names().command_type);
    let most = cx.settings.limits.groups_per_publish.get();
    let CommandList { affiliate, deaffiliate } =
        bodies.read(media_type, |root| CommandList::read(root, most))?.unwrap_or_default();
    let target = info.request_uri.clone().ok_or_else(|| missing(service, "request-uri"))?;
    let (authority, _) = admitted.authority(service, info, about)?;
    authority.rights(cx).require(negotiation::rights(true))?;
    if let Some(server) = cx.peers.server_of(&target) {
        authority.may_reach(server)?;
        let info = Info::on_behalf_of(Some(&authority.user.id), target);
        let roles = (Role::Participating, Role::Participating);
        let onward = outgoing::request_to(cx, server, Method::Message, roles, service);
        let onward =
            Content::new(info, Some((media_type, command))).attach_to_message(onward, service);
        return Ok(Forward::action(Some(server.clone()), onward));
    }
    let change = Change { by: Some(authority.user.id), client: None, affiliate, deaffiliate };
    let proposal =
        Proposal { target: UserKey { service, id: target }, change, command: command.into() };
    Ok(Action::proceed(|io, transaction| io.emit(Output::Propose((transaction, proposal).into()))))
}
