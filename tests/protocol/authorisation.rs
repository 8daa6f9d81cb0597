//! Service authorisation by PUBLISH, settings, log-off, and who is believed.

use serde_json::{Value, json};

use crate::support::*;

const UNKNOWN: &str = "399 mc.example.org \"141 user unknown to the participating function\"";

fn token_with(name: &str, value: Value) -> String {
    let mut claims = claims("alice");
    claims[name] = value;
    sign(&claims)
}

// TS 24.379 7.3.4
#[test]
fn user_without_a_binding_is_told_how_to_get_one() {
    let alice = World::with_tokens("").phone("alice");
    let settings_only = alice.authorise().part(info("mcptt", &[("request-uri", "alice")]));
    for request in [alice.publish(&["fire"]), alice.subscribe(), settings_only] {
        request.expect(404).warns(UNKNOWN);
        assert!(logged().contains("authorise first"));
    }
}

// TS 24.379 7.3.3
#[test]
fn binding_is_for_one_service_identity_and_client() {
    let world = World::with_tokens("");
    let (alice, other) = (world.phone("alice").ready(&["fire"]), world.phone("alice"));
    alice.on("mcdata").publish(&["ems"]).expect(404);
    other.publish(&["ems"]).expect(404).warns("urn:test:alice-2");
    world.phone("carol").publish_for(&alice, &["ems"]).expect(404);
    alice.publish(&["ems"]).without("P-Asserted-Identity").expect(404);
    assert_eq!(alice.status(), "fire:affiliated");
}

// TS 33.180 B.11.2
#[test]
fn bad_token_is_refused_with_its_cause_and_never_logged() {
    let alice = World::with_tokens("").phone("alice");
    let forger = rcgen::KeyPair::generate_for(&rcgen::PKCS_ECDSA_P256_SHA256).unwrap();
    let payload = sign(&claims("alice")).split('.').nth(1).unwrap().to_owned();
    for (token, cause) in [
        ("opaque-secret".into(), "not a JWT"),
        (format!("eyJhbGciOiJub25lIn0.{payload}."), "access token"),
        (format!("eyJhbGciOiJIUzI1NiJ9.{payload}.c2ln"), "RS256 or ES256"),
        (sign_with(&forger, &claims("alice")), "signature"),
        (token_with("exp", json!(START)), "expired"),
        (token_with("exp", Value::Null), "exp"),
        (token_with("nbf", json!(START + 600)), "not valid before"),
        (token_with("scope", json!("3gpp:mc:video_service")), "3gpp:mc:ptt_service"),
        (token_with("mcptt_id", Value::Null), "mcptt_id"),
        (sign(&claims("nobody")), "no MCPTT user profile"),
    ] {
        let refusal = alice.authorise_with(&token).expect(403);
        let refusal = refusal.warns("\"101 service authorisation failed\"").warns(cause);
        let log = logged();
        assert!(log.contains(cause) && !(log + &refusal.text).contains(&token[..13]), "{cause}");
        alice.subscribe().expect(404);
    }
    alice.authorise().expect(200);
    assert!(!logged().contains(&payload[..13]));
}

// TS 33.180 B.11.2
#[test]
fn issuer_is_checked_when_configured() {
    let alice = World::with_tokens("auth.issuer = 'https://idms.example.org'").phone("alice");
    alice.authorise().expect(403).warns("iss");
    alice.authorise_with(&token_with("iss", json!("https://idms.example.org"))).expect(200);
}

// RFC 7519 4.1.5
#[test]
fn issuers_clock_may_be_half_a_minute_ahead() {
    let alice = World::with_tokens("").phone("alice");
    alice.authorise_with(&token_with("nbf", json!(START + 31))).expect(403);
    alice.authorise_with(&token_with("nbf", json!(START + 30))).expect(200);
}

