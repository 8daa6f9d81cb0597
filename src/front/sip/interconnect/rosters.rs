//! A GMS apart from a group's controlling server learns who is affiliated by subscribing there
//! (TS 23.280 10.1.5.5.2, TS 24.379 9.2.2.3.9).

use std::sync::Arc;

use dashmap::DashMap;
use foldhash::HashMap;

use super::group_presence;
use crate::auth::{Peer, Role};
use crate::engine::{GroupKey, Live};
use crate::front::sip::context::Context;
use crate::front::sip::part::{Io, Output, Part, SubscriptionEvent};
use crate::front::sip::topic::SubscribeRequest;
use crate::gms::AffiliationStatus;
use crate::identity::{GroupId, Service, UserId};
use crate::sip::Token;
use crate::time::{Deadlines, Timestamp};
use crate::xml::info::Info;

#[derive(Default)]
pub struct Rosters {
    /// `None` while a subscription is due.
    subscriptions: HashMap<GroupKey, Option<Token>>,
    notified: Arc<DashMap<GroupKey, Vec<UserId>>>,
    deadlines: Deadlines<GroupKey>,
}

struct Affiliations {
    notified: Arc<DashMap<GroupKey, Vec<UserId>>>,
    live: Arc<Live>,
}

impl AffiliationStatus for Affiliations {
    fn affiliated(&self, service: Service, group: &GroupId) -> Vec<UserId> {
        let notified = self.notified.get(&GroupKey::new(service, group)).map(|users| users.clone());
        notified.unwrap_or_else(|| self.live.affiliated(service, group))
    }
}

impl Rosters {
    /// Subscribes for every group that needs it, at the pace of the audit.
    pub fn resume(cx: &Context, now: Timestamp) -> Self {
        let (mut rosters, mut at) = (Self::default(), now);
        let source = Affiliations { notified: rosters.notified.clone(), live: cx.live.clone() };
        cx.gms.follow_affiliations(Arc::new(source));
        for group in cx.gms.policies().all_groups() {
            let keys = Service::ALL.map(|service| GroupKey::new(service, &group.id));
            keys.into_iter()
                .filter(|key| controlling_server(cx, key).is_some())
                .for_each(|key| rosters.plan(key, at));
            at = at + cx.audit_pace();
        }
        rosters
    }

    /// Has the group's subscriptions made, or ended, as its policy now requires.
    pub fn review(&mut self, io: &mut Io<'_>, group: &GroupId) {
        for key in Service::ALL.map(|service| GroupKey::new(service, group)) {
            match (controlling_server(io.cx, &key).is_some(), self.subscriptions.contains_key(&key))
            {
                (true, false) => self.plan(key, io.now),
                (false, true) => {
                    self.notified.remove(&key);
                    if let Some(Some(id)) = self.subscriptions.remove(&key) {
                        io.emit(Output::Unsubscribe(id));
                    }
                }
                _ => {}
            }
        }
    }

    fn event(&mut self, io: &mut Io<'_>, key: GroupKey, id: Token, event: SubscriptionEvent) {
        match event {
            _ if self.subscriptions.get(&key) != Some(&Some(id)) => {}
            SubscriptionEvent::Accepted => {}
            SubscriptionEvent::Ended(_) => self.plan(key, io.now + io.cx.t1() * 8),
            SubscriptionEvent::Notified(notify) => {
                let Some(presence) = group_presence(io.cx, &notify) else { return };
                let present = presence.users.into_iter().filter(|(_, devices)| !devices.is_empty());
                let mut users: Vec<_> = present.map(|(user, _)| user).collect();
                users.sort_unstable();
                users.dedup();
                self.notified.insert(key.clone(), users);
                io.cx.gms.affiliations_changed(&key.id);
            }
        }
    }

    fn plan(&mut self, key: GroupKey, at: Timestamp) {
        self.deadlines.reset(&key, None, Some(at));
        self.subscriptions.insert(key, None);
    }
}

impl Part for Rosters {
    fn next_timeout(&self) -> Option<Timestamp> {
        self.deadlines.next()
    }

    fn expire(&mut self, io: &mut Io<'_>) {
        while let Some(key) = self.deadlines.pop_due(io.now) {
            let due = self.subscriptions.get(&key) == Some(&None);
            let Some(owner) = controlling_server(io.cx, &key).filter(|_| due) else { continue };
            let (roles, info) =
                ((Role::Gms, Role::Controlling), Info::on_behalf_of(None, key.id.clone()));
            let request = SubscribeRequest::presence(io.cx, owner, roles, key.service, info, None);
            let (request, group) = (SubscribeRequest { probed: true, ..request }, key.clone());
            let id = io.subscribe(request, move |this: &mut Self, io, id, event| {
                this.event(io, group.clone(), id, event)
            });
            self.subscriptions.insert(key, Some(id));
        }
    }
}

/// The peer that knows who is in a group whose document is ours.
fn controlling_server<'a>(cx: &'a Context, key: &GroupKey) -> Option<&'a Arc<Peer>> {
    let owner = cx.peers.owner_of(&key.id).filter(|owner| owner.role.is_some())?;
    let policy = cx.group_policy(&key.id)?;
    (cx.peers.has_role(Role::Gms) && policy.services.contains(key.service)).then_some(owner)
}
