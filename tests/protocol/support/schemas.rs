//! What every message from a node must satisfy, whatever the test is about.

use std::path::Path;
use std::sync::LazyLock;

use muster::internals::Message;
use muster::internals::findings::sip::{self, Arrival};
use muster::internals::findings::{Code, Finding};
use uppsala::XsdValidator;

use super::{NOTHING, Sip};

pub fn check(message: &Sip) {
    let length = message.body().len().to_string();
    assert_eq!(message.headers("Content-Length"), [length], "{message:?}");
    for line in message.head().split("\r\n") {
        assert!(!line.contains(|c: char| c < ' ' && c != '\t'), "{message:?}");
    }
    let parsed = Message::parse(message.text.as_bytes());
    let findings = sip::check(&parsed.unwrap(), Arrival::default()).findings;
    // These are repeated as the peer wrote them, and some tests damage them.
    let is_copied = |finding: &Finding| match finding.code {
        Code::HeaderMalformed if finding.place == "Contact" => {
            message.header("CSeq").ends_with("REGISTER")
        }
        Code::HeaderMalformed => ["From", "To", "Call-ID", "Route"].contains(&&*finding.place),
        Code::StartLine => message.method() == "NOTIFY",
        Code::TagMissing => message.header("To").contains(";tag"),
        _ => false,
    };
    assert_eq!(findings.iter().find(|it| it.is_error() && !is_copied(it)), None, "{message:?}");
    for (kind, text) in message.parts().into_iter().filter(|(kind, _)| kind.ends_with("+xml")) {
        assert_eq!(faults(kind, text), NOTHING, "{message:?}");
    }
}

/// What `xml-schemas/` finds wrong with a body.
pub fn faults(media_type: &str, text: &str) -> Vec<String> {
    static SIP: LazyLock<XsdValidator> = LazyLock::new(|| load("sip.xsd"));
    static DIFF: LazyLock<XsdValidator> = LazyLock::new(|| load("xcap-diff.xsd"));
    let schema = if media_type == "application/xcap-diff+xml" { &DIFF } else { &SIP };
    match uppsala::parse(text) {
        Ok(document) => schema.validate(&document).iter().map(ToString::to_string).collect(),
        Err(error) => vec![error.to_string()],
    }
}

fn load(name: &str) -> XsdValidator {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("xml-schemas").join(name);
    let text = std::fs::read_to_string(&path).unwrap();
    XsdValidator::from_schema_with_base_path(&uppsala::parse(&text).unwrap(), Some(&path)).unwrap()
}
