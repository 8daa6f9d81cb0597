//! Reports on single elements and attributes (RFC 5875 4.7).

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::targets::Nodes;
use crate::gms::document::Etag;
use crate::gms::members::Members;
use crate::gms::selector::{Selector, Terminal};
use crate::gms::{self, Gms, Reader, XcapError};
use crate::xml::diff::Report;
use crate::xml::{self, Element};

/// What was last reported of one node.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Reported {
    document: Option<Etag>,
    /// A digest of the node, if it existed.
    content: Option<Etag>,
}

enum Node<'d> {
    Element(&'d str, Vec<(&'d str, &'d str)>),
    Attribute(&'d str),
}

/// Nodes past this many bytes of one document are reported without their content.
const CONTENT_BYTES: usize = 32 << 10;
/// An attribute this short is always reported, since an empty one reads as a value.
const SHORT_VALUE: usize = 1024;

/// The document is parsed once for all its nodes, and only if it changed.
pub fn report(
    gms: &Gms,
    reader: &Reader,
    nodes: &Nodes<'_>,
    reported: &mut BTreeMap<String, Reported>,
    full: bool,
    report: &mut Report,
) {
    let version = gms.version(reader, &nodes.address).ok();
    if !full
        && nodes
            .selectors
            .keys()
            .all(|sel| reported.get(*sel).is_some_and(|reported| reported.document == version))
    {
        return;
    }
    let members =
        nodes.selectors.values().map(Members::needed_by).fold(Members::Emptied, Members::and);
    let view = match gms.view(reader, &nodes.address, members) {
        // A store that fails says nothing of whether the nodes exist.
        Err(XcapError::Store(_)) => return,
        view => view.ok(),
    };
    let tree = view.as_ref().and_then(|(_, text)| gms::reparse(text).ok());
    let mut room = CONTENT_BYTES;
    let mut fits = |bytes| room.checked_sub(bytes).map(|left| room = left).is_some();
    for (sel, selector) in &nodes.selectors {
        let node = tree.as_ref().and_then(|tree| select(selector, tree.root()));
        let content =
            node.as_ref().map(|(Node::Element(text, _) | Node::Attribute(text))| Etag::of(text));
        let now = Reported { document: view.as_ref().map(|(etag, _)| *etag), content };
        let before = reported.insert((*sel).into(), now).unwrap_or_default().content;
        match node {
            _ if before == content && !(full && content.is_some()) => {}
            Some(Node::Element(source, bindings)) => {
                let declared: usize =
                    bindings.iter().map(|(prefix, namespace)| prefix.len() + namespace.len()).sum();
                match fits(source.len() + declared) {
                    true => report.element(sel, source, &bindings),
                    false => report.element(sel, "", &[]),
                }
            }
            Some(Node::Attribute(value)) => {
                report.attribute(
                    sel,
                    if value.len() <= SHORT_VALUE || fits(value.len()) { value } else { "" },
                );
            }
            None => report
                .removal(if selector.terminal.is_some() { "attribute" } else { "element" }, sel),
        }
    }
}

fn select<'d>(selector: &Selector, root: Element<'d>) -> Option<Node<'d>> {
    let (path, element) = selector.element(root).ok()?;
    Some(match &selector.terminal {
        Some(Terminal::Attribute(name)) => Node::Attribute(name.find(&path, element)?.1),
        _ => Node::Element(element.source(), xml::bindings(&path)),
    })
}
