//! Tells members of alerts and of a group's status (TS 24.379 6.3.3.1.11, 12.1.2.2), and tells
//! clients that have just affiliated what they missed (TS 24.379 12.1.3.4).
//!
//! What was missed follows the NOTIFY that confirms the affiliation, but waits no longer than T1
//! for it, so that a dead subscriber cannot hold back an alert.

use foldhash::HashMap;

use super::content::of_notice;
use crate::affiliation::controlling::Notice;
use crate::engine::{GroupKey, UserKey};
use crate::front::sip::outgoing::Content;
use crate::front::sip::part::{Io, Output, Part, Recipients, UserMessage};
use crate::identity::ClientId;
use crate::observe::Trace;
use crate::time::{Deadlines, Timestamp};

#[derive(Default)]
pub struct LateEntry {
    held: HashMap<UserKey, (Timestamp, Vec<Missed>)>,
    deadlines: Deadlines<UserKey>,
}

struct Missed {
    group: GroupKey,
    clients: Vec<ClientId>,
    notices: Vec<Notice>,
    trace: Trace,
}

impl LateEntry {
    /// A notice goes to all but its sender, who gets a receipt. A status goes to the sender's other
    /// clients too, which on another server is that server's task.
    pub fn announce(&mut self, io: &mut Io<'_>, group: &GroupKey, notice: &Notice) {
        let content = of_notice(group, notice);
        let skipped = notice.by.as_ref().filter(|_| notice.by_message);
        for (id, member) in io.cx.live.members(group) {
            let user = UserKey { service: group.service, id };
            // What the member missed happened first.
            self.release(io, &user);
            if notice.is_of_status() || notice.reattributed {
                io.emit(Output::MemberChanged(group.clone(), user.id.clone()));
            }
            let mut clients: Vec<_> = member.devices.into_iter().map(|device| device.id).collect();
            if skipped == Some(&user.id) {
                let is_told = notice.is_of_status() && io.cx.peers.server_of(&user.id).is_none();
                clients.retain(|id| is_told && notice.client.as_ref().is_some_and(|it| it != id));
            }
            if notice.is_for_clients() && !clients.is_empty() {
                tell(io, &user, clients, content.clone());
            }
        }
    }

    /// Holds what these clients missed until [`Self::release`].
    pub fn joined(
        &mut self,
        io: &mut Io<'_>,
        group: GroupKey,
        user: &UserKey,
        clients: Vec<ClientId>,
    ) {
        let notices = Vec::from_iter(io.cx.live.group(&group).missed_by(&user.id));
        let (until, missed) =
            self.held.entry(user.clone()).or_insert((io.now + io.cx.t1(), Vec::new()));
        self.deadlines.reset(user, None, Some(*until));
        missed.push(Missed { group, clients, notices, trace: io.cx.observer.trace() });
    }

    pub fn holds(&self, user: &UserKey) -> bool {
        self.held.contains_key(user)
    }

    pub fn release(&mut self, io: &mut Io<'_>, user: &UserKey) {
        let Some((until, missed)) = self.held.remove(user) else { return };
        self.deadlines.reset(user, Some(until), None);
        for Missed { group, clients, notices, trace } in missed {
            let interrupted = io.cx.observer.follow(trace);
            notices
                .iter()
                .for_each(|notice| tell(io, user, clients.clone(), of_notice(&group, notice)));
            io.cx.observer.follow(interrupted);
        }
    }
}

impl Part for LateEntry {
    fn next_timeout(&self) -> Option<Timestamp> {
        self.deadlines.next()
    }

    fn expire(&mut self, io: &mut Io<'_>) {
        while let Some(user) = self.deadlines.pop_due(io.now) {
            self.release(io, &user);
        }
    }

    fn census(&self) -> Vec<(&'static str, usize)> {
        vec![("late entries", self.held.len() + self.deadlines.entries())]
    }
}

fn tell(io: &mut Io<'_>, user: &UserKey, clients: Vec<ClientId>, content: Content) {
    let message = UserMessage::from_owner(io.cx, user, Recipients::Only(clients), content);
    io.emit(Output::Message(message.into()));
}
