//! Where a peer is: its transport and address.

use std::fmt;
use std::net::SocketAddr;

use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Transport {
    Udp,
    Tcp,
    Tls,
}

impl Transport {
    pub fn parse(name: &str) -> Option<Self> {
        [Self::Udp, Self::Tcp, Self::Tls]
            .into_iter()
            .find(|known| known.name().eq_ignore_ascii_case(name))
    }

    /// As a URI parameter spells it.
    pub fn name(self) -> &'static str {
        match self {
            Self::Udp => "udp",
            Self::Tcp => "tcp",
            Self::Tls => "tls",
        }
    }

    pub fn in_via(self) -> &'static str {
        match self {
            Self::Udp => "UDP",
            Self::Tcp => "TCP",
            Self::Tls => "TLS",
        }
    }

    /// RFC 3261 19.1.2.
    pub fn default_port(self) -> u16 {
        if self == Self::Tls { 5061 } else { 5060 }
    }

    pub fn is_reliable(self) -> bool {
        self != Self::Udp
    }
}

/// The way between one of our listeners and a peer. Over TCP and TLS it names a connection.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Flow {
    pub transport: Transport,
    /// The listener's address, even where a connection has a port of its own. On a wildcard
    /// listener it is the address that the peer used, if that is known.
    pub local: SocketAddr,
    pub remote: SocketAddr,
}

impl Flow {
    /// A flow from a listener to itself stands for that listener alone.
    pub fn has_peer(&self) -> bool {
        self.remote != self.local
    }

    /// The peer as a URI.
    pub fn remote_uri(&self) -> String {
        format!("sip:{};transport={}", self.remote, self.transport.name())
    }
}

impl fmt::Display for Flow {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}://{}", self.transport.name(), self.remote)
    }
}
