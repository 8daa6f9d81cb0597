//! Reading and editing one element or attribute (RFC 4825 8.2 to 8.4). All else in the document
//! stays byte for byte.

use std::ops::Range;

use super::selector::{Name, Path, Selector, StepError, Terminal};
use super::{Conflict, XcapError, address};
use crate::text::Excerpt;
use crate::xml::{self, AttributeSpan, Element, Splice, Writer};

pub const ELEMENT_TYPE: &str = "application/xcap-el+xml";
pub const ATTRIBUTE_TYPE: &str = "application/xcap-att+xml";
const NAMESPACES_TYPE: &str = "application/xcap-ns+xml";

/// The media type and the text of what `selector` selects in `source` (RFC 4825 8.3).
pub fn get(
    selector: &Selector,
    source: &str,
    root: Element<'_>,
) -> Result<(&'static str, String), XcapError> {
    let (path, element) = existing(selector, root)?;
    Ok(match &selector.terminal {
        None => (ELEMENT_TYPE, element.source().into()),
        Some(Terminal::Attribute(name)) => {
            let span = attribute_span(name, &path, element).ok_or_else(|| no_attribute(name))?;
            (ATTRIBUTE_TYPE, source[span.value].into())
        }
        // RFC 4825 10
        Some(Terminal::Namespaces) => {
            let declarations = Writer::declarations(&xml::bindings(&path));
            (NAMESPACES_TYPE, format!("<{}{declarations}/>", element.qualified_name()))
        }
    })
}

/// A change of text, and what the selector must select once it is made.
pub struct NodeEdit {
    pub splice: Splice,
    pub creates: bool,
    expected: Option<Range<usize>>,
}

impl NodeEdit {
    pub fn put(selector: &Selector, root: Element<'_>, body: &str) -> Result<Self, XcapError> {
        let body = body.trim_start_matches('\u{feff}').trim_ascii();
        match &selector.terminal {
            Some(Terminal::Attribute(name)) => Self::put_attribute(selector, name, root, body),
            _ => Self::put_element(selector, root, body),
        }
    }

    fn put_element(selector: &Selector, root: Element<'_>, body: &str) -> Result<Self, XcapError> {
        // RFC 4825 8.2.1
        let last = selector.steps.len() - 1;
        let path = selector.walk(root, last).map_err(|error| no_parent(selector, &error))?;
        check_fragment(body, &path)?;
        let step = &selector.steps[last];
        let over = |range: Range<usize>| (Splice::new(range.clone(), body), range.start);
        let (creates, (splice, at)) = match (step.select(root, &path), path.last()) {
            // RFC 4825 8.2.4
            (Ok(old), _) => (false, over(old.span())),
            (Err(error @ StepError { several: true, .. }), _) | (Err(error), None) => {
                return Err(Conflict::CannotInsert.because(selector.explain(&error)));
            }
            // RFC 4825 8.2.3
            (Err(_), Some(parent)) => {
                let mut siblings = step.named(root, &path).map(Element::span);
                let at = match step.position {
                    None => siblings.last().filter(|_| step.name.is_some()).map(|last| last.end),
                    Some(1) => siblings.next().map(|first| first.start),
                    Some(position) => {
                        let before = position.checked_sub(2).and_then(|index| siblings.nth(index));
                        let lacking = || {
                            Conflict::CannotInsert.because(format_args!(
                                "there is no position {position} among the siblings"
                            ))
                        };
                        Some(before.ok_or_else(lacking)?.end)
                    }
                };
                (true, at.map_or_else(|| Splice::append(*parent, body), |at| over(at..at)))
            }
        };
        Ok(Self { splice, creates, expected: Some(at..at + body.len()) })
    }

    fn put_attribute(
        selector: &Selector,
        name: &Name,
        root: Element<'_>,
        body: &str,
    ) -> Result<Self, XcapError> {
        let (path, element) =
            selector.element(root).map_err(|error| no_parent(selector, &error))?;
        if xml::attribute_value(body).is_none() {
            return Err(Conflict::NotXmlAttributeValue
                .because("the body must be one value in quotes, with < and & escaped"));
        }
        let old = attribute_span(name, &path, element);
        let splice = match &old {
            Some(old) => Splice::new(old.value.clone(), body),
            None => {
                let end = element.attributes_end();
                Splice::new(end..end, format!("{}={body}", new_attribute(name, &path)))
            }
        };
        let end = splice.range.start + splice.text.len();
        Ok(Self { splice, creates: old.is_none(), expected: Some(end - body.len()..end) })
    }

