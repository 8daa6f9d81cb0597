//! One version of a document: what stays of it in memory, and its record in the store.

use std::fmt;
use std::hash::{BuildHasher, Hash};
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::address::{Address, Key};
use super::usage::{Class, GROUPS, Usage};
use super::{Conflict, XcapError};
use crate::identity::{AliasId, GroupId, Service};
use crate::policy::{AliasPolicy, GroupPolicy, Profile};
use crate::store::{self, Kind, StoreError, Write};
use crate::xml::group::Layout;
use crate::xml::{self, Element, XmlError, prolog, schema, service_configuration};

/// An entity tag. That of a stored document is random: a digest would let a reader of part of it
/// test guesses at the rest.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Etag(pub u64);

impl Etag {
    /// The tag of content that its reader sees whole.
    pub fn of(content: impl Hash) -> Self {
        Self(foldhash::quality::FixedState::default().hash_one(content) >> SPARE_BITS)
    }

    fn random() -> Self {
        Self(rand::random::<u64>() >> SPARE_BITS)
    }
}

/// Tags are stored as JSON numbers, of which many readers keep only 53 bits.
const SPARE_BITS: u32 = 11;

/// Without the quotes of HTTP.
impl fmt::Display for Etag {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:014x}", self.0)
    }
}

#[derive(Clone)]
pub struct Document {
    pub key: Key,
    pub etag: Etag,
    pub content: Content,
}

#[derive(Clone)]
pub enum Content {
    Group(Arc<Group>),
    /// There is one for each user, so its text stays in the store.
    Profile(Arc<Profile>),
    Configuration(Arc<Configuration>),
}

/// What is kept for clients.
pub struct Configuration {
    pub text: Arc<str>,
    /// The profiles that an initial configuration names for use before sign-in.
    pub default_profiles: Vec<Key>,
    /// The functional aliases that a global service configuration defines, and their IDs.
    pub aliases: Vec<Arc<AliasPolicy>>,
    alias_ids: Vec<AliasId>,
    /// The entries that could not be read. Only a document of an earlier release is kept with any.
    faults: Vec<XmlError>,
}

pub struct Group {
    pub text: Arc<str>,
    /// As this document has it. The cache adds a temporary group's members.
    pub policy: Arc<GroupPolicy>,
    pub layout: Layout,
    /// Those of the policy that are URIs.
    pub aliases: Vec<GroupId>,
    /// The XUI in whose directory it was made.
    pub owner: Option<String>,
}

/// A version of a document that has been validated, but is not yet stored.
pub struct ValidDocument {
    pub document: Document,
    pub text: Arc<str>,
    /// What is wrong with it, and does not stop it from being used.
    pub warnings: Vec<String>,
}

impl ValidDocument {
    /// Checks the document whose text is `text` and whose root is `root` (RFC 4825 8.2.5).
    pub fn check(address: &Address, text: &Arc<str>, root: Element<'_>) -> Result<Self, XcapError> {
        if has_schema(address.usage, root)? {
            schema::validate(root).map_err(|error| Conflict::SchemaValidation.because(error))?;
        }
        Self::read(address, text, root)
    }

    /// As [`Self::check`], but a schema fault that touches nothing which is read is only a warning.
    pub fn check_what_is_read(
        address: &Address,
        text: &Arc<str>,
        root: Element<'_>,
    ) -> Result<Self, XcapError> {
        if !has_schema(address.usage, root)? || schema::validate(root).is_ok() {
            return Self::read(address, text, root);
        }
        let tolerated = schema::validate_what_is_read(root)
            .map_err(|error| Conflict::SchemaValidation.because(error))?;
        let mut valid = Self::read(address, text, root)?;
        valid.warnings.push(tolerated.to_string());
        Ok(valid)
    }

    fn read(address: &Address, text: &Arc<str>, root: Element<'_>) -> Result<Self, XcapError> {
        let content =
            Content::read(address, text, root).map_err(|e| Conflict::Constraint.because(e))?;
        if let Some(fault) = content.faults().first() {
            return Err(Conflict::Constraint.because(fault));
        }
        let document = Document { key: address.key(), etag: Etag::random(), content };
        let faults = document.group().map(|_| xml::group::faults_of_calls(root));
        let warnings = faults.iter().flatten().map(XmlError::to_string).collect();
        Ok(Self { document, text: text.clone(), warnings })
    }

    pub fn log_warnings(&self) {
        for warning in &self.warnings {
            tracing::warn!(document = self.document.key.as_str(), "{warning}");
        }
    }

    /// Checks a stored document to which the server itself added or from which it took.
    pub fn amended(address: &Address, text: String) -> Result<Self, XcapError> {
        let text: Arc<str> = text.into();
        Self::check_what_is_read(address, &text, super::reparse(&text)?.root())
    }

    /// A line of JSON, to which later releases can add, and then the text as it is.
    pub fn record(&self) -> Write {
        let mut value = Vec::with_capacity(self.text.len() + 32);
        serde_json::to_writer(&mut value, &Header { etag: self.document.etag })
            .expect("a header has only string keys");
        value.push(b'\n');
        value.extend_from_slice(self.text.as_bytes());
        Write { value: Some(value.into()), ..self.document.deletion() }
    }
}

