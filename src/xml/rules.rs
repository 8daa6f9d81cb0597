//! Rule sets (RFC 4745), with the conditions that OMA adds.

use foldhash::HashSet;

use super::{Element, LIST_SERVICE, XmlError};
use crate::policy::{Condition, Many};

const COMMON_POLICY: &str = "urn:ietf:params:xml:ns:common-policy";
const OMA_POLICY: &str = "urn:oma:xml:xdm:common-policy";

/// The rules of the rule sets that `parent` holds.
pub fn of(parent: Element<'_>) -> impl Iterator<Item = Element<'_>> {
    parent.all(COMMON_POLICY, "ruleset").flat_map(|set| set.all(COMMON_POLICY, "rule"))
}

pub fn conditions(rule: Element<'_>) -> Result<Vec<Condition>, XmlError> {
    let mut conditions = Vec::new();
    let mut subjects = 0;
    for element in rule.all(COMMON_POLICY, "conditions").flat_map(Element::children) {
        let subject = match (element.namespace(), element.name()) {
            (COMMON_POLICY, "identity") => Some(identity(element)?),
            (LIST_SERVICE, "is-list-member") => Some(Condition::IsMember),
            (OMA_POLICY, "other-identity") => Some(Condition::OtherIdentity),
            // Every request that reaches a rule has an identity.
            (OMA_POLICY, "anonymous-request") => Some(Condition::Never),
            (OMA_POLICY, "external-list") => {
                return Err(element.error("this server holds no resource lists for <external-list> to name; use <identity>"));
            }
            _ => None,
        };
        subjects += usize::from(subject.is_some());
        if subjects > 1 {
            return Err(element.error("a rule takes only one of <identity>, <is-list-member>, <other-identity> and <anonymous-request>"));
        }
        conditions.push(subject.unwrap_or(Condition::Never));
    }
    Ok(conditions)
}

/// What a rule sets to true among the actions of `namespace` that `right` knows.
pub fn grants<R>(
    rule: Element<'_>,
    namespace: &str,
    right: impl Fn(&str) -> Option<R>,
) -> Result<Vec<R>, XmlError> {
    let direct = || rule.all(COMMON_POLICY, "actions").flat_map(Element::children);
    let in_any_ext =
        direct().filter(|action| action.is(namespace, "anyExt")).flat_map(Element::children);
    let mut grants = Vec::new();
    for action in direct().chain(in_any_ext).filter(|action| action.namespace() == namespace) {
        let Some(right) = right(action.name()) else { continue };
        // An earlier release stored the rights to aliases without reading them.
        let is_granted = match action.parse_boolean() {
            Err(_) if action.name().contains("functional-alias") => false,
            read => read?,
        };
        grants.extend(is_granted.then_some(right));
    }
    Ok(grants)
}

// RFC 4745 7.1
fn identity(element: Element<'_>) -> Result<Condition, XmlError> {
    let one = element.all(COMMON_POLICY, "one").map(|one| one.parse_attribute("id"));
    Ok(Condition::Identity {
        one: one.collect::<Result<HashSet<_>, _>>()?,
        many: element.all(COMMON_POLICY, "many").map(many).collect::<Result<_, _>>()?,
    })
}

// RFC 4745 7.1.3
fn many(element: Element<'_>) -> Result<Many, XmlError> {
    let domain = |element: Element<'_>| element.attribute("domain").map(str::to_ascii_lowercase);
    let mut many = Many { domain: domain(element), ..Many::default() };
    for except in element.all(COMMON_POLICY, "except") {
        many.except_domains.extend(domain(except));
        if except.attribute("id").is_some() {
            many.except_users.insert(except.parse_attribute("id")?);
        }
    }
    Ok(many)
}
