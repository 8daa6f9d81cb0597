//! A subscription that we serve with the NOTIFYs of one of our own (TS 24.379 9.2.2.2.10, 9.2.2.2.16).
//!
//! The served one is stored. Ours is made again whenever it is lost, until its notifier refuses it.

use std::time::Duration;

use super::Notifier;
use super::outbox::Outbox;
use super::subscription::Subscription;
use crate::front::sip::context::Context;
use crate::front::sip::forward;
use crate::front::sip::part::{Io, Output};
use crate::front::sip::topic::{SubscribeRequest, Topic};
use crate::gms::Watch;
use crate::sip::{Message, Name, TerminationReason};
use crate::time::Timestamp;
use crate::xml::diff;

/// Has the other server send the state, which is then passed on whether it changed or not.
pub fn request_state(io: &mut Io<'_>, subscription: &mut Subscription) {
    let (id, Subscription { topic: Topic::Relayed(onward), outbox, .. }) =
        (subscription.id(), subscription)
    else {
        return;
    };
    // Behind a gateway, the subscriber's own probes come through.
    let request =
        SubscribeRequest { probed: !io.cx.is_gateway(), ..SubscribeRequest::clone(onward) };
    outbox.digest = 0;
    if let Some(source) = outbox.source {
        return io.emit(Output::Refresh(source, Some(request.into())));
    }
    outbox.awaiting = true;
    outbox.source = Some(io.subscribe(request, move |notifier: &mut Notifier, io, _, event| {
        notifier.source_event(io, id, event)
    }));
}

/// Queues the body of the other server's NOTIFY, unless the subscriber has it already.
pub fn notified(
    cx: &Context,
    Subscription { topic, outbox, .. }: &mut Subscription,
    notify: &Message,
) {
    if let (Topic::Relayed(onward), Some(hiding)) = (&topic, &cx.topology_hiding)
        && onward.peer.is_none()
        && let Ok(Some(Some(root))) =
            cx.read_body(notify, Watch::REPORT_TYPE, |root| Ok(diff::read_root(root)))
    {
        *hiding.inner_root.lock() = Some(root);
    }
    (outbox.awaiting, outbox.trace) = (false, cx.observer.trace());
    if let Ok(Some((_, body))) = forward::passed_body(cx, notify)
        && outbox.differs(&body)
    {
        outbox.queue_body(body, topic.media_type() == Watch::REPORT_TYPE);
    }
}

/// Plans to subscribe again, unless the other server has said not to. Then it gives the reason.
pub fn ended(
    outbox: &mut Outbox,
    by: Option<&Message>,
    now: Timestamp,
) -> Option<TerminationReason> {
    let ending = by.and_then(final_ending);
    (outbox.source, outbox.awaiting) = (None, false);
    (outbox.stale, outbox.not_before) = (ending.is_none(), now + RETRY_TIME);
    ending
}

/// The ending of a response or a last NOTIFY that says not to subscribe again (RFC 6665 4.1.3).
fn final_ending(message: &Message) -> Option<TerminationReason> {
    let reason =
        message.parameterised(Name::SubscriptionState).and_then(|state| state.param("reason"));
    match (reason, message.status()) {
        (Some("noresource"), _) => Some(TerminationReason::NoResource),
        (Some("rejected" | "invariant"), _) | (_, Some(400 | 403 | 404 | 423 | 489 | 603)) => {
            Some(TerminationReason::Rejected)
        }
        _ => None,
    }
}

const RETRY_TIME: Duration = Duration::from_secs(2);
