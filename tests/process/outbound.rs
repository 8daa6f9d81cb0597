//! How the server's own requests find their way.

use std::io::Read;
use std::net::TcpListener;

use crate::support::dns::{self, Record};
use crate::support::sip::{Peer, accept};
use crate::support::{Server, Setup, assert_has, tls};

/// Subscribes over UDP, and asks for the NOTIFYs at `contact`.
fn subscribe_for(server: &Server, contact: &str) -> Peer {
    let mut peer = Peer::of(server, "udp");
    peer.ask(&peer.subscription("alice").with("Contact", format!("<{contact}>"))).expect(200);
    peer
}

fn next_connection(listener: &TcpListener) -> Peer {
    Peer::over("tcp", listener.local_addr().unwrap(), accept(listener))
}

fn address(text: &str) -> Record {
    Record::Address(text.parse().unwrap())
}

// RFC 3261 18.1.1, RFC 5626 4.4.1
#[test]
fn our_connection_is_reused_kept_alive_and_opened_again() {
    let server = Setup::lab().set("sip.keepalive_seconds", 1).set("log.level", "debug").start();
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let local = listener.local_addr().unwrap();
    let mut alice = subscribe_for(&server, &format!("sip:alice@{local};transport=tcp"));
    let mut socket = accept(&listener);
    let mut watcher = Peer::over("tcp", local, socket.try_clone().unwrap());
    watcher.take_request();
    alice.publish("alice", &["fire"]).expect(200);
    watcher.notified_of(r#"status="affiliated""#);

    let mut ping = [0; 4];
    socket.read_exact(&mut ping).unwrap();
    assert_eq!(&ping, b"\r\n\r\n");
    drop((socket, watcher));
    server.process.stderr.wait_for("connection ended");
    alice.publish("alice", &["ems"]).expect(200);
    next_connection(&listener).notified_of("sip:ems@");
}

// RFC 5922 7.3
#[test]
fn our_tls_connection_verifies_the_name_and_the_ca() {
    let zone =
        vec![("mc.example.org", address("127.0.0.1")), ("other.example.org", address("127.0.0.1"))];
    let server = Setup::lab().with_tls().set("sip.dns_servers", [dns::serve(zone)]).start();
    server.setup.run("certs --dir other").success();
    for (host, certs, verifies) in [
        ("mc.example.org", "certs", true),
        ("other.example.org", "certs", false),
        ("mc.example.org", "other", false),
    ] {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let local = listener.local_addr().unwrap();
        subscribe_for(&server, &format!("sips:alice@{host}:{}", local.port()));
        let stream = tls::accept(accept(&listener), &server.setup.path(certs));
        assert_eq!(
            Peer::over("tls", local, stream).receive().is_some(),
            verifies,
            "{host} {certs}"
        );
    }
}

// RFC 3263 4.2, 4.3
#[test]
fn srv_targets_are_tried_by_priority_past_a_closed_port_and_a_503() {
    let [busy, willing] = [(); 2].map(|()| TcpListener::bind("127.0.0.1:0").unwrap());
    let port = |listener: &TcpListener| listener.local_addr().unwrap().port();
    let service =
        |priority, port, host| ("_sip._tcp.ue.example.org", Record::Service(priority, port, host));
    let dns = dns::serve(vec![
        service(30, port(&willing), "up.example.org"),
        service(10, port(&busy), "down.example.org"),
        service(20, port(&busy), "up.example.org"),
        ("down.example.org", address("127.0.0.105")),
        ("up.example.org", address("127.0.0.1")),
    ]);
    let server = Setup::lab().set("sip.dns_servers", [dns]).start();
    subscribe_for(&server, "sip:alice@ue.example.org");
    let mut busy = next_connection(&busy);
    let first = busy.receive().unwrap();
    busy.respond(&first, 503);
    let second = next_connection(&willing).take_request();
    assert_eq!(second.header("CSeq"), first.header("CSeq"));
    assert_ne!(second.header("Via"), first.header("Via"));
}

// RFC 3263 4.2
#[test]
#[ignore = "needs IPv6 on loopback"]
fn aaaa_record_leads_to_an_ipv6_peer() {
    let dns = dns::serve(vec![("ue.example.org", address("::1"))]);
    let setup = Setup::lab().set("sip.listen", ["udp://127.0.0.1:0", "tcp://[::1]:0"]);
    let server = setup.set("sip.dns_servers", [dns]).start();
    let listener = TcpListener::bind("[::1]:0").unwrap();
    let port = listener.local_addr().unwrap().port();
    subscribe_for(&server, &format!("sip:alice@ue.example.org:{port};transport=tcp"));
    assert_has(&next_connection(&listener).take_request().header("Via"), "TCP [::1]:");
}

// RFC 6665 4.2.2
#[test]
fn name_without_records_ends_the_subscription_and_is_logged() {
    let server = Setup::lab().set("sip.dns_servers", [dns::serve(Vec::new())]).start();
    subscribe_for(&server, "sip:alice@lost.example.org");
    server.process.stderr.wait_for("DNS cannot locate lost.example.org");
}

// RFC 3261 18.1.1
#[test]
fn large_notify_goes_by_tcp_or_falls_back_to_udp() {
    let setup = Setup::lab().set("sip.trusted", ["127.0.0.0/8"]).set("sip.t1_ms", 5000);
    let server = setup.start();
    let groups = ["fire", "ems", "rescue", "hazmat", "police", "voice", "command", "city"];
    Peer::of(&server, "udp").publish("dispatch", &groups).expect(200);

    let notify = Peer::udp("127.0.0.106:0", server.address("udp")).subscribe("dispatch");
    assert!(notify.text().len() > 1300);
    assert_has(&notify.header("Via"), "SIP/2.0/UDP");

    let mut both = Peer::udp("127.0.0.107:0", server.address("udp"));
    let listener = TcpListener::bind(both.local).unwrap();
    both.ask(&both.subscription("dispatch")).expect(200);
    assert_has(&next_connection(&listener).take_request().header("Via"), "SIP/2.0/TCP");
}
