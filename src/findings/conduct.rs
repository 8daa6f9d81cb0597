//! Conduct over time: what shows only in a sequence of messages.

use std::collections::VecDeque;
use std::hash::{BuildHasher, Hash};
use std::time::Duration;

use foldhash::quality::RandomState;

use super::recent::Recent;
use super::sip::{event, subject};
use super::{Code, Finding, Subject};
use crate::sip::{Message, Name, Parameterised, delta_seconds};
use crate::time::{Timestamp, seconds};

/// Follows transactions, subscriptions and publications. It is shown the messages of both
/// directions, each with an origin `O` that says where it was seen, and forgets the oldest of what
/// it follows rather than grow. What it has forgotten gives no finding.
pub struct Tracker<O> {
    /// Timer F, and Timer N, which is as long (RFC 6665 4.1.2.4).
    patience: Duration,
    hasher: RandomState,
    transactions: Recent<Key, Transaction<O>>,
    /// One for each direction of a Call-ID.
    senders: Recent<Key, Sender>,
    /// Whether each entity tag still names a publication.
    tags: Recent<Key, Tag>,
    /// What the last refusal of each kind of request asked for.
    demands: Recent<Key, Demand>,
    /// Earliest first.
    deadlines: VecDeque<(Timestamp, Awaited, Key)>,
    found: VecDeque<Conduct<O>>,
}

/// A finding, with the origin of the message that it is about.
pub struct Conduct<O> {
    pub origin: O,
    /// Its sender is the party at fault, which for an unanswered request is the one addressed.
    pub subject: Subject,
    pub finding: Finding,
}

/// A hash, so that no sender chooses how much is kept.
type Key = u64;

struct Transaction<O> {
    /// The message for which something is awaited: the request, and then the 2xx to a SUBSCRIBE.
    origin: O,
    subject: Subject,
    is_notify: bool,
    state: State,
    expires: Option<u32>,
    if_match: Option<Key>,
    demand: Key,
    sender: Key,
}

#[derive(Clone, Copy, PartialEq)]
enum State {
    Waiting,
    Answered,
    TimedOut,
}

#[derive(Default)]
struct Sender {
    cseq: u32,
    latest: Key,
    user_agent: Option<String>,
    /// Whether a NOTIFY has come to it since its latest SUBSCRIBE.
    is_notified: bool,
    /// Whether it has acknowledged the end of its subscription.
    has_ended: bool,
    /// The transaction of the NOTIFY that ends it.
    ending: Option<Key>,
}

#[derive(Clone, Copy)]
enum Tag {
    Live,
    Stale(&'static str),
}

#[derive(Clone, Copy)]
enum Demand {
    MinExpires(u32),
    NotBefore(Timestamp),
}

#[derive(Clone, Copy)]
enum Awaited {
    Response,
    Notify,
}

impl<O: Clone> Tracker<O> {
    pub fn new(t1: Duration) -> Self {
        Self {
            patience: t1 * 64,
            hasher: RandomState::default(),
            transactions: Recent::new(CAPACITY),
            senders: Recent::new(CAPACITY),
            tags: Recent::new(CAPACITY),
            demands: Recent::new(CAPACITY),
            deadlines: VecDeque::new(),
            found: VecDeque::new(),
        }
    }

    /// A repeat of a message, or another hop of it, changes nothing.
    pub fn see(&mut self, message: &Message, now: Timestamp, origin: O) {
        self.expire(now);
        let Some(((number, _), key)) = message.cseq().zip(self.transaction(message)) else {
            return;
        };
        match message.status() {
            None if self.transactions.get(&key).is_none() => {
                self.request(message, key, number, now, origin)
            }
            Some(200..) => self.response(message, key, now, origin),
            _ => {}
        }
    }

    /// Whether a response is to a request that it saw, and that has had no final response.
    pub fn awaits(&self, response: &Message) -> bool {
        let transaction = self.transaction(response).and_then(|key| self.transactions.get(&key));
        transaction.is_some_and(|transaction| transaction.state != State::Answered)
    }

    /// Whether a response that it saw gave out or refused the tag in this request's SIP-If-Match.
    pub fn knows_tag(&self, request: &Message) -> bool {
        self.tag(request, Name::SipIfMatch).is_some_and(|tag| self.tags.get(&tag).is_some())
    }

