//! A read-only tree that borrows from its source and knows where each node stands in it.

mod builder;
mod general;
mod plain;

use std::borrow::Cow;
use std::fmt;
use std::ops::Range;
use std::str::FromStr;

use self::builder::Builder;

/// What is wrong with a document, and where.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[error("line {line}, column {column}: {fault}")]
pub struct XmlError {
    pub line: usize,
    pub column: usize,
    pub fault: String,
}

impl XmlError {
    fn at(source: &str, offset: usize, fault: impl fmt::Display) -> Self {
        let before = &source[..source.floor_char_boundary(offset)];
        let column = 1 + before.chars().rev().take_while(|c| !matches!(c, '\n' | '\r')).count();
        let line = 1 + before.matches(['\n', '\r']).count() - before.matches("\r\n").count();
        Self { line, column, fault: fault.to_string() }
    }
}

/// A well-formed document with no DOCTYPE. Elements are kept in document order.
#[cfg_attr(test, derive(Debug, PartialEq))]
pub struct Document<'a> {
    source: &'a str,
    nodes: Vec<Node<'a>>,
    attributes: Vec<Attribute<'a>>,
}

#[cfg_attr(test, derive(Debug, PartialEq))]
struct Node<'a> {
    name: &'a str,
    /// The index of the attribute that declares the element's namespace.
    namespace: Option<usize>,
    attributes: Range<usize>,
    text: Cow<'a, str>,
    /// The index after the element's last descendant.
    after: usize,
    span: Range<usize>,
}

#[cfg_attr(test, derive(Debug, PartialEq))]
struct Attribute<'a> {
    prefix: &'a str,
    name: &'a str,
    value: Cow<'a, str>,
}

impl<'a> Attribute<'a> {
    /// The prefix that this attribute binds, if it is a namespace declaration.
    fn declares(&self) -> Option<&'a str> {
        match (self.prefix, self.name) {
            ("", "xmlns") => Some(""),
            ("xmlns", prefix) => Some(prefix),
            _ => None,
        }
    }
}

impl<'a> Document<'a> {
    pub fn parse(source: &'a str, max_depth: usize) -> Result<Self, XmlError> {
        match plain::read(source, Builder::new(source, max_depth)) {
            Some(document) => Ok(document),
            None => general::read(source, Builder::new(source, max_depth)),
        }
    }

    /// Reads a body that must be UTF-8.
    pub fn parse_utf8(bytes: &'a [u8], max_depth: usize) -> Result<Self, XmlError> {
        let source = str::from_utf8(bytes).map_err(|error| {
            let good = String::from_utf8_lossy(&bytes[..error.valid_up_to()]);
            XmlError::at(&good, good.len(), "the text is not UTF-8")
        })?;
        Self::parse(source, max_depth)
    }

    pub fn root(&self) -> Element<'_> {
        Element { document: self, index: 0 }
    }
}

/// One element of a [`Document`].
#[derive(Clone, Copy)]
pub struct Element<'d> {
    document: &'d Document<'d>,
    index: usize,
}

