//! The readers: each turns one kind of request into an [`Action`], and keeps no state.

mod admitted;
mod alias_binding;
mod aliases;
mod documents;
mod emergency;
mod message;
mod notification;
mod publication;
mod publish;
mod register;
mod settings;
mod subscribe;

use self::admitted::Admitted;
use super::context::Context;
use super::part::Action;
use super::psi::Psi;
use super::topic;
use super::transaction::About;
use super::trust::Origin;
use crate::policy::{Reason, Refusal};
use crate::sip::{Incoming, Method};
use crate::time::Timestamp;

pub fn read(
    cx: &Context,
    method: Method,
    request: &Incoming,
    about: &mut About,
    now: Timestamp,
) -> Result<Action, Refusal> {
    let psi = match method {
        Method::Register => Psi::Participating(None),
        _ => Psi::find(&cx.settings, request.uri())?,
    };
    let reader = match (method, topic::event(request)) {
        (Method::Register, _) => register::read,
        (Method::Subscribe, "xcap-diff") => documents::read,
        _ if psi == Psi::Documents => {
            return Err(Reason::UnknownEvent
                .because("the GMS and the CMS take only SUBSCRIBE with Event: xcap-diff"));
        }
        (Method::Message, _) => message::read,
        (Method::Publish, "presence") => publish::read,
        (Method::Publish, "poc-settings") => settings::read,
        (Method::Subscribe, "presence" | "poc-settings") => subscribe::read,
        _ => return Err(Reason::UnknownEvent.into()),
    };
    let origin = &Origin::of(cx, request)?;
    reader(Admitted { cx, request, origin, psi, now }, about)
}
