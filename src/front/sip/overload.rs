//! When to answer 503, and how to do it for a fraction of what the request would cost.

use std::time::Duration;

use super::Node;
use crate::identity::Flow;
use crate::sip::{Message, Method, Response};
use crate::time::Timestamp;

#[derive(Default)]
pub struct Overload {
    /// The last 503 that was logged, and until when others get the same with no line of their own.
    quiet: Option<(Response, Timestamp)>,
    /// Until then the queue is kept short, since one that stands serves nobody sooner.
    shedding_until: Timestamp,
}

impl Overload {
    /// The 503 to repeat, while it is too soon to log another.
    pub fn repeated(&self, now: Timestamp) -> Option<&Response> {
        self.quiet.as_ref().filter(|(_, until)| now < *until).map(|(response, _)| response)
    }

    pub fn refused(&mut self, response: &Response, now: Timestamp) {
        self.shedding_until = now + INTERVAL;
        if self.repeated(now).is_none() {
            self.quiet = Some((response.clone(), now + INTERVAL));
        }
    }
}

impl Node {
    /// Half the limit goes to each of the two waits: to be read, and to be stored.
    pub(super) fn is_excess(&self, request: &Message, waited: Duration, now: Timestamp) -> bool {
        let (unstored, oldest) = self.engine.backlog(now);
        let configured = self.settings.limits.queue_ms;
        let limit =
            configured.map_or(self.settings.sip.t1(), |ms| Duration::from_millis(ms.get().into()));
        let overloaded = waited > limit / if now < self.overload.shedding_until { 16 } else { 2 }
            || unstored > FEW_CHANGES && oldest > limit / 2
            || unstored > MOST_CHANGES;
        overloaded && !is_urgent(request)
    }

    /// Repeats the last 503 to a request of the core's that would get one, and says whether it did.
    pub(super) fn shed(
        &mut self,
        message: &Message,
        flow: Flow,
        waited: Duration,
        now: Timestamp,
    ) -> bool {
        let Some(response) = self.overload.repeated(now) else { return false };
        let shed = self.is_excess(message, waited, now)
            && self.settings.sip.trusted.contains(flow.remote.ip())
            && self.endpoint.turn_away(message, flow, waited, response);
        if shed {
            self.overload.shedding_until = now + INTERVAL;
        }
        shed
    }
}

/// An alert is taken under any load, and so is a NOTIFY, which ends work rather than starts it.
fn is_urgent(request: &Message) -> bool {
    match request.method() {
        Some(Method::Message) => memchr::memmem::find(request.body(), b"alert-ind").is_some(),
        method => method == Some(Method::Notify),
    }
}

/// One slow sync with this few changes behind it is no overload.
const FEW_CHANGES: usize = 256;
const MOST_CHANGES: usize = 50_000;
const INTERVAL: Duration = Duration::from_millis(100);
