//! The lab's identity server on the wire, with clients that are not ours.

use std::fs;
use std::io::{BufReader, Write};
use std::net::TcpListener;
use std::os::unix::fs::PermissionsExt;
use std::process::Command;

use crate::support::browser::Browser;
use crate::support::oidc::{self, FORM, REDIRECT_URI};
use crate::support::sip::{Message, accept};
use crate::support::{Running, Server, Setup, assert_has, http, id};

const PASSWORD: &str = "pä&ss=1+%";

fn with_idms(setup: Setup) -> Server {
    let client = "[[idms.client]]\nid = 'authlib'\nredirect_uris = ['http://127.0.0.1/back']";
    let setup = setup.set("auth.mode", "token").append(client);
    setup.run(&format!("password alice --password {PASSWORD}")).success();
    setup.start()
}

fn fetch(server: &Server, method: &str, path: &str, headers: &str, body: &str) -> http::Response {
    oidc::fetch(&server.setup.path("certs"), method, &(server.url("https") + path), headers, body)
}

/// The code, or else the error.
fn authenticate(server: &Server, user: &str, password: &str) -> Result<String, String> {
    let endpoint = server.url("https") + "/authorize";
    let mut answer = oidc::authenticate(&server.setup.path("certs"), &endpoint, user, password);
    assert_eq!(answer["state"], "a&b");
    answer.remove("code").ok_or_else(|| answer["error"].clone())
}