// TS 33.180 B.4.2.2
#[test]
fn scope_may_be_an_array_and_by_configuration_an_early_name() {
    let early = token_with("scope", json!(["3gpp:mcptt:ptt_server"]));
    let alice = World::with_tokens("").phone("alice");
    alice
        .authorise_with(&token_with("scope", json!(["openid", "3gpp:mc:ptt_service"])))
        .expect(200);
    alice.authorise_with(&early).expect(403);
    World::with_tokens("auth.early_scopes = true")
        .phone("alice")
        .authorise_with(&early)
        .expect(200);
}

// TS 24.379 7.3.3
#[test]
fn second_device_is_told_of_the_first_and_a_third_is_over_the_limit() {
    for (service, warning) in SERVICES.into_iter().zip(["164", "166", "228"]) {
        let world = World::with_tokens("");
        let [first, second, third] = [(); 3].map(|()| world.phone("bob").on(service));
        let authorised = first.authorise().expect(200);
        assert_eq!(authorised.body(), "");
        assert_eq!(second.authorise().expect(200).texts("multiple-devices-ind"), ["true"]);
        let words = format!("{warning} maximum number of service authorizations reached");
        third.authorise().expect(486).warns(&words);
        second.authorise().expect(200);
        first.log_off(&authorised).expect(200);
        third.authorise().expect(200);
    }
}

// TS 24.379 7.3.5
#[test]
fn log_off_ends_one_clients_affiliations_binding_and_subscriptions() {
    let world = World::with_tokens("");
    let (first, mut second) = (world.phone("alice"), world.phone("alice"));
    second.identity = uri("tablet@ims.example.org");
    let authorised = first.authorise().expect(200);
    first.watch();
    first.affiliate(&["fire"]);
    let second = second.ready(&["ems"]);
    first.log_off(&authorised).set("SIP-If-Match", "0123").expect(412);
    first.log_off(&authorised).without("SIP-If-Match").expect(400);
    second.log_off(&authorised).expect(412);
    first.received();

    assert_eq!(first.log_off(&authorised).expect(200).header("Expires"), "0");
    assert_eq!(second.notified(), ["ems:affiliated removed:fire:logged-off"]);
    let last = first.received();
    assert!(last[0].summary().ends_with("removed:fire:logged-off"));
    assert_eq!(last.last().unwrap().header("Subscription-State"), "terminated;reason=rejected");
    first.publish(&["fire"]).expect(404);
}

// TS 24.379 7.3.3, RFC 3903 4.3
#[test]
fn authorisation_runs_out_unless_refreshed() {
    let world = World::with_tokens("auth.settings_seconds = 100");
    let alice = world.phone("alice");
    let first = alice.authorise().expect(200);
    assert_eq!(first.header("Expires"), "100");
    alice.watch();
    alice.affiliate(&["fire"]);
    world.advance(seconds(90));
    alice.log_off(&first).set("Expires", MAX).expect(200);
    alice.authorise().set("SIP-If-Match", first.header("SIP-ETag")).expect(412);
    world.advance(seconds(99));
    assert_eq!(alice.outcome(), "fire:affiliated");
    world.advance(seconds(1));
    assert_eq!(alice.notified()[0], "removed:fire:logged-off");
}

// TS 24.379 7.3.3
#[test]
fn selected_profile_is_active_and_else_the_preselected_one() {
    let world = World::with_tokens("");
    let second = profile_document("alice", &["secret"], 3, &[]).replace(
        "index='1'><Status>true</Status>",
        "index='2'><Status>true</Status><Pre-selected-indication/>",
    );
    world.put_profile("mcptt", "alice", 2, &second);
    let alice = world.phone("alice").ready(&["fire", "secret"]);
    assert_eq!(alice.status(), "fire:affiliated");
    alice.authorise().part(settings(&alice.client, "manual", 9)).expect(200);
    assert_eq!(alice.outcome(), "removed:fire:not-in-profile");
    alice.affiliate(&["secret"]);
    assert_eq!(alice.outcome(), "secret:affiliated");
}

