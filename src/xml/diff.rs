//! The bodies of the xcap-diff event package: a resource list in (RFC 5875 4.4), a report out
//! (RFC 5874 3).

use std::fmt::Display;

use super::{Element, Writer, XmlError};

const RESOURCE_LISTS: &str = "urn:ietf:params:xml:ns:resource-lists";
const XCAP_DIFF: &str = "urn:ietf:params:xml:ns:xcap-diff";

/// The URIs of a flat resource list. Whatever else it holds is ignored.
pub fn read_resources(root: Element<'_>) -> Result<Vec<String>, XmlError> {
    if !root.is(RESOURCE_LISTS, "resource-lists") {
        return Err(root.error(format_args!(
            "the root must be <resource-lists> in the namespace {RESOURCE_LISTS}"
        )));
    }
    let entries =
        root.all(RESOURCE_LISTS, "list").flat_map(|list| list.all(RESOURCE_LISTS, "entry"));
    entries.map(|entry| entry.parse_attribute("uri")).collect()
}

pub fn write_resources(uris: &[String]) -> String {
    let mut out = Writer::document();
    out.open("resource-lists").attribute("xmlns", RESOURCE_LISTS).open("list");
    uris.iter().for_each(|uri| _ = out.open("entry").attribute("uri", uri).close());
    out.finish()
}

/// The selector of each document in a report, with its new entity tag unless it is gone.
pub fn read_documents(root: Element<'_>) -> Result<Vec<(String, Option<String>)>, XmlError> {
    if !is_report(root) {
        return Err(
            root.error(format_args!("the root must be <xcap-diff> in the namespace {XCAP_DIFF}"))
        );
    }
    let read = |document: Element<'_>| {
        Ok((document.parse_attribute("sel")?, document.parse_attribute("new-etag").ok()))
    };
    root.all(XCAP_DIFF, "document").map(read).collect()
}

/// The XCAP root of a report, without a final slash.
pub fn read_root(root: Element<'_>) -> Option<String> {
    Some(root.attribute("xcap-root").filter(|_| is_report(root))?.trim_end_matches('/').into())
}

pub fn is_report(root: Element<'_>) -> bool {
    root.is(XCAP_DIFF, "xcap-diff")
}

pub struct Report {
    out: Writer,
    empty: bool,
}

impl Report {
    pub fn new(xcap_root: &str) -> Self {
        let mut out = Writer::document();
        out.open("xcap-diff").attribute("xmlns", XCAP_DIFF).attribute("xcap-root", xcap_root);
        Self { out, empty: true }
    }

    pub fn document(
        &mut self,
        sel: &str,
        previous: Option<impl Display>,
        new: Option<impl Display>,
    ) {
        let out = self.item("document", sel);
        if let Some(etag) = previous {
            out.attribute_from("previous-etag", etag);
        }
        if let Some(etag) = new {
            out.attribute_from("new-etag", etag);
        }
        out.close();
    }

    /// `source` is an element as its document has it, where `bindings` are in scope.
    pub fn element(&mut self, sel: &str, source: &str, bindings: &[(&str, &str)]) {
        // The default namespace is the element's, so the wrapper needs a prefix of its own.
        let prefix = super::free_prefix("diff", bindings);
        let out = self.item(&format!("{prefix}:element"), sel).declare(&prefix, XCAP_DIFF);
        if bindings.iter().all(|(prefix, _)| !prefix.is_empty()) {
            out.declare("", "");
        }
        bindings.iter().for_each(|(prefix, namespace)| _ = out.declare(prefix, namespace));
        out.markup(source).close();
    }

    pub fn attribute(&mut self, sel: &str, value: &str) {
        self.item("attribute", sel).text(value).close();
    }

    /// Says that an `element` or an `attribute` is gone.
    pub fn removal(&mut self, kind: &str, sel: &str) {
        self.item(kind, sel).attribute("exists", "false").close();
    }

    pub fn is_empty(&self) -> bool {
        self.empty
    }

    pub fn finish(self) -> String {
        self.out.finish()
    }

    fn item(&mut self, name: &str, sel: &str) -> &mut Writer {
        self.empty = false;
        self.out.open(name).attribute("sel", sel)
    }
}
