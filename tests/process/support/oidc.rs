//! The requests of a sign-in, as the MCOP client and its web view make them.

use std::collections::HashMap;
use std::path::Path;

use url::Url;

use super::{http, sip, tls};

pub const REDIRECT_URI: &str = "mcptt://organization_mcptt/cb";
pub const FORM: &str = "Content-Type: application/x-www-form-urlencoded";

/// One exchange with a whole URL, whose host is an IP address. `certs` has the CA.
pub fn fetch(certs: &Path, method: &str, url: &str, headers: &str, body: &str) -> http::Response {
    let url = Url::parse(url).unwrap();
    let (to, target) = (url.socket_addrs(|| None).unwrap()[0], &url[url::Position::BeforePath..]);
    match url.scheme() {
        "https" => http::request_on(tls::connect(to, certs, None), method, target, headers, body),
        _ => http::request_on(sip::connect(to), method, target, headers, body),
    }
}

/// It asks for every scope, and has neither `acr_values` nor a nonce. The challenge is that of
/// RFC 7636 appendix B.
pub fn authentication_url(endpoint: &str) -> String {
    let kinds = ["", "_key_management", "_config_management", "_group_management"];
    let scopes = ["ptt", "video", "data"]
        .map(|service| kinds.map(|kind| format!("%203gpp:mc:{service}{kind}_service")).concat());
    format!(
        "{endpoint}?redirect_uri={REDIRECT_URI}&client_id=mcptt_client&response_type=code&state=a%26b\
         &scope=openid{}&code_challenge=E9Melhoa2OwvFrEMTJguCHaoeK1t8URWbuGJSstw-cM&code_challenge_method=S256",
        scopes.concat()
    )
}

/// Fills the form in, and returns the parameters of the redirect.
pub fn authenticate(
    certs: &Path,
    endpoint: &str,
    user: &str,
    password: &str,
) -> HashMap<String, String> {
    let page = fetch(certs, "GET", &authentication_url(endpoint), "", "").expect(200);
    let action =
        Url::parse(endpoint).unwrap().join(between(&page.body, "action=\"", "\"")).unwrap();
    let form = serde_urlencoded::to_string([("user", user), ("password", password)]).unwrap();
    let location =
        fetch(certs, "POST", action.as_str(), FORM, &form).expect(302).header("Location");
    serde_urlencoded::from_str(location.strip_prefix(&format!("{REDIRECT_URI}?")).unwrap()).unwrap()
}

pub fn redemption(code: &str) -> String {
    format!(
        "grant_type=authorization_code&code={code}&client_id=mcptt_client&redirect_uri={REDIRECT_URI}\
         &code_verifier=dBjftJeZ4CVP-mB92K27uhbUJU1p1r_wW1gFWFOEjXk"
    )
}

#[track_caller]
pub fn between<'a>(text: &'a str, start: &str, end: &str) -> &'a str {
    let found = text.split_once(start).and_then(|(_, rest)| rest.split_once(end));
    found.unwrap_or_else(|| panic!("{start:?} is not in:\n{text}")).0
}
