//! `/api/v1/{service}/users/{id}`

use std::sync::Arc;

use axum::Json;
use axum::extract::State;
use axum::http::StatusCode;
use serde::Serialize;
use utoipa::ToSchema;

use super::openapi::IdPath;
use super::target::Target;
use super::{Admin, Problem};
use crate::affiliation::participating::{AliasStatus, Client, Command, Status, User};
use crate::engine::{UserKey, Work};
use crate::identity::{ClientId, GroupId, UserId};
use crate::policy::{Point, Policies, Reason};

#[derive(Serialize, ToSchema)]
pub struct UserView {
    clients: Vec<ClientView>,
    /// Left out if there are none.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    #[schema(required = false)]
    functional_aliases: Vec<ActivationView>,
}

#[derive(Serialize, ToSchema)]
struct ActivationView {
    id: GroupId,
    status: AliasStatus,
}

#[derive(Serialize, ToSchema)]
struct ClientView {
    id: ClientId,
    contact: Option<Arc<str>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    location: Option<LocationView>,
    groups: Vec<AffiliationView>,
}

/// In degrees north and east.
#[derive(Serialize, ToSchema)]
struct LocationView {
    latitude: f64,
    longitude: f64,
}

#[derive(Serialize, ToSchema)]
#[schema(as = SeatView)]
struct AffiliationView {
    id: String,
    status: Status,
}

/// A user's clients, each with its groups
#[utoipa::path(get, path = "/api/v1/{service}/users/{id}", operation_id = "read_user",
    params(IdPath), responses((status = OK, body = UserView)))]
pub async fn read(
    State(admin): State<Arc<Admin>>,
    Target(key): Target<UserId>,
) -> Result<Json<UserView>, Problem> {
    let user = find(&admin, &key)?;
    let view = |client: &Client| ClientView {
        id: client.id.clone(),
        contact: client.contact(),
        location: client
            .position()
            .map(Point::degrees)
            .map(|(latitude, longitude)| LocationView { latitude, longitude }),
        groups: user
            .entries(client)
            .map(|(_, id, entry)| AffiliationView { id: id.into(), status: entry.status })
            .collect(),
    };
    let aliases = user.aliases().into_iter().flat_map(|aliases| aliases.iter());
    let functional_aliases =
        aliases.map(|(id, status, _)| ActivationView { id: id.clone(), status }).collect();
    Ok(Json(UserView { clients: user.clients().iter().map(view).collect(), functional_aliases }))
}

/// Logs off every client, and answers once that is stored.
#[utoipa::path(delete, path = "/api/v1/{service}/users/{id}", operation_id = "log_off",
    params(IdPath), responses((status = NO_CONTENT)))]
pub async fn log_off(
    State(admin): State<Arc<Admin>>,
    Target(key): Target<UserId>,
) -> Result<StatusCode, Problem> {
    find(&admin, &key)?;
    admin
        .node
        .ask(|node, now, answer| node.command(Work::User(key, Command::LogOff), answer, now))
        .await?;
    Ok(StatusCode::NO_CONTENT)
}

/// Asks the user's clients for a report. What they answer shows in the user.
#[utoipa::path(post, path = "/api/v1/{service}/users/{id}/location-request", operation_id = "request_location",
    params(IdPath), responses((status = ACCEPTED)))]
pub async fn request_location(
    State(admin): State<Arc<Admin>>,
    Target(key): Target<UserId>,
) -> Result<StatusCode, Problem> {
    find(&admin, &key)?;
    match admin
        .node
        .ask(move |node, now, answer| _ = answer.send(Ok(node.request_location(&key, now))))
        .await?
    {
        0 => Err(Problem::new(StatusCode::CONFLICT, "the user has no client that can be reached")),
        _ => Ok(StatusCode::ACCEPTED),
    }
}

fn find(admin: &Admin, key: &UserKey) -> Result<Arc<User>, Problem> {
    let user = admin.live.user(key);
    if user.is_empty() && admin.gms.policies().profile(key.service, &key.id, None).is_none() {
        let title = key.service.names().title;
        return Err(Reason::UnknownUser
            .because(format_args!("{} has no {title} user profile", key.id))
            .into());
    }
    Ok(user)
}
