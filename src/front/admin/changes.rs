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
use crate::front::sip::Order;
use crate::identity::{ClientId, GroupId, UserId};
use crate::policy::Reason;
use crate::sip::Token;
use crate::xml::command::CommandList;

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Wish {
    mode: Mode,
    requester: Option<UserId>,
    targets: Vec<TargetWish>,
}

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "lowercase")]
enum Mode {
    Mandatory,
    Negotiated,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct TargetWish {
    user: UserId,
    client: Option<ClientId>,
    #[serde(default)]
    affiliate: Vec<GroupId>,
    #[serde(default)]
    deaffiliate: Vec<GroupId>,
}

#[derive(Serialize, ToSchema)]
pub struct OrderView {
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
pub struct OrderList {
    items: Vec<OrderView>,
}

/// Affiliates or de-affiliates users, or asks them to
#[utoipa::path(post, path = "/api/v1/{service}/affiliation-changes", operation_id = "create_change",
    params(ServicePath), request_body = Wish, responses((status = OK, body = OrderView)))]
pub async fn create(
    State(admin): State<Arc<Admin>>,
    InService(service): InService,
    Body(wish): Body<Wish>,
) -> Result<Json<OrderView>, Problem> {
    let bad = |fault: String| Problem::new(StatusCode::BAD_REQUEST, fault);
    let mut targets = Vec::with_capacity(wish.targets.len());
    for (at, TargetWish { user, client, affiliate, deaffiliate }) in
        wish.targets.into_iter().enumerate()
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
                by: wish.requester.clone(),
                client,
                affiliate: list.affiliate,
                deaffiliate: list.deaffiliate,
            },
        ));
    }
    if targets.is_empty() {
        return Err(bad("targets is empty".into()));
    }
    let negotiated = wish.mode == Mode::Negotiated;
    let order = admin
        .node
        .ask(move |node, now, answer| node.order(service, negotiated, targets, answer, now))
        .await?;
    Ok(Json(view(order)))
}

/// What has become of a change
#[utoipa::path(get, path = "/api/v1/{service}/affiliation-changes/{id}", operation_id = "read_change",
    params(IdPath), responses((status = OK, body = OrderView)))]
pub async fn read(
    State(admin): State<Arc<Admin>>,
    Target(key): Target<String>,
) -> Result<Json<OrderView>, Problem> {
    let order = admin.node.ask(move |node, _, answer| {
        let order = Token::parse(&key.id).and_then(|id| node.changes().order(id));
        _ = answer.send(Ok(order.filter(|order| order.service == key.service).cloned()));
    });
    let unknown = || {
        Problem::new(
            StatusCode::NOT_FOUND,
            "there is no such change, or it is too old or from before a restart",
        )
    };
    Ok(Json(view(order.await?.ok_or_else(unknown)?)))
}

/// Newest first, with those that were negotiated by SIP.
#[utoipa::path(get, path = "/api/v1/{service}/affiliation-changes", operation_id = "list_changes",
    params(ServicePath, Page), responses((status = OK, body = OrderList)))]
pub async fn list(
    State(admin): State<Arc<Admin>>,
    InService(service): InService,
    page: Page,
) -> Result<Json<OrderList>, Problem> {
    let orders: Vec<Order> = admin
        .node
        .ask(move |node, _, answer| {
            let orders = node.changes().orders().filter(|order| order.service == service);
            _ = answer.send(Ok(orders.skip(page.offset).take(page.limit).cloned().collect()));
        })
        .await?;
    Ok(Json(OrderList { items: orders.into_iter().map(view).collect() }))
}

fn view(order: Order) -> OrderView {
    let results = order.targets.into_iter().flatten().flat_map(|request| {
        request.items.into_iter().map(move |item| ResultView {
            user: request.user.clone(),
            group: item.group,
            outcome: item.outcome.name(),
            reason: item.outcome.reason().map(Reason::code),
        })
    });
    let mode = if order.negotiated { Mode::Negotiated } else { Mode::Mandatory };
    OrderView {
        id: order.id.to_string(),
        mode,
        time: order.made.to_string(),
        results: results.collect(),
    }
}
