//! Headers that several kinds of our requests have.

use crate::identity::{Service, SipUri};
use crate::sip::{Name, Request};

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
