//! Access tokens (TS 33.180 annex B): JWTs signed with RS256 or ES256.

use std::path::{Path, PathBuf};

use jsonwebtoken::errors::ErrorKind;
use jsonwebtoken::jwk::JwkSet;
use jsonwebtoken::{Algorithm, AlgorithmFamily, DecodingKey, Validation};
use serde_json::{Map, Value};

use super::Secret;
use crate::identity::{Service, UserId};
use crate::text;
use crate::time::Timestamp;

/// Checks tokens against the identity server's public keys.
#[derive(Default)]
pub struct Verifier {
    keys: Vec<DecodingKey>,
    issuer: Option<String>,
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
    #[error("the access token expired at {0}")]
    Expired(Timestamp),
    #[error("the access token is not valid before {0}")]
    Premature(Timestamp),
    #[error("the access token's iss is not auth.issuer")]
    Issuer,
    #[error("the access token lacks the scope {0}")]
    Scope(&'static str),
    #[error("the access token has no valid {0} claim")]
    Claim(&'static str),
}

#[derive(Debug, thiserror::Error)]
#[error("auth.issuer_keys: {}: {cause}", path.display())]
pub struct KeyError {
    path: PathBuf,
    cause: String,
}

impl Verifier {
    /// Reads PEM public keys and JWKS files.
    pub fn load(
        paths: &[PathBuf],
        issuer: Option<String>,
        early_scopes: bool,
    ) -> Result<Self, KeyError> {
        let mut keys = Vec::new();
        for path in paths {
            keys.extend(read_keys(path).map_err(|cause| KeyError { path: path.clone(), cause })?);
        }
        Ok(Self { keys, issuer, early_scopes })
    }

    /// TS 33.180 B.11.2: signature, lifetime, and issuer if one is configured.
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
        Ok(Claims { claims, expires, early_scopes: self.early_scopes })
    }

    fn signed_claims(&self, token: &str) -> Result<Map<String, Value>, TokenError> {
        let algorithm = jsonwebtoken::decode_header(token).map_err(|_| TokenError::Malformed)?.alg;
        let family = match algorithm {
            Algorithm::RS256 => AlgorithmFamily::Rsa,
            Algorithm::ES256 => AlgorithmFamily::Ec,
            _ => return Err(TokenError::Algorithm),
        };
        // The library would read the clock, so the claims are checked by the caller.
        let mut validation = Validation::new(algorithm);
        validation.required_spec_claims.clear();
        (validation.validate_exp, validation.validate_aud) = (false, false);
        for key in self.keys.iter().filter(|key| key.family() == family) {
            match jsonwebtoken::decode(token, key, &validation) {
                Ok(data) => return Ok(data.claims),
                Err(error) if matches!(error.kind(), ErrorKind::Json(_)) => {
                    return Err(TokenError::Malformed);
                }
                Err(_) => {}
            }
        }
        Err(TokenError::Signature)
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

fn read_keys(path: &Path) -> Result<Vec<DecodingKey>, String> {
    let bytes = std::fs::read(path).map_err(|error| error.to_string())?;
    let text = text::decode(&bytes, None).map_err(|error| error.to_string())?;
    let keys: Vec<_> = if text.trim_start().starts_with('{') {
        let set: JwkSet =
            serde_json::from_str(&text).map_err(|error| format!("not a JWKS: {error}"))?;
        set.keys.iter().filter_map(|key| DecodingKey::from_jwk(key).ok()).collect()
    } else if text.contains("PRIVATE KEY-----") {
        return Err("this is a private key; give the public one".into());
    } else {
        let blocks = text.split("-----BEGIN").skip(1).map(|block| format!("-----BEGIN{block}"));
        let read =
            |pem: &[u8]| DecodingKey::from_rsa_pem(pem).or_else(|_| DecodingKey::from_ec_pem(pem));
        blocks.filter_map(|block| read(block.as_bytes()).ok()).collect()
    };
    let usable =
        |key: &DecodingKey| matches!(key.family(), AlgorithmFamily::Rsa | AlgorithmFamily::Ec);
    match keys.iter().any(usable) {
        true => Ok(keys),
        false => Err("it holds no RSA or EC public key, as PEM or JWKS".into()),
    }
}

/// How far the issuer's clock may be ahead of ours.
const CLOCK_SKEW: std::time::Duration = std::time::Duration::from_secs(30);

const EARLY_SCOPES: [(&str, &str); 3] = [
    (Service::Mcptt.names().scope, "3gpp:mcptt:ptt_server"),
    (Service::Mcptt.names().group_scope, "3gpp:mcptt:group_management_server"),
    (Service::Mcptt.names().config_scope, "3gpp:mcptt:config_management_server"),
];
