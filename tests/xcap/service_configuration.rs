//! The functional aliases that a service configuration defines.

use muster::internals::Service;
use muster::internals::policy::Policies;

use crate::harness::*;

const PATH: &str = "org.3gpp.mcptt.service-config/global/service-config.xml";
const TYPE: &str = "application/vnd.3gpp.mcptt-service-config+xml";

fn holders_of(lab: &Lab, alias: &str) -> Option<usize> {
    Some(lab.gms.policies().alias(Service::Mcptt, &id(alias))?.max_holders)
}

// TS 24.484 8.4.2
#[test]
fn entry_that_cannot_be_read_is_refused_by_its_line() {
    let lab = Lab::new();
    let text = lab.admin().get(PATH).is(200).body;
    for (from, to, cause) in [
        ("activations>1<", "activations>0<", "1 or more"),
        ("activations>1<", "activations>many<", "max-simultaneous-activations"),
        ("takeover>true<", "takeover>yes<", "allow-takeover"),
        ("<allow-takeover>true</allow-takeover>", "", "has no &lt;allow-takeover"),
        ("mcptt-user-list", "mcdata-user-list", "has no &lt;mcptt-user-list"),
        ("functional-alias-entry", "functional-alias-entery", "stands in place of"),
        ("uri-entry", "uri", "each with a &lt;uri-entry"),
        ("sip:chief@", "chief@", "not a SIP URI"),
        ("sip:chief@", "sip:medic@", "defined twice"),
    ] {
        assert!(text.contains(from), "{from}");
        let refused = lab.admin().put(PATH, TYPE, text.replace(from, to));
        refused.conflicts("constraint-failure").says(cause).says("line ");
    }
    assert_eq!(holders_of(&lab, "chief"), Some(1));
    lab.admin().put(PATH, TYPE, text.replace("activations>1<", "activations>5000<")).is(200);
    assert_eq!(holders_of(&lab, "chief"), Some(1000));
}

// TS 23.280 8.1.5
#[test]
fn alias_shares_its_id_with_nothing_but_the_same_alias_of_another_service() {
    let lab = Lab::new();
    let text = lab.admin().get(PATH).is(200).body;
    let renamed = |name: &str| text.replace("sip:chief@", &format!("sip:{name}@"));
    for (name, cause) in
        [("fire", "group"), ("alice", "a user"), ("admin", "a user"), ("gms", "service identity")]
    {
        lab.admin().put(PATH, TYPE, renamed(name)).conflicts("constraint-failure").says(cause);
    }
    let second = PATH.replace("global/", "global/north/");
    lab.admin().put(&second, TYPE, &text).is(409).says("a functional alias");
    lab.create("chief", "").conflicts("uniqueness-failure").says("a functional alias");
    lab.admin().put(&profile_of("chief"), PROFILE_TYPE, profile("chief", "")).is(409);

    // What a user has made gives way.
    lab.user("bob").put(&in_home("bob", "pilot"), GROUP_TYPE, group("pilot", "")).is(201);
    lab.admin().put(PATH, TYPE, renamed("pilot")).is(200);
    assert_eq!((holders_of(&lab, "pilot"), holders_of(&lab, "chief")), (Some(1), None));
    assert!(lab.policy("pilot").is_none());
    lab.admin().put(PATH, TYPE, &text).is(200);
}
