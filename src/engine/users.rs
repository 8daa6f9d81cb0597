//! One job for one user, from its procedure to its effects.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::procedures::UserChange;
use super::{Engine, GroupKey, Origin, Output, RecordKey, Staged, UserKey, Work};
use crate::affiliation::participating::{Client, Command, Ruling, User, Verdict};
use crate::identity::PublicId;
use crate::observe::{Decision, Observer};
use crate::policy::Reason;
use crate::store::{Kind, Write};
use crate::time::Timestamp;

#[derive(Serialize, Deserialize)]
pub(super) struct Record {
    pub user: UserKey,
    pub state: Arc<User>,
}

impl<T> Engine<T> {
    pub(super) fn run_user(
        &mut self,
        key: UserKey,
        command: Command,
        origin: Origin<T>,
        now: Timestamp,
    ) {
        let announced = match &command {
            Command::Authorise(authorisation) => {
                authorisation.sender.identities().cloned().collect()
            }
            _ => Vec::new(),
        };
        let change = match self.procedures.decide(&key, command, now) {
            Ok(change) => UserChange { announced, ..change },
            Err(refusal) => {
                self.withdraw(&key, &announced);
                return self.answer(origin.reply_to, Err(refusal));
            }
        };
        if change.old.aliases().is_some() {
            self.note_leaving(&key, |group| change.new.devices(group).is_empty());
        }
        let record = Record { user: key, state: change.new.clone() };
        let write = (!Arc::ptr_eq(&change.old, &change.new)).then_some(move || {
            let row = record.user.row();
            Write::json_unless(record.state.is_empty(), Kind::User, row, &record)
        });
        self.stage(write, Staged::User(change.into()), origin, now);
    }

    pub(super) fn settle_user(&mut self, change: UserChange, origin: Origin<T>, now: Timestamp) {
        let UserChange { key, old, new, mut effects, reply, requests, generation, announced } =
            change;
        let changed = !Arc::ptr_eq(&old, &new);
        effects.rulings.iter().for_each(|ruling| {
            record(&self.observer, &key, ruling, None, origin.call_id.as_deref())
        });
        self.answer(origin.reply_to, Ok(reply));
        self.outputs
            .extend(effects.reports(&new).map(|report| Output::Report(key.clone(), report)));
        if let Some(aliases) = &effects.aliases {
            for ruling in &aliases.rulings {
                record(&self.observer, &key, ruling, None, origin.call_id.as_deref());
            }
            let report = aliases.report(&new, self.procedures.options.notify_pending);
            self.outputs.extend(report.map(|report| Output::Report(key.clone(), report)));
        }
        if old.aliases().is_some() {
            self.note_leaving(&key, |_| false);
        }
        if changed {
            self.install(&key, &old, &new, now);
        }
        self.withdraw(&key, &announced);
        self.outputs.extend(requests.into_iter().map(|request| Output::Ask(key.clone(), request)));
        self.outputs.extend(
            effects
                .messages
                .into_iter()
                .map(|(client, message)| Output::Message(key.clone(), client, message)),
        );
        for request in effects.aliases.into_iter().flat_map(|aliases| aliases.requests) {
            match self.procedures.peers.owner_of(&request.group) {
                Some(_) => self.outputs.push_back(Output::Ask(key.clone(), request)),
                None => self.ask_own_alias(&key, request, now),
            }
        }
        // An edit that came while this waited did not find the user on the group's roster.
        if changed && generation != self.policies.generation() {
            self.own_work(Work::User(key, Command::Review), now);
        }
    }

    /// Takes from the index those of these identities that the user is not bound to.
    pub(super) fn withdraw<'a>(
        &self,
        key: &UserKey,
        identities: impl IntoIterator<Item = &'a PublicId>,
    ) {
        for identity in identities {
            if !self.live.user(key).is_bound_to(identity) {
                self.live.bindings.remove(key.service, &key.id, identity);
            }
        }
    }

    /// Makes `new` the user's state, and brings along all that is derived from it. A group owned
    /// elsewhere has a roster here too, of our users alone.
    pub(super) fn install(&mut self, key: &UserKey, old: &User, new: &Arc<User>, now: Timestamp) {
        self.live.set_user(key, new);
        self.deadlines.reset(&RecordKey::User(key.clone()), old.deadline(), new.deadline());
        if bindings_differ(old.clients(), new.clients()) {
            self.withdraw(key, old.clients().iter().flat_map(Client::identities));
            for identity in new.clients().iter().flat_map(Client::identities) {
                self.live.bindings.add(key.service, &key.id, identity);
            }
            self.outputs.push_back(Output::Bindings(key.clone()));
        }
        if old.aliases().or(new.aliases()).is_some() {
            self.install_activations(key, old, new);
        }
        for group in new.groups_changed_since(old) {
            let devices = (old.devices(group), new.devices(group));
            let missed = self.set_member(GroupKey::new(key.service, group), &key.id, devices, now);
            self.outputs.extend(missed);
        }
    }
}

fn bindings_differ(old: &[Client], new: &[Client]) -> bool {
    let shown = |client: &Client| {
        client.settings.map(|settings| (settings.automatic_answer, settings.profile_index))
    };
    let same = |a: &Client, b: &Client| {
        a.id == b.id && a.identities().eq(b.identities()) && shown(a) == shown(b)
    };
    old.len() != new.len() || !old.iter().all(|a| new.iter().any(|b| same(a, b)))
}

pub(super) fn record(
    observer: &Observer,
    key: &UserKey,
    Ruling { client, group, verdict }: &Ruling,
    cause: Option<&str>,
    call_id: Option<&str>,
) {
    let because = |outcome, reason: Reason| {
        (outcome, Some(reason.code()), Some(reason.sentence()), reason.clause())
    };
    let (outcome, reason, detail, clause) = match *verdict {
        Verdict::Authorised => ("authorised", None, None, "TS 24.379 7.3"),
        Verdict::LoggedOff(cause) => ("logged-off", None, Some(cause), "TS 24.379 7.3.5"),
        Verdict::Affiliated => ("affiliated", None, cause, "TS 23.280 10.8.3.1"),
        Verdict::Deaffiliated => ("deaffiliated", None, cause, "TS 23.280 10.8.4.2"),
        Verdict::Activated => ("alias-activated", None, cause, "TS 24.379 9A.2.2.3.3"),
        Verdict::Deactivated => ("alias-deactivated", None, cause, "TS 24.379 9A.2.2.3.3"),
        Verdict::Refused(reason) => because("refused", reason),
        Verdict::Removed(reason) => because("removed", reason),
        Verdict::Ignored(reason) => because("ignored", reason),
    };
    let (service, user, client, group) =
        (Some(key.service), Some(&key.id), client.as_ref(), group.as_ref());
    Decision { outcome, service, user, client, group, reason, detail, clause, call_id }
        .record(observer);
}
