//! Requests that are not for this server, or that it cannot act on.

use crate::support::*;

// RFC 3261 11.2
#[test]
fn options_tells_what_is_understood() {
    let answer = World::lab().phone("nobody").request("OPTIONS").uri("sip:192.0.2.1").expect(200);
    for (name, value) in [
        ("Allow", "PUBLISH"),
        ("Allow", "SUBSCRIBE"),
        ("Accept", "application/pidf+xml"),
        ("Accept", "application/vnd.3gpp.mcdata-info+xml"),
        ("Allow-Events", "presence"),
        ("Allow-Events", "poc-settings"),
    ] {
        assert!(answer.list(name).contains(&value), "{answer:?}");
    }
}

// RFC 3261 8.2.1, 17.2.1
#[test]
fn invite_gets_405_and_its_ack_is_absorbed() {
    let alice = World::lab().phone("alice");
    let invite = alice.request("INVITE");
    let refusal = invite.expect(405);
    assert!(
        refusal.list("Allow").contains(&"PUBLISH") && !refusal.list("Allow").contains(&"INVITE")
    );
    assert_eq!(invite.send().text, refusal.text);
    alice.post(invite.set("To", refusal.header("To")).text().replace("INVITE", "ACK"));
    alice.world.advance(seconds(60));
    assert!(alice.received().is_empty());
}

// RFC 3261 9.2
#[test]
fn cancel_is_answered_and_cancels_nothing() {
    let world = World::lab();
    let alice = world.phone("alice");
    alice.request("CANCEL").expect(481);
    world.commits(Commits::Hold);
    let publish = alice.publish(&["fire"]);
    publish.post();
    alice.send(publish.parts(&[]).text().replace("PUBLISH", "CANCEL")).expect(200);
    world.commits(Commits::Complete);
    assert_eq!((alice.statuses(), alice.status()), (vec![200], "fire:affiliated".into()));
}

// RFC 3261 8.2
#[test]
fn unknown_method_extension_target_or_type_is_named() {
    let alice = World::lab().phone("alice").ready(&["fire"]);
    let leave = || alice.publish(&[]);
    alice.request("DANCE").expect(501).warns("DANCE");
    alice.request("publish").expect(501);
    assert_eq!(
        leave().set("Require", "sec-agree, a, b").expect(420).list("Unsupported"),
        ["a", "b"]
    );
    leave().uri("sip:other@mc.example.org").expect(404).warns("sip:mcptt-pf@mc.example.org");
    leave().uri("sip:mcptt-pf@elsewhere.example").expect(404);
    leave().uri("tel:+15550100").expect(416);
    leave().set("Event", "dialog").expect(489);
    leave().set("Content-Encoding", "gzip").expect(415);
    assert_ne!(
        leave().parts(&[("text/plain".into(), "bye".into())]).expect(415).header("Accept"),
        ""
    );
    alice.send(leave().text().replacen("SIP/2.0\r", "SIP/3.0\r", 1)).expect(505);
    assert_eq!(alice.notified(), NOTHING);
}

// RFC 3261 21.4.1
#[test]
fn malformed_request_gets_400_with_its_cause() {
    let alice = World::lab().phone("alice").ready(&["fire"]);
    let change = || alice.publish(&["ems"]);
    for (request, cause) in [
        (change().without("Call-ID"), "Call-ID is missing"),
        (change().without("From"), "From is missing"),
        (change().set("CSeq", "1 OPTIONS"), "CSeq"),
        (change().also("Expires", 0), "Expires is given twice"),
        (change().set("P-Asserted-Identity", "alice"), "P-Asserted-Identity"),
        (change().edit("</presence>", ""), "never closed"),
        (change().edit("sip:ems@mc.example.org", "not a group"), "group"),
        (change().edit(" id=", " name="), "id attribute"),
        (change().edit("tuple", "other"), "no tuple"),
        (change().edit("<presence", "<!DOCTYPE presence><presence"), "DOCTYPE"),
    ] {
        request.expect(400).warns(cause);
    }
    let text = change().text();
    alice.send(&text[..text.len() - 10]).expect(400).warns("the body is short");
    assert_eq!(alice.notified(), NOTHING);
}

// TS 24.379 6.6.2
#[test]
fn encrypted_xml_is_refused_and_changes_nothing() {
    let alice = World::lab().phone("alice").ready(&["fire"]);
    let key = ("application/mikey".to_owned(), "AQAF".to_owned());
    for request in [
        alice.publish(&[]).edit("Normal", "Encrypted").part(key),
        alice.publish(&["sip:c2VjcmV0;iv=aXY;key-id=a2V5;alg=128-aes-gcm@mc.example.org"]),
        alice.authorise().edit("Normal", "Encrypted"),
        alice.subscribe().edit("Normal", "Encrypted"),
    ] {
        request.expect(403).warns("140 unable to decrypt XML content");
    }
    assert_eq!((alice.notified().len(), &*alice.status()), (0, "fire:affiliated"));
}
