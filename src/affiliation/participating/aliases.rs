//! A user activates and deactivates functional aliases (TS 24.379 9A.2.2.2.3, 9A.2.2.2.6, 9A.2.2.2.7).

use std::sync::Arc;

use indexmap::IndexSet;

use super::activations::AliasStatus::{Activated, Activating, Deactivating, TakeOverPossible};
use super::activations::{Activation, Activations};
use super::effects::{AliasEffects, Verdict};
use super::entries::DEAFFILIATING_TIME;
use super::exchange::{Awaited, Exchange};
use super::{AliasEvent, Context, Publication};
use crate::affiliation::{Initiator, OwnerAnswer, OwnerRequest};
use crate::identity::{AliasId, IdKind, Service};
use crate::policy::{Profile, Reason, Refusal, UserRight};
use crate::time::Timestamp;

/// The part of a user's procedure that is about its aliases.
pub(super) struct AliasProcedure<'p, 'c> {
    pub state: &'p mut Activations,
    pub effects: &'p mut AliasEffects,
    pub context: &'p Context<'c>,
    pub profile: Option<Arc<Profile>>,
}

impl AliasProcedure<'_, '_> {
    /// The sender is the served user, and has a binding.
    pub fn publish(&mut self, publication: Publication, take_over: bool) -> Result<(), Refusal> {
        let until = publication.until(self.context)?;
        let (wanted, p_id) = match (publication.wanted, until) {
            (Some(wanted), _) if !wanted.about_user => {
                self.effects.rule(None, Verdict::Ignored(Reason::EntityMismatch));
                return Ok(());
            }
            (Some(wanted), _) => {
                let listed = wanted.clients.into_iter().flat_map(|(_, aliases)| aliases);
                (listed.filter(|_| until.is_some()).collect(), wanted.p_id)
            }
            (None, _) if self.state.tag != publication.if_match => {
                return Err(Reason::UnknownEntityTag.into());
            }
            // RFC 3903 4.3
            (None, Some(until)) => {
                let entries = self.state.entries.values_mut();
                entries.filter(|entry| entry.is_wanted()).for_each(|entry| entry.expires = until);
                self.state.tag = Some(publication.tag);
                return Ok(());
            }
            (None, None) => (IndexSet::new(), None),
        };
        self.admit(&wanted)?;
        self.state.tag = until.map(|_| publication.tag);
        (self.effects.p_id, self.effects.is_owed) = (p_id, true);
        self.replace(wanted, until.unwrap_or_default(), take_over);
        Ok(())
    }

    pub fn owner_said(&mut self, alias: &AliasId, event: AliasEvent) {
        let Some(entry) = self.state.entries.get_mut(alias) else { return };
        match event {
            AliasEvent::Answer(answer) if entry.exchange.answered() => self.answered(alias, answer),
            AliasEvent::Removed(reason) if entry.exchange.is_settled() => {
                let lost = entry.status.take_if(|status| *status == Activated);
                lost.into_iter()
                    .for_each(|_| self.effects.rule(Some(alias), Verdict::Removed(reason)));
            }
            // The answer that is awaited may be from before this.
            AliasEvent::Removed(_) => entry.exchange.touch(),
            AliasEvent::Audit if entry.exchange.is_settled() && entry.is_wanted() => {
                entry.exchange.touch()
            }
            _ => {}
        }
    }

    pub fn resume(&mut self) {
        self.state.entries.values_mut().for_each(|entry| entry.exchange.resume());
    }

    /// Ends what has expired, what the profile no longer allows, and all with the user's last
    /// binding (TS 24.379 9A.2.2.3.6). Then it gives the requests to owners that are due.
    pub fn conclude(&mut self, is_bound: bool) -> Vec<OwnerRequest> {
        let (Context { service, user, now, .. }, profile) =
            (*self.context, self.profile.as_deref());
        let may_take_over = self.may_take_over();
        self.state.tag = self.state.tag.filter(|_| is_bound);
        for (alias, entry) in &mut self.state.entries {
            if entry.retry_at().is_some_and(|at| at <= now) {
                entry.exchange.touch();
            }
            let reason = match objection(service, profile, alias) {
                _ if !is_bound => Some(Reason::LoggedOff),
                _ if entry.expires <= now => Some(Reason::Expired),
                None if entry.status == Some(TakeOverPossible) && !may_take_over => {
                    Some(Reason::TakeOverNotAllowed)
                }
                objection => objection,
            };
            if let Some(verdict) = reason.and_then(|reason| end(entry, reason)) {
                self.effects.rule(Some(alias), verdict);
                entry.exchange.touch();
            }
        }
        self.state.entries.retain(|_, entry| entry.status.is_some() || entry.exchange.is_open());
        let due = self.state.entries.iter_mut().filter(|(_, entry)| entry.exchange.is_due());
        let request = |(alias, entry): (&AliasId, &mut Activation)| {
            entry.exchange = Exchange::Asked;
            OwnerRequest {
                kind: IdKind::Alias,
                group: alias.clone(),
                clients: entry.is_wanted().then(|| user.clone().into()).into_iter().collect(),
                leaving: false,
                initiator: Initiator::User,
                take_over: entry.take_over && entry.status == Some(Activating) && may_take_over,
            }
        };
        due.map(request).collect()
    }

