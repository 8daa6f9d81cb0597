//! The authentication request (TS 33.180 B.4.2.2), and the redirect that answers it (B.4.2.3).

use base64::prelude::{BASE64_URL_SAFE_NO_PAD, Engine};
use url::{Host, Url};

use super::parameters::Parameters;
use super::refusal::{Reason, Refusal};
use crate::config;
use crate::text::Excerpt;

/// Where the answer goes. Until that is known to be registered, a refusal is a page.
#[derive(Clone)]
pub struct Redirect {
    pub client_id: String,
    pub uri: String,
    state: Option<String>,
}

#[derive(Clone)]
pub struct AuthenticationRequest {
    pub redirect: Redirect,
    pub scope: String,
    pub challenge: String,
    pub nonce: Option<String>,
}

impl Redirect {
    /// RFC 6749 3.1.2.3, 4.1.2.1
    pub fn read(parameters: &Parameters, settings: &config::Idms) -> Result<Self, Refusal> {
        let client_id = parameters.required("client_id")?;
        let (registered, uri) =
            (registered(settings, client_id)?, parameters.required("redirect_uri")?);
        if !registered.iter().any(|own| *own == uri || differs_in_loopback_port(own, uri)) {
            let (uri, client) = (Excerpt(uri), Excerpt(client_id));
            return Err(Reason::RedirectUri.because(format_args!(
                "{uri} is not a redirect URI of {client}; add it to an [[idms.client]]"
            )));
        }
        let state = parameters.optional("state").ok().flatten().map(String::from);
        Ok(Self { client_id: client_id.into(), uri: uri.into(), state })
    }

    pub fn with_code(&self, code: &str) -> String {
        self.location(&[("code", code)])
    }

    pub fn with_refusal(&self, refusal: &Refusal) -> String {
        let (error, description) = (refusal.reason.row().error, refusal.description());
        self.location(&[("error", error), ("error_description", &description)])
    }

    fn location(&self, answer: &[(&str, &str)]) -> String {
        let mut query = url::form_urlencoded::Serializer::new(String::new());
        query.extend_pairs(answer).extend_pairs(self.state.iter().map(|state| ("state", state)));
        let joint = if self.uri.contains('?') { '&' } else { '?' };
        format!("{}{joint}{}", self.uri, query.finish())
    }
}

impl AuthenticationRequest {
    /// `acr_values` is not read: a password is all that we have, and the MCOP client omits it.
    pub fn read(parameters: &Parameters, redirect: Redirect) -> Result<Self, Refusal> {
        let malformed = |detail| Err(Reason::Malformed.because(detail));
        if parameters.optional("request")?.or(parameters.optional("request_uri")?).is_some() {
            return Err(Reason::RequestObject.because("request and request_uri are not read"));
        }
        if parameters.required("response_type")? != "code" {
            return Err(Reason::ResponseType.because("response_type must be code"));
        }
        if parameters.optional("response_mode")?.is_some_and(|mode| mode != "query") {
            return malformed("response_mode must be query");
        }
        parameters.required("state")?;
        let scope = parameters.required("scope")?;
        // The refresh token holds it, and has to fit a form.
        if scope.len() > 2048 {
            return Err(Reason::Scope.because("scope has more than 2048 bytes"));
        }
        if !scope.split(' ').any(|scope| scope == "openid") {
            return Err(Reason::Scope.because("scope must hold openid"));
        }
        let challenge = parameters.required("code_challenge")?;
        if parameters.optional("code_challenge_method")? != Some("S256") {
            return malformed("code_challenge_method must be S256");
        }
        if !BASE64_URL_SAFE_NO_PAD.decode(challenge).is_ok_and(|hash| hash.len() == 32) {
            return malformed("code_challenge must be 43 characters of base64url");
        }
        if parameters.optional("prompt")?.is_some_and(|list| list.split(' ').any(|it| it == "none"))
        {
            return Err(
                Reason::LoginRequired.because("no session is kept, so prompt cannot be none")
            );
        }
        let nonce = parameters.optional("nonce")?.map(String::from);
        Ok(Self { redirect, scope: scope.into(), challenge: challenge.into(), nonce })
    }
}

/// A request as the form's action carries it. So no state is kept for somebody who has no
/// password, and the request is checked anew when it comes back.
pub fn pack(parameters: &Parameters) -> String {
    BASE64_URL_SAFE_NO_PAD.encode(parameters.encode(&CARRIED))
}

pub fn unpack(query: &Parameters) -> Result<Parameters, Refusal> {
    let packed = BASE64_URL_SAFE_NO_PAD.decode(query.required("request")?);
    Parameters::parse(
        &packed.map_err(|_| Reason::Malformed.because("the form's action is altered"))?,
    )
}

/// The redirect URIs of a client.
pub fn registered<'a>(
    settings: &'a config::Idms,
    client_id: &str,
) -> Result<Vec<&'a str>, Refusal> {
    Some(settings.redirect_uris(client_id)).filter(|uris| !uris.is_empty()).ok_or_else(|| {
        let client = Excerpt(client_id);
        Reason::UnknownClient
            .because(format_args!("{client} is not a client; add an [[idms.client]]"))
    })
}

/// RFC 8252 7.3: a native client listens on whatever port is free.
fn differs_in_loopback_port(registered: &str, asked: &str) -> bool {
    let Ok(mut own) = Url::parse(registered) else { return false };
    let is_loopback = match own.host() {
        Some(Host::Ipv4(address)) => address.is_loopback(),
        Some(Host::Ipv6(address)) => address.is_loopback(),
        _ => false,
    };
    let port = Url::parse(asked).ok().and_then(|asked| asked.port());
    is_loopback && own.scheme() == "http" && own.set_port(port).is_ok() && own.as_str() == asked
}

const CARRIED: [&str; 8] = [
    "response_type",
    "client_id",
    "redirect_uri",
    "scope",
    "state",
    "nonce",
    "code_challenge",
    "code_challenge_method",
];
