//! The headers of any SIP message (RFC 3261 8.1.1, 20; RFC 3325, 3903, 6665).

use super::syntax::{is_token, is_uri, other_headers};
use super::{Arrival, event, service};
use crate::findings::{Code, Findings};
use crate::identity::{SipUri, Transport};
use crate::search::cut;
use crate::sip::{Address, Message, Method, Name, Parameterised, delta_seconds};
use crate::text::Excerpt;

pub fn check(message: &Message, arrival: Arrival, findings: &mut Findings) {
    let mut headers = Headers { message, findings };
    headers.presence();
    headers.grammar();
    headers.tags();
    if message.status().is_none() {
        headers.top_via(arrival);
        headers.event();
        headers.identities();
        headers.options(arrival);
    }
    service::check_feature_tags(message, findings);
}

/// A header, and whether a value of it is well formed.
type Grammar<'a> = (Name, &'a dyn Fn(&str) -> bool);

struct Headers<'a> {
    message: &'a Message,
    findings: &'a mut Findings,
}

impl Headers<'_> {
    fn presence(&mut self) {
        use Name::*;
        let of_method: &[(Name, &str)] = match self.message.method() {
            Some(Method::Subscribe) => &[(Contact, "RFC 3261 8.1.1.8")],
            Some(Method::Notify) => {
                &[(Contact, "RFC 3261 8.1.1.8"), (SubscriptionState, "RFC 6665 4.2.2")]
            }
            _ => &[],
        };
        let of_request = self.message.status().is_none().then_some(MaxForwards);
        let common = [Via, From, To, CallId, CSeq].into_iter().chain(of_request);
        // A 400 may answer a request that lacked them.
        let common = common.filter(|_| self.message.status() != Some(400));
        let common = common.map(|name| (name, Code::HeaderMissing.clause()));
        for (name, clause) in common.chain(of_method.iter().copied()) {
            if self.message.header(name).is_none_or(str::is_empty) {
                self.findings.add_citing(
                    Code::HeaderMissing,
                    clause,
                    name.as_str(),
                    "It is missing",
                );
            }
        }
        let single =
            [From, To, CallId, CSeq, MaxForwards, ContentLength, ContentType, Expires, Event];
        for name in single.into_iter().chain([SubscriptionState, MinExpires, SipETag]) {
            if self.message.headers(name).nth(1).is_some() {
                self.add(Code::HeaderRepeated, name, "It stands more than once");
            }
        }
        if self.message.list(SipIfMatch).nth(1).is_some() {
            self.add(Code::HeaderRepeated, SipIfMatch, "It has more than one entity tag");
        }
    }

    fn grammar(&mut self) {
        use Name::*;
        let message = self.message;
        let is_number = |text: &str| delta_seconds(text).is_some();
        let is_cseq = |_: &str| {
            message.cseq().is_some_and(|(number, method)| {
                number < 1 << 31 && (message.status().is_some() || method == message.method_name())
            })
        };
        let is_state = |text: &str| is_token(Parameterised::parse(text).value);
        let single: [Grammar<'_>; 10] = [
            (From, &is_address),
            (To, &is_address),
            (CallId, &|text| !text.contains([' ', '\t', ',', ';']) && text.is_ascii()),
            (CSeq, &is_cseq),
            (MaxForwards, &|text| is_number(text) && text.parse::<u8>().is_ok()),
            (Expires, &is_number),
            (MinExpires, &is_number),
            (ContentType, &is_media_type),
            (SubscriptionState, &is_state),
            (SipETag, &is_token),
        ];
        let lists: [Grammar<'_>; 7] = [
            (Via, &|text| transport_of(text).is_some()),
            (Contact, &|text| text == "*" || is_address(text)),
            (Route, &|text| text.contains('<') && is_address(text)),
            (RecordRoute, &|text| text.contains('<') && is_address(text)),
            (PAssertedIdentity, &is_address),
            (SipIfMatch, &is_token),
            (Accept, &is_media_type),
        ];
        // A response must copy these, whatever they are (RFC 3261 8.2.6.2, 12.1.1).
        let is_own = |name: &Name| {
            message.status().is_none() || ![Via, From, To, CallId, CSeq, RecordRoute].contains(name)
        };
        for (name, is_valid) in single.into_iter().filter(|(name, _)| is_own(name)) {
            let value = message.header(name).filter(|value| !value.is_empty() || name == Expires);
            self.malformed(Code::HeaderMalformed, name.as_str(), value.filter(|it| !is_valid(it)));
        }
        for (name, is_valid) in lists.into_iter().filter(|(name, _)| is_own(name)) {
            let value = message.list(name).find(|value| !is_valid(value));
            self.malformed(Code::HeaderMalformed, name.as_str(), value);
        }
        for name in ["P-Associated-URI", "P-Preferred-Identity", "P-Served-User", "Path"] {
            let value = other_headers(message, name).find(|value| !is_address_list(value));
            self.malformed(Code::UnusedHeaderMalformed, name, value);
        }
        let expires = message.header(Expires).filter(|text| is_number(text));
        if let Some(text) = expires.filter(|text| text.parse::<u32>().is_err()) {
            self.add(Code::ExpiresOverflow, Expires, format_args!("It is {}", Excerpt(text)));
        }
        let contact = message.address(Contact).and_then(|contact| SipUri::parse(contact.value));
        if let Some(ip) =
            contact.and_then(|uri| SipUri::ip_of(uri.host)).filter(|ip| ip.is_unspecified())
        {
            self.add(Code::ContactUnreachable, Contact, format_args!("Its address is {ip}"));
        }
    }

    fn tags(&mut self) {
        let name = match self.message.status() {
            None => Name::From,
            Some(200..) => Name::To,
            Some(_) => return,
        };
        let address = self.message.address(name);
        if address.is_some_and(|address| address.param("tag").is_none_or(str::is_empty)) {
            self.add(Code::TagMissing, name, "It has no tag");
        }
    }

    fn top_via(&mut self, arrival: Arrival) {
        let Some(via) = self.message.list(Name::Via).next() else { return };
        match Parameterised::parse(via).param("branch") {
            Some(branch) if branch.starts_with("z9hG4bK") => {}
            Some(_) => self.add(Code::BranchMalformed, Name::Via, "The branch lacks the cookie"),
            None => self.add(Code::BranchMalformed, Name::Via, "There is no branch"),
        }
        // A capture may show TLS in the clear, as UDP or TCP.
        let named = transport_of(via).and_then(Transport::parse);
        let named = named.filter(|named| arrival.is_at_server || *named != Transport::Tls);
        if let Some((named, used)) =
            named.zip(arrival.transport).filter(|(named, used)| named != used)
        {
            let fault = format_args!("It says {}, and came by {}", named.in_via(), used.in_via());
            self.add(Code::ViaTransport, Name::Via, fault);
        }
    }

    fn event(&mut self) {
        if !matches!(
            self.message.method(),
            Some(Method::Publish | Method::Subscribe | Method::Notify)
        ) {
            return;
        }
        let event = event(self.message);
        let is_misspelt = |known: &str| known != event && known.eq_ignore_ascii_case(event);
        if event.is_empty() {
            self.add(Code::EventUnknown, Name::Event, "It is missing");
        } else if !is_token(event) || EVENTS.into_iter().any(is_misspelt) {
            self.add(Code::EventUnknown, Name::Event, format_args!("It is {}", Excerpt(event)));
        }
    }

    fn identities(&mut self) {
        let uris = self.message.list(Name::PAssertedIdentity).filter_map(Address::parse);
        let schemes = uris.filter_map(|uri| Some(cut(uri.value, b':')?.0.to_ascii_lowercase()));
        let schemes: Vec<_> = schemes.take(3).collect();
        match schemes.iter().map(String::as_str).collect::<Vec<_>>()[..] {
            [] | ["sip" | "sips" | "tel"] | ["sip" | "sips", "tel"] | ["tel", "sip" | "sips"] => {}
            _ => {
                let fault = format_args!("Its schemes are {}", Excerpt(&schemes.join(", ")));
                self.add(Code::AssertedIdentities, Name::PAssertedIdentity, fault)
            }
        }
    }

    fn options(&mut self, arrival: Arrival) {
        let is_of_access =
            |option: &&str| ["sec-agree", "path"].contains(&&*option.to_ascii_lowercase());
        if let Some(option) = self.message.list(Name::Require).find(is_of_access)
            && arrival.is_at_server
            && self.message.method() != Some(Method::Register)
        {
            self.add(Code::AccessOption, Name::Require, format_args!("It has {option}"));
        }
    }

    fn malformed(&mut self, code: Code, name: &str, value: Option<&str>) {
        if let Some(value) = value {
            self.findings.add(code, name, format_args!("{} is malformed", Excerpt(value)));
        }
    }

    fn add(&mut self, code: Code, name: Name, fault: impl std::fmt::Display) {
        self.findings.add(code, name.as_str(), fault);
    }
}

