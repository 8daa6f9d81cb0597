//! Signs in at an identity server as a handset does (TS 24.482 6.2.1): the authorisation code flow
//! with PKCE, with the form filled in by the program.

use std::collections::HashMap;
use std::error::Error;
use std::path::Path;
use std::time::Duration;

use axum::http::{Request, StatusCode, header};
use bytes::Bytes;
use serde::Deserialize;
use serde::de::DeserializeOwned;
use url::Url;

use super::html_form::Form;
use super::password;
use crate::auth::Secret;
use crate::config::Idms;
use crate::front::http::{Client, Fetched};
use crate::front::idms::{ACR, Endpoint, FORM, challenge};
use crate::identity::Service;
use crate::server::TlsContexts;
use crate::text::Excerpt;

#[derive(clap::Args)]
#[command(next_help_heading = "Signing in")]
pub struct SignIn {
    /// Get the access token from the identity server with this issuer URL
    #[arg(long, global = true, env = "MUSTER_SIGN_IN", value_name = "URL")]
    #[arg(conflicts_with_all = ["token", "token_file"])]
    sign_in: Option<Url>,
    /// The password for --sign-in [default: asked for, or the first line of standard input]
    #[arg(long, global = true, env = "MUSTER_SIGN_IN_PASSWORD", hide_env_values = true, value_name = "PASSWORD", value_parser = password::parse)]
    sign_in_password: Option<Secret>,
    /// The OAuth client ID for --sign-in
    #[arg(long, global = true, value_name = "ID", default_value = Idms::MUSTER.0)]
    oauth_client: String,
    /// A redirect URI of that client. Nothing has to listen there
    #[arg(long, global = true, value_name = "URI", default_value = Idms::MUSTER.1)]
    redirect_uri: String,
}

type Fallible<T> = Result<T, Box<dyn Error>>;

impl SignIn {
    /// The access token, unless no identity server is named. `ca` counts beside the system's CAs.
    pub async fn token(
        &self,
        user: &str,
        service: Service,
        ca: &Path,
    ) -> Result<Option<Secret>, String> {
        let Some(issuer) = &self.sign_in else { return Ok(None) };
        let agent = Agent::new(issuer, ca).map_err(|cause| cause.to_string())?;
        let token = self.flow(agent, issuer.as_str(), user, service).await;
        // What the server said goes to a terminal.
        Ok(Some(
            token.map_err(|cause| {
                format!("cannot sign in: {cause}").replace(char::is_control, " ")
            })?,
        ))
    }

    async fn flow(
        &self,
        mut agent: Agent,
        issuer: &str,
        user: &str,
        service: Service,
    ) -> Fallible<Secret> {
        let Metadata { mut authorization_endpoint, token_endpoint } =
            agent.discover(issuer).await?;
        let [state, verifier] = [(); 2].map(|()| challenge(&rand::random::<u128>().to_string()));
        let names = service.names();
        let client = [("client_id", &*self.oauth_client), ("redirect_uri", &self.redirect_uri)];
        authorization_endpoint.query_pairs_mut().extend_pairs(client).extend_pairs([
            ("response_type", "code"),
            ("scope", &["openid", names.scope, names.group_scope, names.config_scope].join(" ")),
            ("state", &state),
            ("acr_values", ACR),
            ("code_challenge", &challenge(&verifier)),
            ("code_challenge_method", "S256"),
        ]);
        let (mut page, mut at) =
            (agent.send(&authorization_endpoint, None).await?, authorization_endpoint);
        let mut has_filled = false;
        for _ in 0..MOST_STEPS {
            let location = page.headers.get(header::LOCATION).and_then(|value| value.to_str().ok());
            match location.filter(|_| page.status.is_redirection()) {
                Some(location) if location.starts_with(&self.redirect_uri) => {
                    let code = code_of(&location.parse()?, &state)?;
                    let grant = [
                        ("grant_type", "authorization_code"),
                        ("code", &code),
                        ("code_verifier", &verifier),
                    ];
                    let form = serde_urlencoded::to_string([&client[..], &grant].concat())?;
                    let Tokens { access_token } =
                        json(&token_endpoint, agent.send(&token_endpoint, Some(form)).await?)?;
                    return Ok(access_token);
                }
                Some(location) => {
                    at = at.join(location)?;
                    page = agent.send(&at, None).await?;
                }
                None if has_filled => {
                    return Err(format!(
                        "the password was not taken: the answer is {}",
                        page.status
                    )
                    .into());
                }
                None => {
                    let form = Form::find(&String::from_utf8_lossy(&page.body)).ok_or_else(|| {
                        format!("{} answers {} and no form with a password; does it know --oauth-client and --redirect-uri?", at.path(), page.status)
                    })?;
                    let password = self.sign_in_password.clone().map_or_else(
                        || password::ask(&format!("Password of {user}: "), false),
                        Ok,
                    )?;
                    at = at.join(&form.action)?;
                    page = agent.send(&at, Some(form.filled(user, &password)?)).await?;
                    has_filled = true;
                }
            }
        }
        Err("there are too many redirects".into())
    }
}

