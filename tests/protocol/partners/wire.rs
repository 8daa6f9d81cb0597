//! The bytes between servers, with a script in place of the other server.

use super::*;

const THEIR_PF: &str = "<sip:mcptt-pf@partner.example.net>";
const THEIR_ALICE: &str = "alice@partner.example.net";

/// Our server, and what stands at its partner's address.
fn with_script() -> (World, Phone) {
    let home = server(&World::lab(), "10.1.0.1", (DOMAIN, AWAY), "10.2.0.1", "");
    let script = home.phone_at("script", "10.2.0.1:5060");
    (home, script)
}

fn as_server(sender: &Phone, method: &str, group: &str, user: &str) -> Request {
    let request = sender
        .request(method)
        .uri("sip:mcptt-cf@mc.example.org")
        .set("P-Asserted-Identity", THEIR_PF);
    request
        .set("Event", "presence")
        .set("Expires", MAX)
        .part(info("mcptt", &[("request-uri", group), ("calling-user-id", user)]))
}

fn publish(sender: &Phone, group: &str, user: &str, clients: &[&str]) -> Request {
    as_server(sender, "PUBLISH", group, user).part(per_group(group, user, clients, "theirs"))
}

/// The owner's NOTIFY in the dialog of our `subscribe`.
fn notify(script: &Phone, subscribe: &Sip, clients: &[&str], p_id: &str) -> Request {
    let request =
        script.request("NOTIFY").uri("sip:mcptt-pf@10.1.0.1:5060").without("P-Asserted-Identity");
    let request = request
        .set("From", format!("{};tag=phone", subscribe.header("To")))
        .set("To", subscribe.header("From"));
    let request = request
        .set("Call-ID", subscribe.header("Call-ID"))
        .set("Event", "presence")
        .set("Subscription-State", "active;expires=4294967295");
    request.part(per_group(FIRE, "alice", clients, p_id))
}

// TS 24.379 9.2.2.3.3, 9.2.2.3.4, 9.2.2.3.5
#[test]
fn owner_serves_a_server_without_our_extensions() {
    let (home, script) = with_script();
    as_server(&script, "SUBSCRIBE", "fire", THEIR_ALICE)
        .part(tuple_filter(&uri(THEIR_ALICE)))
        .expect(200);
    assert_eq!(script.notified(), [""]);
    assert_eq!(
        publish(&script, "fire", THEIR_ALICE, &["a", "b"]).expect(200).header("Expires"),
        MAX
    );
    let notify = script.notify();
    assert_eq!(
        (notify.summary(), notify.texts("p-id")),
        (format!("[{THEIR_ALICE}] a b"), vec!["theirs".into()])
    );
    assert_eq!(notify.attributes("affiliation", "expires").len(), 2);

    publish(&script, "fire", THEIR_ALICE, &["a"]).set("Expires", 0).expect(200);
    assert_eq!((script.notified(), home.roster("mcptt", "fire")), (vec![String::new()], vec![]));
}

// TS 24.379 9.2.2.3.3
#[test]
fn owners_refusals() {
    let (home, script) = with_script();
    assert_eq!(
        publish(&script, "fire", THEIR_ALICE, &["a"])
            .set("Expires", 3600)
            .expect(423)
            .header("Min-Expires"),
        MAX
    );
    publish(&script, "ghost", THEIR_ALICE, &["a"]).expect(403).warns("113 ");
    publish(&script, "archive", THEIR_ALICE, &["a"]).expect(403).warns("115 ");
    publish(&script, "police", THEIR_ALICE, &["a"]).expect(403).warns("116 ");
    as_server(&script, "SUBSCRIBE", "police", THEIR_ALICE)
        .part(tuple_filter(&uri(THEIR_ALICE)))
        .expect(403);
    publish(&script, "fire", THEIR_ALICE, &[])
        .part(per_group("ems", THEIR_ALICE, &["a"], ""))
        .expect(200);
    publish(&script, "fire", THEIR_ALICE, &[])
        .part(per_group("fire", "bob@partner.example.net", &["a"], ""))
        .expect(200);
    assert_eq!(home.roster("mcptt", "fire"), NOTHING);
}

// RFC 3325 5
#[test]
fn nobody_passes_as_a_server_or_speaks_for_another_systems_user() {
    let (home, script) = with_script();
    let phone = home.phone("bob").ready(&["fire"]);
    publish(&phone, "fire", THEIR_ALICE, &["a"]).expect(403);
    publish(&phone, "fire", THEIR_ALICE, &["a"])
        .set("P-Asserted-Identity", "<sip:bob@mc.example.org>")
        .expect(403);
    publish(&script, "fire", THEIR_ALICE, &["a"])
        .set("P-Asserted-Identity", "<sip:bob@partner.example.net>")
        .expect(403);
    publish(&script, "fire", "alice", &["a"]).expect(403);
    script
        .publish_for(&phone, &[])
        .set("P-Asserted-Identity", "<sip:bob@mc.example.org>")
        .expect(403);
    script.request("REGISTER").expect(403);
    let about_our_group = info(
        "mcptt",
        &[("request-uri", "bob"), ("calling-group-id", "fire"), ("alert-ind", "true")],
    );
    script
        .request("MESSAGE")
        .set("P-Asserted-Identity", THEIR_PF)
        .part(about_our_group)
        .expect(403);
    assert_eq!((home.roster("mcptt", "fire"), phone.received().len()), (vec!["bob-1".into()], 0));
}

