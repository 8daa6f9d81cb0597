//! Group policy and user profiles as plain values, the checks on them, and the table of refusals.

mod area;
mod group;
mod profile;
mod refusal;

use std::sync::Arc;

pub use area::{Area, Point, Shape};
pub use group::{Condition, GroupPolicy, GroupRight, Membership, Rule};
pub use profile::{AlertGroup, LocationRule, Profile, UserRight};
pub use refusal::{Reason, Refusal};

use crate::identity::{GroupId, Service, UserId};

/// Where the procedures look policy up. A look-up never waits.
pub trait Policies {
    fn group(&self, id: &GroupId) -> Option<Arc<GroupPolicy>>;

    /// The profile with that index, else the pre-selected one, else the first (TS 24.379 7.3.3).
    fn profile(&self, service: Service, user: &UserId, index: Option<u8>) -> Option<Arc<Profile>>;
}
