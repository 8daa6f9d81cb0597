//! Group documents (TS 24.481 7.2) and user profiles (TS 24.484 8.3, 9.3, 10.3).

use std::fmt;
use std::sync::LazyLock;

use foldhash::HashSet;

use super::checker::{Place, place_of, write_hint};
use crate::findings::{Code, Findings};
use crate::identity::{Service, SipUri, UserId};
use crate::text::Excerpt;
use crate::xml::group::GROUP_INFO;
use crate::xml::{self, Element, LIST_SERVICE};

pub struct Checker<'a> {
    pub label: &'a str,
    pub findings: &'a mut Findings,
}

impl Checker<'_> {
    pub fn group(&mut self, root: Element<'_>) {
        if !self.validate(root, LIST_SERVICE, "TS 24.481 7.2.4") {
            return;
        }
        self.names(root, GROUP_INFO, &GROUP_NAMES, "TS 24.481 7.2.4");
        self.aliases(root);
        let mut groups = root.all(LIST_SERVICE, "list-service");
        let Some(group) = groups.next() else { return };
        if let Some(second) = groups.next() {
            self.add(Code::Constraint, second, "There is more than one <list-service>");
        }
        self.members(group);
        self.rules(group);
        let invites = group.first(GROUP_INFO, "on-network-invite-members");
        if let Some(invites) = invites.filter(|flag| xml::boolean(flag.text()) == Some(true))
            && group.first(GROUP_INFO, "on-network-maximum-duration").is_none()
        {
            let fault = "Members are invited, and there is no <on-network-maximum-duration>";
            self.add(Code::Constraint, invites, fault);
        }
    }

    pub fn profile(&mut self, root: Element<'_>, service: Service) {
        let namespace = service.names().profile_namespace;
        if !self.validate(root, namespace, "TS 24.484 8.3.2") {
            return;
        }
        self.names(root, namespace, &PROFILE_NAMES, "TS 24.484 8.3.2");
        self.aliases(root);
        let common = || root.all(namespace, "Common").flat_map(Element::children);
        if let Some(limit) = common().find(|element| element.name() == "MaxAffiliationsN2") {
            self.add(Code::ProfileForm, limit, "<MaxAffiliationsN2> is in <Common>");
        }
        let own = common().find(|element| element.name().ends_with("UserID"));
        let own = own.and_then(|id| id.child("uri-entry")?.parse_text::<UserId>().ok());
        if let Some(own) = own.filter(|own| root.parse_attribute("XUI-URI").as_ref() != Ok(own)) {
            self.add(Code::ProfileForm, root, format_args!("XUI-URI is not the user's ID, {own}"));
        }
        let lists = root.all(namespace, "OnNetwork").flat_map(Element::children).filter(|list| {
            list.name() == "ImplicitAffiliations" || list.name().ends_with("GroupInfo")
        });
        let groups = lists
            .flat_map(Element::children)
            .filter(|it| it.name() == "entry" || it.name().ends_with("-Group-ID"));
        for uri in groups.flat_map(|group| group.named("uri-entry")) {
            if uri.text().parse::<UserId>().is_err() {
                self.add(
                    Code::ProfileForm,
                    uri,
                    format_args!("{} is not a URI", Excerpt(uri.text())),
                );
            }
        }
    }

    /// Says whether the root is in its namespace, so that more can be checked.
    fn validate(&mut self, root: Element<'_>, namespace: &str, clause: &'static str) -> bool {
        if root.namespace() != namespace {
            let fault = format_args!("<{}> is not in {namespace}", root.name());
            self.findings.add_citing(Code::WrongNamespace, clause, Place(self.label, root), fault);
            return false;
        }
        if let Err(error) = xml::schema::validate(root) {
            self.findings.add(Code::SchemaViolation, place_of(self.label, &error), &error.fault);
        }
        true
    }

    /// The schemas let any name stand at their extension points, so a misspelt setting is valid.
    fn names(&mut self, root: Element<'_>, namespace: &str, known: &Names, clause: &'static str) {
        let mut reported = HashSet::default();
        for element in root.descendants().filter(|element| element.namespace() == namespace) {
            let name = element.name();
            if !known.contains(name) && reported.insert(name) {
                let hint = fmt::from_fn(|f| write_hint(f, name, known.iter()));
                let fault = format_args!("{namespace} has no element {}{hint}", Excerpt(name));
                let place = Place(self.label, element);
                self.findings.add_citing(Code::UnknownExtension, clause, place, fault);
            }
        }
    }

    fn aliases(&mut self, root: Element<'_>) {
        let lists = root.descendants().filter(|element| ALIAS_LISTS.contains(&element.name()));
        for uri in lists.flat_map(|list| list.named("entry")).flat_map(|it| it.named("uri-entry")) {
            if SipUri::parse(uri.text()).is_none() {
                self.add(Code::AliasNotUri, uri, format_args!("It is {}", Excerpt(uri.text())));
            }
        }
    }

    fn members(&mut self, group: Element<'_>) {
        let supported = group.child("supported-services");
        if supported.is_none() {
            self.add(Code::ServicesMissing, group, "The group names no service");
        }
        let entries = || group.all(LIST_SERVICE, "list").flat_map(|list| list.named("entry"));
        let mut listed = HashSet::default();
        for (entry, uri) in entries().filter_map(|entry| Some((entry, entry.attribute("uri")?))) {
            let is_member_id =
                |id: &UserId| id.key().starts_with("sip") || id.key().starts_with("tel:");
            let fault = match uri.parse().ok().filter(is_member_id).map(|id| listed.insert(id)) {
                Some(true) => continue,
                Some(false) => "is listed twice",
                None => "is not a SIP or tel URI",
            };
            self.add(Code::Constraint, entry, format_args!("{} {fault}", Excerpt(uri)));
        }
        for (service, name) in
            [(Service::Mcvideo, "mcvideo-mcvideo-id"), (Service::Mcdata, "mcdata-mcdata-id")]
        {
            let mut enablers = supported.iter().flat_map(|list| list.children());
            if enablers
                .any(|it| it.attribute("enabler").and_then(Service::from_icsi) == Some(service))
                && let Some(entry) = entries().find(|entry| entry.first(GROUP_INFO, name).is_none())
            {
                self.add(Code::MemberIdMissing, entry, format_args!("A member has no <{name}>"));
            }
        }
    }

    fn rules(&mut self, group: Element<'_>) {
        let Some(ruleset) = group.child("ruleset") else { return };
        let first = group.children().find(|child| child.namespace() != LIST_SERVICE);
        if let Some(first) = first.filter(|first| first.name() != "ruleset") {
            let fault = format_args!("<ruleset> stands after {}", Excerpt(first.name()));
            self.add(Code::RulesetLate, ruleset, fault);
        }
        for conditions in ruleset.named("rule").flat_map(|rule| rule.named("conditions")) {
            let mut exclusive = conditions.children().filter(|it| EXCLUSIVE.contains(&it.name()));
            if let Some(second) = exclusive.nth(1) {
                let fault =
                    format_args!("<{}> is a second condition on the identity", second.name());
                self.add(Code::Constraint, second, fault);
            }
        }
    }

    fn add(&mut self, code: Code, at: Element<'_>, fault: impl fmt::Display) {
        self.findings.add(code, Place(self.label, at), fault);
    }
}

type Names = std::collections::BTreeSet<&'static str>;

/// The names of the elements that Release 19 has in each namespace.
static GROUP_NAMES: LazyLock<Names> =
    LazyLock::new(|| include_str!("group-names.txt").split_ascii_whitespace().collect());
static PROFILE_NAMES: LazyLock<Names> =
    LazyLock::new(|| include_str!("profile-names.txt").split_ascii_whitespace().collect());

/// A rule may have one of these.
const EXCLUSIVE: [&str; 5] =
    ["identity", "external-list", "anonymous-request", "other-identity", "is-list-member"];

const ALIAS_LISTS: [&str; 4] = [
    "FunctionalAliasList",
    "ListOfActiveFunctionalAliasCriteria",
    "forbidden-deaffiliation-FAs",
    "forbidden-deaffiliation-if-last-FAs",
];
