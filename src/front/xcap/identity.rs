//! Who sent an HTTP request (TS 24.482 A.2.3).

use std::net::SocketAddr;

use axum::http::request::Parts;
use axum::http::{HeaderMap, HeaderName, header};
use base64::prelude::{BASE64_URL_SAFE_NO_PAD, Engine};

use super::Failure;
use crate::auth::{ClientCertificate, Peer, Peers, Secret, Source, TokenError, Verifier};
use crate::config::{AuthMode, Settings};
use crate::gms::{Reader, XcapError};
use crate::identity::{Service, UserId};
use crate::time::Timestamp;

/// The bearer of a token, else another server, else whoever a trusted address asserts, else nobody.
pub fn authenticate(
    head: &Parts,
    peer: SocketAddr,
    verifier: &Verifier,
    settings: &Settings,
    peers: &Peers,
) -> Result<Reader, Failure> {
    let headers = &head.headers;
    let authorization = headers.get(header::AUTHORIZATION).and_then(|value| value.to_str().ok());
    if let Some((scheme, token)) = authorization.and_then(|value| value.split_once(' '))
        && scheme.eq_ignore_ascii_case("Bearer")
    {
        let open =
            settings.auth.mode == AuthMode::Open && settings.xcap.trusted.contains(peer.ip());
        match verifier.verify(&Secret::new(token), Timestamp::wall()) {
            // A client sends its token whatever the mode, and this sender could assert anyone.
            Err(_) if open && headers.contains_key(ASSERTED_IDENTITY) => {}
            Err(_) if open => return Ok(Reader::user(claimed_user(token)?)),
            claims => return Ok(Reader::bearer(&claims?)?),
        }
    }
    if !peers.all.is_empty()
        && let Some(server) = server(head, peer, peers)
    {
        return Ok(Reader::of(server));
    }
    let Some(asserted) = super::joined(headers, ASSERTED_IDENTITY) else {
        return Ok(Reader::default());
    };
    if !settings.xcap.trusted.contains(peer.ip()) {
        let cause =
            format!("{} is not in xcap.trusted, so it cannot assert an identity", peer.ip());
        return Err(XcapError::Forbidden(cause).into());
    }
    let unreadable = || XcapError::BadRequest("X-3GPP-Asserted-Identity holds no URI".into());
    Ok(Reader::user(asserted_user(&asserted).ok_or_else(unreadable)?))
}

/// The MC ID that a token names, unverified.
fn claimed_user(token: &str) -> Result<UserId, TokenError> {
    let payload = token.split('.').nth(1).and_then(|part| BASE64_URL_SAFE_NO_PAD.decode(part).ok());
    let claims = payload.and_then(|json| serde_json::from_slice::<serde_json::Value>(&json).ok());
    let claims = claims.ok_or(TokenError::Malformed)?;
    let id = |service: Service| claims[service.names().id_claim].as_str()?.parse().ok();
    Service::ALL.into_iter().find_map(id).ok_or(TokenError::Claim(Service::Mcptt.names().id_claim))
}

/// The partner or peer whose own identity is asserted, from its address or with its certificate.
pub fn server<'p>(head: &Parts, from: SocketAddr, peers: &'p Peers) -> Option<&'p Peer> {
    let certificate = head.extensions.get::<ClientCertificate>().map(|verified| &*verified.0);
    let (source, identity) =
        (Source { address: from.ip(), certificate }, asserted(&head.headers)?.into());
    let name = &peers.senders(source, &identity).next()?.name;
    peers.named(name).map(|peer| &**peer)
}

pub fn asserted(headers: &HeaderMap) -> Option<UserId> {
    asserted_user(&super::joined(headers, ASSERTED_IDENTITY)?)
}

/// Of a list of quoted identities (TS 24.109), the first SIP URI, else the first URI.
fn asserted_user(list: &str) -> Option<UserId> {
    if !list.contains(['"', '<', ',']) {
        return list.parse().ok();
    }
    let items: Vec<&str> = match list.contains(['"', '<']) {
        true => list.split(['"', '<', '>']).collect(),
        false => list.split(',').collect(),
    };
    let users = items
        .into_iter()
        .filter(|item| item.contains(':'))
        .filter_map(|item| item.parse::<UserId>().ok());
    users.min_by_key(|user| !user.key().starts_with("sip"))
}

pub const ASSERTED_IDENTITY: HeaderName = HeaderName::from_static("x-3gpp-asserted-identity");

#[cfg(test)]
mod tests {
    use super::*;

    // TS 24.482 A.2.3
    #[test]
    fn asserted_identity_in_each_form() {
        for list in
            ["sip:a@h", "\"sip:a@h\"", "\"Ana\" <sip:a@h>", "\"tel:+1\", \"sip:a@h\", \"sip:b@h\""]
        {
            assert_eq!(asserted_user(list).unwrap().as_str(), "sip:a@h", "{list}");
        }
        assert_eq!(asserted_user("\"Ana\""), None);
    }
}
