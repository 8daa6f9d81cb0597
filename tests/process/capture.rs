//! Capture to a pcap file and to HEP.

use std::collections::HashMap;
use std::fs;
use std::net::UdpSocket;
use std::os::unix::fs::{MetadataExt, PermissionsExt, symlink};
use std::process::Command;

use pcap_file::pcap::PcapReader;

use crate::support::sip::Peer;
use crate::support::{PATIENCE, Running, Server, Setup, assert_has, eventually};

/// The chunks of a HEPv3 packet, by type.
fn chunks(packet: &[u8]) -> HashMap<usize, &[u8]> {
    let number = |at: usize| usize::from(u16::from_be_bytes([packet[at], packet[at + 1]]));
    assert_eq!((&packet[..4], number(4)), (&b"HEP3"[..], packet.len()));
    let (mut chunks, mut at) = (HashMap::new(), 6);
    while at < packet.len() {
        assert_eq!(number(at), 0, "vendor");
        chunks.insert(number(at + 2), &packet[at + 6..at + number(at + 4)]);
        at += number(at + 4);
    }
    chunks
}

#[test]
fn hep_has_the_exact_bytes_of_tls_traffic_but_for_the_token() {
    let collector = UdpSocket::bind("127.0.0.1:0").unwrap();
    collector.set_read_timeout(Some(PATIENCE)).unwrap();
    let setup = Setup::lab().with_tls().set("capture.hep", collector.local_addr().unwrap());
    let server = setup.set("capture.hep_id", 7).start();
    let mut peer = Peer::of(&server, "tls");
    let request = peer.request("OPTIONS", "alice", "").with("Subject", "folded\n  line");
    let request = request.with("Authorization", "Bearer secret");
    let response = peer.ask(&request).expect(200);

    let (theirs, ours) = (peer.local.port(), server.address("tls").port());
    for (message, from, to) in [(request, theirs, ours), (response, ours, theirs)] {
        let mut packet = vec![0; 1 << 16];
        let length = collector.recv(&mut packet).unwrap();
        let chunks = chunks(&packet[..length]);
        assert_eq!([chunks[&1], chunks[&2], chunks[&11]], [[2], [6], [1]]);
        assert_eq!([chunks[&3], chunks[&4]], [[127, 0, 0, 1]; 2]);
        assert_eq!([chunks[&7], chunks[&8]], [from.to_be_bytes(), to.to_be_bytes()]);
        assert_eq!(chunks[&12], 7u32.to_be_bytes());
        assert_eq!(
            str::from_utf8(chunks[&15]).unwrap(),
            message.text().replace("secret", "******")
        );
    }
}

#[test]
#[ignore = "needs tshark"]
fn tshark_reads_every_transport_in_the_clear_and_finds_no_token() {
    let setup = Setup::lab().with_tls().with_tokens().set("capture.pcap", "sip.pcap");
    let token = setup.token("--user alice");
    let mut server = setup.start();
    let mut tshark = Command::new("tshark");
    for (kind, shown_as) in [("udp", "udp"), ("tcp", "tcp"), ("tls", "udp")] {
        server.client(kind, &format!("--user alice --token {token} logon")).success();
        // Wireshark has other plans for some of the ports that the system may choose.
        tshark.arg("-d").arg(format!("{shown_as}.port=={},sip", server.address(kind).port()));
    }
    let mut peer = Peer::of(&server, "tcp");
    peer.ask(&peer.request("OPTIONS", "alice", &"long\r\n".repeat(30_000))).expect(200);
    server.stop("TERM").success();

    let file = server.setup.path("sip.pcap");
    let fields =
        "-n -T fields -e sip.Via.transport -e sip.CSeq.method -e sip.Status-Code -e _ws.malformed";
    let read = Running::spawn(tshark.arg("-r").arg(&file).args(fields.split(' '))).wait().success();
    for transport in ["UDP", "TCP", "TLS"] {
        assert_has(&read, &format!("{transport}\tPUBLISH\t\t\n"));
        assert_has(&read, &format!("{transport}\tPUBLISH\t200\t\n"));
    }
    assert_has(&read, "TCP\tOPTIONS\t\t\n");
    assert!(!read.contains("alformed"), "{read}");
    let text = String::from_utf8_lossy(&fs::read(file).unwrap()).into_owned();
    assert_has(&text, &"*".repeat(token.len()));
    assert!(token.split('.').all(|piece| !text.contains(piece)));
}

