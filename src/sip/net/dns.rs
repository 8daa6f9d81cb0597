//! Locating a SIP server by SRV and address records (RFC 3263 4).

use std::net::{IpAddr, SocketAddr};
use std::sync::{LazyLock, OnceLock};
use std::time::Duration;

use hickory_resolver::config::{LookupIpStrategy, NameServerConfig, ResolverConfig};
use hickory_resolver::net::NetError;
use hickory_resolver::net::runtime::TokioRuntimeProvider;
use hickory_resolver::proto::op::Query;
use hickory_resolver::proto::rr::rdata::SRV;
use hickory_resolver::proto::rr::{Name, RData, RecordType};
use hickory_resolver::{Hosts, TokioResolver};
use tokio::time::timeout;

use crate::identity::Transport;
use crate::sip::transport::Lookup;

pub struct Dns {
    servers: Vec<SocketAddr>,
    /// Made on first use, so that a lab without DNS needs no resolver configuration.
    resolver: OnceLock<Result<TokioResolver, String>>,
    hosts: LazyLock<Hosts>,
}

impl Dns {
    /// With no `servers`, the system's are asked.
    pub fn new(servers: Vec<SocketAddr>) -> Self {
        let hosts: LazyLock<Hosts> = LazyLock::new(|| Hosts::from_system().unwrap_or_default());
        Self { servers, resolver: OnceLock::new(), hosts }
    }

    /// The hops to try, best first.
    pub async fn resolve(&self, lookup: &Lookup) -> Result<Vec<(Transport, SocketAddr)>, String> {
        let failed = |cause: &str| format!("DNS cannot locate {}: {cause}", lookup.host);
        // Read as ASCII, since the rules for international names forbid the `_` of `ims_scscf`.
        let name = Name::from_ascii(&lookup.host).map_err(|error| failed(&error.to_string()))?;
        let transport = lookup.transport.unwrap_or(Transport::Udp);
        let port = lookup.port.unwrap_or(transport.default_port());
        let resolver = self.resolver.get_or_init(|| self.build()).as_ref();
        let servers = async { services(resolver.ok()?, &name, lookup).await };
        let listed: Vec<_> =
            self.listed(&name).map(|ip| (transport, SocketAddr::new(ip, port))).collect();
        let servers = match listed.is_empty() {
            true => servers.await,
            false => match timeout(LISTED_WAIT, servers).await {
                Ok(Some(servers)) => Some(servers),
                _ => return Ok(listed),
            },
        };
        let (resolver, mut hops) = (resolver?, Vec::new());
        let servers = servers.unwrap_or_else(|| vec![(transport, name, port)]);
        let mut cause = String::from("it has no address");
        for (transport, host, port) in servers.into_iter().take(MAX_SERVERS) {
            match resolver.lookup_ip(host).await {
                Ok(found) => {
                    hops.extend(found.iter().map(|ip| (transport, SocketAddr::new(ip, port))))
                }
                Err(error) => cause = error.to_string(),
            }
        }
        if hops.is_empty() { Err(failed(&cause)) } else { Ok(hops) }
    }

    /// The addresses in the hosts file. A lab that keeps its names there may have no DNS to ask.
    fn listed(&self, name: &Name) -> impl Iterator<Item = IpAddr> {
        let kinds = [RecordType::A, RecordType::AAAA].into_iter();
        let found = kinds
            .filter_map(|kind| self.hosts.lookup_static_host(&Query::query(name.clone(), kind)));
        found.flat_map(|lookup| {
            lookup.answers().iter().filter_map(|record| record.data.ip_addr()).collect::<Vec<_>>()
        })
    }

    fn build(&self) -> Result<TokioResolver, String> {
        let server = |address: &SocketAddr| {
            let mut server = NameServerConfig::udp_and_tcp(address.ip());
            server.connections.iter_mut().for_each(|connection| connection.port = address.port());
            server
        };
        let builder = match &self.servers[..] {
            [] => TokioResolver::builder_tokio(),
            servers => {
                let config =
                    ResolverConfig::from_name_servers(servers.iter().map(server).collect());
                Ok(TokioResolver::builder_with_config(config, TokioRuntimeProvider::default()))
            }
        };
        let resolver = builder.and_then(|mut builder| {
            builder.options_mut().ip_strategy = LookupIpStrategy::Ipv4AndIpv6;
            builder.options_mut().timeout = QUERY_TIMEOUT;
            builder.options_mut().attempts = 1;
            builder.build()
        });
        resolver.map_err(|error| format!("DNS is not usable ({error}); set sip.dns_servers"))
    }
}

/// Host names and ports from SRV. `None` if the URI has a port or there are no records.
async fn services(
    resolver: &TokioResolver,
    domain: &Name,
    Lookup { port, transport, .. }: &Lookup,
) -> Option<Vec<(Transport, Name, u16)>> {
    let services = [
        (Transport::Udp, "_sip._udp"),
        (Transport::Tcp, "_sip._tcp"),
        (Transport::Tls, "_sips._tcp"),
    ];
    for (offered, service) in services {
        if port.is_some() || transport.is_some_and(|wanted| wanted != offered) {
            continue;
        }
        let name = Name::from_ascii(format!("{service}.{}", domain.to_ascii())).ok()?;
        let found = match resolver.srv_lookup(name).await {
            Ok(found) => found,
            // A server that is silent about one service would be so about each of the others.
            Err(NetError::Timeout) => return None,
            Err(_) => continue,
        };
        let records = found.answers().iter().filter_map(|record| match &record.data {
            RData::SRV(srv) if !srv.target.is_root() => Some(srv),
            _ => None,
        });
        return Some(
            in_order(records).map(|srv| (offered, srv.target.clone(), srv.port)).collect(),
        );
    }
    None
}

/// By priority, then drawn by weight (RFC 2782): the shortest of exponential waits is such a draw.
fn in_order<'a>(records: impl Iterator<Item = &'a SRV>) -> impl Iterator<Item = &'a SRV> {
    let wait = |srv: &SRV| -rand::random::<f64>().ln() / f64::from(srv.weight).max(0.01);
    let mut drawn: Vec<_> = records.map(|srv| (wait(srv), srv)).collect();
    drawn.sort_by(|a, b| a.1.priority.cmp(&b.1.priority).then(a.0.total_cmp(&b.0)));
    drawn.into_iter().map(|(_, srv)| srv)
}

const MAX_SERVERS: usize = 8;
/// How long a name in the hosts file waits for SRV records, which would come before it.
const LISTED_WAIT: Duration = Duration::from_millis(500);
/// Short, so that a lookup fails well within the Timer F of the peer that waits for our request.
const QUERY_TIMEOUT: Duration = Duration::from_secs(2);
