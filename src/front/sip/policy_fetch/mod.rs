//! The documents of another GMS, and what waits for them: a request to a group's owner, or, in a
//! server without the gms role, a whole SIP request. One user's requests keep their order.

mod fetch;
mod mirror;
mod needs;

use std::collections::VecDeque;

use foldhash::HashMap;

pub use self::fetch::Fetcher;
use self::mirror::{Availability, Mirror};
use super::context::Context;
use super::part::{Action, Callback, Io, Output, Part};
use super::transaction::{About, Transaction};
use super::{part, read};
use crate::affiliation::participating::Command;
use crate::affiliation::{OwnerAnswer, OwnerRequest};
use crate::engine::{UserKey, Work};
use crate::gms::RemoteResource;
use crate::identity::UserId;
use crate::policy::{Reason, Refusal};
use crate::sip::{Incoming, Method};
use crate::time::Timestamp;

#[derive(Default)]
pub struct PolicyFetch {
    mirror: Mirror,
    held: HashMap<Option<UserId>, VecDeque<(Method, Incoming)>>,
    held_bytes: usize,
}

/// Why a request cannot go on now.
enum Obstacle {
    Loading(RemoteResource),
    Refused(Refusal),
}

impl PolicyFetch {
    pub fn resume(cx: &Context, now: Timestamp) -> Self {
        Self { mirror: Mirror::resume(cx, now), ..Self::default() }
    }

    pub fn fetch_with(&mut self, fetcher: Fetcher) {
        self.mirror.fetcher = Some(fetcher);
    }

    /// Says whether a request to a group's owner must wait for the group's policy, and if so has
    /// the user's procedure answered in due course.
    ///
    /// A request to join does, since the serving server enforces the areas (TS 23.280 10.8.4.5).
    /// One for a group of ours comes here only if its policy was missing.
    pub fn holds_back(&mut self, io: &mut Io<'_>, user: &UserKey, request: &OwnerRequest) -> bool {
        let (group, owner) = (&request.group, io.cx.peers.owner_of(&request.group));
        let joins = !request.clients.is_empty() && !request.leaving;
        if owner.is_some_and(|owner| !joins || !owner.services.contains(user.service)) {
            return false;
        }
        let work =
            |answer| Work::User(user.clone(), Command::Owner { group: group.clone(), answer });
        let resource = RemoteResource::Group(group.clone());
        match self.mirror.follow(io, &resource) {
            Availability::Loading => {
                let again = work(OwnerAnswer::AskAgain);
                self.mirror.wait_for(&resource, part::then(|io, ()| io.run(again)));
            }
            _ if owner.is_some() => return false,
            Availability::Known if io.cx.group_policy(group).is_some() => {
                io.run(work(OwnerAnswer::AskAgain))
            }
            Availability::Known => io.run(work(OwnerAnswer::Refused(Reason::UnknownGroup))),
            Availability::Unavailable => io.run(work(OwnerAnswer::Unreachable)),
        }
        true
    }

    /// A partner's group is waited for, but done without if it cannot be had.
    pub fn when_known(
        &mut self,
        io: &mut Io<'_>,
        needed: Vec<RemoteResource>,
        known: Callback<Result<(), Refusal>>,
    ) {
        let mut outcome = self.require(io, needed.clone());
        for resource in needed.iter().filter(|it| matches!(it, RemoteResource::Group(_))) {
            if self.mirror.follow(io, resource) == Availability::Loading && outcome.is_ok() {
                outcome = Err(Obstacle::Loading(resource.clone()));
            }
        }
        match outcome {
            Ok(()) => io.call(known, Ok(())),
            Err(Obstacle::Refused(refusal)) => io.call(known, Err(refusal)),
            Err(Obstacle::Loading(resource)) => {
                let again =
                    part::resume(|this: &mut Self, io, ()| this.when_known(io, needed, known));
                self.mirror.wait_for(&resource, again);
            }
        }
    }

    /// Reads an admitted request once the policy that it needs is here.
    pub fn hold(&mut self, io: &mut Io<'_>, method: Method, request: Incoming) {
        if self.held_bytes + size(&request) > MOST_BYTES {
            let refusal = Reason::Overloaded.because("too many requests wait for the GMS");
            return io.emit(Output::Overloaded(Transaction::new(request).into(), refusal));
        }
        self.held_bytes += size(&request);
        let sender = needs::sender(io.cx, method, &request);
        let queue = self.held.entry(sender.clone()).or_default();
        queue.push_back((method, request));
        if queue.len() == 1 {
            self.release_next(io, sender);
        }
    }

    /// The next request is read only when this one's command has been submitted.
    fn release_next(&mut self, io: &mut Io<'_>, sender: Option<UserId>) {
        let mut queue = self.held.remove(&sender).unwrap_or_default();
        let Some((method, request)) = queue.pop_front() else { return };
        let key = sender.clone();
        let next = part::resume(|this: &mut Self, io, ()| this.release_next(io, key));
        let mut about = About::default();
        let action = match self.read(io, method, &request, &mut about) {
            Ok(action) => Ok(action),
            Err(Obstacle::Refused(refusal)) => Err(refusal),
            Err(Obstacle::Loading(resource)) => {
                queue.push_front((method, request));
                self.held.insert(sender, queue);
                return self.mirror.wait_for(&resource, next);
            }
        };
        self.held_bytes -= size(&request);
        self.held.insert(sender, queue);
        io.act(Transaction { request, about }, action);
        io.call(next, ());
    }

    /// Whom a token or a binding stands for is known only once the request is read.
    fn read(
        &mut self,
        io: &mut Io<'_>,
        method: Method,
        request: &Incoming,
        about: &mut About,
    ) -> Result<Action, Obstacle> {
        let cx = io.cx;
        self.require(io, needs::before_reading(cx, method, request))?;
        let action = read::read(cx, method, request, about, io.now).map_err(Obstacle::Refused)?;
        let users: Vec<&UserKey> = match &action {
            Action::Run(work, _) => work.user().into_iter().collect(),
            Action::Register(work, _) => work.iter().filter_map(Work::user).collect(),
            _ => Vec::new(),
        };
        self.require(
            io,
            users.iter().map(|user| RemoteResource::Profiles(user.id.clone())).collect(),
        )?;
        if let [user] = users[..] {
            self.require(io, needs::published_groups(cx, user, request))?;
        }
        Ok(action)
    }

    fn require(&mut self, io: &mut Io<'_>, resources: Vec<RemoteResource>) -> Result<(), Obstacle> {
        let mut outcome = Ok(());
        for resource in needs::with_constituents(io.cx, resources) {
            match self.mirror.follow(io, &resource) {
                Availability::Known => {}
                Availability::Loading => outcome = Err(Obstacle::Loading(resource)),
                Availability::Unavailable => {
                    return Err(Obstacle::Refused(Reason::PolicyUnavailable.into()));
                }
            }
        }
        outcome
    }
}

impl Part for PolicyFetch {
    fn next_timeout(&self) -> Option<Timestamp> {
        self.mirror.next_timeout()
    }

    fn expire(&mut self, io: &mut Io<'_>) {
        self.mirror.expire(io);
    }

    fn census(&self) -> Vec<(&'static str, usize)> {
        vec![("held requests", self.held.len())]
    }
}

fn size(request: &Incoming) -> usize {
    request.body().len() + 2048
}

const MOST_BYTES: usize = 32 << 20;
