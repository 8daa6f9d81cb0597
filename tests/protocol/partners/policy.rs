//! The serving server follows the policy of a partner's group.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use muster::internals::gms::{Method, Preconditions, Reader, Request, Resource};
use muster::internals::{Fetched, Get};

use super::*;

const CITY: &str = "city@partner.example.net";
const ROOT: &str = "http://gms.partner.example.net/xcap-root";

/// Two systems, and how often the home one has fetched from the other. Its alice and bob may join
/// the other's `city`, which has an area.
fn following() -> (Systems, impl Fn() -> usize) {
    let systems = Systems::with(&format!("xcap_root = '{ROOT}'"), "");
    for (user, in_place_of) in [("alice", "carol"), ("bob", "dave")] {
        systems.home.edit_profile("mcptt", user, &uri("city"), &uri(CITY));
        systems.away.edit_group(CITY, &format!("sip:{in_place_of}@{AWAY}"), &uri(user));
    }
    let (gms, fetches) =
        (systems.away.run(|node, _| node.gms().clone()), Arc::new(AtomicUsize::new(0)));
    let counted = fetches.clone();
    let fetcher = move |get: &Get| {
        counted.fetch_add(1, Ordering::SeqCst);
        let resource = Resource::parse(&get.url[ROOT.len() + 1..]).unwrap();
        let (preconditions, body) = (Preconditions::default(), Default::default());
        let request = Request {
            reader: Reader::server(),
            method: Method::Get,
            resource,
            preconditions,
            content_type: None,
            body,
        };
        let text =
            gms.serve(&request).ok().and_then(|reply| reply.body).map(|(_, text)| text.to_string());
        let status = if text.is_some() { 200 } else { 404 }.try_into().unwrap();
        Ok(Fetched { status, headers: Default::default(), body: text.unwrap_or_default().into() })
    };
    systems.home.run(|node, _| node.fetch_with(Arc::new(fetcher)));
    (systems, move || fetches.load(Ordering::SeqCst))
}

// TS 23.280 10.8.3.1 step 2
#[test]
fn concurrent_misses_cause_one_fetch_and_delay_no_other_group() {
    let (systems, fetches) = following();
    let owner = systems.away.address;
    systems.home.on_packet(move |packet| {
        if packet.from == owner { Fate::Delay(millis(100)) } else { Fate::Deliver }
    });
    let phones = ["alice", "bob"].map(|user| systems.home.phone(user).ready(&[]));
    for phone in &phones {
        phone.affiliate(&["ems", CITY]);
        assert_eq!(phone.outcome(), format!("ems:affiliated {CITY}:affiliating"));
    }
    systems.home.advance(seconds(1));
    assert_eq!(
        phones.map(|phone| phone.outcome()),
        [0, 1].map(|_| format!("ems:affiliated {CITY}:affiliated"))
    );
    assert_eq!(fetches(), 1);
}

// TS 23.280 10.8.4.5
#[test]
fn a_partners_areas_are_enforced_and_their_edits_followed() {
    let (systems, _) = following();
    let alice = systems.home.phone("alice").ready(&["ems"]);
    alice.report(OUTSIDE).expect(200);
    alice.affiliate(&[CITY]);
    assert_eq!(alice.outcome(), format!("refused:{CITY}:outside-area"));

    for leave in [true, false] {
        alice.report(INSIDE).expect(200);
        alice.affiliate(&[CITY]);
        assert_eq!(
            (alice.outcome(), roster(&systems.away, "mcptt", CITY).len()),
            (format!("{CITY}:affiliated"), 1)
        );
        alice.report(if leave { OUTSIDE } else { BETWEEN }).expect(200);
        if !leave {
            let text = systems.away.get(&group_path(CITY));
            let swapped = text
                .replace("permitted-geo", "was-geo")
                .replace("mandatory-geo", "permitted-geo")
                .replace("was-geo", "mandatory-geo");
            systems.away.put_group(CITY, &swapped);
        }
        assert_eq!(alice.notified(), [format!("removed:{CITY}:outside-area")]);
        assert_eq!(roster(&systems.away, "mcptt", CITY), NOTHING);
    }
}
