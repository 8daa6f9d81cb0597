//! The methods, events, bodies and extensions that this server takes (RFC 3261 11.2).

use crate::gms::Watch;
use crate::identity::Service;
use crate::sip::{Message, Name, Response};
use crate::xml::{filter, pidf, settings};

pub const METHODS: &str = "REGISTER, PUBLISH, SUBSCRIBE, NOTIFY, MESSAGE, OPTIONS, ACK, CANCEL";

pub const EVENTS: &str = "presence, poc-settings, xcap-diff";

/// The answer to OPTIONS.
pub fn response() -> Response {
    Response::new(200)
        .header(Name::Allow, METHODS)
        .header(Name::AllowEvents, EVENTS)
        .header(Name::Accept, &accepted())
}

/// The value of Accept.
pub fn accepted() -> String {
    let common = [
        "multipart/mixed",
        "message/sip",
        pidf::MEDIA_TYPE,
        filter::MEDIA_TYPE,
        settings::MEDIA_TYPE,
        Watch::LIST_TYPE,
    ];
    let each = Service::ALL
        .into_iter()
        .map(Service::names)
        .flat_map(|names| [names.info_type, names.command_type, names.location_type]);
    common.into_iter().chain(each).collect::<Vec<_>>().join(", ")
}

/// The options in Require that we lack. Those of the access network are no concern of an
/// application server, though a core may pass them on.
pub fn unsupported(request: &Message) -> impl Iterator<Item = &str> {
    request.list(Name::Require).filter(|option| {
        !["sec-agree", "path"].iter().any(|known| option.eq_ignore_ascii_case(known))
    })
}
