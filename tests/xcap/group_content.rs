//! What a group document says, and what it may not.

use std::time::Duration;

use muster::internals::Service::{self, *};
use muster::internals::policy::{GroupPolicy, GroupRight, Point, Reason, Shape};

use crate::harness::*;

// TS 23.280 A.4
#[test]
fn every_row_is_read_and_kept() {
    let lab = Lab::new();
    let document = include_str!("inputs/every-row.xml");
    lab.admin().put(&by_id("harbour"), GROUP_TYPE, document).is(201);
    assert_eq!(lab.admin().get(&by_id("harbour")).body, document);

    let policy = lab.policy("harbour").unwrap();
    let admitted = |user| Service::ALL.map(|service| policy.admit(service, &id(user)).is_ok());
    assert_eq!(admitted("pilot"), [true, false, true]);
    assert_eq!(admitted("pilot.video"), [false, true, false]);
    assert!(policy.admit(Mcvideo, &id("pilot.video")).unwrap().deaffiliation_forbidden);
    assert!(policy.admit(Mcdata, &"tel:+15550100".parse().unwrap()).is_ok());
    assert_eq!(policy.aliases, [uri("port")]);
    assert_eq!(policy.emergency_timeout, Some(Duration::from_secs(86_400 + 90)));
    assert_eq!((policy.peril_timeout, policy.preconfigured_only), (None, true));
    let partner = |domain| Service::ALL.map(|service| policy.permits_partner(service, domain));
    assert_eq!(partner("Coast.example.net"), [true; 3]);
    assert_eq!(partner("customs.example.net"), [false, false, true]);
    assert_eq!(partner("other.example.net"), [false; 3]);
    assert!(lab.policy("fire").unwrap().permits_partner(Mcptt, "other.example.net"));
    assert!(
        policy.readers[&id("auditor")].contains(Mcptt)
            && !policy.readers[&id("auditor")].contains(Mcdata)
    );

    let centre = Point { latitude: 20, longitude: 10 };
    let permitted = policy.permitted_area.as_ref().unwrap();
    assert!(matches!(&permitted.shapes[..], [Shape::Polygon(corners)] if corners.len() == 3));
    assert_eq!(permitted.holes, [Shape::Arc { centre, radius: 50, offset: 0, included: 179 }]);
    assert_eq!(policy.mandatory_area.as_ref().unwrap().shapes.len(), 1);
}

// TS 24.481 7.2.7
#[test]
fn each_fault_is_named() {
    let lab = Lab::new();
    let leaf = |name: &str, text: &str| format!("<{name}>{text}</{name}>");
    let in_entry = |child: &str| format!("<list><entry uri='sip:a@h'>{child}</entry></list>");
    let rule = |conditions: &str| {
        format!(
            "<cp:ruleset><cp:rule id='r'><cp:conditions>{conditions}</cp:conditions></cp:rule></cp:ruleset>"
        )
    };

    for (content, cause) in [
        ("<list/><display-name/>".into(), "display-name"),
        ("<list><entry/></list>".into(), "no uri"),
        ("<list size='1'/>".into(), "size"),
        (in_entry(&leaf("g:user-priority", "256")), "0 to 255"),
        (in_entry("<mu:kms-uri service='fax'/>"), "one of mcptt"),
        (in_entry("<g:mcdata-mcdata-id>sip:a@h</g:mcdata-mcdata-id>"), "no uri"),
        (leaf("g:on-network-disabled", "false"), "holds no text"),
        (leaf("g:level-within-user-hierarchy", "-1"), "0 to 65535"),
        (leaf("g:off-network-ProSe-relay-service-code", "abc"), "hexadecimal"),
        (leaf("g:on-network-maximum-duration", "1h"), "duration"),
        (leaf("g:permitted-geographic-area", "<g:PolygonArea/>"), "at least 3"),
        (leaf("mu:max-member", "1"), "max-member"),
        ("<cp:ruleset><cp:rule id='r'/><cp:rule id='r'/></cp:ruleset>".into(), "used twice"),
        ("<g:novel oxe:must-understand='true'/>".into(), "must be understood"),
    ] {
        lab.create("bad", &content).conflicts("schema-validation-error").says(cause).says("line 1");
    }
    for (content, cause) in [
        ("</list-service><list-service uri='sip:b@h'>".into(), "repeated"),
        ("<list><entry uri='sip:a@h'/><entry uri='sip:a@H'/></list>".into(), "two members"),
        ("<list><entry uri='mailto:a@h'/></list>".into(), "SIP or tel"),
        ("<list><external anchor='http://h/l'/></list>".into(), "resource lists"),
        (rule("<is-list-member/><cp:identity><cp:many/></cp:identity>"), "only one of"),
        ("<oxe:supported-services/>".into(), "none of MCPTT"),
        (leaf("mu:partner-systems", "<mu:system domain='sip:h'/>"), "not a domain"),
        (leaf("mu:subordinate-groups", &format!("<mu:group uri='{}'/>", uri("bad"))), "itself"),
    ] {
        lab.create("bad", &content).conflicts("constraint-failure").says(cause);
    }
    assert_eq!(lab.writes(), []);
}

