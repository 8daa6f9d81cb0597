//! Affiliation status as PIDF (RFC 3863, TS 24.379 9.3.1).

use std::fmt::Display;

use super::{BodyError, EXTENSION_NAMESPACE, Element, Writer};
use crate::identity::{ClientId, GroupId, Service, UserId};

pub const MEDIA_TYPE: &str = "application/pidf+xml";
pub(super) const NAMESPACE: &str = "urn:ietf:params:xml:ns:pidf";

/// The per-user form: one tuple for each client.
#[derive(Debug)]
pub struct UserPresence {
    /// `None` if the entity is not a URI, and so nobody.
    pub entity: Option<UserId>,
    /// Each client once, with its groups.
    pub clients: Vec<(ClientId, Vec<GroupId>)>,
    pub p_id: Option<String>,
}

impl UserPresence {
    /// Names count in any namespace, since some clients leave it out.
    pub fn read(root: Element<'_>, max_groups: usize) -> Result<Self, BodyError> {
        require_affiliation(root)?;
        let entity = root.parse_attribute::<String>("entity")?.parse().ok();
        let mut clients =
            indexmap::IndexMap::<ClientId, Vec<GroupId>, foldhash::fast::RandomState>::default();
        let mut count = 0;
        for tuple in root.named("tuple") {
            let groups = clients.entry(tuple.parse_attribute("id")?).or_default();
            for affiliation in tuple.descendants().filter(|element| element.name() == "affiliation")
            {
                count += 1;
                if count > max_groups {
                    return Err(BodyError::TooManyGroups(max_groups));
                }
                groups.push(affiliation.parse_attribute("group")?);
            }
        }
        Ok(Self { entity, clients: clients.into_iter().collect(), p_id: p_id(root)? })
    }
}

/// Tells affiliation from the other uses of `Event: presence`.
fn require_affiliation(root: Element<'_>) -> Result<(), BodyError> {
    if root.name() != "presence" {
        super::require_clear(root)?;
        return Err(root.error("the root element is not <presence>").into());
    }
    let is_alias = |namespace: &str| {
        Service::ALL.iter().any(|service| service.names().alias_namespace == namespace)
    };
    let uses_alias =
        |element: Element<'_>| is_alias(element.namespace()) || element.name() == "p-id-fa";
    // A document that gives up its last alias may have nothing of that namespace but the declaration.
    let declares_alias = || {
        root.declarations().any(|(_, ns)| is_alias(ns))
            && !root.declarations().any(|(_, ns)| ns.ends_with("PresInfo:1.0"))
    };
    if root.descendants().any(uses_alias) || declares_alias() {
        return Err(BodyError::FunctionalAlias);
    }
    super::require_clear(root)
}

fn p_id(root: Element<'_>) -> Result<Option<String>, BodyError> {
    match root.child("p-id") {
        Some(p_id) if p_id.text().len() > MAX_P_ID => {
            Err(p_id.error(format_args!("<p-id> is longer than {MAX_P_ID} bytes")).into())
        }
        p_id => Ok(p_id.map(|p_id| p_id.text().into())),
    }
}

/// Writes either form. Tuples come first, then `p-id`, then extensions.
pub struct PresenceWriter {
    pub xml: Writer,
    prefix: &'static str,
}

impl PresenceWriter {
    /// `extended` declares the prefix `mu`.
    pub fn new(service: Service, entity: &str, extended: bool) -> Self {
        let prefix = service.name();
        let mut xml = Writer::document();
        xml.open("presence").attribute("xmlns", NAMESPACE);
        xml.attribute(
            &compact_str::format_compact!("xmlns:{prefix}PI10"),
            service.names().presence_namespace,
        );
        if extended {
            xml.attribute("xmlns:mu", EXTENSION_NAMESPACE);
        }
        xml.attribute("entity", entity);
        Self { xml, prefix }
    }

    /// Writes a tuple, whose status `fill` gives its elements.
    pub fn tuple(&mut self, id: &str, fill: impl FnOnce(&mut Self)) {
        self.xml.open("tuple").attribute("id", id).open("status");
        fill(self);
        self.xml.close().close();
    }

    /// Opens an element of the service's extension namespace.
    pub fn open(&mut self, name: &str) -> &mut Writer {
        self.xml.open_joined(&[self.prefix, "PI10:", name])
    }

    /// Opens the `affiliation` of a NOTIFY to a user, for the caller to close.
    pub fn affiliation(&mut self, group: &str, status: &str, expires: impl Display) -> &mut Writer {
        self.open("affiliation")
            .attribute("group", group)
            .attribute("status", status)
            .attribute_from("expires", expires)
    }

    pub fn p_id(&mut self, p_id: Option<&str>) {
        if let Some(p_id) = p_id {
            self.open("p-id").text(p_id).close();
        }
    }
}

const MAX_P_ID: usize = 1024;
