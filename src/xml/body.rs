//! What all SIP bodies have in common: the ways in which one cannot be used.

use memchr::memchr;

use super::{Element, XmlError};
use crate::policy::{Reason, Refusal};

#[derive(Debug)]
pub enum BodyError {
    Malformed(XmlError),
    Encrypted,
    /// More groups than this limit.
    TooManyGroups(usize),
    TooManyClients(usize),
}

impl BodyError {
    pub fn refusal(self, media_type: &str) -> Refusal {
        match self {
            Self::Malformed(error) => {
                Reason::Malformed.because(format_args!("{media_type}: {error}"))
            }
            Self::TooManyClients(limit) => Reason::TooManyClients.because(format_args!(
                "a tuple has more clients than limits.clients_per_user ({limit})"
            )),
            Self::Encrypted => Reason::Encrypted.into(),

            Self::TooManyGroups(limit) => Reason::TooManyGroups.because(format_args!(
                "the request names more groups than limits.groups_per_publish ({limit})"
            )),
        }
    }
}

impl From<XmlError> for BodyError {
    fn from(error: XmlError) -> Self {
        Self::Malformed(error)
    }
}

/// Refuses protected content: an element (TS 24.379 6.6.2.3.3) or a URI attribute (6.6.2.3.4).
pub fn require_clear(root: Element<'_>) -> Result<(), BodyError> {
    let protected = |element: Element<'_>| {
        element.name() == "EncryptedData"
            || element
                .attributes()
                .any(|(.., value)| value == "Encrypted" || is_protected_uri(value))
    };
    // Either has this word, or a semicolon, as has any escape.
    let suspect =
        root.source().contains("Encrypted") || memchr(b';', root.source().as_bytes()).is_some();
    if suspect && (protected(root) || root.descendants().any(protected)) {
        Err(BodyError::Encrypted)
    } else {
        Ok(())
    }
}

fn is_protected_uri(value: &str) -> bool {
    value.bytes().any(|byte| byte == b';') && value.contains(";iv=") && value.contains(";key-id=")
}
