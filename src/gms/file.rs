//! Reads one provisioned file, however it was saved, and finds the place of its document.

use std::error::Error;
use std::sync::Arc;

use super::address::{self, Address, Key, Location};
use super::catalogue::Edit;
use super::document::{Content, Document, ValidDocument};
use super::usage::{Class, Usage};
use super::{Gms, regroup};
use crate::text::{self, DecodeError, Excerpt};
use crate::xml::{self, Element, XmlError, prolog};

pub struct FileDocument {
    /// For a group its global key, wherever it is kept.
    pub key: Key,
    pub text: Arc<str>,
    /// `None` if the document is already so.
    pub edit: Option<Edit>,
    pub warnings: Vec<String>,
}

impl Gms {
    pub(super) fn read_file(&self, bytes: &[u8]) -> Result<FileDocument, Box<dyn Error>> {
        let text = utf8_document(bytes)?;
        let tree = self.parse(&text)?;
        let mut address = address_of(tree.root())?;
        // A group that an administrator made in a directory stays there. One of a user has to go.
        let stored = |key: &Key| self.catalogue.get(key).filter(|old| !self.is_made_by_user(old));
        let kept = stored(&address.key()).map(|old| Address::parse(old.key.as_str()));
        let home = kept.transpose()?.unwrap_or_else(|| address.clone());
        let mut valid = ValidDocument::check_what_is_read(&home, &text, tree.root())?;
        if let Content::Profile(profile) = &valid.document.content {
            address = Address::of_profile(profile.service, &profile.user, profile.index);
            valid.document.key = address.key();
        }

        // Shared with the document, since a copy for each file would leave as many holes in the heap.
        let key = valid.document.public_key();
        let (old, warnings) = (stored(&key), std::mem::take(&mut valid.warnings));
        let old_group = old.as_ref().and_then(Document::group);
        if let Some(marked) =
            old_group.map(|old| regroup::keep_marks(old, &text)).transpose()?.flatten()
        {
            valid = ValidDocument::amended(&home, marked)?;
        }
        if let Some(group) = valid.document.group() {
            regroup::check_marks(old_group, &group.policy)?;
        }
        let old_text = old.as_ref().map(|old| self.catalogue.text(old)).transpose()?.flatten();
        let changed = old_text.is_none_or(|(_, old)| old != valid.text);
        Ok(FileDocument {
            key,
            text: text.clone(),
            warnings,
            edit: changed.then_some(Edit { old, new: Some(valid) }),
        })
    }
}

/// The file in UTF-8, with a declaration that says so, since XCAP will serve it.
pub fn utf8_document(bytes: &[u8]) -> Result<Arc<str>, DecodeError> {
    let text = text::decode(bytes, prolog::declared_encoding(bytes))?;
    Ok(prolog::well_formed(text.trim_start_matches('\u{feff}')).into())
}

/// Where a file's document goes. A profile's place is known only once it is read.
fn address_of(root: Element<'_>) -> Result<Address, XmlError> {
    let usage = Usage::by_root(root).ok_or_else(|| {
        let (name, namespace) = (Excerpt(root.name()), Excerpt(root.namespace()));
        root.error(format_args!("the root {name} in the namespace {namespace} is not that of a group, a user profile or a configuration"))
    })?;
    if usage.class == Class::Group {
        return Ok(Address::of_group(
            usage,
            &xml::group::list_service(root)?.parse_attribute("uri")?,
        ));
    }
    let name = usage.default_name().unwrap_or_default();
    let xui = root.attribute("XUI-URI").filter(|xui| !xui.is_empty());
    let location = match xui.and_then(|xui| address::canonical_xui(usage, xui)) {
        Some(xui) => Location::Home { xui, name },
        None => Location::Global { name },
    };
    Ok(Address { usage, location })
}
