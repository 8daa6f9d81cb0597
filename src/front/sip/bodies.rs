//! The bodies of a request, and the service that it is for.

use super::capabilities;
use super::psi::Psi;
use super::transaction::About;
use crate::config::Limits;
use crate::gms::Watch;
use crate::identity::Service;
use crate::policy::{Point, Reason, Refusal};
use crate::sip::multipart::{self, Part, Parts};
use crate::sip::{Message, Name};
use crate::text::Excerpt;
use crate::xml::info::Info;
use crate::xml::{BodyError, Document, Element, location, prolog};

pub struct Bodies<'a> {
    parts: Parts<'a>,
    max_depth: usize,
}

/// A location body as it came, and its coordinates.
pub type LocationReport<'a> = (&'a [u8], Option<Point>);

impl<'a> Bodies<'a> {
    pub fn of(message: &'a Message, limits: &Limits) -> Result<Self, Refusal> {
        let bounds = multipart::Limits {
            parts: limits.multipart_parts.get(),
            depth: limits.multipart_depth.get(),
        };
        let mut parts = multipart::parts(message, bounds).map_err(|error| match error {
            multipart::BodyError::Coded(..) => Reason::UnsupportedBody.because(error),
            _ => Reason::Malformed.because(error),
        })?;
        let alone = parts.len() == 1;
        for part in &mut parts {
            check_form(part, alone)?;
            if is_xml(part) {
                // Some bodies are passed on as they came.
                part.content = prolog::trimmed(part.content);
            }
        }
        Ok(Self { parts, max_depth: limits.xml_depth.get() })
    }

    pub fn is_empty(&self) -> bool {
        self.parts.is_empty()
    }

    pub fn parts(&self) -> &[Part<'a>] {
        &self.parts
    }

    pub fn part(&self, media_type: &str) -> Option<&'a [u8]> {
        self.parts.iter().find(|part| part.is(media_type)).map(|part| part.content)
    }

    /// Refuses a part that is none of `types`, info or key material, unless one of `types` is there.
    /// Passing over the only part that was meant could be taken for a wish to leave every group.
    pub fn require_known(&self, types: &[&str]) -> Result<(), Refusal> {
        types.iter().try_for_each(|media_type| self.only(media_type).map(drop))?;
        let wanted = |part: &Part<'_>| types.iter().any(|media_type| part.is(media_type));
        let known = |part: &Part<'_>| {
            info_service(part).is_some() || PROTECTION.iter().any(|media_type| part.is(media_type))
        };
        match self.parts.iter().find(|part| !known(part)).filter(|_| !self.parts.iter().any(wanted))
        {
            Some(part) => Err(Reason::UnsupportedBody.because(format_args!(
                "a body of type {} is not understood here",
                Excerpt(part.media_type())
            ))),
            None => Ok(()),
        }
    }

    /// Reads the XML part of this type, if there is one.
    pub fn read<T>(
        &self,
        media_type: &str,
        codec: impl FnOnce(Element<'_>) -> Result<T, BodyError>,
    ) -> Result<Option<T>, Refusal> {
        let Some(part) = self.only(media_type)? else { return Ok(None) };
        let document = Document::parse_utf8(part.content, self.max_depth).map_err(BodyError::from);
        document
            .and_then(|document| codec(document.root()))
            .map(Some)
            .map_err(|error| error.refusal(media_type))
    }

    fn only(&self, media_type: &str) -> Result<Option<&Part<'a>>, Refusal> {
        let mut parts = self.parts.iter().filter(|part| part.is(media_type));
        match (parts.next(), parts.next()) {
            (_, Some(_)) => Err(Reason::Malformed
                .because(format_args!("there are two bodies of type {media_type}"))),
            (part, None) => Ok(part),
        }
    }

    pub fn info(&self, service: Service) -> Result<Option<Info>, Refusal> {
        self.read(service.names().info_type, |root| Info::read(root, service))
    }

    pub fn location(&self, service: Service) -> Result<Option<LocationReport<'a>>, Refusal> {
        for media_type in [service.names().location_type, location::COMMON_TYPE] {
            if let Some(position) = self.read(media_type, location::read_report)? {
                return Ok(self.part(media_type).map(|body| (body, position)));
            }
        }
        Ok(None)
    }

    /// By the service headers, else by the type of a body, else by the PSI (TS 24.379 9.2.2.2.3).
    pub fn service(
        &self,
        request: &Message,
        psi: Psi,
        about: &mut About,
    ) -> Result<Service, Refusal> {
        let mut icsis =
            request.list(Name::PAssertedService).chain(request.list(Name::PPreferredService));
        let by_body = self.parts.iter().find_map(info_service);
        about.service = icsis
            .find_map(Service::from_icsi)
            .or(by_body)
            .or_else(|| self.parts.iter().find_map(other_service))
            .or(psi.service());
        match (about.service, by_body) {
            (Some(service), Some(other))
                if !self.parts.iter().any(|part| part.is(service.names().info_type)) =>
            {
                Err(Reason::Malformed.because(format_args!(
                    "the service header says {service} and the info body says {other}"
                )))
            }
            (Some(service), _) => Ok(service),
            (None, _) => Err(Reason::Malformed
                .because("neither P-Asserted-Service nor an info body names the service")),
        }
    }
}

