//! The form and claims of an access token (TS 33.180 annex B). Its signature is not checked.

use base64::Engine;
use base64::prelude::BASE64_URL_SAFE_NO_PAD;
use serde_json::{Map, Value};

use super::{Code, Findings};
use crate::identity::{Service, UserId};
use crate::time::Timestamp;

/// What a token is shown for.
#[derive(Clone, Copy)]
pub enum Purpose {
    Service(Service),
    /// Any service's ID and scopes will do.
    Documents,
}

/// Gives the user that the token names. Without `now`, its lifetime is not checked.
pub fn check(
    token: &str,
    purpose: Purpose,
    now: Option<Timestamp>,
    place: &str,
    findings: &mut Findings,
) -> Option<UserId> {
    // Muster's own captures mask tokens.
    if !token.is_empty() && token.bytes().all(|byte| byte == b'*') {
        return None;
    }
    let claims =
        decode(token).map_err(|fault| findings.add(Code::TokenMalformed, place, fault)).ok()?;
    let services = match &purpose {
        Purpose::Service(service) => std::slice::from_ref(service),
        Purpose::Documents => &Service::ALL,
    };
    let user = services
        .iter()
        .find_map(|service| claims.get(service.names().id_claim)?.as_str()?.parse().ok());
    let expires =
        claims.get("exp").and_then(Value::as_f64).map(|at| Timestamp::from_secs(at as u64));
    let scopes: Option<Vec<&str>> = match claims.get("scope") {
        Some(Value::String(list)) => Some(list.split_whitespace().collect()),
        Some(Value::Array(list)) => {
            findings.add(Code::TokenScopeArray, place, "The token's scope is an array");
            Some(list.iter().filter_map(Value::as_str).collect())
        }
        _ => None,
    };
    for (name, present) in [
        ("exp", expires.is_some()),
        ("scope", scopes.is_some()),
        ("client_id", claims.get("client_id").is_some_and(Value::is_string)),
        (services[0].names().id_claim, user.is_some()),
    ] {
        if !present {
            findings.add(Code::TokenClaim, place, format_args!("The token has no valid {name}"));
        }
    }
    if let Some(expires) = expires.filter(|expires| now.is_some_and(|now| *expires <= now)) {
        findings.add(Code::TokenExpired, place, format_args!("The token expired at {expires}"));
    }
    if let Some(scopes) = scopes {
        check_scopes(&scopes, purpose, place, findings);
    }
    user
}

fn check_scopes(scopes: &[&str], purpose: Purpose, place: &str, findings: &mut Findings) {
    let fits = |scope: &&str| match purpose {
        Purpose::Service(service) => *scope == service.names().scope,
        Purpose::Documents => (Service::ALL.iter().map(|service| service.names()))
            .any(|names| [names.group_scope, names.config_scope].contains(scope)),
    };
    if scopes.iter().any(fits) {
        return;
    }
    match (scopes.iter().any(|scope| scope.starts_with("3gpp:mcptt:")), purpose) {
        (true, _) => {
            findings.add(Code::TokenEarlyScope, place, "The token has scopes of Release 13")
        }
        (_, Purpose::Service(service)) => {
            let scope = service.names().scope;
            findings.add(Code::TokenScope, place, format_args!("The token lacks the scope {scope}"))
        }
        (_, Purpose::Documents) => findings.add(
            Code::TokenScope,
            place,
            "The token has no scope for group or configuration management",
        ),
    }
}

/// RFC 7515 7.1.
fn decode(token: &str) -> Result<Map<String, Value>, &'static str> {
    let object = |part: &str| {
        serde_json::from_slice::<Map<_, _>>(&BASE64_URL_SAFE_NO_PAD.decode(part).ok()?).ok()
    };
    let [header, claims, signature] = token.splitn(4, '.').collect::<Vec<_>>()[..] else {
        return Err("The token is not three parts with dots between them");
    };
    let header = object(header).ok_or("The token's header is not JSON in unpadded base64url")?;
    let algorithm = header.get("alg").and_then(Value::as_str);
    if signature.is_empty() || algorithm.is_none_or(|name| name.eq_ignore_ascii_case("none")) {
        return Err("The token is not signed");
    }
    object(claims).ok_or("The token's claims are not JSON in unpadded base64url")
}
