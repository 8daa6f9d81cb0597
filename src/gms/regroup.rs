//! GMOP (TS 24.481 6.3.14 to 6.3.16): reading without members, and temporary groups.
//!
//! A temporary group and the marks on its constituents are always written in one commit.

use std::ops::Range;
use std::sync::Arc;

use foldhash::HashSet;

use super::address::Address;
use super::catalogue::Edit;
use super::document::{Document, Group, ValidDocument};
use super::error::no_document;
use super::members::Members;
use super::usage::{Class, GROUPS};
use super::{Conflict, Gms, Outcome, Reader, Reply, Request, XcapError, temporary};
use crate::identity::{GroupId, UserId};
use crate::policy::{GroupPolicy, Policies, UserRight};
use crate::xml::gmop::{self, Operation};
use crate::xml::{self, Splice};

impl Gms {
    pub(super) fn post(&self, request: &Request) -> Result<Reply, XcapError> {
        let (reader, address) = (&request.reader, &request.resource.address);
        // RFC 4825 8.1
        if address.usage.class != Class::Group || !request.is_of_type(gmop::MEDIA_TYPE) {
            return Err(XcapError::MethodNotAllowed(request.resource.methods()));
        }
        if reader.ids(Class::Group).is_empty() {
            return Err(reader.refusal(Class::Group, ""));
        }
        let tree = self.parse(request.text(gmop::MEDIA_TYPE)?)?;
        match gmop::read(tree.root()).map_err(|error| Conflict::SchemaValidation.because(error))? {
            Operation::PeerRegroup => {
                Err(forbidden("this server's groups are regrouped only by this server"))
            }
            _ if request.resource.selector.is_some() => {
                Err(XcapError::MethodNotAllowed(request.resource.methods()))
            }
            // TS 24.481 6.3.16
            Operation::GetExcludingMembers => {
                let (etag, text) = self.view(reader, address, Members::Omitted)?;
                Ok(Reply {
                    outcome: Outcome::Done,
                    etag: Some(etag),
                    body: Some((GROUPS.media_type, text)),
                })
            }
            Operation::Regroup(text) => self.regroup(reader, address, text.into()),
        }
    }

    /// TS 24.481 6.3.14.
    fn regroup(&self, writer: &Reader, home: &Address, text: Arc<str>) -> Result<Reply, XcapError> {
        self.check_writer(writer, home)?;
        let requester = self
            .regrouper(writer)
            .ok_or_else(|| forbidden("the user's profile does not have allow-regroup"))?;
        let valid = ValidDocument::check(home, &text, self.parse(&text)?.root())?;
        let group = valid.document.group().cloned().ok_or_else(no_document)?;
        let policy = &group.policy;
        check_marks(None, policy)?;
        let constituents = policy.constituents.as_deref().unwrap_or_default();
        if constituents.len() < 2
            || constituents.iter().collect::<HashSet<_>>().len() < constituents.len()
        {
            return Err(Conflict::Constraint
                .because("<on-network-temporary> must name two or more groups, each once"));
        }

        let _exclusive = self.locks.exclusive();
        self.check_ids(&valid.document, home, None)?;
        if self.catalogue.get(&home.key()).is_some() {
            return Err(Conflict::Constraint.because("there is already a document at this URI"));
        }
        self.check_room(writer, home)?;
        let parts = constituents
            .iter()
            .map(|id| self.constituent(writer, id))
            .collect::<Result<Vec<_>, _>>()?;
        let (mark, etag) =
            (gmop::regrouped(&policy.id, requester, constituents), valid.document.etag);
        let mut edits = Vec::new();
        for part in parts {
            let text = with_marks(&part.group().ok_or_else(no_document)?.text, &mark)?;
            edits.push(Edit::rewrite(part, text)?);
        }
        let marked = edits.iter().filter_map(|edit| edit.new.as_ref()?.document.group().cloned());
        temporary::check_size(&group, &marked.collect::<Vec<_>>(), 0)?;
        valid.log_warnings();
        edits.insert(0, Edit { old: None, new: Some(valid) });
        self.catalogue.commit(edits, Vec::new())?;
        let body = gmop::regroup_response(&etag.to_string()).into();
        Ok(Reply { outcome: Outcome::Done, etag: Some(etag), body: Some((gmop::MEDIA_TYPE, body)) })
    }

