//! Who may read and write what (TS 24.481 7.2.12, TS 24.482 A.2.3).

use super::address::Address;
use super::document::{Document, Group};
use super::usage::Class;
use super::{Gms, Reader, XcapError};
use crate::identity::{Service, UserId};
use crate::policy::{GroupPolicy, GroupRight, Policies};

/// How much of a document a reader may read.
#[derive(Clone, Copy, PartialEq)]
pub enum ReadAccess {
    Whole,
    /// Of a group, all but the rows that TS 23.280 table A.4 does not give to a UE.
    EveryEntry,
    /// Likewise, and without the other members' entries.
    OwnEntry,
}

impl Gms {
    pub(super) fn is_administrator(&self, reader: &Reader, class: Class) -> bool {
        reader.is_among(class, &self.settings.xcap.administrators)
    }

    pub(super) fn reads_everything(&self, reader: &Reader, class: Class) -> bool {
        reader.is_server()
            || self.is_administrator(reader, class)
            || reader.is_among(class, &self.settings.xcap.servers)
    }

    /// What `reader` may see at `address`. Whether a document is in another's directory stays hidden.
    pub(super) fn read_access(
        &self,
        reader: &Reader,
        address: &Address,
        document: Option<&Document>,
    ) -> Result<ReadAccess, XcapError> {
        let class = address.usage.class;
        if self.reads_everything(reader, class) || reader.owns(class, address.xui()) {
            return Ok(ReadAccess::Whole);
        }
        let known =
            !reader.ids(class).is_empty() || reader.partner().is_some() && class == Class::Group;
        let (access, lacking) = match (class, document.and_then(Document::group)) {
            (Class::Group, Some(group)) => (self.group_read_access(reader, group), NOT_A_READER),
            (Class::Group, None) => {
                ((known && address.xui().is_none()).then_some(ReadAccess::Whole), NOT_A_READER)
            }
            (Class::Profile(_), _) if document.is_some_and(|it| self.is_public_profile(it)) => {
                (Some(ReadAccess::Whole), "")
            }
            (Class::Profile(_), _) => {
                (None, "a profile is read only by its user, MC servers and administrators")
            }
            (Class::InitialConfiguration, _) if self.settings.xcap.public_initial_configuration => {
                (Some(ReadAccess::Whole), "")
            }
            _ => (known.then_some(ReadAccess::Whole), ""),
        };
        access.ok_or_else(|| reader.refusal(class, lacking))
    }

    /// A client reads the default profile before its user has signed in (TS 24.484 7.2.2).
    fn is_public_profile(&self, document: &Document) -> bool {
        self.settings.xcap.public_initial_configuration
            && self.catalogue.is_default_profile(&document.key)
    }

    fn group_read_access(&self, reader: &Reader, group: &Group) -> Option<ReadAccess> {
        let permitted = |service| {
            reader.partner().is_none_or(|partner| self.is_shared(&group.policy, service, partner))
        };
        let ids = reader.ids(Class::Group);
        if ids.is_empty() {
            let shared = reader.partner().is_some() && Service::ALL.into_iter().any(permitted);
            return shared.then_some(ReadAccess::Whole);
        }
        if reader.owns(Class::Group, group.owner.as_deref()) {
            return Some(ReadAccess::Whole);
        }
        let temporary = group
            .policy
            .constituents
            .as_ref()
            .and_then(|_| self.policies().group(&group.policy.id));
        let policy = temporary.as_ref().unwrap_or(&group.policy);
        let reads = |(service, id): &(Service, UserId)| {
            let named = policy.readers.get(id).is_some_and(|services| services.contains(*service));
            (named || policy.members.contains_key(id)) && permitted(*service)
        };
        let lists = |(_, id): &(Service, UserId)| policy.grants(id, GroupRight::ReadMembers);
        ids.iter().any(reads).then(|| match ids.iter().any(lists) {
            true => ReadAccess::EveryEntry,
            false => ReadAccess::OwnEntry,
        })
    }

    /// One partner's group, of which we have a copy, is not ours to show to another.
    fn is_shared(
        &self,
        group: &GroupPolicy,
        service: Service,
        (domain, services): (&str, &[Service]),
    ) -> bool {
        services.contains(&service)
            && group.services.contains(service)
            && group.permits_partner(service, domain)
            && self.peers.partner_of(group.id.key()).is_none()
    }

    /// `home` is where the document is kept: the global URI of a group grants nothing more.
    pub(super) fn check_writer(&self, reader: &Reader, home: &Address) -> Result<(), XcapError> {
        let class = home.usage.class;
        match class {
            _ if self.is_administrator(reader, class) => Ok(()),
            Class::Group if reader.owns(class, home.xui()) => Ok(()),
            Class::Group => Err(reader.refusal(
                class,
                "a group is written only by the owner of its directory and by xcap.administrators",
            )),
            _ => Err(reader.refusal(class, "this document is written only by xcap.administrators")),
        }
    }
}

const NOT_A_READER: &str =
    "a group is read only by its members, readers and owner, MC servers and administrators";
