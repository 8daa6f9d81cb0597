//! What every kind of PUBLISH has in common (RFC 3903).

use std::num::NonZero;

use super::admitted::Admitted;
use crate::affiliation::participating::EntityTag;
use crate::engine::{UserKey, Work};
use crate::front::sip::part::Action;
use crate::front::sip::transaction;
use crate::identity::GroupId;
use crate::observe::Decision;
use crate::policy::{Reason, Refusal};
use crate::sip::{Message, Name, Response, Token};

/// Runs the command of a PUBLISH, and answers when it is stored.
pub fn publish(work: Work, tag: EntityTag, expires: u32) -> Action {
    Action::run(work, move |io, transaction, reply| {
        let service = transaction.about.service.filter(|_| reply.multiple_devices);
        io.respond(transaction, &transaction::with_devices(accepted(tag, expires), service));
    })
}

/// An owner answers 200 before it finds that the PIDF is about something else than `subject`.
pub fn ignore(
    admitted: Admitted<'_>,
    user: &UserKey,
    subject: &GroupId,
    clause: &'static str,
    expires: u32,
) -> Action {
    let cause = Reason::EntityMismatch
        .because("the PIDF is about another group, alias or user, so nothing changed");
    let (group, call_id) = (Some(subject), Some(admitted.request.call_id()));
    Decision { group, call_id, clause, ..user.decision_for("ignored", &cause) }
        .record(&admitted.cx.observer);
    Action::proceed(move |io, transaction| io.respond(transaction, &accepted(new_tag(), expires)))
}

/// It has no Record-Route and no Contact (RFC 3903 6).
fn accepted(tag: EntityTag, expires: u32) -> Response {
    Response::new(200)
        .header(Name::SipETag, &Token(tag.0.get()).text())
        .header_number(Name::Expires, expires)
}

/// RFC 3903 6 step 3.
pub fn if_match(request: &Message) -> Result<Option<EntityTag>, Refusal> {
    let mut tags = request.list(Name::SipIfMatch);
    match (tags.next(), tags.next()) {
        (tag, None) => Ok(tag.map(EntityTag::read)),
        _ => Err(Reason::Malformed.because("SIP-If-Match has more than one entity tag")),
    }
}

pub fn new_tag() -> EntityTag {
    EntityTag(NonZero::<u64>::MIN.saturating_add(rand::random::<u64>().max(1)))
}
