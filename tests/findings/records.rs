//! What is kept of findings, and how it is read back.

use muster::internals::FindingQuery;

use crate::harness::{alice, codes, found, lenient};
use crate::support::*;

fn slip(phone: &Phone) -> Request {
    phone.publish(&["fire"]).edit("pi:affiliation", "pi:afiliation").set("User-Agent", "Radio 1")
}

#[test]
fn repeats_are_counted_and_each_is_found_by_its_call_id() {
    let world = lenient();
    let phone = alice(&world);
    for call_id in ["one", "two", "three"] {
        slip(&phone).set("Call-ID", call_id).set("CSeq", "7 PUBLISH").expect(200);
    }
    let [finding] = &found(&world, FindingQuery::default())[..] else { panic!() };
    let json = serde_json::to_value(finding).unwrap();
    let fields = ["code", "severity", "clause", "call_id", "cseq", "user", "user_agent"];
    assert_eq!(
        fields.map(|field| &json[field]),
        [
            "unknown-element",
            "error",
            "TS 24.379 9.3.1",
            "three",
            "7 PUBLISH",
            &phone.user,
            "Radio 1"
        ]
    );
    assert_eq!((finding.count, finding.trace), (3, Some(3)));
    assert!(finding.place.starts_with("application/pidf+xml, line 1, column "), "{finding:?}");

    let traces =
        |query| found(&world, query).iter().map(|it| it.trace.unwrap()).collect::<Vec<_>>();
    let all = FindingQuery { each_message: true, ..FindingQuery::default() };
    assert_eq!(traces(FindingQuery { call_id: Some("one"), ..all }), [1]);
    assert_eq!(traces(FindingQuery { after: 1, ..all }), [3, 2]);
    assert!(traces(FindingQuery { user_agent: Some("Radio 2"), ..all }).is_empty());
    let metrics = world.run(|node, _| node.observer().metrics.encode());
    assert!(
        metrics.contains("muster_findings_total{code=\"unknown-element\",severity=\"error\"} 3")
    );
}

#[test]
fn user_is_found_by_its_id_and_by_its_public_identity() {
    let world = World::with_tokens("conformance.findings = true");
    let phone = alice(&world).ready(&[]);
    slip(&phone).expect(200);
    for (id, count) in
        [("SIP:alice@MC.example.org", 1), (&phone.identity, 1), ("sip:bob@mc.example.org", 0)]
    {
        let records =
            found(&world, FindingQuery { user: Some(&id.parse().unwrap()), ..Default::default() });
        assert_eq!(records.len(), count, "{id}");
        assert!(records.iter().all(|it| it.user.as_ref().unwrap().as_str() == phone.user));
    }
}

#[test]
fn each_user_agent_has_its_sum_and_memory_is_bounded() {
    let world = lenient();
    let phone = alice(&world);
    for number in 0..1100 {
        let request = phone.request("OPTIONS").without("Max-Forwards");
        request.set("User-Agent", format!("Radio {number}")).send();
    }
    slip(&phone).set("Require", "path").send();
    slip(&phone).send();
    let agents = world.run(|node, _| node.observer().findings_by_agent());
    assert_eq!(
        (agents[0].errors, agents[0].warnings, agents[0].codes["unknown-element"]),
        (2, 1, 2)
    );
    assert_eq!(agents[1].user_agent.as_deref(), Some("Radio 1099"));
    assert_eq!((agents.len(), found(&world, Default::default()).len()), (256, 1024));
}

#[test]
fn stranger_leaves_none() {
    let world = lenient();
    slip(&world.phone_at("alice", "203.0.113.9:5060")).expect(403);
    assert_eq!(codes(&world), NOTHING);
}

#[test]
fn no_finding_shows_a_token() {
    let world = lenient();
    let (phone, token) = (alice(&world), sign(&claims("alice")));
    phone.authorise().edit("mcpttString", "mcpttURI").post();
    phone.authorise_with(&token).edit(&phone.client, &token).post();
    phone.publish(&["fire"]).set("Route", &token).post();
    let (records, pieces) = (found(&world, Default::default()), token.split('.'));
    assert!(records.len() >= 3);
    for piece in pieces.skip(1) {
        assert!(!format!("{records:?}").contains(&piece[..12]), "{records:?}");
    }
}
