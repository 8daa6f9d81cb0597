//! A user's groups or functional aliases, as a subscriber reads them (TS 24.379 9.3.1, 9A.3.1).

use std::fmt;

use crate::identity::{ClientId, GroupId, IdKind};
use crate::policy::Reason;
use crate::xml::{Document, EXTENSION_NAMESPACE, Element, XmlError, pidf};

pub struct Status {
    pub clients: Vec<(ClientId, Vec<Affiliation>)>,
    pub p_id: Option<String>,
    pub remarks: Vec<Remark>,
    /// How negotiated changes ended.
    pub results: Vec<(GroupId, String)>,
    /// Who else made the change.
    pub changed_by: Option<String>,
}

pub struct Affiliation {
    pub group: GroupId,
    pub status: String,
}

/// A `mu:refused` or `mu:removed`.
pub struct Remark {
    pub group: GroupId,
    pub kind: String,
    reason: String,
}

impl Status {
    pub fn read(body: &[u8]) -> Result<Self, String> {
        Self::read_of(IdKind::Group, body)
    }

    pub fn read_of(kind: IdKind, body: &[u8]) -> Result<Self, String> {
        Document::parse_utf8(body, 64)
            .and_then(|document| Self::of(kind, document.root()))
            .map_err(|error| format!("the server's NOTIFY is not readable: {error}"))
    }

    pub fn entries(&self, client: &ClientId) -> &[Affiliation] {
        self.clients.iter().find(|(id, _)| id == client).map_or(&[], |(_, entries)| entries)
    }

    /// Those of every tuple, as aliases are the user's and no client's.
    pub fn all_entries(&self) -> impl Iterator<Item = &Affiliation> {
        self.clients.iter().flat_map(|(_, entries)| entries)
    }

    fn of(kind: IdKind, root: Element<'_>) -> Result<Self, XmlError> {
        let names = pidf::names(kind);
        let entry = |element: Element<'_>| {
            let status = element.attribute("status").unwrap_or("affiliated").into();
            Ok(Affiliation { group: element.parse_attribute(names.id)?, status })
        };
        let client = |tuple: Element<'_>| {
            let entries = pidf::entries(tuple, kind);
            Ok((tuple.parse_attribute("id")?, entries.map(entry).collect::<Result<_, XmlError>>()?))
        };
        let remark = |element: Element<'_>| {
            let (group, reason) =
                (element.parse_attribute(names.remark)?, element.parse_attribute("reason")?);
            Ok(Remark { group, kind: element.name().into(), reason })
        };
        let remarks = root.children().filter(|element| {
            element.is(EXTENSION_NAMESPACE, "refused") || element.is(EXTENSION_NAMESPACE, "removed")
        });
        let result = |element: Element<'_>| {
            Ok((element.parse_attribute("group")?, element.parse_attribute("outcome")?))
        };
        let results = root.all(EXTENSION_NAMESPACE, "change-result").map(result);
        let author = root.first(EXTENSION_NAMESPACE, "changed-by");
        Ok(Self {
            results: results.collect::<Result<_, XmlError>>()?,
            changed_by: author.map(|by| by.attribute("user").unwrap_or("the administrator").into()),
            clients: root.named("tuple").map(client).collect::<Result<_, XmlError>>()?,
            p_id: root.child(names.p_id).map(|p_id| p_id.text().into()),
            remarks: remarks.map(remark).collect::<Result<_, XmlError>>()?,
        })
    }
}

impl Affiliation {
    pub fn is_pending(&self) -> bool {
        self.status.ends_with("ing")
    }

    pub fn is_wanted(&self) -> bool {
        !self.status.starts_with("de") && self.status != "take-over-possible"
    }
}

impl fmt::Display for Remark {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: {}", self.kind, self.reason)?;
        Reason::explain(&self.reason).map_or(Ok(()), |sentence| write!(f, " ({sentence})"))
    }
}
