//! A `postgres://` URL, read as libpq reads it.

use std::error::Error;
use std::fmt;
use std::path::PathBuf;
use std::str::FromStr;
use std::time::Duration;

use percent_encoding::percent_decode_str;
use tokio_postgres::config::{Config, Host, SslMode, TargetSessionAttrs};

/// Where a database is and how to enter it. Neither `Display` nor `Debug` shows the password.
#[derive(Clone)]
pub struct PostgresUrl {
    pub(super) config: Config,
    pub(super) verify: Verify,
    pub(super) root: Option<PathBuf>,
    pub(super) certificate: Option<PathBuf>,
    pub(super) key: Option<PathBuf>,
}

/// How much of the server's certificate `sslmode` wants checked.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Verify {
    IssuerIfKnown,
    Issuer,
    IssuerAndName,
}

impl PostgresUrl {
    pub fn paths(&mut self) -> impl Iterator<Item = &mut PathBuf> {
        [&mut self.root, &mut self.certificate, &mut self.key].into_iter().flatten()
    }
}

impl FromStr for PostgresUrl {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        // Otherwise a part of the password would be taken for the host, and be logged as that.
        let credentials = text.split_once("://").and_then(|(_, rest)| rest.rsplit_once('@'));
        if credentials.is_some_and(|(credentials, _)| credentials.contains(['@', '/', '?'])) {
            return Err("write @, / and ? in a user name or password as %40, %2F and %3F".into());
        }
        // tokio-postgres knows neither the files nor the modes that verify.
        let (base, query) = text.split_once('?').unwrap_or((text, ""));
        let (mut mode, mut root, mut certificate, mut key) = (None, None, None, None);
        let mut others = Vec::new();
        for pair in query.split('&').filter(|pair| !pair.is_empty()) {
            let (name, value) = pair.split_once('=').ok_or("a parameter lacks its =")?;
            let value = Some(percent_decode_str(value).decode_utf8_lossy().into_owned());
            match name {
                "sslmode" => mode = value,
                "sslrootcert" => root = value,
                "sslcert" => certificate = value,
                "sslkey" => key = value,
                _ => others.push(pair),
            }
        }
        if root.as_deref() == Some("system") {
            mode.get_or_insert("verify-full".into());
            root = Some(std::env::var("SSL_CERT_FILE").unwrap_or(SYSTEM_ROOTS.into()));
        }
        let (mode, verify) = match mode.as_deref() {
            Some("disable") => (SslMode::Disable, Verify::IssuerIfKnown),
            Some("allow" | "prefer") | None => (SslMode::Prefer, Verify::IssuerIfKnown),
            Some("require") => (SslMode::Require, Verify::IssuerIfKnown),
            Some("verify-ca") => (SslMode::Require, Verify::Issuer),
            Some("verify-full") => (SslMode::Require, Verify::IssuerAndName),
            _ => return Err(MODES.into()),
        };
        if certificate.is_some() != key.is_some() {
            return Err("sslcert and sslkey go together".into());
        }

        let mut config = Config::from_str(&format!("{base}?{}", others.join("&")))
            .map_err(|error| error.source().unwrap_or(&error).to_string())?;
        if config.get_hosts().is_empty() && config.get_hostaddrs().is_empty() {
            config.host("/var/run/postgresql");
        }
        if let (None, Ok(password)) = (config.get_password(), std::env::var("PGPASSWORD")) {
            config.password(password);
        }
        if config.get_application_name().is_none() {
            config.application_name("muster");
        }
        if config.get_connect_timeout().is_none() {
            config.connect_timeout(Duration::from_secs(2));
        }
        if config.get_tcp_user_timeout().is_none() {
            config.tcp_user_timeout(SILENCE).keepalives_idle(SILENCE / 2);
            config.keepalives_interval(SILENCE / 10);
        }
        config.ssl_mode(mode).target_session_attrs(TargetSessionAttrs::ReadWrite);
        let [root, certificate, key] = [root, certificate, key].map(|path| path.map(PathBuf::from));
        Ok(Self { config, verify, root, certificate, key })
    }
}

impl fmt::Display for PostgresUrl {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let hosts = self.config.get_hosts().iter().enumerate().map(|(at, host)| {
            let ports = self.config.get_ports();
            let port = ports.get(at).or(ports.first()).unwrap_or(&5432);
            match host {
                Host::Tcp(name) => format!("{name}:{port}"),
                Host::Unix(path) => format!("{}:{port}", path.display()),
            }
        });
        let hosts = hosts.collect::<Vec<_>>().join(",");
        write!(f, "postgres://{hosts}/{}", self.config.get_dbname().unwrap_or_default())
    }
}

impl fmt::Debug for PostgresUrl {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

const MODES: &str = "sslmode must be disable, allow, prefer, require, verify-ca or verify-full";
const SYSTEM_ROOTS: &str = "/etc/ssl/certs/ca-certificates.crt";
/// After this, a connection whose packets go unanswered counts as broken.
const SILENCE: Duration = Duration::from_secs(10);
