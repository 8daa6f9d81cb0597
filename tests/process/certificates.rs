//! What a certificate proves, where TLS is served, and new certificates without a restart.

use std::fs;
use std::io::{BufReader, Write};
use std::path::{Path, PathBuf};

use rcgen::{CertificateParams, Issuer, KeyPair, SanType};

use crate::support::sip::{Message, Peer};
use crate::support::{ADMIN_TOKEN, Server, Setup, assert_has, http, tls};

const FIRE: &str =
    "/xcap-root/org.openmobilealliance.groups/global/byGroupID/sip:fire@mc.example.org";

/// A directory whose `server` and `client` certificates have this one name, signed by `certs/ca`.
fn issue(setup: &Setup, name: &str) -> PathBuf {
    let mut ca = CertificateParams::default();
    ca.distinguished_name.push(rcgen::DnType::CommonName, "Muster lab CA");
    let ca_key = KeyPair::from_pem(&fs::read_to_string(setup.path("certs/ca.key")).unwrap());
    let (mut params, key) = (CertificateParams::default(), KeyPair::generate().unwrap());
    params.subject_alt_names.push(match name.contains(':') {
        true => SanType::URI(name.try_into().unwrap()),
        false => SanType::DnsName(name.try_into().unwrap()),
    });
    let certificate = params.signed_by(&key, &Issuer::new(ca, ca_key.unwrap())).unwrap();
    let dir = setup.path(&name.replace([':', '*'], "_"));
    fs::create_dir(&dir).unwrap();
    for side in ["server", "client"] {
        fs::write(dir.join(format!("{side}.pem")), certificate.pem()).unwrap();
        fs::write(dir.join(format!("{side}.key")), key.serialize_pem()).unwrap();
    }
    dir
}

fn connect(server: &Server, own: &Path) -> Peer {
    let stream = tls::connect(server.address("tls"), &server.setup.path("certs"), Some(own));
    Peer::over("tls", stream.sock.local_addr().unwrap(), stream)
}

// RFC 5922 7.1, 7.2
#[test]
fn partner_proves_its_domain_by_a_whole_name_that_our_ca_signed() {
    let setup = Setup::lab().with_tls().set("sip.trusted", ()).set("xcap.trusted", ());
    let server = setup.append("[[partner]]\ndomain = 'south.example.net'").start();
    let other = Setup::lab().with_tls();
    for (issuer, name, is_known) in [
        (&server.setup, "south.example.net", true),
        (&server.setup, "sip:south.example.net", true),
        (&server.setup, "*.example.net", false),
        (&server.setup, "sip:sam@south.example.net", false),
        (&other, "south.example.net", false),
    ] {
        let own = issue(issuer, name);
        let stream = tls::connect(server.address("https"), &server.setup.path("certs"), Some(&own));
        let asserted = "X-3GPP-Asserted-Identity: sip:gms@south.example.net";
        let read = http::request_on(stream, "GET", FIRE, asserted, "");
        assert_eq!(read.status(), if is_known { 200 } else { 403 }, "{name}: {read:?}");

        let mut peer = connect(&server, &own);
        let request = peer.request("PUBLISH", "sam", "").with("Event", "presence");
        let request = request.with("P-Asserted-Identity", "<sip:mcptt-pf@south.example.net>");
        let answer = peer.ask(&request);
        assert_eq!(
            !answer.header("Warning").contains("sip.trusted"),
            is_known,
            "{name}: {answer:?}"
        );
    }
}

// RFC 3261 26.3.1
#[test]
fn core_with_a_foreign_certificate_is_served_unless_tls_is_mutual() {
    let server = Setup::lab().with_tls().start();
    server.setup.run("certs --dir other").success();
    connect(&server, &server.setup.path("other")).publish("alice", &["fire"]).expect(200);
}

// RFC 5922 7.3
#[test]
fn server_that_we_connect_to_proves_its_domain_likewise() {
    let mut server = Setup::lab().with_tls().start();
    for (name, is_taken) in [("sip:localhost", true), ("sip:alice@localhost", false)] {
        let dir = issue(&server.setup, name);
        for file in ["server.pem", "server.key"] {
            fs::copy(dir.join(file), server.setup.path("certs").join(file)).unwrap();
        }
        server.stop("TERM");
        server.restart();
        let port = server.address("tls").port();
        let client = server
            .setup
            .run(&format!("client --server tls://localhost:{port} --user alice status"));
        match is_taken {
            true => drop(client.success()),
            false => assert_has(&client.failure(), "RFC 5922 7"),
        }
    }
}

#[test]
fn admin_api_is_served_over_https_alone() {
    let server = Setup::lab().with_tls().set("admin.listen", "https://127.0.0.1:0").start();
    assert_has(&server.process.stdout.text(), "Admin  https://127.0.0.1:");
    let (address, header) =
        (server.address("admin"), format!("Authorization: Bearer {ADMIN_TOKEN}"));
    let stream = tls::connect(address, &server.setup.path("certs"), None);
    http::request_on(stream, "GET", "/api/v1/decisions", &header, "").expect(200);

    let mut plain = crate::support::sip::connect(address);
    plain.write_all(b"GET /healthz HTTP/1.1\r\nHost: localhost\r\n\r\n").unwrap();
    assert!(Message::read(&mut BufReader::new(plain)).is_none());
}

#[test]
fn sighup_takes_new_certificates_and_keeps_open_connections() {
    let setup = Setup::lab().with_tls().set("tls.mutual", true);
    let server = setup.set("admin.listen", "https://127.0.0.1:0").start();
    let (certs, old) = (server.setup.path("certs"), issue(&server.setup, "core.example"));
    let mut open = connect(&server, &old);
    open.options().expect(200);

    server.setup.run("certs --force").success();
    server.process.signal("HUP");
    server.process.stderr.wait_for("were reloaded");
    fs::write(certs.join("server.key"), "").unwrap();
    server.process.signal("HUP");
    assert_has(&server.process.stderr.wait_for("stays as it was"), "tls.key");

    open.options().expect(200);
    connect(&server, &certs).options().expect(200);
    let mut withdrawn = connect(&server, &old);
    withdrawn.send(&withdrawn.request("OPTIONS", "alice", "").text());
    assert!(withdrawn.receive().is_none());
    for (kind, status) in [("admin", 200), ("https", 404)] {
        let stream = tls::connect(server.address(kind), &certs, None);
        http::request_on(stream, "GET", "/healthz", "", "").expect(status);
    }
}
