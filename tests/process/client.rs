//! `muster client`

use std::net::{TcpListener, UdpSocket};

use crate::support::sip::{Message, Peer, accept};
use crate::support::{Running, Setup, assert_has, muster, run};

#[test]
fn command_that_the_lab_prints_works_as_printed() {
    let dir = tempfile::tempdir().unwrap();
    let server = Running::spawn(muster(dir.path()).arg("serve").envs([
        ("MUSTER_SIP__LISTEN", "udp://127.0.0.1:0"),
        ("MUSTER_XCAP__LISTEN", "http://127.0.0.1:0"),
        ("MUSTER_ADMIN__LISTEN", "127.0.0.1:0"),
    ]));
    let printed = server.stdout.wait_for("affiliate fire ems");
    let output = run(dir.path(), &printed[printed.rfind(" client ").unwrap()..]).success();
    assert_eq!(
        output,
        "sip:fire@mc.example.org  affiliated\nsip:ems@mc.example.org   affiliated\n"
    );
}

// TS 24.379 9.2.1.2
#[test]
fn each_command_builds_on_the_last_over_each_transport() {
    let server = Setup::lab().with_tls().start();
    for kind in ["udp", "tcp", "tls"] {
        let alice = |action| server.client(kind, &format!("--user alice {action}")).success();
        alice("affiliate fire ems");
        alice("affiliate sip:rescue@mc.example.org");
        assert_eq!(server.groups_of("alice"), ["ems", "fire", "rescue"]);
        assert_eq!(alice("deaffiliate ems"), "sip:ems@mc.example.org  deaffiliated\n");
        assert_has(&alice("status"), "(this client)\n  sip:fire@mc.example.org  affiliated\n");
        assert_eq!(alice("deaffiliate --all").lines().count(), 2);
        assert!(server.groups_of("alice").is_empty());
    }
}

// TS 23.280 10.8.3.1, 10.8.4.2
#[test]
fn refusals_are_explained_and_fail_the_command() {
    for notify_pending in [true, false] {
        let server = Setup::lab().set("affiliation.notify_pending", notify_pending).start();
        let refused = |arguments| server.client("udp", arguments).failure();
        let output = refused("--user alice affiliate command police secret");
        assert_has(&output, "command@mc.example.org  affiliated");
        assert_has(&output, "police@mc.example.org   refused: not-a-member (the group's");
        assert_has(&output, "secret@mc.example.org   refused: not-in-profile");
        assert_has(&refused("--user alice deaffiliate command"), "refused: not-authorised");
        assert_has(
            &refused("--user alice --service mcvideo affiliate voice"),
            "service-not-supported",
        );
        assert_has(&refused("--user nobody status"), "404 Not Found\n  Warning: 141 user unknown");
        assert_has(
            &refused("--user alice --bind 127.0.0.9 status"),
            "127.0.0.9 is not in sip.trusted",
        );
    }
}

// TS 24.379 7.2.2, 7.3.5
#[test]
fn token_logs_the_client_on_once_and_is_never_shown() {
    let server = Setup::lab().with_tokens().start();
    let token = server.setup.token("--user bob");
    std::fs::write(server.setup.path("token"), format!("\u{feff}{token}\r\n")).unwrap();
    let bob = |action| {
        server.client("udp", &format!("-u bob --identity phone-7 --token-file token -v {action}"))
    };
    assert_has(&server.client("udp", "--user bob status").failure(), "authorise first");
    let mistaken = server.client("udp", "--user alice --token-file token status").failure();
    assert_has(&mistaken, "the access token is for sip:bob@");
    let first = bob("affiliate ems");
    assert_has(&first.stderr, "<mcpttString>[access token]<");
    assert!(!first.stderr.contains(token.rsplit('.').next().unwrap()));
    assert_eq!(server.groups_of("bob"), ["ems", "fire"]);

    bob("deaffiliate fire").success();
    assert!(!bob("status").success().contains("fire"));
    assert_has(&bob("logon").success(), "fire");
    bob("logoff").success();
    assert!(server.groups_of("bob").is_empty());
}

// TS 24.379 9.2.1.3, RFC 6665 4.1.2.2
#[test]
fn watch_shows_another_device_and_refreshes_its_subscription() {
    let server = Setup::lab().set("affiliation.subscription_seconds", 6).start();
    let arguments = ["client", "-s", &server.url("tcp"), "-u", "alice", "watch", "-v"];
    let mut watch = Running::spawn(muster(&server.setup.path("")).args(arguments));
    watch.stderr.wait_for("CSeq: 2 SUBSCRIBE");
    server.client("udp", "--user alice --client-id urn:radio:2 affiliate fire").success();
    watch.stdout.wait_for("urn:radio:2\n  sip:fire@mc.example.org  affiliated");
    watch.signal("INT");
    let finished = watch.wait();
    assert_has(&finished.stderr, "Subscription-State: terminated");
    finished.success();
}

