//! The node: holds the parts, and passes inputs and outputs among them.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::Arc;

use tokio::sync::oneshot;

use super::admission::Admission;
use super::context::Context;
use super::faults::{FaultRule, Faults, InjectedFault};
use super::kind::Kind;
use super::notifier::{Notifier, SubscriptionSummary};
use super::part::{Answer, BlockingWork, Callback, Io, Output, Parts, Stored};
use super::policy_fetch::{Fetcher, PolicyFetch};
use super::remote_change::{ChangeHistory, ChangeRequest, RemoteChanges};
use super::transaction::Transaction;
use super::{delivery, part, routes};
use crate::affiliation::participating::{Change, ClientMessage};
use crate::auth::Verifier;
use crate::config::Settings;
use crate::engine::{Live, UserKey, Work};
use crate::front::inspect::SipInspector;
use crate::front::xcap::relay::InnerRoot;
use crate::gms::Gms;
use crate::identity::{Service, UserId};
use crate::observe::{Observer, Trace};
use crate::policy::{Reason, Refusal};
use crate::sip::{Endpoint, Listener};
use crate::store::{Store, StoreError, Write};
use crate::time::Timestamp;
use crate::{gms, parallel, sip, store};

/// The whole server as a state machine. After any call that takes `now`, its driver empties
/// [`Self::poll_output`], [`Self::poll_commit`] and [`Self::poll_background`], and sleeps until
/// [`Self::next_timeout`].
pub struct Node {
    cx: Context,
    endpoint: Endpoint<Callback<Answer>>,
    admission: Admission,
    /// `None` while findings are off.
    inspector: Option<SipInspector>,
    kind: Kind,
    parts: Parts,
    outputs: Vec<(Trace, Output)>,
    background: VecDeque<BlockingWork>,
}

/// Work to be done on the node's thread.
pub type Task = Box<dyn FnOnce(&mut Node, Timestamp) + Send>;

impl Node {
    /// Takes up whatever `store` holds. With `memory:`, nothing is written to it. Until
    /// [`Self::resume`] the node takes only [`Self::follow`].
    pub fn load(
        settings: Arc<Settings>,
        gms: Arc<Gms>,
        verifier: Arc<Verifier>,
        observer: Arc<Observer>,
        listeners: Vec<Listener>,
        store: &Store,
        now: Timestamp,
    ) -> Result<Self, StoreError> {
        let cx = Context::new(settings, gms, verifier, observer, listeners);
        let mut notifier = Notifier::default();
        let (kind, loaded) =
            parallel::join(|| Kind::load(&cx, store, now), || notifier.load(store));
        let (endpoint, kind) = (cx.endpoint(), loaded.and(kind)?);
        let (admission, parts, outputs, background) = Default::default();
        let inspector = SipInspector::new(&cx.settings, &cx.observer, &cx.live);
        let mut node =
            Self { cx, endpoint, admission, inspector, kind, parts, outputs, background };
        *node.parts.get() = notifier;
        Ok(node)
    }

    /// Takes one record as the active node has written or deleted it.
    pub fn follow(&mut self, write: &Write, now: Timestamp) -> Result<(), StoreError> {
        match (write.kind, self.kind.engine()) {
            (store::Kind::Subscription, _) => self.parts.get::<Notifier>().follow(write),
            (_, engine) => engine.map_or(Ok(()), |engine| engine.follow(write, now)),
        }
    }

    /// Begins to serve. With `review_at_once`, all state is first held against the policy. With
    /// `has_moved`, each subscription is ended in its turn, since its dialog leads to another address.
    pub fn resume(&mut self, review_at_once: bool, has_moved: bool, now: Timestamp) {
        let mut notifier = std::mem::take(self.parts.get::<Notifier>());
        notifier.resume(has_moved, now);
        self.parts = routes::parts(&self.cx, notifier.into(), now);
        self.kind.engine().into_iter().for_each(|engine| engine.resume(review_at_once, now));
        self.settle(now);
    }

    pub fn handle(&mut self, input: sip::Input, now: Timestamp) {
        let (mut io, _, kind, admission) = self.split(now);
        if !admission.shed(&mut io, &input, kind.backlog(now)) {
            self.inspector.iter_mut().for_each(|inspector| inspector.received(&input, now));
            self.endpoint.handle(input, now);
            self.settle(now);
        }
    }

    /// Takes the result of the batch that [`Self::poll_commit`] gave.
    pub fn committed(&mut self, result: &Result<(), StoreError>, now: Timestamp) {
        let (mut io, _, kind, admission) = self.split(now);
        admission.store_failing = result.is_err();
        kind.committed(&mut io, result);
        self.settle(now);
    }

