//! PIDF (RFC 3863) with the extensions for affiliation (TS 24.379 9.3.1) and functional aliases
//! (9A.3.1).

use std::fmt;

use foldhash::HashSet;

use super::checker::{Checker, Place, Schema, write_hint};
use super::grammar::Content::{Sequence, Text, Unchecked};
use super::grammar::{EMPTY, OTHERS, Rule, TEXT, Value, may_have, must_have, optional, required};
use crate::findings::Code;
use crate::identity::Service;
use crate::text::Excerpt;
use crate::xml::Element;

pub const SCHEMA: Schema = Schema {
    namespace: "urn:ietf:params:xml:ns:pidf",
    root: &PRESENCE,
    clause: "RFC 3863 4.4",
    is_published: true,
    extension_names: NAMES,
};

/// Checks what the extensions add. `service` is the one that the rest of the message names.
pub fn check_extensions(checker: &mut Checker<'_>, root: Element<'_>, service: Option<Service>) {
    checker.service = service.or_else(|| service_of(root)).unwrap_or(Service::Mcptt);
    checker.schema.clause = if is_of_aliases(root) { ALIAS_CLAUSE } else { "TS 24.379 9.3.1" };
    for parent in [root].into_iter().chain(root.descendants()) {
        if parent.namespace() == root.namespace() {
            let mut listed = HashSet::default();
            parent.children().for_each(|child| extension(checker, parent, child, &mut listed));
        }
    }
}

/// The service whose extension a document uses or declares.
pub fn service_of(root: Element<'_>) -> Option<Service> {
    let declared = root.declarations().map(|(_, namespace)| namespace);
    let mut namespaces = root.descendants().map(Element::namespace).chain(declared);
    namespaces.find_map(extension_of).map(|(service, _)| service)
}

pub fn is_of_aliases(root: Element<'_>) -> bool {
    let is_alias = |namespace: &str| namespace.ends_with("PresInfoFA:1.0");
    let declares = |ending| root.declarations().any(|(_, namespace)| namespace.ends_with(ending));
    root.descendants().any(|element| is_alias(element.namespace()) || element.name() == "p-id-fa")
        || declares("PresInfoFA:1.0") && !declares("PresInfo:1.0")
}

/// The affiliations that a document lists, or its aliases if it is about those.
pub fn entries(root: Element<'_>) -> impl Iterator<Item = Element<'_>> {
    let name = if is_of_aliases(root) { "functionalAlias" } else { "affiliation" };
    root.descendants().filter(move |element| element.name() == name)
}

/// The service of an extension's namespace, and its elements, each with its parent.
fn extension_of(namespace: &str) -> Option<(Service, &'static [(&'static str, Rule)])> {
    Service::ALL.into_iter().find_map(|service| match service.names() {
        names if names.presence_namespace == namespace => Some((
            service,
            match service {
                Service::Mcdata => &AFFILIATION[..3],
                _ => AFFILIATION,
            },
        )),
        names if names.alias_namespace == namespace => Some((service, ALIASES)),
        _ => None,
    })
}