/// A configuration is checked only as far as it is read, since releases disagree even on its namespace.
fn has_schema(usage: &Usage, root: Element<'_>) -> Result<bool, XcapError> {
    let Usage { class, root: name, namespace, .. } = usage;
    match class {
        Class::InitialConfiguration | Class::Configuration => Ok(false),
        _ if root.is(namespace, name) => Ok(true),
        _ => Err(Conflict::SchemaValidation.because(
            root.error(format_args!("the root must be <{name}> in the namespace {namespace}")),
        )),
    }
}

impl Content {
    fn faults(&self) -> &[XmlError] {
        match self {
            Self::Configuration(configuration) => &configuration.faults,
            _ => &[],
        }
    }

    fn read(address: &Address, text: &Arc<str>, root: Element<'_>) -> Result<Self, XmlError> {
        Ok(match address.usage.class {
            Class::Group => {
                let (policy, layout) = xml::group::read(root)?;
                let owner = address.xui().map(Into::into);
                Self::Group(Arc::new(Group {
                    text: text.clone(),
                    aliases: policy.aliases.iter().filter_map(|alias| alias.parse().ok()).collect(),
                    policy: policy.into(),
                    layout,
                    owner,
                }))
            }
            Class::Profile(service) => Self::Profile(xml::profile::read(service, root)?.into()),
            class => {
                let initial = class == Class::InitialConfiguration;
                let named = root.named("Default-user-profile").filter(|_| initial);
                let default_profiles = named.filter_map(default_profile).collect();
                let service =
                    address.usage.configured_service().filter(|_| address.xui().is_none());
                let (mut aliases, mut faults) = (Vec::<Arc<AliasPolicy>>::new(), Vec::new());
                for read in service.iter().flat_map(|it| service_configuration::aliases(*it, root))
                {
                    read.map_or_else(|fault| faults.push(fault), |it| aliases.push(it.into()));
                }
                let (text, alias_ids) =
                    (text.clone(), aliases.iter().map(|it| it.id.clone()).collect());
                Self::Configuration(
                    Configuration { text, default_profiles, aliases, alias_ids, faults }.into(),
                )
            }
        })
    }
}

/// TS 24.484 7.2.2.
fn default_profile(element: Element<'_>) -> Option<Key> {
    let user = element.parse_attribute("User-ID").ok()?;
    let index = element.parse_attribute("user-profile-index").ok()?;
    Some(Address::of_profile(Service::Mcptt, &user, index).key())
}

impl Document {
    /// Reads a record. The schema and the depth were checked when it was written, under the rules
    /// and limits of that day.
    pub fn restore(key: &str, record: &[u8]) -> Result<Self, StoreError> {
        let corrupt = |cause: &dyn ToString| StoreError::Corrupt {
            key: key.into(),
            cause: cause.to_string(),
        };
        let (etag, text) = split_record(key, record)?;
        let address = Address::parse(key).map_err(|error| corrupt(&error))?;
        let tree = xml::Document::parse(&text, usize::MAX).map_err(|error| corrupt(&error))?;
        let content =
            Content::read(&address, &text, tree.root()).map_err(|error| corrupt(&error))?;
        for fault in content.faults() {
            tracing::warn!(document = key, "a functional alias is left out: {fault}");
        }
        Ok(Self { key: key.into(), etag, content })
    }

    pub fn group(&self) -> Option<&Arc<Group>> {
        match &self.content {
            Content::Group(group) => Some(group),
            _ => None,
        }
    }

    /// A group's further URIs, or the functional aliases of a service configuration.
    pub fn aliases(&self) -> &[GroupId] {
        match &self.content {
            Content::Group(group) => &group.aliases,
            Content::Configuration(configuration) => &configuration.alias_ids,
            Content::Profile(_) => &[],
        }
    }

    pub fn functional_aliases(&self) -> &[Arc<AliasPolicy>] {
        match &self.content {
            Content::Configuration(configuration) => &configuration.aliases,
            _ => &[],
        }
    }

    pub fn default_profiles(&self) -> &[Key] {
        match &self.content {
            Content::Configuration(configuration) => &configuration.default_profiles,
            _ => &[],
        }
    }

    /// Its own key, and for a group in the users tree the global one too (TS 24.481 7.2.11.2).
    pub fn keys(&self) -> impl Iterator<Item = Key> {
        let owned = self.group().filter(|group| group.owner.is_some());
        let global = owned.map(|group| Address::of_group(&GROUPS, &group.policy.id).key());
        [self.key.clone()].into_iter().chain(global)
    }

    /// For a group its global key, wherever it is kept.
    pub fn public_key(&self) -> Key {
        self.keys().last().unwrap_or_else(|| self.key.clone())
    }

    pub fn deletion(&self) -> Write {
        let kind = if self.group().is_some() { Kind::GroupDocument } else { Kind::Document };
        Write::delete(kind, self.key.to_string())
    }
}

#[derive(Serialize, Deserialize)]
struct Header {
    etag: Etag,
}

/// Reads what [`ValidDocument::record`] wrote. An earlier release kept a prolog as it was sent.
pub fn split_record(key: &str, record: &[u8]) -> Result<(Etag, Arc<str>), StoreError> {
    let parts = str::from_utf8(record).ok().and_then(|record| record.split_once('\n'));
    let (header, text) = parts.ok_or_else(|| StoreError::Corrupt {
        key: key.into(),
        cause: "it is not a document".into(),
    })?;
    Ok((store::from_json::<Header>(key, header.as_bytes())?.etag, prolog::well_formed(text).into()))
}
