//! The group document (TS 24.481 7.2), with the rows of TS 23.280 A.4 that it lacks in `mu`.

use std::collections::hash_map::Entry;
use std::net::IpAddr;
use std::ops::Range;
use std::time::Duration;

use foldhash::HashMap;

use super::{EXTENSION_NAMESPACE as MU, Element, LIST_SERVICE, XmlError, area, profile, rules};
use crate::identity::{GroupId, Service, ServiceSet, SipUri, UserId};
use crate::policy::{GroupPolicy, GroupRight, Membership, PartnerSystem, Rule};
use crate::text::Excerpt;

pub const GROUP_INFO: &str = "urn:3gpp:ns:mcpttGroupInfo:1.0";
const XDM_EXTENSIONS: &str = "urn:oma:xml:xdm:extensions";
const SERVER_ROWS: [&str; 7] = [
    "kms-uri",
    "user-priority",
    "participant-type",
    "subordinate-groups",
    "max-members",
    "readers",
    "partner-systems",
];

/// Where the parts that not everyone may read or write stand in a document's text.
#[derive(Debug, Default)]
pub struct Layout {
    /// The `list` element.
    pub list: Option<Range<usize>>,
    /// What stands between its tags.
    pub list_content: Option<Range<usize>>,
    /// Each member's `entry`, under each of the member's IDs. Narrow, as there are so many.
    entries: Vec<(UserId, Range<u32>)>,
    pub last_entry: Option<Range<usize>>,
    /// The `on-network-regrouped` elements.
    pub marks: Vec<Range<usize>>,
    /// The `mu` rows that TS 23.280 table A.4 does not give to a UE, in order.
    pub server_rows: Vec<Range<usize>>,
}

impl Layout {
    /// Of two entries with one ID, it is the one that has it as `uri`. Whoever asks goes on to copy
    /// the text, so an index would save nothing.
    pub fn entry(&self, member: &UserId) -> Option<Range<usize>> {
        let (_, span) = self.entries.iter().rfind(|(id, _)| id == member)?;
        Some(span.start as usize..span.end as usize)
    }

    /// The IDs of each member, in the order of the list. The first is its `uri`.
    pub fn members(&self) -> impl Iterator<Item = impl Iterator<Item = &UserId> + Clone> {
        self.entries.chunk_by(|a, b| a.1 == b.1).map(|ids| ids.iter().map(|(id, _)| id))
    }
}

/// Reads a `group` element, and checks the constraints of TS 24.481 7.2.7.
pub fn read(root: Element<'_>) -> Result<(GroupPolicy, Layout), XmlError> {
    let group = list_service(root)?;
    let setting = |name| group.single(GROUP_INFO, name);
    let flag = |name| setting(name)?.map_or(Ok(false), Element::parse_boolean);
    let area = |name| setting(name)?.map(area::read).transpose();
    let timeout = |name| {
        let timeout = setting(name)?.map(Element::parse_duration).transpose()?;
        Ok(timeout.filter(|timeout| *timeout > Duration::ZERO))
    };
    let functional_aliases = |name| {
        let added = group.all(GROUP_INFO, "anyExt").flat_map(|added| added.all(GROUP_INFO, name));
        group.all(GROUP_INFO, name).chain(added).flat_map(profile::listed_aliases).collect()
    };
    let marks = || group.all(GROUP_INFO, "on-network-regrouped");

    let mut policy = GroupPolicy {
        id: group.parse_attribute("uri")?,
        name: group.child("display-name").map(|name| name.text().into()),
        enabled: setting("on-network-disabled")?.is_none(),
        services: services(group)?,
        members: HashMap::default(),
        max_members: group.single(MU, "max-members")?.map(Element::parse_count).transpose()?,
        rules: rules::of(group).map(rule).collect::<Result<_, _>>()?,
        permitted_area: area("permitted-geographic-area")?,
        mandatory_area: area("mandatory-geographic-area")?,
        aliases: aliases(group).map(|alias| alias.text().into()).collect(),
        kept_with_alias: functional_aliases("forbidden-deaffiliation-FAs"),
        kept_if_last_with_alias: functional_aliases("forbidden-deaffiliation-if-last-FAs"),
        preconfigured_only: flag("preconfigured-group-use-only")?,
        emergency_timeout: timeout("on-network-in-progress-emergency-state-cancellation-timeout")?,
        peril_timeout: timeout("on-network-in-progress-imminent-peril-state-cancellation-timeout")?,
        partner_systems: group.single(MU, "partner-systems")?.map(partners).transpose()?,
        readers: readers(group)?,
        constituents: setting("on-network-temporary")?.map(constituents).transpose()?,
        regrouped_into: marks()
            .map(|mark| mark.parse_attribute("temporary-MCPTT-group-ID"))
            .collect::<Result<_, _>>()?,
    };
    let mut layout = Layout {
        marks: marks().map(Element::span).collect(),
        server_rows: server_rows(root),
        ..Layout::default()
    };
    if let Some(list) = group.single(LIST_SERVICE, "list")? {
        check_size(group, list)?;
        members(list, &mut policy, &mut layout)?;
    }
    check_subordinates(group, &policy.id)?;
    Ok((policy, layout))
}

