//! The lab system that is tested when there is no target.

use std::error::Error;
use std::path::Path;

use tokio::runtime::Runtime;

use super::keys::Keys;
use crate::cli::files;
use crate::cli::token::Token;
use crate::sip::Token as Random;
use crate::{Config, Server};

/// Serves on free loopback ports, and stores nothing, until it is dropped.
pub struct Lab {
    _server: Server,
    _runtime: Runtime,
}

impl Lab {
    /// Tells `keys` where it is. It verifies tokens unless they say otherwise.
    pub fn start(keys: &mut Keys, dir: &Path) -> Result<Self, Box<dyn Error>> {
        make_tokens(keys, dir)?;
        keys.suggest("tokens", "yes");
        let mode = if keys.get("tokens") == "yes" { "token" } else { "open" };
        let source: std::net::IpAddr =
            keys.get("source").parse().map_err(|_| "source must be an IP address")?;
        let admin_token = Random::random().text();
        let toml = format!(
            "system.domain = 'mc.example.org'
             sip = {{ listen = ['udp://127.0.0.1:0'], trusted = ['{source}'] }}
             xcap.listen = ['http://127.0.0.1:0']
             xcap.trusted = ['127.0.0.1', '{source}']
             xcap.administrators = ['sip:admin@mc.example.org']
             auth = {{ mode = '{mode}', issuer_keys = ['idms.pem'] }}
             admin = {{ listen = '127.0.0.1:0', token = '{admin_token}' }}
             store.url = 'memory:'
             provision.lab = true"
        );
        let runtime = Runtime::new()?;
        let server = runtime.block_on(Server::start(Config::from_toml(&toml, dir)?))?;
        let address = |kind| server.address(kind).ok_or("the lab system lacks a listener");
        keys.suggest("target", format!("udp://{}", address("udp")?));
        keys.suggest("admin_url", format!("http://{}", address("admin")?));
        keys.suggest("admin_token", admin_token);
        keys.suggest("xcap_root", format!("http://{}/xcap-root", address("http")?));
        // Scenarios reach these two with curl.
        if std::process::Command::new("curl").arg("--version").output().is_ok() {
            keys.suggest("admin", "yes");
            keys.suggest("xcap", "yes");
        }
        Ok(Self { _server: server, _runtime: runtime })
    }
}

/// Gives each user who has no token one that is signed by a new key in `dir`.
pub fn make_tokens(keys: &mut Keys, dir: &Path) -> Result<(), Box<dyn Error>> {
    let pair = rcgen::KeyPair::generate_for(&rcgen::PKCS_ECDSA_P256_SHA256)?;
    files::create(&dir.join("idms.key"), &pair.serialize_pem())?;
    files::create(&dir.join("idms.pem"), &pair.public_key_pem())?;
    let bearers = keys.all().filter_map(|(key, _)| key.strip_suffix("_token").map(String::from));
    for bearer in bearers.collect::<Vec<_>>() {
        if keys.get(&bearer).starts_with("sip:") {
            let token = Token::for_user(keys.get(&bearer), &dir.join("idms.key"))?;
            keys.suggest(&format!("{bearer}_token"), token);
        }
    }
    Ok(())
}
