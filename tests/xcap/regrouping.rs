//! Group management operations.

use muster::internals::Service::Mcptt;
use muster::internals::gms::{Change, PolicyChange};
use muster::internals::policy::{Policies, Reason};

use crate::files::ProvisionedLab;
use crate::harness::*;

fn may_join(lab: &Lab, user: &str, group: &str) -> Result<(), Reason> {
    let policies = lab.gms.policies();
    policies.profile_admits(&policies.profile(Mcptt, &id(user), None).unwrap(), &id(group))?;
    lab.policy(group).unwrap().admit(Mcptt, &id(user)).map(drop)
}

// TS 24.481 6.3.16
#[test]
fn read_without_members() {
    let lab = Lab::new();
    let request = gmop("<x:hint xmlns:x='urn:x'/><get-excluding-memberlist/>");
    let read =
        lab.user("bob").post(&by_id("fire"), "application/vnd.3gpp.gmop+xml", &request).is(200);
    assert_eq!(read.header("content-type"), Some(GROUP_TYPE));
    assert!(
        read.body.contains("Fire")
            && !read.body.contains("<list>")
            && !read.body.contains("<entry")
    );
    lab.user("bob").post(&by_id("police"), GMOP_TYPE, &request).is(403);
    lab.user("bob").post(&by_id("fire"), GMOP_TYPE, &gmop("")).conflicts("schema-validation-error");
    lab.user("bob").post(&profile_of("bob"), GMOP_TYPE, &request).is(405);
}

// TS 24.481 6.3.14, 6.3.15
#[test]
fn regroup_and_teardown() {
    let lab = Lab::new();
    let before = lab.admin().get(&by_id("police")).body;
    let made = regroup(&lab, "dispatch", "incident", &["police", "fire"]).is(200);
    let read = lab.user("alice").get(&by_id("incident")).is(200);
    made.says(&format!("<temporary-group-document-ETag>{}<", read.etag().trim_matches('"')));
    lab.admin().get(&node("police", "g:on-network-regrouped")).says("requestor=\"sip:dispatch@");
    assert_eq!(may_join(&lab, "alice", "incident"), Ok(()));

    lab.changes();
    lab.admin().delete(&member("fire", "alice")).is(200);
    assert_eq!(may_join(&lab, "alice", "incident"), Err(Reason::NotAMember));
    assert!(lab.changes().contains(&Change::Policy(PolicyChange::Group(id("incident")))));

    lab.user("dispatch").delete(&by_id("incident")).is(200);
    assert_eq!(lab.admin().get(&by_id("police")).body, before);
    assert_eq!(may_join(&lab, "carol", "incident"), Err(Reason::NotInProfile));
}

// TS 24.481 6.3.14
#[test]
fn enclosed_group_keeps_the_prefixes_of_its_envelope() {
    let lab = Lab::new();
    let request = format!(
        "<group-regroup-creation xmlns:l='urn:oma:xml:poc:list-service' xmlns:g='urn:3gpp:ns:mcpttGroupInfo:1.0'>\
         <l:group><l:list-service uri='{}'>{}</l:list-service></l:group></group-regroup-creation>",
        uri("incident"),
        temporary(&["fire", "ems"])
    );
    lab.admin().post(&in_home("admin", "incident"), GMOP_TYPE, &gmop(&request)).is(200);
    lab.admin().get(&node("incident", "g:on-network-temporary")).says("sip:ems@");
}

// TS 24.481 6.3.14
#[test]
fn refused_regrouping_marks_nothing() {
    let lab = Lab::new();
    regroup(&lab, "dispatch", "first", &["hazmat", "rescue"]).is(200);
    lab.create("foreign", "").is(201);
    lab.changes();
    regroup(&lab, "alice", "second", &["fire", "ems"]).is(403).says("allow-regroup");
    for (other, cause) in [
        ("ghost", "no such group"),
        ("foreign", "may not read"),
        ("archive", "disabled"),
        ("first", "temporary"),
        ("rescue", "already regrouped"),
    ] {
        regroup(&lab, "dispatch", "second", &["fire", other]).is(403).says(cause);
    }
    regroup(&lab, "dispatch", "second", &["fire", "fire"]).conflicts("constraint-failure");
    regroup(&lab, "dispatch", "voice", &["fire", "ems"]).conflicts("uniqueness-failure");
    lab.admin().post(&by_id("fire"), GMOP_TYPE, &gmop("<group-regroup-check/>")).is(403);
    assert_eq!(lab.writes(), []);
}

