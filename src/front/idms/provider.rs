//! Signs users in and issues their tokens (TS 24.482 6.2, TS 33.180 B.4 and B.5). It knows no HTTP.

use std::collections::HashSet;
use std::sync::Arc;

use serde_json::{Value, json};

use super::authentication::{self, AuthenticationRequest};
use super::grant::{Codes, Grant, Redemption};
use super::parameters::Parameters;
use super::refusal::{Reason, Refusal};
use super::{Signer, scope};
use crate::auth::{PasswordHash, Passwords, Secret};
use crate::config::{self, Settings};
use crate::identity::{Service, UserId};
use crate::policy::Policies;
use crate::text::Excerpt;
use crate::time::{Timestamp, seconds};

/// Its methods read a file and compute for milliseconds, so they block.
pub struct Provider {
    pub issuer: String,
    pub settings: Arc<Settings>,
    pub own: config::Idms,
    pub signer: Signer,
    pub codes: Codes,
}

/// A token response, and whose it is.
pub struct Issued {
    pub user: UserId,
    pub tokens: Value,
}

impl Provider {
    /// Checks a password, and returns the code.
    pub fn sign_in(
        &self,
        request: AuthenticationRequest,
        (user, password): (&UserId, &Secret),
        policies: &dyn Policies,
        now: Timestamp,
    ) -> Result<String, Refusal> {
        let hash = self.hash_of(user)?;
        let hash = match (PasswordHash::check(hash.as_ref(), password), hash) {
            (true, Some(hash)) => hash,
            (_, Some(_)) => {
                return Err(Reason::Password.because("the password is wrong").about(user));
            }
            // The name is left out of the record unless it is a user's: it may be a password.
            (_, None) if self.services(user, policies).is_empty() => {
                return Err(Reason::Password.because("no such user has a profile or a password"));
            }
            (_, None) => {
                let detail = "the user has no password; `muster password` sets one";
                return Err(Reason::Password.because(detail).about(user));
            }
        };
        let services = self.services(user, policies);
        if services.is_empty() {
            return Err(Reason::NoProfile.because(NO_PROFILE).about(user));
        }
        let grant = Grant {
            id: rand::random(),
            user: user.clone(),
            client_id: request.redirect.client_id.clone(),
            scope: scope::granted(&request.scope, &services, self.settings.auth.early_scopes),
            asked: request.scope.clone(),
            signed_in: now,
            password: hash.fingerprint(),
        };
        Ok(self.codes.issue(grant, request))
    }

    /// Answers a token request. `basic` is the client ID of an Authorization header.
    pub fn token(
        &self,
        form: &Parameters,
        basic: Option<&str>,
        policies: &dyn Policies,
        now: Timestamp,
    ) -> Result<Issued, Refusal> {
        let client_id = form.optional("client_id")?.or(basic);
        if basic.is_some() && basic != client_id {
            return Err(
                Reason::Malformed.because("client_id is not that of the Authorization header")
            );
        }
        client_id.map(|id| authentication::registered(&self.own, id)).transpose()?;
        match form.required("grant_type")? {
            "authorization_code" => {
                let shown = Redemption {
                    client_id: client_id.map_or_else(|| form.required("client_id"), Ok)?,
                    code: form.required("code")?,
                    redirect_uri: form.required("redirect_uri")?,
                    verifier: form.required("code_verifier")?,
                };
                let (grant, nonce) = self.codes.redeem(&shown, now)?;
                self.issue(&grant, &grant.scope, nonce, policies, now)
            }
            "refresh_token" => {
                let grant = self.refreshable(form.required("refresh_token")?, client_id, now)?;
                let scope = form.optional("scope")?.unwrap_or(&grant.scope);
                self.issue(&grant, scope, None, policies, now)
            }
            other => Err(Reason::GrantType.because(format_args!(
                "grant_type must be authorization_code or refresh_token, not {}",
                Excerpt(other)
            ))),
        }
    }

