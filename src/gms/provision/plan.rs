//! What applying a set of files would change. A document that a CSV file gives is treated as a file
//! of its own, so a changed row touches only its user and its groups.

use std::borrow::Cow;

use bytes::Bytes;
use foldhash::{HashMap, HashMapExt, HashSet};

use super::records::{Applied, Digest};
use super::{Provision, Summary};
use crate::gms::address::Address;
use crate::gms::catalogue::Edit;
use crate::gms::error::{FileFault, Place};
use crate::gms::people::People;
use crate::gms::usage::GROUPS;
use crate::gms::{Gms, Key, regroup};
use crate::identity::GroupId;
use crate::store::{Kind, StoreError, Write};

#[derive(Default)]
pub struct Plan<'p> {
    pub edits: Vec<Edit>,
    pub writes: Vec<Write>,
    pub summary: Summary,
    /// Where each document comes from.
    pub defined: HashMap<Key, Place<'p>>,
    pub faults: Vec<FileFault>,
    pub warnings: Vec<FileFault>,
    /// The IDs that users must give up first.
    pub held_by_users: Vec<GroupId>,
    /// Deletes the records of files whose documents users hold, so that those files are new again.
    pub forgotten: Vec<Write>,
    /// The groups that are to go, and whose temporary groups must go first.
    pub regrouped: Vec<Key>,
    /// By digest, what files gave before and none has given yet.
    earlier: HashMap<Digest, Applied>,
    /// The sum of the digests of the files that are documents.
    pub digests: u128,
    /// Whether one of those was read so soon after a change that its stamp does not stand for it.
    pub has_unsettled: bool,
}

impl<'p> Plan<'p> {
    pub fn new(
        gms: &Gms,
        provision: &'p Provision,
        people: &People<'p>,
    ) -> Result<Self, StoreError> {
        let (mut plan, count) = (Self::default(), provision.documents.len());
        let mut by_stamp = HashMap::with_capacity(count);
        plan.earlier.reserve(count);
        plan.defined.reserve(count);
        Applied::load(gms.catalogue.store(), |digest, applied| {
            by_stamp.extend(applied.stamp.map(|stamp| (stamp, digest)));
            plan.earlier.insert(digest, applied);
        })?;
        for source in &provision.documents {
            let place = Place::file(&source.path);
            let digest = source.digest.or_else(|| by_stamp.get(&source.stamp?).copied());
            let stamp = provision.settled_stamp(source);
            plan.has_unsettled |= stamp.is_none();
            if !digest.is_some_and(|digest| plan.keep(gms, place, digest, stamp)) {
                plan.add(gms, place, provision.read(source), stamp);
            }
        }
        plan.add_people(gms, people);
        for (digest, applied) in std::mem::take(&mut plan.earlier) {
            plan.writes.push(Write::delete(Kind::File, digest.to_string()));
            if plan.faults.is_empty() && !plan.defined.contains_key(&applied.document) {
                plan.remove(gms, &applied)?;
            }
        }
        let clashes = gms.clashes(&plan.edits);
        for (key, fault) in clashes.faults {
            plan.faults.extend(plan.defined.get(&key).map(|place| place.fault(fault)));
        }
        plan.held_by_users = clashes.held_by_users;
        Ok(plan)
    }

    fn add_people(&mut self, gms: &Gms, people: &People<'p>) {
        if people.files() == 0 {
            return;
        }
        let from_files: HashSet<Key> =
            self.earlier.values().map(|applied| applied.document.clone()).collect();
        let lacks_document = |id: &&GroupId| {
            let key = Address::of_group(&GROUPS, id).key();
            let stored = gms.catalogue.get(&key).filter(|stored| !gms.is_made_by_user(stored));
            !self.defined.contains_key(&key)
                && (stored.is_none() || from_files.contains(&key))
                && gms.peers.partner_of(id.key()).is_none()
        };
        let groups: Vec<_> = people.groups().filter(lacks_document).collect();
        let groups = groups.into_iter().map(|id| people.group_document(id));
        let profiles = people.profiles(|user| gms.peers.partner_of(user.key()).is_none());
        let most = self.faults.len() + People::FAULTS;
        for (place, text) in profiles.chain(groups) {
            if self.faults.len() < most {
                self.add(gms, place, Ok(text.as_bytes().into()), None);
            }
        }
    }

