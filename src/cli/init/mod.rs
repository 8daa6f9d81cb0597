//! `muster init`

use std::error::Error;
use std::io::{self, Write};
use std::net::{IpAddr, SocketAddr};
use std::path::{Path, PathBuf};

use ipnet::IpNet;

use super::certs::Certs;
use super::names::Domain;
use super::{Outcome, files, password};
use crate::auth::{Passwords, Secret};
use crate::config::Idms;
use crate::front::idms::{Endpoint, Signer};
use crate::gms::{IdentityServer, Lab};
use crate::identity::SipUri;

#[derive(clap::Args)]
pub struct Init {
    /// A directory that is empty, or does not exist yet
    dir: PathBuf,
    #[command(flatten)]
    domain: Domain,
    /// This host's IP address, as handsets reach it
    #[arg(long, default_value = "127.0.0.1", value_parser = address)]
    address: IpAddr,
    /// One password for all the lab's users [default: a random one for each]
    #[arg(long, value_parser = password::parse)]
    password: Option<Secret>,
    /// Send handsets to sign-in and documents without TLS, if they cannot be given the lab's CA
    #[arg(long)]
    plain_http: bool,
}

impl Init {
    pub fn run(self) -> Outcome {
        let dir = self.dir.display();
        match self.dir.read_dir().map(|mut entries| entries.next()) {
            Ok(None) => {}
            Ok(Some(_)) => return Err(format!("{dir} is not empty; give a new directory").into()),
            Err(error) if error.kind() == io::ErrorKind::NotFound => {}
            Err(error) => return Err(format!("cannot make a lab in {dir}: {error}").into()),
        }
        let users = self.domain.complete_all(&Lab::USERS.map(String::from))?;
        self.files()?.iter().try_for_each(|(path, text)| files::create(path, text))?;
        let passwords =
            password::set(&Passwords(self.dir.join("passwords")), &users, self.password.as_ref())?;
        Ok(self.explain(&passwords)?)
    }

    fn files(&self) -> Result<Vec<(PathBuf, String)>, Box<dyn Error>> {
        let origin = self.origin();
        let lab = Lab {
            domain: self.domain.as_str(),
            sip_address: &self.at(5060).to_string(),
            xcap_root: &format!("{origin}/xcap-root"),
            identity_server: Some(IdentityServer {
                authorization_endpoint: &Endpoint::Authorization.url(&origin),
                token_endpoint: &Endpoint::Token.url(&origin),
            }),
        };
        let documents = lab
            .files()
            .into_iter()
            .map(|(path, text)| (self.dir.join("documents").join(path), text));
        let (private, public) = Signer::generate_key()?;
        let own = [
            ("muster.toml", self.configuration()),
            ("certs/idms.key", private),
            ("certs/idms.pem", public),
        ];
        let certificates =
            Certs::for_address(self.dir.join("certs"), &self.domain, self.address).make()?;
        Ok(own
            .into_iter()
            .map(|(path, text)| (self.dir.join(path), text))
            .chain(certificates)
            .chain(documents)
            .collect())
    }

    fn configuration(&self) -> String {
        let address = self.address.to_string();
        let values = [
            (
                "{host}",
                if self.address.is_ipv6() { format!("[{address}]") } else { address.clone() },
            ),
            ("{address}", address),
            ("{domain}", self.domain.as_str().into()),
            ("{network}", network(self.address).to_string()),
            ("{origin}", self.origin()),
            // Its token must not cross a network in the clear.
            (
                "{admin}",
                format!(
                    "{}{}",
                    if self.address.is_loopback() { "" } else { "https://" },
                    self.at(8090)
                ),
            ),
        ];
        values.iter().fold(include_str!("muster.toml").into(), |text: String, (name, value)| {
            text.replace(name, value)
        })
    }

