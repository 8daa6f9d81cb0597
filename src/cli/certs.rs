//! `muster certs`

use std::io::Write;
use std::net::IpAddr;
use std::path::PathBuf;
use std::time::{Duration, SystemTime};

use rcgen::ExtendedKeyUsagePurpose::{ClientAuth, ServerAuth};
use rcgen::{
    BasicConstraints, CertificateParams, CertifiedIssuer, DnType, IsCa, KeyPair, KeyUsagePurpose,
};

use super::names::Domain;
use super::{Outcome, files};
use crate::identity::SipUri;

#[derive(clap::Args)]
pub struct Certs {
    /// Where the files go
    #[arg(long, default_value = "certs")]
    dir: PathBuf,
    #[command(flatten)]
    domain: Domain,
    /// A further host name or address of the server, besides the domain and loopback
    #[arg(long = "name", value_name = "HOST", value_parser = host)]
    names: Vec<String>,
    /// How long the certificates are valid
    #[arg(long, default_value_t = DAYS, value_parser = clap::value_parser!(u16).range(1..))]
    days: u16,
    /// Replace the files that are there
    #[arg(long)]
    force: bool,
}

impl Certs {
    pub fn for_address(dir: PathBuf, domain: &Domain, address: IpAddr) -> Self {
        Self {
            dir,
            domain: domain.clone(),
            names: vec![address.to_string()],
            days: DAYS,
            force: false,
        }
    }

    pub fn run(self) -> Outcome {
        let made = self.make()?;
        let present =
            made.iter().map(|(path, _)| path).filter(|path| path.symlink_metadata().is_ok());
        for path in present {
            if !self.force {
                let path = path.display();
                return Err(format!("{path} exists; give another --dir, or --force").into());
            }
            std::fs::remove_file(path)
                .map_err(|error| format!("cannot replace {}: {error}", path.display()))?;
        }
        made.iter().try_for_each(|(path, pem)| files::create(path, pem))?;
        let mut out = std::io::stdout();
        writeln!(
            out,
            "# Made a lab CA, and certificates for a server and a client. Configure:\n[tls]"
        )?;
        for (key, file) in [("certificate", "server.pem"), ("key", "server.key"), ("ca", "ca.pem")]
        {
            writeln!(out, "{key} = {:?}", self.dir.join(file))?;
        }
        Ok(())
    }

    /// Each file's path and text.
    pub fn make(&self) -> Result<Vec<(PathBuf, String)>, rcgen::Error> {
        let mut made = Vec::new();
        let mut keep = |name: &str, certificate: String, key: &KeyPair| {
            made.push((self.dir.join(format!("{name}.pem")), certificate));
            made.push((self.dir.join(format!("{name}.key")), key.serialize_pem()));
        };
        let mut ca = self.params("Muster lab CA", Vec::new())?;
        ca.is_ca = IsCa::Ca(BasicConstraints::Constrained(0));
        ca.key_usages = vec![KeyUsagePurpose::KeyCertSign, KeyUsagePurpose::CrlSign];
        let ca = CertifiedIssuer::self_signed(ca, KeyPair::generate()?)?;
        keep("ca", ca.pem(), ca.key());

        let usual = [self.domain.as_str(), "localhost", "127.0.0.1", "::1"].map(String::from);
        // A server is the client of the connections that it opens.
        for (name, hosts, usages) in [
            ("server", [&usual[..], &self.names].concat(), vec![ServerAuth, ClientAuth]),
            ("client", Vec::new(), vec![ClientAuth]),
        ] {
            let mut params = self.params(&format!("Muster lab {name}"), hosts)?;
            params.key_usages = vec![KeyUsagePurpose::DigitalSignature];
            params.extended_key_usages = usages;
            params.use_authority_key_identifier_extension = true;
            let key = KeyPair::generate()?;
            keep(name, params.signed_by(&key, &ca)?.pem(), &key);
        }
        Ok(made)
    }

    fn params(&self, name: &str, hosts: Vec<String>) -> Result<CertificateParams, rcgen::Error> {
        let mut params = CertificateParams::new(hosts)?;
        params.distinguished_name.push(DnType::CommonName, name);
        // A day early, for a peer whose clock is behind.
        params.not_before = (SystemTime::now() - DAY).into();
        params.not_after = (SystemTime::now() + DAY * self.days.into()).into();
        Ok(params)
    }
}

fn host(text: &str) -> Result<String, &'static str> {
    let bare = SipUri::ip_of(text).map_or_else(|| text.to_owned(), |ip| ip.to_string());
    let valid = rustls::pki_types::ServerName::try_from(bare.trim_start_matches("*.")).is_ok();
    valid.then_some(bare).ok_or("expected a host name or an address, without a port")
}

const DAY: Duration = Duration::from_secs(86_400);
/// The longest that Apple's systems take.
const DAYS: u16 = 825;