/// The constraints that the group breaks in what only calls need.
pub fn faults_of_calls(root: Element<'_>) -> Vec<XmlError> {
    let Ok(group) = list_service(root) else { return Vec::new() };
    [check_duration(group), check_off_network(group)].into_iter().filter_map(Result::err).collect()
}

/// The one element under which a document says everything.
pub fn list_service(root: Element<'_>) -> Result<Element<'_>, XmlError> {
    let group = root.single(LIST_SERVICE, "list-service")?;
    group.ok_or_else(|| root.error("<group> has no <list-service>"))
}

/// The `mu:alias` elements of a `list-service`.
pub fn aliases(group: Element<'_>) -> impl Iterator<Item = Element<'_>> {
    group.all(MU, "aliases").flat_map(|aliases| aliases.all(MU, "alias"))
}

fn server_rows(root: Element<'_>) -> Vec<Range<usize>> {
    let is_row =
        |element: &Element<'_>| element.namespace() == MU && SERVER_ROWS.contains(&element.name());
    let mut rows: Vec<_> = root.descendants().filter(is_row).map(Element::span).collect();
    rows.dedup_by(|inner, outer| inner.start < outer.end);
    rows
}

fn members(
    list: Element<'_>,
    policy: &mut GroupPolicy,
    layout: &mut Layout,
) -> Result<(), XmlError> {
    if let Some(external) = list.first(LIST_SERVICE, "external") {
        return Err(external.error("this server holds no resource lists for <external> to name; give each member an <entry>"));
    }
    (layout.list, layout.list_content) = (Some(list.span()), list.content_span());
    let count = list.children().count();
    policy.members.reserve(count);
    layout.entries.reserve_exact(count);
    for entry in list.all(LIST_SERVICE, "entry") {
        layout.last_entry = Some(entry.span());
        let narrow = |at| u32::try_from(at).map_err(|_| entry.error("the group is over 4 GiB"));
        let span = narrow(entry.span().start)?..narrow(entry.span().end)?;
        let uri = member_id(entry)?;
        let own = |name| match entry.single(GROUP_INFO, name)? {
            Some(id) if id.attribute("uri") != Some(uri.as_str()) => member_id(id),
            _ => Ok(uri.clone()),
        };
        let (video, data) = (own("mcvideo-mcvideo-id")?, own("mcdata-mcdata-id")?);
        let forbidden = entry.first(MU, "deaffiliation-forbidden").is_some();
        // Nearly every member has one ID for all services.
        if let (true, Entry::Vacant(new)) =
            (video == uri && data == uri, policy.members.entry(uri.clone()))
        {
            new.insert(Membership {
                services: ServiceSet::ALL,
                deaffiliation_forbidden: forbidden,
            });
            layout.entries.push((uri, span));
            continue;
        }
        for (service, id) in Service::ALL.into_iter().zip([uri, video, data]) {
            let member = policy.members.entry(id.clone()).or_default();
            if member.services.contains(service) {
                let (title, id) = (service.names().title, Excerpt(id.as_str()));
                return Err(entry.error(format_args!("two members have the {title} ID {id}")));
            }
            if service == Service::Mcptt || member.services == ServiceSet::default() {
                layout.entries.push((id, span.clone()));
            }
            member.services.insert(service);
            member.deaffiliation_forbidden |= forbidden;
        }
    }
    Ok(())
}

fn member_id(element: Element<'_>) -> Result<UserId, XmlError> {
    let id: UserId = element.parse_attribute("uri")?;
    if !["sip:", "sips:", "tel:"].iter().any(|scheme| id.key().starts_with(scheme)) {
        return Err(element.error(format_args!("{} is not a SIP or tel URI", Excerpt(id.as_str()))));
    }
    Ok(id)
}

/// Nc6 (TS 23.280 table A.4-2).
fn check_size(group: Element<'_>, list: Element<'_>) -> Result<(), XmlError> {
    let Some(limit) = group.single(MU, "max-members")? else { return Ok(()) };
    let (most, count) = (limit.parse_count()?, list.children().count());
    if count > most {
        return Err(limit.error(format_args!(
            "the group has {count} members, and <max-members> (Nc6) allows {most}"
        )));
    }
    Ok(())
}

fn check_subordinates(group: Element<'_>, id: &GroupId) -> Result<(), XmlError> {
    for below in group.all(MU, "subordinate-groups").flat_map(|list| list.all(MU, "group")) {
        if below.parse_attribute::<GroupId>("uri")? == *id {
            return Err(below.error("a group cannot be subordinate to itself"));
        }
    }
    Ok(())
}

/// TS 24.481 7.2.7.
fn check_duration(group: Element<'_>) -> Result<(), XmlError> {
    let invites = group.first(GROUP_INFO, "on-network-invite-members");
    let unlimited = group.first(GROUP_INFO, "on-network-maximum-duration").is_none();
    match invites.filter(|flag| unlimited && super::boolean(flag.text()) == Some(true)) {
        Some(flag) => Err(flag.error(
            "<on-network-invite-members> is true, so a call needs <on-network-maximum-duration>",
        )),
        None => Ok(()),
    }
}

/// TS 23.280 table A.4-3.
fn check_off_network(group: Element<'_>) -> Result<(), XmlError> {
    let mut family = None;
    if let Some(element) = group.single(GROUP_INFO, "off-network-IP-multicast-address")? {
        let address = SipUri::ip_of(element.text()).filter(IpAddr::is_multicast);
        let fault = || {
            element
                .error(format_args!("{} is not an IP multicast address", Excerpt(element.text())))
        };
        family = Some(if address.ok_or_else(fault)?.is_ipv4() { "IPv4" } else { "IPv6" });
    }
    let Some(kind) = group.single(GROUP_INFO, "off-network-PDN-type")? else { return Ok(()) };
    let fits = |name: &str| {
        kind.text().eq_ignore_ascii_case(name) && family.is_none_or(|family| family == name)
    };
    if !fits("IPv4") && !fits("IPv6") {
        return Err(
            kind.error("<off-network-PDN-type> must be IPv4 or IPv6, as the multicast address is")
        );
    }
    Ok(())
}

fn services(group: Element<'_>) -> Result<ServiceSet, XmlError> {
    let Some(list) = group.single(XDM_EXTENSIONS, "supported-services")? else {
        return Ok([Service::Mcptt].into_iter().collect());
    };
    if list.first(XDM_EXTENSIONS, "all-services-except").is_some() {
        return Err(list.error("<all-services-except> is not supported; name each <service>"));
    }
    let enablers = list.all(XDM_EXTENSIONS, "service").filter_map(|s| s.attribute("enabler"));
    let services: ServiceSet = enablers.filter_map(Service::from_icsi).collect();
    // TS 23.280 table A.4-1, note 4.
    if services == ServiceSet::default() {
        return Err(list.error("<supported-services> names none of MCPTT, MCVideo and MCData"));
    }
    Ok(services)
}

fn rule(element: Element<'_>) -> Result<Rule, XmlError> {
    use GroupRight::*;
    use Service::*;
    let right = |action: &str| match action {
        "on-network-allow-getting-member-list" => Some(ReadMembers),
        "on-network-allow-getting-affiliation-list" => Some(ReadAffiliations(Mcptt)),
        "mcvideo-on-network-allow-getting-affiliation-list" => Some(ReadAffiliations(Mcvideo)),
        "mcdata-on-network-allow-getting-affiliation-list" => Some(ReadAffiliations(Mcdata)),
        "allow-MCPTT-emergency-alert" => Some(RaiseAlert(Mcptt)),
        "mcvideo-allow-emergency-alert" => Some(RaiseAlert(Mcvideo)),
        "mcdata-allow-emergency-alert" => Some(RaiseAlert(Mcdata)),
        _ => None,
    };
    Ok(Rule {
        conditions: rules::conditions(element)?,
        grants: rules::grants(element, GROUP_INFO, right)?,
    })
}

fn partners(list: Element<'_>) -> Result<Vec<PartnerSystem>, XmlError> {
    let system = |system: Element<'_>| {
        let domain: String = system.parse_attribute("domain")?;
        if !matches!(SipUri::split_authority(&domain), Some((_, None))) {
            return Err(system.error(format_args!("{} is not a domain", Excerpt(&domain))));
        }
        Ok(PartnerSystem { domain, services: scope(system)?.collect() })
    };
    list.all(MU, "system").map(system).collect()
}

fn readers(group: Element<'_>) -> Result<HashMap<UserId, ServiceSet>, XmlError> {
    let mut readers = HashMap::<_, ServiceSet>::default();
    for list in group.all(MU, "readers") {
        for reader in list.all(MU, "reader") {
            let services = readers.entry(member_id(reader)?).or_default();
            scope(list)?.for_each(|service| services.insert(service));
        }
    }
    Ok(readers)
}

/// The service that an extension element names, else all three.
fn scope(element: Element<'_>) -> Result<impl Iterator<Item = Service>, XmlError> {
    let named = element.attribute("service").map(|_| element.parse_attribute("service"));
    let named: Option<Service> = named.transpose()?;
    Ok(Service::ALL.into_iter().filter(move |service| named.is_none_or(|named| named == *service)))
}

fn constituents(temporary: Element<'_>) -> Result<Vec<GroupId>, XmlError> {
    let lists = temporary.all(GROUP_INFO, "constituent-MCPTT-group-IDs");
    let ids = lists.flat_map(|list| list.all(GROUP_INFO, "constituent-MCPTT-group-ID"));
    ids.map(Element::parse_text).collect()
}
