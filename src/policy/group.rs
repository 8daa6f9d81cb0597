//! What a group document (TS 24.481 7.2) says about affiliation and access.

use std::cell::LazyCell;
use std::sync::Arc;
use std::time::Duration;

use foldhash::{HashMap, HashSet};

use super::{Area, Point, Reason};
use crate::identity::{AliasId, GroupId, Service, ServiceSet, UserId};

#[derive(Clone, Debug, PartialEq)]
pub struct GroupPolicy {
    pub id: GroupId,
    /// For display.
    pub name: Option<Box<str>>,
    pub enabled: bool,
    pub services: ServiceSet,
    /// By MC service ID: a person with three IDs has three entries.
    pub members: HashMap<UserId, Membership>,
    /// Nc6: the most people, whatever the number of their IDs.
    pub max_members: Option<usize>,
    pub rules: Vec<Rule>,
    /// Affiliation is permitted only inside.
    pub permitted_area: Option<Area>,
    /// De-affiliation is mandatory outside.
    pub mandatory_area: Option<Area>,
    pub aliases: Vec<String>,
    /// A member who has one of these functional aliases active may not leave.
    pub kept_with_alias: Vec<AliasId>,
    /// Nor may the last member who goes by one of these in the group.
    pub kept_if_last_with_alias: Vec<AliasId>,
    pub preconfigured_only: bool,
    pub emergency_timeout: Option<Duration>,
    pub peril_timeout: Option<Duration>,
    /// The systems whose users may take part. `None` is every configured partner.
    pub partner_systems: Option<Vec<PartnerSystem>>,
    /// Who may read the document without being a member.
    pub readers: HashMap<UserId, ServiceSet>,
    /// What a temporary group is made of. `None` for any other group.
    pub constituents: Option<Vec<GroupId>>,
    /// The temporary groups that this one is part of.
    pub regrouped_into: Vec<GroupId>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct PartnerSystem {
    pub domain: String,
    pub services: ServiceSet,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Membership {
    /// The services in which the member has this ID.
    pub services: ServiceSet,
    pub deaffiliation_forbidden: bool,
}

/// Grants its rights to whoever meets all its conditions (RFC 4745 10).
#[derive(Clone, Debug, PartialEq)]
pub struct Rule {
    pub conditions: Vec<Condition>,
    pub grants: Vec<GroupRight>,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Condition {
    IsMember,
    /// `one` of these users, or one of `many`.
    Identity {
        one: HashSet<UserId>,
        many: Vec<Many>,
    },
    /// Whoever no other rule names.
    OtherIdentity,
    /// A condition that is not understood is false (RFC 4745 7).
    Never,
}

impl Condition {
    /// Whether this is an identity condition that takes in `user` (RFC 4745 7.1).
    pub fn names(&self, user: &UserId) -> bool {
        let Self::Identity { one, many } = self else { return false };
        one.contains(user) || many.iter().any(|many| many.contains(user))
    }
}

/// The users of one domain or of all, with exceptions (RFC 4745 7.1.3). Domains are in lower case.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Many {
    pub domain: Option<String>,
    pub except_users: HashSet<UserId>,
    pub except_domains: HashSet<String>,
}

impl Many {
    fn contains(&self, user: &UserId) -> bool {
        let domain = user.domain();
        (self.domain.is_none() || self.domain.as_deref() == domain)
            && !self.except_users.contains(user)
            && !domain.is_some_and(|domain| self.except_domains.contains(domain))
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum GroupRight {
    ReadMembers,
    ReadAffiliations(Service),
    RaiseAlert(Service),
}

impl GroupPolicy {
    /// An enabled MCPTT group with no members, rules or limits.
    pub fn new(id: GroupId) -> Self {
        Self {
            id,
            name: None,
            enabled: true,
            services: [Service::Mcptt].into_iter().collect(),
            members: HashMap::default(),
            max_members: None,
            rules: Vec::new(),
            permitted_area: None,
            mandatory_area: None,
            aliases: Vec::new(),
            kept_with_alias: Vec::new(),
            kept_if_last_with_alias: Vec::new(),
            preconfigured_only: false,
            emergency_timeout: None,
            peril_timeout: None,
            partner_systems: None,
            readers: HashMap::default(),
            constituents: None,
            regrouped_into: Vec::new(),
        }
    }

    /// Whether `user` may be affiliated (TS 23.280 10.8.3.1 step 3).
    pub fn admit(&self, service: Service, user: &UserId) -> Result<Membership, Reason> {
        if !self.enabled {
            return Err(Reason::GroupDisabled);
        }
        if !self.services.contains(service) {
            return Err(Reason::ServiceNotSupported);
        }
        let member = self.members.get(user).filter(|member| member.services.contains(service));
        member.copied().ok_or(Reason::NotAMember)
    }

    pub fn has_area(&self) -> bool {
        self.permitted_area.is_some() || self.mandatory_area.is_some()
    }

    /// Whether a member at `point` may keep its affiliation (TS 23.280 10.8.4.4).
    pub fn may_stay_at(&self, point: Point) -> bool {
        self.mandatory_area.as_ref().is_none_or(|area| area.contains(point))
    }

    /// Whether `point` is in the group's area, where one may affiliate. `None` between the
    /// permitted area and a wider mandatory one, where nothing changes (TS 23.280 10.8.4.2).
    pub fn side_of(&self, point: Point) -> Option<bool> {
        let permitted = self.permitted_area.as_ref().is_none_or(|area| area.contains(point));
        match (permitted, self.may_stay_at(point)) {
            (false, true) if self.mandatory_area.is_some() => None,
            (permitted, may_stay) => Some(permitted && may_stay),
        }
    }

    /// Whether its members are those of `temporary` too. It must bear that group's mark, since
    /// anyone can write a document that names it.
    pub fn is_constituent_of(&self, temporary: &GroupId) -> bool {
        self.enabled && self.regrouped_into.contains(temporary)
    }

    /// A temporary group with the members of its constituents.
    pub fn with_constituents(mut self, groups: impl Iterator<Item = Arc<Self>>) -> Self {
        let mut constituents = Vec::new();
        for group in groups.filter(|group| group.is_constituent_of(&self.id)) {
            for (user, member) in &group.members {
                let admitted =
                    |s: &Service| group.services.contains(*s) && member.services.contains(*s);
                for service in Service::ALL.into_iter().filter(admitted) {
                    self.members.entry(user.clone()).or_default().services.insert(service);
                }
            }
            constituents.push(group.id.clone());
        }
        self.constituents = Some(constituents);
        self
    }

    /// Whether users of the partner system `domain` may take part (TS 23.280 A.4).
    pub fn permits_partner(&self, service: Service, domain: &str) -> bool {
        self.partner_systems.as_ref().is_none_or(|systems| {
            systems.iter().any(|system| {
                system.services.contains(service) && system.domain.eq_ignore_ascii_case(domain)
            })
        })
    }

    pub fn grants(&self, user: &UserId, right: GroupRight) -> bool {
        let names = |condition: &Condition| match condition {
            Condition::IsMember => self.members.contains_key(user),
            _ => condition.names(user),
        };
        let named =
            LazyCell::new(|| self.rules.iter().flat_map(|rule| &rule.conditions).any(names));
        let holds = |condition: &Condition| match condition {
            Condition::OtherIdentity => !*named,
            _ => names(condition),
        };
        self.rules
            .iter()
            .any(|rule| rule.grants.contains(&right) && rule.conditions.iter().all(holds))
    }
}
