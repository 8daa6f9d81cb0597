//! `muster lint` on captures, whose packets are made here byte by byte.

use std::net::{Ipv4Addr, Ipv6Addr};

use crate::harness::{alice, lenient, lint};
use crate::saved::answered;
use crate::support::NOTHING;

/// The codes that only a capture can show.
pub const CODES: [&str; 1] = ["notify-missing"];

const ETHERNET: u32 = 1;
const RAW: u32 = 101;
const SLIP: &str = "unknown-element";

fn slip(transport: &str) -> Vec<u8> {
    let request = alice(&lenient()).publish(&["fire"]).edit("pi:affiliation", "pi:afiliation");
    request.text().replace("/UDP", transport).into()
}

fn udp(port: u16, payload: &[u8]) -> Vec<u8> {
    [&[5060, port, 8 + payload.len() as u16, 0].map(u16::to_be_bytes).concat(), payload].concat()
}

/// `fragment` is the flags and the offset.
fn ipv4(protocol: u8, fragment: u16, payload: &[u8]) -> Vec<u8> {
    let words = [0x4500, 20 + payload.len() as u16, 7, fragment, 0x4000 | u16::from(protocol), 0];
    let host = Ipv4Addr::new(192, 0, 2, 1).octets();
    [&words.map(u16::to_be_bytes).concat()[..], &host, &host, payload].concat()
}

fn ipv6(next: u8, payload: &[u8]) -> Vec<u8> {
    let (length, host) = ((payload.len() as u16).to_be_bytes(), Ipv6Addr::LOCALHOST.octets());
    [&[0x60, 0, 0, 0, length[0], length[1], next, 64][..], &host, &host, payload].concat()
}

fn datagram(payload: &[u8]) -> Vec<u8> {
    ipv4(17, 0, &udp(5060, payload))
}

/// From the client, whose sequence numbers wrap within its first message.
fn segment(offset: usize, payload: &[u8]) -> Vec<u8> {
    let sequence = (u32::MAX - 100).wrapping_add(offset as u32).to_be_bytes();
    let header = [
        &[0x9c, 0x40, 0x13, 0xc4][..],
        &sequence,
        &[0, 0, 0, 0, 0x50, 0x08, 0xff, 0xff, 0, 0, 0, 0],
    ];
    ipv4(6, 0, &[&header.concat(), payload].concat())
}

/// A frame in each second.
fn pcap(link: u32, frames: &[Vec<u8>]) -> Vec<u8> {
    let mut file = [0xa1b2_c3d4, 0x0004_0002, 0, 0, 65535, link].map(u32::to_le_bytes).concat();
    for (second, frame) in (1_800_000_000..).zip(frames) {
        file.extend(
            [second, 0, frame.len() as u32, frame.len() as u32].map(u32::to_le_bytes).concat(),
        );
        file.extend(frame);
    }
    file
}

/// Each frame on an interface of its own.
fn pcapng(frames: &[(u32, Vec<u8>)]) -> Vec<u8> {
    let block = |kind: u32, words: &[u32], data: &[u8]| {
        let length = (12 + 4 * words.len() + data.len().next_multiple_of(4)) as u32;
        let mut block: Vec<_> =
            [kind, length].iter().chain(words).flat_map(|it| it.to_le_bytes()).collect();
        block.extend(data);
        block.resize(length as usize - 4, 0);
        [&block[..], &length.to_le_bytes()].concat()
    };
    let mut file = block(0x0a0d_0d0a, &[0x1a2b_3c4d, 1, u32::MAX, u32::MAX], &[]);
    for (interface, (link, frame)) in (0..).zip(frames) {
        file.extend(block(1, &[*link, 0], &[]));
        file.extend(block(6, &[interface, 0, 0, frame.len() as u32, frame.len() as u32], frame));
    }
    file
}

fn at(frame: usize, code: &str) -> String {
    format!("{frame} {code}")
}