// TS 24.379 7.3.4, 7.3.6
#[test]
fn settings_are_published_and_watched_by_their_owner_only() {
    let alice = World::with_tokens("").phone("alice").ready(&[]);
    let watch = |user| alice.subscribe_to(user).set("Event", "poc-settings").without("Accept");
    watch("carol").expect(403);
    watch("alice").expect(200);
    assert_eq!(alice.notify().texts("answer-mode"), ["automatic"]);
    let publish = |user, mode| {
        alice
            .authorise()
            .parts(&[info("mcptt", &[("request-uri", user)]), settings(&alice.client, mode, 1)])
    };
    publish("carol", "manual").expect(403);
    publish("alice", "never").expect(400).warns("answer-mode");
    publish("alice", "manual").expect(200);
    let notify = alice.notify();
    assert_eq!(notify.texts("answer-mode"), ["manual"]);
    assert_eq!(notify.attributes("entity", "id"), [alice.client]);
}

// RFC 3325 5
#[test]
fn stranger_is_refused_whatever_it_asserts() {
    let world = World::lab();
    let alice = world.phone("alice").ready(&["fire"]);
    let stranger = world.phone_at("alice", "203.0.113.1:5060");
    for request in [
        stranger.publish_for(&alice, &[]),
        stranger.subscribe(),
        stranger.authorise(),
        stranger.request("REGISTER").set("Expires", 0),
        stranger.resubscribe(&alice.watch()),
    ] {
        request.expect(403);
    }
    assert_eq!((stranger.received().len(), &*alice.status()), (0, "fire:affiliated"));
}

// TS 24.379 9.2.2.3.3
#[test]
fn phone_cannot_pose_as_a_server() {
    let world = World::lab();
    let (alice, carol) = (world.phone("alice").ready(&["fire"]), world.phone("carol"));
    let claim = |target| info("mcptt", &[("request-uri", target), ("calling-user-id", "alice")]);
    carol.publish_for(&alice, &[]).part(claim("alice")).expect(403);
    carol
        .publish_for(&alice, &[])
        .part(claim("fire"))
        .uri("sip:mcptt-cf@mc.example.org")
        .expect(403);
    assert_eq!(alice.status(), "fire:affiliated");
}

// RFC 3325 9.1
#[test]
fn of_two_asserted_identities_the_bound_one_counts() {
    let mut alice = World::with_tokens("").phone("alice");
    alice.identity = "tel:+15550100".into();
    alice.authorise().expect(200);
    for both in
        ["<sip:x@ims.example.org>, <tel:+15550100>", "tel:+15550100, <sip:x@ims.example.org>"]
    {
        alice.publish(&["fire"]).set("P-Asserted-Identity", both).expect(200);
    }
}

// TS 24.379 7.3
#[test]
fn open_mode_needs_only_a_profile() {
    let world = World::lab();
    world
        .phone("nobody")
        .publish(&["fire"])
        .expect(404)
        .warns(UNKNOWN)
        .warns("no MCPTT user profile");
    world.phone("nobody").subscribe_to("bob").expect(404).warns("user profile");
    let bob = world.phone("bob");
    world.phone("nobody").publish_for(&bob, &["fire"]).expect(404).warns("no user profile");
    bob.publish(&["ems"]).without("P-Asserted-Identity").expect(200);
    assert_eq!(bob.status(), "ems:affiliated");
    bob.authorise_with("anything").expect(200);
    assert_eq!(bob.status(), "ems:affiliated fire:affiliated");
}

// TS 24.379 7.3.3
#[test]
fn open_mode_replaces_the_least_recently_used_client() {
    let world = World::lab();
    let [first, second, third] = [(); 3].map(|()| world.phone("bob"));
    first.affiliate(&["fire"]);
    second.affiliate(&["ems"]);
    first.affiliate(&["fire"]);
    third.affiliate(&["rescue"]);
    assert_eq!(third.status(), "[bob-3] rescue:affiliated [bob-1] fire:affiliated");
}
