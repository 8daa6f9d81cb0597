//! The IMS registrations, whether or not a binding hangs on them.
//!
//! A registration is the core's fact, and the core will not tell it again. So it counts at once,
//! and if it cannot be stored that is tried again.

use std::sync::Arc;

use foldhash::HashMap;
use parking_lot::RwLock;
use smallvec::SmallVec;

use crate::affiliation::participating::Sender;
use crate::affiliation::registration::{Evidence, Reach, Registration};
use crate::identity::PublicId;

/// The key of a registration's record.
pub type RegistrationId = u64;

#[derive(Default)]
pub struct Registrations(RwLock<Tables>);

#[derive(Default)]
struct Tables {
    by_id: HashMap<RegistrationId, Arc<Registration>>,
    by_identity: HashMap<PublicId, SmallVec<[RegistrationId; 1]>>,
    /// How many are of handsets with no core.
    direct: usize,
}

impl Registrations {
    /// Those whose set has this identity.
    pub fn of(&self, identity: &PublicId) -> Vec<(RegistrationId, Arc<Registration>)> {
        let tables = self.0.read();
        let ids = tables.by_identity.get(identity).into_iter().flatten();
        ids.filter_map(|id| Some((*id, tables.by_id.get(id)?.clone()))).collect()
    }

    /// That of the device which sent a request. It is never a guess between two.
    pub fn of_sender(&self, identity: &PublicId, reach: &Reach) -> Option<Arc<Registration>> {
        let all = self.of(identity);
        let is_only = all.len() == 1;
        let likely = all.into_iter().filter_map(|(_, it)| Some((it.evidence(reach)?, it)));
        let (evidence, best) = likely.max_by_key(|(evidence, it)| (*evidence, it.until))?;
        (is_only || evidence > Evidence::Unnamed).then_some(best)
    }

    /// What a REGISTER for `identity` comes to: its sender, and each registration that it changes.
    /// Without identities of its own, `new` keeps the set that its device had.
    pub fn update(
        &self,
        identity: PublicId,
        reach: Reach,
        mut new: Registration,
    ) -> (Sender, Vec<(RegistrationId, Arc<Registration>)>) {
        let mut earlier = self.of(&identity);
        // The core may register the device under each identity of its set in turn.
        for (id, old) in new.identities.iter().flat_map(|other| self.of(other)) {
            if new.is_of_same_device(&old) && !earlier.iter().any(|(known, _)| *known == id) {
                earlier.push((id, old));
            }
        }
        let is_late = earlier.iter().any(|(_, old)| new.is_overtaken_by(old));
        let oldest = earlier
            .iter()
            .min_by_key(|(_, old)| old.until)
            .filter(|_| earlier.len() >= MOST_DEVICES)
            .map(|(id, _)| *id);
        let replaced = new.replaces(earlier, |(_, old)| old);
        if let Some((_, old)) = replaced.first() {
            if new.identities.is_empty() {
                new.identities.clone_from(&old.identities);
            }
            if new.marks.first().is_none_or(|contact| old.marks.first() == Some(contact)) {
                new.since = old.since;
            }
        }
        if !new.identities.contains(&identity) {
            new.identities.push(identity.clone());
        }
        let new = Arc::new(new);
        let mut changes: Vec<_> =
            replaced.iter().map(|(id, old)| (*id, new.renewing(old))).collect();
        if changes.is_empty() && new.until.is_some() && !is_late {
            changes.push((oldest.unwrap_or_else(rand::random), new.clone()));
        }
        (Sender { identity, reach, registration: Some(new) }, changes)
    }

    /// Such a handset registers before it shows a token, so their number has a limit.
    pub fn has_room_for(&self, flow: &PublicId) -> bool {
        let tables = self.0.read();
        tables.direct < MOST_DIRECT || tables.by_identity.contains_key(flow)
    }

    pub(super) fn get(&self, id: RegistrationId) -> Option<Arc<Registration>> {
        self.0.read().by_id.get(&id).cloned()
    }

    pub(super) fn set(&self, id: RegistrationId, new: Option<Arc<Registration>>) {
        let Tables { by_id, by_identity, direct } = &mut *self.0.write();
        let count = |it: Option<&Arc<Registration>>| {
            usize::from(it.is_some_and(|it| it.identities.iter().any(PublicId::is_of_flow)))
        };
        *direct = *direct + count(new.as_ref()) - count(by_id.get(&id));
        for identity in by_id.remove(&id).iter().flat_map(|old| &old.identities) {
            let Some(ids) = by_identity.get_mut(identity) else { continue };
            ids.retain(|other| *other != id);
            if ids.is_empty() {
                by_identity.remove(identity);
            }
        }
        for identity in new.iter().flat_map(|new| &new.identities) {
            by_identity.entry(identity.clone()).or_default().push(id);
        }
        by_id.extend(new.map(|new| (id, new)));
    }

    pub(super) fn entries(&self) -> usize {
        let tables = self.0.read();
        tables.by_id.len() + tables.by_identity.len()
    }
}

/// Of one identity. A further one takes the place of the one that would end first.
const MOST_DEVICES: usize = 64;
const MOST_DIRECT: usize = 100_000;
