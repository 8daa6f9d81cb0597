//! `/api/v1/{service}/groups/{id}`

use std::sync::Arc;

use axum::Json;
use axum::extract::State;
use axum::http::StatusCode;
use serde::{Deserialize, Deserializer, Serialize};
use utoipa::ToSchema;

use super::openapi::IdPath;
use super::target::{Body, Target};
use super::{Admin, Problem};
use crate::affiliation::controlling::{Aliases, GroupCommand, GroupStatus, Update};
use crate::affiliation::{Device, Devices};
use crate::engine::{GroupKey, Work};
use crate::identity::{GroupId, UserId};
use crate::policy::{GroupPolicy, Policies, Reason};

#[derive(Serialize, ToSchema)]
pub struct GroupView {
    status: GroupStatus,
    modified_by: Option<UserId>,
    call_ongoing: bool,
    media: Option<String>,
    aliases: Aliases,
    /// The users with an outstanding alert.
    alerts: Vec<UserId>,
    affiliated: Vec<MemberView>,
}

#[derive(Serialize, ToSchema)]
struct MemberView {
    user: UserId,
    #[schema(value_type = Vec<Device>)]
    clients: Devices,
}

/// A key that is left out changes nothing, and `null` clears.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Patch {
    status: Option<GroupStatus>,
    #[serde(default, deserialize_with = "given")]
    modified_by: Option<Option<UserId>>,
    call_ongoing: Option<bool>,
    #[serde(default, deserialize_with = "given")]
    media: Option<Option<String>>,
    #[serde(default, deserialize_with = "given")]
    aliases: Option<Option<Aliases>>,
}

/// For a group of another server, it has the members that this one serves.
#[utoipa::path(get, path = "/api/v1/{service}/groups/{id}", operation_id = "read_group",
    params(IdPath), responses((status = OK, body = GroupView)))]
pub async fn read(
    State(admin): State<Arc<Admin>>,
    Target(key): Target<GroupId>,
) -> Result<Json<GroupView>, Problem> {
    let remote = admin.peers.owner_of(&key.id).is_some();
    let policy = if remote { None } else { Some(find(&admin, &key)?) };
    let (state, group) = (admin.live.group(&key), key.clone());
    let condition = match remote {
        true => {
            admin
                .node
                .ask(move |node, _, answer| {
                    _ = answer.send(Ok(node.live().condition(&group).unwrap_or_default()))
                })
                .await?
        }
        false => state.condition.clone(),
    };
    let members = admin.live.members(&key).into_iter();
    Ok(Json(GroupView {
        status: condition.status,
        modified_by: condition.modified_by,
        call_ongoing: state.call_ongoing,
        media: state.media.clone(),
        aliases: state.aliases.clone().unwrap_or_else(|| {
            Aliases::Plain(policy.map(|policy| policy.aliases.clone()).unwrap_or_default())
        }),
        alerts: state.alerts().map(|alert| alert.user.clone()).collect(),
        affiliated: members
            .map(|(user, member)| MemberView { user, clients: member.devices })
            .collect(),
    }))
}

/// Answers with the group once the change is stored.
#[utoipa::path(patch, path = "/api/v1/{service}/groups/{id}", operation_id = "update_group",
    params(IdPath), request_body = Patch, responses((status = OK, body = GroupView)))]
pub async fn update(
    State(admin): State<Arc<Admin>>,
    Target(key): Target<GroupId>,
    Body(patch): Body<Patch>,
) -> Result<Json<GroupView>, Problem> {
    require_own(&admin, &key)?;
    let Patch { status, modified_by, call_ongoing, media, aliases } = patch;
    let uris = aliases.iter().flatten().flat_map(Aliases::uris);
    if let Some(error) = uris.filter_map(|uri| uri.parse::<GroupId>().err()).next() {
        return Err(Problem::new(StatusCode::BAD_REQUEST, format!("aliases: {error}")));
    }
    let work = Work::Group(
        key.clone(),
        GroupCommand::Update(Update { status, modified_by, call_ongoing, media, aliases }.into()),
    );
    admin.node.ask(|node, now, answer| node.command(work, answer, now)).await?;
    read(State(admin), Target(key)).await
}

/// Refuses a change to a group whose state is not kept here.
pub fn require_own(admin: &Admin, key: &GroupKey) -> Result<(), Problem> {
    if let Some(owner) = admin.peers.owner_of(&key.id) {
        return Err(Problem::new(
            StatusCode::CONFLICT,
            format!("{} is owned by {}, and can be changed only there", key.id, owner.name),
        ));
    }
    if !find(admin, key)?.services.contains(key.service) {
        return Err(Problem::new(StatusCode::CONFLICT, Reason::ServiceNotSupported.sentence()));
    }
    Ok(())
}

fn find(admin: &Admin, key: &GroupKey) -> Result<Arc<GroupPolicy>, Problem> {
    let unknown = || {
        Reason::UnknownGroup
            .because(format_args!("there is no document for the group {}", key.id))
            .with_status(404)
    };
    Ok(admin.gms.policies().group(&key.id).ok_or_else(unknown)?)
}

fn given<'de, D: Deserializer<'de>, T: Deserialize<'de>>(
    deserializer: D,
) -> Result<Option<T>, D::Error> {
    T::deserialize(deserializer).map(Some)
}