    /// The ID under which `writer` may regroup.
    fn regrouper<'r>(&self, writer: &'r Reader) -> Option<&'r UserId> {
        let administrator = self.is_administrator(writer, Class::Group);
        let found = writer.ids(Class::Group).iter().find(|(service, id)| {
            let profile = self.policies().profile(*service, id, None);
            administrator || profile.is_some_and(|profile| profile.grants(UserRight::Regroup))
        });
        found.map(|(_, id)| id)
    }

    /// The regroup check, which here needs no request since this server owns the group.
    fn constituent(&self, writer: &Reader, id: &GroupId) -> Result<Document, XcapError> {
        let refused = |why: &str| XcapError::Forbidden(format!("{id} cannot be regrouped: {why}"));
        let document =
            self.catalogue.group(id).ok_or_else(|| refused("this server has no such group"))?;
        let access = self.read_access(writer, &Address::of_group(&GROUPS, id), Some(&document));
        match &document.group().ok_or_else(no_document)?.policy {
            _ if access.is_err() => Err(refused("the user may not read it")),
            policy if !policy.enabled => Err(refused("it is disabled")),
            policy if policy.constituents.is_some() => Err(refused("it is temporary")),
            policy if !policy.regrouped_into.is_empty() => Err(refused("it is already regrouped")),
            _ => Ok(document),
        }
    }

    /// Refuses a new version of a group that would take a temporary one past its Nc6.
    pub(super) fn check_regrouped_size(&self, new: &Arc<Group>) -> Result<(), XcapError> {
        let current =
            |group: &Arc<Group>| if group.policy.id == new.policy.id { new } else { group }.clone();
        let own = new.policy.constituents.as_ref().map(|_| &new.policy.id);
        for document in
            new.policy.regrouped_into.iter().chain(own).filter_map(|id| self.catalogue.group(id))
        {
            let whole = document.group().ok_or_else(no_document)?;
            if current(whole).policy.max_members.is_none() {
                continue;
            }
            let parts = self.catalogue.constituents(whole);
            // A lower limit must fit the members that there are.
            let same_limit = current(whole).policy.max_members == whole.policy.max_members;
            let before = if same_limit { temporary::size(whole, &parts) } else { 0 };
            temporary::check_size(
                &current(whole),
                &parts.iter().map(current).collect::<Vec<_>>(),
                before,
            )?;
        }
        Ok(())
    }

    /// The edits that delete a document. For a temporary group that is its teardown (TS 24.481 6.3.15).
    pub(super) fn deletion(&self, old: Document) -> Result<Vec<Edit>, XcapError> {
        let policy = old.group().map(|group| group.policy.clone());
        let mut edits = vec![Edit { old: Some(old), new: None }];
        let Some(policy) = policy else { return Ok(edits) };
        for document in
            policy.constituents.iter().flatten().filter_map(|id| self.catalogue.group(id))
        {
            let part = document.group().ok_or_else(no_document)?;
            let mut marks = part.policy.regrouped_into.iter().zip(&part.layout.marks);
            if let Some((_, mark)) = marks.find(|(into, _)| **into == policy.id) {
                let text = Splice::new(mark.clone(), "").apply(&part.text);
                edits.push(Edit::rewrite(document, text)?);
            }
        }
        Ok(edits)
    }

    /// The temporary group that a document's group is part of.
    pub(super) fn regrouping_of(&self, document: &Document) -> Option<Document> {
        self.catalogue.group(document.group()?.policy.regrouped_into.first()?)
    }
}

/// TS 24.481 7.2.12: only the GMS writes what makes a group temporary or a constituent.
pub fn check_marks(old: Option<&Arc<Group>>, new: &GroupPolicy) -> Result<(), XcapError> {
    let old = old.map(|old| &old.policy);
    let regrouped = new.constituents.is_some() || !new.regrouped_into.is_empty();
    let fault = if old.map_or(&[][..], |old| &old.regrouped_into) != new.regrouped_into {
        "<on-network-regrouped> is added by a regrouping, and removed by deleting the temporary group"
    } else if old.is_some_and(|old| old.constituents != new.constituents) {
        "<on-network-temporary> cannot be added, changed or removed"
    } else if regrouped && old.is_some_and(|old| old.id != new.id) {
        "the ID of a temporary or regrouped group cannot change"
    } else {
        return Ok(());
    };
    Err(Conflict::Constraint.because(fault))
}

/// A new text for a constituent, which stays one: its file knows nothing of the regrouping.
pub fn keep_marks(old: &Group, text: &str) -> Result<Option<String>, XcapError> {
    let marks: String = old.layout.marks.iter().map(|mark| &old.text[mark.clone()]).collect();
    (!marks.is_empty()).then(|| with_marks(text, &marks)).transpose()
}

/// A constituent's text as it was before the regrouping.
pub fn without_marks(group: &Group) -> String {
    let cut = |text: String, mark: &Range<usize>| Splice::new(mark.clone(), "").apply(&text);
    group.layout.marks.iter().rev().fold(group.text.to_string(), cut)
}

fn with_marks(text: &str, marks: &str) -> Result<String, XcapError> {
    let tree = super::reparse(text)?;
    let group = xml::group::list_service(tree.root())
        .map_err(|error| Conflict::Constraint.because(error))?;
    Ok(Splice::append(group, marks).0.apply(text))
}

fn forbidden(cause: &str) -> XcapError {
    XcapError::Forbidden(cause.into())
}
