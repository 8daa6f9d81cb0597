//! Which part takes what: a request, an output of another part, or an effect of the engine.

use super::admission::Admission;
use super::context::Context;
use super::delivery::{Delivery, LateEntry};
use super::faults::Faults;
use super::interconnect::{Audit, Owners, Receipts, Rosters};
use super::kind::Kind;
use super::notifier::Notifier;
use super::part::{BlockingWork, Callback, Io, Output, Parts, Stored, UserMessage};
use super::policy_fetch::PolicyFetch;
use super::registration::{RegEventWatch, Registrar};
use super::remote_change::RemoteChanges;
use super::subscriber::Subscriber;
use super::transaction::Transaction;
use super::{capabilities, delivery};
use crate::engine::{Output as Effect, UserKey};
use crate::gms;
use crate::gms::PolicyChange;
use crate::sip::{Incoming, Method, Name, Response};
use crate::time::Timestamp;

/// The parts that have deadlines, in the order in which they are served.
pub fn parts(cx: &Context, notifier: Box<Notifier>, now: Timestamp) -> Parts {
    if cx.is_gateway() {
        return Parts(vec![Box::<Subscriber>::default(), notifier]);
    }
    Parts(vec![
        Box::<Subscriber>::default(),
        Box::new(RegEventWatch::resume(cx, now)),
        Box::<Owners>::default(),
        Box::<Receipts>::default(),
        Box::new(Audit::new(cx, now)),
        Box::new(PolicyFetch::resume(cx, now)),
        Box::new(Rosters::resume(cx, now)),
        Box::<RemoteChanges>::default(),
        notifier,
        Box::<LateEntry>::default(),
        Box::<Delivery>::default(),
    ])
}

/// A fault that is set comes before all else.
pub fn admitted(kind: &Kind, parts: &mut Parts, io: &mut Io<'_>, method: Method, new: Incoming) {
    let new = match io.cx.settings.conformance.faults {
        true => parts.get::<Faults>().request(io, method, new),
        false => Some(new),
    };
    new.into_iter().for_each(|new| request(kind, parts, io, method, new));
}

fn request(kind: &Kind, parts: &mut Parts, io: &mut Io<'_>, method: Method, request: Incoming) {
    match method {
        // A request other than INVITE runs to its end whether cancelled or not (RFC 3261 9.2).
        Method::Cancel => io.respond(Transaction::new(request), &Response::new(200)),
        Method::Options => io.respond(Transaction::new(request), &capabilities::response()),
        Method::Notify => parts.get::<Subscriber>().notified(io, Transaction::new(request)),
        Method::Subscribe if request.tag(Name::To).is_some() => {
            parts.get::<Notifier>().refresh(io, Transaction::new(request))
        }
        _ => kind.read(parts, io, method, request),
    }
}

