//! How the server's own requests find their way.

use std::io::Read;
use std::net::{TcpListener, UdpSocket};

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

// RFC 3261 18.4, RFC 3263 4.3
#[test]
fn srv_target_with_a_closed_udp_port_is_passed_at_once() {
    passes_a_closed_udp_port("127.0.0.1", "127.0.0.1");
}

// RFC 3261 18.4, RFC 3263 4.3
#[test]
#[ignore = "needs IPv6 on loopback"]
fn srv_target_with_a_closed_udp_port_is_passed_at_once_over_ipv6() {
    passes_a_closed_udp_port("::1", "[::1]");
}

fn passes_a_closed_udp_port(ip: &str, host: &str) {
    // A connected socket refuses all others, and keeps its port from the other tests.
    let [closed, open] = [(); 2].map(|()| UdpSocket::bind((ip, 0)).unwrap());
    closed.connect(open.local_addr().unwrap()).unwrap();
    let service = |priority, socket: &UdpSocket| {
        let port = socket.local_addr().unwrap().port();
        ("_sip._udp.ims_core", Record::Service(priority, port, "ims_scscf"))
    };
    let dns = dns::serve(vec![service(1, &closed), service(2, &open), ("ims_scscf", address(ip))]);
    // No timer can do the work in the time that the test waits.
    let setup = Setup::at(host).set("sip.trusted", [ip]).set("sip.t1_ms", 5000);
    let server = setup.set("sip.dns_servers", [dns]).start();
    let (mut proxy, mut alice) = (Peer::on(open, server.address("udp")), Peer::of(&server, "udp"));
    for _ in 0..2 {
        alice
            .ask(&alice.subscription("alice").with("Record-Route", "<sip:ims_core;lr>"))
            .expect(200);
        proxy.take_request();
    }
    server.process.stderr.wait_for("Connection refused");
}

// RFC 3263 4.2
#[test]
fn compose_name_is_looked_up_and_without_records_leads_to_the_sender() {
    let dns = dns::serve(vec![("ims_scscf", address("127.0.0.109"))]);
    let server = Setup::lab().set("sip.dns_servers", [dns]).start();
    let mut proxy = Peer::udp("127.0.0.109:0", server.address("udp"));
    let (mut alice, port) = (Peer::of(&server, "udp"), proxy.local.port());
    let route = |host| format!("<sip:{host}:{port};lr>");
    alice.ask(&alice.subscription("alice").with("Record-Route", route("ims_scscf"))).expect(200);
    assert_eq!(proxy.take_request().header("Route"), route("ims_scscf"));
    alice.ask(&alice.subscription("alice").with("Record-Route", route("ims_lost"))).expect(200);
    assert_eq!(alice.take_request().header("Route"), route("ims_lost"));
    server.process.stderr.wait_for("DNS cannot locate ims_lost");
}

// RFC 5922 7.3, RFC 5923 9.3
#[test]
fn tls_connection_serves_only_the_name_that_it_was_verified_for() {
    let zone =
        vec![("mc.example.org", address("127.0.0.1")), ("other.example.org", address("127.0.0.1"))];
    let server = Setup::lab().with_tls().set("sip.dns_servers", [dns::serve(zone)]).start();
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let local = listener.local_addr().unwrap();
    let subscribe = |host| subscribe_for(&server, &format!("sips:alice@{host}:{}", local.port()));
    let connection =
        || Peer::over("tls", local, tls::accept(accept(&listener), &server.setup.path("certs")));
    subscribe("mc.example.org");
    let mut verified = connection();
    verified.take_request();

    subscribe("other.example.org");
    assert!(connection().receive().is_none());
    subscribe("MC.example.org");
    assert_has(&verified.take_request().head, "NOTIFY sips:alice@MC.example.org");
    verified.options().expect(200);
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
