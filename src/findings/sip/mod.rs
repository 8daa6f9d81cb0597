//! Checks of one SIP message, by itself.

mod aliases;
mod bodies;
mod headers;
mod presence;
mod procedure;
mod response;
mod service;
mod syntax;

use self::bodies::Bodies;
use self::procedure::Request;
pub use self::syntax::check_trailing;
use super::{Findings, Subject};
use crate::identity::{Service, Transport, UserId};
use crate::sip::{Address, Message, Method, Name};
use crate::time::Timestamp;

/// What is known of how a message came. A saved one has none of it.
#[derive(Clone, Copy, Default)]
pub struct Arrival {
    pub time: Option<Timestamp>,
    pub transport: Option<Transport>,
    /// Whether it came to an MC server. A capture may also hold SIP that is for something else.
    pub is_at_server: bool,
}

pub struct Inspection {
    pub subject: Subject,
    pub findings: Findings,
    pub service: Option<Service>,
    /// The user whose affiliations or aliases it publishes in full.
    pub published: Option<UserId>,
}

pub fn check(message: &Message, arrival: Arrival) -> Inspection {
    let (subject, findings) = (subject(message), Findings::default());
    let mut inspection = Inspection { subject, findings, service: None, published: None };
    let findings = &mut inspection.findings;
    let is_whole = syntax::check(message, arrival, findings);
    headers::check(message, arrival, findings);
    response::check(message, findings);
    if !is_whole {
        return inspection;
    }
    let Some(outer) = bodies::split(message, findings) else { return inspection };
    // The device's own REGISTER stands for a third party's (TS 24.229 5.4.1.7).
    let enclosed = bodies::enclosed_register(message, &outer, findings);
    let inner = enclosed.as_ref().map(|inner| bodies::split(inner, findings));
    let Some(parts) = inner.as_ref().map_or(Some(&outer[..]), Option::as_deref) else {
        return inspection;
    };
    let message = enclosed.as_ref().unwrap_or(message);
    if let Some(inner) = &enclosed {
        service::check_feature_tags(inner, findings);
        inspection.subject.user_agent = user_agent(inner).or(inspection.subject.user_agent);
    }
    let bodies = Bodies::read(parts, service::of_headers(message), arrival, findings);
    inspection.service = bodies.service;
    if message.status().is_none() {
        let request = Request { message, bodies: &bodies, arrival };
        inspection.subject.user = request.check(inspection.subject.identity.as_ref(), findings);
        inspection.published = presence::check(request, findings);
    }
    inspection
}

/// A response's sender is the one in To, as is the user of a REGISTER.
pub fn subject(message: &Message) -> Subject {
    let is_response = message.status().is_some();
    let read = |value| Address::parse(value)?.value.parse().ok();
    let identity = match is_response || message.method() == Some(Method::Register) {
        true => message.header(Name::To).and_then(read),
        false => {
            let asserted = message.list(Name::PAssertedIdentity).filter_map(read);
            let asserted = asserted.min_by_key(|id: &UserId| !id.key().starts_with("sip"));
            asserted.or_else(|| read(message.header(Name::From)?))
        }
    };
    Subject {
        call_id: Subject::label(message.call_id()),
        cseq: message.header(Name::CSeq).and_then(Subject::label),
        is_response,
        user: None,
        identity,
        user_agent: user_agent(message),
    }
}

/// The event package that a request names, or nothing.
pub fn event(message: &Message) -> &str {
    message.parameterised(Name::Event).map_or("", |event| event.value)
}

fn user_agent(message: &Message) -> Option<String> {
    let first = |name| syntax::other_headers(message, name).next();
    first("User-Agent").or_else(|| first("Server")).and_then(Subject::label)
}
