//! Writes a client's requests to its participating function.

use crate::front::sip::with_accept_contact;
use crate::identity::{PublicId, Service};
use crate::sip::{Method, Name, Request, multipart};
use crate::xml::info::Info;

pub struct Requests {
    pub service: Service,
    pub identity: PublicId,
    pub psi: PublicId,
    pub cms: PublicId,
    pub contact: String,
    /// A registered client only prefers its identity and service, and the core asserts them
    /// (RFC 3325 6, RFC 6050 4).
    pub is_registered: bool,
}

/// A body and its media type.
pub type Part<'a> = (&'a str, &'a str);

impl Requests {
    pub fn message(&self, info: &Info, other: Option<Part<'_>>) -> Request {
        let request = with_accept_contact(self.standalone(Method::Message), self.service);
        self.complete(request, info, other)
    }

    pub fn publication(&self, event: &str, expires: u32, info: &Info, body: Part<'_>) -> Request {
        let request = (self.standalone(Method::Publish))
            .header(Name::Contact, &self.contact)
            .header(Name::Event, event)
            .header_number(Name::Expires, expires);
        self.complete(request, info, Some(body))
    }

    /// Adds the identity, the service and the bodies.
    pub fn complete(&self, request: Request, info: &Info, other: Option<Part<'_>>) -> Request {
        let (names, info) = (self.service.names(), info.write(self.service));
        let mut request = self.identified(request).header(Name::PPreferredService, names.icsi);
        if !self.is_registered {
            request = request.header(Name::PAssertedService, names.icsi);
        }
        let Some((media_type, other)) = other else { return request.body(names.info_type, info) };
        let parts = [(names.info_type, info.as_bytes()), (media_type, other.as_bytes())];
        let (content_type, body) = multipart::join(&parts);
        request.body(&content_type, body)
    }

    pub fn identified(&self, request: Request) -> Request {
        let name =
            if self.is_registered { Name::PPreferredIdentity } else { Name::PAssertedIdentity };
        request.header_joined(name, &["<", self.identity.as_str(), ">"])
    }

    fn standalone(&self, method: Method) -> Request {
        Request::standalone(method, self.psi.as_str(), self.identity.as_str())
    }
}
