//! MESSAGE requests to a user's clients or to its server. Each failure is a decision, and what
//! nobody waits for is sent again after a passing fault.

mod content;
mod late_entry;
mod route;

use std::collections::hash_map::Entry;
use std::sync::Arc;

use foldhash::HashMap;

pub use self::content::client_message;
pub use self::late_entry::LateEntry;
use self::route::Branch;
use super::outgoing::{self, Content};
use super::part::{
    self, Answer, Callback, DeliveryOutcome, Io, Part, Recipients, Route, UserMessage,
};
use super::{forward, retry};
use crate::auth::{Peer, Role};
use crate::engine::UserKey;
use crate::observe::{Decision, Trace};
use crate::policy::Reason;
use crate::sip::{Message, Method, Name, Target, Token};
use crate::time::{Deadlines, Timestamp};

#[derive(Default)]
pub struct Delivery {
    /// What is in flight or waits to be sent, oldest first.
    requests: HashMap<UserKey, Vec<Request>>,
    deadlines: Deadlines<(UserKey, Token)>,
    callers: HashMap<Token, Caller>,
}

/// One MESSAGE, through all its attempts.
#[derive(Clone)]
struct Request {
    id: Token,
    to: Destination,
    content: Content,
    /// Who waits for its outcome, and then decides what follows a failure.
    caller: Option<Token>,
    /// Whether a later MESSAGE has said anew all that this one says.
    is_outdated: bool,
    failures: u8,
    trace: Trace,
}

#[derive(Clone)]
enum Destination {
    /// The user's server, and our function that writes to it.
    Server(Arc<Peer>, Role),
    Clients(Branch),
}

/// Waits for the first 2xx to a message's requests, or for the last failure.
struct Caller {
    answered: Callback<DeliveryOutcome>,
    outstanding: usize,
    outcome: DeliveryOutcome,
}

impl Delivery {
    /// Says how many requests it takes. `fallback` leads to a user none of whose clients has a route.
    pub fn send(
        &mut self,
        io: &mut Io<'_>,
        message: UserMessage,
        fallback: Option<Route>,
    ) -> usize {
        let UserMessage { user, recipients, mut content, server, sent, answered } = message;
        if let Some(info) = &mut content.info {
            info.request_uri = Some(user.id.clone());
        }
        for earlier in self.requests.get_mut(&user).into_iter().flatten() {
            // Late entry repeats to one client what the others may still be owed.
            if earlier.to.overlaps(&recipients) {
                earlier.is_outdated |= !content::outlasts(&mut earlier.content, &content);
            }
        }
        let destinations = match server {
            Some((server, from)) => vec![Destination::Server(server, from)],
            None => {
                let branches = route::branches(io.cx, &user, &recipients, fallback, io.now);
                branches.into_iter().map(Destination::Clients).collect()
            }
        };
        let (count, caller) = (destinations.len(), answered.is_some().then(Token::random));
        if count == 0 {
            record_failure(
                io,
                &user,
                &content,
                Reason::TargetUnreachable,
                "has no client to go to",
                None,
            );
        }
        for to in destinations {
            let (content, trace) = (content.clone(), io.cx.observer.trace());
            self.attempt(
                io,
                &user,
                Request {
                    id: Token::random(),
                    to,
                    content,
                    caller,
                    is_outdated: false,
                    failures: 0,
                    trace,
                },
            );
        }
        sent.into_iter().for_each(|sent| io.call(sent, count));
        let outcome = DeliveryOutcome::Unanswered;
        match answered.zip(caller) {
            Some((answered, _)) if count == 0 => io.call(answered, outcome),
            Some((answered, id)) => {
                _ = self.callers.insert(id, Caller { answered, outstanding: count, outcome })
            }
            None => {}
        }
        count
    }

    fn attempt(&mut self, io: &mut Io<'_>, user: &UserKey, request: Request) {
        let (cx, service, id, key) = (io.cx, user.service, request.id, user.clone());
        let answered =
            part::resume(move |this: &mut Self, io, answer| this.answered(io, &key, id, &answer));
        match &request.to {
            Destination::Clients(Branch { must_wait: true, unsaved_until, .. }) => {
                self.deadlines.reset(&(user.clone(), id), None, *unsaved_until)
            }
            Destination::Clients(Branch {
                route: Route { identity, next_hop, is_proxy, flow },
                ..
            }) => {
                let mut message = outgoing::own_request(
                    cx,
                    Method::Message,
                    identity.as_str(),
                    Role::Participating,
                    service,
                );
                if *is_proxy {
                    message = message.header_joined(Name::Route, &["<", next_hop, ">"]).charged();
                }
                let target = Target { uri: next_hop, flow: *flow };
                io.endpoint.send(
                    request.content.attach_to_message(message, service),
                    target,
                    answered,
                    io.now,
                );
            }
            Destination::Server(server, from) => {
                let message = outgoing::request_to(
                    cx,
                    server,
                    Method::Message,
                    (*from, Role::Participating),
                    service,
                );
                io.send_to_server(
                    Some(server),
                    request.content.attach_to_message(message, service),
                    answered,
                );
            }
        }
        self.requests.entry(user.clone()).or_default().push(request);
    }

