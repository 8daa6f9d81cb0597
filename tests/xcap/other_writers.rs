//! Documents and requests as other products write them.

use muster::internals::gms::RemoteResource;

use crate::files::ProvisionedLab;
use crate::harness::*;

// XML 1.0 2.8, 4.3.3
#[test]
fn prolog_is_served_well_formed() {
    let (lab, plain) = (Lab::new(), group("one", "<display-name>Zoë</display-name>"));
    let declaration = |label| format!("<?xml version='1.0' encoding='{label}'?>");
    for (sent, space) in [
        (format!("\r\n{}", declaration("UTF-8")), "\r\n"),
        (format!("\u{feff}\u{feff}{}", declaration("UTF-8")), ""),
        (declaration("us-ascii"), ""),
        (declaration("utf8"), ""),
    ] {
        assert!(lab.admin().put(&by_id("one"), GROUP_TYPE, sent + &plain).status < 300);
        assert_eq!(lab.admin().get(&by_id("one")).body, declaration("UTF-8") + space + &plain);
    }
}

// RFC 9110 8.4, 14.5, RFC 9112 6.1
#[test]
fn coding_that_is_not_read_is_named() {
    let (lab, body) = (Lab::new(), group("one", ""));
    let put = |name, value| lab.admin().header(name, value).put(&by_id("one"), GROUP_TYPE, &body);
    let refused = put("Content-Encoding", "identity, GZip").is(415).says("Content-Encoding 'gzip'");
    assert_eq!(refused.header("accept-encoding"), Some("identity"));
    put("Content-Transfer-Encoding", "base64").is(415).says("base64");
    put("Content-Range", "bytes 0-9/900").is(400).says("Content-Range");
    let chunked = format!("{:x}\r\n{body}\r\n0\r\n\r\n", body.len());
    let client = lab.admin().header("Transfer-Encoding", "gzip, chunked");
    client.send_raw("PUT", &by_id("one"), chunked.as_bytes()).is(501).says("gzip");
    assert_eq!(lab.writes(), []);
    put("Content-Encoding", "identity").is(201);
}

// TS 24.481 7.2.7
#[test]
fn what_only_calls_need_refuses_no_group() {
    let lab = Lab::new();
    for (content, warning) in [
        ("<g:on-network-invite-members>true</g:on-network-invite-members>", "maximum-duration"),
        (
            "<g:off-network-IP-multicast-address>192.0.2.1</g:off-network-IP-multicast-address>",
            "multicast",
        ),
        ("<g:off-network-PDN-type>IPv4v6</g:off-network-PDN-type>", "PDN-type"),
    ] {
        assert!(lab.create("calls", content).status < 300);
        let text = group("calls", content);
        let tree = muster::internals::xml::Document::parse(&text, 8).unwrap();
        let faults = muster::internals::xml::group::faults_of_calls(tree.root());
        assert!(matches!(&faults[..], [fault] if fault.fault.contains(warning)), "{faults:?}");
    }
}

fn rule(id: &str, conditions: &str) -> String {
    format!(
        "<cp:ruleset><cp:rule {id}><cp:conditions>{conditions}</cp:conditions></cp:rule></cp:ruleset>"
    )
}

// RFC 4825 8.2.5
#[test]
fn schema_fault_in_what_is_not_read_stops_only_a_put() {
    let members = list(&["a"]);
    for content in [
        format!("<max-participant-count>5</max-participant-count>{members}"),
        format!("{members}<g:owner>x</g:owner><max-participant-count>5</max-participant-count>"),
        format!("{members}<display-name>Late</display-name><display-name>Twice</display-name>"),
        format!("{members}<g:on-network-maximum-duration>1h</g:on-network-maximum-duration>"),
        format!("{members}<vendors-own>1</vendors-own>"),
        format!("{members}{}", rule("id='1'", "")),
        format!(
            "<list size='1'><entry uri='{}'><g:user-priority>high</g:user-priority></entry></list>",
            uri("a")
        ),
    ] {
        let (site, text) = (ProvisionedLab::new(), group("one", &content));
        let admin = site.lab.admin();
        admin.put(&by_id("one"), GROUP_TYPE, &text).conflicts("schema-validation-error");
        let resource = RemoteResource::Group(id("one"));
        site.lab.gms.copy(&resource, &[(resource.key().unwrap(), Some(text.as_bytes()))]).unwrap();
        admin.delete(&by_id("one")).is(200);
        site.write("one.xml", &text);
        assert_eq!(site.apply(), [1, 0, 0]);
        assert!(site.lab.policy("one").unwrap().members.keys().eq([&id("a")]));

        // It can still be edited, but not made worse.
        admin.put(&member("one", "b"), ELEMENT_TYPE, entry("b")).is(201);
        let bad = "<g:on-network-hang-timer>soon</g:on-network-hang-timer>";
        admin
            .put(&node("one", "g:on-network-hang-timer"), ELEMENT_TYPE, bad)
            .conflicts("schema-validation-error");
    }
}

// RFC 4825 8.2.5
#[test]
fn schema_fault_that_may_change_a_decision_stops_a_file() {
    let site = ProvisionedLab::new();
    let groups = [
        "<g:on-network-disabled>false</g:on-network-disabled>".into(),
        "<on-network-disabled/>".into(),
        "<list><entri uri='sip:a@h'/></list>".into(),
        "<members><entry uri='sip:a@h'/></members>".into(),
        "<list/><list/>".into(),
        "<mu:max-member>1</mu:max-member>".into(),
        "<mu:readers servce='mcptt'/>".into(),
        "<g:novel oxe:must-understand='true'/>".into(),
        rule("id='r'", "<cp:identity><cp:many domian='h'/></cp:identity>"),
        rule("id='r'", "<cp:identity><cp:many><cp:exept id='sip:a@h'/></cp:many></cp:identity>"),
    ];
    let profiles = ["<Status>off</Status>", "<MaxAffiliationsN2>1</MaxAffiliationsN2>"];
    for text in
        groups.iter().map(|it| group("one", it)).chain(profiles.map(|it| profile("eve", it)))
    {
        site.write("one.xml", &text);
        assert!(site.try_apply().is_err(), "{text}");
    }
}
