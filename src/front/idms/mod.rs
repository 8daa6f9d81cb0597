//! An OpenID Connect server for labs (TS 24.482 6.2, TS 33.180 annex B): the authorisation code
//! flow with PKCE, for public clients and users with passwords.

mod authentication;
mod endpoint;
mod grant;
mod parameters;
mod provider;
mod refusal;
mod response;
mod scope;
mod signer;
#[cfg(test)]
mod tests;
mod throttle;

use std::net::IpAddr;
use std::sync::Arc;

use axum::Json;
use axum::body::Body;
use axum::extract::Request;
use axum::http::request::Parts;
use axum::http::{HeaderMap, Method, Uri, header};
use axum::response::{IntoResponse, Response};
use base64::prelude::{BASE64_STANDARD, Engine};
use tokio::sync::Semaphore;

use self::authentication::{AuthenticationRequest, Redirect};
pub use self::endpoint::Endpoint;
pub use self::grant::challenge;
pub use self::parameters::FORM;
use self::parameters::Parameters;
pub use self::provider::{ACR, Provider};
use self::refusal::{Reason, Refusal};
pub use self::signer::Signer;
use self::throttle::Throttle;
use super::http::OverTls;
use super::{Handle, inspect};
use crate::auth::Secret;
use crate::gms::Gms;
use crate::identity::{self, UserId};
use crate::observe::{Decision, Observer};
use crate::time::{Timestamp, seconds};

pub struct Front {
    provider: Arc<Provider>,
    /// That of the issuer, without a final slash.
    path: String,
    /// Whether passwords and codes are taken over TLS alone.
    needs_tls: bool,
    throttle: Throttle,
    workers: Arc<Semaphore>,
    gms: Arc<Gms>,
    node: Handle,
    observer: Arc<Observer>,
}

impl Front {
    pub fn new(
        provider: Arc<Provider>,
        gms: Arc<Gms>,
        node: Handle,
        observer: Arc<Observer>,
    ) -> Self {
        let issuer: Uri = provider.issuer.parse().unwrap_or_default();
        // With no such listener of ours, TLS ends at a proxy.
        let has_tls = provider.settings.xcap.listen.iter().any(|listen| listen.is_secure());
        Self {
            path: issuer.path().trim_end_matches('/').into(),
            needs_tls: has_tls && issuer.scheme_str() == Some("https"),
            throttle: Throttle::default(),
            workers: Semaphore::new(WORKERS).into(),
            provider,
            gms,
            node,
            observer,
        }
    }

    pub fn endpoint(&self, path: &str) -> Option<Endpoint> {
        Endpoint::at(path.strip_prefix(&self.path)?)
    }

    pub async fn handle(&self, endpoint: Endpoint, request: Request, from: IpAddr) -> Response {
        let (head, body) = request.into_parts();
        if !endpoint.methods().split(", ").any(|method| head.method == method) {
            return response::method_not_allowed(endpoint.methods());
        }
        let Provider { issuer, settings, signer, .. } = &*self.provider;
        let outcome = match endpoint {
            Endpoint::Discovery => {
                Ok(Json(endpoint::metadata(issuer, settings.auth.early_scopes)).into_response())
            }
            Endpoint::Keys => Ok(Json(signer.jwks()).into_response()),
            _ if self.needs_tls && head.extensions.get::<OverTls>().is_none() => {
                Err(Reason::NotSecure.because(format_args!("sign-in is at {issuer}")))
            }
            Endpoint::Authorization => self.authorization(&head, body).await,
            Endpoint::Credentials => self.credentials(&head, body, from).await,
            Endpoint::Token => self.token(&head, body).await,
        };
        match outcome {
            Ok(response) => response,
            Err(refusal) if endpoint == Endpoint::Token => {
                self.refuse(response::token_error(&refusal), refusal).await
            }
            Err(refusal) => self.refuse(response::error_page(&refusal), refusal).await,
        }
    }

    /// TS 33.180 B.4.2.2
    async fn authorization(&self, head: &Parts, body: Body) -> Result<Response, Refusal> {
        let parameters = match head.method {
            Method::POST => self.form(&head.headers, body).await?,
            _ => query(head)?,
        };
        let redirect = Redirect::read(&parameters, &self.provider.own)?;
        if let Err(refusal) = AuthenticationRequest::read(&parameters, redirect.clone()) {
            return Ok(self
                .refuse(response::redirect(redirect.with_refusal(&refusal)), refusal)
                .await);
        }
        if inspect::is_on(&self.provider.settings) {
            let user_agent = head.headers.get(header::USER_AGENT).and_then(|it| it.to_str().ok());
            inspect::sign_in(
                &self.observer,
                parameters.optional("acr_values").ok().flatten(),
                user_agent,
            );
        }
        let (path, request) =
            (Endpoint::Credentials.url(&self.path), authentication::pack(&parameters));
        Ok(response::form(
            &self.provider.settings.system.domain,
            &format!("{path}?request={request}"),
        ))
    }

