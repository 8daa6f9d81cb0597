//! `/api/v1/{service}/users/{id}/groups`: why a user is affiliated to a group, or is not.

use std::collections::BTreeSet;
use std::sync::Arc;

use axum::Json;
use axum::extract::State;
use serde::Serialize;
use utoipa::ToSchema;

use super::decisions::DecisionView;
use super::directory::counted_groups;
use super::listing::{Listed, Listing, Params, Search, search_blocking};
use super::openapi::IdPath;
use super::target::{Page, Pair, Target};
use super::{Admin, Problem};
use crate::affiliation::controlling;
use crate::affiliation::participating::{Client, Status, User};
use crate::engine::{GroupKey, UserKey};
use crate::identity::{GroupId, UserId};
use crate::observe::Decided;
use crate::policy::{GroupPolicy, Policies, Reason};

#[derive(Serialize, ToSchema)]
#[schema(as = Standing)]
pub struct Diagnosis {
    group: GroupId,
    name: Option<String>,
    affiliated: bool,
    /// The code of what stands in the way.
    reason: Option<&'static str>,
    /// The answer, as a plain sentence.
    detail: String,
    /// What a request would meet now.
    checks: Vec<Check>,
    /// The last decision about the two, or the last refusal of a whole request of the user.
    decision: Option<DecisionView>,
}

#[derive(Serialize, ToSchema)]
struct Check {
    /// `profile`, `group`, `client`, `area` or `n2`.
    name: &'static str,
    passed: bool,
    reason: Option<&'static str>,
    detail: String,
    clause: Option<&'static str>,
}

/// A user's standing in each group that it has, that its profile lists, or that it was refused
#[utoipa::path(get, path = "/api/v1/{service}/users/{id}/groups", operation_id = "list_standings",
    params(IdPath, Search, Page), responses((status = OK, body = Listing<Diagnosis>)))]
pub async fn list(
    State(admin): State<Arc<Admin>>,
    Target(key): Target<UserId>,
    Params(search): Params<Search>,
    page: Page,
) -> Listed<Diagnosis> {
    search_blocking(move || {
        let (user, decisions) = (admin.live.user(&key), admin.observer.decisions());
        let history: Vec<_> = decisions.newest_first().filter(|it| is_about(it, &key)).collect();
        let profile = admin.profile_of(&key, &user);
        let listed = profile.iter().flat_map(|profile| &profile.groups);
        let decided = history.iter().filter_map(|it| it.group()?.parse().ok());
        let groups: BTreeSet<_> = (user.groups().chain(listed).cloned().chain(decided))
            .filter(|group| search.finds([Some(group.as_str())]))
            .map(|group| (!user.has_group(&group), group))
            .collect();
        page.of(groups.into_iter(), |(_, group)| diagnose(&admin, &key, group, &history))
    })
    .await
}

/// Why a user is affiliated to a group, or is not
#[utoipa::path(get, path = "/api/v1/{service}/users/{id}/groups/{group}", operation_id = "read_standing",
    params(IdPath, ("group" = String, Path)), responses((status = OK, body = Diagnosis)))]
pub async fn read(
    State(admin): State<Arc<Admin>>,
    Pair(key, group): Pair<UserId, GroupId>,
) -> Result<Json<Diagnosis>, Problem> {
    search_blocking(move || {
        let decisions = admin.observer.decisions();
        let history: Vec<_> = decisions.newest_first().filter(|it| is_about(it, &key)).collect();
        diagnose(&admin, &key, group, &history)
    })
    .await
}

fn is_about(decided: &Decided<'_>, key: &UserKey) -> bool {
    decided.entry.service.is_none_or(|service| service == key.service)
        && decided.is_of_user(&key.id)
        && OF_AFFILIATION.contains(&decided.entry.outcome)
}

