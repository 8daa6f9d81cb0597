//! The two kinds of node. They differ in who reads a new request, and in what stores a record.

use super::admission::Backlog;
use super::context::Context;
use super::part::{Callback, Io, Parts, Stored};
use super::policy_fetch::PolicyFetch;
use super::transaction::{About, Transaction};
use super::{gateway, read};
use crate::affiliation::participating::Reply;
use crate::auth::Role;
use crate::engine::{self, Engine, Job, Journal};
use crate::observe::Trace;
use crate::policy::Reason;
use crate::sip::{Incoming, Method, Name};
use crate::store::{Store, StoreError, Write};
use crate::time::Timestamp;

pub enum Kind {
    /// The participating, controlling and GMS roles, whose state the engine keeps.
    ApplicationServer(Box<Engine<Callback<Stored>>>),
    /// A gateway has no engine, and stores only its dialogs.
    Gateway(Journal<(Trace, Callback<Stored>)>),
}

impl Kind {
    pub fn load(cx: &Context, store: &Store, now: Timestamp) -> Result<Self, StoreError> {
        if cx.is_gateway() {
            return Ok(Self::Gateway(Journal::new(cx.is_durable())));
        }
        let mut engine = Engine::new(cx.procedures.clone(), cx.observer.clone(), cx.is_durable());
        engine.load(store, now)?;
        Ok(Self::ApplicationServer(engine.into()))
    }

    pub fn engine(&mut self) -> Option<&mut Engine<Callback<Stored>>> {
        match self {
            Self::ApplicationServer(engine) => Some(engine),
            Self::Gateway(_) => None,
        }
    }

    /// Takes an admitted request that is outside any dialog.
    pub fn read(&self, parts: &mut Parts, io: &mut Io<'_>, method: Method, request: Incoming) {
        let read = match self {
            Self::Gateway(_) => gateway::read,
            _ if io.cx.peers.in_place_of(Role::Gms).is_some()
                && request.tag(Name::To).is_none() =>
            {
                return parts.get::<PolicyFetch>().hold(io, method, request);
            }
            Self::ApplicationServer(_) => read::read,
        };
        let mut about = About::default();
        let action = read(io.cx, method, &request, &mut about, io.now);
        io.act(Transaction { request, about }, action);
    }

    pub fn run(&mut self, io: &mut Io<'_>, job: Job<Callback<Stored>>) {
        match (self.engine(), job) {
            (Some(engine), job) => engine.submit(job, io.now),
            (None, Job { reply_to: Some(stored), .. }) => io.call(stored, Ok(Reply::default())),
            (None, _) => {}
        }
    }

    pub fn save(&mut self, io: &mut Io<'_>, write: Option<Write>, stored: Callback<Stored>) {
        match (self, write) {
            (Self::ApplicationServer(engine), write) => engine.save(write, stored, io.now),
            (Self::Gateway(journal), Some(write)) => {
                journal.push(write, (io.cx.observer.trace(), stored), io.now)
            }
            (Self::Gateway(_), None) => io.call(stored, Ok(Reply::default())),
        }
    }

    pub fn poll_output(&mut self) -> Option<engine::Output<Callback<Stored>>> {
        self.engine()?.poll_output()
    }

    pub fn poll_commit(&mut self) -> Option<Vec<Write>> {
        match self {
            Self::ApplicationServer(engine) => engine.poll_commit(),
            Self::Gateway(journal) => journal.begin(),
        }
    }

    pub fn committed(&mut self, io: &mut Io<'_>, result: &Result<(), StoreError>) {
        match self {
            Self::ApplicationServer(engine) => engine.committed(result, io.now),
            Self::Gateway(journal) => {
                for (trace, stored) in journal.end() {
                    io.cx.observer.follow(trace);
                    let result = result.as_ref().map_err(|_| Reason::StoreFailed.into());
                    io.call(stored, result.map(|()| Reply::default()));
                }
            }
        }
    }

    pub fn backlog(&self, now: Timestamp) -> Backlog {
        match self {
            Self::ApplicationServer(engine) => engine.backlog(now),
            Self::Gateway(journal) => (journal.len(), now - journal.oldest().unwrap_or(now)),
        }
    }

    pub fn next_timeout(&self) -> Option<Timestamp> {
        match self {
            Self::ApplicationServer(engine) => engine.next_timeout(),
            Self::Gateway(_) => None,
        }
    }

    pub fn census(&self) -> Vec<(&'static str, usize)> {
        match self {
            Self::ApplicationServer(engine) => engine.census().into(),
            Self::Gateway(journal) => vec![("jobs", journal.len())],
        }
    }
}
