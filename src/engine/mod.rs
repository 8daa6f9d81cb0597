//! Owns the live state. For each command it runs the procedure on a copy, has the result stored,
//! and only then makes it the state and releases its effects.
//!
//! The engine does no I/O: it hands out batches to commit and is told how they went.

mod alias_bindings;
mod bindings;
mod groups;
mod holders;
mod journal;
mod key;
mod live;
mod live_aliases;
mod procedures;
mod records;
mod registrations;
mod remote_users;
mod restore;
mod users;
mod work;

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use compact_str::CompactString;
use foldhash::HashMap;
pub use journal::Journal;
pub use key::{AliasKey, GroupKey, Key, UserKey};
pub use live::Live;
pub use procedures::Procedures;
pub use work::{Job, Output, Work};

use self::groups::GroupChange;
use self::holders::HoldersChange;
use self::procedures::UserChange;
use self::registrations::RegistrationId;
use self::remote_users::RemoteUserChange;
use self::restore::Resumption;
use self::work::RecordKey;
use crate::affiliation::controlling::{
    BindingCommand, Condition, GroupCommand, HolderCommand, RemoteUserCommand,
};
use crate::affiliation::participating::{Command, Reply};
use crate::affiliation::registration::Registration;
use crate::gms::{PolicyCache, PolicyChange};
use crate::identity::{GroupId, Service};
use crate::observe::{Observer, Trace};
use crate::policy::{Policies, Reason, Refusal};
use crate::store::{Kind, StoreError, Write};
use crate::time::{Deadlines, Timestamp};

/// `T` says who is to have the result of a job.
pub struct Engine<T> {
    live: Arc<Live>,
    policies: Arc<PolicyCache>,
    procedures: Procedures,
    observer: Arc<Observer>,
    /// The records whose change is not yet stored, each with the jobs that wait for it.
    busy: HashMap<RecordKey, VecDeque<(Job<T>, Trace)>>,
    waiting: usize,
    journal: Journal<(Staged, Origin<T>)>,
    deadlines: Deadlines<RecordKey>,
    /// Work of our own that could not be stored, and when to try it again.
    retries: VecDeque<(Timestamp, Work)>,
    outputs: VecDeque<Output<T>>,
    resumption: Resumption,
}

/// The outcome of a procedure, which is not true until it is stored.
enum Staged {
    User(Box<UserChange>),
    Group(GroupChange),
    RemoteUser(RemoteUserChange),
    Holders(HoldersChange),
    AliasBindings(alias_bindings::Record),
    Registration(RegistrationId),
    Record,
}

/// What is left of a job once its procedure has run.
struct Origin<T> {
    reply_to: Option<T>,
    call_id: Option<CompactString>,
    trace: Trace,
    retry: Option<Box<Work>>,
}

impl<T> Engine<T> {
    /// Unless `durable`, nothing is written and every change takes effect at once.
    pub fn new(procedures: Procedures, observer: Arc<Observer>, durable: bool) -> Self {
        let (busy, deadlines, retries, outputs) = Default::default();
        Self {
            live: procedures.live.clone(),
            policies: procedures.policies.clone(),
            procedures,
            observer,
            busy,
            waiting: 0,
            journal: Journal::new(durable),
            deadlines,
            retries,
            outputs,
            resumption: Resumption::default(),
        }
    }

    /// Takes what the owner of a group on another server says of its status.
    pub fn set_remote_condition(&mut self, group: GroupKey, condition: Condition) {
        self.live.set_remote_condition(group, condition);
    }

    /// The jobs of one user, or one group, run in the order of their submission.
    pub fn submit(&mut self, job: Job<T>, now: Timestamp) {
        if let Work::User(key, Command::Authorise(authorisation)) = &job.work {
            for identity in authorisation.sender.identities() {
                self.live.bindings.add(key.service, &key.id, identity);
            }
        }
        let trace = self.observer.trace_or_new();
        match (!self.busy.is_empty()).then(|| self.busy.get_mut(&job.work.record_key())).flatten() {
            Some(queue) => {
                queue.push_back((job, trace));
                self.waiting += 1;
            }
            None => self.run(job, trace, now),
        }
    }

    /// Submits work that nobody waits for. It is retried until it is stored.
    pub fn own_work(&mut self, work: Work, now: Timestamp) {
        self.submit(Job { work, reply_to: None, call_id: None }, now);
    }

