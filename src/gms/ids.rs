//! Users, groups, aliases and PSIs share one space of IDs, in which what the operator provisions
//! wins over what a user creates.

use foldhash::{HashMap, HashSet};

use super::address::{Address, Key, Location};
use super::catalogue::Edit;
use super::document::{Content, Document};
use super::error::no_document;
use super::usage::GROUPS;
use super::{Conflict, Gms, XcapError};
use crate::identity::{GroupId, PublicId, Service, UserId};
use crate::xml::{self, Splice};

/// What stands in the way of a set of edits by the operator.
#[derive(Default)]
pub struct Clashes {
    /// The IDs that users must give up first.
    pub held_by_users: Vec<GroupId>,
    /// Each new document that has an ID which is otherwise taken, with the cause.
    pub faults: Vec<(Key, String)>,
}

impl Gms {
    /// Whether it is a group in the directory of one who is no administrator.
    pub(super) fn is_made_by_user(&self, document: &Document) -> bool {
        let owner = document.group().and_then(|group| group.owner.as_deref());
        let administrators = &self.settings.xcap.administrators;
        owner.is_some_and(|owner| administrators.iter().all(|other| other.key() != owner))
    }

    /// The IDs that a document takes. The aliases of a partner's group are that system's concern.
    pub(super) fn ids_of(&self, document: &Document) -> Vec<GroupId> {
        match &document.content {
            Content::Group(group) => {
                let id = &group.policy.id;
                let aliases =
                    group.aliases.iter().filter(|_| self.peers.partner_of(id.key()).is_none());
                [id].into_iter().chain(aliases).cloned().collect()
            }
            Content::Profile(profile) => vec![profile.user.clone().into()],
            Content::Configuration(_) => document.aliases().to_vec(),
        }
    }

    /// The IDs that `new` takes and `old` did not have.
    pub(super) fn added_ids(&self, new: &Document, old: Option<&Document>) -> Vec<GroupId> {
        let held: HashSet<_> = old.iter().flat_map(|old| self.ids_of(old)).collect();
        self.ids_of(new).into_iter().filter(|id| !held.contains(id)).collect()
    }

    /// Checks a write to `address` (TS 24.481 6.3.2.3). Only the operator writes profiles and
    /// configurations, so for those it gives the IDs that users must give up first.
    pub(super) fn check_ids(
        &self,
        new: &Document,
        address: &Address,
        old: Option<&Document>,
    ) -> Result<Vec<GroupId>, XcapError> {
        let group = new.group().map(|group| &group.policy.id);
        if let Location::Group(named) = &address.location
            && group != Some(named)
        {
            return Err(Conflict::Constraint.because(format_args!(
                "list-service/@uri must be {named}, as in the request's URI"
            )));
        }
        let mut held_by_user = Vec::new();
        for id in self.added_ids(new, old) {
            let mut taken = self.reservation(&id, new);
            for rival in self.rivals(&id, new) {
                match old {
                    Some(old) if old.key == rival.key => {}
                    _ if group.is_none() && self.is_made_by_user(&rival) => {
                        held_by_user.push(id.clone())
                    }
                    _ => taken = Some(use_of(&id, &rival)),
                }
            }
            let Some(taken) = taken else { continue };
            let conflict = match group {
                Some(group) if *group == id => Conflict::Uniqueness(self.free_id()),
                Some(_) => Conflict::AliasTaken,
                None => Conflict::Constraint,
            };
            return Err(conflict.because(format_args!("{id} is {taken}")));
        }
        Ok(held_by_user)
    }

    /// Checks edits by the operator against each other and the documents that they leave alone.
    pub(super) fn clashes(&self, edits: &[Edit]) -> Clashes {
        let replaced: HashSet<_> =
            edits.iter().filter_map(|edit| Some(&edit.old.as_ref()?.key)).collect();
        let new = edits.iter().filter_map(|edit| Some(&edit.new.as_ref()?.document));
        // Profiles come last and are not noted, since they are many and do not clash with each other.
        let (profiles, others): (Vec<_>, Vec<_>) = new.partition(|new| is_profile(new));
        let (mut clashes, mut noted) =
            (Clashes::default(), HashMap::<_, Vec<&Document>>::default());
        for document in others.into_iter().chain(profiles) {
            for id in self.ids_of(document) {
                let mut rivals = self.rivals(&id, document);
                rivals.retain(|rival| !replaced.contains(&rival.key));
                let others = noted.get(&id).into_iter().flatten();
                let others = others.filter(|it| it.key != document.key && !may_share(it, document));
                rivals.extend(others.map(|&other| other.clone()));
                let (of_users, others): (Vec<_>, Vec<_>) =
                    rivals.iter().partition(|rival| self.is_made_by_user(rival));
                let taken =
                    others.first().map(|rival| format!("{}, in {}", use_of(&id, rival), rival.key));
                if let Some(taken) = self.reservation(&id, document).map(String::from).or(taken) {
                    clashes.faults.push((document.public_key(), format!("{id} is {taken}")));
                }
                if !of_users.is_empty() {
                    clashes.held_by_users.push(id.clone());
                }
                if !is_profile(document) {
                    noted.entry(id).or_default().push(document);
                }
            }
        }
        clashes
    }

