//! Why the GMS refuses a request, or cannot start.

use std::fmt;
use std::path::{Path, PathBuf};

use crate::identity::GroupId;
use crate::store::StoreError;
use crate::xml::Writer;

#[derive(Debug, thiserror::Error)]
pub enum GmsError {
    #[error(transparent)]
    Store(#[from] StoreError),
    /// A stored document cannot be changed as the files require.
    #[error(transparent)]
    Document(#[from] XcapError),
    /// Every file that is at fault, one to a line.
    #[error("{}", .0.iter().map(FileFault::to_string).collect::<Vec<_>>().join("\n"))]
    Files(Vec<FileFault>),
}

#[derive(Debug, thiserror::Error)]
#[error("{}: {fault}", path.display())]
pub struct FileFault {
    pub path: PathBuf,
    pub fault: String,
}

/// Where a provisioned document comes from.
#[derive(Clone, Copy)]
pub struct Place<'p> {
    pub path: &'p Path,
    /// In a CSV file, the row and the column.
    pub cell: Option<(usize, &'static str)>,
}

impl<'p> Place<'p> {
    pub fn file(path: &'p Path) -> Self {
        Self { path, cell: None }
    }

    pub fn fault(self, fault: impl fmt::Display) -> FileFault {
        let fault = match self.cell {
            Some((row, column)) => format!("row {row}, column {column}: {fault}"),
            None => fault.to_string(),
        };
        FileFault { path: self.path.into(), fault }
    }
}

/// The answer to an XCAP request that changed nothing. Its text names the cause.
#[derive(Debug, thiserror::Error)]
pub enum XcapError {
    #[error("{0}")]
    BadRequest(String),
    #[error("{0}")]
    Forbidden(String),
    /// The token was made for other purposes (RFC 6750 3.1).
    #[error("the access token lacks the scope {0}")]
    Scope(&'static str),
    #[error("{0}")]
    NotFound(String),
    #[error("this resource takes only {0}")]
    MethodNotAllowed(&'static str),
    #[error("{1}")]
    Conflict(Conflict, String),
    #[error("{0} does not hold for the document's current entity tag")]
    PreconditionFailed(&'static str),
    #[error("the body or the document is over limits.xcap_body_bytes ({0})")]
    TooLarge(usize),
    #[error("Content-Type must be {0}")]
    MediaType(&'static str),
    #[error(transparent)]
    Store(#[from] StoreError),
}

/// The conditions of RFC 4825 11.
#[derive(Clone, Debug, PartialEq)]
pub enum Conflict {
    NotWellFormed,
    NotXmlFragment,
    NotXmlAttributeValue,
    NotUtf8,
    /// With the closest ancestor that exists, if there is one.
    NoParent(Option<String>),
    SchemaValidation,
    /// The group ID is taken. With one that is free.
    Uniqueness(Option<GroupId>),
    AliasTaken,
    Constraint,
    CannotInsert,
    CannotDelete,
}

impl Conflict {
    pub const MEDIA_TYPE: &str = "application/xcap-error+xml";

    pub fn because(self, phrase: impl fmt::Display) -> XcapError {
        XcapError::Conflict(self, phrase.to_string())
    }

    /// The detailed conflict report (RFC 4825 11.1).
    pub fn report(&self, phrase: &str) -> String {
        let mut out = Writer::document();
        out.open("xcap-error").attribute("xmlns", "urn:ietf:params:xml:ns:xcap-error");
        out.open(self.element()).attribute("phrase", phrase);
        match self {
            Self::NoParent(Some(ancestor)) => _ = out.leaf("ancestor", ancestor),
            Self::Uniqueness(free) => {
                out.open("exists").attribute("field", "group/list-service/@uri");
                if let Some(free) = free {
                    out.leaf("alt-value", free.as_str());
                }
            }
            Self::AliasTaken => {
                let field = "group/list-service/mu:aliases/mu:alias?xmlns(mu=urn:muster:ext:1.0)";
                out.open("exists").attribute("field", field);
            }
            _ => {}
        }
        out.finish()
    }

    fn element(&self) -> &'static str {
        match self {
            Self::NotWellFormed => "not-well-formed",
            Self::NotXmlFragment => "not-xml-frag",
            Self::NotXmlAttributeValue => "not-xml-att-value",
            Self::NotUtf8 => "not-utf-8",
            Self::NoParent(_) => "no-parent",
            Self::SchemaValidation => "schema-validation-error",
            Self::Uniqueness(_) | Self::AliasTaken => "uniqueness-failure",
            Self::Constraint => "constraint-failure",
            Self::CannotInsert => "cannot-insert",
            Self::CannotDelete => "cannot-delete",
        }
    }
}

pub fn no_document() -> XcapError {
    XcapError::NotFound("there is no such document".into())
}
