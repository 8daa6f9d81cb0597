//! Telling clients that have just affiliated what they missed (TS 24.379 12.1.3.4).
//!
//! The MESSAGE follows the NOTIFY that confirms the affiliation (TS 24.379 9.2.2.3.3), but waits no
//! longer than T1 for it, so that a dead subscriber cannot hold back an alert.

use foldhash::HashMap;

use super::announce::content;
use crate::affiliation::controlling::Notice;
use crate::engine::{GroupKey, UserKey};
use crate::front::sip::Node;
use crate::front::sip::watch::subscriptions::Subject;
use crate::identity::ClientId;
use crate::observe::Trace;
use crate::time::{Deadlines, Timestamp};

#[derive(Default)]
pub struct Welcomes {
    held: HashMap<UserKey, (Timestamp, Vec<Welcome>)>,
    pub deadlines: Deadlines<UserKey>,
}

struct Welcome {
    group: GroupKey,
    clients: Vec<ClientId>,
    missed: Vec<Notice>,
    trace: Trace,
}

impl Node {
    pub(crate) fn welcome(
        &mut self,
        group: GroupKey,
        user: &UserKey,
        clients: Vec<ClientId>,
        now: Timestamp,
    ) {
        let missed = Vec::from_iter(self.live().group(&group).missed_by(&user.id));
        let Welcomes { held, deadlines } = &mut self.welcomes;
        let (until, welcomes) =
            held.entry(user.clone()).or_insert((now + self.settings.sip.t1(), Vec::new()));
        deadlines.reset(user, None, Some(*until));
        welcomes.push(Welcome { group, clients, missed, trace: self.observer.trace() });
        self.welcome_if_notified(user, now);
    }

    pub(crate) fn welcome_if_notified(&mut self, user: &UserKey, now: Timestamp) {
        if !self.welcomes.held.contains_key(user) {
            return;
        }
        let ids = self.subscriptions.find(&Subject::Status(user.clone()));
        let mut found = ids.into_iter().filter_map(|id| self.subscriptions.get(id));
        if !found.any(|found| found.watcher == *user && !found.delivery.reports.is_empty()) {
            self.welcome_now(user, now);
        }
    }

    pub(crate) fn welcome_now(&mut self, user: &UserKey, now: Timestamp) {
        let Some((until, welcomes)) = self.welcomes.held.remove(user) else { return };
        self.welcomes.deadlines.reset(user, Some(until), None);
        for Welcome { group, clients, missed, trace } in welcomes {
            let interrupted = self.observer.follow(trace);
            for notice in missed {
                let joined = |id: Option<&ClientId>| id.is_some_and(|id| clients.contains(id));
                self.tell(user, joined, content(&group, &notice), now);
            }
            self.observer.follow(interrupted);
        }
    }

    pub(crate) fn expire_welcomes(&mut self, now: Timestamp) {
        while let Some(user) = self.welcomes.deadlines.pop_due(now) {
            self.welcome_now(&user, now);
        }
    }
}
