//! What a part of the node is, and all that it can do besides changing its own state.
//!
//! A part calls no other. It emits an [`Output`], and says with a [`Callback`] how it goes on when
//! the answer comes.

mod output;

use std::any::Any;
use std::sync::Arc;

pub use self::output::{
    Action, BlockingWork, DeliveryOutcome, EventHandler, Notify, Output, Proposal, Recipients,
    Route, Served, SubscriptionEvent, UserMessage,
};
use super::context::Context;
use super::topic::SubscribeRequest;
use super::transaction::Transaction;
use crate::affiliation::participating::Reply;
use crate::auth::Peer;
use crate::engine::{Job, Work};
use crate::observe::Trace;
use crate::policy::{Reason, Refusal};
use crate::sip::{Endpoint, Failure, Message, Request, Response, Target, Token};
use crate::store::Write;
use crate::time::Timestamp;

/// The state of one job, with its own deadlines.
pub trait Part: Any + Send {
    fn next_timeout(&self) -> Option<Timestamp> {
        None
    }

    /// Does what is due at `io.now`, which may be nothing.
    fn expire(&mut self, _io: &mut Io<'_>) {}

    /// Each of its tables with its number of entries, by which a leak shows.
    fn census(&self) -> Vec<(&'static str, usize)> {
        Vec::new()
    }
}

/// The parts of one node, one of each type. A part is made when it is first used.
#[derive(Default)]
pub struct Parts(pub Vec<Box<dyn Part>>);

/// How work goes on when the result `R` has come. [`then`] and [`resume`] make one.
pub type Callback<R> = Box<dyn FnOnce(&mut Parts, &mut Io<'_>, R) + Send>;

/// The result of a command, or of storing a record.
pub type Stored = Result<Reply, Refusal>;

/// The final response to a request of ours, or why none came.
pub type Answer = Result<Message, Failure>;

/// The inputs and outputs of a part during one step.
pub struct Io<'a> {
    pub cx: &'a Context,
    pub now: Timestamp,
    pub endpoint: &'a mut Endpoint<Callback<Answer>>,
    pub outputs: &'a mut Vec<(Trace, Output)>,
}

impl Parts {
    pub fn find<P: Part>(&self) -> Option<&P> {
        self.0.iter().find_map(|part| (&**part as &dyn Any).downcast_ref())
    }

    pub fn get<P: Part + Default>(&mut self) -> &mut P {
        let at =
            self.0.iter().position(|part| (&**part as &dyn Any).is::<P>()).unwrap_or_else(|| {
                self.0.push(Box::<P>::default());
                self.0.len() - 1
            });
        (&mut *self.0[at] as &mut dyn Any).downcast_mut().expect("the part there is of this type")
    }
}

/// A callback that needs no part's state.
pub fn then<R>(step: impl FnOnce(&mut Io<'_>, R) + Send + 'static) -> Callback<R> {
    Box::new(|_, io, result| step(io, result))
}

/// A callback into the part that makes it.
pub fn resume<P: Part + Default, R>(
    step: impl FnOnce(&mut P, &mut Io<'_>, R) + Send + 'static,
) -> Callback<R> {
    Box::new(|parts, io, result| step(parts.get(), io, result))
}

impl Io<'_> {
    /// Outputs are acted on in order when this step ends, each with all that it leads to.
    pub fn emit(&mut self, output: Output) {
        self.outputs.push((self.cx.observer.trace(), output));
    }

    /// Calls back as an output, and so after those that were emitted before.
    pub fn call<R: Send + 'static>(&mut self, callback: Callback<R>, result: R) {
        self.emit(Output::Callback(Box::new(|parts, io, ()| callback(parts, io, result))));
    }

    /// Runs a command that nobody waits for. It is retried until it is stored.
    pub fn run(&mut self, work: Work) {
        self.emit(Output::Run(Job { work, reply_to: None, call_id: None }));
    }

    pub fn run_then(&mut self, work: Work, call_id: Option<&str>, stored: Callback<Stored>) {
        self.emit(Output::Run(Job {
            work,
            reply_to: Some(stored),
            call_id: call_id.map(Into::into),
        }));
    }

    /// Stores a record of the part's own with the next batch.
    pub fn save(&mut self, record: impl FnOnce() -> Write, stored: Callback<Stored>) {
        self.emit(Output::Save(self.cx.is_durable().then(record), stored));
    }

    /// Goes on with a request as its reader has decided.
    pub fn act(&mut self, transaction: Transaction, action: Result<Action, Refusal>) {
        match action {
            Ok(Action::Proceed(next)) => next(self, transaction, ()),
            Ok(Action::Run(work, next)) => {
                let request = transaction.request.message();
                let stored = then(|io, stored: Stored| match stored {
                    Ok(reply) => next(io, transaction, reply),
                    Err(refusal) => io.refuse(transaction, &refusal),
                });
                self.run_then(work, Some(request.call_id()), stored);
            }
            Ok(Action::Register(work, granted)) => {
                self.emit(Output::Register(transaction.into(), work, granted))
            }
            Err(refusal) => self.refuse(transaction, &refusal),
        }
    }

    pub fn respond(&mut self, transaction: Transaction, response: &Response) {
        match transaction.request.is_answered_late {
            true => self.emit(Output::LateResponse((transaction.request, response.clone()).into())),
            false => self.endpoint.respond(transaction.request, response, self.now),
        }
    }

    pub fn refuse(&mut self, transaction: Transaction, refusal: &Refusal) {
        transaction.record_refusal(&self.cx.observer, refusal.reason, refusal.detail());
        let response = transaction.refusal_response(&self.cx.settings, refusal);
        match refusal.reason {
            Reason::Untrusted | Reason::UnknownSystem => {
                self.endpoint.respond_statelessly(transaction.request, &response)
            }
            _ => self.respond(transaction, &response),
        }
    }

    /// `None` is the server inside a gateway.
    pub fn send_to_server(
        &mut self,
        server: Option<&Peer>,
        request: Request,
        answered: Callback<Answer>,
    ) {
        let (uri, side) = self.cx.next_hop(server, request.uri());
        let (name, target) =
            (server.map(|server| server.name.as_str()), Target::from_listener(&uri, side));
        self.endpoint.send_to(name, request, target, answered, self.now);
    }

    /// Subscribes at another server. `handler` gets the events, with the ID that this returns.
    pub fn subscribe<P: Part + Default>(
        &mut self,
        request: SubscribeRequest,
        handler: impl Fn(&mut P, &mut Io<'_>, Token, SubscriptionEvent) + Send + Sync + 'static,
    ) -> Token {
        let id = Token::random();
        let handler: EventHandler =
            Arc::new(move |parts, io, event| handler(parts.get(), io, id, event));
        self.emit(Output::Subscribe(id, request.into(), handler));
        id
    }
}
