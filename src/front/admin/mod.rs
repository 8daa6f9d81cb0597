//! The admin API: JSON over HTTP, behind a bearer token.

mod changes;
mod groups;
mod problem;
mod target;
mod users;

use std::sync::Arc;

use axum::extract::{Request, State};
use axum::http::header::AUTHORIZATION;
use axum::http::{Method, StatusCode};
use axum::middleware::{self, Next};
use axum::response::Response;
use axum::routing::{get, post};
use axum::{Json, Router};
use serde_json::{Value, json};

use self::problem::Problem;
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
    Router::new()
        .route("/api/v1/{service}/users/{id}", get(users::read).delete(users::log_off))
        .route("/api/v1/{service}/groups/{id}", get(groups::read).patch(groups::update))
        .route("/api/v1/{service}/users/{id}/location-request", post(users::request_location))
        .route("/api/v1/{service}/affiliation-changes", post(changes::create).get(changes::list))
        .route("/api/v1/{service}/affiliation-changes/{id}", get(changes::read))
        .fallback(async || Problem::new(StatusCode::NOT_FOUND, "there is no such route"))
        .layer(middleware::from_fn_with_state(admin.clone(), require_token))
        .route("/healthz", get(health))
        .route("/readyz", get(readiness))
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

/// Alive means that the node's thread answers.
async fn health(State(admin): State<Arc<Admin>>) -> Result<Json<Value>, Problem> {
    admin.node.ask(|_, _, answer| _ = answer.send(Ok(()))).await?;
    Ok(Json(json!({ "status": "ok" })))
}

async fn readiness(State(admin): State<Arc<Admin>>) -> Result<Json<Value>, Problem> {
    let ready = admin.node.ask(|node, _, answer| _ = answer.send(node.readiness())).await;
    ready.map_err(|refusal| Problem::new(StatusCode::SERVICE_UNAVAILABLE, refusal.detail()))?;
    Ok(Json(json!({ "status": "ready" })))
}
