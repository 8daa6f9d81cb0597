//! What a group's areas do to affiliation.

use crate::support::*;

const REFUSED: &str = "refused:city:outside-area";
const REMOVED: &str = "removed:city:outside-area";

fn join_at(phone: &Phone, place: Place) -> String {
    phone.affiliate(&[]);
    phone.report(place).expect(200);
    phone.affiliate(&["city"]);
    phone.outcome()
}

fn point(name: &str, place: Place) -> String {
    let (latitude, longitude) = coded(place);
    format!(
        "<g:{name}><g:Longitude>{longitude}</g:Longitude><g:Latitude>{latitude}</g:Latitude></g:{name}>"
    )
}

fn rectangle((south, west): Place, (north, east): Place) -> String {
    let corners = [(south, west), (north, west), (north, east), (south, east)];
    format!(
        "<g:PolygonArea>{}</g:PolygonArea>",
        corners.map(|place| point("Corner", place)).concat()
    )
}

// TS 23.280 10.8.3.1
#[test]
fn affiliation_is_refused_outside_the_permitted_area() {
    in_each_service(|_, _, phone| {
        let alice = phone("alice", &[]);
        assert_eq!(
            [OUTSIDE, BETWEEN, INSIDE].map(|place| join_at(&alice, place)),
            [REFUSED, REFUSED, "city:affiliated"]
        );
    });
}

// TS 23.280 10.8.4.4, TS 24.379 6.3.2.4.2
#[test]
fn leaving_the_mandatory_area_deaffiliates_that_client_alone() {
    in_each_service(|_, _, phone| {
        let (first, second) = (phone("alice", &["city", "fire"]), phone("alice", &["city"]));
        first.report(OUTSIDE).expect(200);
        assert_eq!(
            first.outcome(),
            format!("[alice-1] fire:affiliated [alice-2] city:affiliated {REMOVED}:alice-1")
        );
        assert_eq!(first.told(), ["city inside:false"]);
        assert_eq!(second.told(), NOTHING);
    });
}

// TS 23.280 10.8.4.2, TS 24.379 6.3.2.4.2
#[test]
fn nothing_flaps_between_the_two_areas() {
    in_each_service(|world, _, phone| {
        let alice = phone("alice", &[]);
        let walk = |places: &[Place]| {
            places.iter().for_each(|place| _ = alice.report(*place).expect(200));
            [alice.told(), alice.notified()].concat()
        };
        assert_eq!(walk(&[OUTSIDE, BETWEEN, INSIDE, INSIDE]), ["city inside:true"]);
        alice.affiliate(&["city"]);
        world.restart();
        world.advance(seconds(1));
        alice.notified();
        assert_eq!(walk(&[BETWEEN, INSIDE].repeat(5)), NOTHING);
        assert_eq!(walk(&[OUTSIDE, BETWEEN].repeat(5)), ["city inside:false", REMOVED]);
        assert_eq!(walk(&[INSIDE]), ["city inside:true"]);
    });
}

// TS 24.379 6.3.2.4.2
#[test]
fn notice_is_sent_again_until_it_gets_a_2xx() {
    let world = World::lab();
    let alice = world.phone("alice").ready(&[]);
    for (answer, notices) in [(480, 1), (200, 1), (200, 0)] {
        alice.answer_with(Some(answer));
        alice.report(INSIDE).expect(200);
        assert_eq!(alice.told().len(), notices);
    }
}

// TS 23.280 10.8.4.4
#[test]
fn edit_of_the_area_deaffiliates_those_whom_it_leaves_outside() {
    in_each_service(|world, _, phone| {
        let [alice, carol, unplaced] =
            ["alice", "carol", "dispatch"].map(|user| phone(user, &["city"]));
        alice.report(BETWEEN).expect(200);
        carol.report(INSIDE).expect(200);
        // The northern side moves from 49.0 to 48.9 degrees.
        (0..2).for_each(|_| world.edit_group("city", "4567131", "4557810"));
        assert_eq!(alice.notified(), [REMOVED]);
        assert_eq!(alice.told(), ["city inside:false"]);
        assert_eq!([carol.notified(), unplaced.notified()], [NOTHING; 2]);
    });
}

