//! Access tokens (TS 33.180 annex B): JWTs signed with RS256 or ES256.

use std::time::Duration;

use jsonwebtoken::errors::ErrorKind;
use jsonwebtoken::{Algorithm, Validation};
use serde_json::{Map, Value};

use super::keyring::KeyError;
use super::{KeySource, Keyring, Secret};
use crate::identity::{Service, UserId};
use crate::policy::{Reason, Refusal};
use crate::time::Timestamp;

/// Checks tokens against the identity server's public keys.
#[derive(Default)]
pub struct Verifier {
    keys: Keyring,
    issuer: Option<String>,
    audience: Option<String>,
    /// Whether the `3gpp:mcptt:…_server` scopes of Release 13 count.
    early_scopes: bool,
}

/// Why a token was refused. No variant holds any of the token.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum TokenError {
    #[error("the access token is not a JWT")]
    Malformed,
    #[error("the access token is not signed with RS256 or ES256")]
    Algorithm,
    #[error("no key of auth.issuer_keys verifies the access token's signature")]
    Signature,
    #[error("the access token's key is not known yet, and its issuer is being asked: try again")]
    KeysPending,
    #[error("the access token expired at {0}")]
    Expired(Timestamp),
    #[error("the access token is not valid before {0}")]
    Premature(Timestamp),
    #[error("the access token's iss is not auth.issuer")]
    Issuer,
    #[error("the access token's aud does not hold auth.audience")]
    Audience,
    #[error("the access token lacks the scope {0}")]
    Scope(&'static str),
    #[error("the access token has no valid {0} claim")]
    Claim(&'static str),
}

impl From<TokenError> for Refusal {
    fn from(error: TokenError) -> Self {
        match error {
            TokenError::KeysPending => Reason::IssuerKeysPending.into(),
            _ => Reason::AuthorisationFailed.because(error),
        }
    }
}

impl Verifier {
    /// Reads the sources that are files. Whoever has a network fetches the URLs.
    pub fn load(
        sources: &[KeySource],
        issuer: Option<String>,
        early_scopes: bool,
    ) -> Result<Self, KeyError> {
        let keys = Keyring::new(sources);
        keys.read_files()?;
        Ok(Self { keys, issuer, audience: None, early_scopes })
    }

    pub fn with_audience(self, audience: Option<String>) -> Self {
        Self { audience, ..self }
    }

    pub fn keys(&self) -> &Keyring {
        &self.keys
    }

    /// For a caller that can wait: gives the key that a token names a moment to be fetched.
    pub async fn await_key(&self, token: &str) {
        let (fetched, token) = (self.keys.next_fetch(), token.trim());
        let key_id = jsonwebtoken::decode_header(token).ok().and_then(|header| header.kid);
        if key_id.is_some_and(|id| !self.keys.has(&id) && self.keys.may_yet_come(token, Some(&id)))
        {
            _ = tokio::time::timeout(KEY_WAIT, fetched).await;
        }
    }

    /// TS 33.180 B.11.2: signature, lifetime, and issuer and audience if they are configured.
    /// It never waits.
    pub fn verify(&self, token: &Secret, now: Timestamp) -> Result<Claims, TokenError> {
        let claims = self.signed_claims(token.expose().trim())?;
        let time = |name| {
            claims.get(name).and_then(Value::as_f64).map(|at| Timestamp::from_secs(at as u64))
        };
        let expires = time("exp").ok_or(TokenError::Claim("exp"))?;
        if expires <= now {
            return Err(TokenError::Expired(expires));
        }
        if let Some(start) = time("nbf").filter(|start| *start > now + CLOCK_SKEW) {
            return Err(TokenError::Premature(start));
        }
        let issuer = claims.get("iss").and_then(Value::as_str);
        if self.issuer.is_some() && self.issuer.as_deref() != issuer {
            return Err(TokenError::Issuer);
        }
        // RFC 7519 4.1.3
        let holds = |ours: &String| match claims.get("aud") {
            Some(Value::Array(list)) => list.iter().any(|one| one == ours),
            one => one.is_some_and(|one| one == ours),
        };
        if !self.audience.as_ref().is_none_or(holds) {
            return Err(TokenError::Audience);
        }
        Ok(Claims { claims, expires, early_scopes: self.early_scopes })
    }

    fn signed_claims(&self, token: &str) -> Result<Map<String, Value>, TokenError> {
        let header = jsonwebtoken::decode_header(token).map_err(|_| TokenError::Malformed)?;
        let algorithm = header.alg;
        if !matches!(algorithm, Algorithm::RS256 | Algorithm::ES256) {
            return Err(TokenError::Algorithm);
        }
        // The library would read the clock, so the claims are checked by the caller.
        let mut validation = Validation::new(algorithm);
        validation.required_spec_claims.clear();
        (validation.validate_exp, validation.validate_aud) = (false, false);
        let verified = self.keys.find(|key| {
            let material = Some(&key.material).filter(|_| key.algorithm == algorithm)?;
            match jsonwebtoken::decode(token, material, &validation) {
                Ok(data) => Some(Ok(data.claims)),
                Err(error) => {
                    matches!(error.kind(), ErrorKind::Json(_)).then_some(Err(TokenError::Malformed))
                }
            }
        });
        verified.unwrap_or_else(|| match self.keys.may_yet_come(token, header.kid.as_deref()) {
            true => Err(TokenError::KeysPending),
            false => Err(TokenError::Signature),
        })
    }
}

/// What a verified token says.
pub struct Claims {
    claims: Map<String, Value>,
    expires: Timestamp,
    early_scopes: bool,
}

impl Claims {
    /// When the token ends, and with it whatever it authorised.
    pub fn expires(&self) -> Timestamp {
        self.expires
    }

    /// The bearer's ID in a service.
    pub fn user(&self, service: Service) -> Result<UserId, TokenError> {
        let name = service.names().id_claim;
        let id = self.claims.get(name).and_then(Value::as_str).and_then(|id| id.parse().ok());
        id.ok_or(TokenError::Claim(name))
    }

    /// `scope` is a list with spaces (TS 33.180 B.4.2.2), or from some issuers an array.
    pub fn require_scope(&self, scope: &'static str) -> Result<(), TokenError> {
        let early = EARLY_SCOPES.iter().find(|(current, _)| self.early_scopes && *current == scope);
        let fits =
            |granted: &str| granted == scope || early.is_some_and(|(_, early)| granted == *early);
        let found = match self.claims.get("scope") {
            Some(Value::String(list)) => list.split_whitespace().any(fits),
            Some(Value::Array(list)) => list.iter().filter_map(Value::as_str).any(fits),
            _ => false,
        };
        found.then_some(()).ok_or(TokenError::Scope(scope))
    }
}

/// How far the issuer's clock may be ahead of ours.
const CLOCK_SKEW: Duration = Duration::from_secs(30);
const KEY_WAIT: Duration = Duration::from_secs(3);

/// Each scope, and its name in Release 13.
pub const EARLY_SCOPES: [(&str, &str); 3] = [
    (Service::Mcptt.names().scope, "3gpp:mcptt:ptt_server"),
    (Service::Mcptt.names().group_scope, "3gpp:mcptt:group_management_server"),
    (Service::Mcptt.names().config_scope, "3gpp:mcptt:config_management_server"),
];
