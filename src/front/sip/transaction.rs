//! A request on its way to an answer, and the answer if it is refused.

use super::capabilities;
use crate::config::Settings;
use crate::identity::{GroupId, Service, UserId};
use crate::observe::{Decision, Observer};
use crate::policy::{Reason, Refusal};
use crate::sip::{DialogError, Fault, Incoming, Name, Response};
use crate::xml::info::Info;

pub struct Transaction {
    pub request: Incoming,
    pub about: About,
}

/// What is known so far of a request's subject, for the warning and the log if it is refused.
#[derive(Default)]
pub struct About {
    pub service: Option<Service>,
    pub user: Option<UserId>,
    pub group: Option<GroupId>,
    /// The body that a 403 to it has.
    pub answer: Option<Box<Info>>,
}

impl Transaction {
    pub fn new(request: Incoming) -> Self {
        Self { request, about: About::default() }
    }

    pub fn record_refusal(&self, observer: &Observer, reason: Reason, detail: &str) {
        let About { service, user, group, .. } = &self.about;
        Decision {
            outcome: "refused",
            service: *service,
            user: user.as_ref(),
            client: None,
            group: group.as_ref(),
            reason: Some(reason.code()),
            detail: Some(detail),
            clause: reason.clause(),
            call_id: Some(self.request.call_id()),
        }
        .record(observer);
    }

    /// The refusal's status, its 3GPP warning if it has one, and its cause in words.
    pub fn refusal_response(&self, settings: &Settings, refusal: &Refusal) -> Response {
        let (agent, About { service, answer, .. }) = (&settings.system.domain, &self.about);
        let mut response = Response::new(refusal.status());
        if let (403, Some(info), Some(service)) = (refusal.status(), answer, *service) {
            response = response.body(service.names().info_type, info.write(service));
        }
        if let Some(warning) = refusal.reason.warning(service.unwrap_or(Service::Mcptt)) {
            response = response.warning(agent, &warning);
        }
        let response = response.warning(agent, refusal.detail());
        // A header tells the sender what would have been taken.
        match (refusal.reason, settings.sip.retry_after_seconds) {
            (Reason::MethodNotAllowed | Reason::UnknownMethod, _) => {
                response.header(Name::Allow, capabilities::METHODS)
            }
            (Reason::UnknownEvent, _) => response.header(Name::AllowEvents, capabilities::EVENTS),
            (Reason::UnsupportedBody, _) => response
                .header(Name::Accept, &capabilities::accepted())
                .header(Name::AcceptEncoding, "identity"),
            (Reason::IntervalTooBrief, _) => response.header_number(Name::MinExpires, u32::MAX),
            (Reason::UnsupportedExtension, _) => {
                let options: Vec<_> = capabilities::unsupported(&self.request).collect();
                response.header(Name::Unsupported, &options.join(", "))
            }
            (Reason::IssuerKeysPending, _) => {
                response.header_number(Name::RetryAfter, crate::auth::REFETCH_SECONDS)
            }
            (Reason::Overloaded | Reason::ShuttingDown, Some(seconds)) => {
                response.header_number(Name::RetryAfter, seconds)
            }
            _ => response,
        }
    }
}

/// Tells a client that its user has other bindings in a service (TS 24.379 7.3.2).
pub fn with_devices(response: Response, service: Option<Service>) -> Response {
    let Some(service) = service else { return response };
    let info = Info { multiple_devices: Some(true), ..Info::default() };
    response.body(service.names().info_type, info.write(service))
}

impl From<Fault> for Refusal {
    fn from(fault: Fault) -> Self {
        let reason = match fault {
            Fault::Version => Reason::UnsupportedVersion,
            Fault::TooLarge { .. } => Reason::MessageTooLarge,
            _ => Reason::Malformed,
        };
        reason.because(fault)
    }
}

impl From<DialogError> for Refusal {
    fn from(error: DialogError) -> Self {
        match error {
            DialogError::OutOfOrder => Reason::OutOfOrder.into(),
            DialogError::Malformed(fault) => fault.into(),
        }
    }
}