// TS 24.379 9.2.2.2.10
#[test]
fn an_owner_that_asks_after_a_user_sees_only_its_own_groups() {
    let (home, script) = with_script();
    home.phone("alice").affiliate(&["ems", FIRE]);
    script.received();
    script.subscribe_to("alice").set("P-Asserted-Identity", THEIR_PF).set("Expires", 0).expect(200);
    assert_eq!(script.notified(), [format!("{FIRE}:affiliating")]);
}

// TS 24.379 9.2.2.2.6, 9.2.2.2.7, RFC 6665 4.1.2.4
#[test]
fn serving_server_speaks_to_an_owner_without_our_extensions() {
    let (home, script) = with_script();
    script.answer_with(None);
    let alice = home.phone("alice").ready(&[]);
    alice.affiliate(&[FIRE]);
    let publish = script.requests("PUBLISH").remove(0);
    assert_eq!(
        (publish.uri(), publish.header("P-Asserted-Identity")),
        ("sip:mcptt-cf@partner.example.net", "<sip:mcptt-pf@mc.example.org>")
    );
    assert_eq!(
        (publish.header("Expires"), publish.header("P-Asserted-Service")),
        (MAX, "urn:urn-7:3gpp-service.ims.icsi.mcptt")
    );
    assert_eq!(
        [publish.texts("mcptt-request-uri"), publish.texts("mcptt-calling-user-id")],
        [[uri(FIRE)], [uri("alice")]]
    );
    assert_eq!(
        [publish.attributes("tuple", "id"), publish.attributes("affiliation", "client")],
        [[uri("alice")], [alice.client.clone()]]
    );
    assert_ne!(publish.texts("p-id"), ["p"]);
    script.answer(&publish, 200);

    let subscribe = script.requests("SUBSCRIBE").remove(0);
    assert_eq!(
        subscribe.texts("include"),
        ["//pidf:presence/pidf:tuple[@id=\"sip:alice@mc.example.org\"]"]
    );
    notify(&script, &subscribe, &[], "").expect(200);
    script.answer(&subscribe, 200);
    assert_eq!(
        alice.outcome(),
        format!("{FIRE}:affiliating"),
        "without the p-id, it may be from before"
    );
    notify(&script, &subscribe, &[&alice.client], "").expect(200);
    assert_eq!(alice.notified(), [JOINED]);
    notify(&home.phone_at("stranger", "10.9.9.9:5060"), &subscribe, &[], "").expect(403);
    notify(&script, &subscribe, &[], "").expect(200);
    assert_eq!(alice.notified(), [format!("removed:{FIRE}:partner-refused")]);
}

// TS 24.379 9.2.2.2.6, 9.2.2.2.7
#[test]
fn each_way_in_which_an_owner_says_no() {
    for (status, reason) in [
        (403, "partner-refused"),
        (404, "partner-refused"),
        (503, "partner-unreachable"),
        (200, "partner-refused"),
    ] {
        let (home, script) = with_script();
        script.answer_with(Some(status));
        let alice = home.phone("alice").ready(&[]);
        alice.affiliate(&[FIRE]);
        let p_id = script.requests("PUBLISH")[0].texts("p-id").remove(0);
        script
            .requests("SUBSCRIBE")
            .iter()
            .for_each(|subscribe| drop(notify(&script, subscribe, &[], &p_id).expect(200)));
        assert_eq!(alice.outcome(), format!("refused:{FIRE}:{reason}"), "{status}");
    }
}

// RFC 3903 4.3, 4.5
#[test]
fn owner_refreshes_and_removes_by_entity_tag_even_after_a_restart() {
    let (home, script) = with_script();
    let by_tag = |tag: &Sip| {
        let request = as_server(&script, "PUBLISH", "fire", THEIR_ALICE).parts(&[]);
        request.set("SIP-If-Match", tag.header("SIP-ETag"))
    };
    let first = publish(&script, "fire", THEIR_ALICE, &["a"]).expect(200);
    home.restart();
    let second = by_tag(&first).expect(200);
    by_tag(&first).expect(412);
    assert_eq!(home.roster("mcptt", "fire"), ["a"]);
    by_tag(&second).set("Expires", 0).expect(200);
    assert_eq!(home.roster("mcptt", "fire"), NOTHING);
}

// TS 24.379 9.2.2.2.4
#[test]
fn visitor_stays_when_its_server_takes_the_audit_for_an_unknown_sender() {
    let (home, script) = with_script();
    script.answer_with(None);
    publish(&script, "fire", THEIR_ALICE, &["a"]).expect(200);
    home.advance(seconds(61));
    let warning =
        "Warning: 399 partner.example.net \"141 user unknown to the participating function\"";
    script.post(script.requests("SUBSCRIBE")[0].response(404, &[warning]));
    assert_eq!(home.roster("mcptt", "fire"), ["a"]);
}

// TS 24.379 9.2.2.2.7
#[test]
fn owner_that_says_200_and_keeps_leaving_the_client_out_has_refused() {
    let (home, script) = with_script();
    let alice = home.phone("alice").ready(&[]);
    alice.affiliate(&[FIRE]);
    let subscribe = script.requests("SUBSCRIBE").remove(0);
    for pause in [2, 8, 0] {
        notify(&script, &subscribe, &[], "").expect(200);
        home.advance(seconds(pause));
    }
    assert_eq!(alice.outcome(), format!("refused:{FIRE}:partner-refused"));
}
