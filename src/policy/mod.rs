//! Group policy and user profiles as plain values, the checks on them, and the table of refusals.

mod alias;
mod area;
mod group;
mod profile;
mod refusal;

use std::sync::Arc;

pub use alias::AliasPolicy;
pub use area::{Area, Point, Shape};
pub use group::{Condition, GroupPolicy, GroupRight, Many, Membership, PartnerSystem, Rule};
pub use profile::{AffiliationRule, AlertGroup, Profile, UserRight};
pub use refusal::{Reason, Refusal};

use crate::identity::{AliasId, GroupId, Service, UserId};

/// Where the procedures look policy up. A look-up never waits.
pub trait Policies {
    fn group(&self, id: &GroupId) -> Option<Arc<GroupPolicy>>;

    fn alias(&self, _service: Service, _id: &AliasId) -> Option<Arc<AliasPolicy>> {
        None
    }

    /// The profile with that index, else the pre-selected one, else the first (TS 24.379 7.3.3).
    fn profile(&self, service: Service, user: &UserId, index: Option<u8>) -> Option<Arc<Profile>>;

    /// [`Profile::admit`], under which a temporary group counts as listed if one of its
    /// constituents is: no profile can name it in advance.
    fn profile_admits(&self, profile: &Profile, group: &GroupId) -> Result<(), Reason> {
        profile.admit(group).or_else(|reason| {
            let policy = self.group(group).ok_or(reason)?;
            let mut constituents = policy.constituents.iter().flatten();
            constituents.any(|part| profile.admit(part).is_ok()).then_some(()).ok_or(reason)
        })
    }
}