    /// Deletes the group that a user made under this ID, and takes it out of the aliases of users'
    /// groups. The caller keeps other writers out.
    pub(super) fn reclaim(&self, id: &GroupId) -> Result<(), XcapError> {
        while let Some(document) = self.groups_named(id).find(|it| self.is_made_by_user(it)) {
            let group = document.group().cloned().ok_or_else(no_document)?;
            let edits = match self.regrouping_of(&document) {
                _ if group.policy.id != *id => {
                    vec![Edit::rewrite(document, without_alias(&group.text, id)?)?]
                }
                Some(temporary) => self.deletion(temporary)?,
                None => self.deletion(document)?,
            };
            if let Some(Edit { old, new }) = edits.first() {
                let document = old.as_ref().map(|old| old.key.as_str());
                let loss = if new.is_some() { "loses that alias" } else { "is deleted" };
                tracing::warn!(document, "{id} is the operator's, so this group of a user {loss}");
            }
            self.catalogue.commit(edits, Vec::new())?;
        }
        Ok(())
    }

    /// Each is looked up when its turn comes, so the caller may edit them meanwhile.
    pub(super) fn groups_of_users(&self) -> impl Iterator<Item = Document> {
        let keys = self.catalogue.keys_in(&format!("{}/users/", GROUPS.auid));
        keys.into_iter()
            .filter_map(|key| self.catalogue.get(&key))
            .filter(|it| self.is_made_by_user(it))
    }

    /// Settles what users made under another configuration, or under an earlier release.
    pub(super) fn reclaim_all(&self) -> Result<(), XcapError> {
        for group in self.groups_of_users() {
            for id in self.ids_of(&group) {
                let provisioned =
                    self.rivals(&id, &group).iter().any(|it| !self.is_made_by_user(it));
                if provisioned || self.reservation(&id, &group).is_some() {
                    self.reclaim(&id)?;
                }
            }
        }
        Ok(())
    }

    /// What the configuration uses an ID for, if `document` therefore cannot have it.
    fn reservation(&self, id: &GroupId, document: &Document) -> Option<&'static str> {
        let (xcap, user) = (&self.settings.xcap, UserId::from(id.clone()));
        let public = PublicId::from(user.clone());
        let of_peer = self.peers.all.iter().any(|peer| peer.identities.contains(&public));
        if of_peer
            || self.peers.is_own_function(&public)
            || self.settings.system.participating_psis.contains(&public)
        {
            Some("a public service identity")
        } else if !is_profile(document)
            && xcap.administrators.iter().chain(&xcap.servers).any(|other| *other == user)
        {
            Some("the ID of a user")
        } else if self.is_made_by_user(document) && self.peers.partner_of(id.key()).is_some() {
            Some("in the domain of a partner system")
        } else {
            None
        }
    }

    /// The documents that cannot share an ID with `document`, and have this one.
    fn rivals(&self, id: &GroupId, document: &Document) -> Vec<Document> {
        let services = Service::ALL.into_iter().filter(|_| !is_profile(document));
        let profiles =
            services.flat_map(|service| self.catalogue.profiles(service, &id.clone().into()));
        let configurations = self.catalogue.with_alias(id).into_iter();
        let configurations =
            configurations.filter(|it| it.group().is_none() && !may_share(it, document));
        self.groups_named(id).chain(profiles).chain(configurations).collect()
    }

    fn groups_named(&self, id: &GroupId) -> impl Iterator<Item = Document> {
        let is_ours = |document: &Document| {
            document
                .group()
                .is_some_and(|group| self.peers.partner_of(group.policy.id.key()).is_none())
        };
        self.catalogue
            .group(id)
            .into_iter()
            .chain(self.catalogue.with_alias(id).into_iter().filter(is_ours))
    }

    fn free_id(&self) -> Option<GroupId> {
        let (number, domain) = (rand::random::<u64>() >> 16, &self.settings.system.domain);
        format!("sip:group-{number:012x}@{domain}").parse().ok()
    }
}

fn use_of(id: &GroupId, holder: &Document) -> &'static str {
    match holder.group() {
        Some(group) if group.policy.id == *id => "the ID of another group",
        Some(_) => "an alias of another group",
        None if is_profile(holder) => "the ID of a user",
        None => "a functional alias",
    }
}

fn is_profile(document: &Document) -> bool {
    matches!(document.content, Content::Profile(_))
}

/// A role may have the same functional alias in each service.
fn may_share(a: &Document, b: &Document) -> bool {
    let [a, b] = [a, b].map(|it| it.functional_aliases().first().map(|alias| alias.service));
    a.zip(b).is_some_and(|(a, b)| a != b)
}

fn without_alias(text: &str, id: &GroupId) -> Result<String, XcapError> {
    let tree = super::reparse(text)?;
    let group = xml::group::list_service(tree.root())
        .map_err(|error| Conflict::Constraint.because(error))?;
    let named = xml::group::aliases(group).filter(|alias| alias.text().parse().as_ref() == Ok(id));
    Ok(Splice::remove_all(text, named))
}