    pub fn expire(&mut self, now: Timestamp) {
        while let Some((_, awaited, key)) = self.deadlines.pop_front_if(|(at, ..)| *at <= now) {
            let Some(transaction) = self.transactions.get_mut(&key) else { continue };
            let sender = self.senders.get(&transaction.sender);
            let (code, what) = match (awaited, transaction.state) {
                (Awaited::Response, State::Waiting) => {
                    transaction.state = State::TimedOut;
                    let code = if transaction.is_notify {
                        Code::NotifyUnanswered
                    } else {
                        Code::RequestUnanswered
                    };
                    (code, "final response")
                }
                (Awaited::Notify, _)
                    if sender.is_some_and(|it| it.latest == key && !it.is_notified) =>
                {
                    (Code::NotifyMissing, "NOTIFY")
                }
                _ => continue,
            };
            let fault = format_args!("No {what} came within {} s", self.patience.as_secs_f32());
            self.found.push_back(Conduct {
                origin: transaction.origin.clone(),
                subject: transaction.subject.clone(),
                finding: Finding::new(code, "transaction", fault),
            });
        }
    }

    pub fn poll(&mut self) -> Option<Conduct<O>> {
        self.found.pop_front()
    }

    fn request(&mut self, message: &Message, key: Key, cseq: u32, now: Timestamp, origin: O) {
        let method = message.method_name();
        // An ACK has no response, and an INVITE may ring for longer than Timer F.
        if matches!(method, "ACK" | "CANCEL" | "INVITE") {
            return;
        }
        let (subject, sender) = (subject(message), self.party(message, Name::From));
        let (expires, if_match) =
            (message.expires().ok().flatten(), self.tag(message, Name::SipIfMatch));
        let demand = self.key((&subject.identity, method, event(message), message.uri()));
        let faults = [
            self.check_sequence(message, sender, cseq),
            self.check_tag(if_match),
            self.check_demand(demand, expires, now),
        ];
        let conduct =
            |finding| Conduct { origin: origin.clone(), subject: subject.clone(), finding };
        self.found.extend(faults.into_iter().flatten().map(conduct));

        let user_agent = subject.user_agent.clone();
        let earlier = self.senders.remove(&sender).filter(|_| message.tag(Name::To).is_some());
        let (has_ended, ending) = earlier.map_or((false, None), |it| (it.has_ended, it.ending));
        self.senders.insert(
            sender,
            Sender { cseq, latest: key, user_agent, is_notified: false, has_ended, ending },
        );

        let identity = message.address(Name::To).and_then(|to| to.value.parse().ok());
        let mut subject = Subject { identity, user_agent: None, ..subject };
        if let Some(addressee) = self.senders.get_mut(&self.party(message, Name::To)) {
            subject.user_agent.clone_from(&addressee.user_agent);
            addressee.is_notified |= method == "NOTIFY";
            if message.parameterised(Name::SubscriptionState).is_some_and(|it| it.is("terminated"))
            {
                addressee.ending = Some(key);
            }
        }
        let (is_notify, state) = (method == "NOTIFY", State::Waiting);
        self.transactions.insert(
            key,
            Transaction { origin, subject, is_notify, state, expires, if_match, demand, sender },
        );
        self.await_until(now, Awaited::Response, key);
    }

    fn check_sequence(&self, request: &Message, sender: Key, cseq: u32) -> Option<Finding> {
        let (sender, method) = (self.senders.get(&sender)?, request.method_name());
        let is_in_dialog = request.tag(Name::To).is_some();
        let is_waiting =
            self.transactions.get(&sender.latest).is_some_and(|it| it.state == State::Waiting);
        Some(if is_in_dialog && cseq <= sender.cseq {
            Finding::new(
                Code::CSeqOrder,
                Name::CSeq.as_str(),
                format_args!("{cseq} follows {}", sender.cseq),
            )
        } else if is_in_dialog
            && method == "SUBSCRIBE"
            && sender.has_ended
            && request.expires() != Ok(Some(0))
        {
            Finding::new(
                Code::SubscriptionEnded,
                "dialog",
                "It refreshes a subscription that has ended",
            )
        } else if is_waiting
            && (method == "PUBLISH" || method == "NOTIFY" && event(request) == "xcap-diff")
        {
            Finding::new(
                Code::RequestsOverlap,
                "transaction",
                format_args!("The last {method} has no answer yet"),
            )
        } else {
            return None;
        })
    }

