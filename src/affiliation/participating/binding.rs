//! Bindings: authorisation, settings and log-off (TS 24.379 7.3).

use super::state::{Client, Settings, Slot};
use super::{Authorisation, Procedure, Reply, Sender, SettingsPublication, Verdict};
use crate::affiliation::registration::Reach;
use crate::identity::{ClientId, PublicId};
use crate::policy::{Reason, Refusal};
use crate::text::Excerpt;

impl Procedure<'_> {
    /// TS 24.379 7.3.2 and 7.3.3.
    pub(super) fn authorise(&mut self, authorisation: Authorisation) -> Result<Reply, Refusal> {
        let Authorisation { sender, client: id, settings, if_match } = authorisation;
        if self.profile(None).is_none() {
            let reason = if self.context.options.open {
                Reason::UnknownUser
            } else {
                Reason::AuthorisationFailed
            };
            return Err(self.no_profile(reason));
        }
        let known = self.state.client(&id);
        if if_match.is_some()
            && if_match != known.and_then(|client| client.settings).map(|settings| settings.tag)
        {
            return Err(Reason::UnknownEntityTag.into());
        }
        let registrations =
            known.and_then(|it| it.registration.as_ref()).zip(sender.registration.as_ref());
        if settings.is_none() && registrations.is_some_and(|(old, new)| new.is_overtaken_by(old)) {
            return Ok(self.reply(id));
        }
        // A refresh does not bring back the configured groups that the user has left.
        let initial = known.is_none() || settings.is_some() && if_match.is_none();

        let verified = !self.context.options.open;
        let client = self.bind(&id, &sender.identity)?;
        (client.identity, client.verified) = (sender.identity.clone(), verified);
        client.settings = settings.or(client.settings);
        let slot = client.slot;
        self.locate_on_device(slot, &sender, true);
        self.effects.rule(&id, None, Verdict::Authorised);
        self.activate_profile(slot, initial);
        Ok(self.reply(id))
    }

    /// TS 24.379 7.3.4 and 7.3.5.
    pub(super) fn publish_settings(
        &mut self,
        publication: SettingsPublication,
    ) -> Result<Reply, Refusal> {
        let SettingsPublication { sender, client, if_match, settings } = publication;
        let id = match if_match {
            Some(tag) => {
                let tagged = |client: &&Client| {
                    client.is_bound_to(&sender.identity)
                        && client.settings.is_some_and(|old| old.tag == tag)
                };
                self.state.clients.iter().find(tagged).ok_or(Reason::UnknownEntityTag)?.id.clone()
            }
            None => {
                self.require_binding(&sender)?;
                let own = self.own_client(&sender, client.as_ref());
                own.ok_or_else(|| self.unknown_client(client.as_ref()))?.id.clone()
            }
        };
        let Some(new) = settings else {
            self.log_off(|client| client.id == id, "the client logged off");
            return Ok(Reply::default());
        };
        let client = self.bind(&id, &sender.identity)?;
        let old = client.settings.unwrap_or(new);
        client.settings = Some(Settings {
            automatic_answer: new.automatic_answer.or(old.automatic_answer),
            profile_index: new.profile_index.or(old.profile_index),
            ..new
        });
        let slot = client.slot;
        self.locate_on_device(slot, &sender, true);
        self.activate_profile(slot, if_match.is_none());
        Ok(self.reply(id))
    }

    pub(super) fn watch(
        &mut self,
        sender: &Sender,
        named: Option<ClientId>,
    ) -> Result<Reply, Refusal> {
        self.require_binding(sender)?;
        // In open mode, one that comes from elsewhere is a device that has not published yet.
        let same_place = |reach: &Reach| {
            reach.contact == sender.reach.contact || reach.flow == sender.reach.flow
        };
        let likely = |client: &&Client| {
            named.is_some()
                || !self.context.options.open
                || sender.registration.as_ref().is_some_and(|it| client.hangs_on(it))
                || client.reach.as_ref().is_some_and(same_place)
        };
        let own = self.own_client(sender, named.as_ref()).filter(likely);
        let (slot, own) = own.map(|client| (client.slot, client.id.clone())).unzip();
        // A guess among several devices must not send one's requests to another.
        let bound = self.state.clients.iter().filter(|client| client.is_bound_to(&sender.identity));
        if let Some(slot) = slot.filter(|_| named.is_some() || bound.count() == 1) {
            self.locate_on_device(slot, sender, false);
        }
        Ok(Reply { client: own.or(named), ..Reply::default() })
    }

    /// Ends the bindings and affiliations of the chosen clients (TS 24.379 7.3.5).
    pub(super) fn log_off(&mut self, chosen: impl Fn(&Client) -> bool, cause: &'static str) {
        let slots: Vec<Slot> = self
            .state
            .clients
            .iter()
            .filter(|client| chosen(client))
            .map(|client| client.slot)
            .collect();
        if slots.is_empty() {
            return;
        }
        self.remove_entries(|_, entry| slots.contains(&entry.slot).then_some(Reason::LoggedOff));
        for client in self.state.clients.drain_filter(|client| slots.contains(&client.slot)) {
            self.effects.rule(&client.id, None, Verdict::LoggedOff(cause));
        }
    }

    /// The sender must be the served user.
    pub(super) fn require_binding(&self, sender: &Sender) -> Result<(), Refusal> {
        match self.context.options.open {
            true => {
                self.profile(None).map(drop).ok_or_else(|| self.no_profile(Reason::UnknownUser))
            }
            false => self
                .state
                .is_bound_to(&sender.identity)
                .then_some(())
                .ok_or(Reason::UnknownUser.into()),
        }
    }

    /// The client that sent a MESSAGE. Open mode comes to know one that is named, and may have none.
    pub(super) fn sending_client(
        &mut self,
        sender: &Sender,
        named: Option<&ClientId>,
    ) -> Result<Option<Slot>, Refusal> {
        let own = self.own_client(sender, named).map(|client| client.id.clone());
        let id = match (own, named) {
            (Some(id), _) => id,
            (None, Some(id)) if self.context.options.open => id.clone(),
            (None, None) if self.context.options.open => return Ok(None),
            (None, _) => return Err(self.unknown_client(named)),
        };
        let slot = self.bind(&id, &sender.identity)?.slot;
        self.locate_on_device(slot, sender, false);
        Ok(Some(slot))
    }

    /// The client, made if it is new, and now the most recently used.
    pub(super) fn bind(
        &mut self,
        id: &ClientId,
        identity: &PublicId,
    ) -> Result<&mut Client, Refusal> {
        let client = match self.state.clients.iter().position(|client| client.id == *id) {
            Some(at) => Client { id: id.clone(), ..self.state.clients.remove(at) },
            None => {
                self.make_room()?;
                self.state.clients.reserve_exact(1);
                let slot = (0..).find(|slot| self.state.at(*slot).is_none()).unwrap_or_default();
                let (reach, registration, settings, tag, imposed_tag) = Default::default();
                Client {
                    id: id.clone(),
                    slot,
                    identity: identity.clone(),
                    verified: false,
                    reach,
                    registration,
                    settings,
                    tag,
                    imposed_tag,
                    location: self.state.unnamed.take(),
                }
            }
        };
        let last = self.state.clients.len();
        self.state.clients.push(client);
        Ok(&mut self.state.clients[last])
    }

    pub(super) fn client_limit(&self) -> usize {
        let of_profile = self.profile(None).and_then(|profile| profile.max_clients);
        of_profile.unwrap_or(usize::MAX).min(self.context.options.max_clients)
    }

    pub(super) fn unknown_client(&self, id: Option<&ClientId>) -> Refusal {
        match id {
            Some(id) => Reason::UnknownUser.because(format_args!(
                "the client {} is not authorised for {}: use the client ID of the service authorisation",
                Excerpt(id.as_str()),
                self.context.user
            )),
            None => Reason::UnknownUser.into(),
        }
    }

    fn make_room(&mut self) -> Result<(), Refusal> {
        let limit = self.client_limit();
        let excess = (self.state.clients.len() + 1).saturating_sub(limit);
        if excess > 0 && (!self.context.options.open || limit == 0) {
            return Err(Reason::TooManyClients.because(format_args!(
                "the user may have {limit} clients at once (the profile's user-max-simultaneous-authorizations, or limits.clients_per_user)"
            )));
        }
        let oldest: Vec<Slot> =
            self.state.clients.iter().take(excess).map(|client| client.slot).collect();
        self.log_off(|client| oldest.contains(&client.slot), "a newer client took its place");
        Ok(())
    }

    /// TS 24.379 7.3.3 step 5, and 9.2.2.2.15 for an `initial` authorisation.
    fn activate_profile(&mut self, slot: Slot, initial: bool) {
        self.apply_profiles();
        let index = self.state.at(slot).and_then(Client::profile_index);
        if let Some(profile) = self.profile(index).filter(|profile| initial && profile.enabled) {
            self.join(slot, &profile.implicit_groups, self.forever());
            if let Some(id) = self.state.at(slot).map(|client| client.id.clone()) {
                self.configure_location(&id, &profile);
            }
        }
    }

    fn reply(&self, client: ClientId) -> Reply {
        Reply {
            client: Some(client),
            multiple_devices: self.state.clients.len() > 1,
            ..Reply::default()
        }
    }

    pub(super) fn no_profile(&self, reason: Reason) -> Refusal {
        let (user, title) = (self.context.user, self.context.service.names().title);
        reason.because(format_args!(
            "{user} has no {title} user profile: put one in provision.dir, or by XCAP"
        ))
    }
}
