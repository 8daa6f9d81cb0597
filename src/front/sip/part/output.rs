//! What readers and parts ask of each other. These are the only types that they share.

use std::sync::Arc;

use compact_str::CompactString;

use super::{Answer, Callback, Io, Parts, Stored};
use crate::affiliation::controlling::Condition;
use crate::affiliation::participating::{Change, Reply, Report};
use crate::auth::{Peer, Role};
use crate::engine::{GroupKey, Job, UserKey, Work};
use crate::front::sip::context::Context;
use crate::front::sip::outgoing::Content;
use crate::front::sip::topic::{NewSubscription, SubscribeRequest};
use crate::front::sip::transaction::Transaction;
use crate::gms::RemoteResource;
use crate::identity::{ClientId, Flow, GroupId, PublicId, UserId};
use crate::policy::{Reason, Refusal};
use crate::sip::{Incoming, Message, Method, Request, Response, Target, TerminationReason, Token};
use crate::store::Write;

/// What a request comes to once it is read.
pub enum Action {
    /// Runs a command, and goes on when its change is stored. If it is refused, so is the request.
    Run(Work, Next<Reply>),
    /// Runs all the work of a REGISTER, and then grants these seconds or refuses it.
    Register(Vec<Work>, Result<u32, Refusal>),
    /// Goes on at once.
    Proceed(Next<()>),
}

