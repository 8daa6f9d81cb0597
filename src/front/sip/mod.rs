//! The SIP application server, without sockets or a clock.
//!
//! A request passes [`dispatch`], is read into a command by the file named for its procedure, and
//! waits in the engine as a [`Ticket`] until its change is stored.

mod bodies;
mod call;
mod census;
mod dispatch;
mod headers;
mod inspect;
mod messaging;
mod overload;
mod psi;
mod publish;
mod register;
mod remote;
mod sender;
mod settings;
mod watch;

use std::collections::VecDeque;
use std::sync::Arc;

use foldhash::HashMap;
use tokio::sync::oneshot;

pub use self::bodies::Bodies;
use self::call::{Call, Then};
pub use self::headers::with_accept_contact;
pub use self::inspect::Watching;
pub use self::messaging::changes::Order;
use self::messaging::changes::{Changes, Place};
use self::messaging::negotiate::Asking;
use self::messaging::welcome::Welcomes;
use self::overload::Overload;
use self::psi::Psis;
use self::register::Registering;
use self::remote::{
    Audit, LinkKey, Links, Mirror, Parked, Registrations, Relay, RemoteOrder, Rosters, Tags,
    Upstreams,
};
use self::watch::feed::Feeds;
use self::watch::subscriptions::{Subject, Subscriptions};
use crate::affiliation::controlling::Condition;
use crate::affiliation::participating::{self, Reply};
use crate::auth::{Peers, Role, Verifier};
use crate::config::{AuthMode, Settings, StoreUrl};
use crate::engine::{self, Engine, GroupKey, Job, Live, UserKey, Work};
use crate::front::xcap::relay::InnerRoot;
use crate::gms::{Change, Gms, PolicyChange};
use crate::identity::Service;
use crate::observe::{Observer, Trace};
use crate::policy::{Reason, Refusal};
use crate::sip::{self, Endpoint, Event, Failure, Listener, Message, Token};
use crate::store::{Store, StoreError, Write};
use crate::time::Timestamp;

/// The whole server as a state machine. After any call that takes `now`, its driver empties
/// [`Self::poll_output`], [`Self::poll_commit`] and [`Self::poll_chore`], and sleeps until
/// [`Self::next_timeout`].
pub struct Node {
    settings: Arc<Settings>,
    psis: Psis,
    peers: Arc<Peers>,
    verifier: Arc<Verifier>,
    gms: Arc<Gms>,
    observer: Arc<Observer>,
    endpoint: Endpoint<Sent>,
    engine: Engine<Ticket>,
    subscriptions: Subscriptions,
    registering: HashMap<Token, Registering>,
    feeds: Feeds,
    changes: Changes,
    asking: HashMap<Place, Asking>,
    welcomes: Welcomes,
    upstreams: Upstreams,
    registrations: Registrations,
    links: Links,
    /// The SUBSCRIBEs that wait for another server's answer, with the time that they are granted.
    bridging: HashMap<Token, (Call, u32)>,
    remote_orders: HashMap<Place, RemoteOrder>,
    /// Of the groups that other servers own, those whose status is not normal.
    remote_conditions: HashMap<GroupKey, Condition>,
    audit: Audit,
    tags: Tags,
    inner_root: InnerRoot,
    mirror: Mirror,
    parked: Parked,
    rosters: Rosters,
    chores: VecDeque<Chore>,
    overload: Overload,
    draining: bool,
    standby: bool,
    store_failing: bool,
}

/// Work to be done on the node's thread.
pub type Errand = Box<dyn FnOnce(&mut Node, Timestamp) + Send>;

/// Work that may block, to be done on another thread. It gives the errand that takes its result.
pub type Chore = Box<dyn FnOnce() -> Errand + Send>;

/// Who waits for the engine.
pub(crate) enum Ticket {
    Request(Box<(Call, Then)>),
    /// A REGISTER, for one of its users.
    Registration(Token, UserKey),
    /// A subscription, for its next block of CSeq numbers.
    Reservation(Token),
    /// One target of a change from the admin API.
    Order(Box<(Place, UserKey, participating::Change)>),
    Caller(oneshot::Sender<Result<Reply, Refusal>>),
}

