//! The SIP application server, without sockets or a clock.
//!
//! A request passes [`dispatch`], is read into a command by the file named for its procedure, and
//! waits in the engine as a [`Ticket`] until its change is stored.

mod bodies;
mod call;
mod dispatch;
mod notify;
mod psi;
mod publish;
mod register;
mod sender;
mod settings;
mod status;
mod subscribe;
mod subscriptions;

use std::sync::Arc;
use std::time::Duration;

use foldhash::HashMap;
use tokio::sync::oneshot;

use self::call::{Call, Then};
use self::psi::Psis;
use self::register::Registering;
use self::subscriptions::{Subject, Subscriptions};
use crate::affiliation::participating::{self, Command, Reply};
use crate::auth::Verifier;
use crate::config::{AuthMode, Settings};
use crate::engine::{self, Engine, Job, Live, UserKey};
use crate::gms::{Change, Gms, PolicyChange};
use crate::policy::{Reason, Refusal};
use crate::sip::{self, Endpoint, Event, Listener, Token};
use crate::store::{Store, StoreError, Write};
use crate::time::Timestamp;

/// The whole server as a state machine. After any call that takes `now`, its driver empties
/// [`Self::poll_output`] and [`Self::poll_commit`], and sleeps until [`Self::next_timeout`].
pub struct Node {
    settings: Arc<Settings>,
    psis: Psis,
    verifier: Arc<Verifier>,
    gms: Arc<Gms>,
    endpoint: Endpoint<Sent>,
    engine: Engine<Ticket>,
    subscriptions: Subscriptions,
    registering: HashMap<Token, Registering>,
    draining: bool,
    store_failing: bool,
}

/// Who waits for the engine.
enum Ticket {
    Request(Box<(Call, Then)>),
    /// A REGISTER, for one of its users.
    Registration(Token, UserKey),
    /// A subscription, for its next block of CSeq numbers.
    Reservation(Token),
    Caller(oneshot::Sender<Result<Reply, Refusal>>),
}

/// What a request of ours was for.
enum Sent {
    Notify(Token),
}

impl Node {
    /// Takes up whatever `store` holds. Unless `durable`, nothing is written to it.
    pub fn restore(
        settings: Arc<Settings>,
        gms: Arc<Gms>,
        verifier: Arc<Verifier>,
        listeners: Vec<Listener>,
        (store, durable): (&Store, bool),
        now: Timestamp,
    ) -> Result<Self, StoreError> {
        let options = participating::Options {
            open: settings.auth.mode == AuthMode::Open,
            notify_pending: settings.affiliation.notify_pending,
            strict_expires: settings.affiliation.strict_expires,
            max_clients: settings.limits.clients_per_user.get(),
        };
        let mut node = Self {
            psis: Psis::new(&settings),
            endpoint: Endpoint::new(sip::Options {
                t1: settings.sip.t1(),
                tcp_for_large: settings.sip.tcp_for_large_requests,
                transactions: settings.limits.transactions.get(),
                listeners,
                source_for: sip::net::source_for,
            }),
            engine: Engine::new(gms.policies().clone(), options, durable),
            subscriptions: Subscriptions::default(),
            registering: HashMap::default(),
            draining: false,
            store_failing: false,
            settings,
            verifier,
            gms,
        };
        node.engine.restore(store, now)?;
        node.settle(now);
        node.subscriptions.restore(store, now)?;
        Ok(node)
    }

    pub fn handle(&mut self, input: sip::Input, now: Timestamp) {
        self.endpoint.handle(input, now);
        self.settle(now);
    }

    /// Takes the result of the batch that [`Self::poll_commit`] gave.
    pub fn committed(&mut self, result: &Result<(), StoreError>, now: Timestamp) {
        self.store_failing = result.is_err();
        self.engine.committed(result, now);
        self.settle(now);
    }

    pub fn document_changed(&mut self, change: &Change, now: Timestamp) {
        if let Change::Policy(change) = change {
            if let PolicyChange::Profile(service, user) = change {
                self.reauthorise(&Subject::Watcher(UserKey::new(*service, user)), now);
            }
            self.engine.policy_changed(change, now);
        }
        self.settle(now);
    }

