//! The findings of XCAP requests, and strict mode for them.

use std::sync::Arc;

use axum::body::{Body, HttpBody};
use axum::extract::Request;
use axum::http::request::Parts;
use axum::http::{Method, StatusCode, header};
use axum::response::{IntoResponse, Response};
use bytes::Bytes;
use http_body_util::{BodyExt, LengthLimitError, Limited};
use tokio::sync::Semaphore;

use super::{cause, is_on, record};
use crate::config::Settings;
use crate::findings::{Code, Finding, xcap};
use crate::gms::Conflict;
use crate::observe::{Observer, Trace};
use crate::time::{Timestamp, seconds};

pub struct XcapInspector {
    settings: Arc<Settings>,
    observer: Arc<Observer>,
    uploads: Semaphore,
}

impl XcapInspector {
    /// `None` while findings are off.
    pub fn new(settings: &Arc<Settings>, observer: &Arc<Observer>) -> Option<Arc<Self>> {
        let (settings, observer) = (settings.clone(), observer.clone());
        is_on(&settings)
            .then(|| Self { settings, observer, uploads: Semaphore::new(UPLOADS) }.into())
    }

    /// Checks a request, and has `serve` answer it unless strict mode refuses it.
    pub async fn handle<F: Future<Output = Response>>(
        self: Arc<Self>,
        request: Request,
        serve: impl FnOnce(Request) -> F,
    ) -> Response {
        let (head, body) = request.into_parts();
        let most = self.settings.limits.xcap_body_bytes.get() as u64;
        // The server refuses the others without reading their bodies.
        let names_sender = ["authorization", "x-3gpp-asserted-identity"]
            .iter()
            .any(|it| head.headers.contains_key(*it));
        if head.method != Method::PUT || !names_sender || body.size_hint().lower() > most {
            return match self.inspect(&head, None) {
                Some(refusal) => refusal,
                None => serve(Request::from_parts(head, body)).await,
            };
        }
        let is_large = body.size_hint().upper().is_none_or(|size| size > SMALL_BODY);
        let _upload = if is_large { self.uploads.acquire().await.ok() } else { None };
        let body = match self.receive(body).await {
            Ok(body) => body,
            Err(refusal) => return refusal.into_response(),
        };
        let (inspector, copy) = (self.clone(), (head.clone(), body.clone()));
        let inspect = move || inspector.inspect(&copy.0, Some(&copy.1));
        let refusal = match is_large {
            true => tokio::task::spawn_blocking(inspect).await.ok().flatten(),
            false => inspect(),
        };
        match refusal {
            Some(refusal) => refusal,
            None => serve(Request::from_parts(head, body.into())).await,
        }
    }

    /// Gives the answer of strict mode, if it has one.
    fn inspect(&self, head: &Parts, body: Option<&[u8]>) -> Option<Response> {
        let headers: Vec<_> =
            head.headers.iter().map(|(name, value)| (name.as_str(), value.as_bytes())).collect();
        let (method, target) = (head.method.as_str(), head.uri.path_and_query()?.as_str());
        let request = xcap::Request { method, target, headers: &headers, body };
        let (subject, findings) =
            request.is_xcap().then(|| request.check(Some(Timestamp::wall())))?;
        findings.iter().for_each(|it| record(&self.observer, &subject, Trace::default(), it));
        findings.first_error().filter(|_| self.settings.conformance.strict).map(refusal)
    }

    async fn receive(&self, body: Body) -> Result<Bytes, (StatusCode, String)> {
        let limits = &self.settings.limits;
        let (most, patience) =
            (limits.xcap_body_bytes.get(), limits.incomplete_message_seconds.get());
        match tokio::time::timeout(seconds(patience), Limited::new(body, most).collect()).await {
            Ok(Ok(body)) => Ok(body.to_bytes()),
            Ok(Err(error)) if error.is::<LengthLimitError>() => Err((
                StatusCode::PAYLOAD_TOO_LARGE,
                format!("the body is over limits.xcap_body_bytes ({most})\n"),
            )),
            Ok(Err(error)) => {
                Err((StatusCode::BAD_REQUEST, format!("the body is cut short: {error}\n")))
            }
            Err(_) => Err((
                StatusCode::REQUEST_TIMEOUT,
                format!(
                    "the body did not arrive within limits.incomplete_message_seconds ({patience})\n"
                ),
            )),
        }
    }
}

/// A fault in a document gets its report (RFC 4825 11), and one in a token its challenge (RFC 6750 3.1).
fn refusal(error: &Finding) -> Response {
    let cause = cause(error);
    let conflict = |conflict: Conflict| {
        (
            StatusCode::CONFLICT,
            [(header::CONTENT_TYPE, Conflict::MEDIA_TYPE)],
            conflict.report(&cause),
        )
            .into_response()
    };
    let text = |status, header| (status, [header], format!("{cause}\n")).into_response();
    let status = error.code.status().and_then(|status| StatusCode::from_u16(status).ok());
    match error.code {
        Code::XmlMalformed => conflict(Conflict::NotWellFormed),
        Code::Constraint => conflict(Conflict::Constraint),
        Code::SchemaViolation
        | Code::WrongRoot
        | Code::WrongNamespace
        | Code::UnknownElement
        | Code::ElementMisplaced
        | Code::ElementOrder
        | Code::ElementRepeated
        | Code::ElementMissing
        | Code::BadValue
        | Code::ValueWrapping => conflict(Conflict::SchemaValidation),
        Code::TokenScope => text(
            StatusCode::FORBIDDEN,
            (header::WWW_AUTHENTICATE, "Bearer error=\"insufficient_scope\""),
        ),
        Code::TokenMalformed | Code::TokenClaim | Code::TokenExpired => text(
            StatusCode::UNAUTHORIZED,
            (header::WWW_AUTHENTICATE, "Bearer error=\"invalid_token\""),
        ),
        _ => text(
            status.unwrap_or(StatusCode::BAD_REQUEST),
            (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
        ),
    }
}

/// How many bodies that may be over `SMALL_BODY` bytes are held at once.
const UPLOADS: usize = 16;
const SMALL_BODY: u64 = 64 << 10;