type Next<R> = Box<dyn FnOnce(&mut Io<'_>, Transaction, R) + Send>;

pub enum Output {
    Callback(Callback<()>),
    Run(Job<Callback<Stored>>),
    /// With no store there is no record, but the answer still comes in its turn.
    Save(Option<Write>, Callback<Stored>),
    Background(BlockingWork),
    /// A request is refused because too much is queued.
    Overloaded(Box<Transaction>, Refusal),
    /// What the owner of a group on another server says of its status.
    Condition(GroupKey, Condition),

    Register(Box<Transaction>, Vec<Work>, Result<u32, Refusal>),
    /// A user's registrations may have changed.
    Registered(UserKey),

    /// A subscription of our own, at another server.
    Subscribe(Token, Box<SubscribeRequest>, EventHandler),
    /// Asks for its state again, on new terms if there are any.
    Refresh(Token, Option<Box<SubscribeRequest>>),
    Unsubscribe(Token),

    /// A subscription for us to serve.
    Serve(Box<(Transaction, Box<NewSubscription>)>),
    /// A report on a user, for the subscriptions of one watcher if that is given.
    Report(UserKey, Report, Option<UserId>),
    /// What a remote user's server sees of a group may have changed.
    MemberChanged(GroupKey, UserId),
    /// A NOTIFY has left for this watcher.
    Notified(UserKey),

    Message(Box<UserMessage>),
    Propose(Box<(Transaction, Proposal)>),
    /// A user's alert or cancellation leaves for the owner of this group.
    AwaitReceipt(UserKey, GroupId),
    /// Asks for the groups whose owners may still send a user a receipt.
    AwaitedReceipts(UserKey, Callback<Vec<GroupId>>),
    /// Goes on once these documents of another GMS are here, or cannot be had.
    Require(Vec<RemoteResource>, Callback<Result<(), Refusal>>),

    /// A request that a fault has held is now to be carried out.
    Request(Method, Box<Incoming>),
    /// A response that a fault is to hold.
    LateResponse(Box<(Incoming, Response)>),
    /// While faults are on, each NOTIFY leaves this way.
    Notify(Box<(Served, Notify)>),
    /// Ends a subscription that we serve, and may say after how many seconds to try again.
    Terminate(Token, TerminationReason, Option<u16>),
}

/// Work for another thread, which gives the callback that takes its result.
pub type BlockingWork = Box<dyn FnOnce() -> Callback<()> + Send>;

pub type EventHandler = Arc<dyn Fn(&mut Parts, &mut Io<'_>, SubscriptionEvent) + Send + Sync>;

/// What comes of a subscription of our own.
pub enum SubscriptionEvent {
    /// A SUBSCRIBE was answered with a 2xx.
    Accepted,
    Notified(Arc<Message>),
    /// It is over, by this response or NOTIFY if by any.
    Ended(Option<Arc<Message>>),
}

/// What a fault knows a subscription by.
pub struct Served {
    pub id: Token,
    pub watcher: UserKey,
    pub event: CompactString,
    pub call_id: CompactString,
    pub is_ending: bool,
}

/// A NOTIFY that is ready to leave.
pub struct Notify {
    pub request: Request,
    /// The subscriber, if it is a server.
    pub server: Option<Box<str>>,
    pub next_hop: CompactString,
    pub flow: Option<Flow>,
    pub answered: Callback<Answer>,
}

/// A MESSAGE for a user.
pub struct UserMessage {
    pub user: UserKey,
    pub recipients: Recipients,
    pub content: Content,
    /// The server that serves the user, unless it is this one, and our function that writes to it.
    pub server: Option<(Arc<Peer>, Role)>,
    /// Is told how many requests have left.
    pub sent: Option<Callback<usize>>,
    pub answered: Option<Callback<DeliveryOutcome>>,
}

/// Which of a user's clients a MESSAGE is for.
#[derive(Clone)]
pub enum Recipients {
    All,
    Only(Vec<ClientId>),
    /// The client that sent a request. In open mode it may not be known by name yet.
    Sender(ClientId),
}

/// How the requests for one [`UserMessage`] fared, taken together.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum DeliveryOutcome {
    /// One of them got a 2xx.
    Delivered,
    /// None did, and this was the last error response.
    Refused(u16),
    /// The user's server refused it for this reason, and asked no client.
    Barred(Reason),
    Unanswered,
}

/// Where a MESSAGE for one client, or for all behind one core, is sent.
#[derive(Clone, PartialEq)]
pub struct Route {
    pub identity: PublicId,
    pub next_hop: Arc<str>,
    /// Whether the next hop is a proxy that a Route header names.
    pub is_proxy: bool,
    pub flow: Option<Flow>,
}

/// A negotiated change that a user has asked for by MESSAGE.
pub struct Proposal {
    pub target: UserKey,
    pub change: Change,
    /// The command's body as it came.
    pub command: Vec<u8>,
}

impl Action {
    pub fn run(
        work: Work,
        next: impl FnOnce(&mut Io<'_>, Transaction, Reply) + Send + 'static,
    ) -> Self {
        Self::Run(work, Box::new(next))
    }

    pub fn proceed(next: impl FnOnce(&mut Io<'_>, Transaction) + Send + 'static) -> Self {
        Self::Proceed(Box::new(|io, transaction, ()| next(io, transaction)))
    }

    pub fn serve(subscription: Box<NewSubscription>) -> Self {
        Self::proceed(|io, transaction| io.emit(Output::Serve((transaction, subscription).into())))
    }
}

impl Notify {
    pub fn send(self, io: &mut Io<'_>) {
        let Self { request, server, next_hop, flow, answered } = self;
        let target = Target { uri: &next_hop, flow };
        io.endpoint.send_to(server.as_deref(), request, target, answered, io.now);
    }
}

impl UserMessage {
    /// For the clients of a user whom this server serves.
    pub fn new(user: &UserKey, recipients: Recipients, content: Content) -> Self {
        Self { user: user.clone(), recipients, content, server: None, sent: None, answered: None }
    }

    /// From a group's owner to a member's clients, or to the member's own server.
    pub fn from_owner(
        cx: &Context,
        user: &UserKey,
        recipients: Recipients,
        content: Content,
    ) -> Self {
        let last_server = cx.peers.named(&cx.live.remote_user(user).server);
        let server = last_server.or(cx.peers.server_of(&user.id));
        Self {
            server: server.map(|server| (server.clone(), Role::Controlling)),
            ..Self::new(user, recipients, content)
        }
    }
}

impl Recipients {
    pub fn one_or_all(client: Option<ClientId>) -> Self {
        client.map_or(Self::All, |client| Self::Only(vec![client]))
    }

    /// `None` is a client that is not known by name.
    pub fn includes(&self, client: Option<&ClientId>) -> bool {
        match self {
            Self::All => true,
            Self::Only(clients) => client.is_some_and(|client| clients.contains(client)),
            Self::Sender(sender) => client.is_none_or(|client| client == sender),
        }
    }
}