#[test]
fn message_is_found_under_each_link_layer_and_tunnel() {
    let (v4, v6) = (datagram(&slip("/UDP")), ipv6(17, &udp(5060, &slip("/UDP"))));
    let ethernet = |kinds: &[u8], packet: &[u8]| [&[2; 12], kinds, packet].concat();
    let gtp = [&[0x34, 0xff, 0, 0, 0, 0, 0, 1, 0, 0, 0, 0x85, 1, 0, 0, 0][..], &v4].concat();
    for (link, frame) in [
        (ETHERNET, ethernet(&[8, 0], &v4)),
        (ETHERNET, ethernet(&[0x86, 0xdd], &v6)),
        (ETHERNET, ethernet(&[0x88, 0xa8, 0, 1, 0x81, 0, 0, 2, 8, 0], &v4)),
        (113, [&[0; 14][..], &[8, 0], &v4].concat()),
        (276, [&[0x86, 0xdd][..], &[0; 18], &v6].concat()),
        (0, [&[2, 0, 0, 0][..], &v4].concat()),
        (RAW, v6.clone()),
        (RAW, ipv4(41, 0, &v6)),
        (RAW, ipv4(17, 0, &udp(2152, &gtp))),
        (RAW, ipv4(17, 0, &udp(4789, &[&[0; 8][..], &ethernet(&[8, 0], &v4)].concat()))),
    ] {
        let linted = lint(pcap(link, std::slice::from_ref(&frame)));
        assert_eq!((linted.status, linted.findings()), (1, vec![at(1, SLIP)]), "{link}");
        assert_eq!(
            lint(pcapng(&[(RAW, datagram(b"other")), (link, frame)])).findings(),
            [at(2, SLIP)]
        );
    }
}

#[test]
fn json_says_when_and_from_where() {
    let item = &lint(pcap(RAW, &[datagram(&slip("/UDP"))])).json()["items"][0];
    let fields = ["time", "source", "user"].map(|field| &item[field]);
    assert_eq!(
        fields,
        ["2027-01-15T08:00:00.000000Z", "192.0.2.1:5060", "sip:alice@mc.example.org"]
    );
}

// RFC 791 3.2, RFC 8200 4.5
#[test]
fn fragments_are_joined_in_any_order_and_though_seen_twice() {
    let whole = udp(5060, &slip("/UDP"));
    let (first, last) = whole.split_at(400);
    let v4 = [ipv4(17, 0x2000, first), ipv4(17, 50, last)];
    let piece = |offset: u16, bytes| {
        ipv6(44, &[&[17, 0][..], &offset.to_be_bytes(), &[0, 0, 0, 9], bytes].concat())
    };
    for [first, last] in [v4, [piece(1, first), piece(400, last)]] {
        let linted = lint(pcap(RAW, &[last.clone(), last.clone(), first.clone(), first.clone()]));
        assert_eq!((linted.findings(), &*linted.stderr), (vec![at(3, SLIP)], ""));
        assert!(
            lint(pcap(RAW, &[first]))
                .stderr
                .contains("1 IP packet with a fragment missing, from frame 1")
        );
    }
}

// RFC 9293 3.4
#[test]
fn stream_is_put_together_however_it_is_cut() {
    let one = slip("/TCP");
    let two = one.len() + 2;
    let stream = [
        &one[..],
        b"\r\n\r\n",
        &String::from_utf8_lossy(&one).replace("call1", "call2").into_bytes(),
    ]
    .concat();
    let piece = |from: usize, to: usize| segment(from, &stream[from..to.min(stream.len())]);
    let bytewise: Vec<_> = (0..stream.len()).map(|at| piece(at, at + 1)).collect();
    assert_eq!(lint(pcap(RAW, &bytewise)).findings()[0], at(one.len(), SLIP));
    let disordered =
        [piece(0, 50), piece(300, two + 90), piece(0, 60), piece(40, 310), piece(two, 9999)];
    assert_eq!(lint(pcap(RAW, &disordered)).findings(), [at(4, SLIP), at(5, SLIP)]);

    let linted = lint(pcap(RAW, &[piece(0, 200), piece(300, 9999)]));
    assert_eq!(linted.findings(), [at(2, SLIP)]);
    assert!(linted.stderr.contains("1 gap in a TCP stream, from frame 2"), "{linted:?}");
    assert_eq!(lint(pcap(RAW, &[piece(one.len() - 5, 9999)])).findings(), [at(1, SLIP)]);
}

