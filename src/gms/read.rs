//! GET (RFC 4825 8.3).

use std::sync::Arc;

use super::access::Sight;
use super::address::Address;
use super::document::{Document, Etag, Group};
use super::usage::Class;
use super::{Gms, Method, Outcome, Reader, Reply, Request, XcapError};
use crate::xml::Splice;

impl Gms {
    /// Whether [`Self::serve`] will neither wait for the store nor parse a large document.
    pub fn is_quick(&self, request: &Request) -> bool {
        let at_hand = |document| self.catalogue.text_at_hand(&document).is_some();
        request.method == Method::Get && self.find(&request.resource.address).is_none_or(at_hand)
    }

    pub(super) fn get(&self, request: &Request) -> Result<Reply, XcapError> {
        let address = &request.resource.address;
        let (etag, text) = self.view(&request.reader, address)?;
        request.preconditions.check_match(Some(etag))?;
        Ok(match request.preconditions.has(Some(etag)) {
            true => Reply { outcome: Outcome::NotModified, etag: Some(etag), body: None },
            false => Reply {
                outcome: Outcome::Done,
                etag: Some(etag),
                body: Some((address.usage.media_type, text)),
            },
        })
    }

    pub(super) fn find(&self, address: &Address) -> Option<Document> {
        address.search_path().find_map(|key| self.catalogue.get(&key))
    }

    /// The document as `reader` may see it. Selectors are evaluated on this, so neither a result
    /// nor an error can depend on what is hidden.
    pub(super) fn view(
        &self,
        reader: &Reader,
        address: &Address,
    ) -> Result<(Etag, Arc<str>), XcapError> {
        let document = self.find(address);
        let sight = self.sight(reader, address, document.as_ref())?;
        let document = document.ok_or_else(no_document)?;
        match (document.group(), sight) {
            (Some(group), Sight::OwnEntry) => Ok((document.etag, own_entry_only(group, reader))),
            _ => self.catalogue.text(&document)?.ok_or_else(no_document),
        }
    }
}

pub fn no_document() -> XcapError {
    XcapError::NotFound("there is no such document".into())
}

fn own_entry_only(group: &Group, reader: &Reader) -> Arc<str> {
    let Some(content) = group.layout.list_content.clone() else { return group.text.clone() };
    let own = reader.ids(Class::Group).iter().find_map(|(_, id)| group.layout.entries.get(id));
    Splice::new(content, own.map_or("", |entry| &group.text[entry.clone()]))
        .apply(&group.text)
        .into()
}
