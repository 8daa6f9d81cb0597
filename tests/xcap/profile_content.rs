//! What a user profile says, and where it belongs.

use muster::internals::Service::{self, Mcptt};
use muster::internals::policy::{AlertGroup, Policies, UserRight};

use crate::harness::*;

// TS 24.484 8.3, 9.3, 10.3
#[test]
fn three_services_read_alike() {
    let lab = Lab::new();
    for service in Service::ALL {
        let bob = lab.gms.policies().profile(service, &id("bob"), None).unwrap();
        assert_eq!(
            (bob.groups.len(), bob.max_affiliations, bob.max_clients),
            (10, Some(3), Some(2))
        );
        assert_eq!(bob.implicit_groups, [id("fire")]);
        assert_eq!(bob.rights[..], [UserRight::RaiseAlert, UserRight::BindAlias]);
        assert_eq!(bob.aliases, [id("chief"), id("medic")]);
        assert_eq!(bob.organisation.as_deref(), Some("Muster lab"));
        let dispatch = lab.gms.policies().profile(service, &id("dispatch"), None).unwrap();
        assert_eq!(dispatch.rights.len(), 12);
    }
    assert!(!lab.gms.policies().profile(Mcptt, &id("dave"), None).unwrap().enabled);
}

// TS 24.484 8.3.2
#[test]
fn alert_group_binding_rule_and_later_rights() {
    let lab = Lab::new();
    let area = "<EllipsoidArcArea><Center><Longitude>1</Longitude><Latitude>2</Latitude></Center>\
        <Radius>3</Radius><OffsetAngle>0</OffsetAngle><IncludedAngle>179</IncludedAngle></EllipsoidArcArea>";
    let binds = "manual-deaffiliation-not-allowed-if-affiliation-rules-are-met";
    let ruled = |group: &str, binding: bool| {
        format!(
            "<entry><uri-entry>{group}</uri-entry><anyExt><RulesForAffiliation><ListOfLocationCriteria>\
             <EnterSpecificArea>{area}</EnterSpecificArea></ListOfLocationCriteria></RulesForAffiliation>\
             <{binds}>{binding}</{binds}></anyExt></entry>"
        )
    };
    let (bound, free) = (ruled("fire@mc.example.org", true), ruled(&uri("ems"), false));
    let content = format!(
        "<cp:ruleset><cp:rule id='a'><cp:actions><anyExt><allow-regroup>1</allow-regroup></anyExt></cp:actions></cp:rule>\
         <cp:rule id='b'><cp:conditions><cp:sphere value='work'/></cp:conditions><cp:actions>\
         <allow-cancel-imminent-peril>true</allow-cancel-imminent-peril></cp:actions></cp:rule></cp:ruleset>\
         <OnNetwork><MCPTTGroupInfo>{bound}{free}</MCPTTGroupInfo></OnNetwork><Pre-selected-indication/>\
         <Common><MCPTT-group-call><EmergencyAlert><entry entry-info='DedicatedGroup'>\
         <uri-entry>sip:ems@mc.example.org</uri-entry></entry></EmergencyAlert></MCPTT-group-call></Common>"
    );
    lab.admin().put(&profile_of("eve"), PROFILE_TYPE, profile("eve", &content)).is(201);
    let eve = lab.gms.policies().profile(Mcptt, &id("eve"), None).unwrap();
    assert!(eve.enabled && eve.preselected && eve.max_affiliations.is_none());
    assert_eq!(
        (&eve.alert_group, &eve.rights[..]),
        (&AlertGroup::Dedicated(id("ems")), &[UserRight::Regroup][..])
    );
    let [rule] = &eve.binding_rules[..] else { panic!("{:?}", eve.binding_rules) };
    assert_eq!((&rule.group, rule.enter.len(), rule.exit.len()), (&id("fire"), 1, 0));
}

// TS 24.484 8.3.2.6
#[test]
fn profile_must_fit_its_uri_and_its_schema() {
    let lab = Lab::new();
    let put = |body: String| lab.admin().put(&profile_of("eve"), PROFILE_TYPE, body);
    let own_id = format!(
        "<Common><MCPTTUserID><uri-entry>{}</uri-entry></MCPTTUserID></Common>",
        uri("eve")
    );
    put(profile("bob", "")).conflicts("constraint-failure").says("sip:bob@");
    put(profile("bob", &own_id)).conflicts("constraint-failure").says("XUI-URI");
    put(profile("eve", "").replace("index='1'", "index='2'"))
        .conflicts("constraint-failure")
        .says("profile-2.xml");
    put(profile("eve", "<Status>yes</Status>")).conflicts("schema-validation-error");
    put(profile("eve", "<OnNetwork><MaxAffiliationN2>1</MaxAffiliationN2></OnNetwork>"))
        .conflicts("schema-validation-error");
    assert_eq!(lab.writes(), []);
}

// TS 24.484 8.3
#[test]
fn edits_reach_the_policy() {
    let lab = Lab::new();
    let bob = || lab.gms.policies().profile(Mcptt, &id("bob"), None);
    let n2 = format!("{}/~~/*/OnNetwork/MaxAffiliationsN2", profile_of("bob"));
    lab.admin().put(&n2, ELEMENT_TYPE, "<MaxAffiliationsN2>1</MaxAffiliationsN2>").is(200);
    assert_eq!(bob().unwrap().max_affiliations, Some(1));
    lab.user("bob").get(&n2).says(">1<");
    lab.admin().delete(&profile_of("bob")).is(200);
    assert_eq!(bob(), None);
}
