//! Node selectors (RFC 4825 6.3, 6.4): their syntax, and what they select.

use std::sync::Arc;

use foldhash::HashMap;

use super::XcapError;
use crate::text::Excerpt;
use crate::xml::{self, Element};

#[derive(Clone, Debug)]
pub struct Selector {
    /// Never empty.
    pub steps: Vec<Step>,
    pub terminal: Option<Terminal>,
}

#[derive(Clone, Debug)]
pub struct Step {
    /// As it was written.
    pub text: String,
    /// `None` is `*`.
    pub name: Option<Name>,
    /// From 1.
    pub position: Option<usize>,
    attribute: Option<(Name, String)>,
}

#[derive(Clone, Debug)]
pub enum Terminal {
    Attribute(Name),
    Namespaces,
}

#[derive(Clone, Debug)]
pub struct Name {
    pub namespace: Arc<str>,
    pub local: String,
}

/// The elements from the root down to a selected one.
pub type Path<'d> = Vec<Element<'d>>;

/// A step that selected no element, or several.
pub struct StepError {
    /// From 0.
    pub step: usize,
    pub several: bool,
}

impl Selector {
    /// Reads a selector and a query, both already percent-decoded.
    pub fn parse(text: &str, query: &str, default_namespace: &str) -> Result<Self, XcapError> {
        let names = Names(query_bindings(query));
        let mut selector = Self { steps: Vec::new(), terminal: None };
        for (index, part) in split_steps(text).enumerate() {
            // RFC 4825 8: an extension selector that is not understood gets 404.
            let unknown = || {
                XcapError::NotFound(format!(
                    "step {} of the node selector, {}, is not understood",
                    index + 1,
                    Excerpt(part)
                ))
            };
            match (part, part.strip_prefix('@')) {
                _ if selector.terminal.is_some() || index >= MAX_STEPS => return Err(unknown()),
                ("namespace::*", _) if index > 0 => selector.terminal = Some(Terminal::Namespaces),
                (_, Some(name)) if index > 0 => {
                    selector.terminal =
                        Some(Terminal::Attribute(names.expand(name, "")?.ok_or_else(unknown)?));
                }
                _ => selector
                    .steps
                    .push(Step::parse(part, &names, default_namespace)?.ok_or_else(unknown)?),
            }
        }
        Ok(selector)
    }

    /// Takes the first `count` steps.
    pub fn walk<'d>(&self, root: Element<'d>, count: usize) -> Result<Path<'d>, StepError> {
        let mut path = Path::new();
        for step in &self.steps[..count] {
            let selected = step.select(root, &path)?;
            path.push(selected);
        }
        Ok(path)
    }

    /// The path to the selected element, and that element.
    pub fn element<'d>(&self, root: Element<'d>) -> Result<(Path<'d>, Element<'d>), StepError> {
        let path = self.walk(root, self.steps.len())?;
        let last = path.last().copied().unwrap_or(root);
        Ok((path, last))
    }

    pub fn explain(&self, error: &StepError) -> String {
        let (number, text) = (error.step + 1, Excerpt(&self.steps[error.step].text));
        let found = if error.several { "more than one element" } else { "no element" };
        format!("step {number} of the node selector, {text}, selects {found}")
    }
}

impl Step {
    fn parse(
        text: &str,
        names: &Names,
        default_namespace: &str,
    ) -> Result<Option<Self>, XcapError> {
        let (name, mut predicates) = text.split_at(text.find('[').unwrap_or(text.len()));
        let mut step = Self { text: text.into(), name: None, position: None, attribute: None };
        if name != "*" {
            let Some(name) = names.expand(name, default_namespace)? else { return Ok(None) };
            step.name = Some(name);
        }
        if let Some((digits, rest)) =
            predicates.strip_prefix('[').and_then(|rest| rest.split_once(']'))
            && !digits.is_empty()
            && digits.bytes().all(|b| b.is_ascii_digit())
        {
            (step.position, predicates) = (Some(digits.parse().unwrap_or(usize::MAX)), rest);
        }
        if predicates.is_empty() {
            return Ok(Some(step));
        }
        let test =
            predicates.strip_prefix("[@").and_then(|test| test.strip_suffix(']')?.split_once('='));
        let Some((name, value)) = test else { return Ok(None) };
        step.attribute = names.expand(name, "")?.zip(xml::attribute_value(value));
        Ok(step.attribute.is_some().then_some(step))
    }

    /// The value that the step asks of an attribute without a prefix, if that is all it asks.
    pub fn only_test(&self, attribute: &str) -> Option<&str> {
        let (name, value) = self.attribute.as_ref().filter(|_| self.position.is_none())?;
        (name.local == attribute && name.namespace.is_empty()).then_some(value)
    }