/// As much of a browser as a form needs.
struct Agent {
    client: Client,
    is_secure: bool,
    /// By origin, then by name.
    cookies: HashMap<url::Origin, HashMap<String, String>>,
}

struct Metadata {
    authorization_endpoint: Url,
    token_endpoint: Url,
}

#[derive(Deserialize)]
struct Tokens {
    access_token: Secret,
}

impl Agent {
    fn new(issuer: &Url, ca: &Path) -> Fallible<Self> {
        let is_secure = issuer.scheme() == "https";
        let tls = is_secure
            .then(|| TlsContexts::web_client("--ca", Some(ca).filter(|ca| ca.exists()), true));
        let tls = tls.transpose()?.unwrap_or_default();
        let client = Client { tls, sources: Vec::new(), most_bytes: 1 << 20, timeout: TIMEOUT };
        Ok(Self { client, is_secure, cookies: HashMap::new() })
    }

    /// OpenID Connect Discovery 4
    async fn discover(&mut self, issuer: &str) -> Fallible<Metadata> {
        let url = Endpoint::Discovery.url(issuer).parse()?;
        let metadata: serde_json::Value = json(&url, self.send(&url, None).await?)?;
        let read = |name: &str| {
            let value = metadata[name].as_str().and_then(|text| Url::parse(text).ok());
            value.ok_or_else(|| format!("{url} gives no {name}"))
        };
        let own = read("issuer")?;
        if own.as_str().trim_end_matches('/') != issuer.trim_end_matches('/') {
            return Err(format!("the server calls itself {own}; give that to --sign-in").into());
        }
        Ok(Metadata {
            authorization_endpoint: read("authorization_endpoint")?,
            token_endpoint: read("token_endpoint")?,
        })
    }

    /// A GET, or with a form a POST.
    async fn send(&mut self, url: &Url, form: Option<String>) -> Fallible<Fetched> {
        if url.scheme() != "https" && (self.is_secure || url.scheme() != "http") {
            return Err(format!("{} is not https", Excerpt(url.as_str())).into());
        }
        let mut head = match form {
            Some(_) => Request::post(url.as_str()).header(header::CONTENT_TYPE, FORM),
            None => Request::get(url.as_str()),
        };
        let cookies = self.cookies.entry(url.origin()).or_default();
        if !cookies.is_empty() {
            let pairs: Vec<_> =
                cookies.iter().map(|(name, value)| format!("{name}={value}")).collect();
            head = head.header(header::COOKIE, pairs.join("; "));
        }
        let fetched = self.client.send(head, form.map(Bytes::from).unwrap_or_default()).await;
        let fetched = fetched.map_err(|cause| match cause.contains("UnknownIssuer") {
            true => format!("{cause}; give its CA with --ca"),
            false => cause,
        })?;
        let set = fetched.headers.get_all(header::SET_COOKIE).into_iter();
        let pairs = set.filter_map(|value| value.to_str().ok()?.split(';').next()?.split_once('='));
        cookies.extend(pairs.map(|(name, value)| (name.into(), value.into())));
        Ok(fetched)
    }
}

/// RFC 6749 4.1.2
fn code_of(redirect: &Url, state: &str) -> Fallible<String> {
    let mut answer: HashMap<_, _> = redirect.query_pairs().into_owned().collect();
    if let Some(error) = answer.get("error") {
        return Err(format!(
            "{error}: {}",
            answer.get("error_description").map_or("", |text| text)
        )
        .into());
    }
    if answer.get("state").is_none_or(|own| own != state) {
        return Err("the redirect's state is not that of the request".into());
    }
    Ok(answer.remove("code").ok_or("the redirect has no code")?)
}

fn json<T: DeserializeOwned>(url: &Url, Fetched { status, body, .. }: Fetched) -> Fallible<T> {
    if status != StatusCode::OK {
        return Err(format!(
            "{url} answers {status}: {}",
            Excerpt(&String::from_utf8_lossy(&body))
        )
        .into());
    }
    Ok(serde_json::from_slice(&body).map_err(|error| format!("{url}: {error}"))?)
}

const MOST_STEPS: usize = 10;
/// A server may hold an attempt back after a wrong password.
const TIMEOUT: Duration = Duration::from_secs(30);
