//! What the entries of a resource list name (RFC 5875 4.1, 4.4).

use std::borrow::Cow;

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};

use crate::gms::address::{self, Address, Key};
use crate::gms::selector::{Selector, Terminal};
use crate::gms::usage::Class;
use crate::gms::{Gms, Resource, XcapError};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Entry {
    /// As the subscriber wrote it, which a report must repeat (RFC 5875 4.6).
    pub uri: String,
    /// Relative to the XCAP root.
    path: String,
}

pub enum Target {
    /// With the address of a document in it, if it is a user's directory.
    Collection(Key, Option<Address>),
    Document(Address),
    Node(Address, Selector),
}

impl Entry {
    /// The host of an absolute URI is not checked, since a server goes by many names.
    pub fn new(uri: String, root: &str) -> Self {
        let absolute = uri.strip_prefix("http://").or_else(|| uri.strip_prefix("https://"));
        let path = absolute.map_or(&*uri, |rest| &rest[rest.find('/').unwrap_or(0)..]);
        let below =
            path.strip_prefix(root.trim_end_matches('/')).filter(|rest| rest.starts_with('/'));
        Self { path: below.unwrap_or(path).trim_start_matches('/').into(), uri }
    }

    pub fn target(&self) -> Result<Target, XcapError> {
        if self.uri.ends_with('/') {
            let (key, inside) = address::collection(&self.path)?;
            return Ok(Target::Collection(key, inside));
        }
        let Resource { address, selector } = Resource::parse(&self.path)?;
        match selector {
            None => Ok(Target::Document(address)),
            Some(Selector { terminal: Some(Terminal::Namespaces), .. }) => {
                Err(XcapError::BadRequest("namespace bindings cannot be subscribed to".into()))
            }
            Some(selector) => Ok(Target::Node(address, selector)),
        }
    }
}

impl Target {
    /// An address whose access rule is the target's. Each group has a rule of its own.
    pub fn address(&self) -> Option<&Address> {
        match self {
            Self::Collection(_, inside) => {
                inside.as_ref().filter(|inside| inside.usage.class != Class::Group)
            }
            Self::Document(address) | Self::Node(address, _) => Some(address),
        }
    }

    /// The keys whose changes bear on the target.
    pub fn keys(&self) -> impl Iterator<Item = Key> {
        let collection = match self {
            Self::Collection(key, _) => Some(key.clone()),
            _ => None,
        };
        collection.into_iter().chain(self.address().into_iter().flat_map(Address::search_path))
    }
}

/// A watch's entries by kind. Of several that name one thing, the first counts.
#[derive(Default)]
pub struct Targets<'w> {
    pub documents: IndexMap<Key, &'w str>,
    /// Each with its path as the subscriber spelt it.
    pub collections: IndexMap<Key, (&'w str, Option<Address>)>,
    pub nodes: IndexMap<Key, Nodes<'w>>,
}

/// The nodes watched in one document, by their `sel`.
pub struct Nodes<'w> {
    pub address: Address,
    pub selectors: IndexMap<&'w str, Selector>,
}

impl<'w> Targets<'w> {
    pub fn of(entries: &'w [Entry]) -> Self {
        let mut targets = Self::default();
        for entry in entries {
            match entry.target() {
                Ok(Target::Collection(key, inside)) => {
                    _ = targets.collections.entry(key).or_insert((&entry.path, inside))
                }
                Ok(Target::Document(address)) => {
                    _ = targets.documents.entry(address.key()).or_insert(&entry.uri)
                }
                Ok(Target::Node(address, selector)) => {
                    let nodes = targets
                        .nodes
                        .entry(address.key())
                        .or_insert(Nodes { address, selectors: IndexMap::new() });
                    nodes.selectors.insert(&entry.uri, selector);
                }
                Err(_) => {}
            }
        }
        targets
    }

    /// How a report names the document at `key`, if it is watched.
    pub fn sel(&self, key: &Key) -> Option<Cow<'w, str>> {
        self.documents.get(key).map(|uri| Cow::Borrowed(*uri)).or_else(|| {
            key.ancestors_and_self().find_map(|collection| {
                let (spelt, _) = self.collections.get(collection)?;
                Some([spelt, &key.as_str()[collection.len()..]].concat().into())
            })
        })
    }

    /// Whether this is a group in the users tree that is watched under its global key as well.
    pub fn is_also_watched_globally(&self, gms: &Gms, address: &Address) -> bool {
        let in_users_tree = address.usage.class == Class::Group && address.xui().is_some();
        let group = in_users_tree.then(|| gms.find(address)).flatten();
        group
            .and_then(|group| group.keys().nth(1))
            .is_some_and(|global| self.sel(&global).is_some())
    }

    /// A UE's directory that holds no configuration is reported as holding the default one.
    pub fn defaults(&self, gms: &Gms) -> impl Iterator<Item = Key> {
        self.collections.iter().filter_map(|(collection, (_, inside))| {
            let inside = inside.as_ref().filter(|inside| inside.usage.default_name().is_some())?;
            gms.catalogue.keys_in(collection.as_str()).is_empty().then(|| inside.key())
        })
    }
}
