//! Location configuration, requests and reports.

use muster::internals::UserKey;

use crate::support::*;

fn key(phone: &Phone) -> UserKey {
    UserKey { service: phone.service.parse().unwrap(), id: phone.user.parse().unwrap() }
}

/// The coded latitude and longitude that the server has for a phone.
fn position(phone: &Phone) -> Option<(u32, u32)> {
    let user = phone.world.run(|node, _| node.live().user(&key(phone)));
    let client = user.clients().iter().find(|client| client.id.as_str() == phone.client)?;
    client.position().map(|point| (point.latitude, point.longitude))
}

// TS 24.379 13.2.2
#[test]
fn configuration_follows_authorisation_when_a_group_has_an_area() {
    for service in SERVICES {
        let world = World::with_tokens(
            "location.configure = 'needed'\nlocation.report_seconds = 45\nlocation.report_metres = 70",
        );
        let alice = world.phone("alice").on(service);
        alice.authorise().expect(200);
        let [message] = &alice.received()[..] else { panic!("one MESSAGE was expected") };
        assert_eq!(message.header("Content-Type"), location(service, INSIDE).0);
        assert_eq!(message.attributes("Configuration", "ConfigScope"), ["Full"]);
        assert_eq!(
            [message.texts("PeriodicReport"), message.texts("TravelledDistance")],
            [["45"], ["70"]]
        );
        world.delete(&group_path("city"));
        let carol = world.phone("carol").on(service);
        carol.authorise().expect(200);
        assert!(carol.received().is_empty());
    }
}

// TS 24.379 13.2.3.1
#[test]
fn request_goes_to_each_client_and_each_answers_for_itself() {
    in_each_service(|world, _, phone| {
        let (first, second) = (phone("alice", &[]), phone("alice", &[]));
        assert_eq!(world.run(|node, now| node.request_location(&key(&first), now)), 2);
        for (phone, place) in [(&first, OUTSIDE), (&second, BETWEEN)] {
            let id = phone.requests("MESSAGE")[0].attributes("Request", "RequestId").concat();
            phone.report(place).edit("<Report ", &format!("<Report ReportID='{id}' ")).expect(200);
        }
        world.restart();
        assert_eq!(
            [position(&first), position(&second)],
            [OUTSIDE, BETWEEN].map(|place| Some(coded(place)))
        );
    });
}

// TS 24.379 F.3, TS 23.032 6.1
#[test]
fn every_coding_gives_the_same_place() {
    in_each_service(|_, service, phone| {
        let alice = phone("alice", &[]);
        let codings: [&dyn Fn(Place) -> Request; 5] = [
            &|place| alice.report(place),
            &|place| alice.report(place).edit("<threebytes>", "").edit("</threebytes>", ""),
            &|place| {
                alice.report(place).edit("longitude", "Longitude").edit("latitude", "Latitude")
            },
            &|place| {
                alice
                    .report(place)
                    .edit("<threebytes>", "\n <threebytes> ")
                    .edit("NonEmergency", "Emergency")
            },
            &|place| {
                let part =
                    ("application/vnd.3gpp.location-info+xml".into(), location(service, place).1);
                alice.report(place).parts(&[part])
            },
        ];
        for coding in codings {
            for (place, expected) in [
                ((48.8584, 2.2945), (4_553_932, 106_931)),
                ((-33.8568, 151.2153), (11_544_290, 7_047_143)),
                ((40.6892, -74.0445), (3_792_508, 13_326_492)),
            ] {
                coding(place).expect(200);
                assert_eq!(position(&alice), Some(expected));
            }
        }
    });
}

// TS 24.379 13.3.4.2
#[test]
fn report_with_no_info_and_no_service_header_is_known_by_its_address() {
    let world = World::with_tokens("");
    let [first, second] = ["alice"; 2].map(|user| world.phone(user).ready(&[]));
    let bare = first.report(OUTSIDE).parts(&[location("mcptt", OUTSIDE)]);
    bare.without("P-Asserted-Service").without("Contact").expect(200);
    assert_eq!([position(&first), position(&second)], [Some(coded(OUTSIDE)), None]);
}

// TS 24.379 13.2.4.1
#[test]
fn report_that_is_malformed_or_has_no_coordinates_moves_nobody() {
    in_each_service(|world, service, phone| {
        let alice = phone("alice", &[]);
        alice.report(INSIDE).expect(200);
        let report = || alice.report((0.0, 0.0));
        for (request, fault) in [
            (report().edit(">0<", ">16777216<"), "<longitude> must be"),
            (report().edit(">0<", ">-1<"), "<longitude> must be"),
            (report().edit(">0<", ">2.29<"), "<longitude> must be"),
            (report().edit("latitude", "height"), "no <latitude>"),
            (report().edit("CurrentLocation", "Somewhere"), "no <CurrentLocation>"),
            (report().edit("location-info", "place"), "root element"),
        ] {
            request.expect(400).warns(fault);
        }
        report().edit("CurrentCoordinate", "CurrentServingEcgi").expect(200);
        assert_eq!(position(&alice), Some(coded(INSIDE)));
        world.phone("carol").on(service).report(INSIDE).expect(404).warns("141");
    });
}
