//! The checks that every request passes (source, load, and those of RFC 3261 8.2), and who takes it then.

use super::call::{About, Action, Call};
use super::psi::Psi;
use super::{Node, bodies};
use crate::auth::Role;
use crate::policy::{Reason, Refusal};
use crate::sip::{Incoming, Message, Method, Name, Response};
use crate::text::Excerpt;
use crate::time::Timestamp;

pub const METHODS: &str = "REGISTER, PUBLISH, SUBSCRIBE, NOTIFY, MESSAGE, OPTIONS, ACK, CANCEL";
pub const EVENTS: &str = "presence, poc-settings, xcap-diff";

impl Node {
    pub(super) fn dispatch(&mut self, request: Incoming, now: Timestamp) {
        let mut about = About::default();
        let action = match self.admit(&request, now) {
            Ok(method) if self.may_miss(method, &request) => {
                return self.route_with_policy(method, request, now);
            }
            admitted => admitted.and_then(|method| self.route(method, &request, &mut about, now)),
        };
        self.act(Call { request, about }, action, now);
    }

    fn admit(&self, request: &Incoming, now: Timestamp) -> Result<Method, Refusal> {
        if self.standby {
            return Err(Reason::Standby.into());
        }
        if !self.peers.all.iter().any(|peer| peer.is_at(request.source())) {
            self.require_core(request)?;
        }
        if self.is_excess(request, request.waited, now) {
            return Err(Reason::Overloaded.into());
        }
        request.check_request()?;
        let method = request.method().ok_or_else(|| {
            Reason::UnknownMethod
                .because(format_args!("the method {} is not known", Excerpt(request.method_name())))
        })?;
        if self.draining {
            return Err(Reason::ShuttingDown.into());
        }

        Ok(method)
    }

    pub(super) fn route(
        &mut self,
        method: Method,
        request: &Incoming,
        about: &mut About,
        now: Timestamp,
    ) -> Result<Action, Refusal> {
        use Method::*;
        match method {
            // A request other than INVITE runs to its end whether cancelled or not (RFC 3261 9.2).
            Cancel if self.endpoint.cancels_any(request) => {
                return Ok(Action::Respond(Response::new(200)));
            }
            Cancel => return Err(Reason::UnknownDialog.into()),
            Register if self.peers.has_role(Role::Participating) => {}
            Publish | Subscribe | Notify | Method::Message | Options => {}
            _ => return Err(Reason::MethodNotAllowed.into()),
        }
        if let Some(option) = unsupported(request).next() {
            return Err(Reason::UnsupportedExtension
                .because(format_args!("the extension {} is not supported", Excerpt(option))));
        }
        match method {
            Options => {
                let response = Response::new(200)
                    .header(Name::Allow, METHODS)
                    .header(Name::AllowEvents, EVENTS);
                Ok(Action::Respond(response.header(Name::Accept, &bodies::accepted())))
            }
            Register => self.register(request, about, now),
            Subscribe if request.tag(Name::To).is_some() => self.resubscribe(request, about, now),
            Notify => self.notified(request, now),
            _ if self.peers.has_role(Role::Gateway) => self.cross(method, request, about, now),
            _ => {
                let psi = self.psis.find(request.uri())?;
                match (method, event(request)) {
                    (Subscribe, "xcap-diff") => self.watch_documents(request, psi, about, now),
                    _ if psi == Psi::Documents => Err(Reason::UnknownEvent
                        .because("the GMS and the CMS take only SUBSCRIBE with Event: xcap-diff")),
                    (Method::Message, _) => self.message(request, psi, about, now),
                    (Publish, "presence") => self.publish(request, psi, about),
                    (Publish, "poc-settings") => self.publish_settings(request, psi, about, now),
                    (Subscribe, "presence" | "poc-settings") => {
                        self.subscribe(request, psi, about, now)
                    }
                    _ => Err(Reason::UnknownEvent.into()),
                }
            }
        }
    }
}

pub fn event(request: &Message) -> &str {
    request.parameterised(Name::Event).map_or("", |event| event.value)
}

/// The options in Require that we lack. Those of the access network are no concern of an
/// application server, though a core may pass them on.
pub fn unsupported(request: &Message) -> impl Iterator<Item = &str> {
    request.list(Name::Require).filter(|option| {
        !["sec-agree", "path"].iter().any(|known| option.eq_ignore_ascii_case(known))
    })
}
