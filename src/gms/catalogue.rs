//! The documents in force, and the one way in which they change.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Bound;
use std::sync::Arc;

use foldhash::HashSet;
use indexmap::IndexSet;
use parking_lot::{Mutex, RwLock};
use quick_cache::Weighter;
use quick_cache::sync::Cache;

use super::address::{Address, Key};
use super::document::{self, Content, Document, Etag, Group, ValidDocument};
use super::journal::Journal;
use super::references::References;
use super::usage::{AFFILIATION_STATUS, GROUPS};
use super::{PolicyCache, PolicyChange, XcapError, temporary};
use crate::identity::{GroupId, Service, UserId};
use crate::policy::{AliasPolicy, Policies};
use crate::store::{Kind, Store, StoreError, Write};

/// What a listener hears.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Change {
    Policy(PolicyChange),
    /// A document was created, changed or deleted. One with two keys is reported under each.
    Document(Key),
}

/// Creates, replaces or deletes one document.
pub struct Edit {
    pub old: Option<Document>,
    pub new: Option<ValidDocument>,
}

impl Edit {
    /// Gives a stored document a text that the server itself made from the old one.
    pub fn rewrite(old: Document, text: String) -> Result<Self, XcapError> {
        let new = ValidDocument::amended(&Address::parse(old.key.as_str())?, text)?;
        Ok(Self { old: Some(old), new: Some(new) })
    }

    /// Those of both versions.
    pub fn keys(&self) -> impl Iterator<Item = Key> {
        self.old.iter().chain(self.new.as_ref().map(|new| &new.document)).flat_map(Document::keys)
    }
}

pub type Listener = Box<dyn Fn(&[Change]) + Send + Sync>;

pub struct Catalogue {
    store: Arc<Store>,
    /// In order, so that a collection is a range.
    index: RwLock<BTreeMap<Key, Document>>,
    default_profiles: RwLock<References<Key>>,
    aliases: RwLock<References<GroupId>>,
    policies: Arc<PolicyCache>,
    /// The text of the profiles in use. An entity tag never stands for another text.
    texts: Cache<Etag, Arc<str>, TextSize>,
    journal: Mutex<Journal>,
    listeners: RwLock<Vec<Listener>>,
    /// Held while stored edits are put in force, since one group's policy can draw on another's.
    installing: Mutex<()>,
}

impl Catalogue {
    pub fn new(store: Arc<Store>, cache_bytes: u64) -> Self {
        Self {
            store,
            index: RwLock::default(),
            default_profiles: RwLock::default(),
            aliases: RwLock::default(),
            policies: Arc::default(),
            texts: Cache::with_weighter(
                (cache_bytes >> 11).min(1 << 20) as usize,
                cache_bytes,
                TextSize,
            ),
            journal: Mutex::default(),
            listeners: RwLock::default(),
            installing: Mutex::default(),
        }
    }

    pub fn load(&self) -> Result<(), StoreError> {
        // No other document depends on a profile, and their index is made faster all at once.
        let mut profiles = Vec::new();
        for kind in [Kind::GroupDocument, Kind::Document] {
            self.store.load(kind, Document::restore, |document| match &document.content {
                Content::Profile(profile) => {
                    self.policies.set_profile(profile.clone());
                    profiles.push((document.key.clone(), document));
                }
                _ => self.install(None, Some(document), &mut drop),
            })?;
        }
        let others = std::mem::replace(&mut *self.index.write(), BTreeMap::from_iter(profiles));
        self.index.write().extend(others);
        Ok(())
    }

    pub fn store(&self) -> &Store {
        &self.store
    }

    pub fn policies(&self) -> &Arc<PolicyCache> {
        &self.policies
    }

    pub fn listen(&self, listener: Listener) {
        self.listeners.write().push(listener);
    }

    pub fn get(&self, key: &Key) -> Option<Document> {
        self.index.read().get(key).cloned()
    }

    pub fn group(&self, id: &GroupId) -> Option<Document> {
        self.get(&Address::of_group(&GROUPS, id).key())
    }

    /// The groups that have this further URI, and the configurations that define it as a functional alias.
    pub fn with_alias(&self, alias: &GroupId) -> Vec<Document> {
        let keys = self.aliases.read().to(alias).to_vec();
        keys.iter().filter_map(|key| self.get(key)).collect()
    }

