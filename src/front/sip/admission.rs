//! Whether a request is taken at all: its source, the load, and the checks of RFC 3261 8.2.

use std::time::Duration;

use super::capabilities;
use super::part::Io;
use super::transaction::Transaction;
use super::trust::Origin;
use crate::auth::Role;
use crate::policy::{Reason, Refusal};
use crate::sip;
use crate::sip::{Incoming, Message, Method, Response};
use crate::text::Excerpt;
use crate::time::Timestamp;

#[derive(Default)]
pub struct Admission {
    pub draining: bool,
    pub standby: bool,
    pub store_failing: bool,
    /// The last 503 that was logged, and until when others get the same with no line of their own.
    quiet: Option<(Response, Timestamp)>,
    /// Until then the queue is kept short, since a long one serves nobody sooner.
    shedding_until: Timestamp,
}

/// How many changes wait to be stored, and for how long the oldest has.
pub type Backlog = (usize, Duration);

impl Admission {
    /// Whether new work is taken, or why not.
    pub fn readiness(&self) -> Result<(), Refusal> {
        match (self.draining, self.store_failing) {
            _ if self.standby => Err(Reason::Standby.into()),
            (true, _) => Err(Reason::ShuttingDown.into()),
            (_, true) => {
                Err(Reason::StoreFailed.because("the last commit failed; the log has the cause"))
            }
            _ => Ok(()),
        }
    }

    pub fn admit(
        &self,
        io: &Io<'_>,
        request: &Incoming,
        backlog: Backlog,
    ) -> Result<Method, Refusal> {
        let peers = &io.cx.peers;
        if self.standby {
            return Err(Reason::Standby.into());
        }
        if !peers.all.iter().any(|peer| peer.is_at(request.source())) {
            Origin::by_address(io.cx, request)?;
        }
        if self.is_excess(io, request, request.waited, backlog) {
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
        match method {
            Method::Cancel if io.endpoint.cancels_any(request) => return Ok(method),
            Method::Cancel => return Err(Reason::UnknownDialog.into()),
            Method::Register if peers.has_role(Role::Participating) => {}
            Method::Publish
            | Method::Subscribe
            | Method::Notify
            | Method::Message
            | Method::Options => {}
            _ => return Err(Reason::MethodNotAllowed.into()),
        }
        match capabilities::unsupported(request).next() {
            Some(option) => Err(Reason::UnsupportedExtension
                .because(format_args!("the extension {} is not supported", Excerpt(option)))),
            None => Ok(method),
        }
    }

    /// Every 503 for load is counted, but a line for each would add to the load that causes them.
    pub fn refuse(&mut self, io: &mut Io<'_>, transaction: Transaction, refusal: &Refusal) {
        if refusal.reason != Reason::Overloaded {
            return io.refuse(transaction, refusal);
        }
        let response = transaction.refusal_response(&io.cx.settings, refusal);
        self.shedding_until = io.now + INTERVAL;
        if self.repeated(io.now).is_none() {
            transaction.record_refusal(&io.cx.observer, refusal.reason, refusal.detail());
            self.quiet = Some((response.clone(), io.now + INTERVAL));
        }
        io.endpoint.respond_statelessly(transaction.request, &response);
    }

    /// Repeats the last 503 to a request of the core's that would get one, for a fraction of what a
    /// transaction costs, and says whether it did.
    pub fn shed(&mut self, io: &mut Io<'_>, input: &sip::Input, backlog: Backlog) -> bool {
        let (Some(response), sip::Input::Message { message, flow, waited }) =
            (self.repeated(io.now), input)
        else {
            return false;
        };
        let shed = self.is_excess(io, message, *waited, backlog)
            && io.cx.settings.sip.trusted.contains(flow.remote.ip())
            && io.endpoint.reject_statelessly(message, *flow, *waited, response);
        if shed {
            self.shedding_until = io.now + INTERVAL;
        }
        shed
    }

    /// The 503 to repeat, while it is too soon to log another.
    fn repeated(&self, now: Timestamp) -> Option<&Response> {
        self.quiet.as_ref().filter(|(_, until)| now < *until).map(|(response, _)| response)
    }

    /// Half the limit goes to each of the two waits: to be read, and to be stored.
    fn is_excess(
        &self,
        io: &Io<'_>,
        request: &Message,
        waited: Duration,
        (unstored, oldest): Backlog,
    ) -> bool {
        let configured = io.cx.settings.limits.queue_ms;
        let limit = configured.map_or(io.cx.t1(), |ms| Duration::from_millis(ms.get().into()));
        let overloaded = waited > limit / if io.now < self.shedding_until { 16 } else { 2 }
            || unstored > FEW_CHANGES && oldest > limit / 2
            || unstored > MOST_CHANGES;
        overloaded && !is_urgent(request)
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