// TS 23.280 10.8.3.1
#[test]
fn unknown_location_is_refused_and_asked_for_when_one_is_required() {
    let world = World::with("affiliation.require_location = true");
    let alice = world.phone("alice").ready(&[]);
    alice.affiliate(&["city", "fire"]);
    assert!(alice.notified().concat().contains(REFUSED));
    assert_eq!(alice.status(), "fire:affiliated");
    assert_eq!(alice.requests("MESSAGE")[0].texts("Request").len(), 1);
    assert_eq!(join_at(&alice, INSIDE), "city:affiliated");
}

// TS 23.280 10.8.5.1, TS 24.379 12.1.2.1
#[test]
fn neither_a_dispatcher_nor_an_alert_gets_round_the_area() {
    in_each_service(|world, service, phone| {
        let alice = phone("alice", &[]);
        alice.report(OUTSIDE).expect(200);
        let results = world.order(service, "mandatory", None, &[("alice", &["city"], &[])]);
        assert_eq!(results, ["alice city refused outside-area"]);
        alice.alert("city").expect(403).warns("120");
        alice.alert("city").part(location(service, INSIDE)).expect(200);
        assert_eq!(alice.status(), "city:affiliated");
    });
}

// TS 23.032 5.4, 5.7
#[test]
fn union_of_a_polygon_with_a_hole_across_the_date_line_and_an_arc() {
    let world = World::lab();
    let (islands, lagoon) =
        (rectangle((-18.0, 179.0), (-16.0, -179.0)), rectangle((-17.2, 179.8), (-16.8, -179.8)));
    // The north-eastern quarter, for 5 km.
    let arc = format!(
        "<g:EllipsoidArcArea>{}<g:Radius>5000</g:Radius><g:OffsetAngle>0</g:OffsetAngle>\
         <g:IncludedAngle>44</g:IncludedAngle></g:EllipsoidArcArea>",
        point("Center", (40.0, -74.0))
    );
    let area = format!(
        "<g:permitted-geographic-area>{islands}{arc}<mu:exclude>{lagoon}</mu:exclude></g:permitted-geographic-area>"
    );
    world.put_group("city", &group_document("city", &["alice"], &area));
    let alice = world.phone("alice").ready(&[]);
    for place in [(-17.0, 179.5), (-17.0, -179.5), (40.01, -73.99)] {
        assert_eq!(join_at(&alice, place), "city:affiliated", "{place:?}");
    }
    for place in [(-17.0, -179.9), (17.0, 179.5), (-17.0, 0.0), (39.99, -73.99), (40.1, -73.99)] {
        assert_eq!(join_at(&alice, place), REFUSED, "{place:?}");
    }
}

// TS 23.280 10.8.4.2, TS 24.379 9.2.1.7.2
#[test]
fn profiles_rule_keeps_a_user_in_a_group_while_it_holds() {
    let world = World::lab();
    let forbidden = "manual-deaffiliation-not-allowed-if-affiliation-rules-are-met";
    let rule = format!(
        "fire@mc.example.org</uri-entry><anyExt><RulesForAffiliation><ListOfLocationCriteria>\
         <EnterSpecificArea>{}</EnterSpecificArea></ListOfLocationCriteria></RulesForAffiliation>\
         <{forbidden}>true</{forbidden}></anyExt>",
        rectangle((48.0, 2.0), (49.0, 3.0)).replace("g:", "")
    );
    world.edit_profile("mcptt", "alice", "fire@mc.example.org</uri-entry>", &rule);
    let alice = world.phone("alice").ready(&["fire"]);
    for (place, outcome) in [(INSIDE, "fire:affiliated refused:fire:not-authorised"), (OUTSIDE, "")]
    {
        alice.report(place).expect(200);
        alice.affiliate(&[]);
        assert_eq!(alice.outcome(), outcome);
    }
}
