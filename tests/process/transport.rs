//! What arrives on the SIP listeners.

use std::io::{Read, Write};
use std::net::{Shutdown, SocketAddr};

use crate::support::sip::{Message, Peer, connect};
use crate::support::{Setup, assert_has, tls};

fn affiliates(peer: &mut Peer) -> Message {
    peer.subscribe("alice");
    peer.publish("alice", &["fire"]).expect(200);
    peer.notified_of(r#"status="affiliated""#)
}

// RFC 3261 18, RFC 5923
#[test]
fn notify_comes_back_on_the_transport_and_connection_of_the_subscribe() {
    let server = Setup::lab().with_tls().start();
    for kind in ["udp", "tcp", "tls"] {
        let via = format!("SIP/2.0/{} {}", kind.to_uppercase(), server.address(kind));
        assert_has(&affiliates(&mut Peer::of(&server, kind)).header("Via"), &via);
    }
}

// RFC 5118 4
#[test]
#[ignore = "needs IPv6 on loopback"]
fn ipv6_over_udp_and_tcp() {
    let server = Setup::at("[::1]").set("sip.trusted", ["::1"]).start();
    for kind in ["udp", "tcp"] {
        assert_has(&affiliates(&mut Peer::of(&server, kind)).header("Contact"), "@[::1]:");
        server.client(kind, "--user carol affiliate ems").success();
    }
}

// RFC 3261 26.3.1
#[test]
fn mutual_tls_admits_only_certificates_of_our_ca() {
    let server = Setup::lab().with_tls().set("tls.mutual", true).start();
    server.setup.run("certs --dir other").success();
    let (ours, other) = (server.setup.path("certs"), server.setup.path("other"));
    for (own, answer) in [(Some(&*ours), Some(200)), (Some(&*other), None), (None, None)] {
        let stream = tls::connect(server.address("tls"), &ours, own);
        let mut peer = Peer::over("tls", stream.sock.local_addr().unwrap(), stream);
        peer.send(&peer.request("OPTIONS", "alice", "").text());
        assert_eq!(peer.receive().map(|response| response.status()), answer);
    }
    let status = |options| server.client("tls", &format!("--user alice status {options}"));
    status("--certificate certs/client.pem --key certs/client.key").success();
    assert_has(&status("--ca other/ca.pem").failure(), "certificate");
    assert_has(&status("--ca lost.pem").failure(), "--ca: lost.pem");
}

// RFC 3325 5
#[test]
fn untrusted_source_is_refused_whatever_its_via_says() {
    let server = Setup::lab().start();
    let mut stranger = Peer::udp("127.0.0.9:0", server.address("udp"));
    let request = stranger.publication("alice", &["fire"]);
    let request = request.with("Via", "SIP/2.0/UDP 127.0.0.1:9;branch=z9hG4bK1;rport");
    assert_has(&stranger.ask(&request).expect(403).header("Warning"), "127.0.0.9 is not in");
    assert!(server.groups_of("alice").is_empty());
}

// RFC 3261 18.1.1
#[test]
fn via_and_contact_name_the_advertised_address() {
    let server = Setup::lab().set("sip.advertise", "as.example.org:5070").start();
    let notify = Peer::of(&server, "udp").subscribe("alice");
    assert_has(&notify.header("Via"), "UDP as.example.org:5070;");
    assert_has(&notify.header("Contact"), "@as.example.org:5070");
}

// RFC 3261 18.1.1
#[test]
fn each_listener_advertises_its_own_address_and_is_a_psi_there() {
    let listen =
        ["udp://127.0.0.1:0", "tcp://127.0.0.1:0?advertise=edge:15060", "tls://127.0.0.1:0"];
    let setup = Setup::lab().with_tls().set("sip.listen", listen);
    let server = setup.set("sip.advertise", "as:5060").start();
    let tls = format!("as:{}", server.address("tls").port());
    for (kind, own) in [("udp", "as:5060"), ("tcp", "edge:15060"), ("tls", &tls)] {
        let mut peer = Peer::of(&server, kind);
        let request = peer.subscription("alice").to(&format!("sip:mcptt-pf@{own}"));
        assert_has(&peer.ask(&request).expect(200).header("Contact"), &format!("@{own}"));
        assert_has(&peer.take_request().header("Via"), &format!(" {own};"));
    }
}

// RFC 3581 4
#[test]
fn wildcard_listener_speaks_from_the_address_at_which_it_was_reached() {
    let server = Setup::lab().set("sip.listen", ["udp://0.0.0.0:0", "tcp://0.0.0.0:0"]).start();
    for last in [10, 1, 11] {
        let at = |kind| SocketAddr::from(([127, 0, 0, last], server.address(kind).port()));
        let socket = connect(at("tcp"));
        let by_tcp = Peer::over("tcp", socket.local_addr().unwrap(), socket);
        for (kind, mut peer) in [("udp", Peer::udp("127.0.0.1:0", at("udp"))), ("tcp", by_tcp)] {
            let notify = peer.subscribe("alice");
            assert_has(&notify.header("Contact"), &format!("@{}", at(kind)));
            assert_has(&notify.header("Via"), &format!(" {};", at(kind)));
        }
    }
}

// RFC 3581 4
#[test]
#[ignore = "needs IPv6 on loopback"]
fn dual_stack_of_wildcards_answers_each_family_as_itself() {
    let setup = Setup::lab().set("sip.listen", ["udp://[::]:0", "udp://0.0.0.0:0"]);
    let setup = setup.set("sip.trusted", ["::1"]).set("sip.advertise", "127.0.0.1");
    let server = setup.start();
    let address = format!("[::1]:{}", server.address("udp").port());
    let notify = affiliates(&mut Peer::udp("[::1]:0", address.parse().unwrap()));
    assert_has(&notify.header("Contact"), &format!("@{address}"));
}

// RFC 3261 12.1.1
#[test]
fn sips_request_gets_a_sips_contact() {
    let server = Setup::lab().with_tls().start();
    let secure = format!("<sips:mcptt-pf@{}>", server.address("tls"));
    let plain = format!("<sip:mcptt-pf@{};transport=tls>", server.address("tls"));
    let (psi, contact) = ("sip:mcptt-pf@mc.example.org", "<sips:alice@127.0.0.1:9>");
    for (kind, uri, headers, expected) in [
        ("tls", "sips:mcptt-pf@mc.example.org", &[][..], &secure),
        ("tcp", "sips:mcptt-pf@mc.example.org", &[], &secure),
        ("tls", psi, &[("Contact", contact)], &secure),
        ("tls", psi, &[("Record-Route", "<sips:127.0.0.1:9;lr>")], &secure),
        ("tls", psi, &[("Record-Route", "<sip:127.0.0.1:9;lr>"), ("Contact", contact)], &plain),
        ("tls", psi, &[], &plain),
    ] {
        let mut peer = Peer::of(&server, kind);
        let request = peer.subscription("alice").to(uri);
        let request = headers.iter().fold(request, |it, (name, value)| it.with(name, value));
        assert_eq!(&peer.ask(&request).expect(200).header("Contact"), expected, "{headers:?}");
        assert_eq!(&peer.take_request().header("Contact"), expected);
    }
}

// RFC 5626 3.5.1
#[test]
fn ping_gets_a_pong_and_datagrams_that_are_not_sip_get_nothing() {
    let server = Setup::lab().start();
    let (mut socket, mut pong) = (connect(server.address("tcp")), [0; 2]);
    socket.write_all(b"\r\n\r\n").unwrap();
    socket.read_exact(&mut pong).unwrap();
    assert_eq!(&pong, b"\r\n");

    let mut peer = Peer::of(&server, "udp");
    ["\r\n\r\n", "", "\0\u{1}\0\0"].into_iter().for_each(|text| peer.send(text));
    peer.options().expect(200);
}

// RFC 3261 18.3
#[test]
fn stream_is_framed_however_it_is_cut_and_answered_after_a_half_close() {
    let server = Setup::lab().start();
    let socket = connect(server.address("tcp"));
    let mut peer = Peer::over("tcp", socket.local_addr().unwrap(), socket.try_clone().unwrap());
    let dripped = peer.publication("alice", &["fire"]).text();
    dripped.split_inclusive(|_| true).for_each(|byte| peer.send(byte));
    peer.receive().unwrap().expect(200);

    let joined: String = (0..20).map(|_| peer.request("OPTIONS", "alice", "").text()).collect();
    peer.send(&joined);
    socket.shutdown(Shutdown::Write).unwrap();
    let statuses = std::iter::from_fn(|| peer.receive()).map(|response| response.status());
    assert_eq!(statuses.collect::<Vec<_>>(), [200; 20]);
}

// RFC 3261 21.5.7
#[test]
fn message_over_the_limit_gets_513_and_its_stream_is_closed() {
    let setup = Setup::lab().set("limits.udp_message_bytes", 2000);
    let server = setup.set("limits.stream_message_bytes", 2000).start();
    for kind in ["udp", "tcp"] {
        let mut peer = Peer::of(&server, kind);
        let response = peer.ask(&peer.publication("alice", &["fire"; 50])).expect(513);
        assert_has(&response.header("Warning"), "2000");
        assert!(kind == "udp" || peer.receive().is_none());
    }
    assert!(server.groups_of("alice").is_empty());
}

// RFC 3261 18.3
#[test]
fn incomplete_message_closes_its_connection_and_an_idle_one_stays() {
    let server = Setup::lab().set("limits.incomplete_message_seconds", 1).start();
    let (mut idle, mut slow) = (Peer::of(&server, "tcp"), Peer::of(&server, "tcp"));
    idle.options().expect(200);
    slow.send(&slow.request("OPTIONS", "alice", "short").with("Content-Length", 99).text());
    assert!(slow.receive().is_none());
    server.process.stderr.wait_for("limits.incomplete_message_seconds");
    idle.options().expect(200);
}

#[test]
fn connection_over_the_limit_is_closed() {
    let server = Setup::lab().set("limits.connections", 1).start();
    let mut first = Peer::of(&server, "tcp");
    first.options().expect(200);
    assert!(Peer::of(&server, "tcp").receive().is_none());
    first.options().expect(200);
}