    /// TS 33.180 B.5.2, whose request need not name its client.
    fn refreshable(
        &self,
        token: &str,
        client_id: Option<&str>,
        now: Timestamp,
    ) -> Result<Grant, Refusal> {
        let grant = self.signer.grant_of(token);
        let grant =
            grant.ok_or_else(|| Reason::Grant.because("the refresh token is not one of ours"))?;
        let fault = if now - grant.signed_in >= seconds(self.own.refresh_seconds.get()) {
            "the refresh token has expired"
        } else if client_id.is_some_and(|id| id != grant.client_id) {
            "the refresh token is another client's"
        } else if self.own.redirect_uris(&grant.client_id).is_empty() {
            "the refresh token's client is no longer registered"
        } else if self.codes.is_revoked(&grant) {
            "the refresh token is revoked, since its code was used twice"
        } else {
            return Ok(grant);
        };
        Err(Reason::Grant.because(fault).about(&grant.user))
    }

    /// TS 33.180 B.2.1, B.2.2, B.4.2.5
    fn issue(
        &self,
        grant: &Grant,
        scope: &str,
        nonce: Option<String>,
        policies: &dyn Policies,
        now: Timestamp,
    ) -> Result<Issued, Refusal> {
        let Grant { user, client_id, .. } = grant;
        let refuse = |reason: Reason, detail: &str| Err(reason.because(detail).about(user));
        if self.hash_of(user)?.is_none_or(|hash| hash.fingerprint() != grant.password) {
            return refuse(Reason::Grant, "the password has changed since the user signed in");
        }
        let services = self.services(user, policies);
        if services.is_empty() {
            return refuse(Reason::Grant, NO_PROFILE);
        }
        // RFC 6749 6. A client may repeat what it first asked for, and so name what we dropped then.
        let [asked, granted] =
            [&grant.asked, &grant.scope].map(|list| list.split(' ').collect::<HashSet<_>>());
        let kept: Vec<_> = scope.split(' ').filter(|one| granted.contains(one)).collect();
        if kept.is_empty() || !scope.split(' ').all(|one| asked.contains(one)) {
            return refuse(Reason::Scope, "scope is not within what the user signed in for");
        }
        let scope = scope::granted(&kept.join(" "), &services, self.settings.auth.early_scopes);

        let (issued, life) = (now.as_secs(), self.own.token_seconds.get());
        let mut access = json!({ "iss": self.issuer, "sub": subject(user), "iat": issued, "exp": issued + u64::from(life) });
        services.iter().for_each(|service| access[service.names().id_claim] = json!(user));
        // The ID token has no client_id, which some clients would take for the MC client ID.
        let mut id = access.clone();
        (id["aud"], id["acr"]) = (json!(client_id), json!(ACR));
        id["auth_time"] = json!(grant.signed_in.as_secs());
        nonce.inspect(|nonce| id["nonce"] = json!(nonce));
        (access["client_id"], access["scope"]) = (json!(client_id), json!(scope));
        access["jti"] = json!(format!("{:032x}", rand::random::<u128>()));
        self.settings.auth.audience.as_ref().inspect(|audience| access["aud"] = json!(audience));
        let tokens = json!({
            "access_token": self.signer.sign(&access)?,
            "token_type": "Bearer",
            "expires_in": life,
            "scope": scope,
            "id_token": self.signer.sign(&id)?,
            "refresh_token": self.signer.refresh_token(grant)?,
        });
        Ok(Issued { user: user.clone(), tokens })
    }

    /// Those in which the user has a profile. An administrator of documents needs none.
    fn services(&self, user: &UserId, policies: &dyn Policies) -> Vec<Service> {
        let is_administrator = self.settings.xcap.administrators.contains(user);
        let has = |service: &Service| {
            is_administrator || policies.profile(*service, user, None).is_some()
        };
        Service::ALL.into_iter().filter(has).collect()
    }

    fn hash_of(&self, user: &UserId) -> Result<Option<PasswordHash>, Refusal> {
        let hash = Passwords(self.own.passwords.clone()).hash_of(user);
        hash.map_err(|cause| Reason::Unavailable.because(format_args!("idms.passwords: {cause}")))
    }
}

/// The user's ID, unless that is not the 255 ASCII characters of OpenID Connect Core 2.
fn subject(user: &UserId) -> String {
    match user.key() {
        id if id.is_ascii() && id.len() <= 255 => id.into(),
        id => super::challenge(id),
    }
}

pub const ACR: &str = "3gpp:acr:password";
const NO_PROFILE: &str = "the user has no profile in any service";
