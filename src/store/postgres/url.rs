//! What a `postgres://` URL asks for, in libpq's meaning (PostgreSQL 15 manual 34.1.2).

use std::fmt;
use std::net::IpAddr;
use std::path::PathBuf;
use std::str::FromStr;
use std::time::Duration;

use tokio_postgres::config::{ChannelBinding, Config, SslNegotiation, TargetSessionAttrs};

use super::parameters::Parameters;
use super::tls;

/// Where a database is and how to enter it. Neither `Display` nor `Debug` shows the password.
#[derive(Clone)]
pub struct PostgresUrl {
    /// All but the host and the choice of TLS, which differ from one attempt to the next.
    pub(super) config: Config,
    pub(super) hosts: Vec<Host>,
    pub(super) shuffles_hosts: bool,
    /// For each address, from the first packet to the end of authentication.
    pub(super) connect_timeout: Option<Duration>,
    pub(super) password_file: Option<PathBuf>,
    pub(super) tls: tls::Options,
}

#[derive(Clone)]
pub(super) struct Host {
    /// A name, an address or the directory of a Unix socket. With `address` it may be empty.
    pub name: String,
    /// Where to connect, in place of what `name` resolves to.
    pub address: Option<IpAddr>,
    pub port: u16,
}

impl PostgresUrl {
    pub fn paths(&mut self) -> impl Iterator<Item = &mut PathBuf> {
        self.tls.paths().chain(&mut self.password_file)
    }
}

impl Host {
    /// The directory of its Unix socket. A leading `@` stands for Linux's abstract namespace.
    pub fn socket_directory(&self) -> Option<PathBuf> {
        match self.name.strip_prefix('@') {
            _ if self.address.is_some() => None,
            Some(name) => Some(format!("\0{name}").into()),
            None => self.name.starts_with('/').then(|| self.name.clone().into()),
        }
    }
}

impl FromStr for PostgresUrl {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let mut parameters: Parameters = text.parse()?;
        let orders = [("disable", false), ("random", true)];
        let mut url = Self {
            config: login(&mut parameters)?,
            hosts: hosts(&mut parameters)?,
            shuffles_hosts: parameters.take_choice("load_balance_hosts", &orders)? == Some(true),
            connect_timeout: positive(&mut parameters, "connect_timeout")?.map(seconds),
            password_file: parameters.take("passfile").map(PathBuf::from),
            tls: tls::Options::take(&mut parameters)?,
        };
        url.config.connect_timeout(url.connect_timeout.unwrap_or(seconds(2)));
        keepalives(&mut parameters, &mut url.config)?;
        let is_direct = url.config.get_ssl_negotiation() == SslNegotiation::Direct;
        if is_direct && url.tls.mode < tls::Mode::Require {
            return Err("sslnegotiation=direct needs sslmode=require or a stronger one".into());
        }
        if parameters.take("gssencmode").is_some_and(|mode| mode == "require") {
            return Err("gssencmode=require is not supported".into());
        }
        for name in WITHOUT_EFFECT {
            parameters.take(name);
        }
        parameters.finish().map(|()| url)
    }
}

impl fmt::Display for PostgresUrl {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let hosts = self.hosts.iter().map(Host::to_string).collect::<Vec<_>>().join(",");
        write!(f, "postgres://{hosts}/{}", self.config.get_dbname().unwrap_or_default())
    }
}

impl fmt::Debug for PostgresUrl {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl fmt::Display for Host {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let address = self.address.filter(|_| self.name.is_empty());
        match address.map_or_else(|| self.name.clone(), |address| address.to_string()) {
            name if name.contains(':') => write!(f, "[{name}]:{}", self.port),
            name => write!(f, "{name}:{}", self.port),
        }
    }
}

