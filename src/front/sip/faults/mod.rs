//! Faults on request: misbehaviour by which a client's error handling can be tested.

mod rule;

use std::cell::LazyCell;
use std::collections::BTreeMap;
use std::time::Duration;

use self::rule::Action;
pub use self::rule::{FaultRule, InjectedFault};
use super::context::Context;
use super::part::{self, Callback, Io, Notify, Output, Part, Served};
use super::topic;
use super::transaction::Transaction;
use crate::findings::sip::{Arrival, check};
use crate::front::inspect;
use crate::identity::UserId;
use crate::observe::{Decision, Trace};
use crate::sip::{Incoming, Message, Method, Name, Response};
use crate::time::Timestamp;

#[derive(Default)]
pub struct Faults {
    /// In the order in which they were set. The first that applies to a message is used.
    set: Vec<InjectedFault>,
    /// What goes on later, by its time and then in the order of its coming.
    held: BTreeMap<(Timestamp, u64), (Trace, Callback<()>)>,
    serial: u64,
}

impl Faults {
    pub fn rules(&self) -> Vec<FaultRule> {
        self.set.iter().map(|fault| fault.rule.clone()).collect()
    }

    /// One that ends subscriptions is applied at once to those that are `standing`.
    pub fn add(
        &mut self,
        io: &mut Io<'_>,
        mut fault: InjectedFault,
        standing: &[Served],
    ) -> Result<(), String> {
        if self.set.len() >= MOST_FAULTS {
            return Err(format!("{MOST_FAULTS} faults are set, which is the limit"));
        }
        let InjectedFault { rule, action } = &mut fault;
        if let Action::Terminate(reason, retry_after) = *action {
            let applies =
                |it: &&Served| rule.applies("NOTIFY", &it.event, |user| *user == it.watcher.id);
            for served in
                standing.iter().filter(applies).take(rule.times as usize).collect::<Vec<_>>()
            {
                rule.times -= 1;
                record(io.cx, *action, "NOTIFY", Some(&served.watcher.id), &served.call_id);
                io.emit(Output::Terminate(served.id, reason, retry_after));
            }
        }
        self.set.extend((fault.rule.times > 0).then_some(fault));
        Ok(())
    }

    /// What is being held still goes on at its time.
    pub fn clear(&mut self) {
        self.set.clear();
    }

    /// Takes an admitted request, and gives it back if it is to be carried out now.
    pub fn request(
        &mut self,
        io: &mut Io<'_>,
        method: Method,
        mut request: Incoming,
    ) -> Option<Incoming> {
        // A fault for NOTIFY is about those that we send.
        if method == Method::Notify {
            return Some(request);
        }
        let (cx, message, flow) = (io.cx, request.message(), request.flow);
        let sender = LazyCell::new(|| {
            let subject = check(&message, Arrival::default()).subject;
            [inspect::user_of(&cx.live, &subject, Some((&message, flow))), subject.identity]
        });
        let is_of = |user: &UserId| sender.iter().flatten().any(|own| own == user);
        let name = message.method_name();
        let Some(action) = self.take(|it| it.rule.applies(name, topic::event(&message), is_of))
        else {
            return Some(request);
        };
        record(cx, action, name, sender.iter().flatten().next(), message.call_id());
        match action {
            Action::Respond { status, retry_after, min_expires } => {
                let mut response = Response::new(status)
                    .warning(&cx.settings.system.domain, &action.describe(name));
                if let Some(seconds) = retry_after {
                    response = response.header_number(Name::RetryAfter, seconds.into());
                }
                if let Some(seconds) = min_expires.or((status == 423).then_some(u32::MAX)) {
                    response = response.header_number(Name::MinExpires, seconds);
                }
                io.respond(Transaction::new(request), &response);
            }
            Action::Drop => io.endpoint.discard(request),
            Action::Delay(span) => {
                self.hold(io, span, move |io| io.emit(Output::Request(method, request.into())))
            }
            Action::NotifyFirst => {
                request.is_answered_late = true;
                return Some(request);
            }
            Action::Repeat | Action::Terminate(..) => return Some(request),
        }
        None
    }

    /// Holds a response for less time than its request takes to be sent again.
    pub fn response(&mut self, io: &mut Io<'_>, request: Incoming, response: Response) {
        self.hold(io, io.cx.t1() / 2, move |io| io.endpoint.respond(request, &response, io.now));
    }

    /// Sends a NOTIFY, unless a fault says otherwise.
    pub fn notify(&mut self, io: &mut Io<'_>, served: &Served, mut notify: Notify) {
        let action = self.take(|InjectedFault { rule, action }| {
            rule.applies("NOTIFY", &served.event, |user| *user == served.watcher.id)
                && !(served.is_ending && matches!(action, Action::Terminate(..)))
        });
        action
            .inspect(|it| record(io.cx, *it, "NOTIFY", Some(&served.watcher.id), &served.call_id));
        match action {
            // The notifier goes on as if it had been taken.
            Some(Action::Drop) => {
                let taken = Message::parse(b"SIP/2.0 200 OK\r\n\r\n").expect("it is a response");
                return io.call(notify.answered, Ok(taken));
            }
            Some(Action::Delay(span)) => return self.hold(io, span, |io| notify.send(io)),
            Some(Action::Repeat) => notify.request = notify.request.twice(),
            Some(Action::Terminate(reason, retry_after)) => {
                io.emit(Output::Terminate(served.id, reason, retry_after))
            }
            _ => {}
        }
        notify.send(io);
    }

    /// Uses up one of the times of the first fault that applies.
    fn take(&mut self, applies: impl Fn(&InjectedFault) -> bool) -> Option<Action> {
        let fault = self.set.iter_mut().find(|fault| applies(fault))?;
        fault.rule.times -= 1;
        let action = fault.action;
        self.set.retain(|fault| fault.rule.times > 0);
        Some(action)
    }

    /// Past the limit, the message that is due first goes on at once.
    fn hold(
        &mut self,
        io: &mut Io<'_>,
        span: Duration,
        next: impl FnOnce(&mut Io<'_>) + Send + 'static,
    ) {
        self.serial += 1;
        let next = part::then(|io, ()| next(io));
        self.held.insert((io.now + span, self.serial), (io.cx.observer.trace(), next));
        if self.held.len() > MOST_HELD {
            self.release_first(io);
        }
    }

    fn release_first(&mut self, io: &mut Io<'_>) {
        let Some((_, (trace, next))) = self.held.pop_first() else { return };
        let interrupted = io.cx.observer.follow(trace);
        io.call(next, ());
        io.cx.observer.follow(interrupted);
    }
}

impl Part for Faults {
    fn next_timeout(&self) -> Option<Timestamp> {
        self.held.first_key_value().map(|((at, _), _)| *at)
    }

    fn expire(&mut self, io: &mut Io<'_>) {
        while self.next_timeout().is_some_and(|at| at <= io.now) {
            self.release_first(io);
        }
    }

    fn census(&self) -> Vec<(&'static str, usize)> {
        vec![("faults", self.set.len() + self.held.len())]
    }
}

fn record(cx: &Context, action: Action, method: &str, user: Option<&UserId>, call_id: &str) {
    Decision {
        outcome: "injected",
        user,
        reason: Some("injected"),
        detail: Some(&action.describe(method)),
        clause: "conformance.faults",
        call_id: Some(call_id),
        ..Decision::default()
    }
    .record(&cx.observer);
}

const MOST_FAULTS: usize = 100;
const MOST_HELD: usize = 256;
