//! A request that a phone is about to send.

use std::fmt::Display;

use super::{Part, Phone, Sip, combine};

#[derive(Clone)]
#[must_use]
pub struct Request {
    pub(super) phone: Phone,
    pub(super) method: String,
    pub(super) uri: String,
    pub(super) headers: Vec<(String, String)>,
    pub(super) parts: Vec<Part>,
}

impl Request {
    pub fn uri(self, uri: &str) -> Self {
        Self { uri: uri.into(), ..self }
    }

    pub fn set(self, name: &str, value: impl Display) -> Self {
        self.without(name).also(name, value)
    }

    /// Adds a header line after any others of its name.
    pub fn also(mut self, name: &str, value: impl Display) -> Self {
        self.headers.push((name.into(), value.to_string()));
        self
    }

    pub fn without(mut self, name: &str) -> Self {
        self.headers.retain(|(other, _)| other != name);
        self
    }

    /// Adds a part, or replaces that of the same type.
    pub fn part(mut self, part: Part) -> Self {
        match self.parts.iter_mut().find(|(kind, _)| *kind == part.0) {
            Some(old) => *old = part,
            None => self.parts.push(part),
        }
        self
    }

    pub fn parts(self, parts: &[Part]) -> Self {
        Self { parts: parts.into(), ..self }
    }

    /// Replaces every `from` in the bodies.
    #[track_caller]
    pub fn edit(mut self, from: &str, to: &str) -> Self {
        assert!(self.parts.iter().any(|(_, text)| text.contains(from)), "no body has {from}");
        self.parts.iter_mut().for_each(|(_, text)| *text = text.replace(from, to));
        self
    }

    pub fn header(&self, name: &str) -> &str {
        self.headers.iter().find(|(other, _)| other == name).map_or("", |(_, value)| value)
    }

    pub fn text(&self) -> String {
        let mut text = format!("{} {} SIP/2.0\r\n", self.method, self.uri);
        text.extend(self.headers.iter().map(|(name, value)| format!("{name}: {value}\r\n")));
        let (kind, body) = combine(&self.parts, "part").unwrap_or_default();
        if !kind.is_empty() {
            text += &format!("Content-Type: {kind}\r\n");
        }
        format!("{text}Content-Length: {}\r\n\r\n{body}", body.len())
    }

    /// Sends it, and leaves any response with the phone.
    pub fn post(&self) {
        self.phone.post(self.text());
    }

    /// Sends it, and takes its final response, which must come at once.
    #[track_caller]
    pub fn send(&self) -> Sip {
        self.phone.send(self.text())
    }

    #[track_caller]
    pub fn expect(&self, status: u16) -> Sip {
        self.send().expect(status)
    }
}
