//! The user profile of each service (TS 24.484 8.3, 9.3, 10.3).

use super::{Element, XmlError, area, rules};
use crate::identity::{AliasId, GroupId, Service, UserId};
use crate::policy::{AffiliationRule, AlertGroup, Condition, Profile, Shape, UserRight};

/// What the three schemas name differently.
pub(super) struct ElementNames {
    user_id: &'static str,
    pub group_info: &'static str,
    /// The child of `group_info` that names a group.
    pub group_id: &'static str,
    /// The way from `Common` to the alert's `entry`.
    alert: &'static [&'static str],
}

pub(super) fn element_names(service: Service) -> ElementNames {
    let (user_id, group_info, group_id, alert): (_, _, _, &[_]) = match service {
        Service::Mcptt => {
            ("MCPTTUserID", "MCPTTGroupInfo", "entry", &["MCPTT-group-call", "EmergencyAlert"])
        }
        Service::Mcvideo => (
            "MCVideoUserID",
            "MCVideoGroupInfo",
            "MCVideo-Group-ID",
            &["MCVideo-group-call", "EmergencyAlert"],
        ),
        Service::Mcdata => {
            ("MCDataUserID", "MCDataGroupInfo", "MCData-Group-ID", &["GroupEmergencyAlert"])
        }
    };
    ElementNames { user_id, group_info, group_id, alert }
}

/// Reads a profile's root element. The user is the one in `Common`, else the one in `XUI-URI`.
pub fn read(service: Service, root: Element<'_>) -> Result<Profile, XmlError> {
    let words = element_names(service);
    let namespace = service.names().profile_namespace;
    let common = |name| root.all(namespace, "Common").find_map(|part| part.first(namespace, name));

    let user = match common(words.user_id) {
        Some(id) => uri_entry(id)?.parse_text()?,
        None => root.parse_attribute("XUI-URI")?,
    };
    let mut profile = Profile::new(service, user);
    profile.index = root.parse_attribute("user-profile-index")?;
    profile.preselected = root.first(namespace, "Pre-selected-indication").is_some();
    profile.enabled = root.single(namespace, "Status")?.map_or(Ok(true), Element::parse_boolean)?;
    let name = common(words.user_id).and_then(|id| id.child("display-name"));
    let name = name.or_else(|| common("UserAlias")?.child("alias-entry"));
    profile.name = name.or_else(|| root.first(namespace, "Name")).map(|name| name.text().into());
    profile.organisation = common("MissionCriticalOrganization").map(|name| name.text().into());
    profile.rights = rights(root, &profile.user)?.into_iter().collect();

    let mut way = words.alert[1..].iter().chain(&["entry"]);
    let alert = common(words.alert[0])
        .and_then(|top| way.try_fold(top, |at, name| at.first(namespace, name)));
    if let Some(entry) =
        alert.filter(|entry| entry.attribute("entry-info") == Some("DedicatedGroup"))
    {
        profile.alert_group = AlertGroup::Dedicated(group_id(entry)?);
    }
    for part in root.all(namespace, "OnNetwork") {
        on_network(part, &mut profile)?;
    }
    Ok(profile)
}

fn on_network(part: Element<'_>, profile: &mut Profile) -> Result<(), XmlError> {
    let namespace = part.namespace();
    profile.groups.reserve(group_entries(part, profile.service).count());
    for (entry, holder) in group_entries(part, profile.service) {
        let group = group_id(entry)?;
        let binding =
            in_any_ext(holder, "manual-deaffiliation-not-allowed-if-affiliation-rules-are-met")
                .next();
        if binding.map_or(Ok(false), Element::parse_boolean)? {
            profile.binding_rules.extend(rule(holder, &group, "RulesForAffiliation")?);
        }
        profile.groups.insert(group);
    }
    profile.aliases.extend(in_any_ext(part, "FunctionalAliasList").flat_map(listed_aliases));
    for list in part.all(namespace, "ImplicitAffiliations") {
        for entry in list.all(namespace, "entry") {
            profile.implicit_groups.push(group_id(entry)?);
        }
    }
    if let Some(limit) = part.single(namespace, "MaxAffiliationsN2")? {
        profile.max_affiliations = Some(limit.parse_count()?);
    }
    if let Some(limit) = in_any_ext(part, "user-max-simultaneous-authorizations").next() {
        profile.max_clients = Some(limit.parse_count()?);
    }
    Ok(())
}

