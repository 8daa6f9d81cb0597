//! PUT and DELETE (RFC 4825 8.2, 8.4).

use std::hash::BuildHasher;
use std::sync::Arc;

use foldhash::fast::RandomState;
use parking_lot::{Mutex, MutexGuard, RwLock, RwLockWriteGuard};

use super::address::{Address, Place};
use super::catalogue::Edit;
use super::document::{Content, Document, Draft};
use super::read::no_document;
use super::usage::Class;
use super::{Conflict, Gms, Method, Outcome, Reader, Reply, Request, XcapError};
use crate::identity::{GroupId, UserId};
use crate::policy::Profile;
use crate::xml::{self, Element};

/// Writers of different documents go side by side, and so share the store's syncs. Locks are
/// taken in the order of the fields, and one of each at most.
pub struct Locks {
    /// Shared by the writers of one document; exclusive for a write of several.
    all: RwLock<()>,
    documents: [Mutex<()>; STRIPES],
    /// Held from finding a group ID free until it is taken.
    group_ids: [Mutex<()>; STRIPES],
    hasher: RandomState,
}

const STRIPES: usize = 1024;

impl Default for Locks {
    fn default() -> Self {
        let stripes = || [const { Mutex::new(()) }; STRIPES];
        Self {
            all: RwLock::new(()),
            documents: stripes(),
            group_ids: stripes(),
            hasher: RandomState::default(),
        }
    }
}

impl Locks {
    pub fn exclusive(&self) -> RwLockWriteGuard<'_, ()> {
        self.all.write()
    }

    fn document(&self, home: &Address) -> MutexGuard<'_, ()> {
        self.documents[self.hasher.hash_one(home.key()) as usize % STRIPES].lock()
    }

    fn group_id(&self, id: &GroupId) -> MutexGuard<'_, ()> {
        self.group_ids[self.hasher.hash_one(id) as usize % STRIPES].lock()
    }
}

impl Gms {
    pub(super) fn write(&self, request: &Request) -> Result<Reply, XcapError> {
        let address = &request.resource.address;
        if address.usage.is_generated() {
            return Err(XcapError::MethodNotAllowed("GET"));
        }
        let _shared = self.locks.all.read();
        loop {
            let home = self.home(address);
            self.check_writer(&request.reader, &home)?;
            let _document = self.locks.document(&home);
            // The group may have moved while this waited.
            if self.home(address).key() == home.key() {
                return self.write_locked(request, &home);
            }
        }
    }

    /// Where the document at `address` is kept.
    pub(super) fn home(&self, address: &Address) -> Address {
        let group =
            matches!(address.place, Place::Group(_)).then(|| self.catalogue.get(&address.key()));
        let home = group.flatten().and_then(|document| Address::parse(document.key.as_str()).ok());
        home.unwrap_or_else(|| address.clone())
    }

    fn write_locked(&self, request: &Request, home: &Address) -> Result<Reply, XcapError> {
        let old = self.catalogue.get(&home.key());
        if request.method == Method::Delete && old.is_none() {
            return Err(no_document());
        }
        request.preconditions.check_write(old.as_ref().map(|old| old.etag))?;
        if request.method == Method::Delete {
            self.catalogue.commit(vec![Edit { old, new: None }], Vec::new())?;
            return Ok(Reply { outcome: Outcome::Done, etag: None, body: None });
        }
        let old_text = old.as_ref().map(|old| self.catalogue.text(old)).transpose()?.flatten();
        let text: Arc<str> = request.text(home.usage.media_type)?.into();
        if let Some((etag, _)) = old_text.as_ref().filter(|(_, old)| *old == text) {
            return Ok(Reply { outcome: Outcome::Done, etag: Some(*etag), body: None });
        }
        let tree = xml::Document::parse(&text, self.xml_depth())
            .map_err(|error| Conflict::NotWellFormed.because(error))?;
        let draft = Draft::check(home, &text, tree.root())?;
        let outcome = if old.is_some() { Outcome::Done } else { Outcome::Created };
        if old.is_none() {
            self.check_room(&request.reader, home)?;
        }
        let _id = draft.document.group().map(|group| self.locks.group_id(&group.policy.id));
        match &draft.document.content {
            Content::Group(group) => {
                self.check_group_id(&group.policy.id, &request.resource.address, old.as_ref())?
            }
            Content::Profile(profile) => check_profile_place(
                profile,
                tree.root(),
                home,
                old_text.as_ref().map(|(_, text)| &**text),
            )?,
            Content::Opaque(_) => {}
        }
        let etag = Some(draft.document.etag);
        self.catalogue.commit(vec![Edit { old, new: Some(draft) }], Vec::new())?;
        Ok(Reply { outcome, etag, body: None })
    }

