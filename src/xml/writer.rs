//! Writes XML in which a value is always only a value.

use std::fmt::{self, Write};

use smallvec::SmallVec;

use super::syntax;
use crate::search::has_any;

/// Builds a document on one line, since some clients cut a body at its first blank line.
/// Names come from the program; values and text are escaped.
pub struct Writer {
    out: String,
    /// Where the name of each open element stands in `out`.
    open: SmallVec<[(usize, usize); 8]>,
    in_tag: bool,
}

impl Writer {
    /// Starts a document with its XML declaration.
    pub fn document() -> Self {
        let mut out = String::with_capacity(1024);
        out.extend([syntax::DECLARATION, "\r\n"]);
        Self { out, open: SmallVec::new(), in_tag: false }
    }

    /// Starts an element that will stand inside another document.
    pub fn fragment() -> Self {
        Self { out: String::new(), open: SmallVec::new(), in_tag: false }
    }

    /// Namespace declarations as they stand in a tag, each after a space.
    pub fn declarations(bindings: &[(&str, &str)]) -> String {
        let mut writer = Self::fragment();
        bindings.iter().for_each(|(prefix, namespace)| _ = writer.declare(prefix, namespace));
        writer.out
    }

    /// Text as it can stand in an element or between double quotes.
    pub fn escaped(text: &str) -> String {
        let mut out = String::with_capacity(text.len());
        escape(&mut out, text);
        out
    }

    pub fn open(&mut self, name: &str) -> &mut Self {
        self.open_joined(&[name])
    }

    /// Opens an element whose name is made of pieces, such as a service's prefix and the rest.
    pub fn open_joined(&mut self, name: &[&str]) -> &mut Self {
        self.end_tag();
        self.out.push('<');
        let start = self.out.len();
        self.out.extend(name.iter().copied());
        self.open.push((start, self.out.len()));
        self.in_tag = true;
        self
    }

    /// Adds an attribute to the element just opened.
    pub fn attribute(&mut self, name: &str, value: &str) -> &mut Self {
        self.attribute_joined(&[name], value)
    }

    /// The same for a name that is made of pieces.
    pub fn attribute_joined(&mut self, name: &[&str], value: &str) -> &mut Self {
        self.out.push(' ');
        self.out.extend(name.iter().copied());
        self.out.push_str("=\"");
        escape(&mut self.out, value);
        self.out.push('"');
        self
    }

    pub fn optional(&mut self, name: &str, value: Option<&str>) -> &mut Self {
        match value {
            Some(value) => self.attribute(name, value),
            None => self,
        }
    }

    pub fn attribute_from(&mut self, name: &str, value: impl fmt::Display) -> &mut Self {
        let mut text = compact_str::CompactString::default();
        _ = write!(text, "{value}");
        self.attribute(name, &text)
    }

    /// Binds a prefix, or with an empty one the default namespace, on the element just opened.
    pub fn declare(&mut self, prefix: &str, namespace: &str) -> &mut Self {
        let colon = if prefix.is_empty() { "" } else { ":" };
        self.attribute_joined(&["xmlns", colon, prefix], namespace)
    }

    /// Adds an element cut from a parsed document. Nothing else is safe to pass.
    pub fn markup(&mut self, source: &str) -> &mut Self {
        self.end_tag();
        self.out.push_str(source);
        self
    }

    pub fn text(&mut self, text: &str) -> &mut Self {
        self.end_tag();
        escape(&mut self.out, text);
        self
    }

    /// Writes an element that holds only text.
    pub fn leaf(&mut self, name: &str, text: &str) -> &mut Self {
        self.open(name).text(text).close()
    }

    pub fn close(&mut self) -> &mut Self {
        match (self.open.pop(), std::mem::take(&mut self.in_tag)) {
            (None, _) => {}
            (Some(_), true) => self.out.push_str("/>"),
            (Some((start, end)), false) => {
                self.out.push_str("</");
                self.out.extend_from_within(start..end);
                self.out.push('>');
            }
        }
        self
    }

    /// Closes whatever is still open.
    pub fn finish(mut self) -> String {
        while !self.open.is_empty() {
            self.close();
        }
        self.out
    }

    fn end_tag(&mut self) {
        if std::mem::take(&mut self.in_tag) {
            self.out.push('>');
        }
    }
}

/// Unlike quick-xml's, this keeps line ends and tabs, and replaces what XML cannot hold at all.
fn escape(out: &mut String, text: &str) {
    let special =
        |b: u8| (b < 0x20) | (b == b'<') | (b == b'>') | (b == b'&') | (b == b'"') | (b == 0xef);
    if !has_any(text, special) {
        return out.push_str(text);
    }
    for c in text.chars() {
        match c {
            '<' => out.push_str("&lt;"),
            '>' => out.push_str("&gt;"),
            '&' => out.push_str("&amp;"),
            '"' => out.push_str("&quot;"),
            '\t' | '\n' | '\r' => _ = write!(out, "&#{};", u32::from(c)),
            _ if syntax::is_char(c) => out.push(c),
            _ => out.push(char::REPLACEMENT_CHARACTER),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::xml::Document;

    #[test]
    fn text_stays_text() {
        let hostile = "a\"/><b c='&amp;]]>\r\n\r\nz";
        let mut writer = Writer::document();
        writer.open("a").attribute("v", hostile).leaf("t", hostile).leaf("u", "\0");
        let written = writer.finish();
        let document = Document::parse(&written, 8).unwrap();
        assert_eq!(document.root().attribute("v"), Some(hostile));
        let texts: Vec<_> = document.root().children().map(|child| child.text()).collect();
        assert_eq!(texts, [hostile, "\u{fffd}"]);
    }
}
