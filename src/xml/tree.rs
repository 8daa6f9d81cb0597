//! A read-only tree that borrows from its source and knows where each node stands in it.

use std::borrow::Cow;
use std::fmt;
use std::ops::Range;
use std::str::FromStr;

use quick_xml::escape::resolve_xml_entity;
use quick_xml::events::attributes::Attributes;
use quick_xml::events::{BytesRef, Event};
use quick_xml::{Reader, XmlVersion};

use super::syntax;
use crate::text::Excerpt;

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
pub struct Document<'a> {
    source: &'a str,
    nodes: Vec<Node<'a>>,
    attributes: Vec<Attribute<'a>>,
}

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

struct Attribute<'a> {
    prefix: &'a str,
    name: &'a str,
    value: Cow<'a, str>,
}

impl Attribute<'_> {
    /// The prefix that this attribute binds, if it is a namespace declaration.
    fn declares(&self) -> Option<&str> {
        match (self.prefix, self.name) {
            ("", "xmlns") => Some(""),
            ("xmlns", prefix) => Some(prefix),
            _ => None,
        }
    }
}

impl<'a> Document<'a> {
    pub fn parse(source: &'a str, max_depth: usize) -> Result<Self, XmlError> {
        if let Some(offset) = syntax::find_forbidden(source) {
            return Err(XmlError::at(source, offset, "a control character cannot stand in XML"));
        }
        // Room for a body or a profile at once.
        let nodes = Vec::with_capacity((source.len() / 32).min(64));
        let document = Self { source, nodes, attributes: Vec::with_capacity(8) };
        Builder { document, open: Vec::with_capacity(8), scope: Vec::with_capacity(8), max_depth }
            .build()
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

struct Builder<'a> {
    document: Document<'a>,
    /// The open elements, each with the length that `scope` had before it.
    open: Vec<(usize, usize)>,
    /// The namespace declarations in scope, as indexes of attributes.
    scope: Vec<usize>,
    max_depth: usize,
}

impl<'a> Builder<'a> {
    fn build(mut self) -> Result<Document<'a>, XmlError> {
        let source = self.document.source;
        let text = source.trim_start_matches('\u{feff}');
        let skipped = source.len() - text.len();
        let mut reader = Reader::from_str(text);
        reader.config_mut().check_comments = true;
        loop {
            let start = skipped + reader.buffer_position() as usize;
            let event = reader.read_event().map_err(|error| {
                let shown = error.to_string().chars().take(160).collect::<String>();
                XmlError::at(source, skipped + reader.error_position() as usize, shown)
            })?;
            let span = start..skipped + reader.buffer_position() as usize;
            let outcome = match event {
                Event::Eof => return self.finish(),
                Event::Start(tag) => self.open(span, tag.len(), tag.name().0.len()),
                Event::Empty(tag) => {
                    let opened = self.open(span.clone(), tag.len(), tag.name().0.len());
                    opened.map(|()| self.close(span.end))
                }
                Event::End(_) => {
                    self.close(span.end);
                    Ok(())
                }
                Event::Text(text) if text.trim_ascii().is_empty() => {
                    self.space(&text.xml10_content());
                    Ok(())
                }
                Event::Text(text) if text.contains("]]>") => {
                    Err("']]>' cannot stand in text".into())
                }
                Event::Text(text) => self.text(text.xml10_content()),
                Event::CData(data) => self.text(data.xml10_content()),
                Event::GeneralRef(reference) => {
                    resolve(&reference).and_then(|text| self.text(text))
                }
                Event::DocType(_) => Err("a DOCTYPE is not allowed".into()),
                Event::Decl(_) if !source[skipped..start].trim_ascii().is_empty() => {
                    Err("the XML declaration must come first".into())
                }
                Event::Decl(_) if !syntax::is_declaration(&source[span]) => {
                    Err("the XML declaration is malformed".into())
                }
                Event::PI(instruction) if !syntax::is_target(instruction.target()) => {
                    Err("a processing instruction has a bad name".into())
                }
                Event::Decl(_) | Event::Comment(_) | Event::PI(_) => Ok(()),
            };
            outcome.map_err(|fault| XmlError::at(source, start, fault))?;
        }
    }

    fn open(
        &mut self,
        span: Range<usize>,
        length: usize,
        name_length: usize,
    ) -> Result<(), String> {
        if self.open.len() >= self.max_depth {
            return Err(format!("elements nest deeper than limits.xml_depth ({})", self.max_depth));
        }
        if self.open.is_empty() && !self.document.nodes.is_empty() {
            return Err("there is a second root element".into());
        }
        // The tag is cut from the source again so that names outlive quick-xml's event.
        let tag = self.document.source.get(span.start + 1..span.start + 1 + length).unwrap_or("");
        let (prefix, name) = split_name(tag.get(..name_length).unwrap_or(""))?;
        self.open.push((self.document.nodes.len(), self.scope.len()));
        let first = self.document.attributes.len();
        if name_length < length {
            self.read_attributes(tag, name_length)?;
        }
        let attributes = first..self.document.attributes.len();
        self.check_prefixed(first)?;
        let namespace = self.lookup(prefix)?;
        self.document.nodes.push(Node {
            name,
            namespace,
            attributes,
            text: "".into(),
            after: 0,
            span,
        });
        Ok(())
    }

