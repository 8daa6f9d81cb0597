//! What every message from a node must satisfy, whatever the test is about.

use super::Sip;

pub fn check(message: &Sip) {
    assert_eq!(
        message.headers("Content-Length"),
        [message.body().len().to_string()],
        "{message:?}"
    );
    for line in message.head().split("\r\n") {
        assert!(!line.contains(|c: char| c.is_ascii_control() && c != '\t'), "{message:?}");
    }
    for (_, text) in message.parts().into_iter().filter(|(kind, _)| kind.ends_with("+xml")) {
        assert_eq!(faults(text), super::NOTHING, "{message:?}");
    }
}

/// What is wrong with an XML body.
pub fn faults(text: &str) -> Vec<String> {
    uppsala::parse(text).err().iter().map(ToString::to_string).collect()
}
