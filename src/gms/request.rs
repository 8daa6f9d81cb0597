//! An XCAP request and its answer, free of HTTP's syntax.

use std::sync::Arc;

use bytes::Bytes;

use super::address::{Address, decode};
use super::document::Etag;
use super::selector::{Selector, Terminal};
use super::{Conflict, Reader, XcapError};
use crate::text::Excerpt;
use crate::xml::prolog;

pub struct Request {
    pub reader: Reader,
    pub method: Method,
    pub resource: Resource,
    pub preconditions: Preconditions,
    pub content_type: Option<String>,
    pub body: Bytes,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Method {
    Get,
    Put,
    Delete,
    Post,
}

/// A document, or a node of one.
#[derive(Clone, Debug)]
pub struct Resource {
    pub(super) address: Address,
    pub(super) selector: Option<Selector>,
}

impl Resource {
    /// Reads a percent-encoded path below the XCAP root, with its query. It is split first, and
    /// each part is decoded once (RFC 4825 8).
    pub fn parse(uri: &str) -> Result<Self, XcapError> {
        let (path, query) = uri.split_once('?').unwrap_or((uri, ""));
        let is_separator =
            |segment: &str| segment.len() <= 6 && decode(segment).is_ok_and(|text| text == "~~");
        let has_selector = path.contains('~') || path.contains('%');
        let parts = path.match_indices('/').take_while(|_| has_selector).find_map(|(at, _)| {
            let (segment, selector) =
                path[at + 1..].split_once('/').unwrap_or((&path[at + 1..], ""));
            is_separator(segment).then_some((&path[..at], selector))
        });
        let address = Address::parse(parts.map_or(path, |(document, _)| document))?;
        let selector = parts.map(|(_, selector)| {
            Selector::parse(&decode(selector)?, &decode(query)?, address.usage.namespace)
        });
        Ok(Self { selector: selector.transpose()?, address })
    }

    pub(super) fn is_writable(&self) -> bool {
        let terminal = self.selector.as_ref().and_then(|selector| selector.terminal.as_ref());
        !self.address.usage.is_generated() && !matches!(terminal, Some(Terminal::Namespaces))
    }

    /// The value of an Allow header.
    pub fn methods(&self) -> &'static str {
        if self.is_writable() { "GET, PUT, DELETE" } else { "GET" }
    }
}

impl Request {
    pub(super) fn is_of_type(&self, media_type: &str) -> bool {
        let essence = self.content_type.as_deref().and_then(|value| value.split(';').next());
        essence.is_some_and(|essence| essence.trim().eq_ignore_ascii_case(media_type))
    }

    /// The body, which must be of `media_type` and in UTF-8 (RFC 4825 8.2.2).
    pub(super) fn text(&self, media_type: &'static str) -> Result<&str, XcapError> {
        // With no body there is nothing to have a type, and the caller says what is missing.
        if !self.is_of_type(media_type) && !self.body.is_empty() {
            return Err(XcapError::MediaType(media_type));
        }
        let parts = self.content_type.as_deref().unwrap_or("").split(';');
        let parameters = parts.filter_map(|parameter| parameter.split_once('='));
        let charsets = parameters.filter(|(name, _)| name.trim().eq_ignore_ascii_case("charset"));
        let charsets = charsets.map(|(_, value)| value.trim().trim_matches('"'));
        let is_utf8 = |label: &str| {
            ["utf-8", "utf8", "us-ascii"].iter().any(|name| name.eq_ignore_ascii_case(label))
        };
        // Some HTTP libraries label any text ISO-8859-1, which says nothing against ASCII.
        let mut labels =
            charsets.filter(|_| !self.body.is_ascii()).chain(prolog::declared_encoding(&self.body));
        if let Some(label) = labels.find(|label| !is_utf8(label)) {
            return Err(Conflict::NotUtf8
                .because(format_args!("the body is declared as {}; send UTF-8", Excerpt(label))));
        }
        let wide = matches!(self.body[..], [0, _, ..] | [_, 0, ..]);
        let text = str::from_utf8(&self.body).ok().filter(|_| !wide);
        text.ok_or_else(|| Conflict::NotUtf8.because("the body is not UTF-8"))
    }
}

/// The values of the conditional headers (RFC 9110 13.1).
#[derive(Default)]
pub struct Preconditions {
    pub if_match: Option<String>,
    pub if_none_match: Option<String>,
}

impl Preconditions {
    pub(super) fn check_match(&self, current: Option<Etag>) -> Result<(), XcapError> {
        match self.if_match.as_deref().is_none_or(|list| lists(list, current, "")) {
            true => Ok(()),
            false => Err(XcapError::PreconditionFailed("If-Match")),
        }
    }

    /// Whether If-None-Match names the current version, by weak comparison.
    pub(super) fn has(&self, current: Option<Etag>) -> bool {
        self.if_none_match.as_deref().is_some_and(|list| lists(list, current, "W/"))
    }

    /// RFC 4825 8.2.6: a node has the tag of its document, even before it exists.
    pub(super) fn check_write(&self, current: Option<Etag>) -> Result<(), XcapError> {
        self.check_match(current)?;
        match self.has(current) {
            true => Err(XcapError::PreconditionFailed("If-None-Match")),
            false => Ok(()),
        }
    }
}

/// Quotes may be missing, since xcap-diff gives tags without them.
fn lists(list: &str, current: Option<Etag>, ignored: &str) -> bool {
    let Some(current) = current.map(|etag| etag.to_string()) else { return false };
    let mut tags = list.split(',').map(str::trim);
    tags.any(|tag| {
        tag == "*" || tag.strip_prefix(ignored).unwrap_or(tag).trim_matches('"') == current
    })
}

pub struct Reply {
    pub outcome: Outcome,
    /// Absent only when the document is gone.
    pub etag: Option<Etag>,
    /// With its media type.
    pub body: Option<(&'static str, Arc<str>)>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Outcome {
    Done,
    Created,
    NotModified,
}
