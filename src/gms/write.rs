//! PUT and DELETE (RFC 4825 8.2, 8.4).

use std::sync::Arc;

use foldhash::{HashMap, HashSet};
use parking_lot::MutexGuard;

use super::address::{Address, Key, Location};
use super::catalogue::Edit;
use super::document::{Content, Document, ValidDocument};
use super::error::no_document;
use super::members::Members;
use super::node::{self, NodeEdit};
use super::selector::Selector;
use super::usage::Class;
use super::{Conflict, Gms, Method, Outcome, Reader, Reply, Request, XcapError, regroup};
use crate::identity::{GroupId, UserId};
use crate::policy::Profile;
use crate::xml::{Element, prolog, schema};

/// A write that is checked, and not yet stored.
struct Prepared<'g> {
    /// `None` if it changes nothing.
    edit: Option<Edit>,
    reply: Reply,
    /// The IDs that users must give up first.
    held_by_user: Vec<GroupId>,
    /// Keeps the IDs that it takes free meanwhile.
    _ids: Option<MutexGuard<'g, ()>>,
}

impl Gms {
    /// Whether [`Self::put_all`] takes this request: it has a whole document, and a small one.
    pub fn is_small_put(request: &Request) -> bool {
        let Request { method, resource, body, .. } = request;
        *method == Method::Put
            && resource.selector.is_none()
            && resource.is_writable()
            && body.len() <= SMALL_PUT
    }

