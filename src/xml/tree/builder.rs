//! Makes the tree from what a reader finds, and checks its structure and its namespaces.

use std::borrow::Cow;
use std::ops::Range;

use smallvec::SmallVec;

use super::{Attribute, Document, Node, XmlError};
use crate::text::Excerpt;
use crate::xml::syntax;

/// A start tag is [`Self::begin`], then each [`Self::attribute`], then [`Self::open`].
pub struct Builder<'a> {
    document: Document<'a>,
    /// The open elements, each with the length that `scope` had before it.
    open: SmallVec<[(usize, usize); 8]>,
    /// The prefixes in scope, each with the index of the attribute that declares it.
    scope: SmallVec<[(&'a str, usize); 4]>,
    /// The index of the first attribute of the tag that is being read.
    first_attribute: usize,
    max_depth: usize,
}

/// A prefix, which may be empty, and a local name.
pub type QualifiedName<'a> = (&'a str, &'a str);

impl<'a> Builder<'a> {
    pub fn new(source: &'a str, max_depth: usize) -> Self {
        // Room for a body or a profile at once.
        let nodes = Vec::with_capacity((source.len() / 32).min(64));
        let document = Document { source, nodes, attributes: Vec::with_capacity(8) };
        let (open, scope) = Default::default();
        Self { document, open, scope, first_attribute: 0, max_depth }
    }

    #[inline]
    pub fn begin(&mut self) -> Result<(), String> {
        if self.open.len() >= self.max_depth {
            return Err(format!("elements nest deeper than limits.xml_depth ({})", self.max_depth));
        }
        if self.open.is_empty() && !self.document.nodes.is_empty() {
            return Err("there is a second root element".into());
        }
        self.open.push((self.document.nodes.len(), self.scope.len()));
        self.first_attribute = self.document.attributes.len();
        Ok(())
    }

    #[inline]
    pub fn attribute(
        &mut self,
        (prefix, name): QualifiedName<'a>,
        value: Cow<'a, str>,
    ) -> Result<(), String> {
        let written = || [prefix, if prefix.is_empty() { "" } else { ":" }, name].concat();
        let earlier = &self.document.attributes[self.first_attribute..];
        if earlier.iter().any(|other| other.name == name && other.prefix == prefix) {
            return Err(format!("attribute {} is repeated", Excerpt(&written())));
        }
        if earlier.len() >= MAX_ATTRIBUTES || self.scope.len() >= MAX_ATTRIBUTES {
            return Err(format!("more than {MAX_ATTRIBUTES} attributes or namespaces apply here"));
        }
        let attribute = Attribute { prefix, name, value };
        if let Some(bound) = attribute.declares() {
            if !syntax::may_bind(bound, &attribute.value) {
                return Err(format!("{} cannot have this value", Excerpt(&written())));
            }
            self.scope.push((bound, self.document.attributes.len()));
        }
        self.document.attributes.push(attribute);
        Ok(())
    }

    #[inline]
    pub fn open(
        &mut self,
        (prefix, name): QualifiedName<'a>,
        span: Range<usize>,
    ) -> Result<(), String> {
        let attributes = self.first_attribute..self.document.attributes.len();
        if self.document.attributes[self.first_attribute..].iter().any(is_prefixed) {
            self.check_prefixed()?;
        }
        let (namespace, text) = (self.lookup(prefix)?, "".into());
        self.document.nodes.push(Node { name, namespace, attributes, text, after: 0, span });
        Ok(())
    }

    #[inline]
    pub fn close(&mut self, end: usize) {
        if let Some((index, scope)) = self.open.pop() {
            self.scope.truncate(scope);
            self.document.nodes[index].after = self.document.nodes.len();
            self.document.nodes[index].span.end = end;
        }
    }

    /// Whether the innermost open element has text already.
    pub fn has_text(&self) -> bool {
        self.open.last().is_some_and(|(index, _)| !self.document.nodes[*index].text.is_empty())
    }

    /// White space counts only between pieces of text.
    pub fn space(&mut self, space: &str) {
        if let Some(text) = self.open_text().filter(|text| !text.is_empty()) {
            text.to_mut().push_str(space);
        }
    }

    #[inline]
    pub fn text(&mut self, piece: Cow<'a, str>) -> Result<(), String> {
        match self.open_text().ok_or("there is text outside the root element")? {
            text if text.is_empty() => *text = piece,
            text => text.to_mut().push_str(&piece),
        }
        Ok(())
    }

    pub fn finish(self) -> Result<Document<'a>, XmlError> {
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

    /// Two prefixes for one namespace do not make two attributes (Namespaces in XML 6.3).
    fn check_prefixed(&self) -> Result<(), String> {
        let all = &self.document.attributes;
        let mut seen = Vec::new();
        for attribute in all[self.first_attribute..].iter().filter(|it| is_prefixed(it)) {
            let expanded =
                (attribute.name, self.lookup(attribute.prefix)?.map(|at| &all[at].value));
            if seen.contains(&expanded) {
                return Err(format!("attribute {} is repeated", Excerpt(attribute.name)));
            }
            seen.push(expanded);
        }
        Ok(())
    }

    #[inline]
    fn lookup(&self, prefix: &str) -> Result<Option<usize>, String> {
        // Comparing two empty strings would still be a call.
        let is_same = |own: &str| own.len() == prefix.len() && (own.is_empty() || own == prefix);
        match self.scope.iter().rfind(|(own, _)| is_same(own)) {
            None if !matches!(prefix, "" | "xml") => {
                Err(format!("prefix {} is not declared", Excerpt(prefix)))
            }
            found => Ok(found.map(|(_, index)| *index)),
        }
    }

    fn open_text(&mut self) -> Option<&mut Cow<'a, str>> {
        self.open.last().map(|(index, _)| &mut self.document.nodes[*index].text)
    }
}

fn is_prefixed(attribute: &Attribute<'_>) -> bool {
    !matches!(attribute.prefix, "" | "xmlns")
}

/// Bounds the linear searches among one element's attributes and the namespaces in scope.
const MAX_ATTRIBUTES: usize = 256;
