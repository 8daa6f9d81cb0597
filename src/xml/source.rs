//! Where the parts of an element stand in the source, for edits that leave all else as it was.

use std::ops::Range;

use super::Element;

/// Where one attribute is written.
pub struct AttributeSpan {
    /// From the name to the closing quote.
    pub whole: Range<usize>,
    /// The value with its quotes.
    pub value: Range<usize>,
}

impl<'d> Element<'d> {
    /// The name with its prefix.
    pub fn qualified_name(self) -> &'d str {
        let tag = &self.source()[1..];
        tag.split([' ', '\t', '\r', '\n', '/', '>']).next().unwrap_or(tag)
    }

    /// What stands between the tags, or `None` for an element written as `<a/>`.
    pub fn content_span(self) -> Option<Range<usize>> {
        let (source, start) = (self.source(), self.span().start);
        let end_tag = source.rfind('<').filter(|at| *at > 0)?;
        let after_attributes = self.attributes_end() - start;
        let open_end = after_attributes + source[after_attributes..].find('>')? + 1;
        Some(start + open_end..start + end_tag)
    }

    /// The offset after the start tag's last attribute, or else after its name.
    pub fn attributes_end(self) -> usize {
        self.written_attributes().last().map_or(self.name_end(), |(_, span)| span.whole.end)
    }

    pub fn attribute_span(self, prefix: &str, name: &str) -> Option<AttributeSpan> {
        let is = |written: &str| written.split_once(':').unwrap_or(("", written)) == (prefix, name);
        self.written_attributes().find(|(written, _)| is(written)).map(|(_, span)| span)
    }

    fn name_end(self) -> usize {
        self.span().start + 1 + self.qualified_name().len()
    }

    fn written_attributes(self) -> impl Iterator<Item = (&'d str, AttributeSpan)> {
        let end = self.span().end;
        let mut rest = &self.source()[self.name_end() - self.span().start..];
        std::iter::from_fn(move || {
            let attribute = Some(rest.trim_ascii_start()).filter(|a| !a.starts_with(['/', '>']))?;
            let (name, value) = attribute.split_once('=')?;
            let value = value.trim_ascii_start();
            rest = value.get(1..)?.split_once(value.get(..1)?)?.1;
            let from = |text: &str| end - text.len()..end - rest.len();
            Some((
                name.trim_ascii_end(),
                AttributeSpan { whole: from(attribute), value: from(value) },
            ))
        })
    }
}

/// Replaces one range of a document's text.
pub struct Splice {
    pub range: Range<usize>,
    pub text: String,
}

impl Splice {
    pub fn new(range: Range<usize>, text: impl Into<String>) -> Self {
        Self { range, text: text.into() }
    }

    /// Puts `child` after all that `parent` holds. Also gives the offset at which it will start.
    pub fn append(parent: Element<'_>, child: &str) -> (Self, usize) {
        match parent.content_span() {
            Some(content) => (Self::new(content.end..content.end, child), content.end),
            None => {
                let slash = parent.span().end - "/>".len();
                let text = format!(">{child}</{}>", parent.qualified_name());
                (Self::new(slash..parent.span().end, text), slash + 1)
            }
        }
    }

    /// `source` without these elements, nor the space before each. They are in order, and none
    /// holds another.
    pub fn remove_all<'d>(source: &str, elements: impl Iterator<Item = Element<'d>>) -> String {
        let (mut kept, mut from) = (String::with_capacity(source.len()), 0);
        for span in elements.map(Element::span) {
            kept += source[from..span.start].trim_ascii_end();
            from = span.end;
        }
        kept + &source[from..]
    }

    pub fn apply(&self, source: &str) -> String {
        [&source[..self.range.start], &self.text, &source[self.range.end..]].concat()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::xml::Document;

    #[test]
    fn spans_pass_over_markup_in_values() {
        let source = "<r><x:a xmlns:x='u' k = \"/>'=\"\n x:k='>' >one<b/></x:a ><c /></r>";
        let document = Document::parse(source, 8).unwrap();
        let (a, c) = (document.root().child("a").unwrap(), document.root().child("c").unwrap());
        assert_eq!(&source[a.content_span().unwrap()], "one<b/>");
        assert_eq!(&source[a.attribute_span("", "k").unwrap().value], "\"/>'=\"");
        assert_eq!(&source[a.attribute_span("x", "k").unwrap().whole], "x:k='>'");
        let (splice, at) = Splice::append(c, "<d/>");
        assert_eq!(&splice.apply(source)[at - 4..], "<c ><d/></c></r>");
    }
}
