//! What a route reads from a request. Whatever is wrong with it comes back as a problem.

use std::fmt::Display;
use std::str::FromStr;

use axum::body::Bytes;
use axum::extract::{FromRequest, FromRequestParts, Path, Query, Request};
use axum::http::StatusCode;
use axum::http::request::Parts;
use serde::Deserialize;
use serde::de::DeserializeOwned;

use super::Problem;
use crate::engine::Key;
use crate::front::xcap::UnreadCoding;
use crate::identity::Service;
use crate::text;

/// The service and the ID in the path.
pub struct Target<I>(pub Key<I>);

/// The service and two IDs in the path, such as a group and one of its members.
pub struct Pair<I, J>(pub Key<I>, pub J);

/// The service in a path that has no ID.
pub struct InService(pub Service);

/// `?offset=&limit=`
#[derive(Clone, Copy, Deserialize, utoipa::IntoParams)]
#[serde(default)]
#[into_params(parameter_in = Query)]
pub struct Page {
    /// How many items to skip.
    pub offset: usize,
    /// The most items to give: from 1 to 1000, and 100 if left out.
    pub limit: usize,
}

/// A JSON body, whatever its Content-Type says.
pub struct Body<T>(pub T);

impl<S: Send + Sync, I: FromStr<Err: Display>> FromRequestParts<S> for Target<I> {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, state: &S) -> Result<Self, Problem> {
        let Path((name, id)) =
            Path::<(String, String)>::from_request_parts(parts, state).await.map_err(bad)?;
        Ok(Self(Key { service: service(&name)?, id: id.parse().map_err(bad)? }))
    }
}

impl<S: Send + Sync, I: FromStr<Err: Display>, J: FromStr<Err: Display>> FromRequestParts<S>
    for Pair<I, J>
{
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, state: &S) -> Result<Self, Problem> {
        let Path((name, id, other)) =
            Path::<(String, String, String)>::from_request_parts(parts, state)
                .await
                .map_err(bad)?;
        Ok(Self(
            Key { service: service(&name)?, id: id.parse().map_err(bad)? },
            other.parse().map_err(bad)?,
        ))
    }
}

impl<S: Send + Sync> FromRequestParts<S> for InService {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, state: &S) -> Result<Self, Problem> {
        let Path(name) = Path::<String>::from_request_parts(parts, state).await.map_err(bad)?;
        service(&name).map(Self)
    }
}

impl<S: Send + Sync> FromRequestParts<S> for Page {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, state: &S) -> Result<Self, Problem> {
        let Query(page) = Query::<Self>::from_request_parts(parts, state).await.map_err(bad)?;
        (1..=MAX_PAGE)
            .contains(&page.limit)
            .then_some(page)
            .ok_or_else(|| bad(format!("limit must be from 1 to {MAX_PAGE}")))
    }
}

impl Default for Page {
    fn default() -> Self {
        Self { offset: 0, limit: 100 }
    }
}

impl<S: Send + Sync, T: DeserializeOwned> FromRequest<S> for Body<T> {
    type Rejection = Problem;

    async fn from_request(request: Request, state: &S) -> Result<Self, Problem> {
        UnreadCoding::check(request.headers())
            .map_err(|coding| Problem::new(coding.status(), coding))?;
        let bytes = Bytes::from_request(request, state)
            .await
            .map_err(|error| Problem::new(error.status(), error.body_text()))?;
        let json = text::decode(&bytes, None).map_err(bad)?;
        serde_json::from_str(&json)
            .map(Self)
            .map_err(|error| bad(format!("the body is not valid: {error}")))
    }
}

fn service(name: &str) -> Result<Service, Problem> {
    name.parse().map_err(|error| Problem::new(StatusCode::NOT_FOUND, error))
}

fn bad(fault: impl Display) -> Problem {
    Problem::new(StatusCode::BAD_REQUEST, fault)
}

const MAX_PAGE: usize = 1000;
