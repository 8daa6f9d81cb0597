//! The configuration: a TOML file, overridden by `MUSTER_SECTION__KEY` variables.

mod address;
mod idms;
mod peers;
mod sections;

use std::path::{Path, PathBuf};

pub(crate) use address::{Listen, StoreUrl};
use config::{Environment, File, FileFormat};
pub(crate) use idms::Idms;
pub(crate) use sections::*;
use serde::Deserialize;

use crate::auth::KeySource;
use crate::text;

/// A checked configuration. `docs/configuration.md` describes its keys.
#[derive(Clone, Debug)]
pub struct Config(pub(crate) std::sync::Arc<Settings>);

/// Why a configuration cannot be used. The message names the file and the key or line.
#[derive(Debug, thiserror::Error)]
#[error("{origin}: {fault}")]
pub struct ConfigError {
    origin: String,
    fault: String,
}

impl Config {
    /// Reads a file, then the environment. Relative paths start at the file.
    pub fn load(path: impl AsRef<Path>) -> Result<Self, ConfigError> {
        let path = path.as_ref();
        let read = || {
            let bytes = std::fs::read(path).map_err(|error| error.to_string())?;
            let toml = text::decode(&bytes, None).map_err(|error| error.to_string())?;
            Self::build(&toml, path.parent().unwrap_or(Path::new("")), environment())
        };
        read().map_err(|fault| ConfigError { origin: path.display().to_string(), fault })
    }

    /// The lab system: sample users and groups on loopback, with state in `./data`. The
    /// environment overrides it.
    pub fn lab() -> Result<Self, ConfigError> {
        Self::build(include_str!("../../conf/lab/muster.toml"), Path::new(""), environment())
            .map_err(|fault| ConfigError { origin: "the lab configuration".into(), fault })
    }

    /// Reads TOML alone, without the environment. Relative paths start at `base`.
    pub fn from_toml(toml: &str, base: impl AsRef<Path>) -> Result<Self, ConfigError> {
        Self::build(toml, base.as_ref(), Vec::new())
            .map_err(|fault| ConfigError { origin: "configuration".into(), fault })
    }

    fn build(toml: &str, base: &Path, variables: Vec<(String, String)>) -> Result<Self, String> {
        let overrides = Environment::with_prefix("MUSTER")
            .prefix_separator("_")
            .separator("__")
            .source(Some(variables.into_iter().collect()));
        let toml = toml.replace("\r\n", "\n").replace('\r', "\n");
        let mut settings: Settings = config::Config::builder()
            .add_source(File::from_str(&toml, FileFormat::Toml))
            .add_source(overrides)
            .build()
            .and_then(config::Config::try_deserialize)
            .map_err(|error| without_urls(&error.to_string()))?;
        settings.anchor(base);
        settings.check()?;
        Ok(Self(settings.into()))
    }
}

/// A fault of syntax quotes its line, where a database's URL may hold a password.
fn without_urls(fault: &str) -> String {
    let lines = fault.trim_end().lines().map(|line| match line.find("postgres") {
        Some(at) if line.contains(" | ") => format!("{}postgres…", &line[..at]),
        _ => line.into(),
    });
    lines.collect::<Vec<_>>().join("\n")
}

/// The variables that name a key. Others that start with `MUSTER_` belong to the user.
fn environment() -> Vec<(String, String)> {
    let variables = std::env::vars_os()
        .filter_map(|(name, value)| Some((name.into_string().ok()?, value.into_string().ok()?)));
    variables.filter(|(name, _)| name.starts_with("MUSTER_") && name.contains("__")).collect()
}

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Settings {
    pub system: System,
    #[serde(default)]
    pub sip: Sip,
    #[serde(default)]
    pub xcap: Xcap,
    #[serde(default)]
    pub tls: Tls,
    #[serde(default)]
    pub auth: Auth,
    pub idms: Option<Idms>,
    #[serde(default)]
    pub admin: Admin,
    #[serde(default)]
    pub store: Store,
    #[serde(default)]
    pub provision: Provision,
    #[serde(default)]
    pub affiliation: Affiliation,
    #[serde(default)]
    pub location: Location,
    #[serde(default)]
    pub partner: Vec<peers::Partner>,
    #[serde(default)]
    pub peer: Vec<peers::Peer>,
    pub gateway: Option<peers::Gateway>,
    #[serde(default)]
    pub limits: Limits,
    #[serde(default)]
    pub conformance: Conformance,
    #[serde(default)]
    pub log: Log,
    #[serde(default)]
    pub observe: Observe,
    #[serde(default)]
    pub capture: Capture,
}

