//! `/api/v1/{service}/affiliation-changes`

use std::sync::Arc;

use axum::Json;
use axum::extract::State;
use axum::http::StatusCode;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::openapi::{IdPath, ServicePath};
use super::target::{Body, InService, Page, Target};
use super::{Admin, Problem};
use crate::affiliation::participating::Change;
use crate::front::sip::ChangeRequest;
use crate::identity::{ClientId, GroupId, UserId};
use crate::policy::Reason;
use crate::sip::Token;
use crate::xml::command::CommandList;

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(as = Wish)]
pub struct ChangeBody {
    mode: Mode,
    requester: Option<UserId>,
    targets: Vec<TargetBody>,
}

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "lowercase")]
enum Mode {
    Mandatory,
    Negotiated,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(as = TargetWish)]
struct TargetBody {
    user: UserId,
    client: Option<ClientId>,
    #[serde(default)]
    affiliate: Vec<GroupId>,
    #[serde(default)]
    deaffiliate: Vec<GroupId>,
}

#[derive(Serialize, ToSchema)]
#[schema(as = OrderView)]
pub struct ChangeView {
    id: String,
    mode: Mode,
    time: String,
    results: Vec<ResultView>,
}

#[derive(Serialize, ToSchema)]
struct ResultView {
    user: UserId,
    group: GroupId,
    outcome: &'static str,
    #[serde(skip_serializing_if = "Option::is_none")]
    reason: Option<&'static str>,
}

#[derive(Serialize, ToSchema)]
#[schema(as = OrderList)]
pub struct ChangeList {
    items: Vec<ChangeView>,
}

/// Affiliates or de-affiliates users, or asks them to
#[utoipa::path(post, path = "/api/v1/{service}/affiliation-changes", operation_id = "create_change",
    params(ServicePath), request_body = ChangeBody, responses((status = OK, body = ChangeView)))]
pub async fn create(
    State(admin): State<Arc<Admin>>,
    InService(service): InService,
    Body(body): Body<ChangeBody>,
) -> Result<Json<ChangeView>, Problem> {
    let bad = |fault: String| Problem::new(StatusCode::BAD_REQUEST, fault);
    let mut targets = Vec::with_capacity(body.targets.len());
    for (at, TargetBody { user, client, affiliate, deaffiliate }) in
        body.targets.into_iter().enumerate()
    {
        let list = CommandList { affiliate, deaffiliate };
        list.check().map_err(|fault| bad(format!("targets[{at}]: {fault}")))?;
        let limit = admin.settings.limits.groups_per_publish.get();
        if list.affiliate.len() + list.deaffiliate.len() > limit {
            return Err(Reason::TooManyGroups
                .because(format_args!(
                    "targets[{at}] names more groups than limits.groups_per_publish ({limit})"
                ))
                .into());
        }
        targets.push((
            user,
            Change {
                by: body.requester.clone(),
                client,
                affiliate: list.affiliate,
                deaffiliate: list.deaffiliate,
            },
        ));
    }
    if targets.is_empty() {
        return Err(bad("targets is empty".into()));
    }
    let negotiated = body.mode == Mode::Negotiated;
    let change = admin
        .node
        .ask(move |node, now, answer| node.change(service, negotiated, targets, answer, now))
        .await?;
    Ok(Json(view(change)))
}

/// What has become of a change
#[utoipa::path(get, path = "/api/v1/{service}/affiliation-changes/{id}", operation_id = "read_change",
    params(IdPath), responses((status = OK, body = ChangeView)))]
pub async fn read(
    State(admin): State<Arc<Admin>>,
    Target(key): Target<String>,
) -> Result<Json<ChangeView>, Problem> {
    let change = admin.node.ask(move |node, _, answer| {
        let change = Token::parse(&key.id).and_then(|id| node.changes().get(id));
        _ = answer.send(Ok(change.filter(|change| change.service == key.service).cloned()));
    });
    let unknown = || {
        Problem::new(
            StatusCode::NOT_FOUND,
            "there is no such change, or it is too old or from before a restart",
        )
    };
    Ok(Json(view(change.await?.ok_or_else(unknown)?)))
}

/// Newest first, with those that were negotiated by SIP.
#[utoipa::path(get, path = "/api/v1/{service}/affiliation-changes", operation_id = "list_changes",
    params(ServicePath, Page), responses((status = OK, body = ChangeList)))]
pub async fn list(
    State(admin): State<Arc<Admin>>,
    InService(service): InService,
    page: Page,
) -> Result<Json<ChangeList>, Problem> {
    let changes: Vec<ChangeRequest> = admin
        .node
        .ask(move |node, _, answer| {
            let changes = node.changes().newest_first().filter(|change| change.service == service);
            _ = answer.send(Ok(changes.skip(page.offset).take(page.limit).cloned().collect()));
        })
        .await?;
    Ok(Json(ChangeList { items: changes.into_iter().map(view).collect() }))
}

fn view(change: ChangeRequest) -> ChangeView {
    let results = change.targets.into_iter().flatten().flat_map(|request| {
        request.items.into_iter().map(move |item| ResultView {
            user: request.user.clone(),
            group: item.group,
            outcome: item.outcome.name(),
            reason: item.outcome.reason().map(Reason::code),
        })
    });
    let mode = if change.negotiated { Mode::Negotiated } else { Mode::Mandatory };
    ChangeView {
        id: change.id.to_string(),
        mode,
        time: change.made.to_string(),
        results: results.collect(),
    }
}