    /// Answers each as [`Self::serve`] would. Those of different documents share one commit.
    pub fn put_all<'r>(
        &self,
        requests: impl Iterator<Item = &'r Request>,
    ) -> Vec<Result<Reply, XcapError>> {
        let _all = self.locks.exclusive();
        let mut requests = requests.peekable();
        let mut replies = Vec::new();
        while requests.peek().is_some() {
            let (first, mut edits, mut taken) = (replies.len(), Vec::new(), HashSet::default());
            let mut ids = HashMap::default();
            while let Some(request) = requests.peek() {
                let (edit, reply) = match self.prepare_put(request) {
                    // That may change a document which an earlier one edits.
                    Ok(Prepared { held_by_user, .. })
                        if !held_by_user.is_empty() && !edits.is_empty() =>
                    {
                        break;
                    }
                    Ok(Prepared { edit, reply, held_by_user, .. }) => {
                        match held_by_user.iter().try_for_each(|id| self.reclaim(id)) {
                            Ok(()) => (edit, Ok(reply)),
                            Err(error) => (None, Err(error)),
                        }
                    }
                    Err(error) => (None, Err(error)),
                };
                let keys: Vec<Key> = edit.iter().flat_map(Edit::keys).collect();
                let new = edit.as_ref().and_then(|edit| Some(&edit.new.as_ref()?.document));
                let is_group = new.is_some_and(|new| new.group().is_some());
                // Only the profiles of one user can share an ID.
                let mut contested = false;
                for id in new.into_iter().flat_map(|new| self.ids_of(new)) {
                    contested |=
                        ids.insert(id, is_group).is_some_and(|by_group| by_group || is_group);
                }
                // It must see what an earlier one leaves.
                if !edits.is_empty() && (contested || keys.iter().any(|key| taken.contains(key))) {
                    break;
                }
                // The next creation of a user's must count this one against `xcap.groups_per_owner`.
                let counted = edit.as_ref().is_some_and(|edit| edit.old.is_none())
                    && !self
                        .is_administrator(&request.reader, request.resource.address.usage.class);
                taken.extend(keys);
                edits.extend(edit);
                replies.push(reply);
                requests.next();
                if counted {
                    break;
                }
            }
            if let Err(error) = self.catalogue.commit(edits, Vec::new()) {
                let lost = replies[first..].iter_mut().filter(|reply| reply.is_ok());
                lost.for_each(|reply| *reply = Err(error.clone().into()));
            }
        }
        replies
    }

    pub(super) fn write(&self, request: &Request) -> Result<Reply, XcapError> {
        let resource = &request.resource;
        if !resource.is_writable() {
            return Err(XcapError::MethodNotAllowed(resource.methods()));
        }
        let mut reclaims = false;
        loop {
            let (key, teardown) = self.extent(request);
            let home = Address::parse(key.as_str())?;
            self.check_writer(&request.reader, &home)?;
            let exclusive = teardown || reclaims;
            let _all = exclusive.then(|| self.locks.exclusive());
            let _one = (!exclusive).then(|| self.locks.document(&key));
            // Another writer may have moved or replaced the group while this one waited.
            if self.extent(request) != (key.clone(), teardown) {
                continue;
            }
            let old = self.catalogue.get(&key);
            if request.method == Method::Delete && resource.selector.is_none() {
                return self.delete(request, old.ok_or_else(no_document)?);
            }
            let Prepared { edit, reply, held_by_user, _ids } = self.prepare(request, &home, old)?;
            reclaims = !held_by_user.is_empty();
            if exclusive || !reclaims {
                held_by_user.iter().try_for_each(|id| self.reclaim(id))?;
                self.catalogue.commit(edit.into_iter().collect(), Vec::new())?;
                return Ok(reply);
            }
        }
    }

    /// Where the document is kept, and whether the request takes a temporary group apart.
    fn extent(&self, request: &Request) -> (Key, bool) {
        let key = request.resource.address.key();
        let Some(document) = self.catalogue.get(&key) else { return (key, false) };
        let temporary = document.group().is_some_and(|group| group.policy.constituents.is_some());
        let deletes = request.method == Method::Delete && request.resource.selector.is_none();
        (document.key, temporary && deletes)
    }

    fn delete(&self, request: &Request, old: Document) -> Result<Reply, XcapError> {
        request.preconditions.check_write(Some(old.etag))?;
        if let Some(temporary) = old.group().and_then(|group| group.policy.regrouped_into.first()) {
            return Err(Conflict::Constraint
                .because(format_args!("the group is part of {temporary}; delete that first")));
        }
        self.catalogue.commit(self.deletion(old)?, Vec::new())?;
        Ok(Reply { outcome: Outcome::Done, etag: None, body: None })
    }

    fn prepare_put(&self, request: &Request) -> Result<Prepared<'_>, XcapError> {
        let (key, _) = self.extent(request);
        let home = Address::parse(key.as_str())?;
        self.check_writer(&request.reader, &home)?;
        self.prepare(request, &home, self.catalogue.get(&key))
    }

    /// Any write that leaves a document behind.
    fn prepare(
        &self,
        request: &Request,
        home: &Address,
        old: Option<Document>,
    ) -> Result<Prepared<'_>, XcapError> {
        let old_text = old
            .as_ref()
            .map(|old| self.catalogue.text(old))
            .transpose()?
            .flatten()
            .map(|(_, text)| text);
        let (old_text, old_etag) = (old_text.as_deref(), old.as_ref().map(|old| old.etag));
        let node = match (&request.resource.selector, old_text) {
            (None, _) => None,
            (Some(selector), Some(old)) => Some((selector, old)),
            (Some(_), None) if request.method == Method::Delete => return Err(no_document()),
            (Some(_), None) => return Err(Conflict::NoParent(None).because(no_document())),
        };
        request.preconditions.check_write(old_etag)?;
        let (text, node): (Arc<str>, _) = match node {
            None => (prolog::well_formed(request.text(home.usage.media_type)?).into(), None),
            Some((selector, text)) => {
                let group = old.as_ref().and_then(Document::group);
                let blanked = group.and_then(|group| Members::needed_by(selector).blanked(group));
                let edit = node_edit(request, selector, blanked.as_deref().unwrap_or(text))?;
                (edit.splice.apply(text).into(), Some((selector, edit)))
            }
        };
        if old_text == Some(&text) {
            let reply = Reply { outcome: Outcome::Done, etag: old_etag, body: None };
            return Ok(Prepared { edit: None, reply, held_by_user: Vec::new(), _ids: None });
        }
        let most = self.settings.limits.xcap_body_bytes.get();
        if text.len() > most.max(old_text.map_or(0, str::len)) {
            return Err(XcapError::TooLarge(most));
        }

        let tree = self.parse(&text)?;
        if let Some((selector, edit)) = &node {
            edit.confirm(selector, tree.root())?;
        }
        if old.is_none() {
            self.check_room(&request.reader, home)?;
        }
        let valid = match ValidDocument::check(home, &text, tree.root()) {
            Err(_)
                if node.is_some()
                    && old_text.is_some_and(|old| adds_no_fault(old, tree.root())) =>
            {
                ValidDocument::check_what_is_read(home, &text, tree.root())?
            }
            checked => checked?,
        };
        if let Content::Profile(profile) = &valid.document.content {
            check_profile_location(profile, tree.root(), home, old_text)?;
        }
        drop(tree);
        let _ids =
            (!self.added_ids(&valid.document, old.as_ref()).is_empty()).then(|| self.locks.ids());
        let held_by_user =
            self.check_ids(&valid.document, &request.resource.address, old.as_ref())?;
        if let Some(group) = valid.document.group() {
            regroup::check_marks(old.as_ref().and_then(Document::group), &group.policy)?;
            self.check_regrouped_size(group)?;
        }
        if node.is_none() {
            valid.log_warnings();
        }

        let created = node.map_or(old.is_none(), |(_, edit)| edit.creates);
        let (outcome, etag) =
            (if created { Outcome::Created } else { Outcome::Done }, valid.document.etag);
        let reply = Reply { outcome, etag: Some(etag), body: None };
        Ok(Prepared { edit: Some(Edit { old, new: Some(valid) }), reply, held_by_user, _ids })
    }

    /// Whether a new document can go to `home` (RFC 4825 8.2.1).
    pub(super) fn check_room(&self, writer: &Reader, home: &Address) -> Result<(), XcapError> {
        let (Location::Home { name, .. }, Class::Group | Class::Profile(_)) =
            (&home.location, home.usage.class)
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
}

