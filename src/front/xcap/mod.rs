//! XCAP over HTTP (RFC 4825): authenticates a request, hands it to the GMS, and logs the outcome.

mod batch;
mod client;
mod coding;
mod identity;
pub mod relay;
mod response;

use std::net::SocketAddr;
use std::sync::Arc;

use axum::body::{Body, HttpBody};
use axum::http::request::Parts;
use axum::http::{self, HeaderMap, HeaderName, header};
use axum::response::Response;
use batch::Batcher;
use bytes::Bytes;
use http_body_util::{BodyExt, LengthLimitError, Limited};
use response::Failure;
use tokio::sync::Semaphore;

pub use self::client::{Client, Fetched, Get};
pub use self::coding::UnreadCoding;
pub use self::response::status_of;
use crate::auth::{Peers, Verifier};
use crate::config::Settings;
use crate::gms::{Gms, Method, Preconditions, Reader, Reply, Request, Resource, XcapError};
use crate::time;

/// Serves everything below `xcap.root`.
pub struct Front {
    gms: Arc<Gms>,
    verifier: Arc<Verifier>,
    settings: Arc<Settings>,
    peers: Peers,
    workers: Arc<Semaphore>,
    batcher: Batcher,
    uploads: Semaphore,
}

/// How many requests may be parsing or waiting for the store at once, each on a thread.
const WORKERS: usize = 64;
/// How many bodies that may be over `SMALL_BODY` bytes are held at once. Others wait, unread.
const UPLOADS: usize = 16;
const SMALL_BODY: u64 = 64 << 10;

impl Front {
    pub fn new(gms: Arc<Gms>, verifier: Arc<Verifier>, settings: Arc<Settings>) -> Self {
        let (workers, uploads) = (Semaphore::new(WORKERS).into(), Semaphore::new(UPLOADS));
        Self {
            gms,
            verifier,
            peers: settings.peers(),
            settings,
            workers,
            batcher: Batcher::start(),
            uploads,
        }
    }

    pub async fn handle(&self, request: http::Request<Body>, peer: SocketAddr) -> Response {
        let (head, body) = request.into_parts();
        let reader =
            identity::authenticate(&head, peer, &self.verifier, &self.settings, &self.peers);
        let user = reader.as_ref().ok().and_then(Reader::id).cloned();
        let outcome = match reader {
            Ok(reader) => self.answer(reader, &head, body).await,
            Err(failure) => Err(failure),
        };
        // The query is left out: a client may put a token there (RFC 6750 2.3).
        let (method, path) = (head.method.as_str(), head.uri.path());
        let (path, user) =
            (&path[..path.floor_char_boundary(1024)], user.as_ref().map(|user| user.as_str()));
        match outcome {
            Ok(reply) => {
                let response = response::success(reply);
                if matches!(
                    head.method,
                    http::Method::PUT | http::Method::DELETE | http::Method::POST
                ) {
                    tracing::info!(%peer, user, method, path, status = response.status().as_u16(), "xcap done");
                }
                response
            }
            Err(failure) => {
                let (response, cause) = (failure.response(), failure.to_string());
                tracing::info!(%peer, user, method, path, status = response.status().as_u16(), cause, "xcap refused");
                response
            }
        }
    }

    async fn answer(&self, reader: Reader, head: &Parts, body: Body) -> Result<Reply, Failure> {
        let resource = resource(&self.settings, &head.uri)?;
        let method = match head.method {
            http::Method::GET | http::Method::HEAD => Method::Get,
            http::Method::PUT => Method::Put,
            http::Method::DELETE => Method::Delete,
            http::Method::POST => Method::Post,
            _ => return Err(XcapError::MethodNotAllowed(resource.methods()).into()),
        };
        // A stranger is refused whatever the body says, so it is not taken in.
        let has_body = matches!(method, Method::Put | Method::Post) && reader.id().is_some();
        let large = has_body && body.size_hint().upper().is_none_or(|size| size > SMALL_BODY);
        let _upload = if large { self.uploads.acquire().await.ok() } else { None };
        let body = if has_body { self.receive(body).await? } else { Bytes::new() };
        if has_body {
            UnreadCoding::check(&head.headers)?;
        }
        let request = Request {
            reader,
            method,
            resource,
            preconditions: Preconditions {
                if_match: joined(&head.headers, header::IF_MATCH),
                if_none_match: joined(&head.headers, header::IF_NONE_MATCH),
            },
            content_type: joined(&head.headers, header::CONTENT_TYPE),
            body,
        };
        if self.gms.is_quick(&request) {
            return Ok(self.gms.serve(&request)?);
        }
        if Gms::is_small_put(&request) {
            return self.batcher.put(self.gms.clone(), request).await;
        }
        let (gms, permit) = (self.gms.clone(), self.workers.clone().acquire_owned().await);
        let work = tokio::task::spawn_blocking(move || {
            let _permit = permit;
            gms.serve(&request)
        });
        Ok(work.await.map_err(|_| Failure::Interrupted)??)
    }

    async fn receive(&self, body: Body) -> Result<Bytes, Failure> {
        let limits = &self.settings.limits;
        let (most, seconds) =
            (limits.xcap_body_bytes.get(), limits.incomplete_message_seconds.get());
        if body.size_hint().lower() > most as u64 {
            return Err(XcapError::TooLarge(most).into());
        }
        match tokio::time::timeout(time::seconds(seconds), Limited::new(body, most).collect()).await
        {
            Ok(Ok(body)) => Ok(body.to_bytes()),
            Ok(Err(error)) if error.is::<LengthLimitError>() => {
                Err(XcapError::TooLarge(most).into())
            }
            Ok(Err(error)) => {
                Err(XcapError::BadRequest(format!("the body is cut short: {error}")).into())
            }
            Err(_) => Err(Failure::Slow(seconds)),
        }
    }
}

fn resource(settings: &Settings, uri: &http::Uri) -> Result<Resource, XcapError> {
    let root = settings.xcap.root.trim_end_matches('/');
    let target = uri.path_and_query().map_or("", |target| target.as_str());
    let below = target.strip_prefix(root).filter(|rest| rest.starts_with('/'));
    let below = below.ok_or_else(|| XcapError::NotFound(format!("the XCAP root is {root}/")))?;
    // Some clients join a root that ends in a slash to a selector with another.
    Resource::parse(below.trim_start_matches('/'))
}

/// All the values of a header, as one list (RFC 9110 5.3).
fn joined(headers: &HeaderMap, name: HeaderName) -> Option<String> {
    let values = headers
        .get_all(name)
        .into_iter()
        .map(|value| String::from_utf8_lossy(value.as_bytes()).into_owned());
    values.reduce(|list, value| list + "," + &value)
}
