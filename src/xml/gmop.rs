//! Group management operations (TS 24.481 7.3).

use super::group::GROUP_INFO;
use super::{Element, LIST_SERVICE, Splice, Writer, XmlError};
use crate::identity::{GroupId, UserId};

pub const MEDIA_TYPE: &str = "application/vnd.3gpp.GMOP+xml";
pub const NAMESPACE: &str = "urn:3gpp:ns:mcpttGMOP:1.0";

pub enum Operation {
    GetExcludingMembers,
    /// With the temporary group as a document of its own.
    Regroup(String),
    /// A step of a regrouping that another GMS leads.
    PeerRegroup,
}

pub fn read(root: Element<'_>) -> Result<Operation, XmlError> {
    let request = root.first(NAMESPACE, "request").filter(|_| root.is(NAMESPACE, "document"));
    let request = request.ok_or_else(|| {
        root.error(format_args!(
            "the body must be a <document> with a <request>, in the namespace {NAMESPACE}"
        ))
    })?;
    for operation in request.children().filter(|child| child.namespace() == NAMESPACE) {
        match operation.name() {
            "get-excluding-memberlist" => return Ok(Operation::GetExcludingMembers),
            "group-regroup-check" | "group-regroup-notification" => {
                return Ok(Operation::PeerRegroup);
            }
            "group-regroup-creation" => {
                let group = operation.first(LIST_SERVICE, "group");
                let group = group
                    .ok_or_else(|| operation.error("<group-regroup-creation> has no <group>"))?;
                return Ok(Operation::Regroup(detach(&[root, request, operation, group], group)));
            }
            _ => {}
        }
    }
    Err(request
        .error("<request> holds neither <get-excluding-memberlist> nor <group-regroup-creation>"))
}

/// The end of `path` as it was written, declaring the namespaces that it inherited.
fn detach(path: &[Element<'_>], element: Element<'_>) -> String {
    let mut inherited = super::bindings(path);
    inherited.retain(|(prefix, _)| element.declarations().all(|(own, _)| own != *prefix));
    let at = element.attributes_end() - element.span().start;
    let element = Splice::new(at..at, Writer::declarations(&inherited)).apply(element.source());
    Writer::document().finish() + &element
}

pub fn regroup_response(etag: &str) -> String {
    let mut out = Writer::document();
    out.open("document").attribute("xmlns", NAMESPACE).open("response");
    out.open("group-regroup-creation-response").leaf("temporary-group-document-ETag", etag);
    out.finish()
}

/// The element that marks a constituent. It relies on no prefix, so it fits any document.
pub fn regrouped(temporary: &GroupId, requester: &UserId, constituents: &[GroupId]) -> String {
    let mut out = Writer::fragment();
    out.open("on-network-regrouped").attribute("xmlns", GROUP_INFO);
    out.attribute("temporary-MCPTT-group-ID", temporary.as_str());
    out.attribute("temporary-MCPTT-group-requestor", requester.as_str());
    out.open("constituent-MCPTT-group-IDs");
    constituents.iter().for_each(|id| _ = out.leaf("constituent-MCPTT-group-ID", id.as_str()));
    out.finish()
}
