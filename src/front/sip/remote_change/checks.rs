//! What a change for another user is held against before it is made (TS 23.280 10.8.5.1).

use crate::affiliation::negotiation::{self, TargetChange, TargetStatus};
use crate::affiliation::participating::{Change, Outcome, Report};
use crate::engine::UserKey;
use crate::front::sip::context::Context;
use crate::front::sip::part::Io;
use crate::gms::RemoteResource;
use crate::identity::IdKind;
use crate::policy::Refusal;

/// The requester's profile, and if the target is ours its profile and the groups that are checked
/// before any owner is asked.
pub fn needed_policy(
    cx: &Context,
    user: &UserKey,
    change: &Change,
    negotiated: bool,
) -> Vec<RemoteResource> {
    let is_ours = cx.peers.server_of(&user.id).is_none();
    let users = change.by.iter().chain(is_ours.then_some(&user.id));
    let groups =
        change.affiliate.iter().chain(&change.deaffiliate).filter(|_| is_ours && negotiated);
    users
        .cloned()
        .map(RemoteResource::Profiles)
        .chain(groups.cloned().map(RemoteResource::Group))
        .collect()
}

/// Checks a proposal as if it were mandatory.
pub fn try_out(
    io: &Io<'_>,
    user: &UserKey,
    change: &Change,
    has_subscribed: bool,
) -> Result<TargetChange, Refusal> {
    let (cx, state) = (io.cx, io.cx.live.user(user));
    let reply =
        cx.procedures.dry_run(user, negotiation::trial(&state, change, has_subscribed), io.now)?;
    let outcomes = reply.outcomes.into_iter().enumerate().map(|(at, (group, outcome))| {
        let system = cx.peers.partner_of(group.key()).map(|_| cx.peers.domain.as_str());
        let (policy, joins) = (cx.group_policy(&group), at < change.affiliate.len());
        let refusal =
            negotiation::foreseen(policy.as_deref(), user.service, &user.id, system, joins);
        refusal.filter(|_| outcome == Outcome::Pending).map_or(outcome, Outcome::Refused)
    });
    Ok(TargetChange::proposed(
        &user.id,
        change,
        outcomes,
        &status(cx, user, &Report::of(IdKind::Group, state)),
    ))
}

pub fn status(cx: &Context, user: &UserKey, report: &Report) -> TargetStatus {
    TargetStatus::of(report, cx.profile(user).and_then(|profile| profile.max_affiliations))
}