// TS 24.481 7.2.12
#[test]
fn only_the_server_writes_the_marks() {
    let lab = Lab::new();
    regroup(&lab, "dispatch", "incident", &["fire", "ems"]).is(200);
    let admin = lab.admin();
    let mark = admin.get(&node("fire", "g:on-network-regrouped")).body;
    for refused in [
        admin.delete(&by_id("fire")),
        admin.delete(&node("fire", "g:on-network-regrouped")),
        admin.delete(&node("incident", "g:on-network-temporary")),
        admin.put(&node("voice", "g:on-network-regrouped"), ELEMENT_TYPE, &mark),
        admin.put(&node("voice", "g:on-network-temporary"), ELEMENT_TYPE, temporary(&["city"])),
        admin.put(
            &in_home("dispatch", "incident"),
            GROUP_TYPE,
            group("renamed", &temporary(&["fire", "ems"])),
        ),
    ] {
        refused.conflicts("constraint-failure");
    }
}

// TS 24.481 7.2.12
#[test]
fn naming_constituents_without_a_regrouping_gains_nothing() {
    let lab = Lab::new();
    let claim = group("claim", &(list(&["alice"]) + &temporary(&["fire", "police"])));
    lab.user("alice").put(&in_home("alice", "claim"), GROUP_TYPE, claim).is(201);
    assert_eq!(lab.policy("claim").unwrap().members.len(), 1);
    assert_eq!(may_join(&lab, "alice", "claim"), Err(Reason::NotInProfile));
}

// TS 23.280 A.4
#[test]
fn nc6_counts_each_member_of_the_constituents_once() {
    let site = ProvisionedLab::new();
    let (lab, admin) = (&site.lab, site.lab.admin());
    let video = format!("<g:mcvideo-mcvideo-id uri='{}'/>", uri("a.video"));
    site.write(
        "1.xml",
        group("one", &format!("<list><entry uri='{}'>{video}</entry></list>", uri("a"))),
    );
    site.write("2.xml", group("two", &list(&["a", "b"])));
    site.apply();
    let limit = |most| format!("<mu:max-members>{most}</mu:max-members>");
    let regroup = |most| {
        let both = group("both", &(temporary(&["one", "two"]) + &limit(most)));
        let request = format!("<group-regroup-creation>{both}</group-regroup-creation>");
        admin.post(&in_home("admin", "both"), GMOP_TYPE, &gmop(&request))
    };
    regroup(1).conflicts("constraint-failure").says("would have 2 members");
    regroup(2).is(200);
    admin.put(&member("one", "b"), ELEMENT_TYPE, entry("b")).is(201);
    admin
        .put(&member("two", "c"), ELEMENT_TYPE, entry("c"))
        .conflicts("constraint-failure")
        .says("Nc6");
    admin
        .put(&node("both", "mu:max-members"), ELEMENT_TYPE, limit(1))
        .conflicts("constraint-failure");

    // A file is applied all the same, and the last member is left out.
    site.write("2.xml", group("two", &list(&["a", "b", "c"])));
    site.apply();
    let admitted =
        || ["a", "b", "c"].map(|user| lab.policy("both").unwrap().admit(Mcptt, &id(user)).is_ok());
    assert_eq!(admitted(), [true, true, false]);
    admin.put(&node("both", "mu:max-members"), ELEMENT_TYPE, limit(3)).is(200);
    assert_eq!(admitted(), [true; 3]);
}
