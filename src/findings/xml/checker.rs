//! Holds the elements of one body against its grammar.

use std::fmt::{self, Display};

use super::grammar::{Content, Rule, Value};
use crate::findings::{Code, Findings};
use crate::identity::Service;
use crate::text::Excerpt;
use crate::xml::{Element, XmlError};

/// What is known of a body's schema.
#[derive(Clone, Copy)]
pub struct Schema {
    pub namespace: &'static str,
    pub root: &'static Rule,
    pub clause: &'static str,
    /// If not, its names are known, but their order, number and wrapping are not confirmed.
    pub is_published: bool,
    /// Names from its extensions, which the caller checks wherever they stand.
    pub extension_names: &'static [&'static str],
}

pub struct Checker<'a> {
    pub schema: Schema,
    pub service: Service,
    /// The body's media type, or nothing for a file.
    pub label: &'a str,
    pub findings: &'a mut Findings,
}

/// Where an element stands. The line is counted only if the place is shown.
pub struct Place<'a>(pub &'a str, pub Element<'a>);

impl Checker<'_> {
    /// Says whether the root is the right one, so that more can be checked.
    pub fn root(&mut self, root: Element<'_>) -> bool {
        let Schema { namespace, root: rule, .. } = self.schema;
        if !self.is_named(root, rule.name) {
            let (name, wanted) = (Excerpt(root.name()), self.spelt(rule.name));
            self.add(Code::WrongRoot, root, format_args!("The root is {name}, not <{wanted}>"));
            return false;
        }
        if root.namespace() != namespace {
            self.wrong_namespace(root, namespace);
        }
        self.element(root, rule);
        true
    }

    pub fn element(&mut self, element: Element<'_>, rule: &Rule) {
        match rule.content {
            Content::Unchecked if rule.attributes.is_empty() => return,
            Content::Unchecked => {}
            Content::Text(value) => self.text(element, value),
            Content::Wrapped(wrapper, value) => {
                return self.wrapped(element, wrapper, value, Code::ValueWrapping);
            }
            Content::OnceBare(wrapper, value) => {
                return self.wrapped(element, wrapper, value, Code::EarlyForm);
            }
            Content::Sequence(rules) => self.sequence(element, rules),
            Content::Extensions(rules, names) => self.extensions(element, rules, names),
        }
        self.attributes(element, rule);
    }

    pub fn add(&mut self, code: Code, at: Element<'_>, fault: impl Display) {
        use Code::*;
        let is_of_structure = matches!(
            code,
            ElementMisplaced | ElementOrder | ElementRepeated | ElementMissing | ValueWrapping
        );
        let code =
            if is_of_structure && !self.schema.is_published { UnconfirmedForm } else { code };
        self.findings.add_citing(code, self.schema.clause, Place(self.label, at), fault);
    }

    pub fn wrong_namespace(&mut self, element: Element<'_>, wanted: &str) {
        let (name, namespace) = (element.name(), element.namespace());
        let fault = fmt::from_fn(|f| match namespace {
            "" => write!(f, "<{name}> is in no namespace, and belongs in {wanted}"),
            _ => write!(f, "<{name}> is in {}, and belongs in {wanted}", Excerpt(namespace)),
        });
        self.add(Code::WrongNamespace, element, fault);
    }

    fn sequence(&mut self, parent: Element<'_>, rules: &[Rule]) {
        if !parent.text().is_empty() {
            let fault = format_args!("<{}> holds text, where only elements stand", parent.name());
            self.add(Code::BadValue, parent, fault);
        }
        // One bit for each rule, and the child that is furthest on in the sequence.
        let (mut seen, mut furthest) = (0u64, None::<(usize, Element<'_>)>);
        for child in parent.children() {
            let Some(at) = self.rule_of(parent, child, rules) else { continue };
            let name = Excerpt(child.name());
            match furthest {
                _ if seen & 1 << at != 0 && !rules[at].may_repeat => {
                    self.add(Code::ElementRepeated, child, format_args!("{name} is repeated"))
                }
                Some((later, other)) if later > at => {
                    let fault = format_args!("{name} stands after {}", Excerpt(other.name()));
                    self.add(Code::ElementOrder, child, fault)
                }
                _ => furthest = Some((at, child)),
            }
            seen |= 1 << at;
            self.element(child, &rules[at]);
        }
        for (at, rule) in rules.iter().enumerate() {
            if rule.is_required && seen & 1 << at == 0 {
                let fault = format_args!("<{}> has no <{}>", parent.name(), self.spelt(rule.name));
                self.add(Code::ElementMissing, parent, fault);
            }
        }
    }

    /// The rule that a child answers to. One that has none is reported, unless it is an extension.
    fn rule_of(
        &mut self,
        parent: Element<'_>,
        child: Element<'_>,
        rules: &[Rule],
    ) -> Option<usize> {
        let namespace = child.namespace();
        let is_own = namespace == parent.namespace() || namespace == self.schema.namespace;
        let named = rules.iter().position(|rule| self.is_named(child, rule.name));
        let others = rules.iter().position(|rule| rule.name.is_empty());
        match named {
            _ if self.schema.extension_names.contains(&child.name()) => return others,
            Some(_) if is_own => {}
            Some(_) if namespace.is_empty() || namespace.starts_with("urn:3gpp:") => {
                self.wrong_namespace(child, self.schema.namespace)
            }
            None if is_own || namespace.is_empty() => {
                self.stray(Code::UnknownElement, parent, child)
            }
            _ => return others,
        }
        named
    }

    fn extensions(&mut self, parent: Element<'_>, rules: &[Rule], names: &str) {
        for child in parent.children().filter(|child| child.namespace() == parent.namespace()) {
            match rules.iter().find(|rule| self.is_named(child, rule.name)) {
                Some(rule) => self.element(child, rule),
                None if names.split_ascii_whitespace().any(|name| self.is_named(child, name)) => {}
                None => self.stray(Code::UnknownExtension, parent, child),
            }
        }
    }

    /// A child that its parent has no rule for: it belongs elsewhere, or else is `unknown`.
    fn stray(&mut self, unknown: Code, parent: Element<'_>, child: Element<'_>) {
        let (mut pending, mut all) = (vec![self.schema.root], Vec::new());
        while let Some(rule) = pending.pop() {
            all.extend(rule.children().iter().map(|inner| (rule.name, inner.name)));
            pending.extend(rule.children());
        }
        let (name, within) = (Excerpt(child.name()), parent.name());
        if let Some((home, _)) = all.iter().find(|(_, known)| self.is_named(child, known)) {
            let fault = format_args!("{name} is in <{within}>, not in <{}>", self.spelt(home));
            return self.add(Code::ElementMisplaced, child, fault);
        }
        let (service, extensions) = (self.service.name(), self.schema.extension_names);
        let known = || all.iter().map(|(_, name)| name).chain(extensions);
        let hint = fmt::from_fn(|f| {
            write_hint(f, child.name(), known().map(|name| name.replace('*', service)))
        });
        self.add(unknown, child, format_args!("<{within}> has no element {name}{hint}"));
    }

    fn wrapped(&mut self, element: Element<'_>, wrapper: &str, value: Value, if_bare: Code) {
        let (name, wanted) = (element.name(), self.spelt(wrapper));
        let inner = element.children().next();
        match element.attribute("type") {
            Some("Encrypted") => return,
            None if inner.is_some() => {
                self.add(Code::TypeMissing, element, format_args!("<{name}> has no type"))
            }
            None | Some("Normal") => {}
            Some(other) => {
                let fault =
                    format_args!("{name}/@type is {}, not Normal or Encrypted", Excerpt(other));
                self.add(Code::BadValue, element, fault)
            }
        }
        match inner {
            None => self.add(if_bare, element, format_args!("<{name}> has no <{wanted}>")),
            Some(inner) if !self.is_named(inner, wrapper) => {
                let fault =
                    format_args!("<{name}> holds {}, not <{wanted}>", Excerpt(inner.name()));
                self.add(Code::ValueWrapping, inner, fault)
            }
            Some(inner) if inner.namespace() != element.namespace() => {
                self.wrong_namespace(inner, self.schema.namespace)
            }
            Some(_) if !element.text().is_empty() || element.children().nth(1).is_some() => {
                let fault = format_args!("<{name}> holds more than its <{wanted}>");
                self.add(Code::ValueWrapping, element, fault)
            }
            Some(_) => {}
        }
        self.value(inner.unwrap_or(element), name, value);
    }

    fn text(&mut self, element: Element<'_>, value: Value) {
        let inner = element.children().next();
        if inner.is_some_and(|inner| inner.name() == "EncryptedData") {
            return;
        }
        if inner.is_some() {
            let fault = format_args!("<{}> holds an element, not plain text", element.name());
            self.add(Code::ValueWrapping, element, fault);
        }
        self.value(inner.unwrap_or(element), element.name(), value);
    }

    /// A token is [`Value::Text`], so it is never quoted here.
    fn value(&mut self, holder: Element<'_>, name: &str, value: Value) {
        let (text, start) = (holder.text(), holder.span().start);
        if !value.admits(text) {
            let fault = format_args!("<{name}> is {}, not {value}", Excerpt(text));
            return self.add(Code::BadValue, holder, fault);
        }
        let written = holder
            .content_span()
            .map(|span| &holder.source()[span.start - start..span.end - start]);
        let is_padded = written.is_some_and(|written| written != written.trim_ascii());
        if is_padded && !text.is_empty() && matches!(value, Value::Text | Value::OneOf(_)) {
            let fault = format_args!("<{name}> has white space around its value");
            self.findings.add(Code::ValuePadded, Place(self.label, holder), fault);
        }
    }

    fn attributes(&mut self, element: Element<'_>, rule: &Rule) {
        let owner = element.name();
        for (_, name, text) in element.attributes().filter(|(prefix, ..)| prefix.is_empty()) {
            match rule.attributes.iter().find(|known| known.name == name) {
                Some(known) if known.value.admits(text.trim_ascii()) => {}
                Some(known) => {
                    let fault =
                        format_args!("{owner}/@{name} is {}, not {}", Excerpt(text), known.value);
                    self.add(Code::BadValue, element, fault)
                }
                None => {
                    let fault = format_args!("<{owner}> has no attribute {}", Excerpt(name));
                    self.add(Code::UnknownAttribute, element, fault)
                }
            }
        }
        for known in rule.attributes.iter().filter(|known| known.is_required) {
            self.require(element, known.name);
        }
    }

    pub fn require(&mut self, element: Element<'_>, attribute: &str) {
        if element.attribute(attribute).is_none() {
            let fault = format_args!("<{}> has no {attribute}", element.name());
            self.add(Code::AttributeMissing, element, fault);
        }
    }

    fn is_named(&self, element: Element<'_>, pattern: &str) -> bool {
        match pattern.split_once('*') {
            Some((before, after)) => {
                let rest = element.name().strip_prefix(before);
                rest.and_then(|rest| rest.strip_prefix(self.service.name())) == Some(after)
            }
            None => element.name() == pattern,
        }
    }

    fn spelt<'p>(&self, pattern: &'p str) -> impl Display + use<'p> {
        let service = self.service.name();
        fmt::from_fn(move |f| f.write_str(&pattern.replace('*', service)))
    }
}

/// Names the known element that `name` may be a misspelling of.
pub fn write_hint(
    f: &mut fmt::Formatter<'_>,
    name: &str,
    known: impl Iterator<Item = impl AsRef<str>>,
) -> fmt::Result {
    let distance = |other: &str| strsim::osa_distance(&name.to_lowercase(), &other.to_lowercase());
    let alike = known.filter(|other| other.as_ref().len().abs_diff(name.len()) <= MOST_SLIPS);
    match alike.map(|other| (distance(other.as_ref()), other)).min_by_key(|(slips, _)| *slips) {
        Some((slips, other)) if slips <= MOST_SLIPS && slips * 2 < name.len() => {
            write!(f, "; <{}> may be meant", other.as_ref())
        }
        _ => Ok(()),
    }
}

/// The place of an error in the body with this label.
pub fn place_of<'a>(label: &'a str, error: &'a XmlError) -> impl Display {
    let separator = if label.is_empty() { "" } else { ", " };
    fmt::from_fn(move |f| {
        write!(f, "{label}{separator}line {}, column {}", error.line, error.column)
    })
}

impl Display for Place<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        place_of(self.0, &self.1.error("")).fmt(f)
    }
}

const MOST_SLIPS: usize = 2;
