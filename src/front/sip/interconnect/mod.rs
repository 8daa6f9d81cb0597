//! Our publications and subscriptions at other servers, and their audit (TS 23.280 10.8.3.2).

mod audit;
mod owners;
mod receipts;
mod rosters;

pub use self::audit::Audit;
pub use self::owners::Owners;
pub use self::receipts::Receipts;
pub use self::rosters::Rosters;
use super::context::Context;
use crate::policy::Refusal;
use crate::sip::Message;
use crate::xml::pidf;
use crate::xml::pidf::GroupPresence;

/// The per-group PIDF of an owner's NOTIFY. One that cannot be read is logged.
fn group_presence(cx: &Context, notify: &Message) -> Option<GroupPresence> {
    let most = cx.settings.limits.clients_per_user.get();
    let read = cx.read_body(notify, pidf::MEDIA_TYPE, |root| GroupPresence::read(root, most));
    let log = |refusal: &Refusal| {
        let (cause, call_id) = (refusal.detail(), notify.call_id());
        tracing::info!(cause, call_id, "an owner's NOTIFY cannot be read")
    };
    read.inspect_err(log).ok()?
}
