//! What passes between the transaction layer and the transport layer (RFC 3261 18).

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;

use super::message::Message;
use super::token::Token;
use crate::identity::{Flow, Transport};

/// What the network tells the endpoint.
#[allow(clippy::large_enum_variant, reason = "nearly every input is a message")]
pub enum Input {
    Message {
        message: Message,
        flow: Flow,
        waited: Duration,
    },
    /// A [`Transmit`] of this transaction did not leave.
    Unsent(Token, String),
    /// An ICMP error says that a datagram of this transaction did not arrive.
    Unreachable(Token, String),
    Resolved(Token, Result<Vec<(Transport, SocketAddr)>, String>),
}

/// What the endpoint asks of the network.
pub enum Output {
    Transmit(Transmit),
    /// To be answered with [`Input::Resolved`], always.
    Resolve(Token, Lookup),
}

pub struct Transmit {
    pub flow: Flow,
    pub bytes: Bytes,
    pub dial: Dial,
    pub transaction: Option<Token>,
}

/// What to do when a flow over TCP or TLS has no open connection.
pub enum Dial {
    Never,
    /// A TLS peer must prove `name`, or without one its address.
    Connect {
        name: Option<Arc<str>>,
        within: Duration,
    },
    Instead(SocketAddr),
}

/// The host of a SIP URI, with what else the URI settles.
pub struct Lookup {
    pub host: String,
    pub port: Option<u16>,
    pub transport: Option<Transport>,
}
