//! The XML document of a group or a user, as it is stored.

use std::sync::Arc;

use axum::extract::State;
use axum::http::header::{CONTENT_TYPE, X_CONTENT_TYPE_OPTIONS};
use axum::response::{IntoResponse, Response};

use super::listing::blocking;
use super::openapi::IdPath;
use super::target::Target;
use super::{Admin, Problem};
use crate::identity::{GroupId, UserId};
use crate::policy::Reason;

/// A group's document
#[utoipa::path(get, path = "/api/v1/{service}/groups/{id}/document", operation_id = "read_group_document",
    params(IdPath), responses((status = OK, body = String, content_type = "application/vnd.oma.poc.groups+xml")))]
pub async fn group(
    State(admin): State<Arc<Admin>>,
    Target(key): Target<GroupId>,
) -> Result<Response, Problem> {
    Ok(response(admin.gms.group_document(&key.id)?))
}

/// The profile that the user's first client has chosen, or would get
#[utoipa::path(get, path = "/api/v1/{service}/users/{id}/document", operation_id = "read_user_document",
    params(IdPath), responses((status = OK, body = String, content_type = "application/*+xml")))]
pub async fn user(
    State(admin): State<Arc<Admin>>,
    Target(key): Target<UserId>,
) -> Result<Response, Problem> {
    let profile = admin.profile_of(&key, &admin.live.user(&key)).ok_or_else(|| {
        Reason::UnknownUser.because(format_args!(
            "{} has no {} user profile",
            key.id,
            key.service.names().title
        ))
    })?;
    Ok(response(blocking(move || admin.gms.profile_document(&profile)).await??))
}

fn response((media_type, text): (&'static str, Arc<str>)) -> Response {
    ([(CONTENT_TYPE, media_type), (X_CONTENT_TYPE_OPTIONS, "nosniff")], text.to_string())
        .into_response()
}
