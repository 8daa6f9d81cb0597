//! Documents and XCAP requests with one slip each.

use crate::harness::{lint, run};
use crate::support::{NOTHING, claims, sign};

/// A code, a conforming file, and the text in it to replace, with what.
pub type Case = (&'static str, &'static str, &'static str, &'static str);

const GROUP: &str = r#"<group xmlns="urn:oma:xml:poc:list-service" xmlns:g="urn:3gpp:ns:mcpttGroupInfo:1.0"
    xmlns:cp="urn:ietf:params:xml:ns:common-policy" xmlns:x="urn:oma:xml:xdm:extensions">
  <list-service uri="sip:ferry@mc.example.org">
    <list><entry uri="sip:alice@mc.example.org"/></list>
    <cp:ruleset><cp:rule id="all"><cp:conditions><is-list-member/></cp:conditions></cp:rule></cp:ruleset>
    <x:supported-services><x:service enabler="urn:urn-7:3gpp-service.ims.icsi.mcptt"/></x:supported-services>
    <g:owner>Harbour</g:owner>
  </list-service>
</group>"#;

const PROFILE: &str = r#"<mcptt-user-profile xmlns="urn:3gpp:mcptt:user-profile:1.0"
    XUI-URI="sip:alice@mc.example.org" user-profile-index="1">
  <Status>true</Status>
  <Common index="1"><MCPTTUserID><uri-entry>sip:alice@mc.example.org</uri-entry></MCPTTUserID></Common>
  <OnNetwork index="1">
    <ImplicitAffiliations><entry><uri-entry>sip:ferry@mc.example.org</uri-entry></entry></ImplicitAffiliations>
  </OnNetwork>
</mcptt-user-profile>"#;

const SERVICE: &str = include_str!("../../conf/lab/documents/clients/service-config.mcptt.xml");

const PUT: &str = "PUT /xcap-root/org.openmobilealliance.groups/global/byGroupID/sip:ferry@mc.example.org\
    /~~/group/list-service/display-name%5B1%5D HTTP/1.1\r\nHost: gms\r\nIf-Match: \"1\"\r\n\
    X-3GPP-Asserted-Identity: \"sip:admin@mc.example.org\"\r\nContent-Type: application/xcap-el+xml\r\n\
    Content-Length: 15\r\n\r\n<display-name/>";

pub const CASES: &[Case] = &[
    (
        "schema-violation",
        GROUP,
        "<g:owner>Harbour</g:owner>",
        "<g:level-within-user-hierarchy>x</g:level-within-user-hierarchy>",
    ),
    ("document-constraint", GROUP, "</list>", "<entry uri='sip:alice@MC.example.org'/></list>"),
    ("document-constraint", GROUP, "sip:alice@mc.example.org", "mailto:alice@example.org"),
    (
        "document-constraint",
        GROUP,
        "<is-list-member/>",
        "<is-list-member/><cp:identity><cp:many/></cp:identity>",
    ),
    (
        "document-constraint",
        GROUP,
        "<g:owner>",
        "<g:on-network-invite-members>1</g:on-network-invite-members><g:owner>",
    ),
    ("unknown-extension", GROUP, "<g:owner>", "<g:on-network-disbled/><g:owner>"),
    ("wrong-namespace", GROUP, "poc:list-service", "list-service"),
    ("ruleset-late", GROUP, "<cp:ruleset>", "<g:on-network-disabled/><cp:ruleset>"),
    ("supported-services-missing", GROUP, "x:supported-services", "x:services"),
    ("member-id-missing", GROUP, "icsi.mcptt", "icsi.mcvideo"),
    ("profile-form", PROFILE, "sip:ferry", "ferry"),
    ("profile-form", PROFILE, "XUI-URI=\"sip:alice", "XUI-URI=\"sip:bob"),
    (
        "alias-not-a-uri",
        PROFILE,
        "</OnNetwork>",
        "<anyExt><FunctionalAliasList><entry><uri-entry>chief</uri-entry></entry></FunctionalAliasList></anyExt></OnNetwork>",
    ),
    ("element-misplaced", SERVICE, "on-network>", "off-network>"),
    (
        "wrong-namespace",
        SERVICE,
        "<functional-alias-list>",
        "<functional-alias-list xmlns='urn:other'>",
    ),
    ("element-missing", SERVICE, "<allow-takeover>true</allow-takeover>", ""),
    ("document-constraint", SERVICE, "sip:medic@", "sip:chief@"),
    ("xcap-identity-missing", PUT, "X-3GPP-Asserted-Identity", "X-Identity"),
    ("xcap-identity-unquoted", PUT, "\"sip:admin@mc.example.org\"", "sip:admin@mc.example.org"),
    ("token-in-query", PUT, " HTTP", "?access_token=abc HTTP"),
    ("token-malformed", PUT, "Host", "Authorization: Bearer abc\r\nHost"),
    ("by-group-misspelt", PUT, "byGroupID", "byGroup"),
    ("xcap-empty-segment", PUT, "root/", "root//"),
    ("xcap-uri-unescaped", PUT, "%5B1%5D", "[1]"),
    ("xcap-content-type", PUT, "xcap-el+xml", "xml"),
    ("xcap-entity-tag-unquoted", PUT, "\"1\"", "1"),
    ("xcap-header-misspelt", PUT, "Host", "Contact-Type: text/xml\r\nHost"),
];

#[test]
fn each_slip_has_its_finding_and_no_other() {
    for (code, file, from, to) in CASES {
        assert_eq!(lint(file).findings(), NOTHING);
        assert_eq!(lint(file.replace(from, to)).findings(), [*code], "{to}");
    }
}

// TS 33.180 B.4.2.2
#[test]
fn token_for_documents_needs_a_management_scope() {
    let mut claims = claims("alice");
    let request = |claims: &_| {
        PUT.replace("Host", &format!("Authorization: Bearer {}\r\nHost", sign(claims)))
    };
    assert_eq!(lint(request(&claims)).findings(), ["token-scope-missing"]);
    claims["scope"] = "3gpp:mc:video_group_management_service".into();
    assert_eq!(lint(request(&claims)).findings(), NOTHING);
}

#[test]
fn documents_that_are_shipped_have_no_error() {
    let root = std::path::Path::new(env!("CARGO_MANIFEST_DIR"));
    let files = walkdir::WalkDir::new(root.join("conf"))
        .into_iter()
        .map(|entry| entry.unwrap().into_path());
    let files: Vec<_> = files
        .map(|path| path.display().to_string())
        .filter(|path| path.ends_with(".xml"))
        .collect();
    let linted = run(&files.iter().map(String::as_str).collect::<Vec<_>>(), b"");
    assert!(files.len() > 20 && linted.status == 0, "{linted:?}");
}
