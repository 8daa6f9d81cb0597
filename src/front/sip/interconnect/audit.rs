//! Publications between servers last 136 years, so nothing expires what one side has lost.
//!
//! The audit does, a few at a time. The serving server publishes and subscribes again for each
//! affiliation. The owner asks about each remote user whose server has not done that lately.

use std::time::Duration;

use crate::affiliation::controlling::RemoteUserCommand;
use crate::affiliation::participating::Command;
use crate::auth::Role;
use crate::engine::{UserKey, Work};
use crate::front::sip::context::Context;
use crate::front::sip::part::{Io, Part, SubscriptionEvent};
use crate::front::sip::topic::SubscribeRequest;
use crate::identity::GroupId;
use crate::time::Timestamp;
use crate::xml::info::Info;
use crate::xml::pidf;
use crate::xml::pidf::UserPresence;
#[derive(Default)]
pub struct Audit {
    /// What is left of this round: a user of ours with a group, or a remote user.
    round: Vec<(UserKey, Option<GroupId>)>,
    began: Timestamp,
    next: Option<Timestamp>,
}

impl Audit {
    pub fn new(cx: &Context, now: Timestamp) -> Self {
        Self { next: (!cx.peers.all.is_empty()).then_some(now), ..Self::default() }
    }
}

impl Part for Audit {
    fn next_timeout(&self) -> Option<Timestamp> {
        self.next
    }

    fn expire(&mut self, io: &mut Io<'_>) {
        if self.next.is_none_or(|at| at > io.now) {
            return;
        }
        if self.round.is_empty() {
            (self.round, self.began) = (round(io.cx, io.now), io.now);
        }
        let rate = io.cx.settings.affiliation.audits_per_second.get();
        let count = rate.div_ceil(STEPS_PER_SECOND);
        for _ in 0..count {
            match self.round.pop() {
                Some((user, Some(group))) => io.run(Work::User(user, Command::Audit(group))),
                Some((remote_user, None)) => fetch_status(io, remote_user),
                None => break,
            }
        }
        let step = io.now + Duration::from_secs(count.into()) / rate;
        let next_round = io.cx.audit_interval().map(|interval| step.max(self.began + interval));
        self.next = if self.round.is_empty() { next_round } else { Some(step) };
    }
}

fn round(cx: &Context, now: Timestamp) -> Vec<(UserKey, Option<GroupId>)> {
    let live = &cx.live;
    let mut round = Vec::new();
    for group in
        live.occupied_groups().into_iter().filter(|group| cx.peers.owner_of(&group.id).is_some())
    {
        let members = live.members(&group).into_iter();
        round.extend(
            members.map(|(id, _)| (UserKey { service: group.service, id }, Some(group.id.clone()))),
        );
    }
    let longest_silence = cx.audit_interval().unwrap_or_default() + cx.settings.sip.t1() * 8;
    let silent = |remote_user: &UserKey| {
        live.remote_user(remote_user).last_confirmed().is_some_and(|at| at + longest_silence <= now)
    };
    round.extend(
        live.remote_users().into_iter().filter(silent).map(|remote_user| (remote_user, None)),
    );
    round
}

/// Fetches a remote user's status from its server (TS 24.379 9.2.2.2.10).
///
/// A server that will not say is left alone, even with 404 and warning 141: that is also how one
/// refuses a sender who has no binding (TS 24.379 9.2.2.2.4).
fn fetch_status(io: &mut Io<'_>, user: UserKey) {
    let (cx, asked) = (io.cx, io.now);
    let reconcile =
        move |user, groups| Work::RemoteUser(user, RemoteUserCommand::Reconcile { groups, asked });
    let Some(server) = cx.peers.named(&cx.live.remote_user(&user).server) else {
        return io.run(reconcile(user, Vec::new()));
    };
    let (roles, info) =
        ((Role::Controlling, Role::Participating), Info::on_behalf_of(None, user.id.clone()));
    let request = SubscribeRequest::presence(cx, server, roles, user.service, info, None);
    io.subscribe(SubscribeRequest { expires: 0, ..request }, move |_: &mut Audit, io, _, event| {
        let SubscriptionEvent::Notified(notify) = event else { return };
        let read =
            io.cx.read_body(&notify, pidf::MEDIA_TYPE, |root| UserPresence::read(root, usize::MAX));
        if let Ok(Some(UserPresence { entity: Some(entity), clients, .. })) = read
            && entity == user.id
        {
            io.run(reconcile(
                user.clone(),
                clients.into_iter().flat_map(|(_, groups)| groups).collect(),
            ));
        }
    });
}

const STEPS_PER_SECOND: u32 = 20;
