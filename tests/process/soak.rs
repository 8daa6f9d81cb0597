//! Churn for many times the life of a transaction leaves memory and descriptors flat.

#![cfg(target_os = "linux")]

use std::time::{Duration, Instant};

use crate::support::sip::Peer;
use crate::support::*;

/// A new connection, dialog and client, which leave in good order or just vanish.
fn visit(server: &Server, number: usize) {
    let user = ["alice", "bob", "dispatch"][number % 3];
    let mut peer = Peer::of(server, "tcp");
    peer.ask(&peer.subscription(user).with("Expires", 1)).expect(200);
    let mut publication = peer.publication(user, &["fire"]);
    publication.body = publication.body.replace("urn:test:", &format!("urn:test:{number}-"));
    let length = publication.body.len();
    peer.ask(&publication.with("Content-Length", length)).expect(200);
    if number.is_multiple_of(2) {
        peer.take_request();
    }
    // Its answer is kept for Timer J. The padding makes a leak of such answers plain.
    let mut datagrams = Peer::of(server, "udp");
    let padded = format!("{number}{}", "x".repeat(30_000));
    datagrams.ask(&datagrams.request("OPTIONS", user, "").with("Call-ID", padded)).expect(200);
    server.groups_of(user);
}

// RFC 3261 17.2.2
#[test]
fn memory_and_descriptors_stay_flat() {
    let rounds = std::env::var("SOAK_ROUNDS").map_or(6, |count| count.parse().unwrap());
    let setup = Setup::lab().set("sip.t1_ms", 10).set("limits.queue_ms", 30_000);
    let server = setup.set("log.level", "error").start();
    let (idle, mut resident) = (server.process.descriptors(), Vec::new());
    for round in 0..rounds {
        (0..200).for_each(|number| visit(&server, round * 200 + number));
        // Timer J is 640 ms.
        std::thread::sleep(Duration::from_millis(700));
        let began = Instant::now();
        while server.process.descriptors() > idle + 2 {
            assert!(began.elapsed() < PATIENCE, "descriptors stay open");
            std::thread::sleep(Duration::from_millis(50));
        }
        resident.push(server.process.memory("VmRSS"));
    }
    println!("resident bytes after each round: {resident:?}");
    let (early, late) = resident.split_at(rounds / 2);
    assert!(*late.last().unwrap() < early.iter().max().unwrap() + (12 << 20), "{resident:?}");
}