    /// Takes note of content that was applied before, unless a user has its document now.
    fn keep(&mut self, gms: &Gms, place: Place<'p>, digest: Digest, stamp: Option<u64>) -> bool {
        let Some(applied) = self.earlier.remove(&digest) else { return false };
        let is_group = applied.document.as_str().starts_with(GROUPS.auid);
        let group = is_group.then(|| gms.catalogue.get(&applied.document)).flatten();
        if group.is_some_and(|stored| gms.is_made_by_user(&stored)) {
            self.forgotten.push(Write::delete(Kind::File, digest.to_string()));
            return false;
        }
        self.summary.unchanged += 1;
        self.define(applied.document.clone(), place);
        let is_new = stamp.is_some() && stamp != applied.stamp;
        self.note(digest, is_new.then_some(&Applied { stamp, ..applied }));
        true
    }

    /// Counts a file in, and has its record written if one is given.
    fn note(&mut self, digest: Digest, applied: Option<&Applied>) {
        self.digests = self.digests.wrapping_add(digest.0);
        let Some(applied) = applied else { return };
        let mut record = Write::json(Kind::File, digest.to_string(), applied);
        // There is one for each file, so the room to spare in its buffer adds up.
        record.value = record.value.as_deref().map(Bytes::copy_from_slice);
        self.writes.push(record);
    }

    fn add(
        &mut self,
        gms: &Gms,
        place: Place<'p>,
        bytes: Result<Cow<'_, [u8]>, String>,
        stamp: Option<u64>,
    ) {
        let bytes = match bytes {
            Ok(bytes) => bytes,
            Err(fault) => return self.faults.push(place.fault(fault)),
        };
        let digest = Digest::of(&bytes);
        if self.keep(gms, place, digest, stamp) {
            return;
        }
        let read = match gms.read_file(&bytes) {
            Ok(read) => read,
            Err(fault) => return self.faults.push(place.fault(fault)),
        };
        let applied = Applied { document: read.key, text: Digest::of(read.text.as_bytes()), stamp };
        self.note(digest, Some(&applied));
        self.warnings.extend(read.warnings.iter().map(|warning| place.fault(warning)));
        if self.define(applied.document, place) {
            match read.edit {
                Some(_) => self.summary.applied += 1,
                None => self.summary.unchanged += 1,
            }
            self.edits.extend(read.edit);
        }
    }

    /// Whether the document was not defined yet.
    fn define(&mut self, key: Key, place: Place<'p>) -> bool {
        let Some(other) = self.defined.insert(key.clone(), place) else { return true };
        self.faults
            .push(place.fault(format_args!("{} is also the document {key}", other.path.display())));
        false
    }

    /// A document goes with its file, unless an administrator has written it since.
    fn remove(&mut self, gms: &Gms, applied: &Applied) -> Result<(), StoreError> {
        let Some(old) = gms.catalogue.get(&applied.document) else { return Ok(()) };
        let text = match old.group() {
            Some(group) => Some(regroup::without_marks(group).into()),
            None => gms.catalogue.text(&old)?.map(|(_, text)| text),
        };
        if text.is_none_or(|text| Digest::of(text.as_bytes()) != applied.text) {
            tracing::warn!(
                document = applied.document.as_str(),
                "its file or row is gone, but the document stays, since it was edited afterwards"
            );
        } else if gms.regrouping_of(&old).is_some() {
            self.regrouped.push(old.key);
        } else {
            self.summary.removed += 1;
            self.edits.push(Edit { old: Some(old), new: None });
        }
        Ok(())
    }
}