    pub fn document_changed(&mut self, change: &gms::Change, now: Timestamp) {
        let (mut io, parts, ..) = self.split(now);
        routes::document_changed(parts, &mut io, change);
        self.flush(now);
        if let (gms::Change::Policy(change), Some(engine)) = (change, self.kind.engine()) {
            engine.policy_changed(change, now);
        }
        self.settle(now);
    }

    /// Runs a command that did not come by SIP.
    pub fn command(&mut self, work: Work, answer: oneshot::Sender<Stored>, now: Timestamp) {
        if self.admission.draining {
            _ = answer.send(Err(Reason::ShuttingDown.into()));
            return;
        }
        self.step(now, |_, io| {
            io.run_then(work, None, part::then(|_, stored| _ = answer.send(stored)))
        });
    }

    /// Carries out a change from the admin API, and answers once local owners have.
    pub fn change(
        &mut self,
        service: Service,
        negotiated: bool,
        targets: Vec<(UserId, Change)>,
        answer: oneshot::Sender<Result<ChangeRequest, Refusal>>,
        now: Timestamp,
    ) {
        if self.admission.draining {
            _ = answer.send(Err(Reason::ShuttingDown.into()));
            return;
        }
        let changes = self.parts.get::<RemoteChanges>();
        let ids = changes.open(service, negotiated, targets.len(), Some(answer), now);
        for (id, (user, change)) in ids.zip(targets) {
            self.cx.observer.follow(self.cx.observer.trace_or_new());
            let user = UserKey { service, id: user };
            self.step(now, |parts, io| {
                let has_subscribed = parts.get::<Notifier>().route_to(io.cx, &user).is_some();
                parts.get::<RemoteChanges>().start(io, id, user, change, has_subscribed);
            });
        }
    }

    /// Asks each of a user's clients where it is (TS 24.379 13.2.3.1), and says how many were asked.
    pub fn request_location(&mut self, user: &UserKey, now: Timestamp) -> usize {
        let message =
            delivery::client_message(&self.cx, user, None, ClientMessage::LocationRequest);
        self.step(now, |parts, io| routes::message(parts, io, message))
    }

    /// Fails if too many are set.
    pub fn add_fault(&mut self, fault: InjectedFault, now: Timestamp) -> Result<(), String> {
        self.cx.observer.follow(self.cx.observer.trace_or_new());
        self.step(now, |parts, io| {
            let standing = parts.get::<Notifier>().standing();
            parts.get::<Faults>().add(io, fault, &standing)
        })
    }

    pub fn faults(&self) -> Vec<FaultRule> {
        self.parts.find().map(Faults::rules).unwrap_or_default()
    }

    pub fn clear_faults(&mut self) {
        self.parts.get::<Faults>().clear();
    }

    pub fn expire(&mut self, now: Timestamp) {
        self.endpoint.expire(now);
        if let Some(engine) = self.kind.engine() {
            engine.expire(now);
        }
        self.settle(now);
        for at in 0..self.parts.0.len() {
            self.step(now, |parts, io| parts.0[at].expire(io));
        }
    }

    pub fn next_timeout(&self) -> Option<Timestamp> {
        let parts = self.parts.0.iter().map(|part| part.next_timeout());
        parts.chain([self.endpoint.next_timeout(), self.kind.next_timeout()]).flatten().min()
    }

    /// Work that may block, for another thread. It gives the task that takes its result.
    pub fn poll_background(&mut self) -> Option<impl FnOnce() -> Task + Send + use<>> {
        let work = self.background.pop_front()?;
        Some(move || -> Task {
            let done = work();
            Box::new(|node, now| node.step(now, |parts, io| done(parts, io, ())))
        })
    }

    pub fn poll_output(&mut self) -> Option<sip::Output> {
        let output = self.endpoint.poll_output()?;
        self.inspector.iter_mut().for_each(|inspector| inspector.sent(&output));
        Some(output)
    }

    /// The next batch to store. There is no other until [`Self::committed`].
    pub fn poll_commit(&mut self) -> Option<Vec<Write>> {
        self.kind.poll_commit()
    }

    pub fn live(&self) -> &Arc<Live> {
        &self.cx.live
    }

    pub fn gms(&self) -> &Arc<Gms> {
        &self.cx.gms
    }

    pub fn observer(&self) -> &Arc<Observer> {
        &self.cx.observer
    }

    /// At a gateway, where the inner GMS serves its documents.
    pub fn inner_root(&self) -> InnerRoot {
        self.cx.topology_hiding.as_ref().map(|hiding| hiding.inner_root.clone()).unwrap_or_default()
    }