    fn explain(&self, passwords: &[Secret]) -> io::Result<()> {
        let (out, origin, domain) = (&mut io::stdout().lock(), self.origin(), self.domain.as_str());
        let (config, ca) =
            (quoted(&self.dir.join("muster.toml")), quoted(&self.dir.join("certs/ca.pem")));
        writeln!(out, "Made a lab for {domain}. Start it with:\n  muster serve --config {config}")?;
        writeln!(out, "\nSet these on a handset in {}:", network(self.address))?;
        for (name, value) in [
            (
                "SIP server (P-CSCF)",
                format!("{} by UDP or TCP, or port 5061 by TLS", self.at(5060)),
            ),
            ("SIP domain", domain.into()),
            ("SIP identity", format!("sip:USER@{domain}, with any SIP password")),
            ("MCPTT PSI", format!("sip:mcptt-pf@{domain}")),
            ("XCAP root (CMS, GMS)", format!("{origin}/xcap-root")),
            ("Initial configuration", format!("{origin}/xcap-root/{INITIAL_CONFIGURATION}")),
            ("Identity server", origin.clone()),
            ("OAuth client ID", Idms::MCOP.0.into()),
            ("Redirect URI", Idms::MCOP.1.into()),
            ("CA to trust", ca.clone()),
        ] {
            writeln!(out, "  {name:<23}{value}")?;
        }
        if self.password.is_some() {
            writeln!(
                out,
                "\nSign in with the password that you gave, as {}.",
                Lab::USERS.join(", ")
            )?;
        } else {
            writeln!(out, "\nSign in as one of these. The passwords are not shown again.")?;
            for (user, password) in Lab::USERS.iter().zip(passwords) {
                writeln!(out, "  {user:<23}{}", password.expose())?;
            }
        }
        if self.address.is_loopback() {
            writeln!(
                out,
                "\nOnly this host reaches {}. For a handset, make a lab with --address.",
                self.address
            )?;
        }
        Ok(())
    }

    /// Where clients sign in and read documents.
    fn origin(&self) -> String {
        match self.plain_http {
            true => format!("http://{}", self.at(8080)),
            false => format!("https://{}", self.at(8443)),
        }
    }

    fn at(&self, port: u16) -> SocketAddr {
        SocketAddr::new(self.address, port)
    }
}

fn address(text: &str) -> Result<IpAddr, &'static str> {
    let address =
        SipUri::ip_of(text).ok_or("expected an IP address, without a port")?.to_canonical();
    let is_link_local = matches!(address, IpAddr::V6(address) if address.is_unicast_link_local());
    match address.is_unspecified() || address.is_multicast() || is_link_local {
        true => Err("handsets are sent to this address, so it must be one that they can reach"),
        false => Ok(address),
    }
}

/// The network of the interface that has this address, else the usual one for such an address.
fn network(address: IpAddr) -> IpNet {
    let ip = |socket: nix::sys::socket::SockaddrStorage| {
        let v4 = socket.as_sockaddr_in().map(|socket| IpAddr::from(socket.ip()));
        v4.or_else(|| socket.as_sockaddr_in6().map(|socket| socket.ip().into()))
    };
    let mut interfaces = nix::ifaddrs::getifaddrs().into_iter().flatten();
    let own = interfaces.find(|interface| interface.address.and_then(ip) == Some(address));
    let prefix = own.and_then(|own| ipnet::ip_mask_to_prefix(ip(own.netmask?)?).ok());
    let usual = match address {
        IpAddr::V4(address) if address.is_loopback() => 8,
        IpAddr::V4(_) => 24,
        IpAddr::V6(_) => 64,
    };
    IpNet::new(address, prefix.unwrap_or(usual)).map_or(address.into(), |network| network.trunc())
}

/// A path as a shell takes it.
fn quoted(path: &Path) -> String {
    let text = path.display().to_string();
    match text.chars().all(|c| c.is_alphanumeric() || "/._-".contains(c)) {
        true => text,
        false => format!("'{}'", text.replace('\'', r"'\''")),
    }
}

/// Any user and name below this application usage give the lab's document.
const INITIAL_CONFIGURATION: &str = "org.3gpp.mcptt.ue-init-config/users/any/ue-init-config.xml";