/// A profile's `RulesForAffiliation` or `RulesForDeaffiliation`, which a client follows.
pub fn affiliation_rules(
    service: Service,
    root: Element<'_>,
    name: &str,
) -> Result<Vec<AffiliationRule>, XmlError> {
    let parts = root.all(service.names().profile_namespace, "OnNetwork");
    let entries = parts.flat_map(|part| group_entries(part, service));
    let read =
        |(entry, holder)| group_id(entry).and_then(|group| rule(holder, &group, name)).transpose();
    entries.filter_map(read).collect()
}

/// The element that names each group, and the one that holds its settings. MCPTT lists all groups
/// in one element; the others give each group its own.
fn group_entries(
    part: Element<'_>,
    service: Service,
) -> impl Iterator<Item = (Element<'_>, Element<'_>)> {
    let (namespace, words) = (part.namespace(), element_names(service));
    part.all(namespace, words.group_info).flat_map(move |info| {
        let holder = move |entry| if service == Service::Mcptt { entry } else { info };
        info.all(namespace, words.group_id).map(move |entry| (entry, holder(entry)))
    })
}

fn rule(
    holder: Element<'_>,
    group: &GroupId,
    name: &str,
) -> Result<Option<AffiliationRule>, XmlError> {
    let namespace = holder.namespace();
    let criteria =
        |list| in_any_ext(holder, name).flat_map(move |rules| rules.all(namespace, list));
    let shapes = |name| -> Result<Vec<Shape>, XmlError> {
        let areas = criteria("ListOfLocationCriteria").flat_map(|list| list.all(namespace, name));
        Ok(areas.map(|area| area::shapes(area, namespace)).collect::<Result<Vec<_>, _>>()?.concat())
    };
    let rule = AffiliationRule {
        group: group.clone(),
        enter: shapes("EnterSpecificArea")?,
        exit: shapes("ExitSpecificArea")?,
        aliases: criteria("ListOfActiveFunctionalAliasCriteria").flat_map(listed_aliases).collect(),
    };
    Ok((rule.has_area() || !rule.aliases.is_empty()).then_some(rule))
}

/// An entry that is no URI matches no alias. It is passed over, since stored documents may have one.
pub(super) fn listed_aliases(list: Element<'_>) -> impl Iterator<Item = AliasId> {
    list.all(list.namespace(), "entry").filter_map(|entry| group_id(entry).ok())
}

fn rights(root: Element<'_>, user: &UserId) -> Result<Vec<UserRight>, XmlError> {
    let right = |action: &str| {
        UserRight::ELEMENTS.iter().find(|(element, _)| *element == action).map(|(_, right)| *right)
    };
    let mut rights = Vec::new();
    for rule in rules::of(root) {
        let grants = rules::grants(rule, root.namespace(), right)?;
        if rules::conditions(rule)?.iter().all(|condition: &Condition| condition.names(user)) {
            for right in grants {
                if !rights.contains(&right) {
                    rights.push(right);
                }
            }
        }
    }
    Ok(rights)
}

/// What later releases added to `parent`, which stands in its `anyExt`.
fn in_any_ext<'d>(parent: Element<'d>, name: &'d str) -> impl Iterator<Item = Element<'d>> {
    let namespace = parent.namespace();
    parent.all(namespace, "anyExt").flat_map(move |added| added.all(namespace, name))
}

/// Some profiles leave out `sip:`.
pub(super) fn group_id(entry: Element<'_>) -> Result<GroupId, XmlError> {
    let uri = uri_entry(entry)?;
    uri.parse_text().or_else(|error| {
        let bare = Some(uri.text()).filter(|text| text.contains('@') && !text.contains(':'));
        bare.and_then(|text| format!("sip:{text}").parse().ok()).ok_or(error)
    })
}

fn uri_entry(entry: Element<'_>) -> Result<Element<'_>, XmlError> {
    let missing = || entry.error(format_args!("<{}> has no <uri-entry>", entry.name()));
    entry.first(entry.namespace(), "uri-entry").ok_or_else(missing)
}
