//! Copies of the documents that another GMS keeps. They are stored and put in force like our own.

use std::hash::Hash;

use super::address::{self, Address, Key};
use super::catalogue::Edit;
use super::document::{Content, Document, ValidDocument};
use super::usage::{Class, GROUPS, Usage};
use super::{Gms, Resource, file};
use crate::identity::{GroupId, Service, UserId};

/// What one subscription to another GMS is about.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum RemoteResource {
    Group(GroupId),
    /// All the user's profiles, in every service.
    Profiles(UserId),
    /// Those of all services, which define the functional aliases.
    ServiceConfigurations,
}

impl RemoteResource {
    pub fn as_str(&self) -> &str {
        match self {
            Self::Group(id) => id.as_str(),
            Self::Profiles(user) => user.as_str(),
            Self::ServiceConfigurations => "the service configurations",
        }
    }

    /// The one document that it is, if that can be known without a report.
    pub fn key(&self) -> Option<Key> {
        match self {
            Self::Group(id) => Some(Address::of_group(&GROUPS, id).key()),
            Self::Profiles(_) | Self::ServiceConfigurations => None,
        }
    }

    /// The paths to subscribe to, below the XCAP root.
    pub fn resources(&self) -> Vec<String> {
        match self {
            Self::Group(id) => vec![Address::of_group(&GROUPS, id).key().to_string()],
            Self::Profiles(user) => {
                Service::ALL.map(|service| Address::profile_directory(service, user)).into()
            }
            Self::ServiceConfigurations => {
                let auids =
                    Service::ALL.map(|service| Usage::of_service_configuration(service).auid);
                auids.map(|auid| format!("{auid}/global/")).into()
            }
        }
    }

    /// The document that a report's `sel` means, unless it is none of this resource's. A group may
    /// be reported at its place in the users tree.
    pub fn key_of(&self, sel: &str) -> Option<Key> {
        let address = Address::parse(sel.trim_start_matches('/')).ok()?;
        match (self, address.usage.class) {
            (Self::Group(id), Class::Group) => Some(Address::of_group(&GROUPS, id).key()),
            (Self::Profiles(user), Class::Profile(_)) if address.xui() == Some(user.key()) => {
                Some(address.key())
            }
            (Self::ServiceConfigurations, _) if address.xui().is_none() => {
                address.usage.configured_service().map(|_| address.key())
            }
            _ => None,
        }
    }

    fn is(&self, document: &Document) -> bool {
        match (self, &document.content) {
            (Self::Group(id), Content::Group(group)) => group.policy.id == *id,
            (Self::Profiles(user), Content::Profile(profile)) => profile.user == *user,
            (Self::ServiceConfigurations, Content::Configuration(_)) => true,
            _ => false,
        }
    }
}

impl Resource {
    /// The group whose whole document this is, by its ID, and the path of that document.
    pub fn group(&self) -> Option<(&GroupId, Key)> {
        match (&self.address.location, self.address.usage.class, &self.selector) {
            (address::Location::Group(id), Class::Group, None) => Some((id, self.address.key())),
            _ => None,
        }
    }
}

impl Gms {
    /// The documents of `resource` that are here.
    pub fn copies(&self, resource: &RemoteResource) -> Vec<Key> {
        let held = |path: &String| match path.ends_with('/') {
            true => self.catalogue.keys_in(path),
            false => self
                .catalogue
                .get(&path.as_str().into())
                .iter()
                .flat_map(Document::keys)
                .filter(|key| key.as_str() == path)
                .collect(),
        };
        resource.resources().iter().flat_map(held).collect()
    }

    /// Whether a file gave one of its documents, which then stands whatever the other GMS has.
    pub fn is_provisioned(&self, resource: &RemoteResource) -> bool {
        let provisioned = self.provisioned.read();
        let from_file = |key: &Key| {
            self.catalogue.get(key).is_some_and(|document| provisioned.contains(&document.key))
        };
        !provisioned.is_empty() && self.copies(resource).iter().any(from_file)
    }

    /// Stores what the other GMS has at each key, or that it has nothing, as one change. It blocks.
    /// A document that cannot be read leaves every copy as it was.
    pub fn copy(
        &self,
        resource: &RemoteResource,
        fetched: &[(Key, Option<&[u8]>)],
    ) -> Result<(), String> {
        if self.is_provisioned(resource) {
            return Ok(());
        }
        let mut edits = Vec::new();
        for (key, bytes) in fetched {
            let failed = |cause: &dyn std::fmt::Display| format!("{key}: {cause}");
            let old = self.catalogue.get(key);
            let new = bytes.map(|bytes| self.validate_copy(resource, key, bytes));
            let new = new.transpose().map_err(|cause| failed(&cause))?;
            let held = old.as_ref().map(|old| self.catalogue.text(old)).transpose();
            let held = held.map_err(|error| failed(&error))?.flatten();
            if held.as_ref().map(|(_, text)| text) != new.as_ref().map(|new| &new.text) {
                new.iter().for_each(ValidDocument::log_warnings);
                edits.push(Edit { old, new });
            }
        }
        // A profile that moved to another name goes out before it comes in again.
        edits.sort_by_key(|edit| edit.new.is_some());
        self.catalogue.commit(edits, Vec::new()).map_err(|error| error.to_string())
    }

    fn validate_copy(
        &self,
        resource: &RemoteResource,
        key: &Key,
        bytes: &[u8],
    ) -> Result<ValidDocument, Box<dyn std::error::Error>> {
        let text = file::utf8_document(bytes)?;
        let valid = ValidDocument::check_what_is_read(
            &Address::parse(key.as_str())?,
            &text,
            self.parse(&text)?.root(),
        )?;
        match resource.is(&valid.document) {
            true => Ok(valid),
            false => Err("the document is about another group or user".into()),
        }
    }
}
