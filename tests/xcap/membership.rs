//! A membership, which is in two documents at once.

use muster::internals::Service::{self, *};
use muster::internals::gms::{Outcome, XcapError};
use muster::internals::policy::{Policies, Reason};

use crate::harness::*;

fn add(lab: &Lab, service: Service, group: &str, user: &str) -> Result<Outcome, XcapError> {
    lab.gms.add_member(service, &id(group), &id(user))
}

fn remove(lab: &Lab, service: Service, group: &str, user: &str) -> Result<(), XcapError> {
    lab.gms.remove_member(service, &id(group), &id(user))
}

/// What the profile says, and what the group says.
fn admitted(lab: &Lab, service: Service, group: &str, user: &str) -> [Result<(), Reason>; 2] {
    let profile = lab.gms.policies().profile(service, &id(user), None).unwrap();
    [profile.admit(&id(group)), lab.policy(group).unwrap().admit(service, &id(user)).map(drop)]
}

const NEITHER: [Result<(), Reason>; 2] = [Err(Reason::NotInProfile), Err(Reason::NotAMember)];

// TS 24.481 7.2, TS 24.484 8.3
#[test]
fn adding_and_removing_leaves_both_documents_as_they_were() {
    let lab = Lab::new();
    let police = lab.admin().get(&by_id("police")).body;
    lab.admin().put(&by_id("new"), GROUP_TYPE, police.replace("sip:police@", "sip:new@")).is(201);
    for service in Service::ALL {
        let paths = [by_id("new"), profile_of("bob").replace("mcptt", service.name())];
        let texts = || paths.each_ref().map(|path| lab.admin().get(path).body);
        let before = texts();
        assert_eq!(add(&lab, service, "new", "bob").unwrap(), Outcome::Created);
        assert_eq!(admitted(&lab, service, "new", "bob"), [Ok(()); 2]);
        lab.changes();
        assert_eq!(add(&lab, service, "new", "bob").unwrap(), Outcome::Done);
        assert_eq!(lab.writes(), []);
        remove(&lab, service, "new", "bob").unwrap();
        assert_eq!(texts(), before);
    }
}

// TS 24.484 8.3
#[test]
fn missing_documents_are_made_and_emptied_lists_go() {
    let lab = Lab::new();
    for service in Service::ALL {
        for _ in 0..2 {
            add(&lab, service, "new", "eve").unwrap();
            assert_eq!(admitted(&lab, service, "new", "eve"), [Ok(()); 2]);
            remove(&lab, service, "new", "eve").unwrap();
            assert_eq!(admitted(&lab, service, "new", "eve"), NEITHER);
        }
    }
    assert!(!lab.admin().get(&profile_of("eve")).body.contains("GroupInfo"));
    remove(&lab, Mcptt, "fire", "bob").unwrap();
    assert!(!lab.admin().get(&profile_of("bob")).body.contains("Implicit"));
    remove(&lab, Mcptt, "ghost", "bob").unwrap();
    assert!(matches!(remove(&lab, Mcptt, "ghost", "bob"), Err(XcapError::NotFound(_))));
}

// TS 24.481 7.2.8
#[test]
fn documents_with_prefixes_or_without_lists_take_a_member() {
    let lab = Lab::new();
    let prefixed = |text: String| {
        text.replace('<', "<p:").replace("<p:/", "</p:").replacen("xmlns=", "xmlns:p=", 1)
    };
    for (content, part) in [
        ("", ""),
        ("<display-name>x</display-name><invite-members>true</invite-members>", "<OnNetwork/>"),
        ("<list/>", "<OnNetwork><MCPTTGroupInfo/></OnNetwork>"),
    ] {
        assert!(
            lab.admin().put(&by_id("new"), GROUP_TYPE, prefixed(group("new", content))).status
                < 300
        );
        assert!(
            lab.admin()
                .put(&profile_of("eve"), PROFILE_TYPE, prefixed(profile("eve", part)))
                .status
                < 300
        );
        add(&lab, Mcptt, "new", "eve").unwrap();
        assert_eq!(admitted(&lab, Mcptt, "new", "eve"), [Ok(()); 2]);
        for (path, media_type) in [(by_id("new"), GROUP_TYPE), (profile_of("eve"), PROFILE_TYPE)] {
            lab.admin().put(&path, media_type, lab.admin().get(&path).body + "\n").is(200);
        }
    }
}

// TS 23.280 A.4
#[test]
fn refusal_changes_neither_document() {
    let lab = Lab::new();
    lab.create("full", &(list(&["x"]) + "<mu:max-members>1</mu:max-members>")).is(201);
    lab.changes();
    for (service, group, user, cause) in [
        (Mcptt, "full", "eve", "Nc6"),
        (Mcvideo, "voice", "eve", "does not support MCVideo"),
        (Mcptt, "alice", "eve", "the ID of a user"),
        (Mcptt, "new", "fire", "the ID of another group"),
        (Mcptt, "new", "new", "the ID of another group"),
        (Mcptt, "gms", "eve", "a public service identity"),
    ] {
        let error = add(&lab, service, group, user).unwrap_err().to_string();
        assert!(error.contains(cause), "{error}");
    }
    assert_eq!(lab.writes(), []);
}

// TS 23.280 A.4
#[test]
fn only_this_systems_side_is_written() {
    let lab = Lab::with("partner = [{ domain = 'coast.example.net' }]");
    let (sea, sam) = (
        "sip:sea@coast.example.net".parse().unwrap(),
        "sip:sam@coast.example.net".parse().unwrap(),
    );
    lab.gms.add_member(Mcptt, &sea, &id("bob")).unwrap();
    lab.gms.add_member(Mcptt, &id("fire"), &sam).unwrap();
    lab.gms.add_member(Mcptt, &sea, &sam).unwrap_err();
    let policies = lab.gms.policies();
    assert!(policies.profile(Mcptt, &id("bob"), None).unwrap().admit(&sea).is_ok());
    assert!(lab.policy("fire").unwrap().admit(Mcptt, &sam).is_ok());
    assert_eq!((policies.group(&sea), policies.profile(Mcptt, &sam, None)), (None, None));
}
