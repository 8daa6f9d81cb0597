//! The parts of a message (RFC 2046 5.1), each checked by itself and kept for the checks across them.

use super::Arrival;
use super::syntax::is_token;
use crate::findings::xml::{self, Kind, Parameters, pidf};
use crate::findings::{Code, Findings};
use crate::identity::Service;
use crate::search::cut;
use crate::sip::multipart::{self, BodyError, Part, Parts};
use crate::sip::{Message, Method, Name};
use crate::text::Excerpt;
use crate::xml::{Document, Element};

pub struct Bodies<'a> {
    /// By the service headers, else by the bodies.
    pub service: Option<Service>,
    pub parts: &'a [Part<'a>],
    /// The parts of known kinds, each with its tree if that could be read as what it claims to be.
    known: Vec<(Kind, Option<Document<'a>>)>,
}

impl<'a> Bodies<'a> {
    pub fn read(
        parts: &'a [Part<'a>],
        by_header: Option<Service>,
        arrival: Arrival,
        findings: &mut Findings,
    ) -> Self {
        let mut known = Vec::<(Kind, Option<Document<'a>>)>::new();
        for part in parts {
            let Some(kind) = Kind::of_media_type(part.media_type()) else { continue };
            if known.iter().any(|(other, _)| *other == kind) {
                findings.add(Code::BodyRepeated, kind.media_type(), "There are two of this type");
                continue;
            }
            known.push((kind, xml::parse(part.content, kind.media_type(), findings)));
        }
        let by_namespace =
            || known.iter().find_map(|(_, tree)| pidf::service_of(tree.as_ref()?.root()));
        let service = (by_header.or_else(|| known.iter().find_map(|(kind, _)| kind.service())))
            .or_else(by_namespace);
        // What comes to an MC server is of MC, whether or not it says so.
        let assumed = service.or(arrival.is_at_server.then_some(Service::Mcptt));
        for (kind, tree) in &mut known {
            tree.take_if(|tree| {
                !xml::check(*kind, tree.root(), assumed, kind.media_type(), findings)
            });
        }
        Self { service, parts, known }
    }

    pub fn kinds(&self) -> impl Iterator<Item = Kind> {
        self.known.iter().map(|(kind, _)| *kind)
    }

    pub fn has(&self, wanted: impl Fn(Kind) -> bool) -> bool {
        self.kinds().any(wanted)
    }

    pub fn root(&self, kind: Kind) -> Option<Element<'_>> {
        self.known.iter().find(|(other, _)| *other == kind)?.1.as_ref().map(Document::root)
    }

    /// Only a REGISTER may have more than one.
    pub fn infos(&self) -> impl Iterator<Item = Parameters<'_>> {
        self.known.iter().filter_map(|known| match known {
            (Kind::Info(service), Some(tree)) => {
                Some(Parameters { service: *service, root: tree.root() })
            }
            _ => None,
        })
    }
}

/// `None` if the parts cannot be told apart or looked into.
pub fn split<'m>(message: &'m Message, findings: &mut Findings) -> Option<Parts<'m>> {
    if message.list(Name::ContentEncoding).any(|coding| !coding.eq_ignore_ascii_case("identity")) {
        return None;
    }
    let place = Name::ContentType.as_str();
    let parts = multipart::parts(message, LIMITS).map_err(|error| match error {
        BodyError::TooManyParts(_) | BodyError::TooDeep(_) => {}
        BodyError::Untyped => findings.add(Code::BodyUntyped, place, "It is missing"),
        _ => findings.add(Code::Multipart, place, format_args!("It cannot be read: {error}")),
    });
    if parts.as_ref().is_ok_and(|parts| !parts.is_empty()) {
        check_multipart(message, findings);
    }
    parts.ok()
}

/// The REGISTER that a third-party REGISTER encloses, perhaps beside its 200.
pub fn enclosed_register(
    outer: &Message,
    parts: &[Part<'_>],
    findings: &mut Findings,
) -> Option<Message> {
    let enclosed = parts.iter().filter(|part| part.is("message/sip"));
    enclosed.filter(|_| outer.method() == Some(Method::Register)).find_map(|part| {
        let message = Message::parse(part.content);
        if message.is_none() {
            findings.add(Code::StartLine, "message/sip", "The body is not a SIP message");
        }
        message.filter(|message| message.status().is_none())
    })
}

/// What the reader forgives in the outermost multipart.
fn check_multipart(message: &Message, findings: &mut Findings) -> Option<()> {
    let (content_type, place) =
        (message.parameterised(Name::ContentType)?, Name::ContentType.as_str());
    let (kind, subtype) = cut(content_type.value, b'/')?;
    let boundary =
        content_type.param("boundary").filter(|_| kind.eq_ignore_ascii_case("multipart"))?;
    if !subtype.eq_ignore_ascii_case("mixed") && !matches!(message.method(), Some(Method::Notify)) {
        findings.add(
            Code::MultipartSubtype,
            place,
            format_args!("It is {}", Excerpt(content_type.value)),
        );
    }
    let is_allowed = |byte: u8| byte.is_ascii_alphanumeric() || b"'()+_,-./:=? ".contains(&byte);
    if boundary.len() > 70 || !boundary.bytes().all(is_allowed) {
        let fault = format_args!(
            "{} is too long for a boundary, or has a character that none may",
            Excerpt(boundary)
        );
        findings.add(Code::Multipart, place, fault);
    } else if !is_token(boundary) && !message.header(Name::ContentType)?.contains('"') {
        findings.add(
            Code::HeaderMalformed,
            place,
            format_args!("The boundary {} needs quotes", Excerpt(boundary)),
        );
    }
    // A boundary line, the line before it and the head of its part end with CRLF.
    let (mut follows_crlf, mut is_in_head) = (true, false);
    for (line, number) in message.body().split_inclusive(|byte| *byte == b'\n').zip(1..) {
        let rest = line.strip_prefix(b"--").and_then(|rest| rest.strip_prefix(boundary.as_bytes()));
        let (opens, closes) = (
            rest.is_some_and(|it| it.trim_ascii().is_empty()),
            rest.is_some_and(|it| it.trim_ascii() == b"--"),
        );
        let has_crlf = line.ends_with(b"\r\n");
        if (opens || closes) && !follows_crlf || (opens || is_in_head) && !has_crlf {
            findings.add(
                Code::Multipart,
                format_args!("body, line {number}"),
                "A bare LF stands at a boundary or in the head of a part",
            );
            break;
        }
        (follows_crlf, is_in_head) = (has_crlf, opens || is_in_head && line != b"\r\n");
    }
    Some(())
}

/// Well past the server's defaults, since its limits are not the standard's.
const LIMITS: multipart::Limits = multipart::Limits { parts: 256, depth: 8 };
