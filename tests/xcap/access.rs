//! Who may read and write what.

use jsonwebtoken::{Algorithm, EncodingKey, Header};
use serde_json::json;

use crate::harness::*;
use crate::watches::watch;

fn closed_group(lab: &Lab, others: &str, more: &str) {
    let own = format!(
        "<entry uri='{}'><g:mcvideo-mcvideo-id uri='{}'/></entry>",
        uri("bob"),
        uri("bob.video")
    );
    assert!(lab.create("closed", &format!("<list>{others}{own}</list>{more}")).status < 300);
}

// TS 24.482 A.2.3
#[test]
fn identity_is_needed_and_asserted_only_from_a_trusted_address() {
    let lab = Lab::new();
    for path in [by_id("fire"), by_id("none"), profile_of("bob"), "xcap-caps/global/index".into()] {
        lab.stranger().get(&path).is(403).says("Bearer");
    }
    lab.stranger().delete(&by_id("fire")).is(403);
    let wary = Lab::with("xcap.trusted = ['192.0.2.1']");
    wary.admin().get(&by_id("fire")).is(403).says("xcap.trusted");
}

// TS 24.482 A.2.3, RFC 6750 3.1
#[test]
fn token_is_verified_and_its_scopes_count() {
    let new_key = || rcgen::KeyPair::generate_for(&rcgen::PKCS_ECDSA_P256_SHA256).unwrap();
    let dir = tempfile::tempdir().unwrap();
    let (key, public) = (new_key(), dir.path().join("idms.pem"));
    std::fs::write(&public, key.public_key_pem()).unwrap();
    let lab = Lab::with(&format!("auth.issuer_keys = [{public:?}]"));
    let bearer = |key: &rcgen::KeyPair, scope: &str, exp: u32| {
        let claims =
            json!({"mcptt_id": uri("bob"), "mcdata_id": uri("admin"), "scope": scope, "exp": exp});
        let key = EncodingKey::from_ec_pem(key.serialize_pem().as_bytes()).unwrap();
        let token = jsonwebtoken::encode(&Header::new(Algorithm::ES256), &claims, &key).unwrap();
        // The token wins over the assertion.
        lab.admin().header("Authorization", &format!("bearer {token}"))
    };
    let challenge = |response: Response| response.header("www-authenticate").unwrap().to_owned();
    let groups = "3gpp:mc:ptt_group_management_service";

    let bob = bearer(&key, groups, u32::MAX);
    bob.get(&by_id("fire")).is(200);
    bob.delete(&by_id("fire")).is(403);
    assert!(challenge(bob.get(&profile_of("bob")).is(403)).contains("insufficient_scope"));
    bearer(&key, "3gpp:mc:ptt_config_management_service", u32::MAX).get(&profile_of("bob")).is(200);
    for scope in [groups, "3gpp:mc:ptt_config_management_service"] {
        bearer(&key, scope, u32::MAX).get("xcap-caps/global/index").is(200);
    }
    assert!(
        challenge(bearer(&key, "openid", u32::MAX).get(&by_id("fire")).is(403)).contains(groups)
    );
    assert!(
        challenge(bearer(&key, groups, 1).get(&by_id("fire")).is(401)).contains("invalid_token")
    );
    bearer(&new_key(), groups, u32::MAX).get(&by_id("fire")).is(401);
}

// TS 24.481 7.2.12
#[test]
fn each_party_reads_its_part_of_a_group() {
    let lab = Lab::with("xcap.servers = ['sip:mcptt-cf@mc.example.org']");
    let readers = format!("<mu:readers><mu:reader uri='{}'/></mu:readers>", uri("auditor"));
    closed_group(&lab, &entry("hidden"), &readers);
    let sees = |user| {
        let body = lab.user(user).get(&by_id("closed")).is(200).body;
        (body.contains("bob@"), body.contains("hidden@"))
    };
    assert_eq!(["admin", "mcptt-cf"].map(sees), [(true, true); 2]);
    assert_eq!(["bob", "bob.video"].map(sees), [(true, false); 2]);
    assert_eq!(sees("auditor"), (false, false));
    lab.user("alice").get(&by_id("closed")).is(403);
    lab.user("alice").get(&by_id("fire")).says("dispatch@");
    for user in ["bob", "auditor", "mcptt-cf"] {
        lab.user(user).delete(&by_id("closed")).is(403);
    }
}

