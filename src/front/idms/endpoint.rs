//! Where the identity server is, and what it says about itself (OpenID Connect Discovery 3).

use serde_json::{Value, json};

use super::provider::ACR;
use super::scope;
use crate::identity::Service;

#[derive(Clone, Copy, PartialEq)]
pub enum Endpoint {
    Discovery,
    Keys,
    Authorization,
    /// The form's action.
    Credentials,
    Token,
}

impl Endpoint {
    /// The endpoint whose path, below that of the issuer, is this.
    pub fn at(path: &str) -> Option<Self> {
        let all =
            [Self::Discovery, Self::Keys, Self::Authorization, Self::Credentials, Self::Token];
        all.into_iter().find(|endpoint| endpoint.path() == path)
    }

    pub fn url(self, issuer: &str) -> String {
        [issuer.trim_end_matches('/'), self.path()].concat()
    }

    pub fn methods(self) -> &'static str {
        match self {
            Self::Discovery | Self::Keys => "GET, HEAD",
            Self::Authorization => "GET, HEAD, POST",
            Self::Credentials | Self::Token => "POST",
        }
    }

    fn path(self) -> &'static str {
        match self {
            Self::Discovery => "/.well-known/openid-configuration",
            Self::Keys => "/jwks",
            Self::Authorization => "/authorize",
            Self::Credentials => "/userauth",
            Self::Token => "/token",
        }
    }
}

pub fn metadata(issuer: &str, early_scopes: bool) -> Value {
    let ids = Service::ALL.map(|service| service.names().id_claim);
    let claims =
        [&["iss", "sub", "aud", "exp", "iat", "auth_time", "nonce", "acr"][..], &ids].concat();
    json!({
        "issuer": issuer,
        "authorization_endpoint": Endpoint::Authorization.url(issuer),
        "token_endpoint": Endpoint::Token.url(issuer),
        "jwks_uri": Endpoint::Keys.url(issuer),
        "scopes_supported": scope::known(&Service::ALL, early_scopes),
        "response_types_supported": ["code"],
        "response_modes_supported": ["query"],
        "grant_types_supported": ["authorization_code", "refresh_token"],
        "acr_values_supported": [ACR],
        "subject_types_supported": ["public"],
        "id_token_signing_alg_values_supported": ["RS256"],
        "token_endpoint_auth_methods_supported": ["none", "client_secret_basic"],
        "code_challenge_methods_supported": ["S256"],
        "claims_supported": claims,
        "request_uri_parameter_supported": false,
    })
}