// RFC 3261 18.3
#[test]
fn length_that_is_wrong_on_a_stream_is_found() {
    let request = alice(&lenient()).request("OPTIONS").text().replace("/UDP", "/TCP");
    for spoilt in [request.clone() + "more\r\n", request.replace("Content-Length", "Length")] {
        assert_eq!(
            lint(pcap(RAW, &[segment(0, spoilt.as_bytes())])).findings(),
            [at(1, "content-length-wrong")]
        );
    }
}

// RFC 9112 7.1
#[test]
fn xcap_is_read_in_chunks_and_other_http_is_passed_over() {
    let stream = "GET /index.html HTTP/1.1\r\n\r\n\
        PUT /root/org.openmobilealliance.groups/users/sip:a@b/new HTTP/1.1\r\n\
        X-3GPP-Asserted-Identity: \"sip:a@b\"\r\nContent-Type: application/vnd.oma.poc.groups+xml\r\n\
        Transfer-Encoding: chunked\r\n\r\n4\r\n<gro\r\n4\r\nup/>\r\n0\r\n\r\n";
    let (first, last) = stream.as_bytes().split_at(stream.len() - 12);
    let linted = lint(pcap(RAW, &[segment(0, first), segment(first.len(), last)]));
    assert_eq!(
        (linted.findings(), &linted.json()["checked"]),
        (vec![at(2, "wrong-namespace")], &1.into())
    );
}

// RFC 6665 4.2.1.2
#[test]
fn silence_counts_only_if_the_capture_outlasts_it() {
    let phone = alice(&lenient());
    let [request, accepted] = answered(phone.subscribe(), 200, &["Expires: 60"]);
    let mut frames = [request.clone(), request, accepted, phone.subscribe().text()]
        .map(|it| datagram(it.as_bytes()))
        .to_vec();
    frames.resize(34, datagram(b"other"));
    assert_eq!(lint(pcap(RAW, &frames)).findings(), NOTHING);
    frames.resize(36, datagram(b"other"));
    assert_eq!(lint(pcap(RAW, &frames)).findings(), [at(3, CODES[0]), at(4, "request-unanswered")]);
}

#[test]
fn all_that_passes_between_a_server_and_a_conforming_client_gives_none() {
    let world = lenient();
    let phone = alice(&world).ready(&["fire", "police"]);
    phone.affiliate(&[]);
    let mut frames: Vec<_> = world.wire().iter().map(|packet| datagram(&packet.bytes)).collect();
    let count = frames.len() as u64;
    frames.resize(100, datagram(b"other"));
    let linted = lint(pcap(RAW, &frames));
    assert_eq!((linted.findings(), linted.json()["checked"].as_u64()), (vec![], Some(count)));
}

#[test]
fn damage_is_named_and_what_stands_before_it_is_checked() {
    let frames = [datagram(&slip("/UDP")), datagram(b"other")];
    for whole in [pcap(RAW, &frames), pcapng(&frames.clone().map(|frame| (RAW, frame)))] {
        let linted = lint(&whole[..whole.len() - 3]);
        assert_eq!((linted.status, linted.findings()), (2, vec![at(1, SLIP)]));
        assert!(linted.stderr.contains("cut short after frame 1"), "{linted:?}");
        assert!(lint(&whole[..10]).stderr.contains("cut short before its first frame"));
    }
    let mut damaged = pcapng(&[(RAW, frames[0].clone())]);
    *damaged.last_mut().unwrap() = 1;
    assert!(lint(damaged).stderr.contains("it is damaged before its first frame: "));
}

#[test]
fn capture_with_nothing_to_check_is_no_pass() {
    for (link, frame, cause) in [
        (RAW, segment(0, &[22, 3, 1, 0, 0]), "1 TLS stream"),
        (RAW, datagram(&slip("/UDP"))[..96].to_vec(), "1 frame cut short by the snap length"),
        (105, vec![0; 40], "link type 105"),
    ] {
        let linted = lint(pcap(link, &[frame]));
        assert!(linted.status == 2 && linted.stderr.contains(cause), "{linted:?}");
    }
}
