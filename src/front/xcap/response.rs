//! The HTTP form of each outcome.

use std::sync::Arc;

use axum::body::Body;
use axum::http::{HeaderName, HeaderValue, StatusCode, header};
use axum::response::Response;
use bytes::Bytes;

use super::UnreadCoding;
use crate::auth::TokenError;
use crate::gms::{Conflict, Outcome, Reply, XcapError};

pub fn success(reply: Reply) -> Response {
    let status = match reply.outcome {
        Outcome::Done => StatusCode::OK,
        Outcome::Created => StatusCode::CREATED,
        Outcome::NotModified => StatusCode::NOT_MODIFIED,
    };
    let body = reply
        .body
        .map(|(media_type, text)| (media_type, Bytes::from_owner(Arc::<[u8]>::from(text))));
    let mut response = build(status, body);
    if let Some(etag) = reply.etag {
        set(&mut response, header::ETAG, format!("\"{etag}\""));
    }
    response
}

#[derive(Debug, thiserror::Error)]
pub enum Failure {
    #[error(transparent)]
    Xcap(#[from] XcapError),
    #[error(transparent)]
    Token(#[from] TokenError),
    #[error(transparent)]
    Coding(#[from] UnreadCoding),
    #[error("the body did not arrive within limits.incomplete_message_seconds ({0})")]
    Slow(u32),
    #[error("the server is shutting down")]
    Interrupted,
}

impl Failure {
    /// A conflict gets its report (RFC 4825 11), and anything else its cause as plain text.
    pub fn response(&self) -> Response {
        let body = match self {
            Self::Xcap(XcapError::Conflict(conflict, phrase)) => {
                (Conflict::MEDIA_TYPE, conflict.report(phrase).into())
            }
            _ => ("text/plain; charset=utf-8", format!("{self}\n").into()),
        };
        let mut response = build(self.status(), Some(body));
        let (name, value) = match self {
            // RFC 6750 3.1
            Self::Token(TokenError::Scope(scope)) | Self::Xcap(XcapError::Scope(scope)) => (
                header::WWW_AUTHENTICATE,
                format!("Bearer error=\"insufficient_scope\", scope=\"{scope}\""),
            ),
            Self::Token(TokenError::KeysPending) => {
                (header::RETRY_AFTER, crate::auth::REFETCH_SECONDS.to_string())
            }
            Self::Token(_) => (header::WWW_AUTHENTICATE, "Bearer error=\"invalid_token\"".into()),
            Self::Coding(UnreadCoding::Content(..)) => (header::ACCEPT_ENCODING, "identity".into()),
            Self::Xcap(XcapError::MethodNotAllowed(allowed)) => (header::ALLOW, (*allowed).into()),
            _ => (header::X_CONTENT_TYPE_OPTIONS, "nosniff".into()),
        };
        set(&mut response, name, value);
        response
    }

    fn status(&self) -> StatusCode {
        match self {
            Self::Token(TokenError::Scope(_)) => StatusCode::FORBIDDEN,
            Self::Token(TokenError::KeysPending) => StatusCode::SERVICE_UNAVAILABLE,
            Self::Token(_) => StatusCode::UNAUTHORIZED,
            Self::Coding(coding) => coding.status(),
            Self::Slow(_) => StatusCode::REQUEST_TIMEOUT,
            Self::Interrupted => StatusCode::SERVICE_UNAVAILABLE,
            Self::Xcap(error) => status_of(error),
        }
    }
}

pub fn status_of(error: &XcapError) -> StatusCode {
    match error {
        XcapError::BadRequest(_) => StatusCode::BAD_REQUEST,
        XcapError::Forbidden(_) | XcapError::Scope(_) => StatusCode::FORBIDDEN,
        XcapError::NotFound(_) => StatusCode::NOT_FOUND,
        XcapError::MethodNotAllowed(_) => StatusCode::METHOD_NOT_ALLOWED,
        XcapError::Conflict(..) => StatusCode::CONFLICT,
        XcapError::PreconditionFailed(_) => StatusCode::PRECONDITION_FAILED,
        XcapError::TooLarge(_) => StatusCode::PAYLOAD_TOO_LARGE,
        XcapError::MediaType(_) => StatusCode::UNSUPPORTED_MEDIA_TYPE,
        XcapError::Store(_) => StatusCode::SERVICE_UNAVAILABLE,
    }
}

fn build(status: StatusCode, body: Option<(&'static str, Bytes)>) -> Response {
    let mut response = Response::new(Body::empty());
    *response.status_mut() = status;
    // RFC 4825 9. Private, since readers see different parts under one entity tag.
    response
        .headers_mut()
        .insert(header::CACHE_CONTROL, HeaderValue::from_static("no-cache, private"));
    if let Some((media_type, bytes)) = body {
        response.headers_mut().insert(header::CONTENT_TYPE, HeaderValue::from_static(media_type));
        *response.body_mut() = bytes.into();
    }
    response
}

fn set(response: &mut Response, name: HeaderName, value: String) {
    if let Ok(value) = HeaderValue::try_from(value) {
        response.headers_mut().insert(name, value);
    }
}
