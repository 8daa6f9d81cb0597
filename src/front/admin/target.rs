//! The service and the ID in a route's path.

use std::str::FromStr;

use axum::extract::{FromRequestParts, Path};
use axum::http::StatusCode;
use axum::http::request::Parts;

use super::Problem;
use crate::engine::Key;
use crate::identity::IdError;

pub struct Target<I>(pub Key<I>);

impl<S: Send + Sync, I: FromStr<Err = IdError>> FromRequestParts<S> for Target<I> {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, state: &S) -> Result<Self, Problem> {
        let path = Path::<(String, String)>::from_request_parts(parts, state).await;
        let Path((service, id)) =
            path.map_err(|error| Problem::new(StatusCode::BAD_REQUEST, error))?;
        Ok(Self(Key {
            service: service.parse().map_err(|error| Problem::new(StatusCode::NOT_FOUND, error))?,
            id: id.parse().map_err(|error| Problem::new(StatusCode::BAD_REQUEST, error))?,
        }))
    }
}
