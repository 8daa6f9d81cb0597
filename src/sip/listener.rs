//! Our listeners, and which of them speaks to whom.

use std::collections::VecDeque;
use std::fmt::Write;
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

impl Listener {
    /// The listener that `flow` belongs to. A connection of ours may belong to one of any transport.
    pub fn of<'a>(all: &'a [Self], flow: &Flow) -> Option<&'a Self> {
        let covering = all.iter().rev().filter(|listener| covers(listener.bound, flow.local));
        covering.max_by_key(|listener| {
            (flow.has_peer() && listener.transport == flow.transport, listener.bound == flow.local)
        })
    }

    fn is_wildcard(&self) -> bool {
        self.bound.ip().is_unspecified()
    }
}

/// Whether a socket that is bound to `bound` is reached at `local`.
pub(super) fn covers(bound: SocketAddr, local: SocketAddr) -> bool {
    bound.port() == local.port()
        && bound.is_ipv4() == local.is_ipv4()
        && (bound.ip() == local.ip() || bound.ip().is_unspecified())
}

pub(super) struct Listeners {
    pub all: Vec<Listener>,
    /// The address from which the system would reach a peer.
    source_for: fn(SocketAddr) -> Option<IpAddr>,
    /// Asks the system whether this host has an address.
    pub is_own_address: fn(IpAddr) -> bool,
    /// The latest addresses at which a message arrived, about which the system need not be asked.
    reached_at: VecDeque<IpAddr>,
}

impl Listeners {
    pub fn new(all: Vec<Listener>, source_for: fn(SocketAddr) -> Option<IpAddr>) -> Self {
        Self { all, source_for, is_own_address: |_| true, reached_at: VecDeque::new() }
    }

    pub fn received_on(&mut self, flow: &Flow) {
        if !self.reached_at.contains(&flow.local.ip()) {
            self.reached_at.truncate(RECENT_ADDRESSES - 1);
            self.reached_at.push_front(flow.local.ip());
        }
    }

    /// The flow to `remote`, from the listener most like that of the `known` flow.
    pub fn flow_to(
        &self,
        transport: Transport,
        remote: SocketAddr,
        known: Option<&Flow>,
    ) -> Option<Flow> {
        let own = known.and_then(|flow| Listener::of(&self.all, flow));
        let inside = own.is_some_and(|listener| listener.inside);
        let preferred = own.map(|listener| listener.bound).or(known.map(|flow| flow.local));
        // A connection can leave from any of our addresses; a datagram needs a socket.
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
        // A host hears from the address that it chose, which may be all that its NAT lets in.
        let chosen = known
            .filter(|flow| listener.is_wildcard() && flow.remote.ip() == remote.ip())
            .map(|flow| flow.local.ip())
            .filter(|ip| self.has_address(*ip));
        let local = chosen.map_or(listener.bound, |ip| SocketAddr::new(ip, listener.bound.port()));
        Some(Flow { transport, local, remote })
    }

    /// The flow to `remote` on which that peer can also come to us.
    pub fn listening_flow_to(
        &self,
        transport: Transport,
        remote: SocketAddr,
        known: Option<&Flow>,
    ) -> Option<Flow> {
        self.flow_to(transport, remote, known).filter(|flow| {
            self.all.iter().any(|it| it.transport == transport && covers(it.bound, flow.local))
        })
    }

    /// A stored flow may be of another node, and then our most similar listener stands in.
    pub fn adopt(&self, flow: Flow) -> Flow {
        let is_ours = Listener::of(&self.all, &flow)
            .is_some_and(|it| it.bound == flow.local || self.has_address(flow.local.ip()));
        let similar = || self.flow_to(flow.transport, flow.remote, Some(&flow));
        if is_ours { flow } else { similar().unwrap_or(flow) }
    }

    /// A Contact value by which the peer of `flow` reaches `user` here. A `secure` one is a SIPS
    /// URI (RFC 3261 8.1.1.8, 12.1.1), unless we have no TLS listener at which that could arrive.
    pub fn contact(&self, user: &str, flow: &Flow, secure: bool) -> String {
        let by_tls = secure.then(|| match flow.transport {
            Transport::Tls => Some(*flow),
            _ => self.listening_flow_to(Transport::Tls, flow.remote, Some(flow)),
        });
        let by_tls = by_tls.flatten();
        let mut contact = String::with_capacity(64);
        contact.extend([if by_tls.is_some() { "<sips:" } else { "<sip:" }, user, "@"]);
        self.write_authority(by_tls.as_ref().unwrap_or(flow), &mut contact);
        if by_tls.is_none() && flow.transport.is_reliable() {
            contact.extend([";transport=", flow.transport.name()]);
        }
        contact + ">"
    }

    /// Appends the `host:port` at which the peer of `flow` reaches us.
    pub fn write_authority(&self, flow: &Flow, out: &mut String) {
        let flow = self.adopt(*flow);
        match Listener::of(&self.all, &flow).and_then(|listener| listener.advertised.as_ref()) {
            Some(advertised) => out.push_str(advertised),
            None => {
                let bound = flow.local.ip();
                let routed = bound.is_unspecified().then(|| (self.source_for)(flow.remote));
                let ip = routed.flatten().unwrap_or(bound);
                _ = write!(out, "{}", SocketAddr::new(ip, flow.local.port()));
            }
        }
    }

    fn has_address(&self, ip: IpAddr) -> bool {
        !ip.is_unspecified() && (self.reached_at.contains(&ip) || (self.is_own_address)(ip))
    }
}

const RECENT_ADDRESSES: usize = 16;

#[cfg(test)]
mod tests {
    use super::*;

    fn listener(transport: Transport, bound: &str, inside: bool) -> Listener {
        Listener { transport, bound: bound.parse().unwrap(), advertised: None, inside }
    }

    fn flow(transport: Transport, local: &str) -> Flow {
        Flow { transport, local: local.parse().unwrap(), remote: "192.0.2.9:5060".parse().unwrap() }
    }

    #[test]
    fn wildcard_takes_no_flow_of_another_listener() {
        let all = [
            listener(Transport::Tcp, "0.0.0.0:5060", true),
            listener(Transport::Udp, "192.0.2.1:5060", false),
        ];
        let inside = |kind, local| Listener::of(&all, &flow(kind, local)).map(|it| it.inside);
        assert_eq!(inside(Transport::Udp, "192.0.2.1:5060"), Some(false));
        assert_eq!(inside(Transport::Tcp, "192.0.2.1:5060"), Some(true));
        assert_eq!(inside(Transport::Tcp, "192.0.2.1:5061"), None);
        assert_eq!(inside(Transport::Tcp, "[2001:db8::1]:5060"), None);
    }

    #[test]
    fn stored_flow_keeps_its_address_only_on_the_host_that_has_it() {
        let all = vec![listener(Transport::Udp, "0.0.0.0:5060", false)];
        let mut listeners = Listeners::new(all, |_| "192.0.2.1".parse().ok());
        listeners.is_own_address = |ip| ip.to_string() == "192.0.2.2";
        for (stored, named) in [
            ("192.0.2.2:5060", "192.0.2.2:5060"),
            ("192.0.2.3:5060", "192.0.2.1:5060"),
            ("0.0.0.0:5060", "192.0.2.1:5060"),
        ] {
            let mut authority = String::new();
            listeners.write_authority(&flow(Transport::Udp, stored), &mut authority);
            assert_eq!(authority, named);
        }
    }
}
