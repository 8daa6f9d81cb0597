//! MESSAGE: tells a command, an emergency and a location report apart by their bodies.

use crate::affiliation::participating::Command;
use crate::engine::{UserKey, Work};
use crate::front::sip::Node;
use crate::front::sip::bodies::Bodies;
use crate::front::sip::call::{About, Action, Then};
use crate::front::sip::psi::Psi;
use crate::identity::{Service, UserId};
use crate::policy::{Point, Reason, Refusal};
use crate::sip::Incoming;
use crate::time::Timestamp;
use crate::xml::info::Info;
use crate::xml::location;

/// A MESSAGE with its info body read.
pub struct Posted<'a> {
    pub request: &'a Incoming,
    pub psi: Psi,
    pub service: Service,
    pub bodies: Bodies<'a>,
    pub info: Info,
}

impl Node {
    pub(crate) fn message(
        &mut self,
        request: &Incoming,
        psi: Psi,
        about: &mut About,
        now: Timestamp,
    ) -> Result<Action, Refusal> {
        let bodies = Bodies::of(request, &self.settings.limits)?;
        let understood = Service::ALL
            .into_iter()
            .flat_map(|service| [service.names().command_type, service.names().location_type]);
        bodies.require_known(&understood.chain([location::COMMON_TYPE]).collect::<Vec<_>>())?;
        let service = bodies.service(request, psi, about)?;
        let info = bodies.info(service)?.unwrap_or_default();
        let posted = Posted { request, psi, service, bodies, info };
        if posted.bodies.part(service.names().command_type).is_some() {
            return self.negotiate(&posted, about, now);
        }
        if posted.info.is_about_emergency() {
            return self.emergency(&posted, about, now);
        }
        let Some((_, position)) = posted.location()? else {
            return Err(Reason::Malformed.because(
                "the MESSAGE has no affiliation command, alert, cancellation or location report",
            ));
        };
        // TS 24.379 13.2.4.1. A report is always about its sender.
        let sender = self.sender(request, psi, service)?;
        let id = self.originator(service, &sender, None, about)?;
        let command = Command::Locate { sender, client: posted.info.client, position };
        Ok(Action::Run(Work::User(UserKey { service, id }, command), Then::Acknowledge))
    }
}

/// A location body as it came, and its coordinates.
pub type Located<'a> = (&'a [u8], Option<Point>);

impl Posted<'_> {
    pub fn location(&self) -> Result<Option<Located<'_>>, Refusal> {
        for media_type in [self.service.names().location_type, location::COMMON_TYPE] {
            if let Some(position) = self.bodies.read(media_type, location::read_report)? {
                return Ok(self.bodies.part(media_type).map(|body| (body, position)));
            }
        }
        Ok(None)
    }

    pub fn addressee(&self) -> Result<UserId, Refusal> {
        let service = self.service;
        self.info.request_uri.clone().ok_or_else(|| {
            Reason::Malformed.because(format_args!("there is no {service}-request-uri"))
        })
    }
}