/// The transport of a Via value, if the value is well formed.
fn transport_of(via: &str) -> Option<&str> {
    let mut pieces = Parameterised::parse(via).value.splitn(3, '/').map(str::trim_ascii);
    let (protocol, version, rest) = (pieces.next()?, pieces.next()?, pieces.next()?);
    let (transport, sent_by) = rest.split_once([' ', '\t'])?;
    SipUri::split_authority(sent_by.trim_ascii())?;
    (protocol.eq_ignore_ascii_case("SIP") && version == "2.0").then_some(transport)
}

/// A display name is quoted or made of tokens, and a URI with `,` or `?` needs its brackets
/// (RFC 3261 20.10).
fn is_address(text: &str) -> bool {
    let Some(address) = Address::parse(text).filter(|address| is_uri(address.value)) else {
        return false;
    };
    match cut(text, b'<') {
        _ if text.starts_with('"') => true,
        Some((name, _)) if !name.contains(';') => name.split_ascii_whitespace().all(is_token),
        _ => !address.value.contains([',', '?']),
    }
}

fn is_address_list(text: &str) -> bool {
    match text.contains('<') {
        true => (text.split('"').step_by(2).flat_map(|unquoted| unquoted.split('<').skip(1)))
            .all(|rest| cut(rest, b'>').is_some_and(|(uri, _)| is_uri(uri))),
        false => text.is_empty() || text.split(',').all(|one| is_address(one.trim_ascii())),
    }
}

fn is_media_type(text: &str) -> bool {
    cut(Parameterised::parse(text).value, b'/').is_some_and(|(kind, subtype)| {
        is_token(kind.trim_ascii()) && is_token(subtype.trim_ascii())
    })
}

const EVENTS: [&str; 4] = ["presence", "poc-settings", "xcap-diff", "reg"];
