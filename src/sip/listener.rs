//! Our listeners, and which of them speaks to whom.

use std::net::{IpAddr, SocketAddr};

use crate::identity::{Flow, Transport};

#[derive(Clone, Debug)]
pub struct Listener {
    pub transport: Transport,
    pub bound: SocketAddr,
    /// The `host:port` for Via and Contact. `None` on a wildcard address, where it depends on the peer.
    pub advertised: Option<String>,
    /// Whether it faces a hidden network, and so speaks only to those who ask for it.
    pub inside: bool,
}

pub(super) struct Listeners {
    pub all: Vec<Listener>,
    /// The address from which the system would reach a peer.
    pub source_for: fn(SocketAddr) -> Option<IpAddr>,
}

impl Listeners {
    /// The flow to `remote`, from the listener most like `preferred`.
    pub fn flow_to(
        &self,
        transport: Transport,
        remote: SocketAddr,
        preferred: Option<SocketAddr>,
    ) -> Option<Flow> {
        // A connection can leave from any of our addresses; a datagram needs a socket.
        let inside =
            self.all.iter().any(|listener| listener.inside && Some(listener.bound) == preferred);
        let usable = |listener: &&Listener| {
            listener.inside == inside
                && listener.bound.is_ipv4() == remote.is_ipv4()
                && (transport.is_reliable() || listener.transport == transport)
        };
        let likeness = |Listener { transport: own, bound, .. }: &&Listener| {
            (
                preferred.map(|address| address.ip()) == Some(bound.ip()),
                remote.ip().is_loopback() || !bound.ip().is_loopback(),
                *own == transport,
                preferred == Some(*bound),
            )
        };
        let listener = self.all.iter().rev().filter(usable).max_by_key(likeness)?;
        Some(Flow { transport, local: listener.bound, remote })
    }

    /// A stored flow may be of another node, and then our most similar listener stands in.
    pub fn adopt(&self, flow: Flow) -> Flow {
        let is_ours = self.all.iter().any(|listener| listener.bound == flow.local);
        let similar = || self.flow_to(flow.transport, flow.remote, Some(flow.local));
        if is_ours { flow } else { similar().unwrap_or(flow) }
    }

    /// Appends the `host:port` at which the peer of `flow` reaches us.
    pub fn write_authority(&self, flow: &Flow, out: &mut String) {
        let flow = self.adopt(*flow);
        let listeners = self.all.iter().filter(|listener| listener.bound == flow.local);
        match listeners.filter_map(|listener| listener.advertised.as_ref()).next() {
            Some(advertised) => out.push_str(advertised),
            None => {
                let ip = (self.source_for)(flow.remote).unwrap_or(flow.local.ip());
                out.push_str(&SocketAddr::new(ip, flow.local.port()).to_string());
            }
        }
    }
}
