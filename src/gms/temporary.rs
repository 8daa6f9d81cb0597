//! The members of a temporary group, and its limit on their number (TS 23.280 table A.4-2).

use std::sync::Arc;

use foldhash::HashSet;

use super::document::Group;
use super::{Conflict, XcapError};
use crate::identity::UserId;
use crate::policy::GroupPolicy;

/// The policy in force. A file is never refused for the sake of a regrouping, so it may bring more
/// members than Nc6 allows. The last of them are then left out.
pub fn policy(temporary: &Group, constituents: &[Arc<Group>]) -> GroupPolicy {
    let policies = constituents.iter().map(|group| group.policy.clone());
    let mut policy = GroupPolicy::clone(&temporary.policy).with_constituents(policies);
    if let Some(most) = policy.max_members {
        let surplus: Vec<_> = members(temporary, constituents).skip(most).collect();
        if !surplus.is_empty() {
            let (group, left_out) = (policy.id.as_str(), surplus.len());
            tracing::warn!(group, left_out, "the temporary group is over its <max-members> (Nc6)");
        }
        surplus.into_iter().flatten().for_each(|id| _ = policy.members.remove(id));
    }
    policy
}

/// Refuses a change that takes the group past Nc6, or further past it than the size it had `before`.
pub fn check_size(
    temporary: &Group,
    constituents: &[Arc<Group>],
    before: usize,
) -> Result<(), XcapError> {
    let (id, count) = (&temporary.policy.id, size(temporary, constituents));
    match temporary.policy.max_members.filter(|most| count > before.max(*most)) {
        Some(most) => Err(Conflict::Constraint.because(format_args!(
            "the temporary group {id} would have {count} members, and its <max-members> (Nc6) allows {most}"
        ))),
        None => Ok(()),
    }
}

pub fn size(temporary: &Group, constituents: &[Arc<Group>]) -> usize {
    members(temporary, constituents).count()
}

/// Each person once, with its IDs: those of the group's own list, then of each constituent.
fn members<'g>(
    temporary: &'g Group,
    constituents: &'g [Arc<Group>],
) -> impl Iterator<Item = impl Iterator<Item = &'g UserId>> {
    let id = &temporary.policy.id;
    let counted = constituents.iter().filter(|group| group.policy.is_constituent_of(id));
    let groups = [temporary].into_iter().chain(counted.map(|group| &**group));
    let mut seen = HashSet::default();
    groups
        .flat_map(|group| group.layout.members())
        .filter(move |ids| seen.insert(ids.clone().next()))
}
