//! One job for the holders of an alias that this server owns. An alias is one record, so two users
//! who want its last place are served one after the other.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::{AliasKey, Engine, GroupKey, Origin, Output, Staged, UserKey, Work};
use crate::affiliation::controlling::{
    AliasPublication, Holder, HolderCommand, HolderContext, Holders, MemberReport,
};
use crate::affiliation::participating::{AliasEvent, Command, Reply, Ruling, User, Verdict};
use crate::affiliation::{OwnerAnswer, OwnerRequest};
use crate::identity::{AliasId, UserId};
use crate::policy::Policies;
use crate::store::{Kind, Write};
use crate::time::Timestamp;

pub(super) struct HoldersChange {
    pub key: AliasKey,
    new: Arc<Holders>,
    reports: Vec<(UserId, MemberReport)>,
    /// The user of ours whose request this is.
    asked_by: Option<UserId>,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Record {
    pub alias: AliasKey,
    pub holders: Arc<Holders>,
}

impl<T> Engine<T> {
    /// Takes the request of one of our users, which [`Command::AliasOwner`] then answers.
    pub(super) fn ask_own_alias(&mut self, user: &UserKey, request: OwnerRequest, now: Timestamp) {
        let OwnerRequest { group: id, clients, take_over, .. } = request;
        let holder =
            (!clients.is_empty()).then_some(Holder { server: None, published: now, tag: None });
        let publication = AliasPublication { user: user.id.clone(), holder, take_over, p_id: None };
        let alias = AliasKey { service: user.service, id };
        let command = HolderCommand::Publish { publication: publication.into(), is_local: true };
        self.own_work(Work::Alias(alias, command), now);
    }

    pub(super) fn run_holders(
        &mut self,
        key: AliasKey,
        command: HolderCommand,
        origin: Origin<T>,
        now: Timestamp,
    ) {
        let is_ours = self.procedures.peers.owner_of(&key.id).is_none();
        let policy = self.policies.alias(key.service, &key.id).filter(|_| is_ours);
        let (service, policy, policies) = (key.service, policy.as_deref(), &*self.policies);
        let context = HolderContext { service, alias: &key.id, policy, policies };
        let asked_by = match &command {
            HolderCommand::Publish { publication, is_local: true } => {
                Some(publication.user.clone())
            }
            _ => None,
        };
        let old = self.live.aliases.holders(&key);
        let mut new = Holders::clone(&old);
        let reports = match (new.apply(command, &context), &asked_by) {
            (Ok(reports), _) => reports,
            (Err(reason), None) => return self.answer(origin.reply_to, Err(reason.into())),
            (Err(reason), Some(user)) => {
                return self.tell_user(
                    &key,
                    user,
                    AliasEvent::Answer(OwnerAnswer::Refused(reason)),
                    now,
                );
            }
        };
        let record = Record { alias: key.clone(), holders: new.into() };
        let change = HoldersChange { key, new: record.holders.clone(), reports, asked_by };
        let write = (record.holders != old).then_some(move || {
            let row = record.alias.row();
            Write::json_unless(record.holders.is_empty(), Kind::Alias, row, &record)
        });
        self.stage(write, Staged::Holders(change), origin, now);
    }

    pub(super) fn settle_holders(
        &mut self,
        change: HoldersChange,
        origin: Origin<T>,
        now: Timestamp,
    ) {
        let HoldersChange { key, new, reports, asked_by } = change;
        let old = self.live.aliases.holders(&key);
        for user in self.live.aliases.set_holders(&key, &new) {
            let groups = self.live.remote_user(&user);
            self.outputs
                .extend(groups.groups().map(|id| Output::Group(GroupKey::new(key.service, id))));
        }
        self.answer(origin.reply_to, Ok(Reply::default()));
        self.outputs.push_back(Output::Holders(key.clone()));
        for (id, report) in reports {
            let (before, after) = (old.get(&id), new.get(&id));
            if asked_by.as_ref() == Some(&id) {
                let held = after.map(|_| id.clone().into()).into_iter().collect();
                self.tell_user(&key, &id, AliasEvent::Answer(OwnerAnswer::Holds(held)), now);
            } else if let (Some(Holder { server: None, .. }), Some(reason)) =
                (before, report.removed)
            {
                self.tell_user(&key, &id, AliasEvent::Removed(reason), now);
            } else {
                let user = UserKey { service: key.service, id };
                let lost = report.removed.map_or(Verdict::Deactivated, Verdict::Removed);
                let verdict = if after.is_some() { Verdict::Activated } else { lost };
                if before.is_some() != after.is_some() {
                    let ruling = Ruling { client: None, group: Some(key.id.clone()), verdict };
                    super::users::record(
                        &self.observer,
                        &user,
                        &ruling,
                        None,
                        origin.call_id.as_deref(),
                    );
                }
                self.outputs.push_back(Output::Member(user, report));
            }
        }
    }

    /// Indexes a user's active aliases, which its groups' dynamic data shows.
    pub(super) fn install_activations(&mut self, key: &UserKey, old: &User, new: &User) {
        let active = |user: &User| -> Vec<(AliasId, Timestamp)> {
            user.aliases()
                .iter()
                .flat_map(|it| it.active())
                .map(|(id, until)| (id.clone(), until))
                .collect()
        };
        let (before, after) = (active(old), active(new));
        let gone = before.iter().filter(|(id, _)| after.iter().all(|(kept, _)| kept != id));
        let changes = gone
            .map(|(id, _)| (id, None))
            .chain(after.iter().map(|(id, until)| (id, Some(*until))));
        if changes.filter(|(id, until)| self.live.aliases.set_active(key, id, *until)).count() > 0 {
            self.outputs
                .extend(new.groups().map(|id| Output::Group(GroupKey::new(key.service, id))));
        }
    }

    pub(super) fn tell_user(
        &mut self,
        alias: &AliasKey,
        user: &UserId,
        event: AliasEvent,
        now: Timestamp,
    ) {
        let command = Command::AliasOwner(alias.id.clone(), event);
        self.own_work(Work::User(UserKey::new(alias.service, user), command), now);
    }
}
