//! What several kinds of our own requests have in common.

use std::sync::Arc;

use super::context::Context;
use crate::auth::{Peer, Role};
use crate::identity::{Service, SipUri};
use crate::sip::{Message, Method, Name, Request, multipart};
use crate::xml::info::Info;
use crate::xml::pidf;

/// The bodies of a request: info first, and perhaps one more with its type.
#[derive(Clone, Default)]
pub struct Content {
    pub info: Option<Info>,
    pub other: Option<(&'static str, Arc<[u8]>)>,
}

impl Content {
    pub fn new(info: Info, other: Option<(&'static str, &[u8])>) -> Self {
        Self { info: Some(info), other: other.map(|(media_type, body)| (media_type, body.into())) }
    }

    /// The Content-Type and the body.
    pub fn join(&self, service: Service) -> (String, Vec<u8>) {
        let info = self.info.as_ref().map(|info| info.write(service));
        let info = info.as_ref().map(|info| (service.names().info_type, info.as_bytes()));
        let other = self.other.as_ref().map(|(media_type, body)| (*media_type, &**body));
        multipart::join(&info.into_iter().chain(other).collect::<Vec<_>>())
    }

    pub fn attach(&self, request: Request, service: Service) -> Request {
        let (content_type, body) = self.join(service);
        request.body(&content_type, body)
    }

    /// Completes a MESSAGE, with the Accept-Contact headers that pick an MC client.
    pub fn attach_to_message(&self, request: Request, service: Service) -> Request {
        self.attach(with_accept_contact(request, service), service)
    }
}

/// A request outside a dialog, from one of our functions.
pub fn own_request(
    cx: &Context,
    method: Method,
    uri: &str,
    role: Role,
    service: Service,
) -> Request {
    let psi = role.psi(service, &cx.peers.domain);
    with_service(Request::standalone(method, uri, &psi), &psi, service)
}

/// A request `from` one of our functions `to` one of another server's.
pub fn request_to(
    cx: &Context,
    server: &Peer,
    method: Method,
    (from, to): (Role, Role),
    service: Service,
) -> Request {
    let request = own_request(cx, method, &server.psi(to, service), from, service);
    let by_core = server.next_hop.is_none() && cx.settings.sip.outbound_proxy.is_some();
    if by_core { request.charged() } else { request }
}

/// An affiliation PUBLISH from our participating function `to` a function of another server.
pub fn publish_to(
    cx: &Context,
    (server, to): (&Peer, Role),
    service: Service,
    info: Info,
    presence: &str,
    expires: u32,
) -> Request {
    let request = request_to(cx, server, Method::Publish, (Role::Participating, to), service)
        .header(Name::Event, "presence")
        .header_number(Name::Expires, expires);
    Content::new(info, Some((pidf::MEDIA_TYPE, presence.as_bytes()))).attach(request, service)
}

/// Copies the first header of each of these names.
pub fn with_headers_of(onward: Request, received: &Message, names: &[Name]) -> Request {
    let present = names.iter().filter_map(|name| Some((*name, received.header(*name)?)));
    present.fold(onward, |onward, (name, value)| onward.header(name, value))
}

/// The URI of a proxy as a Route header needs it (RFC 3261 19.1.1).
pub fn loose(proxy: &str) -> String {
    match SipUri::parse(proxy).and_then(|uri| uri.param("lr")) {
        Some(_) => proxy.into(),
        None => format!("{proxy};lr"),
    }
}

/// The MCOP client knows a request by the exact spelling of P-Asserted-Service.
pub fn with_service(request: Request, asserted: &str, service: Service) -> Request {
    request
        .header_joined(Name::PAssertedIdentity, &["<", asserted, ">"])
        .header(Name::PAssertedService, service.names().icsi)
}

/// TS 24.379 6.3.3.1.11.
pub fn with_accept_contact(request: Request, service: Service) -> Request {
    let icsi = service.names().icsi.replace(':', "%3A");
    request
        .header_joined(
            Name::AcceptContact,
            &["*;", service.names().feature_tag, ";require;explicit"],
        )
        .header_joined(
            Name::AcceptContact,
            &["*;+g.3gpp.icsi-ref=\"", &icsi, "\";require;explicit"],
        )
}