    /// A wrong password gets a redirect too, since the MCOP client would fill a new form for ever.
    async fn credentials(
        &self,
        head: &Parts,
        body: Body,
        from: IpAddr,
    ) -> Result<Response, Refusal> {
        let parameters = authentication::unpack(&query(head)?)?;
        let redirect = Redirect::read(&parameters, &self.provider.own)?;
        let code = async {
            let request = AuthenticationRequest::read(&parameters, redirect.clone())?;
            self.sign_in(request, &self.form(&head.headers, body).await?, from).await
        };
        Ok(match code.await {
            Ok(code) => response::redirect(redirect.with_code(&code)),
            Err(refusal) => {
                self.refuse(response::redirect(redirect.with_refusal(&refusal)), refusal).await
            }
        })
    }

    async fn sign_in(
        &self,
        request: AuthenticationRequest,
        form: &Parameters,
        from: IpAddr,
    ) -> Result<String, Refusal> {
        let name = form.optional("username")?.map_or_else(|| form.required("user"), Ok)?;
        let user = identity::complete(name.trim(), &self.provider.settings.system.domain).parse();
        let user: UserId =
            user.map_err(|_| Reason::Password.because("the user name is no name or URI"))?;
        let password = Secret::new(form.optional("password")?.unwrap_or_default());
        let detail = format!(
            "the user gave the right password to the client {}",
            request.redirect.client_id
        );

        let turn = self.throttle.turn(&user, from).await.ok_or_else(|| {
            Reason::Throttled
                .because(format_args!("too many attempts from {from} are waiting for one user"))
        })?;
        let own = user.clone();
        let code = self.work(move |provider, gms| {
            let code =
                provider.sign_in(request, (&own, &password), &**gms.policies(), Timestamp::wall());
            turn.end(code.is_ok());
            code
        });
        let code = code.await?;
        self.record("signed-in", None, "TS 33.180 B.4.2.3", Some(user), detail).await;
        Ok(code)
    }

    /// TS 33.180 B.4.2.4, B.5.2
    async fn token(&self, head: &Parts, body: Body) -> Result<Response, Refusal> {
        let (form, basic) = (self.form(&head.headers, body).await?, basic_user(&head.headers));
        let issued = self.work(move |provider, gms| {
            provider.token(&form, basic.as_deref(), &**gms.policies(), Timestamp::wall())
        });
        let issued = issued.await?;
        let detail = format!("the access token's scope is {}", issued.tokens["scope"]);
        self.record("token-issued", None, "TS 33.180 B.4.2.5", Some(issued.user), detail).await;
        Ok(response::tokens(issued.tokens))
    }

    async fn form(&self, headers: &HeaderMap, body: Body) -> Result<Parameters, Refusal> {
        let within = seconds(self.provider.settings.limits.incomplete_message_seconds.get());
        Parameters::of_form(headers, body, within).await
    }

    async fn work<T: Send + 'static>(
        &self,
        job: impl FnOnce(&Provider, &Gms) -> Result<T, Refusal> + Send + 'static,
    ) -> Result<T, Refusal> {
        let permit = self.workers.clone().acquire_owned().await;
        let (provider, gms) = (self.provider.clone(), self.gms.clone());
        let done = tokio::task::spawn_blocking(move || {
            let _permit = permit;
            job(&provider, &gms)
        });
        done.await.map_err(|error| Reason::Unavailable.because(error))?
    }

    async fn refuse(
        &self,
        response: Response,
        Refusal { reason, detail, user }: Refusal,
    ) -> Response {
        self.record("refused", Some(reason.row().code), reason.row().clause, user, detail).await;
        response
    }

    /// Only the node's thread writes decisions.
    async fn record(
        &self,
        outcome: &'static str,
        reason: Option<&'static str>,
        clause: &'static str,
        user: Option<UserId>,
        detail: String,
    ) {
        let observer = self.observer.clone();
        let recorded = self.node.ask(move |_, _, done| {
            let (user, detail) = (user.as_ref(), Some(detail.as_str()));
            Decision { outcome, reason, clause, user, detail, ..Decision::default() }
                .record(&observer);
            _ = done.send(Ok(()));
        });
        _ = recorded.await;
    }
}

fn query(head: &Parts) -> Result<Parameters, Refusal> {
    Parameters::parse(head.uri.query().unwrap_or_default().as_bytes())
}

/// The client ID of RFC 6749 2.3.1. Every client is public, so its secret is not read.
fn basic_user(headers: &HeaderMap) -> Option<String> {
    let (scheme, credentials) =
        headers.get(header::AUTHORIZATION)?.to_str().ok()?.split_once(' ')?;
    let credentials = BASE64_STANDARD
        .decode(credentials.trim())
        .ok()
        .filter(|_| scheme.eq_ignore_ascii_case("Basic"))?;
    let user = credentials.split(|byte| *byte == b':').next()?;
    url::form_urlencoded::parse(user).next().map(|(user, _)| user.into())
}

/// How many passwords are hashed at once, in 19 MiB each.
const WORKERS: usize = 2;
