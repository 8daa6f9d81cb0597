//! One job for a user whom another server serves.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::{Engine, GroupKey, Origin, Output, RecordKey, Staged, UserKey, Work};
use crate::affiliation::Initiator;
use crate::affiliation::controlling::{MemberReport, RemoteUser, RemoteUserCommand};
use crate::affiliation::participating::{Outcome, Reply, Ruling, Verdict};
use crate::identity::GroupId;
use crate::store::{Kind, Write};
use crate::time::Timestamp;

pub(super) struct RemoteUserChange {
    pub key: UserKey,
    new: Arc<RemoteUser>,
    reports: Vec<MemberReport>,
    reply: Reply,
    /// Of the policy that the procedure saw.
    generation: u64,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Record {
    pub user: UserKey,
    pub state: Arc<RemoteUser>,
}

impl<T> Engine<T> {
    pub(super) fn run_remote_user(
        &mut self,
        key: UserKey,
        command: RemoteUserCommand,
        origin: Origin<T>,
        now: Timestamp,
    ) {
        let generation = self.policies.generation();
        let context = self.procedures.owner_context(&key, now);
        let old = self.live.remote_user(&key);
        let mut new = RemoteUser::clone(&old);
        let asked = match &command {
            RemoteUserCommand::Evict { groups, .. } => groups.clone(),
            _ => Vec::new(),
        };
        let reports = match new.apply(command, &context) {
            Ok(reports) => reports,
            Err(refusal) => return self.answer(origin.reply_to, Err(refusal)),
        };
        let outcome = |group: GroupId| match old.devices(&group) == new.devices(&group) {
            true => (group, Outcome::Unchanged),
            false => (group, Outcome::Deaffiliated),
        };
        let reply =
            Reply { outcomes: asked.into_iter().map(outcome).collect(), ..Reply::default() };
        self.note_leaving(&key, |group| new.devices(group).is_empty());
        let record = Record { user: key.clone(), state: new.into() };
        let staged = Staged::RemoteUser(RemoteUserChange {
            key,
            new: record.state.clone(),
            reports,
            reply,
            generation,
        });
        let write = (record.state != old).then_some(move || {
            let row = record.user.row();
            Write::json_unless(record.state.is_empty(), Kind::RemoteUser, row, &record)
        });
        self.stage(write, staged, origin, now);
    }

    pub(super) fn settle_remote_user(
        &mut self,
        change: RemoteUserChange,
        origin: Origin<T>,
        now: Timestamp,
    ) {
        let RemoteUserChange { key, new, reports, reply, generation } = change;
        self.note_leaving(&key, |_| false);
        let old = self.live.remote_user(&key);
        self.live.set_remote_user(&key, &new);
        let (call_id, changed) = (origin.call_id, old != new);
        self.answer(origin.reply_to, Ok(reply));
        for report in reports {
            let devices = (old.devices(&report.group), new.devices(&report.group));
            let cause = match &report.initiator {
                Initiator::User => None,
                Initiator::Requester(Some(by)) => Some(format!("a mandatory change by {by}")),
                Initiator::Requester(None) => {
                    Some("a mandatory change by the administrator of the user's system".into())
                }
                Initiator::Server => Some("the user's own server has decided so".into()),
            };
            let lost = report.removed.map_or(Verdict::Deaffiliated, Verdict::Removed);
            for (these, others, verdict) in
                [(&devices.0, &devices.1, lost), (&devices.1, &devices.0, Verdict::Affiliated)]
            {
                for device in
                    these.iter().filter(|device| !others.iter().any(|other| other.id == device.id))
                {
                    let ruling = Ruling {
                        client: Some(device.id.clone()),
                        group: Some(report.group.clone()),
                        verdict,
                    };
                    super::users::record(
                        &self.observer,
                        &key,
                        &ruling,
                        cause.as_deref(),
                        call_id.as_deref(),
                    );
                }
            }
            let missed =
                self.set_member(GroupKey::new(key.service, &report.group), &key.id, devices, now);
            self.outputs.push_back(Output::Member(key.clone(), report));
            self.outputs.extend(missed);
        }
        if changed && generation != self.policies.generation() {
            self.own_work(Work::RemoteUser(key, RemoteUserCommand::Review), now);
        }
    }
}

impl RemoteUserChange {
    pub fn record_key(&self) -> RecordKey {
        RecordKey::RemoteUser(self.key.clone())
    }
}
