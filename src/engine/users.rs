//! One job for one user, from its procedure to its effects.

use std::sync::Arc;
use std::time::Duration;

use compact_str::CompactString;
use serde::{Deserialize, Serialize};

use super::{Engine, GroupKey, Job, Output, Staged, UserKey};
use crate::affiliation::controlling;
use crate::affiliation::participating::{
    Client, Command, Context, Effects, Procedure, Reply, Ruling, User, Verdict,
};
use crate::identity::PublicId;
use crate::observe::Decision;
use crate::policy::{Policies, Reason, Refusal};
use crate::store::{self, Kind, Store, StoreError, Write};
use crate::time::Timestamp;

/// The outcome of a procedure, which is not true until it is stored.
pub(super) struct UserChange<T> {
    pub key: UserKey,
    old: Arc<User>,
    new: Arc<User>,
    effects: Effects,
    reply: Reply,
    origin: Origin<T>,
    /// Of the policy that the procedure saw.
    generation: u64,
}

struct Origin<T> {
    ticket: Option<T>,
    call_id: Option<CompactString>,
    retry: Option<Command>,
    /// The identity that an authorisation announced to the index.
    announced: Option<PublicId>,
}

#[derive(Serialize, Deserialize)]
struct Record<K, U> {
    user: K,
    state: U,
}

impl<T> Engine<T> {
    /// Loads the users, and holds each against the policy, which may have changed meanwhile.
    pub fn restore(&mut self, store: &Store, now: Timestamp) -> Result<(), StoreError> {
        store.scan(Kind::User, |key, value| {
            let Record::<UserKey, Arc<User>> { user, state } = store::from_json(key, value)?;
            self.install(&user, &Arc::default(), &state);
            self.outputs.clear();
            self.own_work(user, Command::Review, now);
            Ok(())
        })
    }

    pub(super) fn run(&mut self, key: UserKey, job: Job<T>, now: Timestamp) {
        let Job { command, ticket, call_id } = job;
        let announced = match &command {
            Command::Authorise(authorisation) => Some(authorisation.sender.identity.clone()),
            _ => None,
        };
        let origin =
            Origin { retry: ticket.is_none().then(|| command.clone()), ticket, call_id, announced };
        let generation = self.policies.generation();
        let old = self.live.user(&key);
        let (new, effects, reply) = match self.decide(&key, &old, command, now) {
            Ok(outcome) => outcome,
            Err(refusal) => return self.conclude(&key, origin, Err(refusal)),
        };
        if new == *old {
            let new = old.clone();
            return self.settle_user(
                UserChange { key, old, new, effects, reply, origin, generation },
                true,
                now,
            );
        }
        let (user, new) = (key.clone(), Arc::new(new));
        let state = new.clone();
        let write = move || {
            let row = format!("{} {}", user.service, user.id.key());
            match state.is_empty() {
                true => Write::delete(Kind::User, row),
                false => Write::json(Kind::User, row, &Record { user, state }),
            }
        };
        let change = UserChange { key, old, new, effects, reply, origin, generation };
        self.stage(write, Staged::User(change.into()), now);
    }

    /// Runs the procedure. A local owner answers within it, so that one row holds the outcome.
    fn decide(
        &self,
        key: &UserKey,
        old: &User,
        command: Command,
        now: Timestamp,
    ) -> Result<(User, Effects, Reply), Refusal> {
        let (service, user) = (key.service, &key.id);
        let context =
            Context { service, user, policies: &*self.policies, options: self.options, now };
        let mut procedure = Procedure::new(old.clone(), context);
        let reply = procedure.run(command)?;
        while let requests = procedure.owner_requests()
            && !requests.is_empty()
        {
            for request in requests {
                let group = request.group.clone();
                let answer = controlling::decide(
                    request,
                    service,
                    user,
                    self.policies.group(&group).as_deref(),
                );
                procedure.owner_answered(&group, &answer);
            }
        }
        let (new, effects) = procedure.finish();
        Ok((new, effects, reply))
    }