    fn answered(&mut self, io: &mut Io<'_>, user: &UserKey, id: Token, answer: &Answer) {
        let Some(mut request) = self.take(user, id) else { return };
        let response = answer.as_ref().ok();
        self.tell_caller(io, request.caller, request.to.outcome_of(response));
        if response.is_some_and(Message::is_success) {
            return;
        }
        let is_unsaved =
            matches!(request.to, Destination::Clients(Branch { unsaved_until: Some(_), .. }));
        let passes = retry::is_passing(answer)
            || is_unsaved && response.and_then(Message::status) == Some(404);
        request.failures += 1;
        let pause = retry::pause(io.cx, request.failures, response)
            .filter(|_| passes && request.caller.is_none() && !request.is_outdated);
        let reason = if passes { Reason::TargetUnreachable } else { Reason::TargetRejected };
        let cause = retry::cause(answer) + if pause.is_some() { ", and is sent again" } else { "" };
        record_failure(io, user, &request.content, reason, &cause, response.map(Message::call_id));
        if let Some(pause) = pause {
            self.deadlines.reset(&(user.clone(), id), None, Some(io.now + pause));
            self.requests.entry(user.clone()).or_default().push(request);
        }
    }

    /// Sends what has waited, to those for whom it is still meant, by the routes that they have now.
    fn resume(&mut self, io: &mut Io<'_>, user: &UserKey, request: Request) {
        let Destination::Clients(Branch { mut clients, .. }) = request.to.clone() else {
            return self.attempt(io, user, request);
        };
        if clients.is_empty() {
            return self.attempt(io, user, request);
        }
        let (state, info) = (io.cx.live.user(user), request.content.info.as_ref());
        if let Some(group) =
            info.filter(|info| !info.is_receipt()).and_then(|info| info.calling_group.as_ref())
        {
            clients.retain(|client| state.holders(group).any(|(holder, _)| holder == client));
        }
        let branches = route::branches(io.cx, user, &Recipients::Only(clients), None, io.now);
        match request.caller.and_then(|id| self.callers.get_mut(&id)) {
            Some(_) if branches.is_empty() => {
                self.tell_caller(io, request.caller, DeliveryOutcome::Unanswered)
            }
            Some(caller) => caller.outstanding += branches.len() - 1,
            None => {}
        }
        for branch in branches {
            self.attempt(
                io,
                user,
                Request {
                    id: Token::random(),
                    to: Destination::Clients(branch),
                    ..request.clone()
                },
            );
        }
    }

    fn tell_caller(&mut self, io: &mut Io<'_>, id: Option<Token>, outcome: DeliveryOutcome) {
        let Some(Entry::Occupied(mut entry)) = id.map(|id| self.callers.entry(id)) else { return };
        let caller = entry.get_mut();
        caller.outstanding -= 1;
        match outcome {
            DeliveryOutcome::Delivered => (caller.outcome, caller.outstanding) = (outcome, 0),
            DeliveryOutcome::Unanswered => {}
            _ => caller.outcome = outcome,
        }
        if caller.outstanding == 0 {
            let Caller { answered, outcome, .. } = entry.remove();
            io.call(answered, outcome);
        }
    }

    fn take(&mut self, user: &UserKey, id: Token) -> Option<Request> {
        let requests = self.requests.get_mut(user)?;
        let request = requests.remove(requests.iter().position(|request| request.id == id)?);
        if requests.is_empty() {
            self.requests.remove(user);
        }
        Some(request)
    }
}

impl Part for Delivery {
    fn next_timeout(&self) -> Option<Timestamp> {
        self.deadlines.next()
    }

    fn expire(&mut self, io: &mut Io<'_>) {
        while let Some((user, id)) = self.deadlines.pop_due(io.now) {
            if let Some(request) = self.take(&user, id).filter(|request| !request.is_outdated) {
                io.cx.observer.follow(request.trace);
                self.resume(io, &user, request);
            }
        }
    }

    fn census(&self) -> Vec<(&'static str, usize)> {
        vec![("messages", self.requests.len() + self.callers.len() + self.deadlines.entries())]
    }
}

impl Destination {
    /// A server passes on its clients' errors, and has errors of its own.
    fn outcome_of(&self, response: Option<&Message>) -> DeliveryOutcome {
        let Some((response, status)) = response.and_then(|it| Some((it, it.status()?))) else {
            return DeliveryOutcome::Unanswered;
        };
        let told = || forward::reason_in(response);
        match (status, self) {
            (..300, _) => DeliveryOutcome::Delivered,
            (408, _) => DeliveryOutcome::Unanswered,
            (_, Self::Clients(_)) => DeliveryOutcome::Refused(status),
            _ if told() == Some(Reason::TargetRejected) => DeliveryOutcome::Refused(status),
            (404, _) => DeliveryOutcome::Barred(Reason::LoggedOff),
            (403, _) => DeliveryOutcome::Barred(told().unwrap_or(Reason::PartnerRefused)),
            _ if forward::refusal_in(response) == Reason::PartnerUnreachable => {
                DeliveryOutcome::Unanswered
            }
            _ => DeliveryOutcome::Refused(status),
        }
    }

    /// Whether a message for these recipients takes this way too.
    fn overlaps(&self, recipients: &Recipients) -> bool {
        match self {
            Self::Clients(Branch { clients, .. }) if !clients.is_empty() => {
                clients.iter().any(|id| recipients.includes(Some(id)))
            }
            _ => true,
        }
    }
}

fn record_failure(
    io: &Io<'_>,
    user: &UserKey,
    content: &Content,
    reason: Reason,
    cause: &str,
    call_id: Option<&str>,
) {
    let failure =
        reason.because(format_args!("the MESSAGE with {} {cause}", content::subject(content)));
    let (group, clause) = (content::group(content), "RFC 3428 4");
    Decision { group, call_id, clause, ..user.decision_for("message-failed", &failure) }
        .record(&io.cx.observer);
}
