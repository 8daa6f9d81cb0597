//! `/api/v1/{service}/functional-aliases`

use std::sync::Arc;

use axum::Json;
use axum::extract::State;
use axum::http::StatusCode;
use serde::Serialize;
use utoipa::ToSchema;

use super::listing::{Listed, Listing, Params, Search, search_blocking};
use super::openapi::{IdPath, ServicePath};
use super::target::{InService, Page, Pair, Target};
use super::{Admin, Problem};
use crate::affiliation::controlling::HolderCommand;
use crate::engine::{AliasKey, UserKey, Work};
use crate::identity::{AliasId, GroupId, UserId};
use crate::policy::{AliasPolicy, Policies, Reason, Refusal};

#[derive(Serialize, ToSchema)]
pub struct AliasView {
    id: GroupId,
    max_holders: usize,
    allows_take_over: bool,
    /// Oldest first. A take-over displaces the first.
    holders: Vec<UserId>,
}

#[derive(Serialize, ToSchema)]
pub struct AliasUserRow {
    user: UserId,
    name: Option<String>,
    holds: bool,
    /// The groups of this server to which the user has bound the alias.
    bound_groups: Vec<GroupId>,
}

/// The functional aliases that this server defines and owns, by ID
#[utoipa::path(get, path = "/api/v1/{service}/functional-aliases", operation_id = "list_aliases",
    params(ServicePath, Search, Page), responses((status = OK, body = Listing<AliasView>)))]
pub async fn list(
    State(admin): State<Arc<Admin>>,
    InService(service): InService,
    Params(search): Params<Search>,
    page: Page,
) -> Listed<AliasView> {
    search_blocking(move || {
        let mut aliases = admin.gms.policies().all_aliases();
        aliases.retain(|alias| {
            alias.service == service
                && admin.peers.owner_of(&alias.id).is_none()
                && search.finds([Some(alias.id.as_str())])
        });
        page.of_sorted(aliases, |a, b| a.id.cmp(&b.id), |alias| view(&admin, alias))
    })
    .await
}

/// A functional alias and its holders
#[utoipa::path(get, path = "/api/v1/{service}/functional-aliases/{id}", operation_id = "read_alias",
    params(IdPath), responses((status = OK, body = AliasView)))]
pub async fn read(
    State(admin): State<Arc<Admin>>,
    Target(key): Target<AliasId>,
) -> Result<Json<AliasView>, Problem> {
    Ok(Json(view(&admin, &*find(&admin, &key)?)))
}

/// The users who may hold a functional alias: first those who do, then by ID
#[utoipa::path(get, path = "/api/v1/{service}/functional-aliases/{id}/users", operation_id = "list_alias_users",
    params(IdPath, Search, Page), responses((status = OK, body = Listing<AliasUserRow>)))]
pub async fn users(
    State(admin): State<Arc<Admin>>,
    Target(key): Target<AliasId>,
    Params(search): Params<Search>,
    page: Page,
) -> Listed<AliasUserRow> {
    let (policy, holders) = (find(&admin, &key)?, admin.live.aliases.holders(&key));
    search_blocking(move || {
        let found = policy.users.iter().filter(|id| admin.finds_user(&search, key.service, id));
        let ranked = found.map(|id| (holders.get(id).is_none(), id)).collect();
        page.of_sorted(ranked, Ord::cmp, |&(is_without, user)| {
            let bindings = admin.live.aliases.bindings(&UserKey::new(key.service, user));
            let bound = bindings.iter().filter(|(_, alias)| **alias == key.id);
            AliasUserRow {
                user: user.clone(),
                name: admin.user_name(key.service, user),
                holds: !is_without,
                bound_groups: bound.map(|(group, _)| group.clone()).collect(),
            }
        })
    })
    .await
}

/// Takes a functional alias from a holder, who is then notified (TS 24.379 9A.2.2.3.6).
#[utoipa::path(delete, path = "/api/v1/{service}/functional-aliases/{id}/holders/{user}", operation_id = "remove_holder",
    params(IdPath, ("user" = String, Path)), responses((status = NO_CONTENT)))]
pub async fn remove_holder(
    State(admin): State<Arc<Admin>>,
    Pair(key, user): Pair<AliasId, UserId>,
) -> Result<StatusCode, Problem> {
    find(&admin, &key)?;
    if admin.live.aliases.holders(&key).get(&user).is_none() {
        return Err(Problem::new(
            StatusCode::NOT_FOUND,
            format!("{user} does not hold {}", key.id),
        ));
    }
    let work = Work::Alias(key, HolderCommand::Evict(user));
    admin.node.ask(|node, now, answer| node.command(work, answer, now)).await?;
    Ok(StatusCode::NO_CONTENT)
}

fn find(admin: &Admin, AliasKey { service, id }: &AliasKey) -> Result<Arc<AliasPolicy>, Problem> {
    if let Some(owner) = admin.peers.owner_of(id) {
        return Err(Problem::new(StatusCode::CONFLICT, format!("{id} is owned by {}", owner.name)));
    }
    let unknown = || Refusal::from(Reason::UnknownAlias).with_status(404);
    Ok(admin.gms.policies().alias(*service, id).ok_or_else(unknown)?)
}

fn view(admin: &Admin, policy: &AliasPolicy) -> AliasView {
    let holders = admin.live.aliases.holders(&AliasKey::new(policy.service, &policy.id));
    AliasView {
        id: policy.id.clone(),
        max_holders: policy.max_holders,
        allows_take_over: policy.allows_take_over,
        holders: holders.iter().map(|(user, _)| user.clone()).collect(),
    }
}