    pub(super) fn settle_user(&mut self, change: UserChange<T>, stored: bool, now: Timestamp) {
        let UserChange { key, old, new, mut effects, reply, mut origin, generation } = change;
        if !stored {
            self.retries.extend(
                origin.retry.take().map(|command| (now + RETRY_TIME, key.clone(), command)),
            );
            return self.conclude(&key, origin, Err(Reason::StoreFailed.into()));
        }
        let changed = !Arc::ptr_eq(&old, &new);
        if changed {
            self.install(&key, &old, &new);
        }
        effects.rulings.iter().for_each(|ruling| record(&key, ruling, origin.call_id.as_deref()));
        self.conclude(&key, origin, Ok(reply));
        self.outputs
            .extend(effects.reports(&new).map(|report| Output::Report(key.clone(), report.into())));
        if bindings_differ(old.clients(), new.clients()) {
            self.outputs.push_back(Output::Bindings(key.clone()));
        }
        // An edit that came while this waited did not find the user on the group's roster.
        if changed && generation != self.policies.generation() {
            self.own_work(key, Command::Review, now);
        }
    }

    fn conclude(&mut self, key: &UserKey, origin: Origin<T>, result: Result<Reply, Refusal>) {
        if let Some(identity) =
            origin.announced.filter(|identity| !self.live.user(key).is_bound_to(identity))
        {
            self.bindings.remove(key, &identity);
        }
        self.answer(origin.ticket, result);
    }

    /// Makes `new` the user's state, and brings along all that is derived from it.
    fn install(&mut self, key: &UserKey, old: &User, new: &Arc<User>) {
        self.live.set_user(key, new);
        self.deadlines.reset(key, old.deadline(), new.deadline());
        for client in old.clients().iter().filter(|client| !new.is_bound_to(&client.identity)) {
            self.bindings.remove(key, &client.identity);
        }
        for client in new.clients().iter().filter(|client| !old.is_bound_to(&client.identity)) {
            self.bindings.add(key, &client.identity);
        }
        let gone = old.groups().filter(|group| !new.has_group(group));
        for group in new.groups().chain(gone) {
            let devices = new.devices(group);
            if devices != old.devices(group) {
                let group = GroupKey::new(key.service, group);
                self.live.set_member(&group, &key.id, devices);
                self.outputs.push_back(Output::Roster(group));
            }
        }
    }
}

fn bindings_differ(old: &[Client], new: &[Client]) -> bool {
    let shown = |client: &Client| {
        client.settings.map(|settings| (settings.automatic_answer, settings.profile_index))
    };
    let same =
        |a: &Client, b: &Client| a.id == b.id && a.identity == b.identity && shown(a) == shown(b);
    old.len() != new.len() || !old.iter().all(|a| new.iter().any(|b| same(a, b)))
}

fn record(key: &UserKey, Ruling { client, group, verdict }: &Ruling, call_id: Option<&str>) {
    let because = |outcome, reason: Reason| {
        (outcome, Some(reason.code()), Some(reason.sentence()), reason.clause())
    };
    let (outcome, reason, detail, clause) = match *verdict {
        Verdict::Authorised => ("authorised", None, None, "TS 24.379 7.3"),
        Verdict::LoggedOff(cause) => ("logged-off", None, Some(cause), "TS 24.379 7.3.5"),
        Verdict::Affiliated => ("affiliated", None, None, "TS 23.280 10.8.3.1"),
        Verdict::Deaffiliated => ("deaffiliated", None, None, "TS 23.280 10.8.4.2"),
        Verdict::Refused(reason) => because("refused", reason),
        Verdict::Removed(reason) => because("removed", reason),
        Verdict::Ignored(reason) => because("ignored", reason),
    };
    let (service, user, client, group) =
        (Some(key.service), Some(&key.id), client.as_ref(), group.as_ref());
    Decision { outcome, service, user, client, group, reason, detail, clause, call_id }.record();
}

const RETRY_TIME: Duration = Duration::from_secs(1);
