//! The serving server's own checks, and its de-affiliations (TS 23.280 10.8.3.1, 10.8.4.4, 10.8.4.5).

use std::sync::Arc;

use foldhash::HashSet;
use smallvec::SmallVec;

use super::state::{Client, Slot, Status};
use super::{ClientMessage, Context, Procedure, Verdict};
use crate::identity::GroupId;
use crate::policy::{Point, Profile, Reason};

/// What the checks need to know of one client.
struct ClientFacts {
    slot: Slot,
    profile: Option<Arc<Profile>>,
    position: Option<Point>,
}

impl Procedure<'_> {
    /// Holds all that the user has against the policy of today, and has local owners do so too.
    pub(super) fn review(&mut self) {
        if !self.context.options.open {
            self.log_off(|client| !client.verified, "auth.mode is no longer open");
        }
        for ClientFacts { slot, .. } in self.client_facts() {
            self.tell_crossings(Some(slot), false);
        }
        self.apply_profiles();
        let is_remote = self.context.is_remote;
        self.state
            .groups
            .iter_mut()
            .filter(|(group, _)| !is_remote(group))
            .for_each(|(_, affiliation)| affiliation.touch());
    }

    pub(super) fn expire(&mut self) {
        let now = self.context.now;
        self.log_off(
            |client| client.deadline().is_some_and(|at| at <= now),
            "its registration or settings expired",
        );
        self.remove_entries(|_, entry| (entry.expires <= now).then_some(Reason::Expired));
        self.state
            .groups
            .values_mut()
            .filter(|affiliation| affiliation.retry_at().is_some_and(|at| at <= now))
            .for_each(|affiliation| affiliation.touch());
    }

    /// Refuses what no owner need be asked about.
    pub(super) fn screen(&mut self) {
        if !self.effects.made_pending {
            return;
        }
        self.check_entries(Status::Affiliating);
        self.hold_back();
        let lost = self
            .effects
            .rulings
            .iter()
            .filter(|ruling| ruling.verdict == Verdict::Refused(Reason::LocationUnknown));
        let lost: HashSet<_> = lost.map(|ruling| ruling.client.clone()).collect();
        self.effects
            .messages
            .extend(lost.into_iter().map(|client| (client, ClientMessage::LocationRequest)));
    }

    /// Ends what the clients' profiles and places no longer allow.
    pub(super) fn apply_profiles(&mut self) {
        self.check_entries(Status::Affiliating);
        self.check_entries(Status::Affiliated);
        self.apply_n2();
    }

    /// Ends the newest groups over N2. With several profiles in use, the most generous counts.
    fn apply_n2(&mut self) {
        let limit = |facts: &ClientFacts| facts.profile.as_ref()?.max_affiliations;
        let limit =
            self.client_facts().iter().map(|facts| limit(facts).unwrap_or(usize::MAX)).max();
        let wanted = self.state.groups.iter().filter(|(_, affiliation)| affiliation.is_wanted());
        let excess: HashSet<GroupId> =
            wanted.skip(limit.unwrap_or(0)).map(|(group, _)| group.clone()).collect();
        self.remove_entries(|group, _| excess.contains(group).then_some(Reason::N2Exceeded));
    }

    pub(super) fn check_entries(&mut self, status: Status) {
        let (client_facts, context) = (self.client_facts(), self.context);
        self.remove_entries(|group, entry| {
            let facts = client_facts
                .iter()
                .find(|facts| entry.status == status && facts.slot == entry.slot)?;
            context.objection(facts.profile.as_deref(), group, status, facts.position)
        });
    }

    /// Keeps a client in a group that its profile binds it to, where it is and with the aliases
    /// that it has (TS 23.280 10.8.4.2 step 2).
    fn hold_back(&mut self) {
        let forever = self.forever();
        for Client { id, slot, settings, location, .. } in &self.state.clients {
            let position = location.as_ref().and_then(|location| location.position);
            let aliases = self.state.aliases.as_deref();
            if position.is_none() && aliases.is_none() {
                continue;
            }
            let is_active = |alias: &_| aliases.is_some_and(|aliases| aliases.is_active(alias));
            let index = settings.and_then(|settings| settings.profile_index);
            let profile =
                self.context.policies.profile(self.context.service, self.context.user, index);
            for rule in profile
                .iter()
                .flat_map(|profile| &profile.binding_rules)
                .filter(|rule| rule.holds(position, is_active))
            {
                let entries = self
                    .state
                    .groups
                    .get_mut(&rule.group)
                    .into_iter()
                    .flat_map(|affiliation| &mut affiliation.entries);
                for entry in entries.filter(|entry| entry.slot == *slot && !entry.is_wanted()) {
                    (entry.status, entry.expires) = (Status::Affiliated, forever);
                    self.effects.rule(
                        id,
                        Some(&rule.group),
                        Verdict::Refused(Reason::DeaffiliationForbidden),
                    );
                    self.recount = true;
                }
            }
        }
    }

    fn client_facts(&self) -> SmallVec<[ClientFacts; 2]> {
        let of = |client: &Client| ClientFacts {
            slot: client.slot,
            profile: self.profile(client.profile_index()),
            position: client.position(),
        };
        self.state.clients.iter().map(of).collect()
    }
}

impl Context<'_> {
    /// Why the serving server will not let a client gain a group, or keep it.
    pub(super) fn objection(
        &self,
        profile: Option<&Profile>,
        group: &GroupId,
        status: Status,
        position: Option<Point>,
    ) -> Option<Reason> {
        let listed = profile.map_or(Err(Reason::NotInProfile), |profile| {
            self.policies.profile_admits(profile, group)
        });
        // A temporary group was listed only through its document.
        if listed == Err(Reason::NotInProfile)
            && status == Status::Affiliated
            && !(self.is_remote)(group)
            && self.policies.group(group).is_none()
        {
            return Some(Reason::UnknownGroup);
        }
        if listed.is_err() || position.is_none() && !self.options.require_location {
            return listed.err();
        }
        // The owner has a better reason for one whom it would not have anywhere.
        let policy = self
            .policies
            .group(group)
            .filter(|policy| policy.has_area() && policy.admit(self.service, self.user).is_ok())?;
        match (position, status == Status::Affiliating) {
            (None, joining) => joining.then_some(Reason::LocationUnknown),
            (Some(position), true) => {
                (policy.side_of(position) != Some(true)).then_some(Reason::OutsideArea)
            }
            (Some(position), false) => {
                (!policy.may_stay_at(position)).then_some(Reason::OutsideArea)
            }
        }
    }
}
