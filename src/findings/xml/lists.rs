//! What filters, commands and resource lists must say, beyond their grammar.

use foldhash::HashSet;

use super::checker::{Checker, Place};
use crate::findings::{Code, Findings};
use crate::text::Excerpt;
use crate::xml::filter::Filter;
use crate::xml::{BodyError, Element};

/// RFC 4661 3.3, and for an MC request TS 24.379 9.3.2.
pub fn filter(root: Element<'_>, is_mc: bool, label: &str, findings: &mut Findings) {
    let bindings = root.named("ns-bindings").flat_map(Element::children);
    let bound: HashSet<_> = bindings.filter_map(|binding| binding.attribute("prefix")).collect();
    for element in root.descendants() {
        let (name, place) = (element.name(), Place(label, element));
        let is_xpath = name == "include" && element.attribute("type") != Some("namespace");
        if let Some(prefix) = prefixes(element.text()).find(|it| is_xpath && !bound.contains(it)) {
            let fault = format_args!("The prefix {} is not bound", Excerpt(prefix));
            findings.add(Code::FilterPrefix, &place, fault);
        }
        let has = |attribute| element.attribute(attribute).is_some();
        let fault = match name {
            _ if !is_mc => continue,
            "filter" if has("uri") || has("domain") => "<filter> has a uri or a domain",
            "include" if has("type") => "<include> has a type",
            "include" if element.text().contains("&quot;") => "The quotes are escaped twice",
            "exclude" => "There is an <exclude>",
            "trigger" => "There is a <trigger>",
            _ => continue,
        };
        findings.add(Code::FilterForm, place, fault);
    }
    if is_mc && let Err(BodyError::Malformed(error)) = Filter::read(root) {
        findings.add(Code::FilterExpression, super::place_of(label, &error), &error.fault);
    }
}

/// The prefixes of the names in an expression, outside its quoted values.
fn prefixes(expression: &str) -> impl Iterator<Item = &str> {
    let unquoted = expression.split(['"', '\'']).flat_map(|piece| piece.split("&quot;")).step_by(2);
    let steps =
        unquoted.flat_map(|path| path.split(|c: char| c.is_whitespace() || "/[]@=()".contains(c)));
    steps.filter_map(|step| Some(step.split_once(':')?.0))
}

pub fn command(root: Element<'_>, label: &str, findings: &mut Findings) {
    let groups = |list| root.named(list).flat_map(|list| list.named("group"));
    let joining: HashSet<_> = groups("affiliate").map(Element::text).collect();
    if let Some(group) = groups("de-affiliate").find(|group| joining.contains(group.text())) {
        let fault = format_args!("{} is both to be joined and to be left", Excerpt(group.text()));
        findings.add(Code::CommandVoid, Place(label, group), fault);
    }
    if joining.is_empty() && groups("de-affiliate").next().is_none() {
        findings.add(Code::CommandVoid, Place(label, root), "No group is named");
    }
}

pub fn resources(checker: &mut Checker<'_>, root: Element<'_>) {
    for element in root.named("list").flat_map(Element::children) {
        match element.name() {
            _ if element.namespace() != root.namespace() => {}
            "entry" => checker.require(element, "uri"),
            "display-name" | "list" | "entry-ref" | "external" => {}
            other => {
                let fault = format_args!("<list> has no element {}", Excerpt(other));
                checker.add(Code::UnknownElement, element, fault)
            }
        }
    }
}
