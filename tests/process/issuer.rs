//! An identity server that is not ours: its keys from a URL or a file, and their rotation.

use std::fs;
use std::io::{BufReader, Write};
use std::net::TcpListener;
use std::sync::{Arc, Mutex};

use jsonwebtoken::jwk::Jwk;
use jsonwebtoken::{Algorithm, EncodingKey, Header};
use serde_json::{Value, json};

use crate::support::sip::Message;
use crate::support::{Finished, Server, Setup, assert_has, eventually, http, id, tls};

struct Key(&'static str, EncodingKey);

impl Key {
    fn new(id: &'static str) -> Self {
        let pair = rcgen::KeyPair::generate_for(&rcgen::PKCS_ECDSA_P256_SHA256).unwrap();
        Self(id, EncodingKey::from_ec_der(&pair.serialize_der()))
    }

    fn jwk(&self, usage: &str) -> Value {
        let mut jwk = json!(Jwk::from_encoding_key(&self.1, Algorithm::ES256).unwrap());
        (jwk["kid"], jwk["use"]) = (json!(self.0), json!(usage));
        jwk
    }

    fn token(&self) -> String {
        self.token_for(Value::Null)
    }

    fn token_for(&self, audience: Value) -> String {
        let scope = "3gpp:mc:ptt_service 3gpp:mc:ptt_group_management_service";
        let claims =
            json!({ "mcptt_id": id("alice"), "scope": scope, "exp": u32::MAX, "aud": audience });
        let header = Header { kid: Some(self.0.into()), ..Header::new(Algorithm::ES256) };
        jsonwebtoken::encode(&header, &claims, &self.1).unwrap()
    }
}

fn jwks(keys: &[&Key]) -> String {
    json!({ "keys": keys.iter().map(|key| key.jwk("sig")).collect::<Vec<_>>() }).to_string()
}

/// What an issuer publishes, or `None` while it is down, and how often it has been asked.
type Published = Arc<Mutex<(Option<String>, usize)>>;

/// A lab that takes its keys from an HTTPS server.
fn with_issuer(keys: Option<String>) -> (Setup, Published) {
    let (setup, published) = (Setup::lab().with_tls(), Arc::new(Mutex::new((keys, 0))));
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("https://{}/keys?realm=mc", listener.local_addr().unwrap());
    let (certs, shared) = (setup.path("certs"), published.clone());
    std::thread::spawn(move || {
        for socket in listener.incoming().flatten() {
            let mut stream = BufReader::new(tls::accept(socket, &certs));
            let Some(request) = Message::read(&mut stream) else { continue };
            assert_has(&request.text(), "GET /keys?realm=mc HTTP/1.1");
            let (keys, asked) = &mut *shared.lock().unwrap();
            *asked += 1;
            let response = match keys {
                Some(keys) => Message::new("HTTP/1.1 200 OK", keys),
                None => Message::new("HTTP/1.1 503 Service Unavailable", ""),
            };
            _ = stream.get_mut().write_all(response.text().as_bytes());
        }
    });
    (setup.set("auth.mode", "token").set("auth.issuer_keys", [url]), published)
}

fn log_on(server: &Server, token: &str) -> Finished {
    server.client("udp", &format!("--user alice --token {token} --verbose logon"))
}

fn read_group(server: &Server, token: &str) -> http::Response {
    let path = format!("/xcap-root/org.openmobilealliance.groups/global/byGroupID/{}", id("fire"));
    let header = format!("Authorization: Bearer {token}");
    http::request(server.address("http"), "GET", &path, &header, "")
}

// OpenID Connect Core 10.1.1, RFC 3261 21.5.1
#[test]
fn first_token_of_a_new_key_is_told_to_retry_by_sip() {
    let (old, new) = (Key::new("old"), Key::new("new"));
    let (setup, published) = with_issuer(Some(jwks(&[&old])));
    let server = setup.start();
    log_on(&server, &old.token()).success();

    published.lock().unwrap().0 = Some(jwks(&[&new]));
    let token = new.token();
    let first = log_on(&server, &token).failure();
    assert_has(&first, "SIP/2.0 500");
    assert_has(&first, "Retry-After: 5");
    eventually("the new key counts", || log_on(&server, &token).code == Some(0));
    assert_ne!(log_on(&server, &old.token()).code, Some(0));
    assert_has(&log_on(&server, &Key::new("new").token()).failure(), "403 Forbidden");
}

// OpenID Connect Core 10.1.1
#[test]
fn first_token_of_a_new_key_works_by_xcap_and_unknown_keys_cost_few_fetches() {
    let (old, new, unknown) = (Key::new("old"), Key::new("new"), Key::new("unknown"));
    let (setup, published) = with_issuer(Some(jwks(&[&old])));
    let server = setup.start();
    published.lock().unwrap().0 = Some(jwks(&[&old, &new]));
    let began = std::time::Instant::now();
    read_group(&server, &new.token()).expect(200);

    let token = unknown.token();
    eventually("it is refused for good", || {
        log_on(&server, &token).failure().contains("403 Forbidden")
    });
    read_group(&server, &token).expect(401);
    let allowed = 2 + began.elapsed().as_secs() as usize / 5;
    assert!(published.lock().unwrap().1 <= allowed);
}

#[test]
fn last_keys_hold_while_the_issuer_is_down() {
    let key = Key::new("only");
    let (setup, published) = with_issuer(None);
    let server = setup.start();
    server.process.stderr.wait_for("the answer is 503");
    assert_eq!(read_group(&server, &key.token()).expect(503).header("Retry-After"), "5");

    published.lock().unwrap().0 = Some(jwks(&[&key]));
    server.process.signal("HUP");
    eventually("the key counts", || read_group(&server, &key.token()).status() == 200);
    published.lock().unwrap().0 = Some("<html>Maintenance</html>".into());
    server.process.signal("HUP");
    server.process.stderr.wait_for("not a JWKS");
    log_on(&server, &key.token()).success();
}

#[test]
fn issuer_that_its_ca_did_not_sign_gives_no_keys() {
    let key = Key::new("only");
    let (setup, _) = with_issuer(Some(jwks(&[&key])));
    setup.run("certs --dir other").success();
    let server = setup.set("auth.issuer_ca", "other/ca.pem").start();
    server.process.stderr.wait_for("invalid peer certificate");
    assert_has(&log_on(&server, &key.token()).failure(), "SIP/2.0 500");
}

// RFC 7517 4.2
#[test]
fn sighup_withdraws_a_key_and_an_encryption_key_never_counts() {
    let (old, new) = (Key::new("old"), Key::new("new"));
    let setup = Setup::lab().set("auth.mode", "token").set("auth.issuer_keys", ["keys.json"]);
    let keys = json!({ "keys": [old.jwk("sig"), new.jwk("enc")] });
    fs::write(setup.path("keys.json"), keys.to_string()).unwrap();
    let server = setup.start();
    server.process.stderr.wait_for("key 'new' is not used: its use is 'enc'");
    let statuses = || [&old, &new].map(|key| read_group(&server, &key.token()).status());
    let reload = |keys: &str, said| {
        fs::write(server.setup.path("keys.json"), keys).unwrap();
        server.process.signal("HUP");
        server.process.stderr.wait_for(said);
    };
    assert_eq!(statuses(), [200, 401]);
    reload("{\"keys\": [", "stays as it was");
    assert_eq!(statuses(), [200, 401]);

    // A bad document does not keep a key in force.
    fs::write(server.setup.path("documents/half.xml"), "<group>").unwrap();
    reload(&jwks(&[&new]), "were reloaded");
    assert_eq!(statuses(), [401, 200]);
    reload(&jwks(&[]), "holds no key");
    assert_eq!(statuses(), [401, 401]);
}

// RFC 7519 4.1.3
#[test]
fn audience_is_checked_where_one_is_configured() {
    let key = Key::new("only");
    let setup = Setup::lab().set("auth.mode", "token").set("auth.issuer_keys", ["keys.json"]);
    fs::write(setup.path("keys.json"), jwks(&[&key])).unwrap();
    let server = setup.set("auth.audience", "muster").start();
    for audience in [json!("muster"), json!(["kms", "muster"])] {
        read_group(&server, &key.token_for(audience)).expect(200);
    }
    for audience in [Value::Null, json!("muster kms"), json!(["Muster"]), json!([])] {
        assert_has(
            &read_group(&server, &key.token_for(audience)).expect(401).body,
            "auth.audience",
        );
    }
}
