//! Makes a user a member of a group, or ends that: the group's document and the user's profiles
//! change in one commit. What belongs to a partner is left to it.

use std::slice;

use super::address::Address;
use super::catalogue::Edit;
use super::document::{Content, Document, ValidDocument};
use super::error::no_document;
use super::usage::GROUPS;
use super::{Conflict, Gms, Outcome, XcapError};
use crate::identity::{GroupId, Service, UserId};
use crate::xml::template::{NewGroup, NewProfile};
use crate::xml::{Element, XmlError, membership};

impl Gms {
    /// Makes whichever document is missing. It blocks, and so do other writers.
    pub fn add_member(
        &self,
        service: Service,
        group: &GroupId,
        user: &UserId,
    ) -> Result<Outcome, XcapError> {
        let _exclusive = self.locks.exclusive();
        loop {
            let (own_group, own_user) = self.own_sides(group, user)?;
            let mut edits = Vec::new();
            if own_group {
                edits.extend(self.entry_added(service, group, user)?);
            }
            if own_user {
                edits.extend(self.group_added(service, group, user)?);
            }
            let clashes = self.clashes(&edits);
            if let Some((_, fault)) = clashes.faults.first() {
                return Err(Conflict::Constraint.because(fault));
            }
            match clashes.held_by_users.first() {
                Some(id) if id == group => {
                    return Err(Conflict::Constraint
                        .because(format_args!("{id} is an alias of another group")));
                }
                Some(id) => self.reclaim(id)?,
                None => {
                    let outcome = if edits.is_empty() { Outcome::Done } else { Outcome::Created };
                    self.catalogue.commit(edits, Vec::new())?;
                    return Ok(outcome);
                }
            }
        }
    }

    /// Both documents stay, however empty. It blocks, and so do other writers.
    pub fn remove_member(
        &self,
        service: Service,
        group: &GroupId,
        user: &UserId,
    ) -> Result<(), XcapError> {
        let _exclusive = self.locks.exclusive();
        let (own_group, own_user) = self.own_sides(group, user)?;
        let document = self.catalogue.group(group).filter(|_| own_group);
        let profiles = if own_user { self.catalogue.profiles(service, user) } else { Vec::new() };
        let known = document.is_some();
        let mut edits = Vec::new();
        if let Some(old) = document {
            edits.extend(
                self.edited(old, |text, root| {
                    membership::remove_member(text, root, service, user)
                })?,
            );
        }
        for old in profiles {
            edits.extend(self.edited(old, |text, root| {
                Ok(membership::remove_group(text, root, service, group))
            })?);
        }
        if own_group && !known && edits.is_empty() {
            return Err(XcapError::NotFound(format!("there is no document for the group {group}")));
        }
        Ok(self.catalogue.commit(edits, Vec::new())?)
    }

    /// Whether the group, and the user, are of this system.
    fn own_sides(&self, group: &GroupId, user: &UserId) -> Result<(bool, bool), XcapError> {
        match [group.key(), user.key()].map(|id| self.peers.partner_of(id).is_none()) {
            [false, false] => {
                Err(Conflict::Constraint
                    .because("neither the group nor the user is of this system"))
            }
            sides => Ok(sides.into()),
        }
    }

    fn entry_added(
        &self,
        service: Service,
        id: &GroupId,
        user: &UserId,
    ) -> Result<Option<Edit>, XcapError> {
        let Some(old) = self.catalogue.group(id) else {
            let text = NewGroup { id, members: vec![user], dispatchers: Vec::new() }.write();
            return creation(&Address::of_group(&GROUPS, id), text).map(Some);
        };
        let policy = &old.group().ok_or_else(no_document)?.policy;
        if !policy.services.contains(service) {
            let title = service.names().title;
            return Err(Conflict::Constraint.because(format_args!("{id} does not support {title}")));
        }
        if policy.members.get(user).is_some_and(|member| member.services.contains(service)) {
            return Ok(None);
        }
        let edit = self.edited(old, |text, root| membership::add_member(text, root, user))?;
        let new = edit.as_ref().and_then(|edit| edit.new.as_ref()?.document.group());
        new.map_or(Ok(()), |group| self.check_regrouped_size(group))?;
        Ok(edit)
    }

    fn group_added(
        &self,
        service: Service,
        group: &GroupId,
        user: &UserId,
    ) -> Result<Vec<Edit>, XcapError> {
        let domain = &self.settings.system.domain;
        let xcap_root = &self.settings.xcap.public_root(domain);
        let profiles = self.catalogue.profiles(service, user);
        if profiles.is_empty() {
            let profile = NewProfile {
                service,
                user,
                name: "",
                organisation: domain,
                groups: slice::from_ref(group),
                implicit_groups: &[],
                max_affiliations: None,
                is_dispatcher: false,
                xcap_root,
            };
            return Ok(vec![creation(&Address::of_profile(service, user, 1), profile.write())?]);
        }
        let lacks = |old: &Document| matches!(&old.content, Content::Profile(profile) if !profile.groups.contains(group));
        let add = |old| {
            self.edited(old, |text, root| {
                Ok(membership::add_group(text, root, service, group, xcap_root))
            })
            .transpose()
        };
        profiles.into_iter().filter(lacks).filter_map(add).collect()
    }

    /// `None` if `change` leaves the text as it is.
    fn edited(
        &self,
        old: Document,
        change: impl Fn(&str, Element<'_>) -> Result<String, XmlError>,
    ) -> Result<Option<Edit>, XcapError> {
        let (_, text) = self.catalogue.text(&old)?.ok_or_else(no_document)?;
        let new = change(&text, super::reparse(&text)?.root())
            .map_err(|error| Conflict::Constraint.because(error))?;
        let most = self.settings.limits.xcap_body_bytes.get();
        if new.len() > most.max(text.len()) {
            return Err(XcapError::TooLarge(most));
        }
        (new != *text).then(|| Edit::rewrite(old, new)).transpose()
    }
}

fn creation(address: &Address, text: String) -> Result<Edit, XcapError> {
    Ok(Edit { old: None, new: Some(ValidDocument::amended(address, text)?) })
}
