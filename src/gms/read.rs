//! GET (RFC 4825 8.3), and the view of a document that one reader has.

use std::borrow::Cow;
use std::sync::Arc;

use super::access::ReadAccess;
use super::address::{Address, Location};
use super::document::{Document, Etag};
use super::error::no_document;
use super::members::Members;
use super::usage::{Class, GROUPS};
use super::{Gms, Method, Outcome, Reader, Reply, Request, XcapError, generated, node};
use crate::identity::GroupId;
use crate::policy::{Policies, Profile};

/// The most text that is copied or parsed on a network thread.
const QUICK_BYTES: usize = 16 << 10;

impl Gms {
    /// Whether [`Self::serve`] will neither wait for the store nor work through a large document.
    pub fn is_quick(&self, request: &Request) -> bool {
        let (address, whole) = (&request.resource.address, request.resource.selector.is_none());
        let in_memory = |document| {
            self.catalogue
                .text_in_memory(&document)
                .is_some_and(|text| whole || text.len() <= QUICK_BYTES)
        };
        request.method == Method::Get
            && address.usage.class != Class::AffiliationStatus
            && (whole && address.usage.class == Class::Group
                || self.find(&self.resolve(address)).is_none_or(in_memory))
    }

    pub(super) fn get(&self, request: &Request) -> Result<Reply, XcapError> {
        let (address, selector) = (&request.resource.address, request.resource.selector.as_ref());
        let members = selector.map_or(Members::All, Members::needed_by);
        let (etag, text) = self.view(&request.reader, &self.resolve(address), members)?;
        let body = match selector {
            None => (address.usage.media_type, text),
            Some(selector) => {
                let (media_type, node) = node::get(selector, &text, super::reparse(&text)?.root())?;
                (media_type, node.into())
            }
        };
        request.preconditions.check_match(Some(etag))?;
        Ok(match request.preconditions.has(Some(etag)) {
            true => Reply { outcome: Outcome::NotModified, etag: Some(etag), body: None },
            false => Reply { outcome: Outcome::Done, etag: Some(etag), body: Some(body) },
        })
    }

    /// A group's whole document with its media type, for the admin API.
    pub fn group_document(&self, id: &GroupId) -> Result<(&'static str, Arc<str>), XcapError> {
        self.whole(&Address::of_group(&GROUPS, id))
    }

    /// As [`Self::group_document`]. It may wait for the store.
    pub fn profile_document(
        &self,
        profile: &Profile,
    ) -> Result<(&'static str, Arc<str>), XcapError> {
        self.whole(&Address::of_profile(profile.service, &profile.user, profile.index))
    }

    fn whole(&self, address: &Address) -> Result<(&'static str, Arc<str>), XcapError> {
        Ok((address.usage.media_type, self.view(&Reader::server(), address, Members::All)?.1))
    }

    pub(super) fn find(&self, address: &Address) -> Option<Document> {
        address.search_path().find_map(|key| self.catalogue.get(&key))
    }

    /// For a profile that is named without its index: the one that is in force unless a client
    /// selects another.
    fn resolve<'a>(&self, address: &'a Address) -> Cow<'a, Address> {
        let profile = address
            .unindexed_profile()
            .and_then(|(service, user)| self.policies().profile(service, &user, None));
        profile.map_or(Cow::Borrowed(address), |profile| {
            Cow::Owned(Address::of_profile(profile.service, &profile.user, profile.index))
        })
    }

    /// The entity tag of [`Self::view`], without reading or rendering any text.
    pub(super) fn version(&self, reader: &Reader, address: &Address) -> Result<Etag, XcapError> {
        match (address.usage.class, &address.location) {
            (Class::AffiliationStatus, Location::Group(id)) => Ok(self.status(reader, id)?.etag()),
            (Class::Capabilities, _) => Ok(self.view(reader, address, Members::All)?.0),
            _ => Ok(self.readable(reader, address)?.0.etag),
        }
    }

    /// The document as `reader` may see it. Selectors are evaluated on this, so neither a result
    /// nor an error can depend on what is hidden.
    pub(super) fn view(
        &self,
        reader: &Reader,
        address: &Address,
        members: Members,
    ) -> Result<(Etag, Arc<str>), XcapError> {
        match (address.usage.class, &address.location) {
            (Class::AffiliationStatus, Location::Group(id)) => {
                self.status(reader, id).map(|status| (status.etag(), status.into_text().into()))
            }
            (Class::Capabilities, _) => {
                self.read_access(reader, address, None).map(|_| generated::capabilities())
            }
            _ => {
                let (document, access) = self.readable(reader, address)?;
                match document.group().and_then(|group| members.excerpt(group, reader, access)) {
                    Some(text) => Ok((document.etag, text.into())),
                    None => self.catalogue.text(&document)?.ok_or_else(no_document),
                }
            }
        }
    }

    fn readable(
        &self,
        reader: &Reader,
        address: &Address,
    ) -> Result<(Document, ReadAccess), XcapError> {
        let document = self.find(address);
        let access = self.read_access(reader, address, document.as_ref())?;
        Ok((document.ok_or_else(no_document)?, access))
    }
}
