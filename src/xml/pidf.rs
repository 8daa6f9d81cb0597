//! Affiliation status as PIDF (RFC 3863, TS 24.379 9.3.1).

use foldhash::fast::RandomState;
use indexmap::IndexMap;

use super::{BodyError, EXTENSION_NAMESPACE, Element, Writer, XmlError};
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
        let mut clients = IndexMap::<ClientId, Vec<GroupId>, RandomState>::default();
        let mut count = 0;
        for tuple in root.named("tuple") {
            let groups = clients.entry(tuple.parse_attribute("id")?).or_default();
            for affiliation in affiliations(tuple) {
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

/// The per-user form as a NOTIFY has it.
pub struct UserStatus {
    /// Each client's groups, with their status.
    pub clients: Vec<(ClientId, Vec<(GroupId, String)>)>,
    /// With the reason's code.
    pub refused: Vec<(GroupId, String)>,
    pub removed: Vec<(GroupId, String)>,
    /// Whether it answers the user's own PUBLISH: it echoes a p-id, and names no requester.
    pub published: bool,
}

impl UserStatus {
    pub fn read(root: Element<'_>) -> Result<Self, BodyError> {
        require_affiliation(root)?;
        let pair = |element: Element<'_>, name| {
            Ok((
                element.parse_attribute("group")?,
                element.attribute(name).unwrap_or_default().into(),
            ))
        };
        let client = |tuple: Element<'_>| {
            let entries = affiliations(tuple).map(|element| pair(element, "status"));
            Ok((tuple.parse_attribute("id")?, entries.collect::<Result<_, XmlError>>()?))
        };
        let remarks = |name| {
            root.all(EXTENSION_NAMESPACE, name)
                .map(|element| pair(element, "reason"))
                .collect::<Result<_, XmlError>>()
        };
        Ok(Self {
            clients: root.named("tuple").map(client).collect::<Result<_, XmlError>>()?,
            refused: remarks("refused")?,
            removed: remarks("removed")?,
            published: root.child("p-id").is_some()
                && root.first(EXTENSION_NAMESPACE, "changed-by").is_none(),
        })
    }
}

/// The per-group form: one tuple for each user.
pub struct GroupPresence {
    pub entity: Option<GroupId>,
    pub users: Vec<(UserId, Vec<ClientAt>)>,
    pub p_id: Option<String>,
    pub status: Option<String>,
    pub modified_by: Option<UserId>,
    /// The code of the reason for which the owner removed the user.
    pub removed: Option<String>,
    /// Whether it is a mandatory change, and whose unless an administrator's.
    pub changed_by: Option<Option<UserId>>,
    pub server_initiated: bool,
}

/// A client, and its Contact URI if that is given.
pub type ClientAt = (ClientId, Option<String>);

impl GroupPresence {
    /// `max_clients` is the most that one user may have.
    pub fn read(root: Element<'_>, max_clients: usize) -> Result<Self, BodyError> {
        require_affiliation(root)?;
        let mut users = IndexMap::<UserId, Vec<ClientAt>, RandomState>::default();
        for tuple in root.named("tuple") {
            let clients = users.entry(tuple.parse_attribute("id")?).or_default();
            for affiliation in affiliations(tuple) {
                let id = affiliation.parse_attribute("client")?;
                let contact = affiliation
                    .attributes()
                    .find(|(prefix, name, _)| !prefix.is_empty() && *name == "contact");
                if !clients.iter().any(|(other, _)| *other == id) {
                    clients.push((
                        id,
                        contact
                            .map(|(.., uri)| uri)
                            .filter(|uri| uri.len() <= MAX_TEXT)
                            .map(String::from),
                    ));
                }
                if clients.len() > max_clients {
                    return Err(BodyError::TooManyClients(max_clients));
                }
            }
        }
        let status = root.child("groupStatus");
        Ok(Self {
            entity: root.parse_attribute::<String>("entity")?.parse().ok(),
            users: users.into_iter().collect(),
            p_id: p_id(root)?,
            status: status.map(|status| status.text().into()),
            modified_by: status.and_then(|status| status.parse_attribute("ModifiedBy").ok()),
            removed: root
                .first(EXTENSION_NAMESPACE, "removed")
                .and_then(|removed| removed.attribute("reason"))
                .map(String::from),
            changed_by: root
                .first(EXTENSION_NAMESPACE, "changed-by")
                .map(|by| by.parse_attribute("user").ok()),
            server_initiated: root.first(EXTENSION_NAMESPACE, "server-initiated").is_some(),
        })
    }

    /// A user that is not affiliated has no tuple, or an empty one.
    pub fn devices(&self, user: &UserId) -> impl Iterator<Item = &ClientAt> {
        self.users.iter().filter(move |(id, _)| id == user).flat_map(|(_, clients)| clients)
    }
}

/// Whether a document has the per-group form, in which a tuple is the user that a server speaks for.
pub fn is_per_group(root: Element<'_>, calling_user: Option<&UserId>) -> bool {
    root.named("tuple").any(|tuple| {
        calling_user.is_some() && tuple.parse_attribute("id").ok().as_ref() == calling_user
    })
}

fn affiliations(tuple: Element<'_>) -> impl Iterator<Item = Element<'_>> {
    tuple.descendants().filter(|element| element.name() == "affiliation")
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
        Some(p_id) if p_id.text().len() > MAX_TEXT => {
            Err(p_id.error(format_args!("<p-id> is longer than {MAX_TEXT} bytes")).into())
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
    pub fn affiliation(&mut self, group: &str, status: &str, expires: &str) -> &mut Writer {
        self.open("affiliation")
            .attribute("group", group)
            .attribute("status", status)
            .attribute("expires", expires)
    }

    /// `None` is the administrator.
    pub fn changed_by(&mut self, by: Option<&UserId>) {
        let element = self.xml.open("mu:changed-by").optional("user", by.map(UserId::as_str));
        element.attribute("mode", "mandatory").close();
    }

    pub fn p_id(&mut self, p_id: Option<&str>) {
        if let Some(p_id) = p_id {
            self.open("p-id").text(p_id).close();
        }
    }
}

/// Of a p-id or a Contact, which are stored.
const MAX_TEXT: usize = 1024;