    /// The children of the end of `path` that have this step's name.
    pub fn named<'d>(
        &self,
        root: Element<'d>,
        path: &[Element<'d>],
    ) -> impl Iterator<Item = Element<'d>> {
        let children = path.last().copied().into_iter().flat_map(Element::children);
        let context = children.chain(path.is_empty().then_some(root));
        context.filter(|child| {
            self.name.as_ref().is_none_or(|name| child.is(&name.namespace, &name.local))
        })
    }

    pub fn select<'d>(
        &self,
        root: Element<'d>,
        path: &[Element<'d>],
    ) -> Result<Element<'d>, StepError> {
        let placed = self
            .named(root, path)
            .zip(1..)
            .filter(|(_, at)| self.position.is_none_or(|wanted| wanted == *at));
        let mut found = placed.map(|(element, _)| element).filter(|element| {
            self.attribute.as_ref().is_none_or(|(name, wanted)| {
                name.find(path, *element)
                    .is_some_and(|(_, value)| value.trim_ascii() == wanted.trim_ascii())
            })
        });
        match (found.next(), found.next()) {
            (Some(element), None) => Ok(element),
            (first, _) => Err(StepError { step: path.len(), several: first.is_some() }),
        }
    }
}

impl Name {
    /// The prefix and value of the attribute with this name on `element`, which stands below `path`.
    pub fn find<'d>(
        &self,
        path: &[Element<'d>],
        element: Element<'d>,
    ) -> Option<(&'d str, &'d str)> {
        let namespace = |prefix: &str| match prefix {
            "" => Some(""),
            "xml" => Some(xml::XML_NAMESPACE),
            _ => {
                let mut declared =
                    path.iter().chain([&element]).rev().flat_map(|at| at.declarations());
                declared.find(|(bound, _)| *bound == prefix).map(|(_, namespace)| namespace)
            }
        };
        let mut named = element.attributes().filter(|(_, local, _)| *local == self.local);
        let found = named.find(|(prefix, ..)| namespace(prefix) == Some(&self.namespace));
        found.map(|(prefix, _, value)| (prefix, value))
    }
}

/// The prefixes that a query binds.
struct Names(HashMap<String, Arc<str>>);

impl Names {
    /// `None` if `name` is not a qualified name.
    fn expand(&self, name: &str, default_namespace: &str) -> Result<Option<Name>, XcapError> {
        let Some((prefix, local)) = xml::split_name(name) else { return Ok(None) };
        let namespace = match prefix {
            "" => default_namespace.into(),
            "xml" => xml::XML_NAMESPACE.into(),
            _ => self.0.get(prefix).cloned().ok_or_else(|| {
                XcapError::BadRequest(format!(
                    "the prefix {} is not bound; add ?xmlns(prefix=namespace) to the URI",
                    Excerpt(prefix)
                ))
            })?,
        };
        Ok(Some(Name { namespace, local: local.into() }))
    }
}

/// A `/` inside a quoted value does not end a step.
fn split_steps(text: &str) -> impl Iterator<Item = &str> {
    let mut quote = None;
    text.split(move |c| {
        match quote {
            None if matches!(c, '"' | '\'') => quote = Some(c),
            Some(open) if open == c => quote = None,
            _ => {}
        }
        c == '/' && quote.is_none()
    })
}

/// Reads the `xmlns()` parts of an XPointer, and passes over those of other schemes.
fn query_bindings(query: &str) -> HashMap<String, Arc<str>> {
    let mut bindings = HashMap::default();
    let (mut scheme, mut data, mut depth) = (String::new(), String::new(), 0usize);
    let mut chars = query.chars();
    while let Some(c) = chars.next() {
        match (c, depth) {
            ('(', 0) => depth = 1,
            (' ' | '&', 0) => scheme.clear(),
            (_, 0) => scheme.push(c),
            ('^', _) => data.extend(chars.next()),
            (')', 1) => {
                if let Some((prefix, namespace)) =
                    data.split_once('=').filter(|_| scheme == "xmlns")
                {
                    bindings.insert(prefix.trim().into(), namespace.trim().into());
                }
                (scheme, data, depth) = (String::new(), String::new(), 0);
            }
            _ => {
                depth = depth + usize::from(c == '(') - usize::from(c == ')');
                data.push(c);
            }
        }
    }
    bindings
}

/// Far deeper than any document, and a bound on what a short text can make the server hold.
const MAX_STEPS: usize = 256;
