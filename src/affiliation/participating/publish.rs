//! A client changes its affiliations (TS 24.379 9.2.2.2.3).

use foldhash::HashSet;

use super::entity_tag::EntityTag;
use super::state::{Client, Slot};
use super::{Context, Procedure, Publication, Reply, Ruling, Verdict};
use crate::identity::{ClientId, GroupId};
use crate::policy::{Reason, Refusal};
use crate::time::{Timestamp, seconds};

impl Procedure<'_> {
    pub(super) fn publish(&mut self, mut publication: Publication) -> Result<Reply, Refusal> {
        match &publication.by {
            None => self.require_binding(&publication.sender)?,
            Some(_) if self.profile(None).is_none() => {
                return Err(self.no_profile(Reason::UnknownUser));
            }
            Some(by) => self.effects.changed_by = Some(Some(by.clone())),
        }
        let until = publication.until(&self.context)?;

        let mut sets = Vec::new();
        match (publication.wanted.take(), until) {
            (Some(wanted), _) if !wanted.about_user => {
                let verdict = Verdict::Ignored(Reason::EntityMismatch);
                self.effects.rulings.push(Ruling { client: None, group: None, verdict });
                return Ok(Reply::default());
            }
            // A full document stands whatever its SIP-If-Match. This departs from RFC 3903 6,
            // because the MCOP client sends a stale tag and gives up after a 412.
            (Some(wanted), _) => (sets, self.effects.p_id) = (wanted.clients, wanted.p_id),
            (None, Some(until)) => return self.refresh(&publication, until),
            (None, None) => {}
        }
        if sets.is_empty() {
            sets.extend(self.publishers(&publication)?.into_iter().map(|id| (id, Vec::new())));
        }
        if sets.len() > self.client_limit().max(self.state.clients.len()) {
            return Err(Reason::TooManyClients
                .because("the PIDF has more tuples than the user may have clients"));
        }

        let mut changes = Vec::with_capacity(sets.len());
        for (id, groups) in sets {
            let slot =
                self.published_for(&id, &publication, changes.is_empty(), until.is_some())?;
            self.effects.owed.push(id);
            changes.push((slot, if until.is_some() { groups } else { Vec::new() }));
        }
        self.replace(&changes, until.unwrap_or_default());
        self.effects.published = publication.by.is_none();
        Ok(Reply::default())
    }

    /// Gives each client its new set. All leave before any joins, so that N2 allows a swap.
    fn replace(&mut self, changes: &[(Slot, Vec<GroupId>)], until: Timestamp) {
        for (slot, groups) in changes {
            let kept: HashSet<&GroupId> = groups.iter().collect();
            self.leave(*slot, |group| !kept.contains(group));
        }
        for (slot, groups) in changes {
            self.join(*slot, groups, until);
        }
    }

    /// RFC 3903 4.3.
    fn refresh(&mut self, publication: &Publication, until: Timestamp) -> Result<Reply, Refusal> {
        let missing = || Reason::Malformed.because("there is neither a PIDF body nor SIP-If-Match");
        let tag = publication.if_match.ok_or_else(missing)?;
        let mut slots = Vec::new();
        for client in &mut self.state.clients {
            if let Some(held) = publication.tag_of(client).as_mut().filter(|held| **held == tag) {
                *held = publication.tag;
                slots.push(client.slot);
            }
        }
        let entries =
            self.state.groups.values_mut().flat_map(|affiliation| &mut affiliation.entries);
        entries
            .filter(|entry| entry.is_wanted() && slots.contains(&entry.slot))
            .for_each(|entry| entry.expires = until);
        if slots.is_empty() { Err(Reason::UnknownEntityTag.into()) } else { Ok(Reply::default()) }
    }

    /// Whom a request without tuples is about: the tag's clients, else the one named, else the sender's.
    fn publishers(&self, publication: &Publication) -> Result<Vec<ClientId>, Refusal> {
        let Publication { sender, if_match, client, .. } = publication;
        let tagged = self.state.clients.iter().filter(|client| {
            if_match.is_some() && [client.tag, client.imposed_tag].contains(if_match)
        });
        let tagged: Vec<_> = tagged.map(|client| client.id.clone()).collect();
        match (&tagged[..], publication.has_body, if_match) {
            ([_, ..], ..) => Ok(tagged),
            (_, false, Some(_)) => Err(Reason::UnknownEntityTag.into()),
            (_, false, None) => {
                Err(Reason::Malformed.because("there is neither a body nor SIP-If-Match"))
            }
            // A requester may name its own client here, and means all of the target's.
            (_, true, _) if publication.by.is_some() => {
                let named = client.as_ref().and_then(|id| self.state.client(id));
                let meant = self
                    .state
                    .clients
                    .iter()
                    .filter(|client| named.is_none_or(|named| named.id == client.id));
                Ok(meant.map(|client| client.id.clone()).collect())
            }
            (_, true, _) => {
                let own = || self.own_client(sender, None).map(|client| client.id.clone());
                Ok(client.clone().or_else(own).into_iter().collect())
            }
        }
    }

    /// Finds the client of a tuple, and notes the publication on it.
    fn published_for(
        &mut self,
        id: &ClientId,
        publication: &Publication,
        first: bool,
        stays: bool,
    ) -> Result<Slot, Refusal> {
        if !self.context.options.open && self.state.client(id).is_none() {
            return Err(self.unknown_client(Some(id)));
        }
        let sender = &publication.sender;
        let identity = if publication.by.is_some() {
            &self.context.user.clone().into()
        } else {
            &sender.identity
        };
        let client = self.bind(id, identity)?;
        *publication.tag_of(client) = stays.then_some(publication.tag);
        if publication.by.is_some() {
            return Ok(client.slot);
        }
        // Further tuples are the user's other devices, which are still where they were.
        let is_sender = publication.client.as_ref().map_or(first, |named| named == id);
        let slot = client.slot;
        if client.reach.is_none() || is_sender && client.is_bound_to(&sender.identity) {
            self.locate_on_device(slot, sender, false);
        }
        Ok(slot)
    }
}

impl Publication {
    /// When it ends, unless it is a removal (TS 24.379 9.2.2.2.3, 9A.2.2.2.3).
    pub(super) fn until(&self, context: &Context<'_>) -> Result<Option<Timestamp>, Refusal> {
        let lifetime = match self.expires {
            Some(lifetime @ (0 | u32::MAX)) => lifetime,
            _ if context.options.strict_expires => return Err(Reason::IntervalTooBrief.into()),
            other => other.unwrap_or(u32::MAX),
        };
        Ok((lifetime > 0).then(|| context.now + seconds(lifetime)))
    }

    /// Another user's publication leaves the client's own tag standing.
    fn tag_of<'c>(&self, client: &'c mut Client) -> &'c mut Option<EntityTag> {
        if self.by.is_some() { &mut client.imposed_tag } else { &mut client.tag }
    }
}
