//! The sections of the configuration file, and their defaults.

use std::net::SocketAddr;
use std::num::NonZero;
use std::path::PathBuf;
use std::time::Duration;

use serde::{Deserialize, Deserializer, de};

use super::address::{Authority, Listen, NextHop, StoreUrl, choice, domain, list, networks};
use crate::affiliation::participating::Configure;
use crate::auth::{KeySource, Networks, Role, Secret};
use crate::identity::{PublicId, UserId};
use crate::observe::log;
use crate::store::{Candidate, PostgresUrl};

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct System {
    #[serde(deserialize_with = "domain")]
    pub domain: String,
    #[serde(default = "all_roles", deserialize_with = "list")]
    pub roles: Vec<Role>,
    /// Further identities of the participating function, for all three services.
    #[serde(default, deserialize_with = "list")]
    pub participating_psis: Vec<PublicId>,
    /// With `shard`, the groups that this server owns beside other controlling servers.
    #[serde(default, deserialize_with = "list")]
    pub groups: Vec<String>,
    pub shard: Option<crate::auth::Shard>,
}

fn all_roles() -> Vec<Role> {
    vec![Role::Participating, Role::Controlling, Role::Gms]
}

/// Declares a section in which every key has a default.
macro_rules! section {
    ($name:ident { $($(#[$meta:meta])* $key:ident: $type:ty $(= $default:expr)?),* $(,)? }) => {
        #[derive(Clone, Debug, Deserialize)]
        #[serde(default, deny_unknown_fields)]
        pub struct $name {
            $($(#[$meta])* pub $key: $type,)*
        }

        impl Default for $name {
            fn default() -> Self {
                Self { $($key: section!(@default $($default)?),)* }
            }
        }
    };
    (@default) => { Default::default() };
    (@default $default:expr) => { $default };
}

macro_rules! positive {
    ($value:expr) => {
        const { NonZero::new($value).unwrap() }
    };
}

section!(Sip {
    #[serde(deserialize_with = "list")]
    listen: Vec<Listen>,
    #[serde(deserialize_with = "networks")]
    trusted: Networks,
    /// Where handsets may come from with no core. Each is known by its token.
    #[serde(deserialize_with = "networks")]
    direct: Networks,
    /// What Via and Contact say in place of the bound address.
    advertise: Option<Authority>,
    outbound_proxy: Option<NextHop>,
    #[serde(deserialize_with = "choice")]
    reg_event: RegEvent,
    /// RFC 3261 17.1.1.1.
    t1_ms: NonZero<u32> = positive!(500),
    /// RFC 3261 18.1.1.
    tcp_for_large_requests: bool = true,
    /// RFC 5626 4.4.1 asks for 95 to 120.
    keepalive_seconds: u32 = 110,
    /// Off by default, since it makes a core hold back emergency alerts too.
    retry_after_seconds: Option<u32>,
    /// Empty: those of the operating system.
    #[serde(deserialize_with = "list")]
    dns_servers: Vec<SocketAddr>,
});

/// Whether to subscribe to the `reg` event, and as whom.
#[derive(Clone, Copy, Debug, Default, PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum RegEvent {
    #[default]
    Off,
    Psi,
    User,
}

impl Sip {
    pub fn t1(&self) -> Duration {
        Duration::from_millis(self.t1_ms.get().into())
    }
}

section!(Xcap {
    #[serde(deserialize_with = "list")]
    listen: Vec<Listen>,
    root: String = "/xcap-root".into(),
    #[serde(deserialize_with = "networks")]
    trusted: Networks,
    #[serde(deserialize_with = "list")]
    administrators: Vec<UserId>,
    /// The identities of MC servers, which read every document (TS 24.481 7.2.12).
    #[serde(deserialize_with = "list")]
    servers: Vec<UserId>,
    /// The root as clients reach it. Absent: made of the first listener and `root`.
    public_root: Option<String>,
    /// How many groups one who is no administrator may own.
    groups_per_owner: usize = 100,
    /// A client reads its initial configuration to learn where to get a token.
    public_initial_configuration: bool = true,
    /// How much of the profiles' text stays in memory.
    cache_bytes: u64 = 16 << 20,
    resources_per_subscription: NonZero<usize> = positive!(1000),
});

impl Xcap {
    /// The root's URI with a final slash, as a change report gives it.
    pub fn public_root(&self, domain: &str) -> String {
        let root = self.public_root.clone().unwrap_or_else(|| match self.listen.first() {
            Some(first) if !first.address.ip().is_unspecified() => format!("{first}{}", self.root),
            Some(any) => format!("{}://{domain}:{}{}", any.scheme, any.address.port(), self.root),
            None => format!("https://{domain}{}", self.root),
        });
        format!("{}/", root.trim_end_matches('/'))
    }
}

section!(Tls {
    certificate: Option<PathBuf>,
    key: Option<PathBuf>,
    ca: Option<PathBuf>,
    /// Whether a SIP peer must show a certificate that `ca` signed.
    mutual: bool,
});

section!(Auth {
    #[serde(deserialize_with = "choice")]
    mode: AuthMode,
    #[serde(deserialize_with = "list")]
    issuer_keys: Vec<KeySource>,
    /// What verifies the servers of JWKS URLs. Absent: `tls.ca` and the system's CAs.
    issuer_ca: Option<PathBuf>,
    issuer: Option<String>,
    audience: Option<String>,
    early_scopes: bool,
    /// The most that a client with a signed 32-bit millisecond timer can take.
    settings_seconds: NonZero<u32> = positive!(2_147_483),
});

#[derive(Clone, Copy, Debug, Default, PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum AuthMode {
    #[default]
    Token,
    Open,
}

section!(Admin {
    #[serde(deserialize_with = "admin_listener")]
    listen: Option<Listen>,
    token: Option<Secret>,
    /// Where a generated token is kept.
    token_file: Option<PathBuf>,
});

/// With no scheme it is plain HTTP.
fn admin_listener<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<Listen>, D::Error> {
    let text = String::deserialize(deserializer)?;
    let scheme = if text.contains("://") { "" } else { "http://" };
    format!("{scheme}{}", text.trim()).parse().map(Some).map_err(de::Error::custom)
}

section!(Store {
    url: StoreUrl = StoreUrl::Sqlite("data/muster.db".into()),
    node_set: String = "default".into(),
    lease_ms: u32 = 3000,
});

impl Store {
    pub fn candidate(&self, url: &PostgresUrl) -> Candidate {
        Candidate::new(url.clone(), &self.node_set, Duration::from_millis(self.lease_ms.into()))
    }
}

section!(Provision {
    dir: Option<PathBuf>,
    /// The sample users and groups that are built in, unless `dir` is set.
    lab: bool,
});

section!(Affiliation {
    notify_pending: bool = true,
    strict_expires: bool = true,
    extensions: bool = true,
    /// RFC 3856 6.4.
    subscription_seconds: NonZero<u32> = positive!(3600),
    require_location: bool,
    /// How long the target of a negotiated change has to publish.
    negotiation_seconds: NonZero<u32> = positive!(30),
    /// The least time between two NOTIFYs about a group.
    group_notify_ms: u32 = 250,
    /// How often each affiliation between two servers is checked. 0: only after a start.
    audit_seconds: u32 = 30,
    audits_per_second: NonZero<u32> = positive!(100),
});

section!(Location {
    #[serde(deserialize_with = "choice")]
    configure: Configure,
    /// What a client is asked for: a report this often, and after moving this far.
    report_seconds: NonZero<u32> = positive!(60),
    report_metres: NonZero<u32> = positive!(100),
});

section!(Limits {
    udp_message_bytes: NonZero<usize> = positive!(65_535),
    stream_message_bytes: NonZero<usize> = positive!(8 << 20),
    xcap_body_bytes: NonZero<usize> = positive!(16 << 20),
    xml_depth: NonZero<usize> = positive!(64),
    multipart_parts: NonZero<usize> = positive!(16),
    multipart_depth: NonZero<usize> = positive!(3),
    groups_per_publish: NonZero<usize> = positive!(1000),
    clients_per_user: NonZero<usize> = positive!(16),
    aliases_per_user: NonZero<usize> = positive!(32),
    subscriptions_per_user: NonZero<usize> = positive!(1000),
    incomplete_message_seconds: NonZero<u32> = positive!(30),
    /// Absent: T1.
    queue_ms: Option<NonZero<u32>>,
    connections: NonZero<usize> = positive!(10_000),
    transactions: NonZero<usize> = positive!(1_000_000),
});

section!(Conformance {
    /// Whether each received message is held against its specification.
    findings: bool,
    /// Whether a request with a finding that is an error is refused.
    strict: bool,
    /// Whether the admin API may make the server misbehave.
    faults: bool,
});

section!(Log {
    #[serde(deserialize_with = "choice")]
    level: LogLevel,
    #[serde(deserialize_with = "choice")]
    format: log::Format,
});

section!(Observe {
    /// How much memory the latest decisions, and the latest SIP messages, may take.
    decision_bytes: usize = 8 << 20,
    message_bytes: usize = 8 << 20,
});

section!(Capture {
    pcap: Option<PathBuf>,
    pcap_bytes: NonZero<u64> = positive!(1 << 30),
    /// A collector's `HOST:PORT`.
    hep: Option<String>,
    hep_id: u32 = 2001,
});

#[derive(Clone, Copy, Debug, Default, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum LogLevel {
    Error,
    Warn,
    #[default]
    Info,
    Debug,
}