// TS 24.481 7.2.12
#[test]
fn no_answer_to_a_member_depends_on_the_hidden_members() {
    let lab = Lab::new();
    let bob = lab.user("bob");
    let answers = || {
        let selectors = [
            "list",
            "*[1]",
            "list/entry",
            "list/entry[1]/@uri",
            "list/*[2]",
            "list/entry[3]/namespace::*",
        ];
        let mut paths = selectors.map(|selector| node("closed", selector)).to_vec();
        paths.extend([
            by_id("closed"),
            member("closed", "hidden"),
            format!("{}/~~/*/*", by_id("closed")),
        ]);
        let attempts = |path: &String| {
            [bob.get(path), bob.delete(path), bob.put(path, ELEMENT_TYPE, entry("hidden"))]
        };
        paths
            .iter()
            .flat_map(attempts)
            .map(|answer| (answer.status, answer.body))
            .collect::<Vec<_>>()
    };
    closed_group(&lab, "", "");
    let alone = answers();
    closed_group(&lab, &format!("<!-- hidden -->{}\n{}", entry("hidden"), entry("other")), "");
    assert_eq!(answers(), alone);
    bob.get(&member("closed", "bob")).is(200);
}

// TS 24.481 6.3.2.3, 7.2.12
#[test]
fn user_writes_only_in_the_own_directory() {
    let lab = Lab::with("xcap.groups_per_owner = 1");
    let carol = lab.user("carol");
    carol.put(&in_home("bob", "one"), GROUP_TYPE, group("one", "")).is(403);
    carol.put(&by_id("one"), GROUP_TYPE, group("one", "")).is(403);
    carol.put(&in_home("carol", "one"), GROUP_TYPE, group("one", "")).is(201);
    carol
        .put(&in_home("carol", "two"), GROUP_TYPE, group("two", ""))
        .is(403)
        .says("groups_per_owner");
    let peek = |file| lab.user("bob").get(&in_home("carol", file)).is(403).body;
    assert_eq!(peek("one"), peek("none"));
}

// TS 24.484 8.3
#[test]
fn profile_is_read_by_its_user_and_written_by_administrators() {
    let lab = Lab::new();
    let own = lab.user("bob").get(&profile_of("bob")).is(200);
    lab.user("bob").put(&profile_of("bob"), PROFILE_TYPE, &own.body).is(403);
    lab.user("bob").get(&profile_of("alice")).is(403);
    lab.user("bob").get(&profile_of("none")).is(403);
}

// TS 23.280 A.4
#[test]
fn member_gets_no_extension_row_that_is_not_for_a_ue() {
    let lab = Lab::new();
    lab.admin().put(&by_id("harbour"), GROUP_TYPE, include_str!("inputs/every-row.xml")).is(201);
    let whole = format!("{}/~~/group", by_id("harbour"));
    let ways = |user| {
        let (client, mut watch) = (lab.user(user), watch(&lab, user, &[&whole]));
        [
            client.get(&by_id("harbour")).body,
            client.get(&whole).body,
            client.post(&by_id("harbour"), GMOP_TYPE, &gmop("<get-excluding-memberlist/>")).body,
            watch.report(&lab.gms, true).unwrap(),
        ]
    };
    let of_entry = ["kms-uri", "user-priority", "participant-type"];
    let of_group = ["max-members", "subordinate-groups", "readers", "partner-systems"];
    let rows = || of_entry.iter().chain(&of_group).map(|row| format!("mu:{row}"));
    // The first gets the member list, the second its own entry, and the third is only a reader.
    for user in ["pilot", "pilot.video", "auditor"] {
        for text in ways(user) {
            assert!(text.contains("<mu:aliases>") && text.contains("<mu:exclude>"), "{text}");
            assert_eq!(rows().find(|row| text.contains(row)), None, "{user}");
        }
        lab.user(user).get(&node("harbour", "mu:max-members")).is(404);
        lab.user(user).get(&node("harbour", "list/entry[1]/mu:kms-uri")).is(404);
    }
    lab.user("pilot").get(&member("harbour", "pilot")).says("<mu:deaffiliation-forbidden/>");
    assert!(rows().all(|row| ways("admin")[0].contains(&row)));
}
