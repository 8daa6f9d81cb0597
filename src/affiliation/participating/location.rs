//! Where clients are, and what that does to their groups (TS 24.379 13.2, 6.3.2.4.2).

use super::state::{Client, Location, Slot, Status};
use super::{ClientMessage, Procedure, Reply, Sender};
use crate::identity::{ClientId, GroupId};
use crate::policy::{GroupPolicy, Point, Profile, Refusal};

/// When a client is sent a location configuration at service authorisation.
#[derive(Clone, Copy, Debug, Default, PartialEq, serde::Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Configure {
    /// If one of its groups has an area, or its profile a location rule.
    #[default]
    Needed,
    Always,
    Never,
}

impl Procedure<'_> {
    /// TS 24.379 13.2.4.1. A report may have no coordinates.
    pub(super) fn locate(
        &mut self,
        sender: &Sender,
        client: Option<&ClientId>,
        position: Option<Point>,
    ) -> Result<Reply, Refusal> {
        self.require_binding(sender)?;
        let slot = self.sending_client(sender, client)?;
        if let Some(position) = position {
            self.moved(slot, position);
        }
        Ok(Reply::default())
    }

    /// Without a slot it is the client that open mode does not know by name yet.
    pub(super) fn moved(&mut self, slot: Option<Slot>, position: Point) {
        if let Some(location) = self.state.location_mut(slot) {
            location.position = Some(position);
        }
        self.tell_crossings(slot, true);
        self.check_entries(Status::Affiliating);
        self.check_entries(Status::Affiliated);
    }

    /// The client has answered a notice, and so knows which side it is on.
    pub(super) fn noticed(&mut self, client: Option<&ClientId>, group: GroupId, inside: bool) {
        let slot = client.and_then(|id| self.state.client(id)).map(|client| client.slot);
        if client.is_some() && slot.is_none() {
            return;
        }
        if let Some(location) = self.state.location_mut(slot) {
            location.inside.retain(|other| *other != group);
            location.inside.extend(inside.then_some(group));
        }
    }

    /// Queues a notice for each area that a client has left, and with `entering` each that it has
    /// entered. It is asked before the client loses the groups whose area it has left.
    pub(super) fn tell_crossings(&mut self, slot: Option<Slot>, entering: bool) {
        let client = slot.and_then(|slot| self.state.at(slot));
        let location = client.map_or(&self.state.unnamed, |client| &client.location).as_deref();
        let Some(Location { position: Some(position), inside: told }) = location else {
            return;
        };
        let Some(profile) = self.profile(client.and_then(Client::profile_index)) else { return };
        let mut crossed = Vec::new();
        for policy in self.bounded_groups(&profile) {
            let has_entry = slot.is_some_and(|slot| self.has_entry(slot, &policy.id));
            let (was, is) = (told.contains(&policy.id), policy.side_of(*position));
            let evicted = has_entry && !policy.may_stay_at(*position);
            match is {
                Some(true) if entering && !was => crossed.push((policy.id.clone(), true)),
                Some(false) if was || evicted => crossed.push((policy.id.clone(), false)),
                _ => {}
            }
        }
        crossed.sort();
        let id = client.map(|client| client.id.clone());
        self.effects.messages.extend(
            crossed
                .into_iter()
                .map(|(group, inside)| (id.clone(), ClientMessage::AreaCrossed { group, inside })),
        );
    }

    /// TS 24.379 13.2.2.
    pub(super) fn configure_location(&mut self, client: &ClientId, profile: &Profile) {
        let wanted = match self.context.options.configure_location {
            Configure::Needed => {
                profile.binding_rules.iter().any(|rule| rule.has_area())
                    || self.bounded_groups(profile).next().is_some()
            }
            other => other == Configure::Always,
        };
        self.effects
            .messages
            .extend(wanted.then(|| (Some(client.clone()), ClientMessage::LocationConfiguration)));
    }

    /// The groups of a profile that have an area and would have the user.
    fn bounded_groups(
        &self,
        profile: &Profile,
    ) -> impl Iterator<Item = std::sync::Arc<GroupPolicy>> {
        let policies = profile.groups.iter().filter_map(|group| self.context.policies.group(group));
        policies.filter(|policy| {
            policy.has_area() && policy.admit(self.context.service, self.context.user).is_ok()
        })
    }
}
