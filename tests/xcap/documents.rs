//! Whole documents: their URIs, conditions, refusals and limits.

use muster::internals::gms::{Change, PolicyChange};

use crate::harness::*;

// RFC 4825 8.2.3, 8.2.4, 8.3, 8.4
#[test]
fn created_read_replaced_and_deleted() {
    let lab = Lab::new();
    let (admin, path) = (lab.admin(), in_home("admin", "one.xml"));
    let content =
        "<!-- kept -->\r\n<list/><x:own xmlns:x='urn:x' b='2'  a='1'><![CDATA[<é>]]></x:own>";
    let sent = format!("\u{feff}<?xml version='1.0'?>\r\n{}\r\n", group("one", content));
    let created = admin.put(&path, GROUP_TYPE, &sent).is(201);
    assert!(lab.changes().contains(&Change::Policy(PolicyChange::Group(id("one")))));

    let read = admin.get(&path).is(200);
    assert_eq!((&read.body, read.etag()), (&sent, created.etag()));
    assert_eq!(read.header("content-type"), Some(GROUP_TYPE));
    assert!(read.header("cache-control").unwrap().contains("no-cache"));
    assert_eq!(admin.send("HEAD", &path, b"").is(200).etag(), read.etag());

    let replaced = admin.put(&path, GROUP_TYPE, group("one", &list(&["bob"]))).is(200);
    assert!(replaced.body.is_empty() && replaced.etag() != created.etag());
    assert_eq!(lab.policy("one").unwrap().members.len(), 1);

    assert_eq!(admin.delete(&path).is(200).header("etag"), None);
    assert!(lab.policy("one").is_none());
    admin.get(&path).is(404);
    admin.delete(&path).is(404);
}

// TS 24.481 7.2.10.2, 7.2.11.2
#[test]
fn users_tree_and_both_global_names_are_one_document() {
    let lab = Lab::new();
    let (owner, home) = (lab.user("carol"), in_home("carol", "mine"));
    let escaped = "org.openmobilealliance.groups/global/byGroup/sip%3Aone%40MC.example.org";
    let etag = owner.put(&home, GROUP_TYPE, group("one", "")).is(201).etag();
    assert_eq!(owner.get(escaped).etag(), etag);
    let etag = owner.put(&by_id("one"), GROUP_TYPE, group("one", "<list/>")).is(200).etag();
    assert_eq!(owner.get(&home).says("<list/>").etag(), etag);

    owner.put(&by_id("one"), GROUP_TYPE, group("two", "")).conflicts("constraint-failure");
    owner.put(&home, GROUP_TYPE, group("two", "")).is(200);
    owner.get(&by_id("one")).is(404);
    assert!(lab.policy("one").is_none() && lab.policy("two").is_some());
    owner.delete(&by_id("two")).is(200);
    owner.get(&home).is(404);
}

// TS 24.481 6.3.2.3
#[test]
fn taken_group_id_is_answered_with_a_free_one() {
    let lab = Lab::new();
    let path = in_home("admin", "again");
    let report =
        lab.admin().put(&path, GROUP_TYPE, group("fire", "")).conflicts("uniqueness-failure").body;
    let free = report.split_once("<alt-value>sip:").unwrap().1.split_once('@').unwrap().0;
    lab.admin().put(&path, GROUP_TYPE, group(free, "")).is(201);
}

// RFC 4825 8.5
#[test]
fn same_document_again_keeps_its_tag_and_tells_nobody() {
    let lab = Lab::with("xcap.cache_bytes = 0");
    for (path, media_type) in [(by_id("fire"), GROUP_TYPE), (profile_of("bob"), PROFILE_TYPE)] {
        let read = lab.admin().get(&path);
        assert_eq!(lab.admin().put(&path, media_type, &read.body).is(200).etag(), read.etag());
    }
    assert_eq!(lab.writes(), []);
}

// RFC 4825 8.2.6
#[test]
fn conditions() {
    let lab = Lab::new();
    let (path, new) = (by_id("fire"), group("fire", "<list/>"));
    let etag = lab.admin().get(&path).etag();
    let given = |name, value: &str| lab.admin().header(name, value);

    assert_eq!(given("If-None-Match", &format!("\"x\", W/{etag}")).get(&path).is(304).etag(), etag);
    given("If-None-Match", "\"x\"").get(&path).is(200);
    given("If-Match", "\"x\"").get(&path).is(412);
    given("If-Match", &format!("W/{etag}")).put(&path, GROUP_TYPE, &new).is(412);
    given("If-Match", "\"x\"").delete(&path).is(412);
    given("If-Match", "\"x\"").delete(&member("fire", "bob")).is(412);
    given("If-Match", "*").put(&by_id("new"), GROUP_TYPE, group("new", "")).is(412);
    given("If-None-Match", "*").put(&path, GROUP_TYPE, &new).is(412);
    given("If-None-Match", "*").put(&member("fire", "eve"), ELEMENT_TYPE, entry("eve")).is(412);
    assert_eq!(lab.writes(), []);

    given("If-Match", &etag).put(&path, GROUP_TYPE, &new).is(200);
    given("If-None-Match", "*").put(&by_id("new"), GROUP_TYPE, group("new", "")).is(201);
}

