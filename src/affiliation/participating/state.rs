//! What is kept for one user in one service (TS 24.379 9.2.2.2.2). This is a storage format.

use std::sync::Arc;

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};
use smallvec::SmallVec;

use super::activations::Activations;
use super::entity_tag::EntityTag;
use super::exact_map;
use super::exchange::{Awaited, Exchange};
use crate::affiliation::controlling::Condition;
use crate::affiliation::registration::{Reach, Registration};
use crate::affiliation::{Device, Devices};
use crate::identity::{ById, ClientId, GroupId, PublicId};
use crate::policy::Point;
use crate::time::Timestamp;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct User {
    /// Least recently used first.
    pub(super) clients: SmallVec<[Client; 1]>,
    /// In the order of joining, so that a lowered N2 ends the newest.
    #[serde(deserialize_with = "exact_map::deserialize")]
    pub(super) groups: IndexMap<GroupId, Affiliation, ById>,
    /// In open mode, where the user is while no client is known by name. The first one takes it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) unnamed: Option<Box<Location>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) aliases: Option<Box<Activations>>,
}

/// A binding (TS 24.379 7.3.2). It ends with its registration or its settings, whichever is first.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Client {
    pub id: ClientId,
    /// Stands for the client in its entries.
    pub(super) slot: Slot,
    pub identity: PublicId,
    /// Whether a token was shown. A client of open mode is logged off when that mode ends.
    pub(super) verified: bool,
    pub reach: Option<Reach>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub registration: Option<Arc<Registration>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub settings: Option<Settings>,
    /// The tag of the affiliation publication.
    pub(super) tag: Option<EntityTag>,
    /// That of the last publication which another user made for it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) imposed_tag: Option<EntityTag>,
    #[serde(rename = "whereabouts", skip_serializing_if = "Option::is_none")]
    pub(super) location: Option<Box<Location>>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Location {
    pub position: Option<Point>,
    /// The groups whose area the client knows that it is in.
    pub inside: Vec<GroupId>,
}

pub(super) type Slot = u32;

/// The `poc-settings` publication (TS 24.379 7.3.3).
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Settings {
    pub tag: EntityTag,
    pub until: Timestamp,
    pub automatic_answer: Option<bool>,
    pub profile_index: Option<u8>,
}

/// The user's affiliation to one group.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(super) struct Affiliation {
    #[serde(rename = "seats")]
    pub entries: SmallVec<[Entry; 1]>,
    #[serde(skip_serializing_if = "Exchange::is_settled")]
    pub exchange: Exchange,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub awaited: Option<Box<Awaited>>,
    /// Of another server's group, the status that the user was last told, unless it is normal.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub condition: Option<Box<Condition>>,
}

/// One client's affiliation entry for a group: a group information entry of TS 24.379 9.2.2.2.2.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Entry {
    pub(super) slot: Slot,
    pub status: Status,
    pub expires: Timestamp,
    /// The group as this client spelt it, if another spelt it first.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) spelling: Option<GroupId>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, utoipa::ToSchema)]
#[serde(rename_all = "lowercase")]
pub enum Status {
    Affiliating,
    Affiliated,
    Deaffiliating,
}

impl User {
    pub fn clients(&self) -> &[Client] {
        &self.clients
    }

    pub fn client(&self, id: &ClientId) -> Option<&Client> {
        self.clients.iter().find(|client| client.id == *id)
    }

    pub fn is_bound_to(&self, identity: &PublicId) -> bool {
        self.clients.iter().any(|client| client.is_bound_to(identity))
    }

    /// Whether one of the user's affiliation publications has this tag.
    pub fn has_tag(&self, tag: EntityTag) -> bool {
        self.clients.iter().any(|client| [client.tag, client.imposed_tag].contains(&Some(tag)))
    }

    pub fn is_empty(&self) -> bool {
        self.clients.is_empty()
            && self.groups.is_empty()
            && self.unnamed.is_none()
            && self.aliases.is_none()
    }

    pub fn aliases(&self) -> Option<&Activations> {
        self.aliases.as_deref()
    }

