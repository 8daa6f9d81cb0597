//! `[idms]`: the lab's identity server.

use std::num::NonZero;
use std::path::PathBuf;

use serde::Deserialize;
use url::Url;

use super::Settings;
use super::address::list;
use crate::auth::Role;

#[derive(Clone, Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Idms {
    /// Absent: the scheme, host and port of XCAP.
    pub issuer: Option<String>,
    pub key: PathBuf,
    pub passwords: PathBuf,
    /// A day, since the MCOP client goes on using its first access token.
    pub token_seconds: NonZero<u32>,
    pub refresh_seconds: NonZero<u32>,
    client: Vec<Client>,
}

/// A public OAuth client (TS 33.180 B.3).
#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
struct Client {
    id: String,
    #[serde(deserialize_with = "list")]
    redirect_uris: Vec<String>,
}

impl Idms {
    /// The client ID and redirect URI of the MCOP SDK as it is shipped.
    pub const MCOP: (&str, &str) = ("mcptt_client", "mcptt://organization_mcptt/cb");
    /// Those of `muster client`.
    pub const MUSTER: (&str, &str) = ("muster", "muster:/signed-in");

    /// It is empty for a client that is not registered.
    pub fn redirect_uris(&self, client_id: &str) -> Vec<&str> {
        let configured = self.client.iter().flat_map(|client| {
            client.redirect_uris.iter().map(|uri| (client.id.as_str(), uri.as_str()))
        });
        let all = configured.chain([Self::MCOP, Self::MUSTER]);
        all.filter(|(id, _)| *id == client_id).map(|(_, uri)| uri).collect()
    }

    pub(super) fn check(&self, settings: &Settings) -> Result<(), String> {
        if !settings.system.roles.contains(&Role::Gms) || settings.xcap.listen.is_empty() {
            return Err("[idms] is served on xcap.listen, by a server with the gms role".into());
        }
        let is_whole = |text: &str| {
            text.bytes().all(|byte| byte.is_ascii_graphic() && byte != b'#')
                && Url::parse(text).is_ok()
        };
        // OpenID Connect Discovery 3
        let is_issuer = |text: &str| {
            is_whole(text)
                && !text.contains('?')
                && matches!(text.split_once("://"), Some(("http" | "https", _)))
        };
        if let Some(issuer) = self.issuer.as_ref().filter(|issuer| !is_issuer(issuer)) {
            return Err(format!(
                "idms.issuer: {issuer:?} is not a URL such as https://192.0.2.1:8443"
            ));
        }
        if settings.auth.issuer.is_some() && settings.auth.issuer != self.issuer {
            return Err(
                "auth.issuer would refuse the tokens of [idms]; make idms.issuer the same".into()
            );
        }
        // RFC 6749 3.1.2
        let is_bad = |client: &&Client| {
            client.redirect_uris.is_empty() || !client.redirect_uris.iter().all(|uri| is_whole(uri))
        };
        self.client.iter().find(is_bad).map_or(Ok(()), |Client { id, .. }| {
            Err(format!(
                "[[idms.client]] {id}: redirect_uris needs absolute URIs, in ASCII and without #"
            ))
        })
    }
}

impl Default for Idms {
    fn default() -> Self {
        Self {
            issuer: None,
            key: "certs/idms.key".into(),
            passwords: "passwords".into(),
            token_seconds: const { NonZero::new(86_400).unwrap() },
            refresh_seconds: const { NonZero::new(30 * 86_400).unwrap() },
            client: Vec::new(),
        }
    }
}
