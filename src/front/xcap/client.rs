//! Reads a document from another XCAP server (RFC 4825 7.3, TS 24.482 A.2.3).

use std::time::Duration;

use axum::http::Request;
use axum::http::header::ACCEPT_ENCODING;
use bytes::Bytes;

use super::UnreadCoding;
use super::identity::ASSERTED_IDENTITY;
use crate::config::{Listen, Settings};
use crate::front::http;
pub use crate::front::http::Fetched;
use crate::sip::net::Tls;

pub struct Get {
    pub url: String,
    /// The service identity of the function that asks.
    pub asserted: String,
}

#[derive(Clone)]
pub struct Client(http::Client);

impl Client {
    /// Its requests leave from the address of one of `listeners`, since the other server trusts
    /// the addresses that our SIP comes from.
    pub fn new(settings: &Settings, tls: Tls, listeners: &[Listen]) -> Self {
        Self(http::Client {
            tls,
            sources: listeners.iter().map(|listen| listen.address.ip()).collect(),
            most_bytes: settings.limits.xcap_body_bytes.get(),
            timeout: (settings.sip.t1() * 16).max(Duration::from_secs(8)),
        })
    }

    /// Follows no redirect. An error is the cause, in words.
    pub async fn get(&self, get: &Get) -> Result<Fetched, String> {
        let asserted = format!("\"{}\"", get.asserted);
        let head = Request::get(&get.url)
            .header(ASSERTED_IDENTITY, asserted)
            .header(ACCEPT_ENCODING, "identity");
        let fetched = self.0.send(head, Bytes::new()).await?;
        match UnreadCoding::check(&fetched.headers) {
            Err(coding) if fetched.status.is_success() => Err(format!("GET {}: {coding}", get.url)),
            _ => Ok(fetched),
        }
    }
}
