//! `/api/v1/{service}/groups/{id}/membership`: who may affiliate, as the documents have it.

use std::sync::Arc;

use axum::extract::State;
use axum::http::StatusCode;
use serde::Serialize;
use utoipa::ToSchema;

use super::listing::{Listed, Listing, Params, Search, blocking, search_blocking};
use super::openapi::IdPath;
use super::target::{Page, Pair, Target};
use super::{Admin, Problem};
use crate::auth::Role;
use crate::engine::GroupKey;
use crate::gms::{Gms, Outcome, XcapError};
use crate::identity::{GroupId, UserId};
use crate::policy::Policies;

#[derive(Serialize, ToSchema)]
pub struct MembershipRow {
    user: UserId,
    name: Option<String>,
}

/// The members that a group's document lists, by ID
#[utoipa::path(get, path = "/api/v1/{service}/groups/{id}/membership", operation_id = "list_membership",
    params(IdPath, Search, Page), responses((status = OK, body = Listing<MembershipRow>)))]
pub async fn list(
    State(admin): State<Arc<Admin>>,
    Target(key): Target<GroupId>,
    Params(search): Params<Search>,
    page: Page,
) -> Listed<MembershipRow> {
    search_blocking(move || {
        let (service, policy) = (key.service, admin.gms.policies().group(&key.id));
        let members = policy.iter().flat_map(|policy| &policy.members);
        let found = members.filter(|(id, member)| {
            member.services.contains(service) && admin.finds_user(&search, service, id)
        });
        page.of_sorted(found.map(|(id, _)| id).collect(), Ord::cmp, |&user| MembershipRow {
            user: user.clone(),
            name: admin.user_name(service, user),
        })
    })
    .await
}

/// Lists the user in the group's document and the group in the user's profile, in one commit.
/// It makes either if it is missing.
#[utoipa::path(put, path = "/api/v1/{service}/groups/{id}/membership/{user}", operation_id = "add_member",
    params(IdPath, ("user" = String, Path)),
    responses((status = CREATED), (status = NO_CONTENT, description = "It was so already")))]
pub async fn add(
    State(admin): State<Arc<Admin>>,
    Pair(GroupKey { service, id: group }, user): Pair<GroupId, UserId>,
) -> Result<StatusCode, Problem> {
    write(&admin, move |gms| match gms.add_member(service, &group, &user)? {
        Outcome::Created => {
            tracing::info!(%service, %group, %user, "member added");
            Ok(StatusCode::CREATED)
        }
        _ => Ok(StatusCode::NO_CONTENT),
    })
    .await
}

/// Takes each out of the other's document, in one commit. The user's affiliation ends with that.
#[utoipa::path(delete, path = "/api/v1/{service}/groups/{id}/membership/{user}", operation_id = "remove_member",
    params(IdPath, ("user" = String, Path)), responses((status = NO_CONTENT)))]
pub async fn remove(
    State(admin): State<Arc<Admin>>,
    Pair(GroupKey { service, id: group }, user): Pair<GroupId, UserId>,
) -> Result<StatusCode, Problem> {
    write(&admin, move |gms| {
        gms.remove_member(service, &group, &user)?;
        tracing::info!(%service, %group, %user, "member removed");
        Ok(StatusCode::NO_CONTENT)
    })
    .await
}

async fn write(
    admin: &Admin,
    change: impl FnOnce(&Gms) -> Result<StatusCode, XcapError> + Send + 'static,
) -> Result<StatusCode, Problem> {
    if !admin.peers.has_role(Role::Gms) {
        return Err(Problem::new(
            StatusCode::CONFLICT,
            "this server lacks the gms role: ask the GMS",
        ));
    }
    let gms = admin.gms.clone();
    Ok(blocking(move || change(&gms)).await??)
}