    /// Steps 4A and 4B. Entries whose owner is still to be told count half, to bound those too.
    fn admit(&self, wanted: &IndexSet<AliasId>) -> Result<(), Refusal> {
        let (Context { service, options, .. }, entries) = (self.context, &self.state.entries);
        let mut new = wanted.iter().filter(|alias| !entries.contains_key(*alias));
        let most = options.max_aliases;
        if wanted.len() > most || entries.len() + new.clone().count() > most.saturating_mul(2) {
            return Err(Reason::TooManyAliases
                .because(format_args!("the user would be over limits.aliases_per_user ({most})")));
        }
        match new
            .find_map(|alias| Some((alias, objection(*service, self.profile.as_deref(), alias)?)))
        {
            Some((alias, reason)) => {
                Err(reason.because(format_args!("{}: {alias}", reason.sentence())))
            }
            None => Ok(()),
        }
    }

    /// Step 5.
    fn replace(&mut self, wanted: IndexSet<AliasId>, until: Timestamp, take_over: bool) {
        let mut ask = |entry: &mut Activation, status, expires| {
            (entry.status, entry.expires, entry.take_over) = (Some(status), expires, take_over);
            entry.awaited.p_id.clone_from(&self.effects.p_id);
            entry.exchange.touch();
            self.effects.made_pending = true;
        };
        let left_out = self.state.entries.iter_mut().filter(|(alias, _)| !wanted.contains(*alias));
        for (_, entry) in left_out {
            match entry.status {
                Some(Activating | Activated) => {
                    ask(entry, Deactivating, self.context.now + DEAFFILIATING_TIME)
                }
                Some(TakeOverPossible) => entry.status = None,
                Some(Deactivating) | None => {}
            }
        }
        for alias in wanted {
            let new = || Activation { exchange: Exchange::New, ..Activation::default() };
            let entry = self.state.entries.entry(alias).or_insert_with(new);
            match entry.status {
                Some(Activated) => entry.expires = until,
                _ => ask(entry, Activating, until),
            }
        }
    }

    fn answered(&mut self, alias: &AliasId, answer: OwnerAnswer) {
        let may_take_over = self.may_take_over();
        let Some(entry) = self.state.entries.get_mut(alias) else { return };
        let (p_id, status) = (entry.awaited.p_id.clone(), entry.status);
        match answer {
            OwnerAnswer::AskAgain => return entry.exchange.touch(),
            OwnerAnswer::Unreachable => {
                entry.exchange.retry_later(&mut entry.awaited, self.context.now)
            }
            _ => entry.awaited = Awaited::default(),
        }
        let verdict = match (answer, status) {
            (OwnerAnswer::Unreachable, Some(Activating)) => end(entry, Reason::PartnerUnreachable),
            (OwnerAnswer::Unreachable, _) | (_, Some(TakeOverPossible)) => None,
            (OwnerAnswer::Holds(held), Some(Activating)) if !held.is_empty() => {
                entry.status = Some(Activated);
                Some(Verdict::Activated)
            }
            (OwnerAnswer::Holds(held), Some(Activated)) if !held.is_empty() => None,
            (OwnerAnswer::Refused(Reason::TakeOverPossible), Some(Activating)) if may_take_over => {
                entry.status = Some(TakeOverPossible);
                Some(Verdict::Refused(Reason::TakeOverPossible))
            }
            (OwnerAnswer::Refused(Reason::TakeOverPossible | Reason::AliasFull), _) => {
                let asked = entry.take_over && status == Some(Activating);
                end(entry, if asked { Reason::TakeOverNotAllowed } else { Reason::AliasFull })
            }
            (OwnerAnswer::Refused(reason), _) => end(entry, reason),
            _ => end(entry, Reason::PartnerRefused),
        };
        if let Some(verdict) = verdict {
            self.effects.p_id = p_id;
            self.effects.rule(Some(alias), verdict);
        }
    }

    fn may_take_over(&self) -> bool {
        self.profile.as_ref().is_some_and(|profile| profile.grants(UserRight::TakeOverAlias))
    }
}

/// Only MCPTT has the serving server test the profile's list.
fn objection(service: Service, profile: Option<&Profile>, alias: &AliasId) -> Option<Reason> {
    match profile {
        None => Some(Reason::AliasNotInProfile),
        Some(profile) if !profile.enabled => Some(Reason::ProfileDisabled),
        Some(profile) => (service == Service::Mcptt && !profile.aliases.contains(alias))
            .then_some(Reason::AliasNotInProfile),
    }
}

/// Takes an alias from the user, and says what that means to it.
fn end(entry: &mut Activation, reason: Reason) -> Option<Verdict> {
    Some(match entry.status.take()? {
        Activating | TakeOverPossible => Verdict::Refused(reason),
        Activated => Verdict::Removed(reason),
        Deactivating => Verdict::Deactivated,
    })
}