    /// Gives the node its way to other XCAP servers.
    pub fn fetch_with(&mut self, fetcher: Fetcher) {
        self.parts.get::<PolicyFetch>().fetch_with(fetcher);
    }

    /// The changes for other users that are remembered.
    pub fn changes(&mut self) -> &ChangeHistory {
        self.parts.get::<RemoteChanges>().history()
    }

    pub fn subscription_count(&self) -> usize {
        self.parts.find().map_or(0, Notifier::count)
    }

    /// Those with these numbers, which run from 0 to [`Self::subscription_count`].
    pub fn subscriptions(&mut self, numbers: Range<usize>) -> Vec<SubscriptionSummary> {
        self.parts.get::<Notifier>().summaries(numbers)
    }

    /// How many changes wait to be stored.
    pub fn queue_depth(&self, now: Timestamp) -> usize {
        self.kind.backlog(now).0
    }

    /// Whether new work is taken, or why not.
    pub fn readiness(&self) -> Result<(), Refusal> {
        self.admission.readiness()
    }

    /// Takes the state of the store, which may change with no commit of ours.
    pub fn follow_store(&mut self, is_ours: bool, is_failing: bool) {
        (self.admission.standby, self.admission.store_failing) = (!is_ours, is_failing);
    }

    /// From now on new requests get 503, and what is under way is finished.
    pub fn drain(&mut self) {
        self.admission.draining = true;
    }

    /// While draining: whether any change is unstored, and whether any request of ours is unanswered.
    pub fn unfinished(&self, now: Timestamp) -> Option<(bool, bool)> {
        self.admission.draining.then(|| (self.queue_depth(now) > 0, self.endpoint.is_waiting()))
    }

    /// The tables that are not empty, each with its number of entries. A leak shows in them.
    pub fn census(&self) -> Vec<(&'static str, usize)> {
        let parts = self.parts.0.iter().flat_map(|part| part.census());
        let all = parts
            .chain([("transactions", self.endpoint.entries())])
            .chain(self.kind.census())
            .chain(self.cx.live.census());
        all.filter(|(_, entries)| *entries > 0).collect()
    }

    fn split(&mut self, now: Timestamp) -> (Io<'_>, &mut Parts, &mut Kind, &mut Admission) {
        let Self { cx, endpoint, outputs, parts, kind, admission, .. } = self;
        (Io { cx, now, endpoint, outputs }, parts, kind, admission)
    }

    fn step<R>(&mut self, now: Timestamp, step: impl FnOnce(&mut Parts, &mut Io<'_>) -> R) -> R {
        let (mut io, parts, ..) = self.split(now);
        let result = step(parts, &mut io);
        self.settle(now);
        result
    }

    /// Acts on all that the parts, the engine and the endpoint have to say, in that order. So a
    /// request never sees a state whose reports are still to come.
    fn settle(&mut self, now: Timestamp) {
        self.inspector.iter_mut().for_each(|inspector| inspector.advance(now));
        loop {
            self.flush(now);
            let Self { cx, endpoint, outputs, parts, kind, admission, inspector, .. } = self;
            let mut io = Io { cx, now, endpoint, outputs };
            if let Some(output) = kind.poll_output() {
                routes::effect(parts, &mut io, output);
                continue;
            }
            match io.endpoint.poll_event() {
                Some(sip::Event::Request(request)) => {
                    let mut admitted = admission.admit(&io, &request, kind.backlog(now));
                    if let Some(inspector) = inspector {
                        admitted = inspector.request(&request, admitted, now);
                    }
                    match admitted {
                        Ok(method) => routes::admitted(kind, parts, &mut io, method, request),
                        Err(refusal) => {
                            admission.refuse(&mut io, Transaction::new(request), &refusal)
                        }
                    }
                }
                Some(sip::Event::Outcome(answered, answer)) => answered(parts, &mut io, answer),
                None => break,
            }
        }
        self.cx.observer.follow(Trace::default());
    }

    /// Routes the outputs of the last step depth first, which is the order of nested calls.
    fn flush(&mut self, now: Timestamp) {
        let interrupted = self.cx.observer.trace();
        self.outputs.reverse();
        while let Some((trace, output)) = self.outputs.pop() {
            let later = self.outputs.len();
            self.cx.observer.follow(trace);
            let (mut io, parts, kind, admission) = self.split(now);
            let blocking = routes::output(admission, kind, parts, &mut io, output);
            self.background.extend(blocking);
            self.outputs[later..].reverse();
        }
        self.cx.observer.follow(interrupted);
    }
}