// TS 23.280 A.4
#[test]
fn nc6_holds_against_a_new_member_and_a_lower_limit() {
    let lab = Lab::new();
    let limit = |most| format!("<mu:max-members>{most}</mu:max-members>");
    lab.create("small", &(list(&["a"]) + &limit(2))).is(201);
    lab.admin().put(&member("small", "b"), ELEMENT_TYPE, entry("b")).is(201);
    lab.admin()
        .put(&member("small", "c"), ELEMENT_TYPE, entry("c"))
        .conflicts("constraint-failure")
        .says("Nc6");
    lab.admin()
        .put(&node("small", "mu:max-members"), ELEMENT_TYPE, limit(1))
        .conflicts("constraint-failure");
}

// RFC 4745 7, 10
#[test]
fn rules_grant_to_whom_their_conditions_name() {
    let lab = Lab::new();
    let rule = |name: &str, conditions: &str, value: &str| {
        let action =
            format!("<g:allow-MCPTT-emergency-alert>{value}</g:allow-MCPTT-emergency-alert>");
        format!(
            "<cp:rule id='{name}'><cp:conditions>{conditions}</cp:conditions><cp:actions>{action}</cp:actions></cp:rule>"
        )
    };
    let identity = |inner: &str| format!("<cp:identity>{inner}</cp:identity>");
    let other = "<other-identity xmlns='urn:oma:xml:xdm:common-policy'/>";
    for (rules, granted) in [
        (rule("a", "", " 1 "), [true, true, true]),
        (rule("a", "<is-list-member/>", "true") + &rule("b", "", "false"), [true, false, false]),
        (rule("a", "<is-list-member/><x:weather xmlns:x='urn:x'/>", "true"), [false, false, false]),
        (
            rule("a", &identity("<cp:one id='sip:b@one'/><cp:many domain='TWO'/>"), "true"),
            [false, true, true],
        ),
        (
            rule(
                "a",
                &identity(
                    "<cp:many><cp:except domain='two'/><cp:except id='sip:a@one'/></cp:many>",
                ),
                "true",
            ),
            [false, true, false],
        ),
        (rule("a", "<is-list-member/>", "false") + &rule("b", other, "true"), [false, true, true]),
    ] {
        let content =
            format!("<list><entry uri='sip:a@one'/></list><cp:ruleset>{rules}</cp:ruleset>");
        assert!(lab.create("ruled", &content).status < 300);
        let policy = lab.policy("ruled").unwrap();
        let grants =
            |user: &str| policy.grants(&user.parse().unwrap(), GroupRight::RaiseAlert(Mcptt));
        assert_eq!(["sip:a@one", "sip:b@one", "sip:c@two"].map(grants), granted, "{rules}");
    }
}

// TS 24.481 7.2.8
#[test]
fn habits_of_other_writers_read_like_the_plain_form() {
    let lab = Lab::new();
    let rules = "<cp:ruleset><cp:rule id='r'><cp:actions><g:on-network-allow-getting-member-list>true</g:on-network-allow-getting-member-list></cp:actions></cp:rule></cp:ruleset>";
    lab.create("odd", &format!("<list><entry uri='tel:+15550100'/></list>{rules}")).is(201);
    let plain = lab.policy("odd").unwrap();
    let odd = format!("\u{feff}{}", include_str!("inputs/habits.xml").replace('\n', "\r\n"));
    lab.admin().put(&by_id("odd"), GROUP_TYPE, odd).is(200);
    let unnamed = GroupPolicy { name: None, ..GroupPolicy::clone(&lab.policy("odd").unwrap()) };
    assert_eq!(unnamed, *plain);
    assert_eq!(
        plain.admit(Mcdata, &"tel:+15550100".parse().unwrap()),
        Err(Reason::ServiceNotSupported)
    );
}