    fn read_attributes(&mut self, tag: &'a str, from: usize) -> Result<(), String> {
        if tag.contains('<') {
            return Err("'<' cannot stand inside a tag; write &lt;".into());
        }
        let first = self.document.attributes.len();
        for raw in Attributes::new(tag, from).with_checks(false) {
            let raw = raw.map_err(|error| format!("malformed attribute: {error}"))?;
            let (prefix, name) = split_name(raw.key.0)?;
            let before = raw.key.0.as_ptr().addr().wrapping_sub(tag.as_ptr().addr() + 1);
            if !tag.as_bytes().get(before).is_some_and(u8::is_ascii_whitespace) {
                return Err(format!("attribute {} needs a space before it", Excerpt(raw.key.0)));
            }
            let value = raw.normalized_value(XmlVersion::Implicit1_0).ok();
            let value = value.filter(|value| {
                matches!(value, Cow::Borrowed(_)) || value.chars().all(syntax::is_char)
            });
            let value = value.ok_or_else(|| {
                format!("attribute {} has a bad reference; write & as &amp;", Excerpt(name))
            })?;
            let earlier = &self.document.attributes[first..];
            if earlier.iter().any(|other| other.name == name && other.prefix == prefix) {
                return Err(format!("attribute {} is repeated", Excerpt(raw.key.0)));
            }
            if earlier.len() >= MAX_ATTRIBUTES || self.scope.len() >= MAX_ATTRIBUTES {
                return Err(format!(
                    "more than {MAX_ATTRIBUTES} attributes or namespaces apply here"
                ));
            }
            let attribute = Attribute { prefix, name, value };
            if let Some(prefix) = attribute.declares() {
                if !syntax::may_bind(prefix, &attribute.value) {
                    return Err(format!("{} cannot have this value", Excerpt(raw.key.0)));
                }
                self.scope.push(self.document.attributes.len());
            }
            self.document.attributes.push(attribute);
        }
        Ok(())
    }

    /// Two prefixes for one namespace do not make two attributes (Namespaces in XML 6.3).
    fn check_prefixed(&self, first: usize) -> Result<(), String> {
        let all = &self.document.attributes;
        let mut seen = Vec::new();
        for attribute in all[first..].iter().filter(|a| !matches!(a.prefix, "" | "xmlns")) {
            let expanded =
                (attribute.name, self.lookup(attribute.prefix)?.map(|at| &all[at].value));
            if seen.contains(&expanded) {
                return Err(format!("attribute {} is repeated", Excerpt(attribute.name)));
            }
            seen.push(expanded);
        }
        Ok(())
    }

    fn lookup(&self, prefix: &str) -> Result<Option<usize>, String> {
        let binds = |index: &usize| self.document.attributes[*index].declares() == Some(prefix);
        match self.scope.iter().copied().rfind(binds) {
            None if !matches!(prefix, "" | "xml") => {
                Err(format!("prefix {} is not declared", Excerpt(prefix)))
            }
            found => Ok(found),
        }
    }

    fn close(&mut self, end: usize) {
        if let Some((index, scope)) = self.open.pop() {
            self.scope.truncate(scope);
            self.document.nodes[index].after = self.document.nodes.len();
            self.document.nodes[index].span.end = end;
        }
    }

    /// White space counts only between pieces of text.
    fn space(&mut self, space: &str) {
        if let Some(text) = self.open_text().filter(|text| !text.is_empty()) {
            text.to_mut().push_str(space);
        }
    }

    fn text(&mut self, piece: Cow<'a, str>) -> Result<(), String> {
        match self.open_text().ok_or("there is text outside the root element")? {
            text if text.is_empty() => *text = piece,
            text => text.to_mut().push_str(&piece),
        }
        Ok(())
    }

    fn open_text(&mut self) -> Option<&mut Cow<'a, str>> {
        self.open.last().map(|(index, _)| &mut self.document.nodes[*index].text)
    }

    fn finish(self) -> Result<Document<'a>, XmlError> {
        let Document { source, nodes, .. } = &self.document;
        match self.open.last().map(|(index, _)| &nodes[*index]) {
            Some(node) => Err(XmlError::at(
                source,
                node.span.start,
                format_args!("element {} is never closed", Excerpt(node.name)),
            )),
            None if nodes.is_empty() => Err(XmlError::at(source, 0, "there is no root element")),
            None => Ok(self.document),
        }
    }
}

fn split_name(name: &str) -> Result<(&str, &str), String> {
    syntax::split_name(name).ok_or_else(|| format!("{} is not an XML name", Excerpt(name)))
}

fn resolve(reference: &BytesRef<'_>) -> Result<Cow<'static, str>, String> {
    let text = match reference.resolve_char_ref() {
        Ok(Some(c)) if syntax::is_char(c) => Some(c.to_string().into()),
        Ok(None) => resolve_xml_entity(reference).map(Cow::Borrowed),
        _ => None,
    };
    text.ok_or_else(|| format!("{} is not a known entity or character", Excerpt(reference)))
}

/// Bounds the linear searches among one element's attributes and the namespaces in scope.
const MAX_ATTRIBUTES: usize = 256;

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
            let error = Document::parse(source, 2).err().expect(source);
            assert!(error.fault.contains(fault), "{source}: {error}");
        }
    }

    #[test]
    fn an_error_has_its_place() {
        let error = Document::parse("<a>\r\n  <x:b/></a>", 8).err().unwrap();
        assert_eq!((error.line, error.column), (2, 3));
    }
}
