//! The functional aliases of a service configuration (TS 24.484 8.4, 9.4, 10.4). The rest of that
//! document is for clients and calls.

use foldhash::HashSet;

use super::{Element, XmlError};
use crate::identity::{Service, SipUri, UserId};
use crate::policy::AliasPolicy;
use crate::text::Excerpt;

/// Each alias, or what is wrong with its entry. Names count in any namespace and place, since
/// releases disagree on both.
pub fn aliases(service: Service, root: Element<'_>) -> Vec<Result<AliasPolicy, XmlError>> {
    let lists = root.descendants().filter(|element| element.name() == "functional-alias-list");
    let is_own = |child: &Element<'_>| child.name() != "anyExt";
    let entries = lists.flat_map(|list| {
        list.children().filter(move |child| is_own(child) && child.namespace() == list.namespace())
    });
    let mut seen = HashSet::default();
    let read = |entry: Element<'_>| {
        let policy = alias(service, entry)?;
        match seen.insert(policy.id.clone()) {
            true => Ok(policy),
            false => Err(entry.error(format_args!("{} is defined twice", policy.id))),
        }
    };
    entries.map(read).collect()
}

fn alias(service: Service, entry: Element<'_>) -> Result<AliasPolicy, XmlError> {
    if entry.name() != "functional-alias-entry" {
        let name = Excerpt(entry.name());
        return Err(entry.error(format_args!("{name} stands in place of <functional-alias-entry>")));
    }
    let child = |name: &str| {
        let missing = || entry.error(format_args!("<functional-alias-entry> has no <{name}>"));
        entry.single(entry.namespace(), name)?.ok_or_else(missing)
    };
    let id = sip_uri(child("functional-alias")?)?.into();
    let limit = child("max-simultaneous-activations")?;
    let max_holders = limit.parse_count()?.min(AliasPolicy::MOST_HOLDERS);
    if max_holders == 0 {
        return Err(limit.error("<max-simultaneous-activations> must be 1 or more"));
    }
    let allows_take_over = child("allow-takeover")?.parse_boolean()?;
    let list = child(&format!("{service}-user-list"))?;
    let user = |entry: Element<'_>| match entry.child("uri-entry") {
        Some(uri) if entry.name() == "entry" => uri.parse_text(),
        _ => Err(entry.error("a list of users has only <entry> elements, each with a <uri-entry>")),
    };
    let listed = list.children().filter(|it| it.namespace() == list.namespace());
    let users = listed.filter(|it| it.name() != "anyExt").map(user).collect::<Result<_, _>>()?;
    Ok(AliasPolicy { service, id, max_holders, allows_take_over, users })
}

/// Its domain says who owns it.
fn sip_uri(element: Element<'_>) -> Result<UserId, XmlError> {
    let text = element.text();
    match SipUri::parse(text) {
        Some(_) => element.parse_text(),
        None => Err(element.error(format_args!("{} is not a SIP URI", Excerpt(text)))),
    }
}
