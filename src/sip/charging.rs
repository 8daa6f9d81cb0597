//! P-Charging-Vector (RFC 7315 4.6), by which a core correlates its records of one exchange.

use super::message::Message;
use super::name::Name;
use super::outgoing::{Request, Response};
use super::token::Token;

/// The charging identifier of a message, as it was written.
pub(super) fn icid(message: &Message) -> Option<&str> {
    parameter(message.header(Name::PChargingVector)?, "icid-value")
}

impl Request {
    /// Gives a request that starts an exchange a charging identifier of its own.
    pub fn charged(mut self) -> Self {
        self.start.icid = Some(new_icid());
        self
    }

    /// TS 24.229 5.7.3.
    pub(super) fn originating_in(mut self, network: &str) -> Self {
        let Some(icid) = self.start.icid.take() else { return self };
        self.header_joined(Name::PChargingVector, &["icid-value=", &icid, ";orig-ioi=", network])
    }
}

impl Response {
    /// The response with the vector of its request, if that has one (TS 24.229 5.7.1.2, 5.7.2).
    pub(super) fn terminating_in(&self, network: &str, request: &Message) -> Option<Self> {
        let mut vector = vec!["icid-value=", icid(request)?];
        if let Some(origin) = parameter(request.header(Name::PChargingVector)?, "orig-ioi") {
            vector.extend([";orig-ioi=", origin]);
        }
        vector.extend([";term-ioi=", network]);
        Some(self.clone().header_joined(Name::PChargingVector, &vector))
    }
}

pub(super) fn new_icid() -> Box<str> {
    [Token::random().text(), Token::random().text()].concat().into()
}

/// A value keeps its quotes, so that it can be written as it came.
fn parameter<'a>(vector: &'a str, name: &str) -> Option<&'a str> {
    let mut pairs = super::header::split(vector, b';').filter_map(|pair| pair.split_once('='));
    let value = pairs.find(|(key, _)| key.trim().eq_ignore_ascii_case(name))?.1.trim();
    (1..=LONGEST).contains(&value.len()).then_some(value)
}

/// The identifier is stored with its dialog, so its length is bounded.
const LONGEST: usize = 256;
