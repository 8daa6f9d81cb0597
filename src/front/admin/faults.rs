//! `/api/v1/faults`

use std::sync::Arc;

use axum::Json;
use axum::extract::State;
use axum::http::StatusCode;

use super::listing::{Listed, Listing};
use super::target::{Body, Page};
use super::{Admin, Problem};
use crate::front::sip::FaultRule;

/// The faults that are set, each with the times that it has left
#[utoipa::path(get, path = "/api/v1/faults", operation_id = "list_faults",
    params(Page), responses((status = OK, body = Listing<FaultRule>)))]
pub async fn list(State(admin): State<Arc<Admin>>, page: Page) -> Listed<FaultRule> {
    let rules = admin.node.ask(|node, _, answer| _ = answer.send(Ok(node.faults()))).await?;
    Ok(Json(page.of(rules.into_iter(), |rule| rule)))
}

/// Makes the server misbehave. It needs `conformance.faults`.
#[utoipa::path(post, path = "/api/v1/faults", operation_id = "add_fault",
    request_body = FaultRule, responses((status = CREATED, body = FaultRule)))]
pub async fn add(
    State(admin): State<Arc<Admin>>,
    body: Result<Body<FaultRule>, Problem>,
) -> Result<(StatusCode, Json<FaultRule>), Problem> {
    if !admin.settings.conformance.faults {
        let detail = "faults are off: set conformance.faults = true";
        return Err(Problem::new(StatusCode::FORBIDDEN, detail));
    }
    let Body(rule) = body?;
    let fault =
        rule.clone().check().map_err(|cause| Problem::new(StatusCode::BAD_REQUEST, cause))?;
    let added = admin.node.ask(|node, now, answer| _ = answer.send(Ok(node.add_fault(fault, now))));
    added.await?.map_err(|cause| Problem::new(StatusCode::CONFLICT, cause))?;
    Ok((StatusCode::CREATED, Json(rule)))
}

/// Clears every fault
#[utoipa::path(delete, path = "/api/v1/faults", operation_id = "clear_faults",
    responses((status = NO_CONTENT)))]
pub async fn clear(State(admin): State<Arc<Admin>>) -> Result<StatusCode, Problem> {
    let cleared = admin.node.ask(|node, _, answer| {
        node.clear_faults();
        _ = answer.send(Ok(StatusCode::NO_CONTENT));
    });
    Ok(cleared.await?)
}
