//! The provider, in virtual time. `tests/process/sign_in.rs` has it on the wire.

use std::sync::{Arc, LazyLock};
use std::time::Duration;

use serde_json::{Value, json};
use tempfile::TempDir;

use super::*;
use crate::Config;
use crate::auth::{PasswordHash, Passwords};
use crate::gms::Provision;
use crate::store::{Memory, Store};

/// The verifier and the challenge are those of RFC 7636 appendix B.
const REQUEST: &str = "response_type=code&client_id=app&redirect_uri=app:/cb&state=s&nonce=n\
    &scope=openid+3gpp:mc:ptt_service+3gpp:mc:video_service+email\
    &code_challenge=E9Melhoa2OwvFrEMTJguCHaoeK1t8URWbuGJSstw-cM&code_challenge_method=S256";
const REDEEM: &str = "grant_type=authorization_code&client_id=app&redirect_uri=app:/cb\
    &code_verifier=dBjftJeZ4CVP-mB92K27uhbUJU1p1r_wW1gFWFOEjXk";
const START: Timestamp = Timestamp::from_secs(1_800_000_000);

struct Lab {
    provider: Provider,
    gms: Arc<Gms>,
    _dir: TempDir,
}

impl Lab {
    fn new() -> Self {
        static KEY: LazyLock<String> = LazyLock::new(|| Signer::generate_key().unwrap().0);
        let toml = "system.domain = 'mc.example.org'
            xcap = { listen = ['http://127.0.0.1:0'], administrators = ['sip:admin@mc.example.org'] }
            auth.audience = 'mc'
            idms.client = [{ id = 'app', redirect_uris = ['app:/cb', 'http://127.0.0.1/cb', 'https://h/cb?a=1'] }]";
        let dir = tempfile::tempdir().unwrap();
        let Config(settings) = Config::from_toml(toml, dir.path()).unwrap();
        let gms =
            Gms::open(settings.clone(), Store::new(Memory::default()).unwrap().into()).unwrap();
        gms.provision(Provision::lab()).unwrap();
        let (own, signer) = (settings.idms.clone().unwrap(), Signer::from_pem(&KEY).unwrap());
        let provider = Provider {
            issuer: "https://h".into(),
            settings,
            own,
            signer,
            codes: Default::default(),
        };
        Self { provider, gms, _dir: dir }
    }

    fn set_password(&self, name: &str) {
        let hash = PasswordHash::new(&Secret::new("right")).unwrap();
        Passwords(self.provider.own.passwords.clone()).set(vec![(user(name), Some(hash))]).unwrap();
    }

    fn request(&self, query: &str) -> Result<AuthenticationRequest, Refusal> {
        let parameters = Parameters::parse(query.as_bytes())?;
        AuthenticationRequest::read(&parameters, Redirect::read(&parameters, &self.provider.own)?)
    }

    fn sign_in(&self, name: &str, password: &str) -> Result<String, Refusal> {
        let credentials = (&user(name), &Secret::new(password));
        self.provider.sign_in(self.request(REQUEST)?, credentials, &**self.gms.policies(), START)
    }

    /// The form that redeems a new code.
    fn redemption(&self, name: &str) -> String {
        format!("{REDEEM}&code={}", self.sign_in(name, "right").unwrap())
    }

    fn token(&self, form: &str, seconds: u64) -> Result<Value, Refusal> {
        let (form, now) =
            (Parameters::parse(form.as_bytes())?, START + Duration::from_secs(seconds));
        Ok(self.provider.token(&form, None, &**self.gms.policies(), now)?.tokens)
    }
}

fn user(name: &str) -> UserId {
    format!("sip:{name}@mc.example.org").parse().unwrap()
}

fn claims(token: &Value) -> Value {
    jsonwebtoken::dangerous::insecure_decode(token.as_str().unwrap()).unwrap().claims
}

