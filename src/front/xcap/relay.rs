//! A gateway's XCAP: reads of group policy, in both directions.
//!
//! Each request and response is made anew, so that no address crosses by oversight.

use std::net::SocketAddr;
use std::sync::Arc;

use axum::http::request::Parts;
use axum::http::{HeaderMap, Method, StatusCode, header};
use axum::response::{IntoResponse, Response};
use parking_lot::Mutex;
use tokio::sync::Semaphore;

use super::client::{Client, Fetched, Get};
use super::identity;
use super::response::Failure;
use crate::auth::{Peers, Role};
use crate::config::Settings;
use crate::gms::XcapError;
use crate::identity::{GroupId, Service};

/// The XCAP root of the inner GMS, as its latest report gave it.
pub type InnerRoot = Arc<Mutex<Option<String>>>;

pub struct Relay {
    inner_root: InnerRoot,
    settings: Arc<Settings>,
    peers: Peers,
    inward: Client,
    outward: Client,
    places: Semaphore,
}

/// How many reads may be under way. Others get 503.
const PLACES: usize = 64;

impl Relay {
    pub fn new(
        settings: Arc<Settings>,
        inner_root: InnerRoot,
        inward: Client,
        outward: Client,
    ) -> Self {
        Self {
            inner_root,
            peers: settings.peers(),
            settings,
            inward,
            outward,
            places: Semaphore::new(PLACES),
        }
    }

    pub async fn handle(&self, head: Parts, from: SocketAddr) -> Response {
        let (client, get) = match self.onward(from, &head) {
            Ok(onward) => onward,
            Err(error) => {
                tracing::info!(peer = %from, cause = error.to_string(), "xcap refused");
                return Failure::from(error).response();
            }
        };
        let Ok(_place) = self.places.try_acquire() else {
            return (StatusCode::SERVICE_UNAVAILABLE, "too many reads are under way\n")
                .into_response();
        };
        match client.get(&get).await {
            Ok(Fetched { status: StatusCode::OK, mut headers, body }) => {
                let kept = [header::CONTENT_TYPE, header::ETAG]
                    .map(|name| headers.remove(&name).map(|value| (name, value)));
                (HeaderMap::from_iter(kept.into_iter().flatten()), body).into_response()
            }
            Ok(Fetched {
                status: status @ (StatusCode::FORBIDDEN | StatusCode::NOT_FOUND),
                ..
            }) => (status, "the group is unknown, or is not shared with this system\n")
                .into_response(),
            other => {
                let cause = other.map_or_else(|cause| cause, |fetched| fetched.status.to_string());
                tracing::warn!(cause, "an XCAP read could not be relayed");
                (StatusCode::BAD_GATEWAY, "the group management server did not answer\n")
                    .into_response()
            }
        }
    }

    fn onward(&self, from: SocketAddr, head: &Parts) -> Result<(&Client, Get), XcapError> {
        if head.method != Method::GET {
            return Err(XcapError::MethodNotAllowed("GET"));
        }
        let resource = super::resource(&self.settings, &head.uri)?;
        let (group, path) = resource
            .group()
            .ok_or_else(|| forbidden("a gateway relays only whole group documents, by group ID"))?;
        let (client, root, domain) = self.crossing(from, head, group)?;
        let root = root.ok_or_else(|| forbidden("this gateway has no xcap_root for that side"))?;
        let asserted = Role::Gateway.psi(Service::Mcptt, domain);
        Ok((client, Get { url: format!("{root}/{path}"), asserted }))
    }

    /// The way onward, the XCAP root there, and the system that the gateway speaks for.
    fn crossing(
        &self,
        from: SocketAddr,
        head: &Parts,
        group: &GroupId,
    ) -> Result<(&Client, Option<String>, &str), XcapError> {
        if let Some(partner) = self.peers.partner_of(group.key()) {
            let inside = self.settings.sip.trusted.contains(from.ip())
                && identity::asserted(&head.headers)
                    .is_some_and(|id| self.peers.is_own_function(&id.into()));
            return match inside {
                true => Ok((&self.outward, partner.xcap_root.clone(), &self.peers.domain)),
                false => {
                    Err(forbidden("only a server of this system may read through its gateway"))
                }
            };
        }
        let partner = identity::server(head, from, &self.peers)
            .ok_or_else(|| forbidden("the request is not from a partner system"))?;
        let root = self.settings.gateway.as_ref().and_then(|gateway| gateway.xcap_root.as_ref());
        Ok((
            &self.inward,
            root.map(|root| root.0.clone()).or_else(|| self.inner_root.lock().clone()),
            &partner.domain,
        ))
    }
}

fn forbidden(cause: &str) -> XcapError {
    XcapError::Forbidden(cause.into())
}