fn node_edit(request: &Request, selector: &Selector, text: &str) -> Result<NodeEdit, XcapError> {
    if request.method == Method::Delete {
        return NodeEdit::delete(selector, text, super::reparse(text)?.root());
    }
    let body = request.text(if selector.terminal.is_some() {
        node::ATTRIBUTE_TYPE
    } else {
        node::ELEMENT_TYPE
    })?;
    NodeEdit::put(selector, super::reparse(text)?.root(), body)
}

/// A file may have brought harmless schema faults, which must not block every later edit.
fn adds_no_fault(old: &str, new: Element<'_>) -> bool {
    let faults = |root: Element<'_>| schema::validate_what_is_read(root).ok().map(|it| it.count);
    let before = super::reparse(old).ok().and_then(|old| faults(old.root()));
    faults(new).zip(before).is_some_and(|(now, before)| now <= before)
}

fn check_profile_location(
    profile: &Profile,
    root: Element<'_>,
    home: &Address,
    old: Option<&str>,
) -> Result<(), XcapError> {
    let proper = Address::of_profile(profile.service, &profile.user, profile.index).key();
    if proper != home.key() {
        return Err(Conflict::Constraint.because(format_args!(
            "by its user ID and user-profile-index, this profile belongs at {proper}"
        )));
    }
    // A file may have brought another XUI-URI, which must not block every later edit.
    let xui = root.attribute("XUI-URI");
    let unchanged = || {
        let old = old.and_then(|old| super::reparse(old).ok());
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

const SMALL_PUT: usize = 16 << 10;
