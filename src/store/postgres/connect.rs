//! Tries the hosts of a URL in libpq's order (PostgreSQL 15 manual 34.1.1.3).

use std::net::IpAddr;
use std::time::Duration;

use rand::seq::SliceRandom;
use tokio::net::lookup_host;
use tokio::time::timeout;
use tokio_postgres::config::SslMode;
use tokio_postgres::{Config, NoTls};

use super::password;
use super::session::{Session, TIMEOUT, describe, is_transient};
use super::tls::{Mode, Tls};
use super::url::{Host, PostgresUrl};
use crate::store::StoreError;

/// One address of one host, with all that is needed to connect to it.
#[derive(Clone)]
pub struct Route {
    config: Config,
    mode: Mode,
    /// `None` on a Unix socket, whatever the mode.
    tls: Option<Tls>,
}

struct Failure {
    cause: String,
    /// Whether it may pass with no change to the configuration.
    is_transient: bool,
}

/// A session with the first address that takes writes, and the way to open another there.
pub async fn connect(url: &PostgresUrl) -> Result<(Session, Route), StoreError> {
    let mut hosts: Vec<_> = url.hosts.iter().collect();
    if url.shuffles_hosts {
        hosts.shuffle(&mut rand::rng());
    }
    let (mut causes, mut is_transient) = (Vec::new(), true);
    for (at, host) in hosts.iter().enumerate() {
        match connect_host(url, host, at + 1 == hosts.len()).await {
            Ok(found) => return Ok(found),
            Err(failure) => {
                let name = if hosts.len() > 1 { format!("{host}: ") } else { String::new() };
                causes.push(name + &failure.cause);
                is_transient = failure.is_transient;
            }
        }
    }
    Err(Failure { cause: causes.join("; "), is_transient }.at(url))
}

/// Reads the files that a connection would read.
pub fn check(url: &PostgresUrl) -> Result<(), StoreError> {
    url.hosts.iter().try_for_each(|host| load_tls(url, host).map(drop)).map_err(|it| it.at(url))
}

async fn connect_host(
    url: &PostgresUrl,
    host: &Host,
    is_last: bool,
) -> Result<(Session, Route), Failure> {
    let limit = |is_last| url.connect_timeout.unwrap_or(if is_last { TIMEOUT } else { BRIEFLY });
    let (mut config, tls) = (url.config.clone(), load_tls(url, host)?);
    config.port(host.port);
    let mut unread_passwords = None;
    if config.get_password().is_none() {
        match password::look_up(url, host) {
            Ok(Some(password)) => _ = config.password(password),
            Ok(None) => {}
            Err(cause) => unread_passwords = Some(cause),
        }
    }
    let mut configs = Vec::new();
    match host.socket_directory() {
        Some(directory) => configs.push(config.host_path(directory).clone()),
        None => {
            for address in within(limit(is_last), resolve(host)).await? {
                configs.push(config.clone().host(address.to_string()).clone());
            }
        }
    }

    let mut failure = Failure::transient("its name has no address");
    let mut configs = configs.into_iter().peekable();
    while let Some(config) = configs.next() {
        let route = Route { config, mode: url.tls.mode, tls: tls.clone() };
        match within(limit(is_last && configs.peek().is_none()), route.negotiate()).await {
            Ok(session) => return Ok((session, route)),
            Err(latest) => failure = latest,
        }
    }
    failure.cause.extend(unread_passwords.map(|cause| format!(" ({cause})")));
    Err(failure)
}

impl Route {
    /// Opens one more session, which is thus with the same server as the first.
    pub async fn open(&self, url: &PostgresUrl) -> Result<Session, StoreError> {
        let limit = url.connect_timeout.unwrap_or(TIMEOUT);
        within(limit, self.negotiate()).await.map_err(|failure| failure.at(url))
    }

    /// `allow` and `prefer` try the other way if the server or its certificate refuses the first.
    async fn negotiate(&self) -> Result<Session, Failure> {
        let (first, second) = match self.mode {
            _ if self.tls.is_none() => (SslMode::Disable, None),
            Mode::Allow => (SslMode::Disable, Some(SslMode::Require)),
            Mode::Prefer => (SslMode::Prefer, Some(SslMode::Disable)),
            _ => (SslMode::Require, None),
        };
        let (mut failure, second) = match (self.attempt(first).await, second) {
            (Err(failure), Some(second)) if !failure.is_transient => (failure, second),
            (outcome, _) => return outcome,
        };
        match self.attempt(second).await {
            Ok(session) => {
                if second == SslMode::Disable {
                    tracing::warn!(cause = failure.cause, "the database is reached without TLS");
                }
                Ok(session)
            }
            Err(Failure { cause, is_transient }) => {
                if cause != failure.cause {
                    failure.cause += &format!("; at the second try, {cause}");
                }
                Err(Failure { is_transient, ..failure })
            }
        }
    }

    async fn attempt(&self, mode: SslMode) -> Result<Session, Failure> {
        let mut config = self.config.clone();
        config.ssl_mode(mode);
        let session = async {
            match self.tls.clone() {
                Some(tls) => Session::begin(config.connect(tls).await?).await,
                None => Session::begin(config.connect(NoTls).await?).await,
            }
        };
        let failure =
            |error| Failure { cause: describe(&error), is_transient: is_transient(&error) };
        session.await.map_err(failure)
    }
}

impl Failure {
    fn transient(cause: impl ToString) -> Self {
        Self { cause: cause.to_string(), is_transient: true }
    }

    fn at(self, url: &PostgresUrl) -> StoreError {
        match self.is_transient {
            true => StoreError::Unreachable(format!("{url}: {}", self.cause)),
            false => StoreError::Open { store: url.to_string(), cause: self.cause },
        }
    }
}

fn load_tls(url: &PostgresUrl, host: &Host) -> Result<Option<Tls>, Failure> {
    let is_used = url.tls.mode != Mode::Disable && host.socket_directory().is_none();
    let tls = is_used.then(|| Tls::load(&url.tls, &host.name)).transpose();
    tls.map_err(|error| Failure { cause: error.to_string(), is_transient: false })
}

async fn resolve(host: &Host) -> Result<Vec<IpAddr>, Failure> {
    if let Some(address) = host.address {
        return Ok(vec![address]);
    }
    let found = lookup_host((host.name.as_str(), host.port)).await.map_err(Failure::transient)?;
    Ok(found.map(|address| address.ip()).collect())
}

async fn within<T>(
    limit: Duration,
    work: impl Future<Output = Result<T, Failure>>,
) -> Result<T, Failure> {
    timeout(limit, work).await.map_err(|_| Failure::transient("it does not answer"))?
}

/// Without `connect_timeout`, how long an address may take while another is still to be tried.
const BRIEFLY: Duration = Duration::from_secs(4);
