//! Validation against the schemas of `xml-schemas/`, in one pass over the tree.
//!
//! Only the part of XML Schema that those files use is understood. The libraries at hand need a
//! second parse, read imports from disk, and take quadratic time over a document full of faults.

mod compile;
mod simple;

use std::sync::LazyLock;

use foldhash::{HashMap, HashSet};
use simple::Simple;

use super::{EXTENSION_NAMESPACE, Element, XmlError};
use crate::text::Excerpt;

/// Checks a document's root and all below it, and stops at the first fault.
pub fn validate(root: Element<'_>) -> Result<(), XmlError> {
    Validator { schemas: &SCHEMAS, ids: HashSet::default() }.lax(root)
}

/// The namespaces that [`validate`] knows.
pub fn namespaces() -> impl Iterator<Item = &'static str> {
    SCHEMAS.namespaces.iter().map(String::as_str)
}

static SCHEMAS: LazyLock<Schemas> = LazyLock::new(compile::built_in);

#[derive(Default)]
struct Schemas {
    namespaces: Vec<String>,
    /// The global elements, by local name.
    elements: HashMap<String, Vec<Declaration>>,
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

    fn missing_in(&self, parent: Element<'_>) -> XmlError {
        let names: Vec<_> = self.elements.iter().map(|element| element.name.as_str()).collect();
        let (parent_name, least, names) = (parent.name(), self.least, names.join("> or <"));
        parent.error(format_args!(
            "<{parent_name}> needs at least {least} <{names}>, in the order of the schema"
        ))
    }
}

struct Validator<'s, 'd> {
    schemas: &'s Schemas,
    ids: HashSet<&'d str>,
}

impl<'d> Validator<'_, 'd> {
    /// An element is checked if it is known. Documents from the field invent names even in 3GPP's
    /// namespaces, but an unknown one in ours is a slip of the pen.
    fn lax(&mut self, element: Element<'d>) -> Result<(), XmlError> {
        let mut known = self.schemas.elements.get(element.name()).into_iter().flatten();
        if let Some(declaration) = known.find(|declaration| declaration.matches(element)) {
            return self.declared(element, declaration);
        }
        let name = Excerpt(element.name());
        if element.namespace() == EXTENSION_NAMESPACE {
            return Err(element.error(format_args!(
                "{EXTENSION_NAMESPACE} has no element {name} that can stand here"
            )));
        }
        // TS 24.481 7.2.8
        if element.attributes().any(|(_, name, value)| {
            name == "must-understand" && super::boolean(value) == Some(true)
        }) {
            return Err(
                element.error(format_args!("the element {name} must be understood, and is not"))
            );
        }
        element.children().try_for_each(|child| self.lax(child))
    }

    fn declared(
        &mut self,
        element: Element<'d>,
        declaration: &Declaration,
    ) -> Result<(), XmlError> {
        let Some(of) = declaration.of.map(|index| &self.schemas.types[index]) else {
            return element.children().try_for_each(|child| self.lax(child));
        };
        self.attributes(element, of)?;
        let (name, text) = (element.name(), element.text());
        match &of.text {
            Some(simple) if !simple.admits(text) => {
                Err(element.error(format_args!("<{name}>: {} is not {simple}", Excerpt(text))))
            }
            None if !text.is_empty() => {
                Err(element
                    .error(format_args!("<{name}> holds no text, but has {}", Excerpt(text))))
            }
            _ => self.children(element, &of.children),
        }
    }

    fn attributes(&mut self, element: Element<'d>, of: &Type) -> Result<(), XmlError> {
        let owner = element.name();
        for (_, name, value) in element.attributes().filter(|(prefix, ..)| prefix.is_empty()) {
            let value = value.trim_ascii();
            let fault = match of
                .attributes
                .iter()
                .find(|known| known.name == name)
                .map(|known| &known.value)
            {
                None if !of.open => format!("<{owner}> takes no attribute {}", Excerpt(name)),
                Some(simple) if !simple.admits(value) => {
                    format!("{owner}/@{name}: {} is not {simple}", Excerpt(value))
                }
                Some(Simple::Id) if !self.ids.insert(value) => {
                    format!("{owner}/@{name}: {} is used twice", Excerpt(value))
                }
                _ => continue,
            };
            return Err(element.error(fault));
        }
        match of
            .attributes
            .iter()
            .find(|known| known.required && element.attribute(&known.name).is_none())
        {
            Some(missing) => {
                Err(element.error(format_args!("<{owner}> has no {} attribute", missing.name)))
            }
            None => Ok(()),
        }
    }

    /// Each slot takes all it can, which is right because a schema must be unambiguous.
    fn children(&mut self, parent: Element<'d>, particles: &[Particle]) -> Result<(), XmlError> {
        let mut children = parent.children().peekable();
        for particle in particles {
            let mut count = 0;
            while let Some(&child) = children.peek().filter(|_| count < particle.most) {
                match particle.elements.iter().find(|declaration| declaration.matches(child)) {
                    Some(declaration) => self.declared(child, declaration)?,
                    None if particle.takes_undeclared(child) => self.lax(child)?,
                    None => break,
                }
                children.next();
                count += 1;
            }
            if count < particle.least {
                return Err(particle.missing_in(parent));
            }
        }
        children.next().map_or(Ok(()), |child| {
            let (name, namespace, parent) =
                (Excerpt(child.name()), Excerpt(child.namespace()), parent.name());
            Err(child.error(format_args!(
                "{name} of the namespace {namespace} cannot stand at this place in <{parent}>"
            )))
        })
    }
}
