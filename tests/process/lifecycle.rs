//! Starting, reloading, stopping and being killed.

use std::fs;
use std::net::{TcpListener, UdpSocket};

use crate::support::sip::{Message, Peer, accept};
use crate::support::{Running, Server, Setup, assert_has, muster};

const FIRE: &str = "documents/groups/fire.xml";
const ALICE_ENTRY: &str = r#"<entry uri="sip:alice@mc.example.org"/>"#;
const AFFILIATED: &str = r#"status="affiliated""#;

fn cseq(request: &Message) -> u32 {
    request.header("CSeq").split(' ').next().unwrap().parse().unwrap()
}

fn alice_in_fire(server: &Server) -> (Peer, Message) {
    let mut alice = Peer::of(server, "udp");
    alice.subscribe("alice");
    alice.publish("alice", &["fire"]).expect(200);
    let notify = alice.notified_of(AFFILIATED);
    (alice, notify)
}

// RFC 3903 6, RFC 3261 12.2.1.1
#[test]
fn acknowledged_changes_and_subscriptions_survive_a_kill() {
    // On an address of its own, no other test can take its port while it is down.
    let mut server = Setup::at("127.0.0.101").start();
    let (mut alice, before) = alice_in_fire(&server);
    let renamed = server.group_document("fire", "GET", "").body.replace(">Fire<", ">Brigade<");
    let stored = server.group_document("fire", "PUT", &renamed).expect(200);
    Peer::of(&server, "tcp").publish("carol", &["ems", "police"]).expect(200);
    assert_eq!(server.stop("KILL").code, None);

    server.restart();
    assert_eq!(server.groups_of("alice"), ["fire"]);
    assert_eq!(server.groups_of("carol"), ["ems", "police"]);
    let document = server.group_document("fire", "GET", "");
    assert_has(&document.body, ">Brigade<");
    assert_eq!(document.header("ETag"), stored.header("ETag"));

    alice.publish("alice", &["fire", "ems"]).expect(200);
    let after = alice.notified_of("sip:ems@");
    assert_eq!(after.header("Call-ID"), before.header("Call-ID"));
    assert!(cseq(&after) > cseq(&before));
}

// RFC 3261 18.1.1
#[test]
fn subscriber_over_tcp_is_called_back_after_a_kill() {
    let mut server = Setup::at("127.0.0.109").start();
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let local = listener.local_addr().unwrap();
    let mut alice = Peer::of(&server, "tcp");
    let contact = format!("<sip:alice@{local};transport=tcp>");
    alice.ask(&alice.subscription("alice").with("Contact", contact)).expect(200);
    let before = alice.take_request();
    // Its answer shows that the 200 to the NOTIFY was read.
    alice.options();
    server.stop("KILL");

    server.restart();
    Peer::of(&server, "udp").publish("alice", &["fire"]).expect(200);
    let after = Peer::over("tcp", local, accept(&listener)).notified_of(AFFILIATED);
    assert!(cseq(&after) > cseq(&before));
}

#[test]
fn sigterm_exits_zero_and_only_fresh_forgets() {
    let mut server = Setup::at("127.0.0.102").start();
    let mut connection = Peer::of(&server, "tcp");
    connection.publish("alice", &["fire"]).expect(200);
    server.stop("TERM").success();
    assert!(connection.receive().is_none());
    server.restart();
    assert_eq!(server.groups_of("alice"), ["fire"]);

    server.stop("INT").success();
    let mut fresh = muster(&server.setup.path(""));
    let mut fresh = Running::spawn(fresh.args(["serve", "--fresh", "-c", "muster.toml"]));
    fresh.stdout.wait_for("is ready");
    fresh.signal("TERM");
    fresh.wait().success();
    server.restart();
    assert!(server.groups_of("alice").is_empty());
}

// TS 23.280 10.8.4.2
#[test]
fn sighup_applies_changed_files_unless_any_is_bad() {
    let server = Setup::lab().start();
    let (mut alice, _) = alice_in_fire(&server);
    server.setup.edit(FIRE, ALICE_ENTRY, "");
    fs::write(server.setup.path("documents/half.xml"), "<group>").unwrap();
    server.process.signal("HUP");
    assert_has(&server.process.stderr.wait_for("nothing was reloaded"), "half.xml");
    assert_has(&server.group_document("fire", "GET", "").body, ALICE_ENTRY);
    assert_eq!(server.groups_of("alice"), ["fire"]);

    fs::remove_file(server.setup.path("documents/half.xml")).unwrap();
    server.process.signal("HUP");
    alice.notified_of(r#"<mu:removed group="sip:fire@mc.example.org" reason="not-a-member""#);
    assert!(server.groups_of("alice").is_empty());
}

#[test]
fn taken_port_stops_start_up_and_names_its_key() {
    let sockets =
        (UdpSocket::bind("127.0.0.1:0").unwrap(), TcpListener::bind("127.0.0.1:0").unwrap());
    let (udp, tcp) = (sockets.0.local_addr().unwrap(), sockets.1.local_addr().unwrap());
    for (key, value) in [
        ("sip.listen", format!("udp://{udp}")),
        ("sip.listen", format!("tcp://{tcp}")),
        ("xcap.listen", format!("http://{tcp}")),
        ("admin.listen", tcp.to_string()),
    ] {
        let setup = Setup::lab().set(key, &value);
        let message = setup.run("serve -c muster.toml").failure();
        assert_has(&message, &format!("cannot listen on {value}"));
        assert_has(&message, key);
        assert!(!setup.path("data").exists());
    }
}

#[test]
fn bad_files_stop_both_check_and_serve() {
    let cut_short = Setup::lab();
    cut_short.edit(FIRE, "</list>", "");
    for (setup, expected) in [
        (cut_short, "fire.xml"),
        (Setup::lab().append("[limits]\ngroups = 1"), "`groups`"),
        (Setup::lab().set("provision.dir", "nowhere"), "nowhere"),
        (Setup::lab().set("auth.issuer_keys", ["muster.toml"]), "no RSA or EC public key"),
        (Setup::lab().with_tls().set("tls.key", "certs/client.key"), "not a usable pair"),
        (Setup::lab().with_tls().set("tls.ca", "certs/lost.pem"), "tls.ca: certs/lost.pem"),
    ] {
        assert_has(&setup.run("check -c muster.toml").failure(), expected);
        assert_has(&setup.run("serve -c muster.toml").failure(), expected);
    }
    assert_has(&Setup::lab().run("check -c absent.toml").failure(), "absent.toml");
}

#[test]
fn check_accepts_the_lab_and_writes_nothing() {
    let setup = Setup::lab().with_tls().with_tokens();
    assert_has(&setup.run("check -c muster.toml").success(), "documents are valid");
    assert!(!setup.path("data").exists());
}

#[test]
fn second_server_on_one_store_is_refused() {
    let server = Setup::lab().start();
    assert_has(&server.setup.run("serve -c muster.toml").failure(), "muster.db");
    Peer::of(&server, "udp").publish("alice", &["fire"]).expect(200);
}
