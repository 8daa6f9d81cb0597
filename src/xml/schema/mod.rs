//! Validation against the schemas of `xml-schemas/`, in one pass over the tree.
//!
//! Only the part of XML Schema that those files use is understood. The libraries at hand need a
//! second parse, read imports from disk, and take quadratic time over a document full of faults.

mod compile;
mod simple;
mod tolerance;
mod validator;

use std::sync::LazyLock;

use foldhash::{HashMap, HashSet};
use simple::Simple;
pub use tolerance::Tolerated;
use validator::Validator;

use super::{Element, XmlError};

/// Checks a document's root and all below it, and stops at the first fault.
pub fn validate(root: Element<'_>) -> Result<(), XmlError> {
    Validator::new(&SCHEMAS, None).lax(root)
}

/// As [`validate`], but it stops only at a fault that touches something which Muster reads.
pub fn validate_what_is_read(root: Element<'_>) -> Result<Tolerated, XmlError> {
    let mut tolerated = Tolerated::default();
    Validator::new(&SCHEMAS, Some(&mut tolerated)).lax(root)?;
    Ok(tolerated)
}

/// The namespaces that [`validate`] knows.
pub fn namespaces() -> impl Iterator<Item = &'static str> {
    SCHEMAS.namespaces.iter().map(String::as_str)
}

static SCHEMAS: LazyLock<Schemas> = LazyLock::new(|| {
    let schemas = compile::built_in();
    let local = schemas.types.iter().flat_map(|of| &of.children).flat_map(|slot| &slot.elements);
    let names =
        schemas.elements.keys().chain(local.map(|element| &element.name)).cloned().collect();
    Schemas { names, ..schemas }
});

#[derive(Default)]
struct Schemas {
    namespaces: Vec<String>,
    /// The global elements, by local name.
    elements: HashMap<String, Vec<Declaration>>,
    /// The local name of every element that is declared anywhere.
    names: HashSet<String>,
    types: Vec<Type>,
}

struct Declaration {
    namespace: String,
    name: String,
    /// An index into `types`. Without one, anything goes.
    of: Option<usize>,
}

impl Declaration {
    fn matches(&self, element: Element<'_>) -> bool {
        element.is(&self.namespace, &self.name)
    }
}

#[derive(Default)]
struct Type {
    text: Option<Simple>,
    children: Vec<Particle>,
    attributes: Vec<AttributeUse>,
    /// Whether undeclared attributes without a prefix may stand. Those with one always may.
    open: bool,
}

struct AttributeUse {
    name: String,
    value: Simple,
    required: bool,
}

/// One step of a sequence: a choice, repeated from `least` to `most` times.
struct Particle {
    elements: Vec<Declaration>,
    wildcard: Option<Wildcard>,
    least: usize,
    most: usize,
}

enum Wildcard {
    Any,
    /// Any namespace but this one.
    Other(String),
}

impl Particle {
    fn takes_undeclared(&self, element: Element<'_>) -> bool {
        match &self.wildcard {
            None => false,
            Some(Wildcard::Any) => true,
            Some(Wildcard::Other(own)) => {
                element.namespace() != own && !element.namespace().is_empty()
            }
        }
    }

    fn declaration_of(&self, element: Element<'_>) -> Option<&Declaration> {
        self.elements.iter().find(|declaration| declaration.matches(element))
    }
}