    /// A client's groups, each as the client spelt it.
    pub fn entries<'a>(
        &'a self,
        client: &'a Client,
    ) -> impl Iterator<Item = (&'a GroupId, &'a str, &'a Entry)> {
        self.groups.iter().filter_map(|(group, affiliation)| {
            let entry = affiliation.entry(client.slot)?;
            Some((group, entry.spelling.as_ref().unwrap_or(group).as_str(), entry))
        })
    }

    pub fn groups(&self) -> impl Iterator<Item = &GroupId> {
        self.groups.keys()
    }

    /// The clients that have an entry in a group.
    pub fn holders(&self, group: &GroupId) -> impl Iterator<Item = (&ClientId, Status)> {
        let entries =
            self.groups.get(group).into_iter().flat_map(|affiliation| &affiliation.entries);
        entries.filter_map(|entry| Some((&self.at(entry.slot)?.id, entry.status)))
    }

    /// What the user was last told of the status of another server's group, unless it is normal.
    pub fn condition(&self, group: &GroupId) -> Option<&Condition> {
        self.groups.get(group)?.condition.as_deref()
    }

    pub fn has_group(&self, group: &GroupId) -> bool {
        self.groups.contains_key(group)
    }

    /// The clients that the group's owner has confirmed.
    pub fn devices(&self, group: &GroupId) -> Devices {
        let clients = self.confirmed(self.groups.get(group));
        clients.map(|client| Device { id: client.id.clone(), contact: client.contact() }).collect()
    }

    /// The groups that are gone since `old`, or whose [`Self::devices`] differ.
    pub fn groups_changed_since<'a>(&'a self, old: &'a Self) -> impl Iterator<Item = &'a GroupId> {
        let device = |client: &'a Client| {
            (&client.id, client.reach.as_ref().and_then(|it| it.contact.as_ref()))
        };
        let differs = move |(group, new): &(&GroupId, &'a Affiliation)| {
            let before = old.confirmed(old.groups.get(*group));
            !self.confirmed(Some(new)).map(device).eq(before.map(device))
        };
        let changed = self.groups.iter().filter(differs).map(|(group, _)| group);
        changed.chain(old.groups().filter(|group| !self.has_group(group)))
    }

    fn confirmed<'a>(&'a self, of: Option<&'a Affiliation>) -> impl Iterator<Item = &'a Client> {
        let entries = of.map_or(&[][..], |affiliation| &affiliation.entries).iter();
        let confirmed = entries.filter(|entry| entry.status != Status::Affiliating);
        confirmed.filter_map(|entry| self.at(entry.slot))
    }

    /// Whether a process that takes it up must look at it at once: a request to an owner was in
    /// flight, or a client is from an open mode that has ended.
    pub fn needs_resuming(&self, is_open: bool) -> bool {
        let aliases = self.aliases.iter().flat_map(|aliases| aliases.entries.values());
        let of_groups = self.groups.values().map(|affiliation| affiliation.exchange);
        of_groups.chain(aliases.map(|entry| entry.exchange)).any(|it| !it.is_settled())
            || !is_open && self.clients.iter().any(|client| !client.verified)
    }

    /// When something next expires.
    pub fn deadline(&self) -> Option<Timestamp> {
        let entries = self.groups.values().flat_map(|affiliation| {
            affiliation.entries.iter().map(|entry| entry.expires).chain(affiliation.retry_at())
        });
        // Affiliations normally last 136 years, which is not worth a timer.
        let horizon = Timestamp::from_secs(u32::MAX.into());
        self.clients
            .iter()
            .filter_map(Client::deadline)
            .chain(entries)
            .chain(self.aliases().and_then(Activations::deadline))
            .min()
            .filter(|at| *at < horizon)
    }

    pub(super) fn at(&self, slot: Slot) -> Option<&Client> {
        self.clients.iter().find(|client| client.slot == slot)
    }

    /// Of a client, or without a slot of the one that has no name yet.
    pub(super) fn location_mut(&mut self, slot: Option<Slot>) -> Option<&mut Location> {
        let kept = match slot {
            Some(slot) => &mut self.clients.iter_mut().find(|client| client.slot == slot)?.location,
            None => &mut self.unnamed,
        };
        Some(kept.get_or_insert_default())
    }

    /// Gives back the room to spare, since there is one of these for each user.
    pub(super) fn shrink(&mut self) {
        self.groups.shrink_to_fit();
    }

    /// Forgets the groups of which nothing is left to tell anybody.
    pub(super) fn prune(&mut self) {
        self.groups.retain(|_, affiliation| {
            !affiliation.entries.is_empty() || affiliation.exchange.is_open()
        });
    }
}

impl Client {
    /// The Contact that the client last gave, else its address.
    pub fn contact(&self) -> Option<Arc<str>> {
        self.reach.as_ref()?.contact.clone()
    }

    /// The identity that it authorised under, and all of its registration's set.
    pub fn identities(&self) -> impl Iterator<Item = &PublicId> + Clone {
        let set = self.registration.iter().flat_map(|registration| &registration.identities);
        [&self.identity].into_iter().chain(set)
    }

    pub fn is_bound_to(&self, identity: &PublicId) -> bool {
        self.identities().any(|own| own == identity)
    }

    /// Whether it hangs on this registration.
    pub(super) fn hangs_on(&self, registration: &Registration) -> bool {
        self.registration
            .as_deref()
            .is_some_and(|own| own == registration || own.is_of_same_device(registration))
    }

    pub fn position(&self) -> Option<Point> {
        self.location.as_ref()?.position
    }

    pub fn profile_index(&self) -> Option<u8> {
        self.settings?.profile_index
    }

    pub(super) fn deadline(&self) -> Option<Timestamp> {
        let registered = self.registration.as_ref().and_then(|registration| registration.until);
        registered.into_iter().chain(self.settings.map(|settings| settings.until)).min()
    }

    /// A request without a Contact leaves the earlier one standing.
    pub(super) fn reached_by(&mut self, new: &Reach) {
        self.reach = Some(match (&new.contact, self.reach.take()) {
            (Some(_), _) => new.clone(),
            (None, Some(old)) => Reach {
                flow: new.flow,
                contact: old.contact,
                direct: old.direct && old.flow == new.flow,
                mark: old.mark,
            },
            (None, None) => Reach { contact: Some(new.flow.remote_uri().into()), ..new.clone() },
        });
    }
}

impl Affiliation {
    pub fn entry(&self, slot: Slot) -> Option<&Entry> {
        self.entries.iter().find(|entry| entry.slot == slot)
    }

    /// Whether the group counts towards N2 (TS 24.379 9.2.2.2.11).
    pub fn is_wanted(&self) -> bool {
        self.entries.iter().any(Entry::is_wanted)
    }

    pub fn retry_at(&self) -> Option<Timestamp> {
        self.exchange.retry_at(self.awaited.as_deref())
    }

    /// Notes that the owner must be told of the entries.
    pub fn touch(&mut self) {
        self.exchange.touch();
    }
}

impl Entry {
    pub(super) fn is_wanted(&self) -> bool {
        self.status != Status::Deaffiliating
    }
}

impl Status {
    /// As on the wire (TS 24.379 9.3.1).
    pub fn name(self) -> &'static str {
        match self {
            Self::Affiliating => "affiliating",
            Self::Affiliated => "affiliated",
            Self::Deaffiliating => "deaffiliating",
        }
    }
}
