//! An identity server.

use std::sync::LazyLock;

use jsonwebtoken::{Algorithm, EncodingKey, Header};
use rcgen::KeyPair;
use serde_json::{Value, json};

use super::{START, uri};

static KEY: LazyLock<KeyPair> =
    LazyLock::new(|| KeyPair::generate_for(&rcgen::PKCS_ECDSA_P256_SHA256).unwrap());

pub fn issuer_key() -> String {
    KEY.public_key_pem()
}

/// The claims of a token for all three services that is good for a year.
pub fn claims(user: &str) -> Value {
    let id = uri(user);
    json!({
        "exp": START + 365 * 86_400,
        "scope": "3gpp:mc:ptt_service 3gpp:mc:video_service 3gpp:mc:data_service",
        "client_id": "tests",
        "mcptt_id": id, "mcvideo_id": id, "mcdata_id": id,
    })
}

pub fn sign(claims: &Value) -> String {
    sign_with(&KEY, claims)
}

pub fn sign_with(key: &KeyPair, claims: &Value) -> String {
    let key = EncodingKey::from_ec_der(&key.serialize_der());
    jsonwebtoken::encode(&Header::new(Algorithm::ES256), claims, &key).unwrap()
}
