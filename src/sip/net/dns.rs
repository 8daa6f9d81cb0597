//! Locating a SIP server by SRV and address records (RFC 3263 4).

use std::net::SocketAddr;
use std::sync::OnceLock;

use hickory_resolver::TokioResolver;
use hickory_resolver::config::{LookupIpStrategy, NameServerConfig, ResolverConfig};
use hickory_resolver::net::runtime::TokioRuntimeProvider;
use hickory_resolver::proto::rr::RData;
use hickory_resolver::proto::rr::rdata::SRV;

use crate::identity::Transport;
use crate::sip::transport::Lookup;

pub struct Dns {
    servers: Vec<SocketAddr>,
    /// Made on first use, so that a lab without DNS needs no resolver configuration.
    resolver: OnceLock<Result<TokioResolver, String>>,
}

impl Dns {
    /// With no `servers`, the system's are asked.
    pub fn new(servers: Vec<SocketAddr>) -> Self {
        Self { servers, resolver: OnceLock::new() }
    }

    /// The hops to try, best first.
    pub async fn resolve(&self, lookup: &Lookup) -> Result<Vec<(Transport, SocketAddr)>, String> {
        let resolver = self.resolver.get_or_init(|| self.build()).as_ref()?;
        let mut hops = Vec::new();
        let mut cause = String::from("it has no address");
        for (transport, host, port) in servers(resolver, lookup).await.into_iter().take(MAX_SERVERS)
        {
            match resolver.lookup_ip(host).await {
                Ok(found) => {
                    hops.extend(found.iter().map(|ip| (transport, SocketAddr::new(ip, port))))
                }
                Err(error) => cause = error.to_string(),
            }
        }
        if hops.is_empty() {
            Err(format!("DNS cannot locate {}: {cause}", lookup.host))
        } else {
            Ok(hops)
        }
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
            builder.build()
        });
        resolver.map_err(|error| format!("DNS is not usable ({error}); set sip.dns_servers"))
    }
}

/// Host names and ports: from SRV unless the URI has a port or there are no records.
async fn servers(
    resolver: &TokioResolver,
    Lookup { host, port, transport }: &Lookup,
) -> Vec<(Transport, String, u16)> {
    let services = [
        (Transport::Udp, "_sip._udp"),
        (Transport::Tcp, "_sip._tcp"),
        (Transport::Tls, "_sips._tcp"),
    ];
    for (offered, service) in services {
        if port.is_some() || transport.is_some_and(|wanted| wanted != offered) {
            continue;
        }
        let Ok(found) = resolver.srv_lookup(format!("{service}.{host}")).await else { continue };
        let records = found.answers().iter().filter_map(|record| match &record.data {
            RData::SRV(srv) if !srv.target.is_root() => Some(srv),
            _ => None,
        });
        return in_order(records).map(|srv| (offered, srv.target.to_ascii(), srv.port)).collect();
    }
    let transport = transport.unwrap_or(Transport::Udp);
    vec![(transport, host.clone(), port.unwrap_or(transport.default_port()))]
}

/// By priority, then drawn by weight (RFC 2782): the shortest of exponential waits is such a draw.
fn in_order<'a>(records: impl Iterator<Item = &'a SRV>) -> impl Iterator<Item = &'a SRV> {
    let wait = |srv: &SRV| -rand::random::<f64>().ln() / f64::from(srv.weight).max(0.01);
    let mut drawn: Vec<_> = records.map(|srv| (wait(srv), srv)).collect();
    drawn.sort_by(|a, b| a.1.priority.cmp(&b.1.priority).then(a.0.total_cmp(&b.0)));
    drawn.into_iter().map(|(_, srv)| srv)
}

const MAX_SERVERS: usize = 8;
