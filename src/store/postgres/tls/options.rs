//! The TLS parameters of a URL (PostgreSQL 15 manual 34.19).

use std::ops::RangeInclusive;
use std::path::PathBuf;

use crate::store::postgres::parameters::Parameters;

#[derive(Clone)]
pub struct Options {
    pub mode: Mode,
    pub(super) root: Option<PathBuf>,
    pub(super) revocations: Option<PathBuf>,
    pub(super) certificate: Option<PathBuf>,
    pub(super) key: Option<PathBuf>,
    /// The minor numbers of the TLS 1.x versions that may be used.
    pub(super) versions: RangeInclusive<u8>,
    pub(super) sends_name: bool,
}

/// `sslmode`, the weakest first.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub enum Mode {
    Disable,
    Allow,
    Prefer,
    Require,
    VerifyCa,
    VerifyFull,
}

impl Options {
    pub fn take(parameters: &mut Parameters) -> Result<Self, String> {
        let (mut root, mut usual_mode) = (parameters.take("sslrootcert"), Mode::Prefer);
        if root.as_deref() == Some("system") {
            (root, usual_mode) = (Some(system_roots()), Mode::VerifyFull);
        }
        let versions = [("TLSv1", 0), ("TLSv1.1", 1), ("TLSv1.2", 2), ("TLSv1.3", 3)];
        let oldest = parameters.take_choice("ssl_min_protocol_version", &versions)?.unwrap_or(2);
        let newest = parameters.take_choice("ssl_max_protocol_version", &versions)?.unwrap_or(3);
        if newest < oldest.max(2) {
            return Err("ssl_max_protocol_version leaves neither TLSv1.2 nor TLSv1.3".into());
        }
        Ok(Self {
            mode: parameters.take_choice("sslmode", &MODES)?.unwrap_or(usual_mode),
            root: root.map(PathBuf::from),
            revocations: parameters.take("sslcrl").map(PathBuf::from),
            certificate: parameters.take("sslcert").map(PathBuf::from),
            key: parameters.take("sslkey").map(PathBuf::from),
            versions: oldest..=newest,
            sends_name: parameters.take_number("sslsni")? != Some(0),
        })
    }

    pub fn paths(&mut self) -> impl Iterator<Item = &mut PathBuf> {
        [&mut self.root, &mut self.revocations, &mut self.certificate, &mut self.key]
            .into_iter()
            .flatten()
    }
}

fn system_roots() -> String {
    let found = SYSTEM_ROOTS.into_iter().find(|path| std::fs::exists(path).unwrap_or(false));
    std::env::var("SSL_CERT_FILE").unwrap_or(found.unwrap_or(SYSTEM_ROOTS[0]).into())
}

const MODES: [(&str, Mode); 6] = [
    ("disable", Mode::Disable),
    ("allow", Mode::Allow),
    ("prefer", Mode::Prefer),
    ("require", Mode::Require),
    ("verify-ca", Mode::VerifyCa),
    ("verify-full", Mode::VerifyFull),
];

/// Where Debian and Red Hat keep them.
const SYSTEM_ROOTS: [&str; 2] =
    ["/etc/ssl/certs/ca-certificates.crt", "/etc/pki/tls/certs/ca-bundle.crt"];
