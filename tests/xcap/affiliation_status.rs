//! The read-only document of who is affiliated.

use std::sync::{Arc, Mutex};

use muster::internals::gms::AffiliationStatus;
use muster::internals::{GroupId, Service, UserId};

use crate::harness::*;
use crate::watches::{next, watch, woken};

pub const FIRE: &str = "org.muster.affiliation-status/global/byGroupID/sip:fire@mc.example.org";

/// Who is affiliated to any group, in any service.
#[derive(Default)]
pub struct FakeAffiliations(pub Mutex<Vec<(Service, UserId)>>);

impl AffiliationStatus for FakeAffiliations {
    fn affiliated(&self, service: Service, _: &GroupId) -> Vec<UserId> {
        let affiliations = self.0.lock().unwrap();
        affiliations.iter().filter(|(of, _)| *of == service).map(|(_, user)| user.clone()).collect()
    }
}

// TS 23.280 10.1.5.5.2
#[test]
fn lists_each_service_for_those_whom_a_rule_lets() {
    let lab = Lab::new();
    let affiliations = vec![
        (Service::Mcptt, id("bob")),
        (Service::Mcptt, id("alice")),
        (Service::Mcdata, id("carol")),
    ];
    lab.gms.follow_affiliations(Arc::new(FakeAffiliations(affiliations.into())));
    let mcptt = "<service name=\"mcptt\"><user uri=\"sip:alice@mc.example.org\"/><user uri=\"sip:bob@mc.example.org\"/></service>";
    lab.user("dispatch").get(FIRE).says(mcptt).says("<service name=\"mcvideo\"/>").says("carol");
    assert_eq!(lab.admin().get(&format!("{FIRE}/~~/*/service[@name='mcptt']")).body, mcptt);
    lab.user("alice").get(FIRE).is(403);
    lab.admin().get(&FIRE.replace("fire", "ghost")).is(404);
    lab.admin().delete(FIRE).is(405);

    lab.admin()
        .delete(&node(
            "fire",
            "*[3]/*[@id='dispatch']/*[2]/g:mcdata-on-network-allow-getting-affiliation-list",
        ))
        .is(200);
    assert!(!lab.user("dispatch").get(FIRE).says(mcptt).body.contains("carol"));
}

// TS 23.280 10.1.5.6.3
#[test]
fn watchers_hear_of_real_changes() {
    let lab = Lab::new();
    let affiliations = Arc::new(FakeAffiliations::default());
    lab.gms.follow_affiliations(affiliations.clone());
    let (mut one, mut all) = (
        watch(&lab, "dispatch", &[FIRE]),
        watch(&lab, "admin", &["org.muster.affiliation-status/"]),
    );
    assert_eq!((next(&lab, &mut one, true).len(), next(&lab, &mut all, true).len()), (1, 10));
    lab.gms.affiliations_changed(&id("fire"));
    assert_eq!(one.report(&lab.gms, false), None);

    affiliations.0.lock().unwrap().push((Service::Mcvideo, id("bob")));
    lab.gms.affiliations_changed(&id("fire"));
    assert!(woken(&lab, &one));
    assert_eq!(next(&lab, &mut all, false), [("changed", FIRE.into())]);
    assert!(
        one.report(&lab.gms, false)
            .unwrap()
            .contains(&format!("new-etag={}", lab.user("dispatch").get(FIRE).etag()))
    );
    lab.admin().delete(&by_id("fire")).is(200);
    assert!(woken(&lab, &one));
    assert_eq!(next(&lab, &mut one, false), [("removed", FIRE.into())]);
}

// TS 23.280 10.1.5.5.2
#[test]
fn status_of_a_partners_group_says_whose_users_it_lists() {
    let lab = Lab::with("partner = [{ domain = 'coast.example.net' }]");
    let theirs = |text: &str| text.replace(&uri("fire"), "sip:sea@coast.example.net");
    lab.admin().put(&theirs(&by_id("fire")), GROUP_TYPE, theirs(&group("fire", ""))).is(201);
    lab.admin().get(&theirs(FIRE)).says("only-users-of=\"mc.example.org\"");
    assert!(!lab.admin().get(FIRE).is(200).body.contains("only-users-of"));
}
