//! Which schema faults touch nothing that Muster reads. Whatever is not listed here counts as read.

use std::fmt;

use super::Schemas;
use crate::xml::{EXTENSION_NAMESPACE, Element, XmlError};

/// The harmless faults of one document.
#[derive(Default)]
pub struct Tolerated {
    first: Vec<XmlError>,
    pub count: usize,
}

impl Tolerated {
    /// Finding a fault's line takes a pass over the text, so only the first few are named.
    pub(super) fn add(&mut self, fault: impl FnOnce() -> XmlError) {
        if self.first.len() < NAMED {
            self.first.push(fault());
        }
        self.count += 1;
    }
}

impl fmt::Display for Tolerated {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let named: Vec<_> = self.first.iter().map(XmlError::to_string).collect();
        write!(f, "it breaks its schema where Muster does not read it: {}", named.join("; "))?;
        match self.count - named.len() {
            0 => Ok(()),
            more => write!(f, "; and {more} more"),
        }
    }
}

pub(super) fn is_unread(element: Element<'_>) -> bool {
    let name = element.name();
    element.namespace() != EXTENSION_NAMESPACE
        && (UNREAD.contains(&name)
            || UNREAD_ENDINGS.iter().any(|end| name.ends_with(end))
            || name.starts_with("off-network-"))
}

pub(super) fn is_unread_attribute(element: Element<'_>, name: &str) -> bool {
    match (element.name(), name) {
        ("rule", "id") | (_, "entry-info") => true,
        (_, "uri" | "XUI-URI" | "user-profile-index") => false,
        (owner, _) => owner == "list" || FRAMES.contains(&owner),
    }
}

/// Whether a child for which its parent has no place is foreign to all that is read. One that bears
/// a known name, or holds such an element, is more likely in the wrong place or namespace.
pub(super) fn may_be_passed_over(
    schemas: &Schemas,
    parent: Element<'_>,
    child: Element<'_>,
) -> bool {
    let is_read =
        |element: Element<'_>| schemas.names.contains(element.name()) && !is_unread(element);
    is_unread(child)
        || FRAMES.contains(&parent.name()) && !is_read(child) && !child.descendants().any(is_read)
}

const NAMED: usize = 10;

/// Elements whose attributes and children each say a thing of their own. In any other, such as a
/// member list or a condition, an unknown name may be a slip that changes who may do what.
const FRAMES: [&str; 8] = [
    "group",
    "list-service",
    "entry",
    "mcptt-user-profile",
    "mcvideo-user-profile",
    "mcdata-user-profile",
    "Common",
    "OnNetwork",
];

const UNREAD: [&str; 15] = [
    "display-name",
    "owner",
    "user-priority",
    "participant-type",
    "ParticipantType",
    "level-within-group-hierarchy",
    "level-within-user-hierarchy",
    "allow-initiate-conference",
    "join-handling",
    "transformations",
    "group-media",
    "on-network-hang-timer",
    "mcdata-allow-short-data-service",
    "mcdata-allow-file-distribution",
    "RulesForDeaffiliation",
];

/// The settings of calls, which each service has under a prefix of its own.
const UNREAD_ENDINGS: [&str; 4] =
    ["invite-members", "max-participant-count", "maximum-duration", "group-priority"];