impl Settings {
    fn anchor(&mut self, base: &Path) {
        let Self { tls, auth, idms, admin, provision, store, capture, .. } = self;
        let database = match &mut store.url {
            StoreUrl::Sqlite(path) => Some(path),
            StoreUrl::Postgres(url) => {
                url.paths().for_each(|path| *path = base.join(&*path));
                None
            }
            StoreUrl::Memory => None,
        };
        if admin.token_file.is_none() {
            let beside = database.as_ref().and_then(|path| path.parent()).unwrap_or(Path::new(""));
            admin.token_file = Some(beside.join("admin.token"));
        }
        let optional = [
            &mut tls.certificate,
            &mut tls.key,
            &mut tls.ca,
            &mut auth.issuer_ca,
            &mut provision.dir,
            &mut admin.token_file,
            &mut capture.pcap,
        ];
        let keys = auth.issuer_keys.iter_mut().filter_map(|source| match source {
            KeySource::File(path) => Some(path),
            KeySource::Url(_) => None,
        });
        let own = idms.iter_mut().flat_map(|idms| [&mut idms.key, &mut idms.passwords]);
        let paths = optional.into_iter().flatten().chain(keys).chain(own).chain(database);
        paths.for_each(|path: &mut PathBuf| *path = base.join(&*path));
    }

