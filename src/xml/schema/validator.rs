//! One pass over a tree.

use std::fmt;

use foldhash::HashSet;

use super::simple::Simple;
use super::tolerance::{self, Tolerated};
use super::{Declaration, Particle, Schemas, Type};
use crate::text::Excerpt;
use crate::xml::{self, EXTENSION_NAMESPACE, Element, XmlError};

pub(super) struct Validator<'s, 'd> {
    schemas: &'s Schemas,
    ids: HashSet<&'d str>,
    /// Where harmless faults go. Without it every fault ends the pass.
    tolerated: Option<&'s mut Tolerated>,
    /// Whether the pass is inside an element that no codec reads.
    unread: bool,
}

impl<'s, 'd> Validator<'s, 'd> {
    pub fn new(schemas: &'s Schemas, tolerated: Option<&'s mut Tolerated>) -> Self {
        Self { schemas, ids: HashSet::default(), tolerated, unread: false }
    }

    /// An element is checked if it is known. Documents from the field invent names even in 3GPP's
    /// namespaces, but an unknown one in ours is a slip of the pen.
    pub fn lax(&mut self, element: Element<'d>) -> Result<(), XmlError> {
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
        if element
            .attributes()
            .any(|(_, name, value)| name == "must-understand" && xml::boolean(value) == Some(true))
        {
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
        let outer = self.unread;
        self.unread |= self.tolerated.is_some() && tolerance::is_unread(element);
        self.attributes(element, of)?;
        let (name, text) = (element.name(), Excerpt(element.text()));
        match &of.text {
            Some(simple) if !simple.admits(text.0) => {
                self.fault(false, element, format_args!("<{name}>: {text} is not {simple}"))?
            }
            None if !text.0.is_empty() => {
                self.fault(false, element, format_args!("<{name}> holds no text, but has {text}"))?
            }
            _ => {}
        }
        match self.tolerated {
            None => self.children_in_order(element, &of.children)?,
            Some(_) => self.children_in_any_order(element, &of.children)?,
        }
        self.unread = outer;
        Ok(())
    }

    fn attributes(&mut self, element: Element<'d>, of: &Type) -> Result<(), XmlError> {
        let owner = element.name();
        for (_, name, value) in element.attributes().filter(|(prefix, ..)| prefix.is_empty()) {
            let value = value.trim_ascii();
            let known = of.attributes.iter().find(|known| known.name == name);
            let fault = match known.map(|known| &known.value) {
                None if !of.open => format!("<{owner}> takes no attribute {}", Excerpt(name)),
                Some(simple) if !simple.admits(value) => {
                    format!("{owner}/@{name}: {} is not {simple}", Excerpt(value))
                }
                Some(Simple::Id) if !self.ids.insert(value) => {
                    format!("{owner}/@{name}: {} is used twice", Excerpt(value))
                }
                _ => continue,
            };
            self.fault(tolerance::is_unread_attribute(element, name), element, fault)?;
        }
        let required = of.attributes.iter().filter(|known| known.required);
        for name in required.map(|known| &known.name) {
            if element.attribute(name).is_none() {
                let harmless = tolerance::is_unread_attribute(element, name);
                self.fault(harmless, element, format_args!("<{owner}> has no {name} attribute"))?;
            }
        }
        Ok(())
    }

    /// Each slot takes all it can, which is right because a schema must be unambiguous.
    fn children_in_order(
        &mut self,
        parent: Element<'d>,
        particles: &[Particle],
    ) -> Result<(), XmlError> {
        let mut children = parent.children().peekable();
        for particle in particles {
            let mut count = 0;
            while let Some(&child) = children.peek().filter(|_| count < particle.most) {
                match particle.declaration_of(child) {
                    Some(declaration) => self.declared(child, declaration)?,
                    None if particle.takes_undeclared(child) => self.lax(child)?,
                    None => break,
                }
                children.next();
                count += 1;
            }
            self.check_count(parent, particle, count)?;
        }
        children.next().map_or(Ok(()), |child| self.misplaced(false, parent, child))
    }

    /// The codecs look children up by name, so their order is harmless.
    fn children_in_any_order(
        &mut self,
        parent: Element<'d>,
        particles: &[Particle],
    ) -> Result<(), XmlError> {
        let (mut counts, mut reached) = (vec![0; particles.len()], 0);
        for child in parent.children() {
            let declared = particles.iter().position(|slot| slot.declaration_of(child).is_some());
            let open = || particles.iter().rposition(|slot| slot.takes_undeclared(child));
            let Some(at) = declared.or_else(open) else {
                let harmless = tolerance::may_be_passed_over(self.schemas, parent, child);
                self.misplaced(harmless, parent, child)?;
                self.lax(child)?;
                continue;
            };
            counts[at] += 1;
            if counts[at] > particles[at].most {
                self.misplaced(tolerance::is_unread(child), parent, child)?;
            } else if at < reached {
                self.misplaced(true, parent, child)?;
            }
            reached = reached.max(at);
            match particles[at].declaration_of(child) {
                Some(declaration) => self.declared(child, declaration)?,
                None => self.lax(child)?,
            }
        }
        let mut filled = particles.iter().zip(counts);
        filled.try_for_each(|(particle, count)| self.check_count(parent, particle, count))
    }

    fn check_count(
        &mut self,
        parent: Element<'d>,
        particle: &Particle,
        count: usize,
    ) -> Result<(), XmlError> {
        if count >= particle.least {
            return Ok(());
        }
        let names: Vec<_> = particle.elements.iter().map(|element| element.name.as_str()).collect();
        let (name, least, names) = (parent.name(), particle.least, names.join("> or <"));
        let fault =
            format!("<{name}> needs at least {least} <{names}>, in the order of the schema");
        self.fault(false, parent, fault)
    }

    fn misplaced(
        &mut self,
        harmless: bool,
        parent: Element<'d>,
        child: Element<'d>,
    ) -> Result<(), XmlError> {
        let (name, namespace) = (Excerpt(child.name()), Excerpt(child.namespace()));
        let parent = parent.name();
        self.fault(
            harmless,
            child,
            format_args!(
                "{name} of the namespace {namespace} cannot stand at this place in <{parent}>"
            ),
        )
    }

    /// Inside an element that is not read, every fault is harmless.
    fn fault(
        &mut self,
        harmless: bool,
        at: Element<'d>,
        fault: impl fmt::Display,
    ) -> Result<(), XmlError> {
        let Some(tolerated) = self.tolerated.as_mut().filter(|_| harmless || self.unread) else {
            return Err(at.error(fault));
        };
        tolerated.add(|| at.error(fault));
        Ok(())
    }
}