fn extension<'d>(
    checker: &mut Checker<'_>,
    parent: Element<'d>,
    element: Element<'d>,
    listed: &mut HashSet<&'d str>,
) {
    let (name, namespace, names) = (element.name(), element.namespace(), checker.service.names());
    let Some((service, rules)) = extension_of(namespace) else {
        let is_meant = name == "affiliation" || namespace.is_empty() || namespace.contains("3gpp");
        if NAMES.contains(&name) && (is_meant || namespace == parent.namespace()) {
            let is_alias = matches!(name, "p-id-fa" | "take-over")
                || name == "functionalAlias" && checker.schema.clause == ALIAS_CLAUSE;
            let wanted = if is_alias { names.alias_namespace } else { names.presence_namespace };
            checker.wrong_namespace(element, wanted);
        }
        return;
    };
    if service != checker.service {
        let (title, other) = (names.title, service.names().title);
        let fault = format_args!("{} is {other}'s, and the rest is {title}'s", Excerpt(namespace));
        checker.add(Code::ServiceMismatch, element, fault);
    }
    let Some((home, rule)) = rules.iter().find(|(_, rule)| rule.name == name) else {
        let hint = fmt::from_fn(|f| write_hint(f, name, rules.iter().map(|(_, rule)| rule.name)));
        let fault = format_args!("{namespace} has no element {}{hint}", Excerpt(name));
        return checker.add(Code::UnknownElement, element, fault);
    };
    if parent.name() != *home {
        // Where `take-over` stands is known only from implementations.
        let code = if name == "take-over" { Code::UnconfirmedForm } else { Code::ElementMisplaced };
        checker.add(
            code,
            element,
            format_args!("<{name}> is in <{}>, not in <{home}>", parent.name()),
        );
    }
    checker.element(element, rule);
    if !rule.may_repeat {
        if !listed.insert(name) {
            checker.add(Code::ElementRepeated, element, format_args!("<{name}> is repeated"));
        }
        return;
    }
    let keys =
        if name == "affiliation" { ["group", "client"] } else { ["functionalAliasID", "user"] };
    match keys.into_iter().find_map(|key| element.attribute(key)) {
        None => checker.require(element, keys[0]),
        Some(id) if !listed.insert(id) => {
            let fault = format_args!("{} is listed twice", Excerpt(id));
            checker.findings.add(Code::EntryRepeated, Place(checker.label, element), fault);
        }
        Some(_) => {}
    }
}

const ALIAS_CLAUSE: &str = "TS 24.379 9A.3.1";

const NAMES: &[&str] = &[
    "affiliation",
    "functionalAlias",
    "p-id",
    "groupStatus",
    "additionalData",
    "p-id-fa",
    "take-over",
];

const NOTE: Rule = optional("note", Unchecked).repeated();
const STATUS: Rule = required(
    "status",
    Sequence(&[optional("basic", Text(Value::OneOf(&["open", "closed"]))), OTHERS]),
);

/// A tuple's ID is a URI here, and so cannot be the `xs:ID` of RFC 3863.
const TUPLE: Rule = optional(
    "tuple",
    Sequence(&[
        STATUS,
        OTHERS,
        optional("contact", Unchecked),
        NOTE,
        optional("timestamp", Text(Value::DateTime)),
    ]),
)
.with(&[must_have("id", Value::Text)]);

const PRESENCE: Rule = required("presence", Sequence(&[TUPLE.repeated(), NOTE, OTHERS]))
    .with(&[must_have("entity", Value::Uri)]);

/// MCData has the first three.
const AFFILIATION: &[(&str, Rule)] = &[
    (
        "status",
        optional("affiliation", Unchecked).repeated().with(&[
            may_have("group", Value::Uri),
            may_have("client", Value::Text),
            may_have("status", Value::OneOf(&["affiliating", "affiliated", "deaffiliating"])),
            may_have("expires", Value::DateTime),
        ]),
    ),
    (
        "status",
        optional("functionalAlias", Unchecked).repeated().with(&[
            may_have("functionalAliasID", Value::Uri),
            may_have("expires", Value::DateTime),
        ]),
    ),
    ("presence", optional("p-id", TEXT)),
    ("presence", optional("groupStatus", TEXT).with(&[may_have("ModifiedBy", Value::Uri)])),
    (
        "presence",
        optional("additionalData", EMPTY).with(&[
            may_have("groupBroadcastAlias", Value::Text),
            may_have("groupRegroupAlias", Value::Text),
            may_have("groupCallOngoing", Value::Boolean),
        ]),
    ),
];

const ALIASES: &[(&str, Rule)] = &[
    (
        "status",
        optional("functionalAlias", Unchecked).repeated().with(&[
            may_have("functionalAliasID", Value::Uri),
            may_have("user", Value::Text),
            may_have(
                "status",
                Value::OneOf(&["activating", "activated", "deactivating", "take-over-possible"]),
            ),
            may_have("expires", Value::DateTime),
        ]),
    ),
    ("status", optional("take-over", Text(Value::Boolean))),
    ("presence", optional("p-id-fa", TEXT)),
];
