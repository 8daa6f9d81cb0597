//! An issuer's public keys, as PEM or as a JWKS (RFC 7517).

use aws_lc_rs::signature::{ECDSA_P256_SHA256_FIXED, ParsedPublicKey};
use base64::prelude::{BASE64_URL_SAFE_NO_PAD, Engine};
use jsonwebtoken::{Algorithm, DecodingKey};
use serde::Deserialize;
use serde_json::Value;
use x509_parser::oid_registry::OID_EC_P256;
use x509_parser::pem::Pem;
use x509_parser::prelude::{FromDer, SubjectPublicKeyInfo};
use x509_parser::public_key::{PublicKey, RSAPublicKey};

use crate::text::Excerpt;

/// A key that verifies tokens.
pub struct Key {
    pub id: Option<String>,
    pub algorithm: Algorithm,
    pub material: DecodingKey,
}

/// What a file or a URL holds.
#[derive(Default)]
pub struct KeySet {
    pub usable: Vec<Key>,
    /// For each other key, which it is and why it is of no use.
    pub unusable: Vec<String>,
}

impl KeySet {
    pub fn read(text: &str) -> Result<Self, String> {
        match text.trim_start().starts_with('{') {
            true => Self::from_jwks(text),
            false => Self::from_pem(text),
        }
    }

    /// RFC 7517 5: a key that is not understood is passed over, and spoils no other.
    pub fn from_jwks(text: &str) -> Result<Self, String> {
        #[derive(Deserialize)]
        struct Jwks {
            keys: Vec<Value>,
        }

        let jwks: Jwks =
            serde_json::from_str(text).map_err(|error| format!("not a JWKS: {error}"))?;
        let mut set = Self::default();
        for (number, jwk) in (1..).zip(&jwks.keys) {
            let name = jwk["kid"].as_str().map_or(number.to_string(), |id| Excerpt(id).to_string());
            let jwk = Jwk::deserialize(jwk).map_err(|error| format!("it is malformed: {error}"));
            set.add(&name, jwk.and_then(Jwk::into_key));
        }
        Ok(set)
    }

    fn from_pem(text: &str) -> Result<Self, String> {
        if text.contains("PRIVATE KEY-----") {
            return Err("this is a private key; give the public one".into());
        }
        let mut set = Self::default();
        for (number, block) in (1..).zip(text.split("-----BEGIN").skip(1)) {
            let lines: Vec<_> = block.split(['\r', '\n']).map(str::trim_ascii).collect();
            set.add(&number.to_string(), pem_key(&format!("-----BEGIN {}\n", lines.join("\n"))));
        }
        match set.usable.is_empty() && set.unusable.is_empty() {
            true => Err("it holds no RSA or EC public key, as PEM or JWKS".into()),
            false => Ok(set),
        }
    }

    fn add(&mut self, name: &str, key: Result<Key, String>) {
        match key {
            Ok(key) => self.usable.push(key),
            Err(cause) => self.unusable.push(format!("key {name} is not used: {cause}")),
        }
    }
}

#[derive(Deserialize)]
struct Jwk {
    kty: String,
    kid: Option<String>,
    #[serde(rename = "use")]
    usage: Option<String>,
    key_ops: Option<Vec<String>>,
    alg: Option<String>,
    crv: Option<String>,
    n: Option<String>,
    e: Option<String>,
    x: Option<String>,
    y: Option<String>,
}

impl Jwk {
    /// RFC 7517 4.2 to 4.4, RFC 7518 6.2.1 and 6.3.1.
    fn into_key(self) -> Result<Key, String> {
        if let Some(usage) = self.usage.filter(|usage| usage != "sig") {
            return Err(format!("its use is {}, not 'sig'", Excerpt(&usage)));
        }
        if self.key_ops.is_some_and(|operations| !operations.iter().any(|it| it == "verify")) {
            return Err("its key_ops lack 'verify'".into());
        }
        let (key, algorithm) = match (self.kty.as_str(), self.crv.as_deref().unwrap_or_default()) {
            ("RSA", _) => (rsa(&number("n", self.n)?, &number("e", self.e)?)?, "RS256"),
            ("EC", "P-256") => {
                (p256(&[vec![4], number("x", self.x)?, number("y", self.y)?].concat())?, "ES256")
            }
            ("EC", curve) => return Err(format!("its curve is {}, not P-256", Excerpt(curve))),
            (kind, _) => return Err(format!("its kty is {}, not RSA or EC", Excerpt(kind))),
        };
        match self.alg.filter(|own| own != algorithm) {
            Some(other) => Err(format!("its alg is {}, not {algorithm}", Excerpt(&other))),
            None => Ok(Key { id: self.kid, ..key }),
        }
    }
}

/// Some issuers pad their base64url, which RFC 7515 2 forbids and which does no harm.
fn number(name: &str, text: Option<String>) -> Result<Vec<u8>, String> {
    let bytes =
        text.and_then(|text| BASE64_URL_SAFE_NO_PAD.decode(text.trim_end_matches('=')).ok());
    bytes.ok_or_else(|| format!("its {name} is missing, or is not base64url"))
}