    /// Whether a new document can go to `home` (RFC 4825 8.2.1).
    pub(super) fn check_room(&self, writer: &Reader, home: &Address) -> Result<(), XcapError> {
        let (Place::Home { name, .. }, Class::Group | Class::Profile(_)) =
            (&home.place, home.usage.class)
        else {
            return Ok(());
        };
        if name.contains('/') {
            return Err(
                Conflict::NoParent(None).because("a user's directory has no subdirectories")
            );
        }
        let (key, most) = (home.key(), self.settings.xcap.groups_per_owner);
        let directory = key.as_str().strip_suffix(name).unwrap_or_default();
        if !self.is_administrator(writer, home.usage.class)
            && self.catalogue.keys_in(directory).len() >= most
        {
            return Err(XcapError::Forbidden(format!(
                "the user is at xcap.groups_per_owner ({most})"
            )));
        }
        Ok(())
    }

    /// TS 24.481 6.3.2.3.
    pub(super) fn check_group_id(
        &self,
        id: &GroupId,
        address: &Address,
        old: Option<&Document>,
    ) -> Result<(), XcapError> {
        if let Place::Group(named) = &address.place
            && named != id
        {
            return Err(Conflict::Constraint.because(format_args!(
                "list-service/@uri must be {named}, as in the request's URI"
            )));
        }
        if self
            .catalogue
            .group(id)
            .is_none_or(|holder| old.is_some_and(|old| old.key == holder.key))
        {
            return Ok(());
        }
        let domain = &self.settings.system.domain;
        let free = format!("sip:group-{:012x}@{domain}", rand::random::<u64>() >> 16).parse().ok();
        Err(Conflict::Uniqueness(free)
            .because(format_args!("another document has the group ID {id}")))
    }
}

/// Where a profile belongs (TS 24.484 8.3.2.6).
pub fn profile_place(profile: &Profile) -> Place {
    let name = format!("{}-user-profile-{}.xml", profile.service, profile.index);
    Place::Home { xui: profile.user.key().into(), name }
}

fn check_profile_place(
    profile: &Profile,
    root: Element<'_>,
    home: &Address,
    old: Option<&str>,
) -> Result<(), XcapError> {
    let proper = Address { usage: home.usage, place: profile_place(profile) }.key();
    if proper != home.key() {
        return Err(Conflict::Constraint.because(format_args!(
            "by its user ID and user-profile-index, this profile belongs at {proper}"
        )));
    }
    // A file may have brought another XUI-URI, which must not block every later edit.
    let xui = root.attribute("XUI-URI");
    let unchanged = || {
        let old = old.and_then(|old| xml::Document::parse(old, usize::MAX).ok());
        old.is_some_and(|old| old.root().attribute("XUI-URI") == xui)
    };
    if xui.and_then(|xui| xui.parse::<UserId>().ok()).as_ref() != Some(&profile.user)
        && !unchanged()
    {
        return Err(Conflict::Constraint
            .because(format_args!("XUI-URI must be {}, as in the request's URI", profile.user)));
    }
    Ok(())
}
