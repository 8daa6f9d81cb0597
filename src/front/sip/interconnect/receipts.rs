//! The alerts and cancellations that went to an owner on another server, whose receipt may still
//! come. Their sender need not be affiliated, so nothing else shows that the owner may write to it.

use foldhash::HashMap;

use crate::engine::UserKey;
use crate::front::sip::part::{Io, Part};
use crate::identity::GroupId;
use crate::time::{Deadlines, Timestamp};

#[derive(Default)]
pub struct Receipts {
    awaited: HashMap<UserKey, HashMap<GroupId, Timestamp>>,
    deadlines: Deadlines<(UserKey, GroupId)>,
}

impl Receipts {
    pub fn expect(&mut self, io: &Io<'_>, user: UserKey, group: GroupId) {
        let until = io.now + io.cx.t1() * WAIT;
        let old = self.awaited.entry(user.clone()).or_default().insert(group.clone(), until);
        self.deadlines.reset(&(user, group), old, Some(until));
    }

    pub fn groups(&self, user: &UserKey) -> Vec<GroupId> {
        self.awaited.get(user).into_iter().flat_map(|groups| groups.keys().cloned()).collect()
    }
}

impl Part for Receipts {
    fn next_timeout(&self) -> Option<Timestamp> {
        self.deadlines.next()
    }

    fn expire(&mut self, io: &mut Io<'_>) {
        while let Some((user, group)) = self.deadlines.pop_due(io.now) {
            let Some(groups) = self.awaited.get_mut(&user) else { continue };
            groups.remove(&group);
            if groups.is_empty() {
                self.awaited.remove(&user);
            }
        }
    }

    fn census(&self) -> Vec<(&'static str, usize)> {
        vec![("awaited receipts", self.awaited.len())]
    }
}

/// In T1: Timer F for the request and for the receipt, and the time in which that is sent again.
const WAIT: u32 = 256;
