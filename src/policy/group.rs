//! What a group document (TS 24.481 7.2) says about affiliation and access.

use std::time::Duration;

use foldhash::{HashMap, HashSet};

use super::{Area, Reason};
use crate::identity::{GroupId, Service, ServiceSet, UserId};

#[derive(Clone, Debug, PartialEq)]
pub struct GroupPolicy {
    pub id: GroupId,
    pub enabled: bool,
    pub services: ServiceSet,
    /// By MC service ID: a person with three IDs has three entries.
    pub members: HashMap<UserId, Membership>,
    pub rules: Vec<Rule>,
    /// Affiliation is permitted only inside.
    pub permitted_area: Option<Area>,
    /// De-affiliation is mandatory outside.
    pub mandatory_area: Option<Area>,
    pub aliases: Vec<String>,
    pub preconfigured_only: bool,
    pub emergency_timeout: Option<Duration>,
    pub peril_timeout: Option<Duration>,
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
    /// `one` of these users.
    Identity {
        one: HashSet<UserId>,
    },
    /// A condition that is not understood is false (RFC 4745 7).
    Never,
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
            enabled: true,
            services: [Service::Mcptt].into_iter().collect(),
            members: HashMap::default(),
            rules: Vec::new(),
            permitted_area: None,
            mandatory_area: None,
            aliases: Vec::new(),
            preconfigured_only: false,
            emergency_timeout: None,
            peril_timeout: None,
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

    pub fn grants(&self, user: &UserId, right: GroupRight) -> bool {
        let holds = |condition: &Condition| match condition {
            Condition::IsMember => self.members.contains_key(user),
            Condition::Identity { one } => one.contains(user),
            Condition::Never => false,
        };
        self.rules
            .iter()
            .any(|rule| rule.grants.contains(&right) && rule.conditions.iter().all(holds))
    }
}