    /// What the types alone cannot say.
    fn check(&self) -> Result<(), String> {
        let require =
            |holds: bool, fault: &str| holds.then_some(()).ok_or_else(|| fault.to_owned());
        for (key, listeners, schemes) in [
            ("sip.listen", &self.sip.listen, &["udp", "tcp", "tls"][..]),
            (
                "gateway.inside_listen",
                &self.gateway.iter().flat_map(|gateway| gateway.inside_listen.clone()).collect(),
                &["udp", "tcp", "tls"],
            ),
            ("xcap.listen", &self.xcap.listen, &["http", "https"]),
            ("admin.listen", &self.admin.listen.iter().cloned().collect(), &["http", "https"]),
        ] {
            for listener in listeners {
                let known = schemes.contains(&listener.scheme.as_str());
                require(
                    known,
                    &format!("{key}: {listener} must start with one of {}", schemes.join(", ")),
                )?;
                let keyed = self.tls.certificate.is_some() && self.tls.key.is_some();
                require(
                    keyed || !listener.is_secure(),
                    &format!(
                        "{key}: {listener} needs tls.certificate and tls.key; `muster certs` makes a pair"
                    ),
                )?;
            }
        }
        require(self.store.lease_ms >= 500, "store.lease_ms must be at least 500")?;
        require(!self.tls.mutual || self.tls.ca.is_some(), "tls.mutual needs tls.ca")?;
        require(self.xcap.root.starts_with('/'), "xcap.root must be a path that starts with /")?;
        require(
            self.admin.token.as_ref().is_none_or(|token| !token.expose().trim().is_empty()),
            "admin.token is empty; leave it out to have one made",
        )?;
        self.idms.iter().try_for_each(|idms| idms.check(self))?;
        self.check_peers()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const LEAST: &str = "[system]\ndomain = 'mc.example.org'\n";

    fn fault(toml: &str) -> String {
        Config::from_toml(&format!("{LEAST}{toml}"), "").unwrap_err().to_string()
    }

    #[test]
    fn each_fault_names_its_key() {
        for (toml, expected) in [
            ("[sip]\nlisten_on = []", "listen_on"),
            ("[sipp]\nt1_ms = 1", "sipp"),
            ("[sip]\nt1_ms = 0", "sip.t1_ms"),
            ("[sip]\nt1_ms = 'soon'", "sip.t1_ms"),
            ("[sip]\ntrusted = ['core']", "sip.trusted"),
            ("[sip]\nlisten = ['127.0.0.1:5060']", "sip.listen"),
            ("[sip]\nlisten = ['http://127.0.0.1:5060']", "sip.listen"),
            ("[sip]\nlisten = ['tls://127.0.0.1:5061']", "tls.certificate"),
            ("[admin]\nlisten = 'https://127.0.0.1:8090'", "tls.certificate"),
            ("[admin]\nlisten = 'udp://127.0.0.1:8090'", "admin.listen"),
            ("[auth]\nissuer_keys = ['ftp://idms.example/keys']", "auth.issuer_keys"),
            ("[idms]", "xcap.listen"),
            (
                "[xcap]\nlisten = ['http://127.0.0.1:1']\n[idms]\nissuer = 'idms.example'",
                "idms.issuer",
            ),
            (
                "[xcap]\nlisten = ['http://127.0.0.1:1']\n[auth]\nissuer = 'https://h'\n[idms]",
                "auth.issuer",
            ),
            (
                "[xcap]\nlisten = ['http://127.0.0.1:1']\n[[idms.client]]\nid = 'a'\nredirect_uris = ['/cb']",
                "redirect_uris",
            ),
            ("[store]\nurl = 'mysql://db'", "store.url"),
            ("[auth]\nmode = 'none'", "`token` or `open` for key `auth.mode`"),
            ("[sip\n", "line 3"),
        ] {
            assert!(fault(toml).contains(expected), "{toml}: {}", fault(toml));
        }
    }

    #[test]
    fn database_password_is_never_shown() {
        for url in
            ["'postgres://u:hush@db/m", "'postgres://u:a@hush@db'", "'postgres://u:hush@db?x=1'"]
        {
            let fault = fault(&format!("[store]\nurl = {url}"));
            assert!(fault.contains("url") && !fault.contains("hush"), "{fault}");
        }
        let toml = format!("{LEAST}[store]\nurl = 'postgres://u:hush@db/m'");
        let store = &Config::from_toml(&toml, "").unwrap().0.store;
        assert_eq!(format!("{:?}", store.url), "Postgres(postgres://db:5432/m)");
    }

    #[test]
    fn variables_override_scalars_and_lists() {
        let variables = [
            ("MUSTER_SIP__TRUSTED", "192.0.2.1, 2001:db8::/32"),
            ("MUSTER_SIP__T1_MS", "50"),
            ("MUSTER_ADMIN__TOKEN", "007"),
        ];
        let variables = variables.map(|(name, value)| (name.into(), value.into())).to_vec();
        let settings = Config::build(LEAST, Path::new(""), variables).unwrap().0;
        assert!(settings.sip.trusted.contains("2001:db8::5".parse().unwrap()));
        assert_eq!(settings.sip.t1_ms.get(), 50);
        assert_eq!(settings.admin.token.as_ref().unwrap().expose(), "007");
    }

    #[test]
    fn file_saved_on_windows_reads_alike_and_anchors_its_paths() {
        let dir = tempfile::tempdir().unwrap();
        let toml = format!("\u{feff}{LEAST}[provision]\ndir = 'docs'\n").replace('\n', "\r\n");
        let bytes: Vec<u8> = toml.encode_utf16().flat_map(u16::to_le_bytes).collect();
        std::fs::write(dir.path().join("m.toml"), bytes).unwrap();
        let settings = Config::load(dir.path().join("m.toml")).unwrap().0;
        assert_eq!(settings.provision.dir, Some(dir.path().join("docs")));
    }
}