fn pem_key(block: &str) -> Result<Key, String> {
    let pem = Pem::iter_from_buffer(block.as_bytes()).next().and_then(Result::ok);
    let pem = pem.ok_or(MALFORMED)?;
    match pem.label.as_str() {
        "CERTIFICATE" => subject_key(pem.parse_x509().or(Err(MALFORMED))?.public_key()),
        _ => match (
            SubjectPublicKeyInfo::from_der(&pem.contents),
            RSAPublicKey::from_der(&pem.contents),
        ) {
            (Ok((_, info)), _) => subject_key(&info),
            (_, Ok((_, key))) => rsa(key.modulus, key.exponent),
            _ => Err(MALFORMED.into()),
        },
    }
}

fn subject_key(info: &SubjectPublicKeyInfo<'_>) -> Result<Key, String> {
    let curve = info.algorithm.parameters.as_ref().and_then(|curve| curve.as_oid().ok());
    match info.parsed().or(Err(MALFORMED))? {
        PublicKey::RSA(key) => rsa(key.modulus, key.exponent),
        PublicKey::EC(point) if curve == Some(OID_EC_P256) => p256(point.data()),
        PublicKey::EC(_) => Err("its curve is not P-256".into()),
        _ => Err("it is neither an RSA nor an EC key".into()),
    }
}

/// RFC 7518 3.3 gives the least size, and the library the greatest.
fn rsa(modulus: &[u8], exponent: &[u8]) -> Result<Key, String> {
    let [modulus, exponent] = [modulus, exponent]
        .map(|number| &number[number.iter().take_while(|byte| **byte == 0).count()..]);
    let bits = modulus.first().map_or(0, |top| modulus.len() * 8 - top.leading_zeros() as usize);
    if !(2048..=8192).contains(&bits) {
        return Err(format!("it has {bits} bits, not 2048 to 8192"));
    }
    let material = DecodingKey::from_rsa_raw_components(modulus, exponent);
    Ok(Key { id: None, algorithm: Algorithm::RS256, material })
}

fn p256(point: &[u8]) -> Result<Key, String> {
    ParsedPublicKey::new(&ECDSA_P256_SHA256_FIXED, point).or(Err("it is not a point of P-256"))?;
    Ok(Key { id: None, algorithm: Algorithm::ES256, material: DecodingKey::from_ec_der(point) })
}

const MALFORMED: &str = "it is not a well-formed public key or certificate";

#[cfg(test)]
mod tests {
    use rcgen::{CertificateParams, KeyPair, PKCS_ECDSA_P384_SHA384, PKCS_ED25519};
    use serde_json::json;

    use super::*;

    // RFC 7517 4.2, 4.3, 4.4, 5
    #[test]
    fn each_jwk_that_cannot_verify_is_named_and_spoils_no_other() {
        let encode = |bytes: &[u8]| BASE64_URL_SAFE_NO_PAD.encode(bytes);
        let good = json!({ "kty": "RSA", "kid": "a", "n": encode(&[0xc1; 256]), "e": "AQAB" });
        let zero = encode(&[0; 32]);
        for (change, cause) in [
            (json!({ "use": "enc" }), "its use is 'enc'"),
            (json!({ "key_ops": ["encrypt"] }), "key_ops"),
            (json!({ "alg": "RSA-OAEP" }), "its alg is 'RSA-OAEP'"),
            (json!({ "alg": "ES256" }), "its alg is 'ES256'"),
            (json!({ "n": encode(&[0x41; 256]) }), "2047 bits"),
            (json!({ "n": encode(&[0xc1; 1025]) }), "8200 bits"),
            (json!({ "n": "" }), "0 bits"),
            (json!({ "e": null }), "its e is missing"),
            (json!({ "use": 7 }), "malformed"),
            (json!({ "kty": "oct" }), "its kty is 'oct'"),
            (json!({ "kty": "EC", "crv": "P-384" }), "its curve is 'P-384'"),
            (json!({ "kty": "EC", "crv": "P-256", "x": zero, "y": zero }), "not a point"),
        ] {
            let mut bad = good.clone();
            bad.as_object_mut().unwrap().extend(change.as_object().unwrap().clone());
            let set = KeySet::read(&json!({ "keys": [bad, good] }).to_string()).unwrap();
            let said = set.unusable.concat();
            assert!(said.starts_with("key 'a' is not used") && said.contains(cause), "{said}");
            assert_eq!(set.usable.len(), 1);
        }
    }

    #[test]
    fn pem_holds_keys_and_certificates_with_any_line_ends() {
        let pair = KeyPair::generate_for(&rcgen::PKCS_ECDSA_P256_SHA256).unwrap();
        let other = |kind| KeyPair::generate_for(kind).unwrap().public_key_pem();
        let certificate = CertificateParams::default().self_signed(&pair).unwrap().pem();
        let pem = [pair.public_key_pem(), other(&PKCS_ECDSA_P384_SHA384), other(&PKCS_ED25519)];
        for end in ["\n", "\r\n", "\r", "\n  "] {
            let set = KeySet::read(&(pem.concat() + &certificate).replace('\n', end)).unwrap();
            assert_eq!(set.usable.len(), 2, "{end:?}: {:?}", set.unusable);
            assert_eq!(set.unusable[0], "key 2 is not used: its curve is not P-256");
            assert_eq!(set.unusable[1], "key 3 is not used: it is neither an RSA nor an EC key");
        }
    }
}