/// Gives back the work that is for another thread.
pub fn output(
    admission: &mut Admission,
    kind: &mut Kind,
    parts: &mut Parts,
    io: &mut Io<'_>,
    output: Output,
) -> Option<BlockingWork> {
    match output {
        Output::Callback(callback) => callback(parts, io, ()),
        Output::Run(job) => kind.run(io, job),
        Output::Save(write, stored) => kind.save(io, write, stored),
        Output::Background(work) => return Some(work),
        Output::Overloaded(transaction, refusal) => admission.refuse(io, *transaction, &refusal),
        Output::Condition(group, condition) => {
            kind.engine()?.set_remote_condition(group, condition)
        }
        Output::Register(transaction, work, granted) => {
            parts.get::<Registrar>().register(io, *transaction, work, granted)
        }
        Output::Registered(user) => parts.get::<RegEventWatch>().review(io.cx, &user, io.now),
        Output::Subscribe(id, request, handler) => {
            parts.get::<Subscriber>().subscribe(io, id, *request, handler)
        }
        Output::Refresh(id, request) => parts.get::<Subscriber>().refresh(io, id, request),
        Output::Unsubscribe(id) => parts.get::<Subscriber>().unsubscribe(io, id),
        Output::Serve(new) => parts.get::<Notifier>().accept(io, new.0, *new.1),
        Output::Report(user, report, only) => {
            parts.get::<Notifier>().report(io, user, report, only.as_ref())
        }
        Output::MemberChanged(group, user) => {
            parts.get::<Notifier>().member_changed(io, group, user)
        }
        Output::Notified(user) => release_late_entry(parts, io, &user),
        Output::Request(method, held) => request(kind, parts, io, method, *held),
        Output::LateResponse(late) => parts.get::<Faults>().response(io, late.0, late.1),
        Output::Notify(new) => parts.get::<Faults>().notify(io, &new.0, new.1),
        Output::Terminate(id, reason, retry_after) => {
            parts.get::<Notifier>().terminate(io, id, reason, retry_after)
        }
        Output::Require(needed, known) => parts.get::<PolicyFetch>().when_known(io, needed, known),
        Output::AwaitReceipt(user, group) => parts.get::<Receipts>().expect(io, user, group),
        Output::AwaitedReceipts(user, then) => io.call(then, parts.get::<Receipts>().groups(&user)),
        Output::Message(new) => _ = message(parts, io, *new),
        Output::Propose(new) => {
            let has_subscribed = parts.get::<Notifier>().route_to(io.cx, &new.1.target).is_some();
            RemoteChanges::propose(io, new.0, new.1, has_subscribed);
        }
    }
    None
}

pub fn effect(parts: &mut Parts, io: &mut Io<'_>, effect: Effect<Callback<Stored>>) {
    match effect {
        Effect::Trace(trace) => _ = io.cx.observer.follow(trace),
        Effect::Done(stored, result) => stored(parts, io, result),
        Effect::Report(user, mut report) => {
            if report.kind.is_group() {
                parts.get::<RemoteChanges>().observe(io.cx, &user, &mut report);
            }
            parts.get::<Notifier>().report(io, user, report, None);
        }
        Effect::Bindings(user) => {
            parts.get::<RegEventWatch>().review(io.cx, &user, io.now);
            parts.get::<Notifier>().bindings_changed(io, user);
        }
        Effect::Message(user, client, content) => {
            _ = message(parts, io, delivery::client_message(io.cx, &user, client, content))
        }
        Effect::Ask(user, request) => {
            if !(request.kind.is_group()
                && parts.get::<PolicyFetch>().holds_back(io, &user, &request))
            {
                parts.get::<Owners>().ask(io, user, request);
            }
        }
        Effect::Member(user, report) => parts.get::<Notifier>().report_member(io, user, report),
        Effect::Group(group) => parts.get::<Notifier>().group_changed(io, group),
        Effect::Holders(alias) => parts.get::<Notifier>().holders_changed(io, alias),
        Effect::Announce(group, notice) => parts.get::<LateEntry>().announce(io, &group, &notice),
        Effect::Joined(group, id, clients) => {
            let user = UserKey { service: group.service, id };
            parts.get::<LateEntry>().joined(io, group, &user, clients);
            release_late_entry(parts, io, &user);
        }
    }
}

pub fn document_changed(parts: &mut Parts, io: &mut Io<'_>, change: &gms::Change) {
    if let gms::Change::Policy(PolicyChange::Group(group)) = change {
        parts.get::<Rosters>().review(io, group);
    }
    parts.get::<Notifier>().document_changed(io, change);
}

/// Says how many requests it took.
pub fn message(parts: &mut Parts, io: &mut Io<'_>, message: UserMessage) -> usize {
    let by_subscription = parts.get::<Notifier>().route_to(io.cx, &message.user);
    parts.get::<Delivery>().send(io, message, by_subscription)
}

/// What a client missed follows the NOTIFY that confirms its affiliation (TS 24.379 9.2.2.3.3).
fn release_late_entry(parts: &mut Parts, io: &mut Io<'_>, user: &UserKey) {
    if parts.get::<LateEntry>().holds(user) && !parts.get::<Notifier>().owes_own_status(user) {
        parts.get::<LateEntry>().release(io, user);
    }
}