fn diagnose(admin: &Admin, key: &UserKey, group: GroupId, history: &[Decided<'_>]) -> Diagnosis {
    let (user, policy) = (admin.live.user(key), admin.gms.policies().group(&group));
    let affiliated = admin
        .live
        .with_roster(&GroupKey::new(key.service, &group), |it| it.member(&key.id).is_some());
    let checks = checks(admin, key, &user, &group, policy.as_deref());
    let is_whole =
        |it: &Decided<'_>| !affiliated && it.group().is_none() && it.entry.reason.is_some();
    let last = history.iter().find(|it| it.is_of_group(&group) || is_whole(it));
    let decision = last.copied().map(DecisionView::from);

    let (reason, detail) = match (checks.iter().find(|check| !check.passed), &decision) {
        _ if affiliated => (None, "the user is affiliated".into()),
        _ if user.holders(&group).any(|(_, status)| status == Status::Affiliating) => {
            (None, "the server that owns the group has not answered yet".into())
        }
        (Some(failed), _) => (failed.reason, failed.detail.clone()),
        (None, Some(last)) if last.reason.is_some() => {
            (last.reason, format!("it was {} because {}", last.outcome, last.detail))
        }
        (None, Some(last)) => (None, format!("nothing stands in the way; {}", last.detail)),
        (None, None) => (None, "nothing stands in the way, and no request is on record".into()),
    };
    let name = policy.and_then(|policy| policy.name.as_deref().map(Into::into));
    Diagnosis { group, name, affiliated, reason, detail, checks, decision }
}

/// The conditions of TS 23.280 10.8.3.1 that this server can see, lasting ones first.
fn checks(
    admin: &Admin,
    key: &UserKey,
    user: &User,
    group: &GroupId,
    policy: Option<&GroupPolicy>,
) -> Vec<Check> {
    let (server, profile) = (admin.peers.server_of(&key.id), admin.profile_of(key, user));
    let mut checks = Vec::new();
    if server.is_none() {
        let title = key.service.names().title;
        checks.push(match &profile {
            Some(profile) => {
                let listed = admin.gms.policies().profile_admits(profile, group);
                check("profile", listed, "the user's profile lists the group")
            }
            None => Check {
                detail: format!("the user has no {title} user profile"),
                ..check("profile", Err(Reason::UnknownUser), "")
            },
        });
    }
    if admin.peers.owner_of(group).is_none() {
        let partner = server.filter(|it| it.role.is_none()).map(|it| it.domain.as_str());
        let admitted = controlling::admit(policy, key.service, &key.id, partner).map(drop);
        checks.push(check("group", admitted, "the group is enabled and lists the user"));
    }
    if server.is_some() {
        return checks;
    }
    checks.push(match user.clients().len() {
        0 => Check {
            detail: "no client of the user is logged on".into(),
            ..check("client", Err(Reason::LoggedOff), "")
        },
        _ => check("client", Ok(()), "a client of the user is logged on"),
    });
    if let Some(policy) = policy.filter(|policy| policy.has_area()) {
        let check_area = |client: &Client| match client.position() {
            Some(point) if policy.side_of(point) != Some(true) => Err(Reason::OutsideArea),
            None if admin.settings.affiliation.require_location => Err(Reason::LocationUnknown),
            _ => Ok(()),
        };
        let best = user.clients().iter().map(check_area).reduce(Result::or);
        checks.extend(best.map(|best| check("area", best, "the group's area keeps no client out")));
    }
    if let Some(n2) = profile.and_then(|profile| profile.max_affiliations) {
        let others = counted_groups(user).filter(|other| *other != group).count();
        let room = (others < n2).then_some(()).ok_or(Reason::N2Exceeded);
        checks.push(check("n2", room, &format!("other groups take {others} of {n2} places (N2)")));
    }
    checks
}

fn check(name: &'static str, result: Result<(), Reason>, if_passed: &str) -> Check {
    let failed = result.err();
    Check {
        name,
        passed: failed.is_none(),
        reason: failed.map(Reason::code),
        detail: failed.map_or(if_passed, |reason| reason.sentence()).into(),
        clause: failed.map(Reason::clause),
    }
}

const OF_AFFILIATION: [&str; 7] =
    ["affiliated", "deaffiliated", "refused", "removed", "ignored", "rejected", "timed-out"];
