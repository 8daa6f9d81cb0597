//! The three tokens (TS 33.180 B.2), and the key that signs them.

use aws_lc_rs::hmac;
use jsonwebtoken::jwk::{Jwk, PublicKeyUse, ThumbprintHash};
use jsonwebtoken::{Algorithm, DecodingKey, EncodingKey, Header, Validation};
use rcgen::{KeyPair, PKCS_RSA_SHA256};
use serde_json::{Value, json};

use super::grant::Grant;
use super::refusal::{Reason, Refusal};

/// It signs with RS256, since neither open client verifies anything else.
pub struct Signer {
    key: EncodingKey,
    public: Jwk,
    /// Refresh tokens are for our eyes, and their MAC cannot pass for an access token's signature.
    refresh_keys: (EncodingKey, DecodingKey),
}

impl Signer {
    /// A new private key, and its public key, in PEM.
    pub fn generate_key() -> Result<(String, String), rcgen::Error> {
        KeyPair::generate_for(&PKCS_RSA_SHA256)
            .map(|pair| (pair.serialize_pem(), pair.public_key_pem()))
    }

    pub fn from_pem(pem: &str) -> Option<Self> {
        let pair =
            KeyPair::from_pem(pem).ok().filter(|pair| pair.is_compatible(&PKCS_RSA_SHA256))?;
        let key = EncodingKey::from_rsa_pem(pair.serialize_pem().as_bytes()).ok()?;
        let mut public = Jwk::from_encoding_key(&key, Algorithm::RS256).ok()?;
        public.common.key_id = public.thumbprint(ThumbprintHash::SHA256).ok();
        public.common.public_key_use = Some(PublicKeyUse::Signature);
        let secret = hmac::sign(&hmac::Key::new(hmac::HMAC_SHA256, key.as_bytes()), b"refresh");
        let secret = secret.as_ref();
        let refresh_keys =
            (EncodingKey::from_secret(secret).ok()?, DecodingKey::from_secret(secret).ok()?);
        Some(Self { key, public, refresh_keys })
    }

    pub fn jwks(&self) -> Value {
        json!({ "keys": [self.public] })
    }

    pub fn sign(&self, claims: &Value) -> Result<String, Refusal> {
        let header =
            Header { kid: self.public.common.key_id.clone(), ..Header::new(Algorithm::RS256) };
        jsonwebtoken::encode(&header, claims, &self.key)
            .map_err(|error| Reason::Unavailable.because(error))
    }

    pub fn refresh_token(&self, grant: &Grant) -> Result<String, Refusal> {
        jsonwebtoken::encode(&Header::new(Algorithm::HS256), grant, &self.refresh_keys.0)
            .map_err(|error| Reason::Unavailable.because(error))
    }

    pub fn grant_of(&self, refresh_token: &str) -> Option<Grant> {
        let mut validation = Validation::new(Algorithm::HS256);
        validation.required_spec_claims.clear();
        Some(jsonwebtoken::decode(refresh_token, &self.refresh_keys.1, &validation).ok()?.claims)
    }
}
