//! The next hop of a request (RFC 3261 8.1.2).

use std::net::SocketAddr;

use crate::identity::{Flow, Transport};

/// Where a request goes next.
#[derive(Clone, Copy)]
pub struct Target<'a> {
    /// A wildcard address in it, or a name that DNS does not know, stands for the peer of `flow`.
    pub uri: &'a str,
    /// How the peer last reached us. Its connection is used while it is open, and its listener after.
    pub flow: Option<Flow>,
}

impl<'a> Target<'a> {
    /// The peer at the other end of a UDP flow, whatever it calls itself.
    pub(super) fn peer_of(flow: Option<Flow>) -> Self {
        Self { uri: "sip:0.0.0.0", flow }
    }

    /// This flow and no other: when its connection is closed, the peer cannot be reached.
    pub fn on_flow(flow: Option<Flow>) -> Self {
        Self { uri: "", flow }
    }

    /// A peer that has not reached us, and is to be reached from the listener at `local` if given.
    pub fn from_listener(uri: &'a str, local: Option<SocketAddr>) -> Self {
        Self {
            uri,
            flow: local.map(|local| Flow { transport: Transport::Udp, local, remote: local }),
        }
    }
}
