//! The serving server's own checks, and its de-affiliations (TS 23.280 10.8.3.1, 10.8.4.4).

use std::sync::Arc;

use foldhash::HashSet;
use smallvec::SmallVec;

use super::Procedure;
use super::state::{Link, Slot, Status};
use crate::identity::GroupId;
use crate::policy::{Policies, Profile, Reason};

impl Procedure<'_> {
    /// Holds everything that the user has against the policy of today, and has the owners do so too.
    pub(super) fn review(&mut self) {
        if !self.context.options.open {
            self.log_off(|client| !client.verified, "auth.mode is no longer open");
        }
        self.apply_profiles();
        self.state.groups.values_mut().for_each(Link::touch);
    }

    pub(super) fn expire(&mut self) {
        let now = self.context.now;
        self.log_off(
            |client| client.deadline().is_some_and(|at| at <= now),
            "its registration or settings expired",
        );
        self.unseat(|_, seat| (seat.expires <= now).then_some(Reason::Expired));
    }

    /// Refuses the new groups that no owner need be asked about.
    pub(super) fn screen(&mut self) {
        if self.effects.made_pending {
            self.check_seats(Status::Affiliating);
        }
    }

    /// Ends what the clients' profiles no longer allow.
    pub(super) fn apply_profiles(&mut self) {
        self.check_seats(Status::Affiliating);
        self.check_seats(Status::Affiliated);
        self.apply_n2();
    }

    /// Ends the newest groups over N2. With several profiles in use, the most generous counts.
    pub(super) fn apply_n2(&mut self) {
        let limit =
            |(_, profile): &(Slot, Option<Arc<Profile>>)| profile.as_ref()?.max_affiliations;
        let limit = self.profiles().iter().map(|entry| limit(entry).unwrap_or(usize::MAX)).max();
        let wanted = self.state.groups.iter().filter(|(_, link)| link.is_wanted());
        let excess: HashSet<GroupId> =
            wanted.skip(limit.unwrap_or(0)).map(|(group, _)| group.clone()).collect();
        self.unseat(|group, _| excess.contains(group).then_some(Reason::N2Exceeded));
    }

    fn check_seats(&mut self, status: Status) {
        let (profiles, policies) = (self.profiles(), self.context.policies);
        self.unseat(|group, seat| {
            let (_, profile) =
                profiles.iter().find(|(slot, _)| seat.status == status && *slot == seat.slot)?;
            objection(policies, profile.as_deref(), group)
        });
    }

    fn profiles(&self) -> SmallVec<[(Slot, Option<Arc<Profile>>); 2]> {
        self.state
            .clients
            .iter()
            .map(|client| (client.slot, self.profile(client.profile_index())))
            .collect()
    }
}

pub(super) fn objection(
    policies: &dyn Policies,
    profile: Option<&Profile>,
    group: &GroupId,
) -> Option<Reason> {
    profile
        .map_or(Some(Reason::NotInProfile), |profile| policies.profile_admits(profile, group).err())
}
