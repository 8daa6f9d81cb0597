//! The group management server: documents, XCAP semantics, access rules and the policy cache.
//!
//! A document is its text. An edit is a splice of that text, and the result is checked, stored,
//! and only then put in force and reported to the listeners.

mod access;
mod address;
mod cache;
mod catalogue;
mod document;
mod error;
mod file;
mod generated;
mod ids;
mod journal;
mod lab;
mod locks;
mod members;
mod membership;
mod mirror;
mod node;
mod people;
mod provision;
mod read;
mod reader;
mod references;
mod regroup;
mod request;
mod selector;
mod temporary;
mod usage;
mod watch;
mod write;

use std::sync::Arc;

pub(crate) use address::Address;
pub use address::Key;
pub use cache::{PolicyCache, PolicyChange};
use catalogue::Catalogue;
pub use catalogue::Change;
pub(crate) use document::Document;
pub use error::{Conflict, GmsError, XcapError};
use foldhash::HashSet;
pub use generated::AffiliationStatus;
pub use lab::{IdentityServer, Lab};
use locks::Locks;
pub use mirror::RemoteResource;
use parking_lot::RwLock;
pub use provision::{FileDigests, Provision, Summary};
pub use reader::Reader;
pub use request::{Method, Outcome, Preconditions, Reply, Request, Resource};
pub use watch::{Watch, WatchIndex};

use crate::auth::Peers;
use crate::config::Settings;
use crate::policy::Profile;
use crate::store::{Kind, Store, StoreError, Write};
use crate::xml;

pub struct Gms {
    settings: Arc<Settings>,
    peers: Peers,
    catalogue: Catalogue,
    locks: Locks,
    /// The documents that files gave. Kept only where the others are copies.
    provisioned: RwLock<HashSet<Key>>,
    affiliations: RwLock<Option<Arc<dyn AffiliationStatus>>>,
}

impl Gms {
    /// One that has no documents until [`Self::load`].
    pub fn new(settings: Arc<Settings>, store: Arc<Store>) -> Arc<Self> {
        Arc::new(Self {
            peers: settings.peers(),
            catalogue: Catalogue::new(store, settings.xcap.cache_bytes),
            settings,
            locks: Locks::default(),
            provisioned: RwLock::default(),
            affiliations: RwLock::default(),
        })
    }

    /// One that has loaded its documents.
    pub fn open(settings: Arc<Settings>, store: Arc<Store>) -> Result<Arc<Self>, GmsError> {
        let gms = Self::new(settings, store);
        gms.load().map(|()| gms)
    }

    /// Loads the stored documents, and puts their policy in force.
    pub fn load(&self) -> Result<(), GmsError> {
        self.load_as_standby()?;
        Ok(self.reclaim_all()?)
    }

    /// The same, but it writes nothing.
    pub fn load_as_standby(&self) -> Result<(), StoreError> {
        self.catalogue.load()
    }

    /// Takes one record as the active node has written or deleted it, and gives the changes.
    pub fn follow(&self, write: &Write) -> Result<Vec<Change>, StoreError> {
        match write.kind {
            Kind::Document | Kind::GroupDocument => self.catalogue.follow(write),
            _ => Ok(Vec::new()),
        }
    }

    pub fn policies(&self) -> &Arc<PolicyCache> {
        self.catalogue.policies()
    }

    /// Whether an initial configuration names this profile as the one to use before sign-in.
    pub fn is_default(&self, profile: &Profile) -> bool {
        self.catalogue.is_default_profile(
            &Address::of_profile(profile.service, &profile.user, profile.index).key(),
        )
    }

    /// Calls `listener` on the writer's thread, once changes are stored and in force. It must not
    /// write a document, nor own this `Gms`, which would then never be dropped.
    pub fn on_change(&self, listener: impl Fn(&[Change]) + Send + Sync + 'static) {
        self.catalogue.listen(Box::new(listener));
    }

    /// Answers an XCAP request (RFC 4825 8). It blocks unless [`Self::is_quick`] says otherwise.
    pub fn serve(&self, request: &Request) -> Result<Reply, XcapError> {
        match request.method {
            Method::Get => self.get(request),
            Method::Put | Method::Delete => self.write(request),
            Method::Post => self.post(request),
        }
    }

    fn parse<'t>(&self, text: &'t str) -> Result<xml::Document<'t>, XcapError> {
        xml::Document::parse(text, self.xml_depth())
            .map_err(|error| Conflict::NotWellFormed.because(error))
    }

    fn xml_depth(&self) -> usize {
        self.settings.limits.xml_depth.get()
    }
}

/// Parses text that is already stored, whatever the limit on depth has become since.
fn reparse(text: &str) -> Result<xml::Document<'_>, XcapError> {
    xml::Document::parse(text, usize::MAX).map_err(|error| Conflict::NotWellFormed.because(error))
}