    /// Stores a record of the caller's with the next batch. With none, it is answered at once.
    pub fn save(&mut self, write: Option<Write>, reply_to: T, now: Timestamp) {
        let origin = Origin {
            reply_to: Some(reply_to),
            call_id: None,
            trace: self.observer.trace(),
            retry: None,
        };
        self.stage(write.map(|write| || write), Staged::Record, origin, now);
    }

    /// De-affiliates those whom the new policy no longer allows (TS 23.280 10.8.4.4).
    pub fn policy_changed(&mut self, change: &PolicyChange, now: Timestamp) {
        match change {
            PolicyChange::Profile(service, user) => {
                self.own_work(Work::User(UserKey::new(*service, user), Command::Review), now)
            }
            PolicyChange::Alias(service, alias) => self
                .own_work(Work::Alias(AliasKey::new(*service, alias), HolderCommand::Review), now),
            PolicyChange::Group(group) => {
                Service::ALL.into_iter().for_each(|service| self.review_group(service, group, now))
            }
        }
    }

    /// The next batch to commit. There is no other until [`Self::committed`].
    pub fn poll_commit(&mut self) -> Option<Vec<Write>> {
        self.journal.begin()
    }

    pub fn committed(&mut self, result: &Result<(), StoreError>, now: Timestamp) {
        for (staged, origin) in self.journal.end() {
            let record_key = staged.record_key();
            let queue = record_key
                .as_ref()
                .and_then(|record_key| self.busy.remove(record_key))
                .unwrap_or_default();
            self.waiting -= queue.len();
            match result {
                Ok(()) => self.settle(staged, origin, now),
                Err(_) => self.abandon(staged, origin, now),
            }
            if let Some(record_key) = record_key {
                self.run_waiting(&record_key, queue, now);
            }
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
        let retry = self.retries.front().map(|(at, _)| *at);
        [self.deadlines.next(), retry, self.resumption.next].into_iter().flatten().min()
    }

    pub fn expire(&mut self, now: Timestamp) {
        self.continue_review(now);
        while let Some(record_key) = self.deadlines.pop_due(now) {
            match record_key {
                RecordKey::User(key) => self.own_work(Work::User(key, Command::Expire), now),
                RecordKey::Group(key) => self.own_work(Work::Group(key, GroupCommand::Expire), now),
                RecordKey::RemoteUser(_) | RecordKey::Alias(_) | RecordKey::AliasBindings(_) => {}
                RecordKey::Registration(id) => self.own_work(Work::Registration(id, None), now),
            }
        }
        while let Some((_, work)) = self.retries.pop_front_if(|(at, _)| *at <= now) {
            self.own_work(work, now);
        }
    }

    fn review_group(&mut self, service: Service, group: &GroupId, now: Timestamp) {
        let (key, policy) = (GroupKey::new(service, group), self.policies.group(group));
        for id in self.live.with_roster(&key, |roster| roster.in_doubt(service, policy.as_deref()))
        {
            let user = UserKey { service, id };
            if !self.live.remote_user(&user).is_empty() {
                self.own_work(Work::RemoteUser(user.clone(), RemoteUserCommand::Review), now);
            }
            self.own_work(Work::User(user, Command::Review), now);
        }
        for id in self.live.aliases.bound_to(&key) {
            self.own_work(
                Work::AliasBindings(UserKey { service, id }, BindingCommand::Review),
                now,
            );
        }
        if policy.is_none() {
            self.own_work(Work::Group(key, GroupCommand::Forget), now);
        }
    }

    /// Notes which of the groups that a user has bound an alias to it is about to be out of.
    fn note_leaving(&self, user: &UserKey, is_out: impl Fn(&GroupId) -> bool) {
        let bindings = self.live.aliases.bindings(user);
        let groups = bindings.iter().map(|(group, _)| group).filter(|group| is_out(group));
        self.live.aliases.set_leaving(user, groups.cloned().collect());
    }

    fn run(&mut self, Job { work, reply_to, call_id }: Job<T>, trace: Trace, now: Timestamp) {
        self.outputs.push_back(Output::Trace(trace));
        let origin = Origin {
            retry: reply_to.is_none().then(|| work.clone().into()),
            reply_to,
            call_id,
            trace,
        };
        match work {
            Work::User(key, command) => self.run_user(key, command, origin, now),
            Work::Group(key, command) => self.run_group(key, command, origin, now),
            Work::RemoteUser(key, command) => self.run_remote_user(key, command, origin, now),
            Work::Alias(key, command) => self.run_holders(key, command, origin, now),
            Work::AliasBindings(key, command) => self.run_alias_bindings(key, command, origin, now),
            Work::Registration(id, new) => {
                let new = new
                    .or_else(|| self.live.registrations.get(id))
                    .filter(|new| new.until > Some(now));
                self.set_registration(id, new.clone());
                let write = || {
                    Write::json_unless(
                        new.is_none(),
                        Kind::Registration,
                        format!("{id:016x}"),
                        &(id, &new),
                    )
                };
                self.stage(
                    Some(write),
                    Staged::Registration(id),
                    Origin { retry: None, ..origin },
                    now,
                );
            }
        }
    }

    fn set_registration(&mut self, id: RegistrationId, new: Option<Arc<Registration>>) {
        let [from, to] = [&self.live.registrations.get(id), &new].map(|it| it.as_ref()?.until);
        self.deadlines.reset(&RecordKey::Registration(id), from, to);
        self.live.registrations.set(id, new);
    }

    /// With nothing to write, the change is settled at once.
    fn stage(
        &mut self,
        write: Option<impl FnOnce() -> Write>,
        staged: Staged,
        origin: Origin<T>,
        now: Timestamp,
    ) {
        let Some(write) = write.filter(|_| self.journal.is_durable()) else {
            return self.settle(staged, origin, now);
        };
        self.busy.extend(staged.record_key().map(|record_key| (record_key, VecDeque::new())));
        self.journal.push(write(), (staged, origin), now);
    }

    fn settle(&mut self, staged: Staged, origin: Origin<T>, now: Timestamp) {
        let interrupted = self.observer.follow(origin.trace);
        self.outputs.push_back(Output::Trace(origin.trace));
        match staged {
            Staged::User(change) => self.settle_user(*change, origin, now),
            Staged::Group(change) => self.settle_group(change, origin),
            Staged::RemoteUser(change) => self.settle_remote_user(change, origin, now),
            Staged::Holders(change) => self.settle_holders(change, origin, now),
            Staged::AliasBindings(record) => self.settle_alias_bindings(record, origin),
            Staged::Registration(_) | Staged::Record => {
                self.answer(origin.reply_to, Ok(Reply::default()))
            }
        }
        self.observer.follow(interrupted);
    }

    fn abandon(&mut self, staged: Staged, origin: Origin<T>, now: Timestamp) {
        match &staged {
            Staged::User(change) => {
                self.withdraw(&change.key, &change.announced);
                self.note_leaving(&change.key, |_| false)
            }
            Staged::RemoteUser(change) => self.note_leaving(&change.key, |_| false),
            Staged::Registration(id) => {
                self.retries.push_back((now + RETRY_TIME, Work::Registration(*id, None)))
            }
            _ => {}
        }
        self.outputs.push_back(Output::Trace(origin.trace));
        self.retries.extend(origin.retry.map(|work| (now + RETRY_TIME, *work)));
        self.answer(origin.reply_to, Err(Reason::StoreFailed.into()));
    }

    /// Runs a record's waiting jobs until one of them has to be stored.
    fn run_waiting(
        &mut self,
        record_key: &RecordKey,
        mut queue: VecDeque<(Job<T>, Trace)>,
        now: Timestamp,
    ) {
        while let Some((job, trace)) = queue.pop_front_if(|_| !self.busy.contains_key(record_key)) {
            self.run(job, trace, now);
        }
        if let Some(rest) = self.busy.get_mut(record_key) {
            self.waiting += queue.len();
            queue.append(rest);
            *rest = queue;
        }
    }

    fn answer(&mut self, reply_to: Option<T>, result: Result<Reply, Refusal>) {
        self.outputs.extend(reply_to.map(|reply_to| Output::Done(reply_to, result)));
    }

    pub fn census(&self) -> [(&'static str, usize); 2] {
        [
            ("jobs", self.busy.len() + self.waiting + self.retries.len()),
            ("deadlines", self.deadlines.entries()),
        ]
    }
}

impl Staged {
    fn record_key(&self) -> Option<RecordKey> {
        match self {
            Self::User(change) => Some(RecordKey::User(change.key.clone())),
            Self::Group(change) => Some(change.record_key()),
            Self::RemoteUser(change) => Some(change.record_key()),
            Self::Holders(change) => Some(RecordKey::Alias(change.key.clone())),
            Self::AliasBindings(record) => Some(RecordKey::AliasBindings(record.user.clone())),
            Self::Registration(_) | Self::Record => None,
        }
    }
}

const RETRY_TIME: Duration = Duration::from_secs(1);
