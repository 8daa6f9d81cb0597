//! Policy from another GMS: a partner's, or our own when it runs apart.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use muster::internals::gms::{Method, Preconditions, Reader, Request, Resource};
use muster::internals::{Fetched, Get};

use super::*;

pub const CITY: &str = "city@partner.example.net";
pub const ROOT: &str = "http://gms.partner.example.net/xcap-root";

/// Two systems, and how often the home one has fetched from the other. Its alice and bob may join
/// the other's `city`, which has an area.
pub fn following() -> (Systems, impl Fn() -> usize) {
    let systems = Systems::with(&format!("xcap_root = '{ROOT}'"), "");
    for (user, in_place_of) in [("alice", "carol"), ("bob", "dave")] {
        systems.home.edit_profile("mcptt", user, &uri("city"), &uri(CITY));
        systems.away.edit_group(CITY, &format!("sip:{in_place_of}@{AWAY}"), &uri(user));
    }
    let fetches = read_from(&systems.home, &systems.away, ROOT);
    (systems, fetches)
}

/// Lets `reader` fetch the documents of `keeper`, and counts how often it does.
pub fn read_from(reader: &World, keeper: &World, root: &'static str) -> impl Fn() -> usize + use<> {
    let (gms, fetches) = (keeper.run(|node, _| node.gms().clone()), Arc::new(AtomicUsize::new(0)));
    let counted = fetches.clone();
    let fetcher = move |get: &Get| {
        counted.fetch_add(1, Ordering::SeqCst);
        let resource = Resource::parse(&get.url.strip_prefix(root).unwrap()[1..]).unwrap();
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
    reader.run(|node, _| node.fetch_with(Arc::new(fetcher)));
    move || fetches.load(Ordering::SeqCst)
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
            (alice.outcome(), systems.away.roster("mcptt", CITY).len()),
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
        assert_eq!(systems.away.roster("mcptt", CITY), NOTHING);
    }
}

// TS 23.280 10.8.4.5
#[test]
fn area_that_is_edited_while_the_owner_is_asked_is_enforced() {
    let (systems, _) = following();
    let alice = systems.home.phone("alice").ready(&["ems"]);
    let text = systems.away.get(&group_path(CITY));
    let (before, rest) = text.split_once("<g:permitted-geographic-area>").unwrap();
    let (_, after) = rest.split_once("</g:mandatory-geographic-area>").unwrap();
    systems.away.put_group(CITY, &[before, after].concat());
    alice.report(OUTSIDE).expect(200);
    systems.home.on_packet(|packet| {
        match packet.sip().header("CSeq").ends_with("PUBLISH")
            && packet.sip().text.contains("calling-user-id")
        {
            true => Fate::Delay(seconds(1)),
            false => Fate::Deliver,
        }
    });
    alice.affiliate(&[CITY]);
    systems.away.put_group(CITY, &text);
    systems.home.on_packet(|_| Fate::Deliver);
    systems.home.advance(seconds(5));
    let notified = alice.notified();
    assert!(notified.concat().contains(&format!("removed:{CITY}:outside-area")), "{notified:?}");
    assert_eq!(systems.away.roster("mcptt", CITY), NOTHING);
}

// TS 24.379 6.3.5.2
#[test]
fn gms_that_ignores_xcap_diff_is_read_all_the_same() {
    let (systems, _) = following();
    systems.home.on_packet(|packet| match packet.sip().header("Event") {
        "xcap-diff" => Fate::Lose,
        _ => Fate::Deliver,
    });
    let alice = systems.home.phone("alice").ready(&["ems"]);
    alice.report(OUTSIDE).expect(200);
    alice.affiliate(&[CITY]);
    systems.home.advance(seconds(3));
    assert!(alice.outcome().ends_with(&format!("{CITY}:outside-area")));
}

/// A server with both SIP roles and these documents. Its GMS has the lab's, and knows of no owner.
pub fn beside_a_gms(documents: &[String]) -> World {
    let peer = |role, at| {
        format!("[[peer]]\nrole = '{role}'\nnext_hop = 'udp://{at}:5060'\ntrusted = ['{at}']")
    };
    let gms = World::with(&format!(
        "system.roles = ['gms']\nxcap.public_root = '{ROOT}'\n{}",
        peer("participating", "10.1.0.1")
    ));
    let toml = format!(
        "system.roles = ['participating', 'controlling']\nprovision.lab = false\n{}",
        peer("gms", "192.0.2.1")
    );
    let server = gms.add("10.1.0.1:5060", &toml, documents);
    _ = read_from(&server, &gms, ROOT);
    server
}

// TS 24.379 6.3.5.2
#[test]
fn owner_fetches_its_own_groups_from_the_root_that_its_gms_reports() {
    let server = beside_a_gms(&[]);
    let alice = server.phone("alice").ready(&[]);
    alice.affiliate(&["fire", "ghost"]);
    assert_eq!(alice.outcome(), "fire:affiliated refused:ghost:unknown-group");
    server.order("mcptt", "mandatory", None, &[("alice", &["ems"], &[])]);
    assert_eq!(server.results(), ["alice ems affiliated"]);
}

// TS 24.379 6.3.5.2
#[test]
fn provisioned_profile_stands_beside_a_gms_that_lacks_it() {
    let server = beside_a_gms(&[profile_document("zoe", &["fire"], 1, &[])]);
    server.advance(seconds(70));
    let zoe = server.phone("zoe").ready(&[]);
    zoe.affiliate(&["fire"]);
    assert_eq!(zoe.outcome(), "refused:fire:not-a-member");
}