fn hosts(parameters: &mut Parameters) -> Result<Vec<Host>, String> {
    let [names, addresses, ports] = ["host", "hostaddr", "port"].map(|it| parameters.take_list(it));
    let count = names.len().max(addresses.len()).max(1);
    if !names.is_empty() && !addresses.is_empty() && names.len() != addresses.len() {
        return Err("host and hostaddr must have as many items as each other".into());
    }
    if ports.len() > 1 && ports.len() != count {
        return Err(format!("there are {} ports for {count} hosts", ports.len()));
    }
    let item = |list: &[String], at: usize| list.get(at).filter(|item| !item.is_empty()).cloned();
    let host = |at| {
        let address = item(&addresses, at).map(|address| address.parse()).transpose();
        let address = address.map_err(|_| "hostaddr must be an IP address")?;
        let port = item(&ports, if ports.len() == 1 { 0 } else { at });
        let port = port.map_or(Some(5432), |port| port.trim().parse().ok().filter(|it| *it > 0));
        let usual = address.is_none().then(|| SOCKET_DIRECTORY.into());
        Ok(Host {
            name: item(&names, at).or(usual).unwrap_or_default(),
            address,
            port: port.ok_or("a port must be a number from 1 to 65535")?,
        })
    };
    (0..count).map(host).collect()
}

fn login(parameters: &mut Parameters) -> Result<Config, String> {
    let mut config = Config::new();
    if let Some(user) = parameters.take("user") {
        config.user(user);
    }
    let from_environment = std::env::var("PGPASSWORD").ok().filter(|it| !it.is_empty());
    if let Some(password) = parameters.take("password").or(from_environment) {
        config.password(password);
    }
    if let Some(database) = parameters.take("dbname") {
        config.dbname(database);
    }
    if let Some(options) = parameters.take("options") {
        config.options(options);
    }
    let name = parameters.take("application_name").or(parameters.take("fallback_application_name"));
    config.application_name(name.as_deref().unwrap_or("muster"));
    let bindings = [
        ("disable", ChannelBinding::Disable),
        ("prefer", ChannelBinding::Prefer),
        ("require", ChannelBinding::Require),
    ];
    if let Some(binding) = parameters.take_choice("channel_binding", &bindings)? {
        config.channel_binding(binding);
    }
    let negotiations = [("postgres", SslNegotiation::Postgres), ("direct", SslNegotiation::Direct)];
    if let Some(negotiation) = parameters.take_choice("sslnegotiation", &negotiations)? {
        config.ssl_negotiation(negotiation);
    }
    config.target_session_attrs(TargetSessionAttrs::ReadWrite);
    Ok(config)
}

fn keepalives(parameters: &mut Parameters, config: &mut Config) -> Result<(), String> {
    config.keepalives(parameters.take_number("keepalives")? != Some(0));
    let mut positive = |name| positive(parameters, name);
    let silence = positive("tcp_user_timeout")?.map(|ms| Duration::from_millis(ms.into()));
    config.tcp_user_timeout(silence.unwrap_or(SILENCE));
    config.keepalives_idle(positive("keepalives_idle")?.map_or(SILENCE / 2, seconds));
    config.keepalives_interval(positive("keepalives_interval")?.map_or(SILENCE / 10, seconds));
    // The second name is tokio-postgres's, which release 0.1.0 took.
    if let Some(count) = positive("keepalives_count")?.or(positive("keepalives_retries")?) {
        config.keepalives_retries(count);
    }
    Ok(())
}

/// Zero or less stands for the default.
fn positive(parameters: &mut Parameters, name: &str) -> Result<Option<u32>, String> {
    Ok(parameters.take_number(name)?.filter(|number| *number > 0).map(i32::unsigned_abs))
}

fn seconds(count: u32) -> Duration {
    Duration::from_secs(count.into())
}

pub(super) const SOCKET_DIRECTORY: &str = "/var/run/postgresql";
/// After this, a connection whose packets go unanswered counts as broken.
const SILENCE: Duration = Duration::from_secs(10);
/// Our sessions always speak UTF-8, take writes, and use neither Kerberos nor compression.
const WITHOUT_EFFECT: [&str; 6] = [
    "client_encoding",
    "target_session_attrs",
    "krbsrvname",
    "gsslib",
    "gssdelegation",
    "sslcompression",
];