// RFC 4825 8.2.2
#[test]
fn bad_body_changes_nothing() {
    let lab = Lab::new();
    let (path, good) = (by_id("fire"), group("fire", "<display-name>é</display-name>"));
    let utf16: Vec<u8> = group("fire", "").encode_utf16().flat_map(u16::to_le_bytes).collect();
    let latin1: Vec<u8> = good.chars().map(|c| c as u8).collect();
    let deep = format!("<x xmlns='urn:x'>{}{}", "<x>".repeat(70), "</x>".repeat(71));
    for (body, condition, cause) in [
        (Vec::new(), "not-well-formed", "no root"),
        (good.replace("</group>", "").into(), "not-well-formed", "never closed"),
        (format!("<!DOCTYPE group>{good}").into(), "not-well-formed", "DOCTYPE"),
        (group("fire", &deep).into(), "not-well-formed", "limits.xml_depth"),
        (utf16, "not-utf-8", "UTF-8"),
        (latin1, "not-utf-8", "UTF-8"),
        (
            format!("<?xml version='1.0' encoding='ISO-8859-1'?>{good}").into(),
            "not-utf-8",
            "ISO-8859-1",
        ),
        (b"<group/>".into(), "schema-validation-error", "urn:oma:xml:poc:list-service"),
    ] {
        lab.admin().put(&path, GROUP_TYPE, body).conflicts(condition).says(cause);
    }
    lab.admin().send("PUT", &path, b"").conflicts("not-well-formed");
    lab.admin().put(&path, "application/xml", &good).is(415).says(GROUP_TYPE);
    assert_eq!(lab.writes(), []);
    lab.admin().put(&path, "Application/VND.oma.poc.groups+xml; charset=\"UTF-8\"", &good).is(200);
}

// RFC 4825 8, 8.1, 8.2.1
#[test]
fn unknown_places_and_methods() {
    let lab = Lab::new();
    let admin = lab.admin();
    admin.get("resource-lists/global/index").is(404).says("AUID");
    admin.get("org.openmobilealliance.groups/users/nobody/index").is(404);
    admin.get(&in_home("admin", "../x")).is(404);
    admin.get(&in_home("admin", "%ff")).is(400);
    admin.put(&in_home("admin", "dir/x"), GROUP_TYPE, group("x", "")).conflicts("no-parent");
    assert_eq!(
        admin.post(&by_id("fire"), GROUP_TYPE, "").is(405).header("allow"),
        Some("GET, PUT, DELETE")
    );
    admin.send("PATCH", &by_id("fire"), b"").is(405);
}

// RFC 4825 12
#[test]
fn capabilities_list_themselves_and_are_read_only() {
    let lab = Lab::new();
    let path = "xcap-caps/global/index";
    let caps = lab.user("bob").get(path).is(200).says("<auid>xcap-caps</auid>");
    assert_eq!(caps.header("content-type"), Some("application/xcap-caps+xml"));
    caps.says("<auid>org.3gpp.mcdata.user-profile</auid>").says("<namespace>urn:muster:ext:1.0<");
    lab.user("bob").get(&format!("{path}/~~/xcap-caps/auids/auid[1]")).says("groups</auid>");
    assert_eq!(lab.admin().delete(path).is(405).header("allow"), Some("GET"));
}

// RFC 9110 15.5.14
#[test]
fn size_limit_holds_for_a_body_and_for_a_growing_document() {
    let lab = Lab::with("limits.xcap_body_bytes = 400");
    let (admin, path) = (lab.admin(), by_id("one"));
    let announced = admin.clone().header("Content-Length", "401").send_raw("PUT", &path, b"");
    announced.is(413).says("limits.xcap_body_bytes (400)");
    let chunk = format!("191\r\n{}\r\n", " ".repeat(0x191));
    admin
        .clone()
        .header("Transfer-Encoding", "chunked")
        .send_raw("PUT", &path, chunk.as_bytes())
        .is(413);

    lab.create("one", "<list/>").is(201);
    let long = "x".repeat(200);
    admin.put(&member("one", &long), ELEMENT_TYPE, entry(&long)).is(413);
    admin.delete(&member("fire", "bob")).is(200);
}

// RFC 9110 15.5.9
#[test]
fn body_that_never_ends_is_given_up() {
    let lab = Lab::with("limits.incomplete_message_seconds = 1");
    let client = lab.admin().header("Content-Length", "100");
    client.send_raw("PUT", &by_id("one"), b"<group").is(408).says("incomplete_message_seconds");
}
