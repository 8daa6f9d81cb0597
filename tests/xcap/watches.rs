//! Change reports.

use muster::internals::gms::{Change, Reader, Watch, WatchIndex};
use muster::internals::policy::{Reason, Refusal};
use muster::internals::xml::Document;

use crate::harness::*;

fn try_watch(lab: &Lab, reader: Reader, uris: &[&str]) -> Result<Watch, Refusal> {
    Watch::new(&lab.gms, reader, resource_list(uris).as_bytes())
}

pub fn watch(lab: &Lab, user: &str, uris: &[&str]) -> Watch {
    try_watch(lab, Reader::user(id(user)), uris).unwrap()
}

/// Each item of the next report: what happened, and its `sel`.
pub fn next(lab: &Lab, watch: &mut Watch, full: bool) -> Vec<(&'static str, String)> {
    let Some(body) = watch.report(&lab.gms, full) else { return Vec::new() };
    let report = Document::parse(&body, 16).unwrap();
    let items = report.root().children().map(|item| {
        let has = |name| item.attribute(name).is_some();
        let event = match (has("previous-etag"), has("new-etag"), has("exists")) {
            (true, true, _) => "changed",
            (true, false, _) | (_, _, true) => "removed",
            _ => "exists",
        };
        (event, item.attribute("sel").unwrap().to_owned())
    });
    items.collect()
}

/// Whether the changes since the last call lead an index to `watch`.
pub fn woken(lab: &Lab, watch: &Watch) -> bool {
    let mut index = WatchIndex::default();
    index.insert(&1, watch);
    let changes = lab.changes();
    let found = |index: &WatchIndex<i32>| {
        changes
            .iter()
            .any(|change| matches!(change, Change::Document(key) if !index.find(key).is_empty()))
    };
    let woken = found(&index);
    index.remove(&1, watch);
    assert!(!found(&index));
    woken
}

// RFC 5874 3, RFC 5875 4.7
#[test]
fn document_is_followed_from_before_its_creation_to_its_removal() {
    let lab = Lab::with("xcap.public_root = 'https://gms.example.org/x'");
    let sel = "org.openmobilealliance.groups/global/byGroup/sip%3Aone%40mc.example.org";
    let mut watch = watch(&lab, "bob", &[sel]);
    assert!(
        watch
            .report(&lab.gms, true)
            .unwrap()
            .ends_with("xcap-root=\"https://gms.example.org/x/\"/>")
    );

    let first = lab.create("one", &list(&["bob"])).etag();
    assert!(woken(&lab, &watch));
    assert_eq!(next(&lab, &mut watch, false), [("exists", sel.into())]);
    lab.admin().delete(&by_id("fire")).is(200);
    assert!(!woken(&lab, &watch) && watch.report(&lab.gms, false).is_none());

    lab.create("one", &list(&["bob", "a"])).is(200);
    let last = lab.create("one", &list(&["bob", "b"])).etag();
    assert!(
        watch
            .report(&lab.gms, false)
            .unwrap()
            .contains(&format!("previous-etag={first} new-etag={last}"))
    );
    assert_eq!(next(&lab, &mut watch, true), [("exists", sel.into())]);
    lab.admin().delete(&by_id("one")).is(200);
    assert_eq!(next(&lab, &mut watch, false), [("removed", sel.into())]);
}

// RFC 5875 4.6, 4.7
#[test]
fn document_named_many_times_is_reported_once() {
    let lab = Lab::new();
    let home = in_home("eve", "one");
    lab.user("eve").put(&home, GROUP_TYPE, group("one", "")).is(201);
    let absolute = format!("https://gms.example.org/xcap-root/{}", by_id("one"));
    let mut watch = watch(
        &lab,
        "eve",
        &[&absolute, &absolute, &by_id("one"), &home, "org.openmobilealliance.groups/"],
    );
    assert_eq!(next(&lab, &mut watch, true), [("exists", absolute.clone())]);
    lab.user("eve").delete(&home).is(200);
    assert_eq!(next(&lab, &mut watch, false), [("removed", absolute)]);
}

// RFC 5875 4.1, 4.7
#[test]
fn collection_holds_what_the_reader_may_read_now() {
    let lab = Lab::new();
    let groups = "org.openmobilealliance.groups/global/byGroup/";
    let police = format!("{groups}{}", uri("police"));
    let mut watch = watch(&lab, "bob", &[groups]);
    assert_eq!(next(&lab, &mut watch, true).len(), 9);
    lab.admin().delete(&member("police", "carol")).is(200);
    assert_eq!(watch.report(&lab.gms, false), None);
    lab.admin().put(&member("police", "bob"), ELEMENT_TYPE, entry("bob")).is(201);
    assert!(woken(&lab, &watch));
    assert_eq!(next(&lab, &mut watch, false), [("exists", police.clone())]);
    lab.admin().delete(&member("police", "bob")).is(200);
    assert_eq!(next(&lab, &mut watch, false), [("removed", police)]);
}

// RFC 5875 4.7
#[test]
fn watcher_that_is_restored_or_far_behind_misses_nothing() {
    let lab = Lab::new();
    let mut watch = try_watch(&lab, Reader::server(), &["org.3gpp.mcptt.user-profile/"]).unwrap();
    assert_eq!(next(&lab, &mut watch, true).len(), 6);
    let mut restored: Watch =
        serde_json::from_str(&serde_json::to_string(&watch).unwrap()).unwrap();
    lab.admin().delete(&profile_of("bob")).is(200);
    lab.admin().put(&profile_of("carol"), PROFILE_TYPE, profile("carol", "")).is(200);
    (0..5000).for_each(|_| lab.gms.affiliations_changed(&id("fire")));
    for watch in [&mut watch, &mut restored] {
        assert_eq!(
            next(&lab, watch, false),
            [("changed", profile_of("carol")), ("removed", profile_of("bob"))]
        );
    }
}