    /// The groups that a temporary one names, as far as they exist.
    pub fn constituents(&self, temporary: &Group) -> Vec<Arc<Group>> {
        let ids = temporary.policy.constituents.iter().flatten();
        ids.filter_map(|id| self.group(id)?.group().cloned()).collect()
    }

    /// All that a user has in one service.
    pub fn profiles(&self, service: Service, user: &UserId) -> Vec<Document> {
        let directory = Address::profile_directory(service, user);
        self.keys_in(&directory).iter().filter_map(|key| self.get(key)).collect()
    }

    /// Whether an initial configuration names the profile at `key` as its default.
    pub fn is_default_profile(&self, key: &Key) -> bool {
        !self.default_profiles.read().to(key).is_empty()
    }

    /// The keys in a collection, at any depth.
    pub fn keys_in(&self, collection: &str) -> Vec<Key> {
        let index = self.index.read();
        let from = index.range::<str, _>((Bound::Included(collection), Bound::Unbounded));
        from.map(|(key, _)| key)
            .take_while(|key| key.as_str().starts_with(collection))
            .cloned()
            .collect()
    }

    /// A document's text, if it is in memory.
    pub fn text_in_memory(&self, document: &Document) -> Option<Arc<str>> {
        match &document.content {
            Content::Group(group) => Some(group.text.clone()),
            Content::Configuration(configuration) => Some(configuration.text.clone()),
            Content::Profile(_) => self.texts.get(&document.etag),
        }
    }

    /// A document's text and the tag of that text. Unless the caller holds the document's lock,
    /// the store may have a later version, or none.
    pub fn text(&self, document: &Document) -> Result<Option<(Etag, Arc<str>)>, StoreError> {
        if let Some(text) = self.text_in_memory(document) {
            return Ok(Some((document.etag, text)));
        }
        let key = document.key.as_str();
        let Some(record) = self.store.get(Kind::Document, key)? else { return Ok(None) };
        let (etag, text) = document::split_record(key, &record)?;
        self.texts.insert(etag, text.clone());
        Ok(Some((etag, text)))
    }

    /// Stores `edits` and `writes` as one, puts the edits in force, and tells the listeners.
    pub fn commit(&self, edits: Vec<Edit>, mut writes: Vec<Write>) -> Result<(), StoreError> {
        // Each text is let go as its record is made, so that a large batch is held only once.
        let mut versions = Vec::with_capacity(edits.len());
        for Edit { old, new } in edits {
            let moved =
                |old: &&Document| new.as_ref().is_none_or(|new| new.document.key != old.key);
            writes.extend(old.as_ref().filter(moved).map(Document::deletion));
            writes.extend(new.as_ref().map(ValidDocument::record));
            versions.push((old, new.map(|new| new.document)));
        }
        if writes.is_empty() {
            return Ok(());
        }
        self.store.commit(writes)?;

        let mut changes = IndexSet::new();
        let installing = self.installing.lock();
        for (old, new) in versions {
            if let Some(old) = &old {
                self.texts.remove(&old.etag);
            }
            self.install(old.as_ref(), new, &mut |change| _ = changes.insert(change));
        }
        drop(installing);

        self.notify(&Vec::from_iter(changes));
        Ok(())
    }

    /// Puts in force one record as another node has written or deleted it, and gives the changes.
    pub fn follow(&self, Write { key, value, .. }: &Write) -> Result<Vec<Change>, StoreError> {
        let new = value.as_ref().map(|value| Document::restore(key, value)).transpose()?;
        let old = self.get(&key.as_str().into()).filter(|old| old.key.as_str() == key);
        let mut changes = Vec::new();
        self.install(old.as_ref(), new, &mut |change| changes.push(change));
        Ok(changes)
    }

    /// See [`Journal::since`].
    pub fn changes_since(&self, position: Option<u64>) -> (u64, Option<Vec<Key>>) {
        self.journal.lock().since(position)
    }

    pub fn notify(&self, changes: &[Change]) {
        for change in changes {
            if let Change::Document(key) = change {
                self.journal.lock().push(key.clone());
            }
        }
        self.listeners.read().iter().for_each(|listener| listener(changes));
    }

