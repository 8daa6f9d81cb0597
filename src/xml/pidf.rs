//! Affiliations and functional aliases as PIDF (RFC 3863, TS 24.379 9.3.1, 9A.3.1).

use foldhash::fast::RandomState;
use indexmap::IndexMap;

use super::{BodyError, EXTENSION_NAMESPACE, Element, Writer, XmlError};
use crate::identity::{ClientId, GroupId, IdKind, Service, UserId};

pub const MEDIA_TYPE: &str = "application/pidf+xml";
pub(super) const NAMESPACE: &str = "urn:ietf:params:xml:ns:pidf";

/// The per-user form: one tuple for each client.
#[derive(Debug)]
pub struct UserPresence {
    /// `None` if the entity is not a URI, and so nobody.
    pub entity: Option<UserId>,
    pub kind: IdKind,
    /// Each client once, with its groups or aliases.
    pub clients: Vec<(ClientId, Vec<GroupId>)>,
    pub p_id: Option<String>,
    pub take_over: bool,
}

impl UserPresence {
    /// Names count in any namespace, since some clients leave it out.
    pub fn read(root: Element<'_>, max_groups: usize) -> Result<Self, BodyError> {
        let kind = kind_of(root)?;
        let entity = root.parse_attribute::<String>("entity")?.parse().ok();
        let mut clients = IndexMap::<ClientId, Vec<GroupId>, RandomState>::default();
        let mut count = 0;
        for tuple in root.named("tuple") {
            let groups = clients.entry(tuple.parse_attribute("id")?).or_default();
            for entry in entries(tuple, kind) {
                count += 1;
                if count > max_groups {
                    return Err(BodyError::TooManyGroups(max_groups));
                }
                groups.push(entry.parse_attribute(names(kind).id)?);
            }
        }
        let (p_id, take_over) = (p_id(root, kind)?, take_over(root, kind)?);
        Ok(Self { entity, kind, clients: clients.into_iter().collect(), p_id, take_over })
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
        let kind = kind_of(root)?;
        let pair = |element: Element<'_>, id, name| {
            Ok((element.parse_attribute(id)?, element.attribute(name).unwrap_or_default().into()))
        };
        let client = |tuple: Element<'_>| {
            let entries =
                entries(tuple, kind).map(|element| pair(element, names(kind).id, "status"));
            Ok((tuple.parse_attribute("id")?, entries.collect::<Result<_, XmlError>>()?))
        };
        let remarks = |name| {
            root.all(EXTENSION_NAMESPACE, name)
                .map(|element| pair(element, names(kind).remark, "reason"))
                .collect::<Result<_, XmlError>>()
        };
        Ok(Self {
            clients: root.named("tuple").map(client).collect::<Result<_, XmlError>>()?,
            refused: remarks("refused")?,
            removed: remarks("removed")?,
            published: root.child(names(kind).p_id).is_some()
                && root.first(EXTENSION_NAMESPACE, "changed-by").is_none(),
        })
    }
}

/// The per-group and the per-alias form: one tuple for each user. The holder of an alias stands as
/// its own one client.
pub struct GroupPresence {
    pub take_over: bool,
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
        let kind = kind_of(root)?;
        let entity: Option<GroupId> = root.parse_attribute::<String>("entity")?.parse().ok();
        let mut users = IndexMap::<UserId, Vec<ClientAt>, RandomState>::default();
        for tuple in root.named("tuple") {
            let id: UserId = tuple.parse_attribute("id")?;
            if kind == IdKind::Alias {
                // The clauses disagree on whether a tuple is a user or the alias itself.
                let is_alias = entity == Some(id.clone().into());
                for entry in entries(tuple, kind) {
                    let user = if is_alias { entry.parse_attribute("user")? } else { id.clone() };
                    users.insert(user.clone(), vec![(user.into(), None)]);
                }
                if !is_alias {
                    users.entry(id).or_default();
                }
                continue;
            }
            let clients = users.entry(id).or_default();
            for affiliation in entries(tuple, kind) {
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
            entity,
            users: users.into_iter().collect(),
            p_id: p_id(root, kind)?,
            take_over: take_over(root, kind)?,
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
    let is_user =
        |element: Element<'_>, name| element.parse_attribute(name).ok().as_ref() == calling_user;
    let names_user = |tuple: Element<'_>| {
        is_user(tuple, "id") || entries(tuple, IdKind::Alias).any(|it| is_user(it, "user"))
    };
    calling_user.is_some() && root.named("tuple").any(names_user)
}

/// What the two kinds of document name differently.
pub struct Names {
    entry: &'static str,
    /// The attribute of an entry that says what it is for, and that of a `mu:refused`.
    pub id: &'static str,
    pub remark: &'static str,
    pub p_id: &'static str,
    prefix: &'static str,
}

pub fn names(kind: IdKind) -> &'static Names {
    match kind {
        IdKind::Group => &Names {
            entry: "affiliation",
            id: "group",
            remark: "group",
            p_id: "p-id",
            prefix: "PI10",
        },
        IdKind::Alias => &Names {
            entry: "functionalAlias",
            id: "functionalAliasID",
            remark: "alias",
            p_id: "p-id-fa",
            prefix: "PIFA10",
        },
    }
}

