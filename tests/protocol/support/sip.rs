//! A strict reader of what a node sends.

use std::fmt;
use std::time::Duration;

use muster::internals::Transport;
use uppsala::{Document, NodeId};

use super::{Packet, short};

#[derive(Clone)]
pub struct Sip {
    pub text: String,
    pub transport: Transport,
    /// Since the world began.
    pub at: Duration,
}

impl Sip {
    pub fn parse(Packet { bytes, transport, at, .. }: &Packet) -> Self {
        Self { text: String::from_utf8_lossy(bytes).into(), transport: *transport, at: *at }
    }

    /// 0 for a request.
    pub fn status(&self) -> u16 {
        self.text.strip_prefix("SIP/2.0 ").map_or(0, |rest| rest[..3].parse().unwrap())
    }

    pub fn method(&self) -> &str {
        self.text.split(' ').next().unwrap()
    }

    pub fn uri(&self) -> &str {
        self.text.split(' ').nth(1).unwrap()
    }

    pub fn head(&self) -> &str {
        self.text.split("\r\n\r\n").next().unwrap()
    }

    pub fn body(&self) -> &str {
        self.text.split_once("\r\n\r\n").unwrap().1
    }

    /// The value of each line with exactly this name.
    pub fn headers(&self, name: &str) -> Vec<&str> {
        let lines = self.head().split("\r\n");
        lines.filter_map(|line| line.strip_prefix(name)?.strip_prefix(": ")).collect()
    }

    /// The first value, or an empty string.
    pub fn header(&self, name: &str) -> &str {
        self.headers(name).first().unwrap_or(&"")
    }

    /// The values of all lines, split at every comma.
    pub fn list(&self, name: &str) -> Vec<&str> {
        self.headers(name).iter().flat_map(|line| line.split(',')).map(str::trim).collect()
    }

    pub fn tag(&self, name: &str) -> &str {
        self.header(name).split_once(";tag=").map_or("", |(_, tag)| tag)
    }

    pub fn cseq(&self) -> u32 {
        self.header("CSeq").split(' ').next().unwrap().parse().unwrap()
    }

    #[track_caller]
    pub fn expect(self, status: u16) -> Self {
        assert_eq!(self.status(), status, "{self:?}");
        self
    }

    /// Requires a Warning that has `words`.
    #[track_caller]
    pub fn warns(self, words: &str) -> Self {
        let found = self.headers("Warning").iter().any(|warning| warning.contains(words));
        assert!(found, "no Warning has {words:?} in {self:?}");
        self
    }

    /// Each body with its media type.
    pub fn parts(&self) -> Vec<(&str, &str)> {
        let (kind, body) = (self.header("Content-Type"), self.body());
        let Some((_, boundary)) = kind.split_once("boundary=") else {
            return if body.is_empty() { Vec::new() } else { vec![(kind, body)] };
        };
        let delimiter = format!("--{boundary}");
        let parts = body.split(&delimiter).filter_map(|part| {
            part.strip_prefix("\r\nContent-Type: ")?.strip_suffix("\r\n")?.split_once("\r\n\r\n")
        });
        parts.collect()
    }

    /// The text within each element of this local name, in any XML part.
    pub fn texts(&self, name: &str) -> Vec<String> {
        self.select(name, |xml, node| Some(xml.text_content_deep(node).trim().into()))
    }

    /// One attribute of each element of this local name, in any XML part.
    pub fn attributes(&self, name: &str, attribute: &str) -> Vec<String> {
        self.select(name, |xml, node| xml.get_attribute(node, attribute).map(Into::into))
    }

    /// A PIDF in few words, as `fire:affiliated refused:police:not-a-member`.
    ///
    /// An element is its name, attribute values and text, joined by colons; `affiliation` has no
    /// name, and `expires` and `p-id` are left out. Tuples are labelled, as `[alice-1]`, if there
    /// are several or they are a group's.
    pub fn summary(&self) -> String {
        let labelled =
            self.texts("tuple").len() > 1 || !self.attributes("affiliation", "client").is_empty();
        let word = |xml: &Document, node| {
            let element = xml.element(node)?;
            let name = match &*element.name.local_name {
                "tuple" if labelled => {
                    return Some(format!("[{}]", short(element.get_attribute("id")?)));
                }
                "tuple" | "status" | "p-id" => return None,
                "affiliation" => "",
                name => name,
            };
            let attributes =
                element.attributes.iter().filter(|found| found.name.local_name != "expires");
            let text = xml.text_content_deep(node);
            let values = attributes.map(|attribute| short(&attribute.value)).chain([text.trim()]);
            let values = [name].into_iter().chain(values).filter(|value| !value.is_empty());
            Some(values.collect::<Vec<_>>().join(":"))
        };
        let words = |xml: &Document, root| {
            let words = xml.descendants(root).into_iter().filter_map(|node| word(xml, node));
            Some(words.collect::<Vec<_>>().join(" "))
        };
        self.select("presence", words).concat()
    }

    /// The text of a response to this request, with further header lines.
    pub fn response(&self, status: u16, headers: &[&str]) -> String {
        let mut text = format!("SIP/2.0 {status} Answer\r\n");
        for name in ["Via", "From", "To", "Call-ID", "CSeq"] {
            let tag = if name == "To" && self.tag(name).is_empty() { ";tag=phone" } else { "" };
            text.extend(self.headers(name).iter().map(|value| format!("{name}: {value}{tag}\r\n")));
        }
        text.extend(headers.iter().map(|line| format!("{line}\r\n")));
        text + "Content-Length: 0\r\n\r\n"
    }

    fn select(
        &self,
        name: &str,
        read: impl Fn(&Document, NodeId) -> Option<String>,
    ) -> Vec<String> {
        let parts = self.parts().into_iter().filter(|(kind, _)| kind.ends_with("+xml"));
        let found = parts.flat_map(|(_, text)| {
            let xml = uppsala::parse(text).unwrap();
            let nodes = xml.get_elements_by_tag_name(name).into_iter();
            nodes.filter_map(|node| read(&xml, node)).collect::<Vec<_>>()
        });
        found.collect()
    }
}

impl fmt::Debug for Sip {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "\n{}", self.text)
    }
}
