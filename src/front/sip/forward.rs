//! A PUBLISH or MESSAGE that another server must answer (TS 24.379 9.2.2.2.9, 12.1.2.1).

use std::sync::Arc;

use super::context::Context;
use super::part;
use super::part::{Action, Answer, Io};
use super::transaction::Transaction;
use crate::auth::Peer;
use crate::engine::Work;
use crate::policy::{Reason, Refusal};
use crate::sip::{Message, Name, Request, Response, multipart};

pub struct Forward {
    /// `None` is the server inside a gateway.
    pub server: Option<Arc<Peer>>,
    pub request: Request,
    /// What to do if that server does not accept.
    pub undo: Option<Work>,
    /// What to answer even if it does.
    pub refusal: Option<Refusal>,
}

impl Forward {
    pub fn action(server: Option<Arc<Peer>>, request: Request) -> Action {
        Action::proceed(|io, transaction| {
            Self { server, request, undo: None, refusal: None }.send(io, transaction)
        })
    }

    pub fn send(self, io: &mut Io<'_>, transaction: Transaction) {
        let Self { server, request, undo, refusal } = self;
        let answered = part::then(|io, answer: Answer| {
            let accepted = answer.as_ref().is_ok_and(Message::is_success);
            if let Some(undo) = undo.filter(|_| !accepted) {
                io.run(undo);
            }
            if let Err(failure) = &answer {
                // The cause has addresses, so it is for the log alone.
                let (cause, call_id) = (failure.to_string(), transaction.request.call_id());
                tracing::info!(cause, call_id, "a request could not be passed on");
            }
            match refusal {
                Some(refusal) => io.refuse(transaction, &refusal),
                None => answer_as(io, transaction, answer.as_ref().ok()),
            }
        });
        io.send_to_server(server.as_deref(), request, answered);
    }
}

/// Answers a request as another server answered it, or with 504 if that gave no answer.
pub fn answer_as(io: &mut Io<'_>, transaction: Transaction, theirs: Option<&Message>) {
    // Neither may be passed on: RFC 4320 4.2 and RFC 3261 16.7.
    let status = theirs.and_then(Message::status).filter(|status| !matches!(status, 408 | 503));
    let Some((theirs, status)) = theirs.zip(status) else {
        return io.refuse(transaction, &Reason::PartnerUnreachable.into());
    };
    let hiding = io.cx.topology_hiding.as_ref();
    let mut response = Response::new(status);
    for name in
        [Name::Expires, Name::MinExpires, Name::Accept, Name::AllowEvents, Name::Unsupported]
    {
        response =
            theirs.headers(name).fold(response, |response, value| response.header(name, value));
    }
    if let Some(tag) = theirs.header(Name::SipETag) {
        let tag = hiding.map_or(tag.into(), |hiding| hiding.outer_tag(tag));
        response = response.header(Name::SipETag, &tag);
    }
    for text in theirs.warnings().filter(|text| hiding.is_none_or(|it| it.passes_warning(text))) {
        response = response.warning(&io.cx.peers.domain, &text);
    }
    if let Ok(Some((content_type, body))) = passed_body(io.cx, theirs) {
        response = response.body(&content_type, body);
    }
    if status >= 300 {
        let detail = format!("the other server answered {status}");
        transaction.record_refusal(&io.cx.observer, refusal_in(theirs), &detail);
    }
    io.respond(transaction, &response);
}

/// The Content-Type and body of a message that is passed on.
pub fn passed_body(cx: &Context, message: &Message) -> Result<Option<(String, Vec<u8>)>, Refusal> {
    let (bodies, mut parts) = (cx.bodies(message)?, Vec::new());
    for part in bodies.parts() {
        let content = match &cx.topology_hiding {
            Some(hiding) => hiding.passed_part(part)?,
            None => Some(part.content.to_vec()),
        };
        parts.extend(content.map(|content| (part.media_type(), content)));
    }
    let parts: Vec<_> =
        parts.iter().map(|(media_type, content)| (*media_type, &content[..])).collect();
    Ok((!parts.is_empty()).then(|| multipart::join(&parts)))
}

/// The reason behind another server's error response, as far as its warnings tell.
pub fn refusal_in(response: &Message) -> Reason {
    match response.status() {
        Some(408 | 480 | 482 | 483 | 500..600) => Reason::PartnerUnreachable,
        _ => reason_in(response)
            .filter(|reason| reason.is_owners())
            .unwrap_or(Reason::PartnerRefused),
    }
}

/// The reason that a response's warnings name. Its sentence may follow the ID of a group.
pub fn reason_in(response: &Message) -> Option<Reason> {
    let sentence = |text: &str| {
        Reason::from_sentence(text).or_else(|| Reason::from_sentence(text.split_once(": ")?.1))
    };
    let exact = response.warnings().find_map(|text| sentence(&text));
    exact.or_else(|| response.warnings().find_map(|text| Reason::of_warning_text(&text)))
}
