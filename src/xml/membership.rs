//! Adds a member to a group's text or a group to a profile's, or takes it out. All else keeps its
//! bytes.

use super::group::{self, GROUP_INFO};
use super::{Element, LIST_SERVICE, Splice, XmlError, profile, template};
use crate::identity::{GroupId, Service, UserId};

pub fn add_member(text: &str, root: Element<'_>, user: &UserId) -> Result<String, XmlError> {
    let (group, entry) = (group::list_service(root)?, template::group_entry(user));
    Ok(match group.first(LIST_SERVICE, "list") {
        Some(list) => insert(text, list, list.children().last(), &entry),
        None => insert(
            text,
            group,
            group.first(LIST_SERVICE, "display-name"),
            &format!("<list>{entry}</list>"),
        ),
    })
}

/// Takes out the entry that has this ID in `service`, and with it the person's other IDs.
pub fn remove_member(
    text: &str,
    root: Element<'_>,
    service: Service,
    user: &UserId,
) -> Result<String, XmlError> {
    let own_id = format!("{service}-{service}-id");
    let is_user = |entry: &Element<'_>| {
        let holder = entry.first(GROUP_INFO, &own_id).unwrap_or(*entry);
        holder.parse_attribute("uri").as_ref() == Ok(user)
    };
    let entries = group::list_service(root)?.all(LIST_SERVICE, "list").flat_map(Element::children);
    Ok(Splice::remove_all(text, entries.filter(is_user)))
}

pub fn add_group(
    text: &str,
    root: Element<'_>,
    service: Service,
    group: &GroupId,
    xcap_root: &str,
) -> String {
    let (namespace, info) = (root.namespace(), profile::element_names(service).group_info);
    let entry = template::profile_entry(service, group, xcap_root);
    let part = root.first(namespace, "OnNetwork");
    let last = part.and_then(|part| part.all(namespace, info).last());
    // MCPTT lists all groups in one element; the others give each group its own.
    let entry = match (service, last) {
        (Service::Mcptt, Some(list)) => return insert(text, list, list.children().last(), &entry),
        (Service::Mcptt, None) => format!("<{info}>{entry}</{info}>"),
        _ => entry,
    };
    match part {
        Some(part) => insert(text, part, last, &entry),
        None => insert(
            text,
            root,
            root.children().last(),
            &format!(r#"<OnNetwork index="1">{entry}</OnNetwork>"#),
        ),
    }
}

/// Takes the group out of the implicit affiliations too. A list that would be left empty goes, since
/// some clients cannot parse one.
pub fn remove_group(text: &str, root: Element<'_>, service: Service, group: &GroupId) -> String {
    let (namespace, names) = (root.namespace(), profile::element_names(service));
    let is_group = |entry: &Element<'_>| {
        (entry.is(namespace, names.group_id) || entry.is(namespace, "entry"))
            && profile::group_id(*entry).as_ref() == Ok(group)
    };
    let mut removed = Vec::new();
    for list in root.all(namespace, "OnNetwork").flat_map(Element::children) {
        let is_info = list.is(namespace, names.group_info);
        if !(is_info || list.is(namespace, "ImplicitAffiliations"))
            || !list.children().any(|it| is_group(&it))
        {
            continue;
        }
        match is_info && service != Service::Mcptt || list.children().all(|it| is_group(&it)) {
            true => removed.push(list),
            false => removed.extend(list.children().filter(is_group)),
        }
    }
    Splice::remove_all(text, removed.into_iter())
}

/// Puts `child` into `parent`, after `sibling` or else first, and indented as its neighbour is.
/// `child` has no prefixes, and is in the namespace of `parent`.
fn insert(text: &str, parent: Element<'_>, sibling: Option<Element<'_>>, child: &str) -> String {
    let mut child = child.to_owned();
    if parent.qualified_name() != parent.name() {
        let name_end = child.find([' ', '/', '>']).unwrap_or_default();
        child.insert_str(name_end, &format!(r#" xmlns="{}""#, parent.namespace()));
    }
    let Some(content) = parent.content_span() else {
        return Splice::append(parent, &child).0.apply(text);
    };
    let before = sibling.or(parent.children().next()).map_or("", |it| &text[..it.span().start]);
    let at = sibling.map_or(content.start, |sibling| sibling.span().end);
    Splice::new(at..at, [&before[before.trim_ascii_end().len()..], &child].concat()).apply(text)
}