    /// Runs a command that did not come by SIP.
    pub fn command(
        &mut self,
        key: UserKey,
        command: Command,
        answer: oneshot::Sender<Result<Reply, Refusal>>,
        now: Timestamp,
    ) {
        if self.draining {
            _ = answer.send(Err(Reason::ShuttingDown.into()));
            return;
        }
        self.engine.submit(
            key,
            Job { command, ticket: Some(Ticket::Caller(answer)), call_id: None },
            now,
        );
        self.settle(now);
    }

    pub fn expire(&mut self, now: Timestamp) {
        self.endpoint.expire(now);
        self.engine.expire(now);
        self.settle(now);
        self.expire_subscriptions(now);
        self.settle(now);
    }

    pub fn next_timeout(&self) -> Option<Timestamp> {
        let timeouts = [
            self.endpoint.next_timeout(),
            self.engine.next_timeout(),
            self.subscriptions.next_timeout(),
        ];
        timeouts.into_iter().flatten().min()
    }

    pub fn poll_output(&mut self) -> Option<sip::Output> {
        self.endpoint.poll_output()
    }

    /// The next batch to store. There is no other until [`Self::committed`].
    pub fn poll_commit(&mut self) -> Option<Vec<Write>> {
        self.engine.poll_commit()
    }

    pub fn live(&self) -> &Arc<Live> {
        self.engine.live()
    }

    pub fn gms(&self) -> &Arc<Gms> {
        &self.gms
    }

    /// Whether new work is welcome, or why not.
    pub fn readiness(&self) -> Result<(), Refusal> {
        match (self.draining, self.store_failing) {
            (true, _) => Err(Reason::ShuttingDown.into()),
            (_, true) => {
                Err(Reason::StoreFailed.because("the last commit failed; the log has the cause"))
            }
            _ => Ok(()),
        }
    }

    /// From now on new requests get 503, and what is under way is finished.
    pub fn drain(&mut self) {
        self.draining = true;
    }

    /// While draining: whether any change is unstored, and whether any request of ours is unanswered.
    pub fn unfinished(&self, now: Timestamp) -> Option<(bool, bool)> {
        self.draining.then(|| (self.engine.backlog(now).0 > 0, self.endpoint.is_waiting()))
    }

    /// Acts on all that the engine and the endpoint have to say. The engine goes first, so that a
    /// request never sees a state whose reports are still to come.
    fn settle(&mut self, now: Timestamp) {
        loop {
            if let Some(output) = self.engine.poll_output() {
                self.release(output, now);
                continue;
            }
            match self.endpoint.poll_event() {
                Some(Event::Request(request)) => self.dispatch(request, now),
                Some(Event::Outcome(Sent::Notify(id), outcome)) => {
                    self.notify_answered(id, &outcome, now)
                }
                None => return,
            }
        }
    }

    fn release(&mut self, output: engine::Output<Ticket>, now: Timestamp) {
        match output {
            engine::Output::Done(Ticket::Request(waiting), result) => {
                self.resume(waiting.0, waiting.1, result, now)
            }
            engine::Output::Done(Ticket::Registration(id, user), result) => {
                self.registered(id, user, result, now)
            }
            engine::Output::Done(Ticket::Reservation(id), result) => {
                self.saved(id, result.is_ok(), now)
            }
            engine::Output::Done(Ticket::Caller(caller), result) => _ = caller.send(result),
            engine::Output::Report(user, report) => self.report(user, &report, now),
            engine::Output::Bindings(user) => {
                self.changed(&Subject::Settings(user.clone()), now);
                self.reauthorise(&Subject::Watcher(user), now);
            }
            engine::Output::Roster(_) => {}
        }
    }

    fn is_open(&self) -> bool {
        self.settings.auth.mode == AuthMode::Open
    }

    fn queue_limit(&self) -> Duration {
        let configured =
            self.settings.limits.queue_ms.map(|ms| Duration::from_millis(ms.get().into()));
        configured.unwrap_or(self.settings.sip.t1())
    }
}
