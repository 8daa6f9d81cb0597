//! The table of findings against the manual, and against these tests.

use muster::internals::findings::{Code, Severity};

use crate::support::NOTHING;
use crate::{aliases, captures, conduct, documents, requests, saved};

#[test]
fn every_finding_has_a_test() {
    let tested: Vec<_> = (requests::CASES.iter().map(|case| case.0))
        .chain(aliases::CASES.iter().map(|case| case.0))
        .chain(conduct::CASES.iter().map(|case| case.0))
        .chain(documents::CASES.iter().map(|case| case.0))
        .chain(saved::CASES.iter().map(|case| case.0))
        .chain(captures::CODES)
        // It needs a whole server, so its test is in `tests/process/sign_in.rs`.
        .chain(["acr-values-missing"])
        .collect();
    let untested = Code::ALL.iter().map(|code| code.name()).filter(|name| !tested.contains(name));
    assert_eq!(untested.collect::<Vec<_>>(), NOTHING);
}

#[test]
fn only_an_error_is_refused() {
    for code in Code::ALL {
        let is_refused = code.severity() == Severity::Error && code.section() != "Responses";
        assert_eq!(code.status().is_some(), is_refused, "{code:?}");
    }
}

#[test]
fn manual_lists_the_table() {
    const MARK: &str = "<!-- Generated from src/findings/table.rs by `UPDATE_DOCS=1 cargo test --test findings manual`. -->\n";
    let mut list = String::new();
    for codes in Code::ALL.chunk_by(|one, next| one.section() == next.section()) {
        list += &format!("\n### {}\n\n", codes[0].section());
        list += "| Code | Severity | Strict | Clause | What to do |\n|---|---|---|---|---|\n";
        for code in codes {
            let status = code.status().map_or(String::new(), |status| status.to_string());
            let (name, severity) = (code.name(), code.severity().name());
            list += &format!(
                "| `{name}` | {severity} | {status} | {} | {} |\n",
                code.clause(),
                code.advice()
            );
        }
    }
    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/docs/findings.md");
    let page = std::fs::read_to_string(path).unwrap();
    let (prose, listed) = page.split_once(MARK).unwrap();
    if std::env::var_os("UPDATE_DOCS").is_some() {
        return std::fs::write(path, [prose, MARK, &list].concat()).unwrap();
    }
    assert!(listed == list, "docs/findings.md is out of date: {MARK}");
}
