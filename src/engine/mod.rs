//! Owns the live state. For each command it runs the procedure on a copy, has the result stored,
//! and only then makes it the state and releases its effects.
//!
//! The engine does no I/O: it hands out batches to commit and is told how they went.

mod bindings;
mod journal;
mod live;
mod users;

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use compact_str::CompactString;
use foldhash::HashMap;

pub use live::{GroupKey, Key, Live, UserKey};

use self::bindings::Bindings;
use self::journal::Journal;
use self::users::UserChange;
use crate::affiliation::participating::{Command, Options, Reply, Report};
use crate::gms::{PolicyCache, PolicyChange};
use crate::identity::{PublicId, Service, UserId};
use crate::policy::{Policies, Reason, Refusal};
use crate::store::{StoreError, Write};
use crate::time::{Deadlines, Timestamp};

/// `T` is a ticket, by which the caller knows an answer.
pub struct Engine<T> {
    live: Arc<Live>,
    policies: Arc<PolicyCache>,
    options: Options,
    bindings: Bindings,
    /// The users whose change is not yet stored, each with the jobs that wait for it.
    busy: HashMap<UserKey, VecDeque<Job<T>>>,
    waiting: usize,
    journal: Journal<Staged<T>>,
    deadlines: Deadlines<UserKey>,
    /// Work of our own that could not be stored, and when to try it again.
    retries: VecDeque<(Timestamp, UserKey, Command)>,
    outputs: VecDeque<Output<T>>,
}

pub struct Job<T> {
    pub command: Command,
    /// `None` for work of the engine's own, which is retried until it is stored.
    pub ticket: Option<T>,
    pub call_id: Option<CompactString>,
}

/// What the engine has to say, in the order in which it must be acted on.
pub enum Output<T> {
    Done(T, Result<Reply, Refusal>),
    /// For the subscribers to a user's status.
    Report(UserKey, Arc<Report>),
    /// A user's clients or their settings changed.
    Bindings(UserKey),
    /// Who is affiliated to a group changed.
    Roster(GroupKey),
}

/// A change that waits for its commit.
enum Staged<T> {
    User(Box<UserChange<T>>),
    Record(Option<T>),
}

impl<T> Engine<T> {
    /// Unless `durable`, nothing is written and every change takes effect at once.
    pub fn new(policies: Arc<PolicyCache>, options: Options, durable: bool) -> Self {
        let (live, bindings, busy, deadlines, retries, outputs) = Default::default();
        Self {
            live,
            policies,
            options,
            bindings,
            busy,
            waiting: 0,
            journal: Journal::new(durable),
            deadlines,
            retries,
            outputs,
        }
    }

    /// The stored state, which other threads may read.
    pub fn live(&self) -> &Arc<Live> {
        &self.live
    }

    /// The users that an identity is bound to, or is about to be. The latest comes last.
    pub fn users_of(&self, service: Service, identity: &PublicId) -> &[UserId] {
        self.bindings.users(service, identity)
    }

    /// The jobs of one user run in the order of their submission.
    pub fn submit(&mut self, key: UserKey, job: Job<T>, now: Timestamp) {
        if let Command::Authorise(authorisation) = &job.command {
            self.bindings.add(&key, &authorisation.sender.identity);
        }
        match self.busy.get_mut(&key) {
            Some(queue) => {
                queue.push_back(job);
                self.waiting += 1;
            }
            None => self.run(key, job, now),
        }
    }

    /// Stores a record of the caller's with the next batch.
    pub fn save(&mut self, write: impl FnOnce() -> Write, ticket: Option<T>, now: Timestamp) {
        self.stage(write, Staged::Record(ticket), now);
    }

    /// De-affiliates those whom the new policy no longer allows (TS 23.280 10.8.4.4).
    pub fn policy_changed(&mut self, change: &PolicyChange, now: Timestamp) {
        match change {
            PolicyChange::Profile(service, user) => {
                self.own_work(UserKey::new(*service, user), Command::Review, now)
            }
            PolicyChange::Group(group) => {
                let policy = self.policies.group(group);
                for service in Service::ALL {
                    let unwelcome =
                        self.live.with_roster(&GroupKey::new(service, group), |roster| {
                            roster.unwelcome(service, policy.as_deref())
                        });
                    for id in unwelcome {
                        self.own_work(UserKey { service, id }, Command::Review, now);
                    }
                }
            }
        }
    }

    /// The next batch to commit. There is no other until [`Self::committed`].
    pub fn poll_commit(&mut self) -> Option<Vec<Write>> {
        self.journal.begin()
    }

    pub fn committed(&mut self, result: &Result<(), StoreError>, now: Timestamp) {
        for staged in self.journal.end() {
            self.settle(staged, result.is_ok(), now);
        }
    }

    pub fn poll_output(&mut self) -> Option<Output<T>> {
        self.outputs.pop_front()
    }

    /// How many changes wait to be stored, and for how long the oldest has.
    pub fn backlog(&self, now: Timestamp) -> (usize, Duration) {
        (
            self.waiting + self.journal.len(),
            self.journal.oldest().map_or(Duration::ZERO, |since| now - since),
        )
    }

    pub fn next_timeout(&self) -> Option<Timestamp> {
        self.deadlines.next().into_iter().chain(self.retries.front().map(|(at, ..)| *at)).min()
    }

    pub fn expire(&mut self, now: Timestamp) {
        while let Some(key) = self.deadlines.pop_due(now) {
            self.own_work(key, Command::Expire, now);
        }
        while let Some((_, key, command)) = self.retries.pop_front_if(|(at, ..)| *at <= now) {
            self.own_work(key, command, now);
        }
    }

    fn own_work(&mut self, key: UserKey, command: Command, now: Timestamp) {
        self.submit(key, Job { command, ticket: None, call_id: None }, now);
    }

    fn stage(&mut self, write: impl FnOnce() -> Write, staged: Staged<T>, now: Timestamp) {
        if !self.journal.is_durable() {
            return self.settle(staged, true, now);
        }
        if let Staged::User(change) = &staged {
            self.busy.entry(change.key.clone()).or_default();
        }
        self.journal.push(write(), staged, now);
    }

    fn settle(&mut self, staged: Staged<T>, stored: bool, now: Timestamp) {
        match staged {
            Staged::Record(ticket) => {
                self.answer(
                    ticket,
                    if stored { Ok(Reply::default()) } else { Err(Reason::StoreFailed.into()) },
                );
            }
            Staged::User(change) => {
                let key = change.key.clone();
                let queue = self.busy.remove(&key).unwrap_or_default();
                self.waiting -= queue.len();
                self.settle_user(*change, stored, now);
                self.resume(key, queue, now);
            }
        }
    }

    /// Runs a user's waiting jobs until one of them has to be stored.
    fn resume(&mut self, key: UserKey, mut queue: VecDeque<Job<T>>, now: Timestamp) {
        while !queue.is_empty() {
            if let Some(rest) = self.busy.get_mut(&key) {
                self.waiting += queue.len();
                queue.append(rest);
                return *rest = queue;
            }
            if let Some(job) = queue.pop_front() {
                self.run(key.clone(), job, now);
            }
        }
    }

    fn answer(&mut self, ticket: Option<T>, result: Result<Reply, Refusal>) {
        self.outputs.extend(ticket.map(|ticket| Output::Done(ticket, result)));
    }
}