fn refreshing(tokens: &Value) -> String {
    format!("grant_type=refresh_token&refresh_token={}", tokens["refresh_token"].as_str().unwrap())
}

#[track_caller]
fn assert_refused<T>(outcome: Result<T, Refusal>, error: &str, detail: &str) {
    let refusal = outcome.err().unwrap_or_else(|| panic!("not refused: {detail}"));
    assert!(refusal.reason.row().error == error && refusal.detail.contains(detail), "{refusal:?}");
}

// TS 33.180 B.4.2.2, RFC 6749 4.1.2.1, RFC 7636 4.4.1
#[test]
fn each_fault_of_an_authentication_request_has_its_error() {
    let lab = Lab::new();
    for (from, to, error, detail) in [
        ("client_id=app", "client_id=other", "invalid_client", "'other' is not a client"),
        ("client_id=app", "client_id=muster", "invalid_request", "not a redirect URI"),
        ("=code", "=token", "unsupported_response_type", "response_type"),
        ("state=s", "state=", "invalid_request", "state is missing"),
        ("state=s", "state=s&state=t", "invalid_request", "more than once"),
        ("openid+", "", "invalid_scope", "openid"),
        ("email", &"e".repeat(2048), "invalid_scope", "2048"),
        ("code_challenge=", "x=", "invalid_request", "code_challenge is missing"),
        ("=E9M", "=E", "invalid_request", "43 characters"),
        ("S256", "plain", "invalid_request", "S256"),
        ("&code_challenge_method=S256", "", "invalid_request", "S256"),
        ("nonce=n", "prompt=none", "login_required", "prompt"),
        ("nonce=n", "request_uri=x", "request_not_supported", "request_uri"),
        ("nonce=n", "response_mode=form_post", "invalid_request", "response_mode"),
        ("nonce=n", &"n".repeat(1 << 14), "invalid_request", "16384 bytes"),
    ] {
        assert_refused(lab.request(&REQUEST.replacen(from, to, 1)), error, detail);
    }
}

// RFC 6749 3.1.2, RFC 8252 7.3
#[test]
fn only_a_registered_redirect_uri_is_followed() {
    let lab = Lab::new();
    let to =
        |uri| lab.request(&REQUEST.replace("app:/cb", uri)).map(|it| it.redirect.with_code("c"));
    assert_eq!(to("http://127.0.0.1:4711/cb").unwrap(), "http://127.0.0.1:4711/cb?code=c&state=s");
    assert_eq!(to("https://h/cb?a=1").unwrap(), "https://h/cb?a=1&code=c&state=s");
    for uri in [
        "app:/cb/",
        "app:/cb?x",
        "APP:/cb",
        "https://h:444/cb?a=1",
        "http://127.0.0.1:1/x",
        "http://127.0.0.1:1@h/cb",
        "http://h:1/cb",
    ] {
        assert_refused(to(uri), "invalid_request", "not a redirect URI");
    }
}

// TS 33.180 B.2.1, B.2.2
#[test]
fn tokens_name_the_services_in_which_the_user_has_a_profile() {
    let lab = Lab::new();
    lab.set_password("dave");
    let tokens = lab.token(&lab.redemption("dave"), 59).unwrap();
    let (mut access, id, at) =
        (claims(&tokens["access_token"]), user("dave"), START.as_secs() + 59);
    assert!(access["jti"].take().is_string());
    let scope = "openid 3gpp:mc:ptt_service";
    assert_eq!(
        access,
        json!({
            "iss": "https://h", "sub": id, "aud": "mc", "iat": at, "exp": at + 86_400, "jti": null,
            "client_id": "app", "scope": scope, "mcptt_id": id,
        })
    );
    assert_eq!(
        claims(&tokens["id_token"]),
        json!({
            "iss": "https://h", "sub": id, "aud": "app", "iat": at, "exp": at + 86_400, "auth_time": at - 59,
            "nonce": "n", "acr": "3gpp:acr:password", "mcptt_id": id,
        })
    );
    assert_eq!((&tokens["scope"], &tokens["expires_in"]), (&json!(scope), &json!(86_400)));
}

