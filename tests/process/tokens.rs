//! Access tokens are really verified, and stay out of the log.

use std::fs;

use jsonwebtoken::jwk::Jwk;
use jsonwebtoken::{Algorithm, EncodingKey, Header};
use serde_json::json;

use crate::support::{Finished, Server, Setup, assert_has, id};

const RSA: &str = "--user alice --algorithm RS256 --key certs/rsa.key";

fn log_on(server: &Server, token: &str) -> Finished {
    server.client("udp", &format!("--user alice --token {token} logon"))
}

// TS 33.180 B.11.2
#[test]
fn both_algorithms_verify_with_pem_and_with_jwks() {
    for files in [&["certs/idms.pem", "certs/rsa.pem"][..], &["keys.json"]] {
        let setup = Setup::lab().with_tokens().set("auth.issuer_keys", files);
        let tokens = [setup.token("--user alice"), setup.token(RSA)];
        let pem = |name| fs::read(setup.path(name)).unwrap();
        let keys = [
            (EncodingKey::from_ec_pem(&pem("certs/idms.key")), Algorithm::ES256),
            (EncodingKey::from_rsa_pem(&pem("certs/rsa.key")), Algorithm::RS256),
        ];
        let keys =
            keys.map(|(key, algorithm)| Jwk::from_encoding_key(&key.unwrap(), algorithm).unwrap());
        fs::write(setup.path("keys.json"), json!({ "keys": keys }).to_string()).unwrap();
        let server = setup.start();
        for (token, algorithm) in tokens.iter().zip([Algorithm::ES256, Algorithm::RS256]) {
            assert_eq!(jsonwebtoken::decode_header(token).unwrap().alg, algorithm);
            log_on(&server, token).success();
        }
    }
}

// TS 24.379 7.3.3, TS 33.180 B.11.2
#[test]
fn bad_tokens_are_refused_by_cause_and_none_is_logged() {
    let setup = Setup::lab().with_tokens().set("auth.issuer", "https://idms.mc.example.org");
    let mut server = setup.set("log.level", "debug").start();
    let token = |arguments| server.setup.token(arguments);
    let (good, longer) = (token("--user alice"), token("--user alice --seconds 99999"));
    let (parts, other): (Vec<_>, Vec<_>) = (good.split('.').collect(), longer.split('.').collect());
    let public = EncodingKey::from_secret(&fs::read(server.setup.path("certs/idms.pem")).unwrap());
    let claims =
        json!({ "mcptt_id": id("alice"), "scope": "3gpp:mc:ptt_service", "exp": u32::MAX });
    let cases = [
        (token("--user alice --key certs/other.key"), "signature"),
        (token(RSA), "signature"),
        ([parts[0], other[1], parts[2]].join("."), "signature"),
        // The header is {"alg":"none"}.
        (format!("eyJhbGciOiJub25lIn0.{}.", parts[1]), "the access token is not"),
        (
            jsonwebtoken::encode(&Header::default(), &claims, &public.unwrap()).unwrap(),
            "RS256 or ES256",
        ),
        (token("--user alice --seconds -1"), "expired at"),
        (token("--user alice --service mcdata"), "lacks the scope 3gpp:mc:ptt_service"),
        (token("--user alice --issuer https://example.net"), "auth.issuer"),
        ("opaque-7c1e55d0".into(), "not a JWT"),
    ];
    for (token, cause) in &cases {
        let output = log_on(&server, token).failure();
        assert_has(&output, "403 Forbidden\n  Warning: 101 service authorisation failed");
        assert_has(&output, cause);
    }
    assert_has(&server.client("udp", "--user alice status").failure(), "404");
    log_on(&server, &good).success();

    let log = server.stop("TERM").stderr;
    assert_has(&log, "authorisation-failed");
    let tokens = cases.iter().map(|(token, _)| token).chain([&good]);
    for piece in tokens.flat_map(|token| token.split('.')).filter(|piece| !piece.is_empty()) {
        assert!(!log.contains(piece), "{piece} is in the log");
    }
}
