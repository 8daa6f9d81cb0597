//! Publications between servers last 136 years, so nothing expires what one side has lost.
//!
//! The audit does, a few at a time. The serving server publishes and subscribes again for each
//! affiliation. The owner asks after each remote user whose server has not done that of late.

use std::time::Duration;

use super::upstream::{News, Offer, Purpose};
use crate::affiliation::controlling::RemoteUserCommand;
use crate::affiliation::participating::Command;
use crate::auth::Role;
use crate::engine::{UserKey, Work};
use crate::front::sip::Node;
use crate::identity::GroupId;
use crate::time::{Timestamp, seconds};
use crate::xml::info::Info;
use crate::xml::pidf::{self, UserPresence};

#[derive(Default)]
pub struct Audit {
    /// What is left of this round: a user of ours with a group, or a remote user.
    round: Vec<(UserKey, Option<GroupId>)>,
    began: Timestamp,
    pub next: Option<Timestamp>,
}

impl Node {
    pub(crate) fn audit_interval(&self) -> Option<Duration> {
        Some(seconds(self.settings.affiliation.audit_seconds))
            .filter(|interval| !interval.is_zero())
    }

    pub(crate) fn expire_audit(&mut self, now: Timestamp) {
        if self.audit.next.is_none_or(|at| at > now) {
            return;
        }
        if self.audit.round.is_empty() {
            (self.audit.round, self.audit.began) = (self.audit_round(now), now);
        }
        let rate = self.settings.affiliation.audits_per_second.get();
        let count = rate.div_ceil(STEPS_PER_SECOND);
        for _ in 0..count {
            match self.audit.round.pop() {
                Some((user, Some(group))) => {
                    self.engine.own_work(Work::User(user, Command::Audit(group)), now)
                }
                Some((remote_user, None)) => self.ask_after(remote_user, now),
                None => break,
            }
        }
        let step = now + Duration::from_secs(count.into()) / rate;
        let next_round =
            self.audit_interval().map(|interval| step.max(self.audit.began + interval));
        self.audit.next = if self.audit.round.is_empty() { next_round } else { Some(step) };
    }

    /// A server that will not say is left alone, even with 404 and warning 141: that is also how one
    /// refuses a sender who has no binding (TS 24.379 9.2.2.2.4).
    pub(crate) fn audit_news(
        &mut self,
        remote_user: UserKey,
        asked: Timestamp,
        news: News<'_>,
        now: Timestamp,
    ) {
        let News::Notified(notify) = news else { return };
        let read =
            self.read_body(notify, pidf::MEDIA_TYPE, |root| UserPresence::read(root, usize::MAX));
        let about_remote_user =
            |presence: &UserPresence| presence.entity.as_ref() == Some(&remote_user.id);
        let Some(presence) = read.ok().flatten().filter(about_remote_user) else { return };
        let groups = presence.clients.into_iter().flat_map(|(_, groups)| groups).collect();
        self.engine.own_work(
            Work::RemoteUser(remote_user, RemoteUserCommand::Reconcile { groups, asked }),
            now,
        );
    }

    fn audit_round(&self, now: Timestamp) -> Vec<(UserKey, Option<GroupId>)> {
        let live = self.live();
        let mut round = Vec::new();
        for group in live
            .occupied_groups()
            .into_iter()
            .filter(|group| self.peers.owner_of(&group.id).is_some())
        {
            let members = live.members(&group).into_iter();
            round.extend(
                members.map(|(id, _)| {
                    (UserKey { service: group.service, id }, Some(group.id.clone()))
                }),
            );
        }
        let patience = self.audit_interval().unwrap_or_default() + self.settings.sip.t1() * 8;
        let silent = |remote_user: &UserKey| {
            live.remote_user(remote_user).last_confirmed().is_some_and(|at| at + patience <= now)
        };
        round.extend(
            live.remote_users().into_iter().filter(silent).map(|remote_user| (remote_user, None)),
        );
        round
    }

    /// Fetches a remote user's status from its server (TS 24.379 9.2.2.2.10).
    fn ask_after(&mut self, remote_user: UserKey, now: Timestamp) {
        let Some(server) = self.peers.named(&self.live().remote_user(&remote_user).server) else {
            return self.engine.own_work(
                Work::RemoteUser(
                    remote_user,
                    RemoteUserCommand::Reconcile { groups: Vec::new(), asked: now },
                ),
                now,
            );
        };
        let info = Info { request_uri: Some(remote_user.id.clone()), ..Info::default() };
        let offer = Offer::presence(
            server,
            (Role::Controlling, Role::Participating),
            remote_user.service,
            &info,
            None,
            &self.peers.domain,
        );
        self.open_upstream(Offer { expires: 0, ..offer }, Purpose::Audit(remote_user, now), now);
    }
}

const STEPS_PER_SECOND: u32 = 20;
