//! The harness holds every body from a node against `xml-schemas/`. These tests hold the schemas.

use std::io::Write;
use std::process::{Command, Stdio};

use crate::support::*;

/// Valid bodies, each with a change that makes it invalid.
fn samples() -> Vec<(Part, &'static str, &'static str)> {
    let mut samples = vec![
        (tuple_filter("a"), " id=\"only\"", ""),
        (settings("a", "manual", 1), "manual", "never"),
        (settings("a", "manual", 1), ">1<", ">one<"),
    ];
    for service in SERVICES {
        let alice = World::lab().phone("alice").on(service).ready(&[]);
        alice.affiliate(&["fire", "police"]);
        let notify = alice.received().pop().unwrap();
        let status = (notify.header("Content-Type").to_owned(), notify.body().to_owned());
        let request = info(service, &[("request-uri", "alice"), ("alert-ind", "true")]);
        samples.extend([
            (status.clone(), "\"affiliated\"", "\"de-affiliating\""),
            (status.clone(), "2163-02-21T14:28:15Z", "3600"),
            (status.clone(), " reason=", " cause="),
            (status, "<status>", "<status/><status>"),
            (request.clone(), "true", "yes"),
            (request, "alert-ind", "alarm-ind"),
        ]);
    }
    samples
}

// TS 24.379 9.3.1, F.1
#[test]
fn schemas_tell_good_bodies_from_bad() {
    for ((kind, text), from, to) in samples() {
        assert_eq!(faults(&kind, &text), NOTHING, "{text}");
        assert_ne!(faults(&kind, &text.replace(from, to)), NOTHING, "{to} in {text}");
    }
}

// TS 24.379 9.3.1, F.1
#[test]
#[ignore = "needs xmllint"]
fn libxml2_reads_the_schemas_alike() {
    let is_valid = |text: &str| {
        let schema = concat!(env!("CARGO_MANIFEST_DIR"), "/xml-schemas/sip.xsd");
        let mut command = Command::new("xmllint");
        command.args(["--noout", "--nonet", "--schema", schema, "-"]);
        let mut child = command.stdin(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap();
        child.stdin.take().unwrap().write_all(text.as_bytes()).unwrap();
        child.wait().unwrap().success()
    };
    for ((_, text), from, to) in samples() {
        assert!(is_valid(&text) && !is_valid(&text.replace(from, to)), "{to} in {text}");
    }
}
