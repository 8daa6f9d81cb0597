//! The habits of the MCOP Android client, as its source code shows them.

use serde_json::json;

use crate::support::*;

const PSI: &str = "sip:mc.example.org";

/// Its client ID is its MC ID, its entity is random and its profile index is 0.
fn client(world: &World) -> Phone {
    let mut phone = world.phone("alice");
    phone.client = phone.user.clone();
    let token = sign(&claims("alice"));
    let fields = [("request-uri", "alice"), ("access-token", &token), ("client-id", &phone.client)];
    let parts = [info("mcptt", &fields), settings("5d1c7a90-random", "automatic", 0)];
    let authorised = phone.authorise().uri(PSI).parts(&parts).expect(200);
    assert!(authorised.header("Expires").parse::<i32>().unwrap().checked_mul(1000).is_some());
    phone
}

/// The PIDF comes first, and the info has no namespace and a claimed identity as bare text.
fn publish(phone: &Phone, groups: &[&str]) -> Request {
    let text = "<mcpttinfo><mcptt-Params><mcptt-request-uri type=\"Normal\"><mcpttURI>sip:alice@mc.example.org\
        </mcpttURI></mcptt-request-uri><mcptt-calling-user-id>\r\nsip:carol@mc.example.org\r\n\
        </mcptt-calling-user-id></mcptt-Params></mcpttinfo>";
    let mut parts = vec![(info("mcptt", &[]).0, text.to_owned())];
    if !groups.is_empty() {
        parts.insert(0, pidf("mcptt", "alice", &[(&phone.client, groups)], "p"));
    }
    let request = phone.publish(groups).uri(PSI).parts(&parts).without("P-Asserted-Service");
    request
        .set("P-Preferred-Service", "urn:urn-7:3gpp-service.ims.icsi.mcptt")
        .set("Call-ID", "reused")
}

// TS 24.379 9.2.1.2
#[test]
fn joins_leaves_with_info_alone_and_joins_again_with_its_stale_tag() {
    let phone = client(&World::with_tokens(""));
    phone.watch();
    let joined = publish(&phone, &["fire"]).set("Record-Route", "<sip:proxy;lr>").expect(200);
    assert_eq!(
        ["Expires", "Record-Route", "Contact"].map(|name| joined.header(name)),
        [MAX, "", ""]
    );
    assert_eq!(phone.outcome(), "fire:affiliated");

    let tag = joined.header("SIP-ETag");
    publish(&phone, &[]).set("SIP-If-Match", tag).expect(200);
    assert_eq!(phone.notified(), ["fire:deaffiliating", ""]);
    publish(&phone, &["ems"]).set("SIP-If-Match", tag).expect(200);
    assert_eq!(phone.outcome(), "ems:affiliated");
}

// TS 24.379 9.2.1.3
#[test]
fn subscribes_without_a_filter_and_repeats_the_body_on_refresh() {
    let phone = client(&World::with_tokens(""));
    let accepted = phone.watch();
    let refresh = phone.resubscribe(&accepted).part(info("mcptt", &[("request-uri", "alice")]));
    assert_eq!([accepted.header("Expires"), refresh.expect(200).header("Expires")], ["3600"; 2]);
    let notify = phone.notify();
    assert_eq!(notify.header("Content-Type"), "application/pidf+xml");
    assert!(!notify.body().contains("\r\n\r\n"));
}

// TS 24.379 9.2.2.2.5
#[test]
fn own_tuple_is_first_and_always_there_and_spelt_as_sent() {
    let world = World::with_tokens("");
    let phone = client(&world);
    phone.subscribe_to("sip:alice@MC.example.org").expect(200);
    let other = world.phone("alice").ready(&["fire"]);
    let notify = phone.received().pop().unwrap();
    assert_eq!(notify.attributes("presence", "entity"), ["sip:alice@MC.example.org"]);
    assert_eq!(notify.attributes("tuple", "id"), [&*phone.client, &other.client]);
    publish(&phone, &["fire@MC.example.org"]).expect(200);
    assert_eq!(phone.outcome(), "[alice] fire@MC.example.org:affiliated [alice-2] fire:affiliated");
}

// TS 24.379 7.3.4
#[test]
fn settings_without_a_token_follow_a_register_that_had_one() {
    let phone = World::with_tokens("").phone("alice");
    let fields = [("access-token", &*sign(&claims("alice"))), ("client-id", &phone.client)];
    phone.request("REGISTER").part(info("mcptt", &fields)).expect(200);
    let fields = [("request-uri", "alice"), ("client-id", &phone.client)];
    phone.authorise().parts(&[info("mcptt", &fields), settings("random", "manual", 0)]).expect(200);
    publish(&phone, &["fire"]).expect(200);
    assert_eq!(phone.status(), "fire:affiliated");
}

// TS 24.379 7.3.3
#[test]
fn token_of_its_test_mode_is_refused() {
    let key = rcgen::KeyPair::generate_for(&rcgen::PKCS_ECDSA_P256_SHA256).unwrap();
    let claims = json!({"exp": 1, "scope": ["3gpp:mcptt:ptt_server"], "mcptt_id": uri("alice")});
    let phone = World::with_tokens("auth.early_scopes = true").phone("alice");
    phone.authorise_with(&sign_with(&key, &claims)).expect(403).warns("101");
}