/// Refuses a body that would be misread, or that may not be passed over. One that is never read,
/// such as key material, may have any form.
fn check_form(part: &Part<'_>, alone: bool) -> Result<(), Refusal> {
    let (media_type, unsupported) = (|| Excerpt(part.media_type()), Reason::UnsupportedBody);
    let is_read = || {
        let accepted = capabilities::accepted();
        accepted
            .split(", ")
            .chain([location::COMMON_TYPE, Watch::REPORT_TYPE])
            .any(|media_type| part.is(media_type))
    };
    if part.required && !is_read() && !PROTECTION.iter().any(|known| part.is(known)) {
        return Err(unsupported.because(format_args!(
            "a body of type {} is required, and is not understood",
            media_type()
        )));
    }
    if let Some((header, coding)) = part.coding.clone().filter(|_| alone || is_read()) {
        return Err(unsupported.because(multipart::BodyError::Coded(header, coding)));
    }
    match is_xml(part)
        .then(|| prolog::other_than_utf8(part.content, part.charset()))
        .flatten()
        .filter(|_| is_read())
    {
        Some(charset) => Err(unsupported.because(format_args!(
            "the body of type {} is in {}; send UTF-8",
            media_type(),
            Excerpt(charset)
        ))),
        None => Ok(()),
    }
}

fn is_xml(part: &Part<'_>) -> bool {
    let media_type = part.media_type().as_bytes();
    media_type.last_chunk::<4>().is_some_and(|end| end.eq_ignore_ascii_case(b"+xml"))
}

fn info_service(part: &Part<'_>) -> Option<Service> {
    Service::ALL.into_iter().find(|service| part.is(service.names().info_type))
}

fn other_service(part: &Part<'_>) -> Option<Service> {
    Service::ALL.into_iter().find(|service| {
        part.is(service.names().command_type) || part.is(service.names().location_type)
    })
}

/// The key and the signatures of XML protection (TS 24.379 6.6).
const PROTECTION: [&str; 2] = ["application/mikey", "application/vnd.3gpp.mcptt-signed+xml"];

#[cfg(test)]
mod tests {
    use super::*;
    use crate::xml::pidf;

    /// The text of a presence body, which has these headers, beside the part `other`.
    fn read(headers: &str, body: &[u8], other: &str) -> Result<String, (u16, String)> {
        let head = format!(
            "PUBLISH sip:h SIP/2.0\r\nc: multipart/mixed;boundary=a\r\n\r\n--a\r\n{other}\r\n\r\n<a/>\r\n\
             --a\r\nContent-Type: application/pidf+xml{headers}\r\n\r\n"
        );
        read_message(&[head.as_bytes(), body, b"\r\n--a--"].concat())
    }

    fn read_message(bytes: &[u8]) -> Result<String, (u16, String)> {
        let message = Message::parse(bytes).unwrap();
        let read = Bodies::of(&message, &Limits::default()).and_then(|bodies| {
            bodies.require_known(&[pidf::MEDIA_TYPE])?;
            bodies.read(pidf::MEDIA_TYPE, |root| Ok(root.text().to_owned()))
        });
        read.map(Option::unwrap).map_err(|refusal| (refusal.status(), refusal.detail().to_string()))
    }

    #[track_caller]
    fn assert_refused(read: Result<String, (u16, String)>, status: u16, cause: &str) {
        assert!(read.as_ref().is_err_and(|it| it.0 == status && it.1.contains(cause)), "{read:?}");
    }

    // RFC 3261 8.2.3, RFC 2045 6
    #[test]
    fn coding_of_a_body_that_is_read_is_refused_by_name() {
        for (header, cause) in [
            ("Content-Transfer-Encoding: base64", "Content-Transfer-Encoding 'base64'"),
            ("content-transfer-encoding:\r\n Quoted-Printable", "Quoted-Printable"),
            ("e: identity, gzip", "Content-Encoding 'gzip'"),
        ] {
            assert_refused(read(&format!("\r\n{header}"), b"<a/>", "c: a/b"), 415, cause);
            for media_type in [pidf::MEDIA_TYPE, "multipart/mixed;boundary=a"] {
                let whole =
                    format!("PUBLISH sip:h SIP/2.0\r\nc: {media_type}\r\n{header}\r\n\r\n<a/>");
                assert_refused(read_message(whole.as_bytes()), 415, cause);
            }
        }
        let key = "c: application/mikey\r\nContent-Transfer-Encoding: base64";
        assert_eq!(read("\r\nContent-Transfer-Encoding: 8BIT", b"<a>b</a>", key).unwrap(), "b");
    }

    // RFC 7303 3.2
    #[test]
    fn charset_is_refused_by_name_where_it_changes_the_text() {
        let declared =
            |label, text| format!("<?xml version='1.0' encoding='{label}'?><a>{text}</a>");
        let wide: Vec<u8> = "<a/>".encode_utf16().flat_map(u16::to_le_bytes).collect();
        for (parameter, body, cause) in [
            (";charset=\"ISO-8859-1\"", "<a>é</a>".into(), "ISO-8859-1"),
            ("", declared("latin1", "é").into_bytes(), "latin1"),
            (";charset=utf-7", "<a>+AOk-</a>".into(), "utf-7"),
            ("", wide, "UTF-16"),
        ] {
            assert_refused(read(parameter, &body, "c: a/b"), 415, cause);
        }
        for (parameter, body, text) in [
            (";charset=ISO-8859-1", declared("UTF-16", "e"), "e"),
            (";charset=utf-8", declared("latin1", "é"), "é"),
        ] {
            assert_eq!(read(parameter, body.as_bytes(), "c: a/b").unwrap(), text);
        }
    }

    // RFC 5621 8
    #[test]
    fn part_that_is_required_or_repeated_is_not_passed_over() {
        let with = |media_type, handling| {
            let other =
                format!("c: {media_type}\r\nContent-Disposition: render;handling={handling}");
            read("", b"<a/>", &other)
        };
        assert_refused(with("a/b", "required"), 415, "'a/b' is required");
        assert_refused(with(pidf::MEDIA_TYPE, "optional"), 400, "two bodies");
        with("a/b", "optional").unwrap();
        with(Service::Mcptt.names().info_type, "required").unwrap();
    }
}