    /// RFC 4825 8.4.
    pub fn delete(selector: &Selector, source: &str, root: Element<'_>) -> Result<Self, XcapError> {
        let (path, element) = existing(selector, root)?;
        let range = match &selector.terminal {
            Some(Terminal::Attribute(name)) => {
                let span =
                    attribute_span(name, &path, element).ok_or_else(|| no_attribute(name))?;
                source[..span.whole.start].trim_ascii_end().len()..span.whole.end
            }
            _ if path.len() == 1 => {
                return Err(Conflict::SchemaValidation
                    .because("a document needs its root; delete the document instead"));
            }
            _ => element.span(),
        };
        Ok(Self { splice: Splice::new(range, ""), creates: false, expected: None })
    }

    /// A GET must now give what was put, or nothing if it was deleted.
    pub fn confirm(&self, selector: &Selector, root: Element<'_>) -> Result<(), XcapError> {
        let selected =
            selector.element(root).ok().and_then(|(path, element)| match &selector.terminal {
                Some(Terminal::Attribute(name)) => {
                    Some(attribute_span(name, &path, element)?.value)
                }
                _ => Some(element.span()),
            });
        match &self.expected {
            expected if *expected == selected => Ok(()),
            Some(_) => {
                Err(Conflict::CannotInsert.because("the URI would not select what the body holds"))
            }
            None => {
                Err(Conflict::CannotDelete.because("the URI would then select another element"))
            }
        }
    }
}

fn existing<'d>(
    selector: &Selector,
    root: Element<'d>,
) -> Result<(Path<'d>, Element<'d>), XcapError> {
    selector.element(root).map_err(|error| XcapError::NotFound(selector.explain(&error)))
}

fn attribute_span<'d>(
    name: &Name,
    path: &[Element<'d>],
    element: Element<'d>,
) -> Option<AttributeSpan> {
    element.attribute_span(name.find(path, element)?.0, &name.local)
}

/// A space and the attribute's name, after a declaration if its namespace has no prefix here.
fn new_attribute(name: &Name, path: &[Element<'_>]) -> String {
    let (namespace, local) = (&*name.namespace, &name.local);
    let mut bindings = xml::bindings(path);
    bindings.push(("xml", xml::XML_NAMESPACE));
    match bindings.iter().find(|(prefix, bound)| !prefix.is_empty() && *bound == namespace) {
        _ if namespace.is_empty() => format!(" {local}"),
        Some((prefix, _)) => format!(" {prefix}:{local}"),
        None => {
            let prefix = xml::free_prefix("ns", &bindings);
            format!("{} {prefix}:{local}", Writer::declarations(&[(&prefix, namespace)]))
        }
    }
}

/// RFC 4825 8.2.2: one balanced element, read with its parent's prefixes in scope.
fn check_fragment(body: &str, parent: &[Element<'_>]) -> Result<(), XcapError> {
    let wrapped =
        format!("<parent{}>{body}</parent>", Writer::declarations(&xml::bindings(parent)));
    let tree = xml::Document::parse(&wrapped, usize::MAX)
        .map_err(|error| Conflict::NotXmlFragment.because(error.fault))?;
    match tree.root().children().next() {
        Some(element) if element.source() == body => Ok(()),
        _ => Err(Conflict::NotXmlFragment.because("the body must be one element and nothing else")),
    }
}

/// The ancestor's URI is relative to the document, and left out if it would need a query.
fn no_parent(selector: &Selector, error: &StepError) -> XcapError {
    let steps = &selector.steps[..error.step];
    let unprefixed =
        steps.iter().all(|step| !step.text.split('=').next().unwrap_or("").contains(':'));
    let ancestor = (unprefixed && !steps.is_empty()).then(|| {
        steps.iter().fold("~~".to_owned(), |uri, step| uri + "/" + &address::encode(&step.text))
    });
    Conflict::NoParent(ancestor).because(selector.explain(error))
}

fn no_attribute(name: &Name) -> XcapError {
    XcapError::NotFound(format!("the element has no attribute {}", Excerpt(&name.local)))
}