impl<'d> Element<'d> {
    /// The local name.
    pub fn name(self) -> &'d str {
        self.node().name
    }

    /// Empty for an element in no namespace.
    pub fn namespace(self) -> &'d str {
        self.node().namespace.map_or("", |index| &self.document.attributes[index].value)
    }

    pub fn is(self, namespace: &str, name: &str) -> bool {
        self.name() == name && self.namespace() == namespace
    }

    /// The value of an attribute without a prefix, trimmed.
    pub fn attribute(self, name: &str) -> Option<&'d str> {
        let attributes = &self.document.attributes[self.node().attributes.clone()];
        let found = attributes.iter().find(|a| a.name == name && a.prefix.is_empty());
        found.map(|attribute| attribute.value.trim_ascii())
    }

    /// The element's own character data, trimmed.
    pub fn text(self) -> &'d str {
        self.node().text.trim_ascii()
    }

    pub fn children(self) -> impl Iterator<Item = Self> {
        let after = self.node().after;
        let within = move |index| (index < after).then_some(Self { index, ..self });
        std::iter::successors(within(self.index + 1), move |child| within(child.node().after))
    }

    /// Everything below this element, in document order.
    pub fn descendants(self) -> impl Iterator<Item = Self> {
        (self.index + 1..self.node().after).map(move |index| Self { index, ..self })
    }

    /// The children with this local name, in whatever namespace.
    pub fn named(self, name: &str) -> impl Iterator<Item = Self> {
        self.children().filter(move |child| child.name() == name)
    }

    /// The first child with this local name, in whatever namespace.
    pub fn child(self, name: &str) -> Option<Self> {
        self.named(name).next()
    }

    /// The text as a `T`, or an error that names the element.
    pub fn parse_text<T: FromStr<Err: fmt::Display>>(self) -> Result<T, XmlError> {
        self.text().parse().map_err(|error| self.error(format_args!("<{}>: {error}", self.name())))
    }

    /// A required attribute as a `T`, or an error that names it.
    pub fn parse_attribute<T: FromStr<Err: fmt::Display>>(self, name: &str) -> Result<T, XmlError> {
        let element = self.name();
        let missing = || self.error(format_args!("<{element}> has no {name} attribute"));
        let value = self.attribute(name).ok_or_else(missing)?;
        value.parse().map_err(|error| self.error(format_args!("{element}/@{name}: {error}")))
    }

    /// An error at this element's place in the source.
    pub fn error(self, fault: impl fmt::Display) -> XmlError {
        XmlError::at(self.document.source, self.node().span.start, fault)
    }

    /// Where the element stands in the source, tags included.
    pub fn span(self) -> Range<usize> {
        self.node().span.clone()
    }

    /// The element as it was written.
    pub fn source(self) -> &'d str {
        &self.document.source[self.span()]
    }

    /// The prefix, local name and untrimmed value of each attribute. A namespace declaration is
    /// not one.
    pub fn attributes(self) -> impl Iterator<Item = (&'d str, &'d str, &'d str)> {
        let attributes = self.document.attributes[self.node().attributes.clone()].iter();
        attributes.filter(|a| a.declares().is_none()).map(|a| (a.prefix, a.name, &*a.value))
    }

    /// The prefixes that this element binds, each with its namespace.
    pub fn declarations(self) -> impl Iterator<Item = (&'d str, &'d str)> {
        let attributes = self.document.attributes[self.node().attributes.clone()].iter();
        attributes.filter_map(|a| Some((a.declares()?, &*a.value)))
    }

    fn node(self) -> &'d Node<'d> {
        &self.document.nodes[self.index]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn prefixes_comments_cdata_and_space_do_not_count() {
        let source = "\u{feff}<?xml version='1.0'?>\r\n<x:a xmlns:x='urn:a' k = ' v&amp;w '>\
            <!-- c --><b xmlns='urn:b'>\r\n one <![CDATA[<two>]]> &#65;&lt;\n</b><x:c/></x:a>";
        let document = Document::parse(source, 8).unwrap();
        let root = document.root();
        assert!(root.is("urn:a", "a"));
        assert_eq!(root.attribute("k"), Some("v&w"));
        let children: Vec<_> =
            root.children().map(|c| (c.namespace(), c.name(), c.text())).collect();
        assert_eq!(children, [("urn:b", "b", "one <two> A<"), ("urn:a", "c", "")]);
    }

    // XML 1.0 2.8, 2.11
    #[test]
    fn later_version_is_read_and_cdata_has_its_line_ends_normalised() {
        let source = "<?xml version='1.2'?><a><![CDATA[b\r\nc\rd]]></a>";
        assert_eq!(Document::parse(source, 2).unwrap().root().text(), "b\nc\nd");
    }

    #[test]
    fn each_fault_is_named() {
        for (source, fault) in [
            ("", "no root"),
            ("<a>", "never closed"),
            ("<a></b>", "</b>"),
            ("<a/><b/>", "second root"),
            ("x<a/>", "outside the root"),
            ("<!DOCTYPE a><a/>", "DOCTYPE"),
            ("<a><a><a/></a></a>", "xml_depth"),
            ("<x:a/>", "not declared"),
            ("<a b='1' b='2'/>", "repeated"),
            ("<a b='1'c='2'/>", "needs a space"),
            ("<a b='<'/>", "&lt;"),
            ("<a b='&#1;'/>", "bad reference"),
            ("<a>&nbsp;</a>", "nbsp"),
            ("<a>\0</a>", "control character"),
            ("<1/>", "not an XML name"),
            ("<!-- c --><?xml version='1.0'?><a/>", "must come first"),
            ("<?xml encoding='UTF-8'?><a/>", "declaration is malformed"),
            ("<?XML version='1.0'?><a/>", "bad name"),
            ("<?a:b?><a/>", "bad name"),
            (" \u{feff}<a/>", "outside the root"),
            ("<a xmlns:x=''/>", "cannot have this value"),
            ("<a xmlns:xml='u'/>", "cannot have this value"),
            ("<a xmlns:x='u' xmlns:y='u' x:b='1' y:b='2'/>", "repeated"),
        ] {
            let error = Document::parse(source, 2).expect_err(source);
            assert!(error.fault.contains(fault), "{source}: {error}");
        }
    }

    #[test]
    fn an_error_has_its_place() {
        let error = Document::parse("<a>\r\n  <x:b/></a>", 8).unwrap_err();
        assert_eq!((error.line, error.column), (2, 3));
    }
}