    fn check_tag(&self, tag: Option<Key>) -> Option<Finding> {
        let Tag::Stale(cause) = self.tags.get(&tag?)? else { return None };
        Some(Finding::new(Code::StaleEntityTag, Name::SipIfMatch.as_str(), cause))
    }

    fn check_demand(&mut self, key: Key, expires: Option<u32>, now: Timestamp) -> Option<Finding> {
        match self.demands.remove(&key)? {
            Demand::MinExpires(least)
                if expires.is_none_or(|asked| (1..least).contains(&asked)) =>
            {
                let fault = format_args!("The last attempt was told to ask for {least} s");
                Some(Finding::new(Code::MinExpiresIgnored, Name::Expires.as_str(), fault))
            }
            Demand::NotBefore(time) if now < time => Some(Finding::new(
                Code::RetryAfterIgnored,
                "transaction",
                "It is tried again too soon",
            )),
            _ => None,
        }
    }

    fn response(&mut self, message: &Message, key: Key, now: Timestamp, origin: O) {
        let (new_tag, subscriber) =
            (self.tag(message, Name::SipETag), self.party(message, Name::To));
        let Some(transaction) = self.transactions.get_mut(&key) else { return };
        if std::mem::replace(&mut transaction.state, State::Answered) == State::Answered {
            return;
        }
        let (method, granted) =
            (message.cseq().map_or("", |it| it.1), message.expires().ok().flatten());
        let number = |name| {
            delta_seconds(
                Parameterised::parse(message.header(name)?).value.split([' ', '(']).next()?,
            )
        };
        let demand = match message.status() {
            Some(423) => number(Name::MinExpires).map(Demand::MinExpires),
            Some(503) => {
                number(Name::RetryAfter).map(|wait| Demand::NotBefore(now + seconds(wait)))
            }
            _ => None,
        };
        demand.into_iter().for_each(|demand| self.demands.insert(transaction.demand, demand));
        if let Some(subscriber) = self.senders.get_mut(&subscriber) {
            subscriber.has_ended |= subscriber.ending == Some(key);
        }
        let is_removal = transaction.expires == Some(0);
        let (old, new) = match message.status() {
            Some(412) => (Some(Tag::Stale("A 412 has refused this tag")), None),
            Some(200..300) if is_removal => (Some(REMOVED), Some(REMOVED)),
            Some(200..300) => {
                (Some(Tag::Stale("A later tag has replaced this one")), Some(Tag::Live))
            }
            _ => (None, None),
        };
        for (tag, state) in [transaction.if_match.zip(old), new_tag.zip(new)].into_iter().flatten()
        {
            self.tags.insert(tag, state);
        }
        if !message.is_success() || !matches!(method, "PUBLISH" | "SUBSCRIBE") {
            return;
        }
        if let Some((asked, granted)) = transaction.expires.zip(granted).filter(|(a, g)| g > a) {
            let fault = format_args!("It grants {granted} s, and {asked} s were asked for");
            let finding = Finding::new(Code::ExpiresExtended, Name::Expires.as_str(), fault);
            self.found.push_back(Conduct {
                origin: origin.clone(),
                subject: subject(message),
                finding,
            });
        }
        if method == "SUBSCRIBE" {
            (transaction.origin, transaction.subject) = (origin, subject(message));
            self.await_until(now, Awaited::Notify, key);
        }
    }

    fn await_until(&mut self, now: Timestamp, awaited: Awaited, key: Key) {
        if self.deadlines.len() >= 4 * CAPACITY {
            self.deadlines.pop_front();
        }
        self.deadlines.push_back((now + self.patience, awaited, key));
    }

    /// Not by the branch, so that a request is one however many hops a capture shows.
    fn transaction(&self, message: &Message) -> Option<Key> {
        Some(self.key((message.call_id(), message.tag(Name::From), message.cseq()?)))
    }

    /// The party whose tag is in From or in To.
    fn party(&self, message: &Message, name: Name) -> Key {
        self.key((message.call_id(), message.tag(name)))
    }

    /// A tag is unique only at its server, so the publisher is a part of the key.
    fn tag(&self, message: &Message, name: Name) -> Option<Key> {
        Some(self.key((message.header(name)?, message.address(Name::From)?.value)))
    }

    fn key(&self, parts: impl Hash) -> Key {
        self.hasher.hash_one(parts)
    }
}

const REMOVED: Tag = Tag::Stale("The publication with this tag was removed");

/// Of each table. A transaction takes a few hundred bytes, and at most about three thousand.
const CAPACITY: usize = 8192;
