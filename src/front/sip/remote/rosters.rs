//! A GMS apart from a group's controlling server learns who is affiliated by subscribing there
//! (TS 23.280 10.1.5.5.2, TS 24.379 9.2.2.3.9).

use std::sync::Arc;

use dashmap::DashMap;
use foldhash::HashMap;

use super::upstream::{News, Offer, Purpose};
use crate::auth::{Peer, Role};
use crate::engine::{GroupKey, Live};
use crate::front::sip::Node;
use crate::gms::AffiliationStatus;
use crate::identity::{GroupId, Service, UserId};
use crate::policy::Policies;
use crate::sip::Token;
use crate::time::{Deadlines, Timestamp};
use crate::xml::info::Info;

#[derive(Default)]
pub struct Rosters {
    /// `None` while a subscription is due.
    subscriptions: HashMap<GroupKey, Option<Token>>,
    told: Arc<DashMap<GroupKey, Vec<UserId>>>,
    pub deadlines: Deadlines<GroupKey>,
}

struct Affiliations {
    told: Arc<DashMap<GroupKey, Vec<UserId>>>,
    live: Arc<Live>,
}

impl AffiliationStatus for Affiliations {
    fn affiliated(&self, service: Service, group: &GroupId) -> Vec<UserId> {
        let told = self.told.get(&GroupKey::new(service, group)).map(|users| users.clone());
        told.unwrap_or_else(|| self.live.affiliated(service, group))
    }
}

impl Node {
    pub(crate) fn follow_rosters(&mut self, now: Timestamp) {
        let source = Affiliations { told: self.rosters.told.clone(), live: self.live().clone() };
        self.gms.follow_affiliations(Arc::new(source));
        let step =
            std::time::Duration::from_secs(1) / self.settings.affiliation.audits_per_second.get();
        let mut at = now;
        for group in self.gms.policies().all_groups() {
            self.follow_roster(&group.id, at);
            at = at + step;
        }
    }

    /// Has the group's subscriptions made, or ended, as its policy now requires.
    pub(crate) fn follow_roster(&mut self, group: &GroupId, at: Timestamp) {
        for key in Service::ALL.map(|service| GroupKey::new(service, group)) {
            match (
                self.roster_keeper(&key).is_some(),
                self.rosters.subscriptions.contains_key(&key),
            ) {
                (true, false) => self.plan_roster(key, at),
                (false, true) => {
                    self.rosters.told.remove(&key);
                    let subscription = self.rosters.subscriptions.remove(&key).flatten();
                    subscription.into_iter().for_each(|id| self.close_upstream(id, at));
                }
                _ => {}
            }
        }
    }

    pub(crate) fn expire_rosters(&mut self, now: Timestamp) {
        while let Some(key) = self.rosters.deadlines.pop_due(now) {
            let due = self.rosters.subscriptions.get(&key) == Some(&None);
            let Some(owner) = self.roster_keeper(&key).filter(|_| due) else { continue };
            let info = Info { request_uri: Some(key.id.clone().into()), ..Info::default() };
            let roles = (Role::Gms, Role::Controlling);
            let offer = Offer::presence(owner, roles, key.service, &info, None, &self.peers.domain);
            let id = self.open_upstream(offer, Purpose::Roster(key.clone()), now);
            self.rosters.subscriptions.insert(key, Some(id));
        }
    }

    pub(crate) fn roster_news(&mut self, key: GroupKey, id: Token, news: News<'_>, now: Timestamp) {
        match news {
            _ if self.rosters.subscriptions.get(&key) != Some(&Some(id)) => {}
            News::Accepted => {}
            News::Ended(_) => self.plan_roster(key, now + self.settings.sip.t1() * 8),
            News::Notified(notify) => {
                let Some(presence) = self.group_presence(notify) else { return };
                let present = presence.users.into_iter().filter(|(_, devices)| !devices.is_empty());
                let mut users: Vec<_> = present.map(|(user, _)| user).collect();
                users.sort_unstable();
                users.dedup();
                self.rosters.told.insert(key.clone(), users);
                self.gms.affiliations_changed(&key.id);
            }
        }
    }

    fn plan_roster(&mut self, key: GroupKey, at: Timestamp) {
        self.rosters.deadlines.reset(&key, None, Some(at));
        self.rosters.subscriptions.insert(key, None);
    }

    /// The peer that knows who is in a group whose document is ours.
    fn roster_keeper(&self, key: &GroupKey) -> Option<&Arc<Peer>> {
        let owner = self.peers.owner_of(&key.id).filter(|owner| owner.role.is_some())?;
        let policy = self.gms.policies().group(&key.id)?;
        (self.peers.has_role(Role::Gms) && policy.services.contains(key.service)).then_some(owner)
    }
}
