//! Each limit, at it and past it, in a process with 1 GiB of data and 60 s of CPU time.
//! Work that grew with the square of these inputs would run into the cap.

use crate::support::sip::{Message, Peer};
use crate::support::*;

/// The limit on a SIP message, which is half that on an XCAP body. `CAPS_KIB=8192` gives the
/// defaults, which take a debug build too long on a busy machine.
fn size() -> usize {
    std::env::var("CAPS_KIB").map_or(512, |count| count.parse().unwrap()) << 10
}

fn start() -> Server {
    let setup = Setup::lab()
        .set("limits.stream_message_bytes", size())
        .set("limits.xcap_body_bytes", 2 * size());
    setup.set("limits.queue_ms", 60_000).capped(&["-d 1048576", "-t 60"]).start()
}

fn with_body(request: Message, body: &str) -> Message {
    Message::new(&request.head, body)
}

// RFC 3261 18.3, 21.5.7
#[test]
fn largest_heads() {
    let server = start();
    for (name, piece) in [
        ("X", "\nX: y"),
        ("X", "\n y"),
        ("Accept", "\nAccept: a/b"),
        ("Require", "path,"),
        ("P-Asserted-Identity", "<tel:1>,"),
        ("Record-Route", "<sip:h;lr>,"),
        ("Event", ";a"),
        ("Contact", "\"<"),
    ] {
        let mut peer = Peer::of(&server, "tcp");
        let request = peer.subscription("alice").with("Expires", 0);
        let count = (size() - 1000) / piece.replace('\n', "\r\n").len();
        let value = request.header(name) + &piece.repeat(count);
        let status = peer.ask(&request.with(name, value)).status();
        assert!(matches!(status, 200 | 400 | 403 | 406), "{name}: {status}");
    }
    let mut peer = Peer::of(&server, "tcp");
    let request = peer.request("OPTIONS", "alice", "").with("X", "");
    let room = size() - request.text().len();
    peer.ask(&request.clone().with("X", "y".repeat(room))).expect(200);
    peer.ask(&request.with("X", "y".repeat(room + 1))).expect(513);
}

// RFC 3261 21.4.1, RFC 2046 5.1
#[test]
fn largest_bodies() {
    let server = start();
    let mut peer = Peer::of(&server, "tcp");
    let fill = |piece: &str| piece.repeat((size() - 2000) / piece.len());
    let nested = |depth| "<a>".repeat(depth) + &"</a>".repeat(depth);
    for (filler, status) in [
        (fill(&nested(63)), 200),
        (nested(64), 400),
        (fill("<a>"), 400),
        (fill("&amp;"), 200),
        (fill("<tuple id='urn:test:alice'/>"), 200),
    ] {
        let request = peer.publication("alice", &["fire"]);
        let body = request.body.replace("</presence>", &format!("{filler}</presence>"));
        peer.ask(&with_body(request, &body)).expect(status);
    }
    for piece in ["--b\r\n\r\nx\r\n", "--bb\r\n"] {
        let request =
            peer.publication("alice", &[]).with("Content-Type", "multipart/mixed;boundary=b");
        peer.ask(&with_body(request, &fill(piece))).expect(400);
    }
}

// RFC 3261 21.4.11, RFC 6665 4.2.1.1
#[test]
fn most_groups_clients_and_subscriptions() {
    let setup = Setup::lab().set("limits.queue_ms", 60_000).set("sip.t1_ms", 2000);
    let names: Vec<_> = (0..1001).map(|number| format!("g{number}")).collect();
    let names: Vec<_> = names.iter().map(String::as_str).collect();
    let mut entries = String::new();
    for name in &names {
        let (group, user) = (id(name), id("many"));
        let text = format!(
            "<group xmlns='urn:oma:xml:poc:list-service'><list-service uri='{group}'><list><entry uri='{user}'/></list></list-service></group>"
        );
        std::fs::write(setup.path(&format!("documents/{name}.xml")), text).unwrap();
        entries += &format!("<entry><uri-entry>{group}</uri-entry></entry>");
    }
    let profile = format!(
        "<mcptt-user-profile xmlns='urn:3gpp:mcptt:user-profile:1.0' XUI-URI='{0}' user-profile-index='1'>\
         <Status>true</Status><Common index='1'><MCPTTUserID><uri-entry>{0}</uri-entry></MCPTTUserID></Common>\
         <OnNetwork index='1'><MCPTTGroupInfo>{entries}</MCPTTGroupInfo>\
         <MaxAffiliationsN2>1000</MaxAffiliationsN2></OnNetwork></mcptt-user-profile>",
        id("many")
    );
    std::fs::write(setup.path("documents/many.xml"), profile).unwrap();
    let server = setup.capped(&["-d 1048576", "-t 60"]).start();

    let mut peer = Peer::of(&server, "tcp");
    peer.publish("many", &names).expect(413);
    for client in 0..17 {
        let request = peer.publication("many", &names[..1000]);
        let body = request.body.replace("urn:test:", &format!("urn:test:{client}-"));
        peer.ask(&with_body(request, &body)).expect(200);
    }
    assert_eq!(peer.subscribe("many").body.matches("\"affiliated\"").count(), 16_000);

    (0..1000).for_each(|_| drop(peer.subscribe("alice")));
    peer.ask(&peer.subscription("alice")).expect(403);
    peer.publish("alice", &["fire"]).expect(200);
}

// RFC 4825 8.2, RFC 9110 15.5.14
#[test]
fn largest_xcap_body() {
    let server = start();
    let path = "/xcap-root/org.3gpp.mcptt.service-config/global/large.xml";
    let headers = format!(
        "X-3GPP-Asserted-Identity: \"{}\"\nContent-Type: application/vnd.3gpp.mcptt-service-config+xml",
        id("admin")
    );
    let elements = format!("<r>{}</r>", "<a b='c'>text</a>".repeat((2 * size() - 7) / 17));
    let body = elements.clone() + &" ".repeat(2 * size() - elements.len());
    http::request(server.address("http"), "PUT", path, &headers, &body).expect(201);
    let head = Message::new(&format!("PUT {path} HTTP/1.1\nHost: h\n{headers}"), "");
    let socket = sip::connect(server.address("http"));
    let mut peer = Peer::over("tcp", socket.local_addr().unwrap(), socket);
    peer.ask(&head.with("Content-Length", 2 * size() + 1)).expect(413);
}