// RFC 5874 3, RFC 5875 4.7
#[test]
fn nodes_are_reported_with_their_content() {
    let lab = Lab::new();
    let (element, attribute) = (node("fire", "g:owner"), node("fire", "display-name/@xml:lang"));
    let mut watch = watch(&lab, "bob", &[&element, &attribute]);
    assert!(watch.report(&lab.gms, true).unwrap().ends_with(">en</attribute></xcap-diff>"));

    lab.admin().put(&element, ELEMENT_TYPE, "<g:owner>City</g:owner>").is(201);
    assert!(woken(&lab, &watch));
    let body = watch.report(&lab.gms, false).unwrap();
    let report = Document::parse(&body, 8).unwrap();
    let [item, owner] = report.root().descendants().collect::<Vec<_>>()[..] else {
        panic!("{body}")
    };
    assert!(item.is("urn:ietf:params:xml:ns:xcap-diff", "element"));
    assert!(owner.is("urn:3gpp:ns:mcpttGroupInfo:1.0", "owner") && owner.text() == "City");

    lab.admin().delete(&member("fire", "alice")).is(200);
    assert_eq!(watch.report(&lab.gms, false), None);
    lab.admin().delete(&by_id("fire")).is(200);
    assert_eq!(next(&lab, &mut watch, false), [("removed", element), ("removed", attribute)]);
}

// RFC 5875 4.7
#[test]
fn large_element_is_reported_without_content() {
    let lab = Lab::new();
    let members: String = (0..2000).map(|n| entry(&format!("u{n}"))).collect();
    lab.create("large", &format!("<list>{members}</list>")).is(201);
    let body = watch(&lab, "admin", &[&node("large", "list")]).report(&lab.gms, true).unwrap();
    assert!(body.contains(":element sel=") && !body.contains("<entry"), "{body}");
}

// RFC 5875 4.7, TS 24.481 7.2.12
#[test]
fn hidden_members_are_in_no_report() {
    let lab = Lab::new();
    lab.create("closed", &list(&["hidden", "bob"])).is(201);
    let mut watch = watch(
        &lab,
        "bob",
        &[&node("closed", "list"), &member("closed", "hidden"), &member("closed", "late")],
    );
    let body = watch.report(&lab.gms, true).unwrap();
    assert!(body.contains("bob@") && !body.contains("hidden"), "{body}");
    lab.create("closed", &list(&["bob", "late"])).is(200);
    assert_eq!(watch.report(&lab.gms, false), None);
}

// TS 24.481 6.3.13.3, RFC 5875 4.4, 4.7
#[test]
fn list_is_refused_if_it_is_bad_or_all_unreadable() {
    let lab = Lab::with("xcap.resources_per_subscription = 3");
    let refusal = |uris: &[&str]| {
        try_watch(&lab, Reader::user(id("bob")), uris).err().map(|refusal| refusal.reason)
    };
    let (fire, police) = (&*by_id("fire"), &*by_id("police"));
    let others = format!("org.3gpp.mcptt.user-profile/users/{}/", uri("alice"));
    assert_eq!(refusal(&[police, &others]), Some(Reason::NotAuthorised));
    assert_eq!(refusal(&[]), Some(Reason::Malformed));
    assert_eq!(refusal(&[&node("fire", "namespace::*")]), Some(Reason::Malformed));
    assert_eq!(refusal(&[&node("fire", "x:list")]), Some(Reason::Malformed));
    assert_eq!(refusal(&[fire; 4]), Some(Reason::TooManyGroups));
    let mut mixed = watch(&lab, "bob", &[police, "org.example.keys/global/index", fire]);
    assert_eq!(next(&lab, &mut mixed, true), [("exists", fire.into())]);
}

// TS 24.484 6.3.13
#[test]
fn starting_client_finds_its_configuration_and_profile() {
    let lab = Lab::new();
    let (ue, profiles) = (
        "org.3gpp.mcptt.ue-config/users/urn:uuid:1/",
        "org.3gpp.mcptt.user-profile/users/sip:bob@mc.example.org/",
    );
    let mut watch = watch(&lab, "bob", &[ue, profiles]);
    let default = format!("{ue}ue-config.xml");
    assert_eq!(
        next(&lab, &mut watch, true),
        [("exists", default.clone()), ("exists", profile_of("bob"))]
    );
    lab.user("bob").get(&default).is(200);
    lab.admin().delete("org.3gpp.mcptt.ue-config/global/ue-config.xml/~~/*/name").is(200);
    assert!(woken(&lab, &watch));
    assert_eq!(next(&lab, &mut watch, false), [("changed", default)]);
}

// RFC 5875 4.1
#[test]
fn report_on_more_than_one_directory_is_no_work_for_the_node() {
    let lab = Lab::new();
    let own = "org.3gpp.mcptt.user-profile/users/sip:bob@mc.example.org/";
    let blocks = |uri| watch(&lab, "bob", &[uri]).may_block();
    assert_eq!(
        ["/", "org.openmobilealliance.groups/global/", own].map(blocks),
        [true, true, false]
    );
}