/// What a request of ours was for.
pub(crate) enum Sent {
    Notify(Token),
    /// With the work that a 2xx gives rise to.
    Message(Option<Box<Work>>),
    Proposal(Place),
    Subscribe(Token),
    /// To a group's owner, with its p-id.
    Publish(Box<(LinkKey, Token)>),
    Order(Place),
    Relay(Box<(Call, Relay)>),
}

impl Node {
    /// Takes up whatever `store` holds. With `memory:`, nothing is written to it.
    pub fn restore(
        settings: Arc<Settings>,
        gms: Arc<Gms>,
        verifier: Arc<Verifier>,
        observer: Arc<Observer>,
        listeners: Vec<Listener>,
        store: &Store,
        now: Timestamp,
    ) -> Result<Self, StoreError> {
        let options = participating::Options {
            open: settings.auth.mode == AuthMode::Open,
            notify_pending: settings.affiliation.notify_pending,
            strict_expires: settings.affiliation.strict_expires,
            max_clients: settings.limits.clients_per_user.get(),
            require_location: settings.affiliation.require_location,
            configure_location: settings.location.configure,
            fetches_policy: !settings.system.roles.contains(&Role::Gms),
        };
        let peers = Arc::new(settings.peers());
        let durable = !matches!(settings.store.url, StoreUrl::Memory);
        let mut node = Self {
            psis: Psis::new(&settings),
            endpoint: Endpoint::new(sip::Options {
                t1: settings.sip.t1(),
                tcp_for_large: settings.sip.tcp_for_large_requests,
                transactions: settings.limits.transactions.get(),
                listeners,
                source_for: sip::net::source_for,
            })
            .in_network(&settings.system.domain)
            .observed_by(observer.clone()),
            engine: Engine::new(
                gms.policies().clone(),
                peers.clone(),
                observer.clone(),
                options,
                durable,
            ),
            subscriptions: Subscriptions::default(),
            registering: HashMap::default(),
            feeds: Feeds::default(),
            changes: Changes::default(),
            asking: HashMap::default(),
            welcomes: Welcomes::default(),
            upstreams: Upstreams::default(),
            registrations: Registrations::default(),
            links: Links::default(),
            bridging: HashMap::default(),
            remote_orders: HashMap::default(),
            remote_conditions: HashMap::default(),
            audit: Audit::default(),
            tags: Tags::default(),
            inner_root: InnerRoot::default(),
            mirror: Mirror::default(),
            parked: Parked::default(),
            rosters: Rosters::default(),
            chores: VecDeque::new(),
            peers,
            overload: Overload::default(),
            draining: false,
            standby: false,
            store_failing: false,
            settings,
            verifier,
            gms,
            observer,
        };
        node.follow_rosters(now);
        node.resume_mirror(now);
        node.audit.next = (!node.peers.all.is_empty()).then_some(now);
        node.engine.restore(store, now)?;
        node.settle(now);
        node.subscriptions.restore(store, now)?;
        node.resume_registrations(now);
        Ok(node)
    }

    pub fn handle(&mut self, input: sip::Input, now: Timestamp) {
        if let sip::Input::Message { message, flow, waited } = &input
            && self.shed(message, *flow, *waited, now)
        {
            return;
        }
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
        match change {
            Change::Document(key) => self.document_edited(key, now),
            Change::Policy(change) => {
                if let PolicyChange::Group(group) = change {
                    self.follow_roster(group, now);
                }
                self.reauthorise_after(change, now);
                self.engine.policy_changed(change, now);
            }
        }
        self.settle(now);
    }

    /// Runs a command that did not come by SIP.
    pub fn command(
        &mut self,
        work: Work,
        answer: oneshot::Sender<Result<Reply, Refusal>>,
        now: Timestamp,
    ) {
        if self.draining {
            _ = answer.send(Err(Reason::ShuttingDown.into()));
            return;
        }
        self.engine
            .submit(Job { work, reply_to: Some(Ticket::Caller(answer)), call_id: None }, now);
        self.settle(now);
    }

    pub fn expire(&mut self, now: Timestamp) {
        self.endpoint.expire(now);
        self.engine.expire(now);
        let parts = [
            Self::expire_upstreams,
            Self::expire_registrations,
            Self::expire_links,
            Self::expire_audit,
            Self::expire_mirror,
            Self::expire_rosters,
            Self::expire_changes,
            Self::expire_feeds,
            Self::expire_subscriptions,
            Self::expire_welcomes,
        ];
        for expire in parts {
            self.settle(now);
            expire(self, now);
        }
        self.settle(now);
    }

