//! The hops on which a request is tried, in order (RFC 3263 4, RFC 3261 18.1.1).

use std::hash::Hash;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use quick_cache::unsync::Cache;
use smallvec::SmallVec;

use super::listener::Listeners;
use super::target::Target;
use super::transport::Lookup;
use crate::identity::{Flow, SipUri, Transport};
use crate::time::Timestamp;

/// Chooses hops, and remembers those that failed.
pub(super) struct Locator {
    pub listeners: Listeners,
    /// Where TCP failed in place of UDP.
    udp_only: Failures<SocketAddr>,
    /// Servers from DNS that are tried last.
    dead: Failures<(Transport, SocketAddr)>,
    /// Names that DNS could not locate.
    unresolved: Failures<Arc<str>>,
    t1: Duration,
}

/// What is left to try for one request.
#[derive(Default)]
pub(super) struct Hops {
    /// Last first.
    left: SmallVec<[Hop; 2]>,
    /// What to look up when the hops run out.
    pub lookup: Option<Lookup>,
    /// The host of the URI, if it is a name. A TLS peer must prove it.
    pub name: Option<Arc<str>>,
    /// How the peer last reached us.
    known: Option<Flow>,
    /// Where that peer listens, in case DNS does not know the name.
    peer: Option<(Transport, SocketAddr)>,
    prefers_tcp: bool,
}

#[derive(Clone, Copy)]
pub(super) struct Hop {
    pub flow: Flow,
    pub kind: HopKind,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum HopKind {
    Located,
    /// A connection on which the peer reached us.
    Reused,
    /// TCP in place of UDP, for size.
    Upgraded,
}

/// Until when each failure counts. When it is full, those least asked for are forgotten.
struct Failures<K>(Cache<K, Timestamp>);

impl Locator {
    pub fn new(listeners: Listeners, t1: Duration) -> Self {
        Self {
            listeners,
            udp_only: Failures(Cache::new(UDP_ONLY_PEERS)),
            dead: Failures(Cache::new(FAILED_SERVERS)),
            unresolved: Failures(Cache::new(FAILED_SERVERS)),
            t1,
        }
    }

    /// RFC 3263 4.1 and 4.2.
    pub fn locate(&mut self, target: Target<'_>, prefers_tcp: bool, now: Timestamp) -> Hops {
        let mut hops = Hops { known: target.flow, prefers_tcp, ..Hops::default() };
        let mut reusable = target
            .flow
            .filter(|flow| flow.transport.is_reliable())
            .map(|flow| self.listeners.adopt(flow));
        if let Some(uri) = SipUri::parse(target.uri) {
            let (host, asked) = (uri.param("maddr").unwrap_or(uri.host), uri.transport());
            reusable = reusable.filter(|flow| {
                flow.transport == Transport::Tls
                    || asked.is_none_or(|asked| asked == flow.transport)
            });
            // What came by TLS does not go on in the clear just because the URI is silent.
            let settled = asked.or(reusable.map(|flow| flow.transport));
            let transport = settled.unwrap_or(Transport::Udp);
            let at = |ip| SocketAddr::new(ip, uri.port.unwrap_or(transport.default_port()));
            // The source port of a connection is not one at which the peer listens.
            let peer = target.flow.filter(Flow::has_peer).map(|flow| {
                let by_udp = !transport.is_reliable() && !flow.transport.is_reliable();
                if by_udp { flow.remote } else { at(flow.remote.ip()) }
            });
            match (SipUri::ip_of(host), peer) {
                // A peer that listens on a wildcard address may name just that.
                (Some(ip), Some(mut peer)) if ip.is_unspecified() => {
                    peer.set_port(uri.port.unwrap_or(peer.port()));
                    self.add(&mut hops, transport, peer, now)
                }
                (Some(ip), _) => self.add(&mut hops, transport, at(ip), now),
                (None, _) => {
                    let name: Arc<str> = host.to_ascii_lowercase().into();
                    match peer.filter(|_| self.unresolved.holds(&name, now)) {
                        Some(peer) => self.add(&mut hops, transport, peer, now),
                        None => {
                            self.unresolved.renew(&name, now + self.failure_time());
                            hops.peer = peer.map(|peer| (transport, peer));
                            hops.lookup = Some(Lookup {
                                host: host.into(),
                                port: uri.port,
                                transport: settled,
                            });
                        }
                    }
                    hops.name = Some(name);
                }
            }
        }
        if let Some(flow) = target.flow.filter(|_| target.uri.is_empty() && reusable.is_none()) {
            hops.prefers_tcp = false;
            self.add(&mut hops, flow.transport, flow.remote, now);
        }
        hops.left.extend(reusable.map(|flow| Hop { flow, kind: HopKind::Reused }));
        hops
    }