pub fn entries(tuple: Element<'_>, kind: IdKind) -> impl Iterator<Item = Element<'_>> {
    tuple.descendants().filter(move |element| element.name() == names(kind).entry)
}

/// The service whose namespace of functional aliases this is.
pub fn alias_service(namespace: &str) -> Option<Service> {
    Service::ALL.into_iter().find(|service| service.names().alias_namespace == namespace)
}

fn take_over(root: Element<'_>, kind: IdKind) -> Result<bool, XmlError> {
    let is_flag = |element: &Element<'_>| element.name() == "take-over";
    let flag = (kind == IdKind::Alias).then(|| root.descendants().find(is_flag)).flatten();
    flag.map_or(Ok(false), Element::parse_boolean)
}

/// Tells the two uses of `Event: presence` apart. The name `functionalAlias` alone does not, since
/// the namespace of affiliation has it too.
pub fn kind_of(root: Element<'_>) -> Result<IdKind, BodyError> {
    if root.name() != "presence" {
        super::require_clear(root)?;
        return Err(root.error("the root element is not <presence>").into());
    }
    let is_alias = |namespace: &str| alias_service(namespace).is_some();
    let uses_alias =
        |element: Element<'_>| is_alias(element.namespace()) || element.name() == "p-id-fa";
    // A document that gives up its last alias may have nothing of that namespace but the declaration.
    let declares_alias = || {
        root.declarations().any(|(_, ns)| is_alias(ns))
            && !root.declarations().any(|(_, ns)| ns.ends_with("PresInfo:1.0"))
    };
    super::require_clear(root)?;
    let of_aliases = root.descendants().any(uses_alias) || declares_alias();
    Ok(if of_aliases { IdKind::Alias } else { IdKind::Group })
}

fn p_id(root: Element<'_>, kind: IdKind) -> Result<Option<String>, BodyError> {
    let name = names(kind).p_id;
    match root.child(name) {
        Some(p_id) if p_id.text().len() > MAX_TEXT => {
            Err(p_id.error(format_args!("<{name}> is longer than {MAX_TEXT} bytes")).into())
        }
        p_id => Ok(p_id.map(|p_id| p_id.text().into())),
    }
}

/// Writes either form. Tuples come first, then `p-id`, then extensions.
pub struct PresenceWriter {
    pub xml: Writer,
    prefix: &'static str,
    names: &'static Names,
}

impl PresenceWriter {
    /// `extended` declares the prefix `mu`.
    pub fn new(service: Service, entity: &str, extended: bool) -> Self {
        Self::of(IdKind::Group, service, entity, extended)
    }

    pub fn of(kind: IdKind, service: Service, entity: &str, extended: bool) -> Self {
        let (prefix, names) = (service.name(), names(kind));
        let namespace = match kind {
            IdKind::Group => service.names().presence_namespace,
            IdKind::Alias => service.names().alias_namespace,
        };
        let mut xml = Writer::document();
        xml.open("presence").attribute("xmlns", NAMESPACE);
        xml.attribute_joined(&["xmlns:", prefix, names.prefix], namespace);
        if extended {
            xml.attribute("xmlns:mu", EXTENSION_NAMESPACE);
        }
        xml.attribute("entity", entity);
        Self { xml, prefix, names }
    }

    /// Writes a tuple, whose status `fill` gives its elements.
    pub fn tuple(&mut self, id: &str, fill: impl FnOnce(&mut Self)) {
        self.xml.open("tuple").attribute("id", id).open("status");
        fill(self);
        self.xml.close().close();
    }

    /// Opens an element of the service's extension namespace.
    pub fn open(&mut self, name: &str) -> &mut Writer {
        self.xml.open_joined(&[self.prefix, self.names.prefix, ":", name])
    }

    /// Opens the element for one of a user's groups or aliases, for the caller to close.
    pub fn entry(&mut self, id: &str) -> &mut Writer {
        let Names { entry, id: attribute, .. } = *self.names;
        self.open(entry).attribute(attribute, id)
    }

    /// The same as a NOTIFY has it.
    pub fn status(&mut self, id: &str, status: &str, expires: &str) -> &mut Writer {
        self.entry(id).attribute("status", status).attribute("expires", expires)
    }

    /// Says why a group or an alias was `refused` or `removed`, for the caller to close.
    pub fn remark(&mut self, name: &str, id: &str, reason: &str) -> &mut Writer {
        self.xml.open(name).attribute(self.names.remark, id).attribute("reason", reason)
    }

    /// `None` is the administrator.
    pub fn changed_by(&mut self, by: Option<&UserId>) {
        let element = self.xml.open("mu:changed-by").optional("user", by.map(UserId::as_str));
        element.attribute("mode", "mandatory").close();
    }

    pub fn p_id(&mut self, p_id: Option<&str>) {
        if let Some(p_id) = p_id {
            self.open(self.names.p_id).text(p_id).close();
        }
    }
}

/// Of a p-id or a Contact, which are stored.
const MAX_TEXT: usize = 1024;
