//! A PUBLISH or MESSAGE that another server must answer (TS 24.379 9.2.2.2.9, 12.1.2.1).

use std::sync::Arc;

use crate::auth::{Peer, Role};
use crate::engine::Work;
use crate::front::sip::call::{Action, Call, Then};
use crate::front::sip::sender::Actor;
use crate::front::sip::{Node, Sent};
use crate::identity::Service;
use crate::observe::Decision;
use crate::policy::{Reason, Refusal};
use crate::sip::{Failure, Message, Name, Request, Response, Target};
use crate::time::Timestamp;

pub struct Relay {
    /// `None` is the server inside a gateway.
    pub peer: Option<Arc<Peer>>,
    pub request: Option<Request>,
    /// What to do if that server does not accept.
    pub undo: Option<Work>,
    /// What to answer even if it does.
    pub refusal: Option<Refusal>,
}

impl Node {
    /// Passes on a request of one of our users.
    pub(crate) fn forward(
        &self,
        actor: &Actor,
        peer: Arc<Peer>,
        request: Request,
        undo: Option<Work>,
    ) -> Result<Action, Refusal> {
        self.require_onward(actor, &peer, actor.user.service)?;
        self.relay_to(peer, actor.user.service, request, undo, None)
    }

    pub(crate) fn relay_to(
        &self,
        peer: Arc<Peer>,
        service: Service,
        request: Request,
        undo: Option<Work>,
        refusal: Option<Refusal>,
    ) -> Result<Action, Refusal> {
        let shared = peer.services.contains(service);
        let relay = Relay { peer: Some(peer), request: Some(request), undo, refusal };
        shared
            .then(|| Action::Proceed(Then::Relay(relay.into())))
            .ok_or(Reason::ServiceNotShared.into())
    }

    /// What one server sent is never passed on to a third.
    pub(crate) fn require_onward(
        &self,
        actor: &Actor,
        peer: &Peer,
        service: Service,
    ) -> Result<(), Refusal> {
        if actor.server.is_some() {
            return Err(Reason::NotAuthorised.because("that user or group is not this server's"));
        }
        peer.services.contains(service).then_some(()).ok_or(Reason::ServiceNotShared.into())
    }

    pub(crate) fn relay(&mut self, call: Call, mut relay: Relay, now: Timestamp) {
        let Some(request) = relay.request.take() else { return };
        let server = relay.peer.as_ref().map(|peer| peer.name.clone());
        let (uri, side) = self.way_to_server(server.as_deref(), request.uri());
        self.endpoint.send_to(
            server.as_deref(),
            request,
            Target::leaving(&uri, side),
            Sent::Relay((call, relay).into()),
            now,
        );
    }

    pub(crate) fn relay_answered(
        &mut self,
        call: Call,
        relay: Relay,
        outcome: &Result<Message, Failure>,
        now: Timestamp,
    ) {
        let accepted = outcome.as_ref().is_ok_and(|response| response.status() < Some(300));
        if let Some(undo) = relay.undo.filter(|_| !accepted) {
            self.engine.own_work(undo, now);
        }
        if let Err(failure) = outcome {
            // The cause has addresses, so it is for the log alone.
            tracing::info!(
                cause = failure.to_string(),
                call_id = call.request.call_id(),
                "a request could not be passed on"
            );
        }
        match relay.refusal {
            Some(refusal) => self.refuse(call, &refusal, now),
            None => self.answer_as(call, outcome.as_ref().ok(), now),
        }
    }

    /// Answers a request as another server answered it, or with 504 if that gave no answer.
    pub(crate) fn answer_as(&mut self, call: Call, theirs: Option<&Message>, now: Timestamp) {
        // Neither may be passed on: RFC 4320 4.2 and RFC 3261 16.7.
        let answered = theirs.and_then(|theirs| {
            Some((theirs, theirs.status().filter(|status| !matches!(status, 408 | 503))?))
        });
        let Some((theirs, status)) = answered else {
            return self.refuse(call, &Reason::PartnerUnreachable.into(), now);
        };
        let hiding = self.peers.has_role(Role::Gateway);
        let mut response = Response::new(status);
        for name in
            [Name::Expires, Name::MinExpires, Name::Accept, Name::AllowEvents, Name::Unsupported]
        {
            response =
                theirs.headers(name).fold(response, |response, value| response.header(name, value));
        }
        if let Some(tag) = theirs.header(Name::SipETag) {
            response = response
                .header(Name::SipETag, &if hiding { self.tags.outer(tag) } else { tag.into() });
        }
        // Free text may name a host. A 3GPP warning or one of our own sentences does not.
        let fixed = |text: &String| {
            Reason::of_warning_text(text).is_some() || Reason::from_sentence(text).is_some()
        };
        for text in theirs.warnings().filter(|text| !hiding || fixed(text)) {
            response = response.warning(&self.peers.domain, &text);
        }
        if let Ok(Some((content_type, body))) = self.passed_body(theirs) {
            response = response.body(&content_type, body);
        }
        if status >= 300 {
            let (about, reason) = (&call.about, refusal_in(theirs));
            let detail = format!("the other server answered {status}");
            let (user, group, call_id) =
                (about.user.as_ref(), about.group.as_ref(), Some(call.request.call_id()));
            Decision {
                outcome: "refused",
                service: about.service,
                user,
                client: None,
                group,
                reason: Some(reason.code()),
                detail: Some(&detail),
                clause: reason.clause(),
                call_id,
            }
            .record(&self.observer);
        }
        self.act(call, Ok(Action::Respond(response)), now);
    }
}

/// The reason behind another server's error response, as far as its warnings tell.
pub fn refusal_in(response: &Message) -> Reason {
    let told = || {
        let exact = response.warnings().find_map(|text| Reason::from_sentence(&text));
        exact.or_else(|| response.warnings().find_map(|text| Reason::of_warning_text(&text)))
    };
    match response.status() {
        Some(408 | 480 | 482 | 483 | 500..600) => Reason::PartnerUnreachable,
        _ => told().filter(|reason| reason.is_owners()).unwrap_or(Reason::PartnerRefused),
    }
}