    /// Takes the servers that DNS gave, best first. Those that failed lately are tried last.
    pub fn resolved(&mut self, hops: &mut Hops, found: &[(Transport, SocketAddr)], now: Timestamp) {
        if let Some(name) = &hops.name {
            self.unresolved.0.remove(name);
        }
        for dead in [true, false] {
            for server in found.iter().rev().filter(|it| self.dead.holds(it, now) == dead) {
                self.add(hops, server.0, server.1, now);
            }
        }
    }

    /// A name that only the peer's own network knows leads back to that peer.
    pub fn unresolved(&mut self, hops: &mut Hops, cause: &str, now: Timestamp) {
        let (Some(name), Some((transport, peer))) = (hops.name.clone(), hops.peer) else { return };
        if self.unresolved.0.peek(&name).is_none() {
            tracing::info!(cause, to = %peer, "requests go to the address that gave this name");
        }
        self.unresolved.0.insert(name, now + self.failure_time());
        self.add(hops, transport, peer, now);
    }

    pub fn next(&mut self, hops: &mut Hops, now: Timestamp) -> Option<Hop> {
        let hop = hops.left.pop()?;
        if hops.name.is_some() {
            self.dead.renew(&hop.server(), now + self.failure_time());
        }
        Some(hop)
    }

    pub fn answered(&mut self, hop: &Hop) {
        if !self.dead.0.is_empty() && self.dead.0.remove(&hop.server()).is_some() {
            tracing::info!(server = %hop.flow, "a server answers again");
        }
    }

    pub fn failed(&mut self, hops: &Hops, hop: &Hop, cause: &str, now: Timestamp) {
        match (hop.kind, &hops.name) {
            (HopKind::Upgraded, _) => self.udp_only.0.insert(hop.flow.remote, now + UDP_ONLY_TIME),
            (HopKind::Located, Some(name)) => {
                if self.dead.0.peek(&hop.server()).is_none() {
                    let name = &**name;
                    tracing::info!(name, server = %hop.flow, cause, "a server will be tried last");
                }
                self.dead.0.insert(hop.server(), now + self.failure_time());
            }
            _ => {}
        }
    }

    /// Adds a hop that is tried before those added earlier.
    fn add(&self, hops: &mut Hops, transport: Transport, address: SocketAddr, now: Timestamp) {
        let hop = |transport, kind| {
            let flow = self.listeners.flow_to(transport, address, hops.known.as_ref())?;
            Some(Hop { flow, kind })
        };
        let located = hop(transport, HopKind::Located);
        let upgrade = transport == Transport::Udp
            && (located.is_none() || hops.prefers_tcp && !self.udp_only.holds(&address, now));
        let upgraded = upgrade.then(|| hop(Transport::Tcp, HopKind::Upgraded)).flatten();
        hops.left.extend(located.into_iter().chain(upgraded));
    }

    /// A minute by default. It outlasts Timer F, and so the request that tries a server again.
    fn failure_time(&self) -> Duration {
        self.t1 * 120
    }
}

impl Hops {
    pub fn is_empty(&self) -> bool {
        self.left.is_empty()
    }

    /// Leaves only other servers than the one that has answered 503 (RFC 3263 4.3).
    pub fn avoid(&mut self, refused: &Hop) {
        self.left.retain(|hop| {
            refused.kind != HopKind::Reused && hop.flow.remote != refused.flow.remote
        });
    }
}

impl Hop {
    fn server(&self) -> (Transport, SocketAddr) {
        (self.flow.transport, self.flow.remote)
    }
}

impl<K: Eq + Hash> Failures<K> {
    fn holds(&self, key: &K, now: Timestamp) -> bool {
        self.0.get(key).is_some_and(|until| now < *until)
    }

    /// Makes an earlier failure count again while one request finds out whether it is over, so
    /// that the others do not wait with it.
    fn renew(&mut self, key: &K, until: Timestamp) {
        if let Some(mut old) = self.0.get_mut(key) {
            *old = until;
        }
    }
}

const UDP_ONLY_TIME: Duration = Duration::from_secs(600);
const UDP_ONLY_PEERS: usize = 100_000;
const FAILED_SERVERS: usize = 10_000;

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn failures_take_bounded_memory() {
        let mut locator = Locator::new(Listeners::new(Vec::new(), |_| None), Duration::ZERO);
        let hops = Hops { name: Some("core".into()), ..Hops::default() };
        for port in 0..=u16::MAX {
            let remote = SocketAddr::from(([192, 0, 2, 1], port));
            let flow = Flow { transport: Transport::Udp, local: remote, remote };
            locator.failed(
                &hops,
                &Hop { flow, kind: HopKind::Located },
                "",
                Timestamp::from_secs(0),
            );
        }
        assert!((FAILED_SERVERS / 2..=FAILED_SERVERS).contains(&locator.dead.0.len()));
    }
}
