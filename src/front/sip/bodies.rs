//! The bodies of a request, and the service that it is for.

use super::psi::Psi;
use super::transaction::About;
use crate::config::Limits;
use crate::identity::Service;
use crate::policy::{Point, Reason, Refusal};
use crate::sip::multipart::{self, Part, Parts};
use crate::sip::{Message, Name};
use crate::text::Excerpt;
use crate::xml::info::Info;
use crate::xml::{BodyError, Document, Element, location};

pub struct Bodies<'a> {
    parts: Parts<'a>,
    max_depth: usize,
}

/// A location body as it came, and its coordinates.
pub type LocationReport<'a> = (&'a [u8], Option<Point>);

impl<'a> Bodies<'a> {
    pub fn of(message: &'a Message, limits: &Limits) -> Result<Self, Refusal> {
        if let Some(coding) = message
            .list(Name::ContentEncoding)
            .find(|coding| !coding.eq_ignore_ascii_case("identity"))
        {
            return Err(Reason::UnsupportedBody.because(format_args!(
                "the Content-Encoding {} is not supported",
                Excerpt(coding)
            )));
        }
        let bounds = multipart::Limits {
            parts: limits.multipart_parts.get(),
            depth: limits.multipart_depth.get(),
        };
        let parts =
            multipart::parts(message, bounds).map_err(|error| Reason::Malformed.because(error))?;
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
        let mut parts = self.parts.iter().filter(|part| part.is(media_type));
        let Some(part) = parts.next() else { return Ok(None) };
        if parts.next().is_some() {
            return Err(Reason::Malformed
                .because(format_args!("there are two bodies of type {media_type}")));
        }
        let document = Document::parse_utf8(part.content, self.max_depth).map_err(BodyError::from);
        document
            .and_then(|document| codec(document.root()))
            .map(Some)
            .map_err(|error| error.refusal(media_type))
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