#[test]
fn earlier_and_full_files_are_moved_aside() {
    let setup = Setup::lab().set("capture.pcap", "sip.pcap").set("capture.pcap_bytes", 1);
    fs::write(setup.path("sip.pcap"), "earlier").unwrap();
    let mut server = setup.start();
    let (older, newer) = (server.setup.path("sip.pcap.1"), server.setup.path("sip.pcap"));
    let read = |path| String::from_utf8_lossy(&fs::read(path).unwrap()).into_owned();
    assert_eq!(read(&older), "earlier");
    Peer::of(&server, "tcp").options().expect(200);
    server.stop("TERM").success();
    assert_has(&read(&older), "OPTIONS sip:");
    assert_has(&read(&newer), "SIP/2.0 200 OK");
}

fn limit_files(server: &Server, bytes: &str) {
    let arguments = [format!("--pid={}", server.process.id()), format!("--fsize={bytes}:")];
    Running::spawn(Command::new("prlimit").args(arguments)).wait().success();
}

fn await_dropped(server: &Server, count: usize) {
    let line = format!("capture_dropped_total {count}\n");
    eventually(&line, || server.admin("GET", "/metrics", "").body.contains(&line));
}

#[test]
#[ignore = "needs prlimit"]
fn failed_writes_leave_only_whole_packets() {
    let mut server = Setup::lab().set("capture.pcap", "sip.pcap").start();
    let mut peer = Peer::of(&server, "tcp");
    // There is room for the file's header and a part of a packet.
    limit_files(&server, "100");
    for length in [10, 9_000, 70_000] {
        peer.ask(&peer.request("OPTIONS", "alice", &"x".repeat(length))).expect(200);
    }
    await_dropped(&server, 6);
    limit_files(&server, "unlimited");
    let request = peer.request("OPTIONS", "alice", "");
    let response = peer.ask(&request).expect(200);
    server.stop("TERM").success();

    let file = fs::File::open(server.setup.path("sip.pcap")).unwrap();
    let mut reader = PcapReader::new(file).unwrap();
    for message in [request, response] {
        let packet = reader.next_packet().unwrap().unwrap();
        assert!(packet.data().ends_with(message.text().as_bytes()));
    }
    assert!(reader.next_packet().is_none());
}

#[test]
#[ignore = "needs prlimit"]
fn full_file_is_kept_while_no_new_one_can_be_written() {
    let server = Setup::lab().set("capture.pcap", "sip.pcap").set("capture.pcap_bytes", 1).start();
    let has_response = |name| {
        let bytes = fs::read(server.setup.path(name)).unwrap_or_default();
        String::from_utf8_lossy(&bytes).contains("SIP/2.0 200 OK")
    };
    Peer::of(&server, "tcp").options().expect(200);
    eventually("it is captured", || has_response("sip.pcap"));
    limit_files(&server, "10");
    Peer::of(&server, "tcp").options().expect(200);
    await_dropped(&server, 2);
    assert!(has_response("sip.pcap.1"));
}

#[test]
fn file_is_its_owners_alone_even_behind_a_link() {
    for is_link in [false, true] {
        let setup = Setup::lab().set("capture.pcap", "sip.pcap");
        if is_link {
            fs::write(setup.path("target"), "").unwrap();
            fs::set_permissions(setup.path("target"), PermissionsExt::from_mode(0o644)).unwrap();
            symlink("target", setup.path("sip.pcap")).unwrap();
        }
        let server = setup.start();
        assert_eq!(fs::metadata(server.setup.path("sip.pcap")).unwrap().mode() & 0o777, 0o600);
    }
}

#[test]
fn capture_that_cannot_start_names_its_key() {
    for (key, value) in [("capture.pcap", "missing/sip.pcap"), ("capture.hep", "127.0.0.1")] {
        assert_has(&Setup::lab().set(key, value).run("serve -c muster.toml").failure(), key);
    }
}
