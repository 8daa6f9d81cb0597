//! The admin API: JSON over HTTP, behind a bearer token.

mod alerts;
mod aliases;
mod changes;
mod console;
mod decisions;
mod diagnosis;
mod directory;
mod documents;
mod faults;
mod findings;
mod groups;
mod listing;
mod membership;
mod messages;
mod openapi;
mod overview;
mod problem;
mod subscriptions;
mod target;
mod users;

use std::sync::Arc;

use axum::extract::{Request, State};
use axum::http::header::AUTHORIZATION;
use axum::http::{Method, StatusCode};
use axum::middleware::{self, Next};
use axum::response::Response;
use axum::{Extension, Json, Router};
use serde_json::{Value, json};
use utoipa::openapi::OpenApi;
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

pub use self::problem::Problem;
use super::Handle;
use crate::auth::{Peers, Secret};
use crate::config::Settings;
use crate::engine::Live;
use crate::gms::Gms;
use crate::observe::Observer;

/// What the routes work with.
pub struct Admin {
    pub token: Secret,
    pub settings: Arc<Settings>,
    pub peers: Peers,
    pub node: Handle,
    pub live: Arc<Live>,
    pub gms: Arc<Gms>,
    pub observer: Arc<Observer>,
}

pub fn router(admin: Admin) -> Router {
    let admin = Arc::new(admin);
    let guarded = OpenApiRouter::new()
        .routes(routes!(directory::users))
        .routes(routes!(users::read, users::log_off))
        .routes(routes!(users::request_location))
        .routes(routes!(diagnosis::list))
        .routes(routes!(diagnosis::read))
        .routes(routes!(directory::groups))
        .routes(routes!(groups::read, groups::update))
        .routes(routes!(directory::members))
        .routes(routes!(membership::list))
        .routes(routes!(membership::add, membership::remove))
        .routes(routes!(alerts::list))
        .routes(routes!(alerts::cancel))
        .routes(routes!(aliases::list))
        .routes(routes!(aliases::read))
        .routes(routes!(aliases::users))
        .routes(routes!(aliases::remove_holder))
        .routes(routes!(documents::group))
        .routes(routes!(documents::user))
        .routes(routes!(changes::create, changes::list))
        .routes(routes!(changes::read))
        .routes(routes!(decisions::list))
        .routes(routes!(messages::list))
        .routes(routes!(findings::list))
        .routes(routes!(findings::user_agents))
        .routes(routes!(faults::list, faults::add, faults::clear))
        .routes(routes!(subscriptions::list))
        .routes(routes!(overview::partners))
        .routes(routes!(overview::overview))
        .routes(routes!(description))
        .fallback(async || Problem::new(StatusCode::NOT_FOUND, "there is no such route"))
        .layer(middleware::from_fn_with_state(admin.clone(), require_token));
    let (router, routes) = guarded
        .routes(routes!(health))
        .routes(routes!(readiness))
        .routes(routes!(overview::metrics))
        .split_for_parts();
    router
        .layer(Extension(Arc::new(openapi::complete(routes))))
        .merge(console::router())
        .method_not_allowed_fallback(async |method: Method| {
            Problem::new(
                StatusCode::METHOD_NOT_ALLOWED,
                format!("this route does not take {method}"),
            )
        })
        .with_state(admin)
}

async fn require_token(
    State(admin): State<Arc<Admin>>,
    request: Request,
    next: Next,
) -> Result<Response, Problem> {
    let credentials =
        request.headers().get(AUTHORIZATION).and_then(|value| value.to_str().ok()?.split_once(' '));
    match credentials.filter(|(scheme, _)| scheme.eq_ignore_ascii_case("Bearer")) {
        Some((_, token)) if admin.token.matches(&Secret::new(token.trim())) => {
            Ok(next.run(request).await)
        }
        Some(_) => Err(Problem::new(StatusCode::UNAUTHORIZED, "the token is not admin.token")),
        None => Err(Problem::new(
            StatusCode::UNAUTHORIZED,
            "send the header Authorization: Bearer, with admin.token",
        )),
    }
}

/// This description
#[utoipa::path(get, path = "/api/v1/openapi.json", responses((status = OK, body = Object)))]
async fn description(Extension(api): Extension<Arc<OpenApi>>) -> Json<Arc<OpenApi>> {
    Json(api)
}

/// Alive means that the node's thread answers.
#[utoipa::path(get, path = "/healthz", security(()), responses((status = OK, body = Object)))]
async fn health(State(admin): State<Arc<Admin>>) -> Result<Json<Value>, Problem> {
    admin.node.ask(|_, _, answer| _ = answer.send(Ok(()))).await?;
    Ok(Json(json!({ "status": "ok" })))
}

/// Ready means that new work is welcome.
#[utoipa::path(get, path = "/readyz", security(()), responses((status = OK, body = Object)))]
async fn readiness(State(admin): State<Arc<Admin>>) -> Result<Json<Value>, Problem> {
    let ready = admin.node.ask(|node, _, answer| _ = answer.send(node.readiness())).await;
    ready.map_err(|refusal| Problem::new(StatusCode::SERVICE_UNAVAILABLE, refusal.detail()))?;
    Ok(Json(json!({ "status": "ready" })))
}