#[test]
fn sign_in_needs_the_password_and_a_profile() {
    let lab = Lab::new();
    ["alice", "nobody", "admin"].into_iter().for_each(|name| lab.set_password(name));
    assert_refused(lab.sign_in("nobody", "right"), "access_denied", "no profile");
    lab.sign_in("admin", "right").unwrap();
    for (name, detail) in
        [("alice", "is wrong"), ("bob", "has no password"), ("stranger", "no such user")]
    {
        let refusal = lab.sign_in(name, "").unwrap_err();
        assert_eq!(refusal.description(), "the user name or the password is wrong");
        assert_eq!(refusal.user.is_none(), name == "stranger");
        assert_refused::<()>(Err(refusal), "access_denied", detail);
    }
    std::fs::write(&lab.provider.own.passwords, "\nalice right\n").unwrap();
    assert_refused(lab.sign_in("alice", "right"), "temporarily_unavailable", "line 2");
}

// RFC 6749 4.1.2, 4.1.3, RFC 7636 4.6
#[test]
fn code_works_once_and_only_as_it_was_asked_for() {
    let lab = Lab::new();
    lab.set_password("alice");
    for (from, to, detail) in [
        ("client_id=app", "client_id=muster", "another client's"),
        ("app:/cb", "http://127.0.0.1/cb", "redirect_uri"),
        ("dBjf", "dBjF", "does not match"),
        ("dBjf", "", "43 to 128"),
    ] {
        let form = lab.redemption("alice");
        assert_refused(lab.token(&form.replacen(from, to, 1), 0), "invalid_grant", detail);
        assert_refused(lab.token(&form, 0), "invalid_grant", "used before");
    }
    assert_refused(lab.token(&lab.redemption("alice"), 60), "invalid_grant", "expired");
    assert_refused(lab.token(&format!("{REDEEM}&code=x"), 0), "invalid_grant", "unknown");
    assert_refused(lab.token(REDEEM, 0), "invalid_request", "code is missing");
    assert_refused(lab.token("grant_type=password", 0), "unsupported_grant_type", "'password'");
    assert_refused(lab.token("client_id=other", 0), "invalid_client", "'other'");

    let form = lab.redemption("alice");
    let refresh = refreshing(&lab.token(&form, 0).unwrap());
    assert_refused(lab.token(&form, 0), "invalid_grant", "used before");
    assert_refused(lab.token(&refresh, 0), "invalid_grant", "revoked");
}

// TS 33.180 B.5, RFC 6749 6
#[test]
fn refresh_never_widens_and_ends_with_its_time_or_the_password() {
    let lab = Lab::new();
    lab.set_password("alice");
    let tokens = lab.token(&lab.redemption("alice"), 0).unwrap();
    let refresh = |more: &str, seconds| lab.token(&(refreshing(&tokens) + more), seconds);
    let month = 30 * 86_400;
    assert_eq!(refresh("", month - 1).unwrap()["scope"], tokens["scope"]);
    assert_eq!(
        refresh("&scope=3gpp:mc:ptt_service+email", 0).unwrap()["scope"],
        "3gpp:mc:ptt_service"
    );
    assert_refused(refresh("&scope=openid+3gpp:mc:data_service", 0), "invalid_scope", "scope");
    assert_refused(refresh("&client_id=muster", 0), "invalid_grant", "another client's");
    assert_refused(refresh("", month), "invalid_grant", "expired");
    assert_refused(refresh("A", 0), "invalid_grant", "not one of ours");
    let access = refreshing(&json!({ "refresh_token": tokens["access_token"] }));
    assert_refused(lab.token(&access, 0), "invalid_grant", "not one of ours");
    lab.set_password("alice");
    assert_refused(refresh("", 0), "invalid_grant", "password has changed");
}
