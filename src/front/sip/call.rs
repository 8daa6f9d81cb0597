//! A request on its way to an answer.

use super::messaging::emergency::Emergency;
use super::messaging::negotiate::Proposal;
use super::remote::{Heard, Relay};
use super::watch::subscribe::{Opening, Refreshed};
use super::{Node, Ticket};
use crate::affiliation::participating::{Command, EntityTag, Reply};
use crate::engine::{Job, UserKey, Work};
use crate::identity::{GroupId, Service, UserId};
use crate::observe::Decision;
use crate::policy::{Reason, Refusal};
use crate::sip::{Fault, Incoming, Name, Response, Token};
use crate::time::Timestamp;
use crate::xml::info::Info;

pub struct Call {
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

/// What a request comes to once it is read.
pub enum Action {
    Respond(Response),
    /// Runs a command, and goes on when its change is stored.
    Run(Work, Then),
    /// Runs the commands of a REGISTER, which grants `expires`.
    Register {
        commands: Vec<(UserKey, Command)>,
        expires: u32,
    },
    /// Goes on at once.
    Proceed(Then),
}

pub enum Then {
    Published {
        tag: EntityTag,
        expires: u32,
    },
    Acknowledge,
    Propose(Box<Proposal>),
    /// The sender of an alert is affiliated.
    Seated(Box<Emergency>),
    /// The group's state has an alert or a cancellation.
    Recorded(Box<Emergency>),
    Relay(Box<Relay>),
    Notified(Box<Heard>),
    Open(Box<Opening>),
    Refresh(Box<Refreshed>),
    /// The record of a new or refreshed subscription is written.
    Subscribed {
        id: Token,
        expires: u32,
    },
}

impl Node {
    pub(super) fn act(&mut self, call: Call, action: Result<Action, Refusal>, now: Timestamp) {
        match action {
            Ok(Action::Respond(response)) => self.endpoint.respond(call.request, &response, now),
            Ok(Action::Run(work, then)) => {
                let call_id = Some(call.request.call_id().into());
                let reply_to = Some(Ticket::Request((call, then).into()));
                self.engine.submit(Job { work, reply_to, call_id }, now);
            }
            Ok(Action::Register { commands, expires }) => {
                self.run_registration(call, commands, expires, now)
            }
            Ok(Action::Proceed(then)) => self.resume(call, then, Ok(Reply::default()), now),
            Err(refusal) => self.refuse(call, &refusal, now),
        }
    }

    pub(super) fn resume(
        &mut self,
        call: Call,
        then: Then,
        result: Result<Reply, Refusal>,
        now: Timestamp,
    ) {
        let action = match (then, result) {
            (Then::Subscribed { id, expires }, result) => {
                return self.subscribed(call, id, expires, result, now);
            }
            (_, Err(refusal)) => Err(refusal),
            (Then::Open(opening), Ok(reply)) => return self.open(call, *opening, reply, now),
            (Then::Refresh(refreshed), Ok(_)) => return self.store_refresh(call, refreshed, now),
            (Then::Acknowledge, Ok(_)) => Ok(Action::Respond(Response::new(200))),
            (Then::Propose(proposal), Ok(_)) => return self.relay_proposal(call, *proposal, now),
            (Then::Seated(emergency), Ok(reply)) => self.take_to_owner(emergency, reply),
            (Then::Recorded(emergency), Ok(_)) => {
                return self.acknowledge_emergency(call, *emergency, now);
            }
            (Then::Relay(relay), Ok(_)) => return self.relay(call, *relay, now),
            (Then::Notified(heard), Ok(_)) => return self.hear(call, *heard, now),
            // No Record-Route and no Contact (RFC 3903 6).
            (Then::Published { tag, expires }, Ok(reply)) => {
                let response = Response::new(200)
                    .header(Name::SipETag, &Token(tag.0.get()).text())
                    .header_number(Name::Expires, expires);
                Ok(Action::Respond(with_devices(
                    response,
                    call.about.service.filter(|_| reply.multiple_devices),
                )))
            }
        };
        self.act(call, action, now);
    }

    /// Answers with the refusal's status, its 3GPP warning if it has one, and its cause in words.
    pub(super) fn refuse(
        &mut self,
        Call { request, about }: Call,
        refusal: &Refusal,
        now: Timestamp,
    ) {
        let reason = refusal.reason;
        // Every 503 is counted, but a line for each would add to the load that causes them.
        let quiet = reason == Reason::Overloaded && self.overload.repeated(now).is_some();
        let decision = Decision {
            outcome: "refused",
            service: about.service,
            user: about.user.as_ref(),
            client: None,
            group: about.group.as_ref(),
            reason: Some(reason.code()),
            detail: Some(refusal.detail()),
            clause: reason.clause(),
            call_id: Some(request.call_id()),
        };
        if !quiet {
            decision.record(&self.observer);
        }

        let agent = &self.settings.system.domain;
        let mut response = Response::new(refusal.status());
        if let Some((info, service)) =
            about.answer.zip(about.service).filter(|_| refusal.status() == 403)
        {
            response = response.body(service.names().info_type, info.write(service));
        }
        if let Some(warning) = reason.warning(about.service.unwrap_or(Service::Mcptt)) {
            response = response.warning(agent, &warning);
        }
        let response =
            self.with_remedy(response.warning(agent, refusal.detail()), reason, &request);
        if reason == Reason::Overloaded {
            self.overload.refused(&response, now);
        }
        match reason {
            Reason::Untrusted | Reason::UnknownSystem | Reason::Overloaded => {
                self.endpoint.respond_statelessly(request, &response)
            }
            _ => self.endpoint.respond(request, &response, now),
        }
    }

    /// The header that tells the sender what would have been taken.
    fn with_remedy(&self, response: Response, reason: Reason, request: &Incoming) -> Response {
        match reason {
            Reason::MethodNotAllowed | Reason::UnknownMethod => {
                response.header(Name::Allow, super::dispatch::METHODS)
            }
            Reason::UnknownEvent => response.header(Name::AllowEvents, super::dispatch::EVENTS),
            Reason::UnsupportedBody => response
                .header(Name::Accept, &super::bodies::accepted())
                .header(Name::AcceptEncoding, "identity"),
            Reason::IntervalTooBrief => response.header_number(Name::MinExpires, u32::MAX),
            Reason::UnsupportedExtension => response.header(
                Name::Unsupported,
                &super::dispatch::unsupported(request).collect::<Vec<_>>().join(", "),
            ),
            Reason::Overloaded | Reason::ShuttingDown => {
                match self.settings.sip.retry_after_seconds {
                    Some(seconds) => response.header_number(Name::RetryAfter, seconds),
                    None => response,
                }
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
