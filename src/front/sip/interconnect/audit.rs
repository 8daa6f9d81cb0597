//! Publications between servers last 136 years, so nothing expires what one side has lost.
//!
//! The audit does, a few at a time. The serving server publishes and subscribes again for each
//! affiliation and alias. The owner asks about each remote user whose server has not done that lately.

use std::time::Duration;

use indexmap::IndexSet;

use crate::affiliation::controlling::{Holder, HolderCommand, RemoteUserCommand};
use crate::affiliation::participating::Command;
use crate::auth::Role;
use crate::engine::{AliasKey, UserKey, Work};
use crate::front::sip::context::Context;
use crate::front::sip::part::{Io, Part, SubscriptionEvent};
use crate::front::sip::topic::SubscribeRequest;
use crate::identity::{GroupId, IdKind};
use crate::time::Timestamp;
use crate::xml::info::{AliasRequest, Info};
use crate::xml::pidf;
use crate::xml::pidf::UserPresence;
#[derive(Default)]
pub struct Audit {
    /// What is left of this round.
    round: Vec<Step>,
    began: Timestamp,
    next: Option<Timestamp>,
}

#[derive(PartialEq, Eq, Hash)]
enum Step {
    /// A user of ours with another server's group or alias.
    Publish(UserKey, IdKind, GroupId),
    /// A remote user with groups or aliases of ours, and the name of its server.
    Ask(UserKey, IdKind, String),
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
                Some(Step::Publish(user, kind, id)) => {
                    io.run(Work::User(user, Command::audit(kind, id)))
                }
                Some(Step::Ask(user, kind, server)) => fetch_status(io, user, kind, &server),
                None => break,
            }
        }
        let step = io.now + Duration::from_secs(count.into()) / rate;
        let next_round = io.cx.audit_interval().map(|interval| step.max(self.began + interval));
        self.next = if self.round.is_empty() { next_round } else { Some(step) };
    }
}

fn round(cx: &Context, now: Timestamp) -> Vec<Step> {
    let (live, mut round) = (&cx.live, IndexSet::new());
    let longest_silence = cx.audit_interval().unwrap_or_default() + cx.settings.sip.t1() * 8;
    let is_silent = |confirmed: Timestamp| confirmed + longest_silence <= now;
    for group in
        live.occupied_groups().into_iter().filter(|group| cx.peers.owner_of(&group.id).is_some())
    {
        let users =
            live.members(&group).into_iter().map(|(id, _)| UserKey { service: group.service, id });
        round.extend(users.map(|user| Step::Publish(user, IdKind::Group, group.id.clone())));
    }
    for user in live.remote_users() {
        let state = live.remote_user(&user);
        if state.last_confirmed().is_some_and(is_silent) {
            round.insert(Step::Ask(user, IdKind::Group, state.server.clone()));
        }
    }
    for (user, alias) in live.aliases.activations() {
        let holders = live.aliases.holders(&AliasKey::new(user.service, &alias));
        round.extend(match holders.get(&user.id) {
            Some(Holder { server, published, .. }) => server
                .clone()
                .filter(|_| is_silent(*published))
                .map(|it| Step::Ask(user, IdKind::Alias, it)),
            None => {
                cx.peers.owner_of(&alias).map(|_| Step::Publish(user, IdKind::Alias, alias.clone()))
            }
        });
    }
    round.into_iter().collect()
}

/// Fetches a remote user's status from its server (TS 24.379 9.2.2.2.10).
///
/// A server that will not say is left alone, even with 404 and warning 141: that is also how one
/// refuses a sender who has no binding (TS 24.379 9.2.2.2.4).
fn fetch_status(io: &mut Io<'_>, user: UserKey, kind: IdKind, server: &str) {
    let (cx, asked) = (io.cx, io.now);
    let Some(server) = cx.peers.named(server) else {
        return reconcile(io, &user, kind, Vec::new(), asked);
    };
    let request_type = (!kind.is_group()).then_some(AliasRequest::Status);
    let info = Info { request_type, ..Info::on_behalf_of(None, user.id.clone()) };
    let roles = (Role::Controlling, Role::Participating);
    let request = SubscribeRequest::presence(cx, server, roles, user.service, info, None);
    io.subscribe(SubscribeRequest { expires: 0, ..request }, move |_: &mut Audit, io, _, event| {
        let SubscriptionEvent::Notified(notify) = event else { return };
        let read =
            io.cx.read_body(&notify, pidf::MEDIA_TYPE, |root| UserPresence::read(root, usize::MAX));
        if let Ok(Some(presence)) = read
            && presence.entity.as_ref() == Some(&user.id)
            && presence.kind == kind
        {
            let listed = presence.clients.into_iter().flat_map(|(_, listed)| listed).collect();
            reconcile(io, &user, kind, listed, asked);
        }
    });
}

/// Drops what the user's server did not list when it was `asked`.
fn reconcile(
    io: &mut Io<'_>,
    user: &UserKey,
    kind: IdKind,
    listed: Vec<GroupId>,
    asked: Timestamp,
) {
    if kind.is_group() {
        let command = RemoteUserCommand::Reconcile { groups: listed, asked };
        return io.run(Work::RemoteUser(user.clone(), command));
    }
    for (id, _) in
        io.cx.live.aliases.active(user).into_iter().filter(|(id, _)| !listed.contains(id))
    {
        let command = HolderCommand::Forget { user: user.id.clone(), asked };
        io.run(Work::Alias(AliasKey { service: user.service, id }, command));
    }
}

const STEPS_PER_SECOND: u32 = 20;