#[test]
fn silent_or_absent_server_is_named() {
    let silent = UdpSocket::bind("127.0.0.103:0").unwrap();
    for kind in ["udp", "tcp"] {
        let url = format!("{kind}://{}", silent.local_addr().unwrap());
        let output =
            Setup::lab().run(&format!("client -s {url} -u alice --timeout 1 status")).failure();
        assert_has(&output, &format!("no answer from {url}"));
        assert_has(&output, "muster serve");
    }
}

/// A client that registers, and the test's end of its connection.
fn registering(options: &str) -> (Running, Peer) {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = listener.local_addr().unwrap();
    let words = format!(
        "client -s tcp://{address} -u alice --timeout 30 --register sip:7@ims.example.org \
         {options} logoff"
    );
    let client = Running::spawn(muster(&std::env::temp_dir()).args(words.split_whitespace()));
    (client, Peer::over("tcp", address, accept(&listener)))
}

/// Answers the next request with a status line's end and headers, and returns that request.
fn answer(core: &mut Peer, response: &str) -> Message {
    let request = core.receive().expect("the client has gone");
    let response = response.replace("{contact}", &request.header("Contact"));
    let copied = ["Via", "From", "To", "Call-ID", "CSeq"].into_iter();
    let start = Message::new(&format!("SIP/2.0 {response}"), "");
    core.send(&copied.fold(start, |out, name| out.with(name, request.header(name))).text());
    request
}

// RFC 3261 10.2.8, 22.2, 22.3; RFC 3608 6.1; RFC 7616 3.3; RFC 8760 2.4
#[test]
fn registration_answers_each_challenge_and_requests_follow_its_route() {
    let (mut client, mut core) = registering("--private-identity imsi@home --ims-password secret");
    let requests = [
        "407 Who\nProxy-Authenticate: Digest realm=\"edge\", nonce=\"p1\", qop=\"auth\"",
        "401 Who\nWWW-Authenticate: Digest realm=\"home\", nonce=\"n0\", algorithm=AKAv1-MD5\n\
         WWW-Authenticate: Digest realm=\"home\", nonce=\"n1\", algorithm=SHA-256\n\
         WWW-Authenticate: Digest realm=\"home\", nonce=\"n2\", algorithm=MD5",
        "401 Again\nWWW-Authenticate: Digest realm=\"home\", nonce=\"n3\", stale=TRUE",
        "423 Longer\nMin-Expires: 1800",
        "200 OK\nContact: <sip:other@h>;expires=0, {contact};expires=900\n\
         Service-Route: <sip:a;lr>, <sip:b;lr>\nP-Associated-URI: \"Al\" <tel:+1555>, <sip:7@h>",
        "407 Who\nProxy-Authenticate: Digest realm=\"edge\", nonce=\"p2\"",
        "200 OK",
        "200 OK",
    ]
    .map(|response| answer(&mut core, response));
    client.wait().success();

    let each = |name| requests.each_ref().map(|request| request.header(name));
    let register = |number| format!("{number} REGISTER");
    assert_eq!(each("CSeq")[..5], [1, 2, 3, 4, 5].map(register));
    assert_eq!(each("CSeq")[5..], ["1 PUBLISH", "2 PUBLISH", "6 REGISTER"]);
    assert_eq!(each("Expires"), ["600", "600", "600", "600", "1800", "0", "0", "0"]);
    assert_eq!(each("Call-ID")[0], each("Call-ID")[7]);
    let (own, proxy) = (each("Authorization"), each("Proxy-Authorization"));
    assert_has(&own[0], r#"username="imsi@home", realm="ims.example.org""#);
    assert_has(&own[2], r#"nonce="n1""#);
    assert_has(&own[3], r#"nonce="n3""#);
    assert_has(&proxy[4], "nc=00000004");
    assert_has(&proxy[6], r#"nonce="p2""#);
    let publish = &requests[6];
    assert!(publish.header("Route").ends_with(";lr>, <sip:a;lr>, <sip:b;lr>"), "{publish:?}");
    assert_eq!(publish.header("P-Preferred-Identity"), "<tel:+1555>");
    assert!(!publish.head.contains("P-Asserted") && own[6].is_empty(), "{publish:?}");
}

// RFC 3261 22.1
#[test]
fn registration_that_cannot_succeed_names_the_cause() {
    let challenge = |rest| format!("401 Who\nWWW-Authenticate: Digest realm=r, nonce=n{rest}");
    let password = "--ims-password secret";
    for (options, response, times, cause) in [
        ("", challenge(""), 1, "401 Who: no password was given"),
        (password, challenge(""), 2, "the password of 7@ims.example.org was not accepted"),
        (password, challenge(", stale=true"), 7, "6 challenges were answered in vain"),
        (password, challenge(", algorithm=AKAv1-MD5"), 1, "algorithm AKAv1-MD5 is not supported"),
        (password, "423 Brief\nMin-Expires: 600".into(), 1, "the REGISTER was refused: 423"),
        (password, "200 OK\nContact: {contact};expires=0".into(), 1, "for 0 seconds"),
    ] {
        let (mut client, mut core) = registering(options);
        (0..times).for_each(|_| _ = answer(&mut core, &response));
        assert_has(&client.wait().failure(), cause);
    }
}
