//! `/api/v1/{service}/groups/{id}/alerts`

use std::sync::Arc;

use axum::Json;
use axum::extract::State;
use axum::http::StatusCode;
use serde::Serialize;
use utoipa::ToSchema;

use super::listing::{Listing, Params, Search};
use super::openapi::IdPath;
use super::target::{Page, Pair, Target};
use super::{Admin, Problem, groups};
use crate::affiliation::controlling::GroupCommand;
use crate::engine::Work;
use crate::identity::{GroupId, UserId};

#[derive(Serialize, ToSchema)]
pub struct AlertRow {
    user: UserId,
    name: Option<String>,
    organisation: Option<String>,
    functional_alias: Option<GroupId>,
}

/// A group's outstanding alerts, oldest first
#[utoipa::path(get, path = "/api/v1/{service}/groups/{id}/alerts", operation_id = "list_alerts",
    params(IdPath, Search, Page), responses((status = OK, body = Listing<AlertRow>)))]
pub async fn list(
    State(admin): State<Arc<Admin>>,
    Target(key): Target<GroupId>,
    Params(search): Params<Search>,
    page: Page,
) -> Json<Listing<AlertRow>> {
    let state = admin.live.group(&key);
    let found = state.alerts().filter(|alert| admin.finds_user(&search, key.service, &alert.user));
    Json(page.of(found, |alert| AlertRow {
        user: alert.user.clone(),
        name: admin.user_name(key.service, &alert.user),
        organisation: alert.organisation.clone(),
        functional_alias: alert.functional_alias.clone(),
    }))
}

/// Cancels a user's alert, and tells every affiliated client (TS 24.379 12.1.3.2).
#[utoipa::path(delete, path = "/api/v1/{service}/groups/{id}/alerts/{user}", operation_id = "cancel_alert",
    params(IdPath, ("user" = String, Path)), responses((status = NO_CONTENT)))]
pub async fn cancel(
    State(admin): State<Arc<Admin>>,
    Pair(key, user): Pair<GroupId, UserId>,
) -> Result<StatusCode, Problem> {
    groups::require_own(&admin, &key)?;
    if admin.live.group(&key).alerts().all(|alert| alert.user != user) {
        return Err(Problem::new(
            StatusCode::NOT_FOUND,
            format!("{user} has no outstanding alert in {}", key.id),
        ));
    }
    let work = Work::Group(key, GroupCommand::CancelAlert(user));
    admin.node.ask(|node, now, answer| node.command(work, answer, now)).await?;
    Ok(StatusCode::NO_CONTENT)
}
