//! `/api/v1/{service}/groups/{id}`

use std::sync::Arc;

use axum::Json;
use axum::extract::State;
use axum::http::StatusCode;
use serde::Serialize;

use super::target::Target;
use super::{Admin, Problem};
use crate::affiliation::Device;
use crate::identity::{ClientId, GroupId, UserId};
use crate::policy::Policies;

#[derive(Serialize)]
pub struct GroupView {
    affiliated: Vec<MemberView>,
}

#[derive(Serialize)]
struct MemberView {
    user: UserId,
    clients: Vec<DeviceView>,
}

#[derive(Serialize)]
struct DeviceView {
    id: ClientId,
    contact: Option<Arc<str>>,
}

pub async fn read(
    State(admin): State<Arc<Admin>>,
    Target(key): Target<GroupId>,
) -> Result<Json<GroupView>, Problem> {
    let unknown = || {
        Problem::new(
            StatusCode::NOT_FOUND,
            format!("there is no document for the group {}", key.id),
        )
    };
    admin.gms.policies().group(&key.id).ok_or_else(unknown)?;
    let affiliated = admin.live.members(&key).into_iter().map(|(user, devices)| MemberView {
        user,
        clients: devices
            .into_iter()
            .map(|Device { id, contact }| DeviceView { id, contact })
            .collect(),
    });
    Ok(Json(GroupView { affiliated: affiliated.collect() }))
}
