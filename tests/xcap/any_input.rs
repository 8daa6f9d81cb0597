//! Properties of arbitrary edits.

use muster::internals::xml::Document;
use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::{Config, RngSeed, TestRunner};

use crate::harness::*;

fn runner() -> TestRunner {
    let config = Config {
        cases: 150,
        rng_seed: RngSeed::Fixed(4825),
        failure_persistence: None,
        ..Config::default()
    };
    TestRunner::new(config)
}

// RFC 4825 7.4, 8.2, 8.4
#[test]
fn edit_reads_back_or_changes_nothing() {
    let lab = Lab::new();
    let (admin, document) = (lab.admin(), "org.3gpp.mcptt.service-config/global/free.xml");
    let step = (
        select(&["/a", "/b", "/*", "/é"][..]),
        select(&["", "", "[1]", "[2]", "[@k='1']", "[2][@k='1']"][..]),
    );
    let selector =
        (prop::collection::vec(step, 0..3), select(&["", "", "/@k", "/@p:k?xmlns(p=urn:p)"][..]));
    let bodies = [
        "<a/>",
        "<a k='1'>é</a>",
        "<b k='1'><a /></b >",
        "<é k=\"/>\"/>",
        "'1'",
        "\"é\"",
        "<a>",
        "",
    ];
    let edits = prop::collection::vec((selector, select(bodies.to_vec())), 1..8);
    let outcome = runner().run(&edits, |edits| {
        let start =
            "<r xmlns='urn:3gpp:ns:mcpttServiceConfig:1.0'><a k = '1'/> <!--é--><b></b></r>";
        admin.put(document, "application/vnd.3gpp.mcptt-service-config+xml", start);
        for ((steps, end), body) in edits {
            let steps: String = steps.iter().flat_map(|(name, test)| [*name, *test]).collect();
            let (path, before) = (format!("{document}/~~/r{steps}{end}"), admin.get(document).body);
            let media_type = if end.is_empty() { ELEMENT_TYPE } else { ATTRIBUTE_TYPE };
            let answer = if body.is_empty() {
                admin.delete(&path)
            } else {
                admin.put(&path, media_type, body)
            };
            let after = admin.get(document).body;
            match answer.status {
                200 if body.is_empty() => prop_assert_eq!(admin.get(&path).status, 404),
                200 | 201 => prop_assert_eq!(admin.get(&path).body, body),
                404 | 409 => prop_assert_eq!(&after, &before),
                other => prop_assert!(false, "{other} for {path}"),
            }
            prop_assert!(Document::parse(&after, 64).is_ok());
        }
        Ok(())
    });
    outcome.unwrap();
}

// RFC 4825 8
#[test]
fn damaged_documents_and_selectors_get_an_answer() {
    let lab = Lab::new();
    let good = include_str!("inputs/every-row.xml");
    let damage = (
        0..good.len(),
        0..40usize,
        "[<>/&;:='\"a1é -]{0,4}",
        "[a-z*@:/\\[\\]='\"%0-9é&;()^?]{0,24}",
    );
    let outcome = runner().run(&damage, |(at, length, patch, selector)| {
        let damaged = [&good[..at], &patch, &good[good.len().min(at + length)..]].concat();
        let status = lab.admin().put(&by_id("harbour"), GROUP_TYPE, damaged).status;
        prop_assert!(matches!(status, 200 | 201 | 409), "{status}");
        let status = lab.admin().get(&format!("{}/~~/*/*/{selector}", by_id("fire"))).status;
        prop_assert!(matches!(status, 200 | 400 | 404), "{status}");
        Ok(())
    });
    outcome.unwrap();
}
