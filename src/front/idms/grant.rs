//! What a sign-in grants, and the code by which its client takes it (RFC 6749 4.1, RFC 7636).

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use aws_lc_rs::digest::{SHA256, digest};
use base64::prelude::{BASE64_URL_SAFE_NO_PAD, Engine};
use quick_cache::sync::Cache;
use serde::{Deserialize, Serialize};

use super::authentication::AuthenticationRequest;
use super::refusal::{Reason, Refusal};
use crate::identity::UserId;
use crate::time::Timestamp;

/// A refresh token is this, signed. So it outlasts a restart, and nothing has to be stored.
#[derive(Clone, Serialize, Deserialize)]
pub struct Grant {
    pub id: u64,
    pub user: UserId,
    pub client_id: String,
    /// The scope that the client asked for, and what it got of that.
    pub asked: String,
    pub scope: String,
    pub signed_in: Timestamp,
    /// The fingerprint of the password, so that a new one ends the grant.
    pub password: Vec<u8>,
}

pub struct Codes {
    issued: Cache<String, Arc<Code>>,
    /// The grants whose code came twice.
    revoked: Cache<u64, ()>,
}

struct Code {
    grant: Grant,
    request: AuthenticationRequest,
    is_used: AtomicBool,
}

/// What a token request shows for a code.
pub struct Redemption<'a> {
    pub code: &'a str,
    pub client_id: &'a str,
    pub redirect_uri: &'a str,
    pub verifier: &'a str,
}

impl Codes {
    pub fn issue(&self, grant: Grant, request: AuthenticationRequest) -> String {
        let code = BASE64_URL_SAFE_NO_PAD.encode(rand::random::<[u8; 24]>());
        self.issued.insert(code.clone(), Code { grant, request, is_used: false.into() }.into());
        code
    }

    /// The grant, and the nonce of its request. A code is spent by any attempt, good or bad.
    pub fn redeem(
        &self,
        shown: &Redemption<'_>,
        now: Timestamp,
    ) -> Result<(Grant, Option<String>), Refusal> {
        let code = self.issued.get(shown.code);
        let Code { grant, request, is_used } =
            &*code.ok_or_else(|| Reason::Grant.because("the code is unknown"))?;
        let fault = if is_used.swap(true, Ordering::SeqCst) {
            // RFC 6749 4.1.2: one of the two may be a thief.
            self.revoked.insert(grant.id, ());
            "the code was used before"
        } else if now - grant.signed_in >= CODE_LIFE {
            "the code has expired"
        } else if shown.client_id != grant.client_id {
            "the code is another client's"
        } else if shown.redirect_uri != request.redirect.uri {
            "redirect_uri is not that of the authentication request"
        } else if !is_verifier(shown.verifier) {
            "code_verifier must be 43 to 128 unreserved characters"
        } else if challenge(shown.verifier) != request.challenge {
            "code_verifier does not match code_challenge"
        } else {
            return Ok((grant.clone(), request.nonce.clone()));
        };
        Err(Reason::Grant.because(fault).about(&grant.user))
    }

    pub fn is_revoked(&self, grant: &Grant) -> bool {
        self.revoked.contains_key(&grant.id)
    }
}

impl Default for Codes {
    fn default() -> Self {
        Self { issued: Cache::new(MOST_CODES), revoked: Cache::new(MOST_CODES) }
    }
}

/// RFC 7636 4.2, method S256.
pub fn challenge(verifier: &str) -> String {
    BASE64_URL_SAFE_NO_PAD.encode(digest(&SHA256, verifier.as_bytes()))
}

/// RFC 7636 4.1
fn is_verifier(text: &str) -> bool {
    (43..=128).contains(&text.len())
        && text.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-._~".contains(&byte))
}

const CODE_LIFE: Duration = Duration::from_secs(60);
const MOST_CODES: usize = 4096;