    /// The new version goes in before the old one goes out, so that no reader finds neither.
    fn install(
        &self,
        old: Option<&Document>,
        new: Option<Document>,
        notify: &mut impl FnMut(Change),
    ) {
        let current: Vec<Key> = new.iter().flat_map(Document::keys).collect();
        let stale: Vec<Key> =
            old.iter().flat_map(|old| old.keys()).filter(|key| !current.contains(key)).collect();
        let mut index = self.index.write();
        index.extend(current.iter().cloned().zip(new.iter().cycle().cloned()));
        stale.iter().for_each(|key| _ = index.remove(key));
        drop(index);

        let (mut defaults, mut aliases) = (self.default_profiles.write(), self.aliases.write());
        if let Some(old) = old {
            defaults.remove(&old.key, old.default_profiles());
            aliases.remove(&old.key, old.aliases());
        }
        if let Some(new) = &new {
            defaults.insert(&new.key, new.default_profiles());
            aliases.insert(&new.key, new.aliases());
        }
        drop((defaults, aliases));
        // Who may read these has changed.
        let named = old.into_iter().chain(&new).flat_map(Document::default_profiles);
        named.for_each(|key| notify(Change::Document(key.clone())));

        self.install_aliases(old, new.as_ref(), notify);
        match (old.map(|old| &old.content), new.as_ref().map(|new| &new.content)) {
            (_, Some(Content::Profile(profile))) => {
                self.policies.set_profile(profile.clone());
                notify(Change::Policy(PolicyChange::Profile(
                    profile.service,
                    profile.user.clone(),
                )));
            }
            (Some(Content::Profile(profile)), None) => {
                self.policies.remove_profile(profile.service, &profile.user, profile.index);
                notify(Change::Policy(PolicyChange::Profile(
                    profile.service,
                    profile.user.clone(),
                )));
            }
            _ => {
                let groups = old.into_iter().chain(&new).filter_map(Document::group);
                let ids = groups
                    .flat_map(|group| group.policy.regrouped_into.iter().chain([&group.policy.id]));
                for id in ids.collect::<BTreeSet<_>>() {
                    self.refresh_group(id);
                    notify(Change::Policy(PolicyChange::Group(id.clone())));
                    // Who may read these follows from the policy.
                    for usage in [&GROUPS, &AFFILIATION_STATUS] {
                        notify(Change::Document(Address::of_group(usage, id).key()));
                    }
                }
            }
        }
        current.into_iter().chain(stale).for_each(|key| notify(Change::Document(key)));
    }

    fn install_aliases(
        &self,
        old: Option<&Document>,
        new: Option<&Document>,
        notify: &mut impl FnMut(Change),
    ) {
        let defined = new.iter().flat_map(|new| new.functional_aliases());
        let kept: HashSet<_> = defined.clone().map(|policy| &policy.id).collect();
        // One that has moved to another document may be in force from there already.
        let is_gone = |policy: &&Arc<AliasPolicy>| {
            let current = self.policies.alias(policy.service, &policy.id);
            !kept.contains(&policy.id) && current.is_some_and(|it| Arc::ptr_eq(&it, policy))
        };
        let gone = old.iter().flat_map(|old| old.functional_aliases()).filter(is_gone);
        for (alias, policy) in
            gone.map(|it| (it, None)).chain(defined.map(|it| (it, Some(it.clone()))))
        {
            let has_changed = self.policies.alias(alias.service, &alias.id) != policy;
            self.policies.set_alias(alias.service, &alias.id, policy);
            if has_changed {
                notify(Change::Policy(PolicyChange::Alias(alias.service, alias.id.clone())));
            }
        }
    }

    fn refresh_group(&self, id: &GroupId) {
        match self.group(id).as_ref().and_then(Document::group) {
            None => self.policies.remove_group(id),
            Some(group) if group.policy.constituents.is_none() => {
                self.policies.set_group(group.policy.clone())
            }
            Some(group) => {
                self.policies.set_group(temporary::policy(group, &self.constituents(group)).into())
            }
        }
    }
}

#[derive(Clone)]
struct TextSize;

impl Weighter<Etag, Arc<str>> for TextSize {
    fn weight(&self, _: &Etag, text: &Arc<str>) -> u64 {
        text.len() as u64
    }
}
