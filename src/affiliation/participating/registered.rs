//! How a binding hangs on its device's registration (TS 24.379 7.3.2, TS 24.229 5.4.1.7).

use std::sync::Arc;

use super::state::{Client, Slot};
use super::{Procedure, Sender};
use crate::affiliation::registration::{Evidence, Registration};
use crate::identity::ClientId;

impl Procedure<'_> {
    /// A REGISTER that authorises nothing. It renews or ends its device's bindings, and adopts
    /// those that have stood by themselves.
    pub(super) fn reregister(&mut self, sender: &Sender) {
        let Some(new) = &sender.registration else { return };
        let slots = self.registered_by(sender, new);
        if new.until.is_none() {
            return self.log_off(|client| slots.contains(&client.slot), "the device de-registered");
        }
        // TS 24.379 7.2.1
        let service = self.context.service;
        let dropped = |client: &Client| {
            let had = client.registration.as_ref().and_then(|old| old.has_feature_tags(service));
            slots.contains(&client.slot)
                && (had, new.has_feature_tags(service)) == (Some(true), Some(false))
        };
        self.log_off(dropped, "the device registered without the service's feature tags");
        for client in self.state.clients.iter_mut().filter(|client| slots.contains(&client.slot)) {
            let renewed = client.registration.as_ref().map_or(new.clone(), |old| new.renewing(old));
            // The HSS may have taken an identity out of the set.
            if !renewed.identities.contains(&client.identity)
                && let Some(default) = renewed.identities.first()
            {
                client.identity = default.clone();
            }
            client.registration = Some(renewed);
            client.reached_by(&sender.reach);
        }
    }

    /// The sender's client: the one named, else the one on its device, else its latest.
    pub(super) fn own_client(&self, sender: &Sender, named: Option<&ClientId>) -> Option<&Client> {
        let on_device =
            |client: &Client| sender.registration.as_ref().is_some_and(|it| client.hangs_on(it));
        let elsewhere = |client: &Client| {
            sender.registration.is_some() && client.registration.is_some() && !on_device(client)
        };
        let likeness = |client: &&Client| {
            let same = |reach: &_| sender.reach.likeness(reach);
            (on_device(client), client.reach.as_ref().map(same))
        };
        let own = self.state.clients.iter().filter(|client| client.is_bound_to(&sender.identity));
        own.filter(|client| named.map_or(!elsewhere(client), |id| client.id == *id))
            .max_by_key(likeness)
    }

    /// Notes that a client is on the device that sent a request. Unless the request is `about_itself`,
    /// it may be a device that speaks for another of its user's, which then stays where it is.
    pub(super) fn locate_on_device(&mut self, slot: Slot, sender: &Sender, about_itself: bool) {
        let hangs =
            |client: &Client| sender.registration.as_ref().is_some_and(|it| client.hangs_on(it));
        let has_own = !about_itself && self.state.clients.iter().any(hangs);
        let Some(client) = self.state.clients.iter_mut().find(|client| client.slot == slot) else {
            return;
        };
        if has_own && client.registration.is_some() && !hangs(client) {
            return;
        }
        client.reached_by(&sender.reach);
        let is_still_there = |old: &Arc<Registration>| old.evidence(&sender.reach).is_some();
        match &sender.registration {
            Some(registration) => client.registration = Some(registration.clone()),
            // Only a PUBLISH authorises with none, and its settings then bound the binding's life.
            None if about_itself && client.settings.is_some() => {
                client.registration = client.registration.take().filter(is_still_there)
            }
            None => {}
        }
    }

    fn registered_by(&self, sender: &Sender, new: &Registration) -> Vec<Slot> {
        let in_set = |client: &&Client| sender.identities().any(|id| client.is_bound_to(id));
        let clients = self.state.clients.iter().filter(in_set);
        let registered = clients.clone().filter_map(|client| {
            let old = client.registration.as_deref()?;
            (client.is_bound_to(&sender.identity) || new.is_of_same_device(old))
                .then_some((client.slot, old))
        });
        let mut slots: Vec<_> = new
            .replaces(registered.collect(), |(_, old)| old)
            .into_iter()
            .map(|(slot, _)| slot)
            .collect();
        // A device that has a binding already is not also the one that gave no Contact.
        let least = if slots.is_empty() || new.marks.is_empty() {
            Evidence::Unnamed
        } else {
            Evidence::Address
        };
        let adopted = |client: &&Client| {
            let evidence =
                client.reach.as_ref().map_or(Some(Evidence::Unnamed), |it| new.evidence(it));
            client.registration.is_none() && evidence >= Some(least)
        };
        slots.extend(clients.filter(adopted).map(|client| client.slot));
        slots
    }
}