// TS 33.180 B.4, B.5, OpenID Connect Core 3.1.3.7
#[test]
#[ignore = "needs python3-authlib"]
fn authlib_discovers_signs_in_and_refreshes() {
    let server = with_idms(Setup::lab().with_tls());
    // Debian's packages are for Debian's Python.
    let mut python = Command::new("/usr/bin/python3");
    python
        .arg(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/process/sign_in.py"))
        .arg(server.url("https"));
    let said =
        Running::spawn(python.arg(server.setup.path("certs/ca.pem")).args(["alice", PASSWORD]))
            .wait()
            .success();
    let [user, first, refreshed] = said.lines().collect::<Vec<_>>()[..] else { panic!("{said}") };
    assert_eq!(user, id("alice"));
    assert_ne!(first, refreshed);
    for token in [first, refreshed] {
        server.client("udp", &format!("--user alice --token {token} logon")).success();
    }
}

// TS 24.482 6.2.1
#[test]
#[ignore = "needs chromium"]
fn form_takes_a_person_or_the_script_of_a_web_view() {
    let server = with_idms(Setup::lab());
    let app = TcpListener::bind("127.0.0.1:0").unwrap();
    let back = format!("http://{}/back", app.local_addr().unwrap());
    std::thread::spawn(move || {
        loop {
            let mut stream = BufReader::new(accept(&app));
            std::thread::spawn(move || {
                let request = Message::read(&mut stream)?;
                let page = Message::new(
                    "HTTP/1.1 200 OK\nContent-Type: text/plain\nConnection: close",
                    &request.head,
                );
                stream.get_mut().write_all(page.text().as_bytes()).ok()
            });
        }
    });
    let url = oidc::authentication_url(&(server.url("http") + "/authorize"));
    let url = url.replace("mcptt_client", "authlib").replace(REDIRECT_URI, &back);

    let browser = Browser::open(&url);
    browser.sees("//h1[.='Sign in to mc.example.org']");
    assert_eq!(browser.errors(), "[]");
    browser.screenshot("sign-in");
    browser.types("//input[@id=//label[.='User']/@for]", " alice ");
    browser.types("//input[@id=//label[.='Password']/@for]", "wrong");
    browser.click("//input[@value='Sign in']");
    browser.sees("//*[contains(text(), 'GET /back?error=access_denied')]");

    browser.evaluate(&format!("location.assign('{url}')"));
    browser.sees("//form");
    browser.evaluate(&format!(
        "(document.getElementById('j_username').value = '{}', \
         document.getElementById('j_password').value = '{PASSWORD}', \
         document.getElementsByName('submit')[0].click())",
        id("alice")
    ));
    browser.sees("//*[contains(text(), 'GET /back?code=')]");
}

// TS 33.180 B.4.2.2
#[test]
fn missing_acr_values_is_a_finding_while_findings_are_on() {
    for is_on in [true, false] {
        let server = with_idms(Setup::lab().with_tls().set("conformance.findings", is_on));
        let request = oidc::authentication_url("/authorize");
        let whole = format!("{request}&acr_values=3gpp:acr:password");
        fetch(&server, "GET", &whole, "User-Agent: Radio 1", "").expect(200);
        fetch(&server, "GET", &request, "User-Agent: Radio 2", "").expect(200);
        let findings = server.admin("GET", "/api/v1/findings", "").json();
        let findings = findings["items"].as_array().unwrap().iter();
        let found = findings.map(|it| ["code", "user_agent"].map(|key| it[key].as_str().unwrap()));
        let expected = is_on.then_some(["acr-values-missing", "Radio 2"]);
        assert_eq!(Vec::from_iter(found), Vec::from_iter(expected));
    }
}

// RFC 6749 4.1.2.1, 5.2
#[test]
fn each_refusal_is_a_decision_and_no_secret_is_logged() {
    let mut server = with_idms(Setup::lab().with_tls().set("log.level", "debug"));
    let request = oidc::authentication_url("/authorize");
    let page = fetch(&server, "GET", &request.replace(REDIRECT_URI, "https://h/%3Cb%3E"), "", "");
    assert_eq!((page.status(), &*page.header("Location")), (400, ""));
    assert_has(&page.body, "https://h/&lt;b&gt;");
    let sent_back = fetch(&server, "GET", &request.replace("S256", "plain"), "", "").expect(302);
    assert_has(&sent_back.header("Location"), &format!("{REDIRECT_URI}?error=invalid_request"));
    assert_has(
        &http::request(server.address("http"), "GET", &request, "", "").expect(400).body,
        "https://",
    );
    assert_eq!(authenticate(&server, "alice", "hush-1"), Err("access_denied".into()));
    assert_eq!(authenticate(&server, "hush-2", "alice"), Err("access_denied".into()));
    fetch(&server, "GET", "/token", "", "").expect(405);
    let as_json =
        fetch(&server, "POST", "/token", "Content-Type: application/json", "{}").expect(400);
    assert_has(&as_json.body, "application/json");

    // A request may be a form too, and its client may be named by HTTP Basic.
    fetch(&server, "POST", "/authorize", FORM, request.split_once('?').unwrap().1).expect(200);
    let code = authenticate(&server, "alice", PASSWORD).unwrap();
    let form = oidc::redemption(&code).replace("&client_id=mcptt_client", "");
    let basic = format!("{FORM}\nAuthorization: Basic bWNwdHRfY2xpZW50Og==");
    let tokens = fetch(&server, "POST", "/token", &basic, &form).expect(200);
    assert_eq!(tokens.header("Cache-Control"), "no-store");
    assert_eq!(
        fetch(&server, "POST", "/token", &basic, &form).expect(400).json()["error"],
        "invalid_grant"
    );

    let decisions = server.admin("GET", "/api/v1/decisions", "").json();
    let name = |it: &serde_json::Value| {
        it["reason"].as_str().or(it["outcome"].as_str()).unwrap().to_owned()
    };
    let names: Vec<_> = decisions["items"].as_array().unwrap().iter().rev().map(name).collect();
    assert_eq!(
        names.join(" "),
        "unknown-redirect-uri malformed-sign-in https-required wrong-password wrong-password \
         malformed-sign-in signed-in token-issued invalid-grant"
    );

    let tokens = ["access_token", "id_token", "refresh_token"]
        .map(|name| tokens.json()[name].as_str().unwrap().to_owned());
    for other in &tokens[1..] {
        assert_has(
            &server.client("udp", &format!("--user alice --token {other} logon")).failure(),
            "403",
        );
    }
    let log = server.stop("TERM").stderr;
    for secret in tokens.iter().map(String::as_str).chain([PASSWORD, "hush", &code]) {
        assert!(!log.contains(secret), "{secret} is in the log");
    }
}

// TS 24.482 6.2.1
#[test]
fn own_client_signs_in_or_says_why_not() {
    let server = with_idms(Setup::lab().with_tls());
    server.setup.run("certs --dir other").success();
    let client = |issuer: &str, password: &str, more: &str| {
        let sign_in = format!("--sign-in {} --sign-in-password {password}", server.url(issuer));
        server.client("udp", &format!("--user alice {sign_in} {more} affiliate fire"))
    };
    client("https", PASSWORD, "").success();
    assert_eq!(server.groups_of("alice"), ["fire"]);
    for (issuer, password, more, cause) in [
        ("https", "wrong", "", "access_denied: the user name or the password is wrong"),
        ("https", PASSWORD, "--ca other/ca.pem", "invalid peer certificate"),
        ("https", PASSWORD, "--ca lost.pem", "give its CA with --ca"),
        ("https", PASSWORD, "--oauth-client other", "--oauth-client"),
        ("http", PASSWORD, "", "calls itself https://"),
    ] {
        assert_has(&client(issuer, password, more).failure(), cause);
    }
    assert_eq!(client("https", PASSWORD, "--token x").code, Some(2));
}

// RFC 6749 10.10
#[test]
fn attempt_after_a_wrong_password_is_held_back() {
    let server = with_idms(Setup::lab().with_tls());
    (0..2).for_each(|_| _ = authenticate(&server, "alice", "wrong").unwrap_err());
    let began = std::time::Instant::now();
    authenticate(&server, "sip:alice@MC.example.org", "wrong").unwrap_err();
    authenticate(&server, "alice", PASSWORD).unwrap();
    assert!(began.elapsed().as_millis() >= 1000);
}

// TS 33.180 B.5
#[test]
fn tokens_outlast_a_restart_and_a_new_password_counts_at_once() {
    let mut server = with_idms(Setup::lab().with_tls());
    let form = oidc::redemption(&authenticate(&server, "alice", PASSWORD).unwrap());
    let tokens = fetch(&server, "POST", "/token", FORM, &form).json();
    let [access, refresh] =
        ["access_token", "refresh_token"].map(|name| tokens[name].as_str().unwrap());
    let refresh = format!("grant_type=refresh_token&refresh_token={refresh}");
    server.stop("KILL");
    server.restart();
    server.client("udp", &format!("--user alice --token {access} logon")).success();
    fetch(&server, "POST", "/token", FORM, &refresh).expect(200);

    let made = server.setup.run("password bob carol --random").success();
    authenticate(&server, "carol", made.split_whitespace().last().unwrap()).unwrap();
    fetch(&server, "POST", "/token", FORM, &refresh).expect(200);
    server.setup.run("password alice --remove").success();
    fetch(&server, "POST", "/token", FORM, &refresh).expect(400);
    authenticate(&server, "alice", PASSWORD).unwrap_err();

    assert_has(&server.setup.run("password alice --remove").failure(), "has no password");
    assert_has(&server.setup.run("password alice").failure(), "the password is empty");
    let stored = fs::read_to_string(server.setup.path("passwords")).unwrap();
    assert!(stored.lines().all(|line| line.contains(" $argon2id$")) && stored.lines().count() == 2);
    for file in ["passwords", "certs/idms.key"] {
        assert_eq!(server.setup.path(file).metadata().unwrap().permissions().mode() & 0o777, 0o600);
    }
}

#[test]
fn bad_files_of_the_identity_server_stop_both_check_and_serve() {
    let (other_key, bad_line) = (Setup::lab().with_tokens(), Setup::lab());
    fs::write(bad_line.path("passwords"), "alice secret").unwrap();
    for (setup, expected) in
        [(other_key, "idms.key: certs/idms.key"), (bad_line, "passwords: line 1")]
    {
        let setup = setup.append("[idms]");
        assert_has(&setup.run("check -c muster.toml").failure(), expected);
        assert_has(&setup.run("serve -c muster.toml").failure(), expected);
    }
    assert_has(&Setup::lab().run("password alice --random").failure(), "has no [idms]");
}