    pub fn next_timeout(&self) -> Option<Timestamp> {
        let timeouts = [
            self.endpoint.next_timeout(),
            self.engine.next_timeout(),
            self.upstreams.deadlines.next(),
            self.links.deadlines.next(),
            self.audit.next,
            self.registrations.next,
            self.mirror.deadlines.next(),
            self.rosters.deadlines.next(),
            self.changes.deadlines.next(),
            self.feeds.timers.next(),
            self.subscriptions.next_timeout(),
            self.welcomes.deadlines.next(),
        ];
        timeouts.into_iter().flatten().min()
    }

    pub fn poll_chore(&mut self) -> Option<Chore> {
        self.chores.pop_front()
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

    pub fn observer(&self) -> &Arc<Observer> {
        &self.observer
    }

    /// Whether new work is welcome, or why not.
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

    /// Takes the state of the store, which may change with no commit of ours.
    pub fn follow_store(&mut self, is_ours: bool, is_failing: bool) {
        (self.standby, self.store_failing) = (!is_ours, is_failing);
    }

    /// Has each restored subscription ended in its turn, since its dialog leads to another address.
    pub fn disown_subscriptions(&mut self) {
        self.subscriptions.disown();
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
                Some(Event::Outcome(sent, outcome)) => self.answered(sent, &outcome, now),
                None => break,
            }
        }
        self.observer.follow(Trace::default());
    }

    fn answered(&mut self, sent: Sent, outcome: &Result<Message, Failure>, now: Timestamp) {
        match sent {
            Sent::Notify(id) => self.notify_answered(id, outcome, now),
            Sent::Message(then) => self.message_answered(then, outcome, now),
            Sent::Proposal(place) => self.proposal_answered(place, outcome, now),
            Sent::Subscribe(id) => self.subscribe_answered(id, outcome, now),
            Sent::Publish(publish) => self.publish_answered(publish.0, publish.1, outcome, now),
            Sent::Order(place) => self.order_answered(place, outcome, now),
            Sent::Relay(relay) => self.relay_answered(relay.0, relay.1, outcome, now),
        }
    }

    fn release(&mut self, output: engine::Output<Ticket>, now: Timestamp) {
        use engine::Output::*;
        match output {
            Trace(trace) => _ = self.observer.follow(trace),
            Done(Ticket::Request(waiting), result) => {
                self.resume(waiting.0, waiting.1, result, now)
            }
            Done(Ticket::Registration(id, user), result) => self.registered(id, user, result, now),
            Done(Ticket::Reservation(id), result) => self.saved(id, result.is_ok(), now),
            Done(Ticket::Order(order), result) => {
                self.changed_for(order.0, &order.1, &order.2, result, now)
            }
            Done(Ticket::Caller(caller), result) => _ = caller.send(result),
            Report(user, mut report) => {
                self.follow_changes(&user, &mut report);
                self.report(&Subject::Status(user), report, None, now);
            }
            Bindings(user) => {
                self.follow_registrations(&user, now);
                self.changed(&Subject::Settings(user.clone()), now);
                self.reauthorise(&Subject::Watcher(user), now);
            }
            Message(user, client, message) => {
                _ = self.post_letter(&user, client.as_ref(), message, now)
            }
            Ask(user, request) => self.ask_owner(user, request, now),
            Member(user, report) => self.report_stay(user, report, now),
            Group(group) => self.group_changed(group, true, now),
            Announce(group, notice) => self.announce(&group, &notice, now),
            Joined(group, id, clients) => {
                let user = UserKey { service: group.service, id };
                self.welcome(group, &user, clients, now)
            }
        }
    }

    /// Cuts off the watchers whose right an edit has taken away.
    fn reauthorise_after(&mut self, change: &PolicyChange, now: Timestamp) {
        match change {
            PolicyChange::Profile(service, user) => {
                self.reauthorise(&Subject::Watcher(UserKey::new(*service, user)), now)
            }
            PolicyChange::Group(group) => {
                for group in Service::ALL.map(|service| GroupKey::new(service, group)) {
                    self.reauthorise(&Subject::Group(group.clone()), now);
                    self.group_changed(group, false, now);
                }
            }
        }
    }

    fn is_open(&self) -> bool {
        self.settings.auth.mode == AuthMode::Open
    }
}
