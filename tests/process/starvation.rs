//! Connections that are idle, slow, greedy or too many keep nobody else out.

use std::io::{Read, Write};
use std::net::TcpStream;
use std::time::Duration;

use crate::support::sip::{Peer, connect};
use crate::support::*;

fn serves_everybody(server: &Server) {
    for kind in ["udp", "tcp"] {
        Peer::of(server, kind).publish("alice", &["fire"]).expect(200);
    }
    let (path, user) = ("/xcap-root/xcap-caps/global/index", id("alice"));
    let identity = format!("X-3GPP-Asserted-Identity: \"{user}\"");
    http::request(server.address("http"), "GET", path, &identity, "").expect(200);
    assert_eq!(server.groups_of("alice"), ["fire"]);
}

/// On each port, connections of which every second one has begun a request.
fn loiterers(server: &Server, count: usize) -> Vec<TcpStream> {
    let open = |kind| {
        (0..count).map(move |number| {
            let mut socket = connect(server.address(kind));
            _ = socket.write_all(&b"OPTIONS "[..number % 2 * 8]);
            socket
        })
    };
    ["tcp", "http", "admin"].into_iter().flat_map(open).collect()
}

#[test]
fn idle_and_slow_connections_give_way_and_one_in_use_does_not() {
    let setup = Setup::lab().set("limits.incomplete_message_seconds", 600);
    let server = setup.set("limits.connections", 8).start();
    let mut core = Peer::of(&server, "tcp");
    core.options().expect(200);
    let _held = loiterers(&server, 20);
    serves_everybody(&server);
    core.options().expect(200);
}

#[test]
fn low_descriptor_limit_is_shared_out() {
    let server = Setup::lab().capped(&["-n 100"]).start();
    let _held = loiterers(&server, 110);
    serves_everybody(&server);
    let log = server.process.stderr.wait_for("raise `ulimit -n`");
    assert!(!log.contains("cannot accept"), "{log}");
}

#[test]
fn soft_descriptor_limit_is_raised() {
    let server = Setup::lab().set("limits.connections", 100).capped(&["-Sn 50"]).start();
    let mut peers: Vec<_> = (0..100).map(|_| Peer::of(&server, "tcp")).collect();
    peers.iter_mut().for_each(|peer| drop(peer.options().expect(200)));
}

#[test]
fn silent_stranger_is_closed() {
    let setup = Setup::lab().set("sip.trusted", ["192.0.2.1"]);
    let server = setup.set("limits.incomplete_message_seconds", 1).start();
    assert!(Peer::of(&server, "tcp").receive().is_none());
}

#[test]
fn unfinished_messages_share_one_bound() {
    let server = Setup::lab().set("limits.incomplete_message_seconds", 600).start();
    let start = format!("OPTIONS sip:h SIP/2.0\r\nl: 8000000\r\n\r\n{}", "x".repeat(7_000_000));
    let mut greedy: Vec<_> = (0..30).map(|_| Peer::of(&server, "tcp")).collect();
    greedy.iter_mut().for_each(|peer| peer.send(&start));
    server.process.stderr.wait_for("the memory for unfinished messages is used up");
    serves_everybody(&server);
}

// RFC 3261 17.1.4
#[test]
fn request_on_a_connection_that_is_reset_fails_before_timer_f() {
    let server = Setup::lab().set("sip.t1_ms", 5000).start();
    let mut socket = connect(server.address("tcp"));
    let peer = Peer::over("tcp", socket.local_addr().unwrap(), socket.try_clone().unwrap());
    socket.write_all(peer.subscription("alice").text().as_bytes()).unwrap();
    let mut seen = Vec::new();
    while !seen.ends_with(b"NOTIFY sip:") {
        seen.push(0);
        socket.read_exact(seen.last_chunk_mut::<1>().unwrap()).unwrap();
    }
    socket2::SockRef::from(&socket).set_linger(Some(Duration::ZERO)).unwrap();
    drop((peer, socket));
    server.process.stderr.wait_for("its NOTIFY failed");
}
