//! Where the client connects, and as whom.

use std::fmt;
use std::net::IpAddr;
use std::path::PathBuf;
use std::str::FromStr;

use aws_lc_rs::digest::{SHA256, digest};
use jsonwebtoken::dangerous::insecure_decode_claims;

use super::registration::ImsSubscriber;
use crate::auth::Secret;
use crate::cli::files;
use crate::cli::names::Domain;
use crate::cli::sign_in::SignIn;
use crate::identity::{ClientId, Service, SipUri, Transport, UserId};

#[derive(clap::Args)]
pub struct Options {
    /// udp://HOST:PORT, tcp://HOST:PORT or tls://HOST:PORT
    #[arg(
        short,
        long,
        global = true,
        env = "MUSTER_SERVER",
        default_value = "udp://127.0.0.1:5060"
    )]
    pub server: ServerUrl,
    /// The user's MC ID, or a short name
    #[arg(short, long, env = "MUSTER_USER")]
    pub user: String,
    #[command(flatten)]
    pub domain: Domain,
    /// mcptt, mcvideo or mcdata
    #[arg(long, global = true, default_value = "mcptt")]
    pub service: Service,
    /// The public identity to send from [default: the MC ID; with --register, the core's choice]
    #[arg(long, global = true, value_name = "URI")]
    pub identity: Option<String>,
    /// The participating function [default: sip:SERVICE-pf@DOMAIN]
    #[arg(long, global = true, value_name = "URI")]
    pub psi: Option<String>,
    /// Tells the user's devices apart [default: a UUID made from the MC ID]
    #[arg(long, global = true, value_name = "ID")]
    client_id: Option<ClientId>,
    /// The access token, unless the server is in open mode
    #[arg(long, global = true, env = "MUSTER_TOKEN", hide_env_values = true)]
    token: Option<String>,
    /// A file that holds the access token, in place of --token
    #[arg(long, global = true, value_name = "FILE")]
    token_file: Option<PathBuf>,
    /// The CA that verifies a tls:// server
    #[arg(long, global = true, value_name = "FILE", default_value = "certs/ca.pem")]
    pub ca: PathBuf,
    /// The client's certificate, for mutual TLS
    #[arg(long, global = true, value_name = "FILE", requires = "key")]
    pub certificate: Option<PathBuf>,
    /// The key of --certificate
    #[arg(long, global = true, value_name = "FILE", requires = "certificate")]
    pub key: Option<PathBuf>,
    /// The local address to send from
    #[arg(long, global = true, value_name = "ADDRESS")]
    pub bind: Option<IpAddr>,
    /// How long to wait for each answer
    #[arg(long, global = true, value_name = "SECONDS", default_value_t = 5)]
    #[arg(value_parser = clap::value_parser!(u32).range(1..))]
    pub timeout: u32,
    /// Show every SIP message on standard error, with the token masked
    #[arg(short, long, global = true)]
    pub verbose: bool,
    #[command(flatten)]
    sign_in: SignIn,
    #[command(flatten)]
    pub ims: ImsOptions,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Through an IMS core")]
pub struct ImsOptions {
    /// Register this public identity first, with --server as the P-CSCF
    #[arg(long, global = true, env = "MUSTER_REGISTER", value_name = "URI")]
    register: Option<String>,
    /// The Digest user name [default: the USER@DOMAIN of --register]
    #[arg(long, global = true, value_name = "NAME")]
    private_identity: Option<String>,
    /// The Digest password
    #[arg(long, global = true, value_name = "PASSWORD")]
    #[arg(env = "MUSTER_IMS_PASSWORD", hide_env_values = true)]
    ims_password: Option<String>,
    /// How long a registration to ask for
    #[arg(long, global = true, value_name = "SECONDS", default_value_t = 600)]
    #[arg(value_parser = clap::value_parser!(u32).range(1..))]
    pub register_seconds: u32,
    /// Show the access token in the REGISTER, and not in a PUBLISH after it
    #[arg(long, global = true)]
    pub token_in_register: bool,
    /// Do not de-register at the end, so that the affiliations outlast the command
    #[arg(long, global = true)]
    pub stay_registered: bool,
}

impl ImsOptions {
    /// `None` if the client is not to register.
    pub fn subscriber(&self, domain: &Domain) -> Result<Option<ImsSubscriber>, String> {
        let Self { register, private_identity: private, ims_password, .. } = self;
        let Some(public) = register else {
            let needless = private.is_some() || self.token_in_register || self.stay_registered;
            let fault =
                "--private-identity, --token-in-register and --stay-registered need --register";
            return if needless { Err(fault.into()) } else { Ok(None) };
        };
        let password = ims_password.as_ref().map(Secret::new);
        ImsSubscriber::new(domain.complete(public)?, private.as_deref(), password).map(Some)
    }
}

impl Options {
    /// The same on every run, so that one command builds on the last (RFC 9562 5.8).
    pub fn client_id(&self, user: &UserId) -> Result<ClientId, String> {
        let hash = digest(&SHA256, user.key().as_bytes());
        let hex: String = hash.as_ref().iter().map(|byte| format!("{byte:02x}")).collect();
        let (a, b, c, d, e) = (&hex[..8], &hex[8..12], &hex[12..15], &hex[15..18], &hex[18..30]);
        let derived = || format!("urn:uuid:{a}-{b}-8{c}-8{d}-{e}").parse::<ClientId>();
        self.client_id.clone().map_or_else(derived, Ok).map_err(|error| error.to_string())
    }

    pub async fn token(&self, user: &UserId) -> Result<Option<Secret>, String> {
        let issued = self.sign_in.token(&self.user, self.service, &self.ca).await?;
        let filed = self.token_file.as_deref().map(files::read).transpose()?;
        let given = filed.as_deref().or(self.token.as_deref());
        let Some(token) = issued.as_ref().map(Secret::expose).or(given).map(str::trim) else {
            return Ok(None);
        };
        // Such a token is spelt the same in XML, where the mask must find it.
        let allowed = |c: char| c.is_ascii_alphanumeric() || "-._~+/=".contains(c);
        if token.is_empty() || !token.chars().all(allowed) {
            return Err("the access token is empty, or is not one word as RFC 6750 2.1 asks".into());
        }
        // The server would bind this identity to the other user. Verifying is left to it.
        let claims: serde_json::Value = insecure_decode_claims(token).unwrap_or_default();
        let bearer = claims[self.service.names().id_claim].as_str();
        match bearer.and_then(|id| id.parse::<UserId>().ok()).filter(|bearer| bearer != user) {
            Some(bearer) => Err(format!("the access token is for {bearer}, and --user is {user}")),
            None => Ok(Some(Secret::new(token))),
        }
    }
}

#[derive(Clone)]
pub struct ServerUrl {
    pub transport: Transport,
    pub host: String,
    pub port: u16,
}

impl FromStr for ServerUrl {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let (scheme, rest) = text.trim_end_matches('/').split_once("://").unwrap_or(("udp", text));
        let (transport, (host, port)) = Transport::parse(scheme)
            .zip(SipUri::split_authority(rest))
            .ok_or("expected udp://HOST:PORT, tcp://HOST:PORT or tls://HOST:PORT")?;
        Ok(Self { transport, host: host.into(), port: port.unwrap_or(transport.default_port()) })
    }
}

impl fmt::Display for ServerUrl {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}://{}:{}", self.transport.name(), self.host, self.port)
    }
}
