//! One job for a group's own state.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::{Engine, GroupKey, Origin, Output, RecordKey, Staged};
use crate::affiliation::Devices;
use crate::affiliation::controlling::{GroupCommand, GroupState, Member, Notice};
use crate::affiliation::participating::Reply;
use crate::identity::UserId;
use crate::observe::{Decision, Observer};
use crate::policy::Policies;
use crate::store::{Kind, Write};
use crate::time::{Timestamp, seconds};

pub(super) struct GroupChange {
    key: GroupKey,
    new: Arc<GroupState>,
    notice: Option<Notice>,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Record {
    pub group: GroupKey,
    pub state: Arc<GroupState>,
}

impl<T> Engine<T> {
    pub(super) fn run_group(
        &mut self,
        key: GroupKey,
        command: GroupCommand,
        origin: Origin<T>,
        now: Timestamp,
    ) {
        let old = self.live.group(&key);
        let mut new = GroupState::clone(&old);
        let notice = new.apply(command, self.policies.group(&key.id).as_deref(), now);
        let record = Record { group: key.clone(), state: new.into() };
        let staged = Staged::Group(GroupChange { key, new: record.state.clone(), notice });
        let write = (record.state != old).then_some(move || {
            let row = record.group.row();
            Write::json_unless(*record.state == GroupState::default(), Kind::Group, row, &record)
        });
        self.stage(write, staged, origin, now);
    }

    pub(super) fn settle_group(
        &mut self,
        GroupChange { key, new, notice }: GroupChange,
        origin: Origin<T>,
    ) {
        self.install_group(&key, &new);
        if let Some(notice) = &notice {
            record(&self.observer, &key, notice, origin.call_id.as_deref());
        }
        self.answer(origin.reply_to, Ok(Reply::default()));
        self.outputs.push_back(Output::Group(key.clone()));
        self.outputs.extend(notice.map(|notice| Output::Announce(key, notice)));
    }

    /// Puts a user's clients on a group's roster, and returns what the new ones have missed.
    pub(super) fn set_member(
        &mut self,
        group: GroupKey,
        user: &UserId,
        (old, new): (Devices, Devices),
        now: Timestamp,
    ) -> Option<Output<T>> {
        if old == new {
            return None;
        }
        let joined = new.iter().filter(|device| !old.iter().any(|known| known.id == device.id));
        let missed = self
            .live
            .has_state(&group)
            .then(|| joined.map(|device| device.id.clone()).collect::<Vec<_>>());
        self.live.set_member(
            &group,
            user,
            Member { devices: new, expires: now + seconds(u32::MAX) },
        );
        self.outputs.push_back(Output::Group(group.clone()));
        missed
            .filter(|clients| !clients.is_empty())
            .map(|clients| Output::Joined(group, user.clone(), clients))
    }

    pub(super) fn install_group(&mut self, key: &GroupKey, new: &Arc<GroupState>) {
        self.deadlines.reset(
            &RecordKey::Group(key.clone()),
            self.live.group(key).deadline(),
            new.deadline(),
        );
        self.live.set_group(key, new);
    }
}

impl GroupChange {
    pub fn record_key(&self) -> RecordKey {
        RecordKey::Group(self.key.clone())
    }
}

fn record(observer: &Observer, key: &GroupKey, notice: &Notice, call_id: Option<&str>) {
    let events = [
        notice
            .raised
            .as_ref()
            .map(|alert| ("alert-raised", Some(&alert.user), None, "TS 24.379 12.1.3.1")),
        notice
            .cancelled
            .as_ref()
            .map(|user| ("alert-cancelled", Some(user), None, "TS 24.379 12.1.3.2")),
        notice.ended.map(|status| {
            (
                "status-ended",
                notice.by.as_ref(),
                Some(format!("the {} state is over", status.name())),
                "TS 24.379 12.1.3.3",
            )
        }),
        notice.began.map(|status| {
            (
                "status-set",
                notice.by.as_ref(),
                Some(format!("the group is in the {} state", status.name())),
                "TS 23.280 10.1.5.5.1",
            )
        }),
    ];
    for (outcome, user, detail, clause) in events.into_iter().flatten() {
        let (service, group, detail) = (Some(key.service), Some(&key.id), detail.as_deref());
        Decision { outcome, service, user, group, detail, clause, call_id, ..Decision::default() }
            .record(observer);
    }
}
