//! `muster lint` as a command: its output, its exit status, and text as people save it.

use crate::harness::{alice, lenient, lint, run};
use crate::support::NOTHING;

/// A conforming PUBLISH, and one with a misspelt element.
fn messages() -> (String, String) {
    let request = alice(&lenient()).publish(&["fire"]).edit("><", ">\r\n<");
    (request.text(), request.edit("pi:affiliation", "pi:afiliation").text())
}

#[test]
fn error_is_printed_with_its_place_and_fails_the_command() {
    let (good, bad) = messages();
    let linted = run(&["-"], good.as_bytes());
    assert_eq!((linted.status, &*linted.stdout), (0, "1 checked: 0 errors, 0 warnings.\n"));
    let linted = run(&["-"], bad.as_bytes());
    let start = "-: error unknown-element: application/pidf+xml, line 4, column 1: ";
    assert!(linted.status == 1 && linted.stdout.starts_with(start), "{linted:?}");
    assert!(linted.stdout.ends_with("[TS 24.379 9.3.1]\n1 checked: 1 error, 0 warnings.\n"));
    assert_eq!(lint(good.replace("Content-Length", "Length")).status, 0);
}

#[test]
fn message_reads_alike_however_it_was_saved() {
    let utf16 =
        |text: &str| format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    type Save<'a> = &'a dyn Fn(&str) -> Vec<u8>;
    let ways: [Save<'_>; 6] = [
        &|text| text.replace('\r', "").into(),
        &|text| text.replace('\r', "").trim_end().into(),
        &|text| text.trim_end().into(),
        &|text| format!("\u{feff}{text}").into(),
        &|text| format!("\r\n{text}\r\n\r\n").into(),
        &utf16,
    ];
    let (good, bad) = messages();
    for (number, save) in ways.iter().enumerate() {
        assert_eq!(lint(save(&good)).findings(), NOTHING, "{number}");
        assert_eq!(lint(save(&bad)).findings(), ["unknown-element"], "{number}");
        let both = lint(save(&[&*good, &bad].concat())).json();
        assert_eq!([&both["checked"], &both["errors"], &both["warnings"]], [2, 1, 0], "{number}");
        assert!(both["items"][0]["line"].as_u64().unwrap() > 30);
    }
}

#[test]
fn file_that_cannot_be_read_is_named_and_the_others_are_checked() {
    for (bytes, cause) in [
        (&b""[..], "it is empty"),
        (b"Dear Sir", "it begins with 'Dear Sir'"),
        (b"OPTIONS sip:a SIP/2.0\rVia: x\r", "its lines end in CR alone"),
        (b"\x1f\x8b\x08\0", "it is compressed"),
        (b"\x89PNG\r\n", "it is neither a capture nor text"),
    ] {
        let linted = lint(bytes);
        assert!(linted.status == 2 && linted.stderr.contains(cause), "{linted:?}");
    }
    let linted = run(&["--json", "missing.sip", "-"], messages().1.as_bytes());
    assert_eq!((linted.status, linted.findings()), (2, vec!["unknown-element".into()]));
    assert_eq!(linted.json()["failures"][0]["file"], "missing.sip");
}
