//! What a user profile (TS 24.484 8.3, 9.3, 10.3) says about affiliation.

use std::collections::HashSet;

use smallvec::SmallVec;
use thin_vec::ThinVec;

use super::{Point, Reason, Shape};
use crate::identity::{AliasId, ById, GroupId, Service, UserId};

#[derive(Clone, Debug, PartialEq)]
pub struct Profile {
    pub service: Service,
    pub user: UserId,
    /// For display.
    pub name: Option<Box<str>>,
    pub index: u8,
    pub preselected: bool,
    pub enabled: bool,
    pub groups: HashSet<GroupId, ById>,
    /// Affiliated at service authorisation, in this order.
    pub implicit_groups: ThinVec<GroupId>,
    /// N2: the most groups at once, over all the user's clients. `None` is no limit.
    pub max_affiliations: Option<usize>,
    pub max_clients: Option<usize>,
    pub rights: SmallVec<[UserRight; 16]>,
    pub alert_group: AlertGroup,
    pub organisation: Option<Box<str>>,
    /// Rules under which a group cannot be left by hand.
    pub binding_rules: ThinVec<AffiliationRule>,
    /// The functional aliases that the user may ask for.
    pub aliases: ThinVec<AliasId>,
}

/// The `allow-…` actions of a profile's rule set.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum UserRight {
    WatchOthers,
    ChangeOthers,
    RecommendToOthers,
    RaiseAlert,
    CancelAlert,
    CancelAnyAlert,
    CancelEmergency,
    CancelPeril,
    Regroup,
    TakeOverAlias,
    QueryAliases,
    BindAlias,
}

impl UserRight {
    /// The elements, which have the same names in all three services.
    pub const ELEMENTS: [(&str, Self); 12] = [
        ("allow-request-affiliated-groups", Self::WatchOthers),
        ("allow-request-to-affiliate-other-users", Self::ChangeOthers),
        ("allow-recommend-to-affiliate-other-users", Self::RecommendToOthers),
        ("allow-activate-emergency-alert", Self::RaiseAlert),
        ("allow-cancel-emergency-alert", Self::CancelAlert),
        ("allow-cancel-emergency-alert-any-user", Self::CancelAnyAlert),
        ("allow-cancel-group-emergency", Self::CancelEmergency),
        ("allow-cancel-imminent-peril", Self::CancelPeril),
        ("allow-regroup", Self::Regroup),
        ("allow-takeover-functional-alias-other-user", Self::TakeOverAlias),
        ("allow-query-functional-alias-other-user", Self::QueryAliases),
        ("allow-functional-alias-binding-with-group", Self::BindAlias),
    ];

    pub fn element(self) -> &'static str {
        Self::ELEMENTS.iter().find(|(_, right)| *right == self).map_or("", |(element, _)| element)
    }
}

/// Where the user's emergency alerts may go.
#[derive(Clone, Debug, PartialEq)]
pub enum AlertGroup {
    Selected,
    Dedicated(GroupId),
}

/// A group's `RulesForAffiliation` or `RulesForDeaffiliation`. It has at least one criterion.
#[derive(Clone, Debug, PartialEq)]
pub struct AffiliationRule {
    pub group: GroupId,
    pub enter: Vec<Shape>,
    pub exit: Vec<Shape>,
    pub aliases: Vec<AliasId>,
}

impl AffiliationRule {
    /// Whether one of its location criteria and one of its alias criteria are met. A list that is
    /// missing counts as met (TS 24.379 9.2.1.7.2).
    pub fn holds(&self, position: Option<Point>, is_active: impl FnMut(&AliasId) -> bool) -> bool {
        (!self.has_area() || position.is_some_and(|point| self.holds_at(point)))
            && (self.aliases.is_empty() || self.aliases.iter().any(is_active))
    }

    pub fn has_area(&self) -> bool {
        !self.enter.is_empty() || !self.exit.is_empty()
    }

    /// Whether a user at `point` has entered one of the areas, or left those that it is to leave.
    pub fn holds_at(&self, point: Point) -> bool {
        let within = |shapes: &[Shape]| shapes.iter().any(|shape| shape.contains(point));
        within(&self.enter) || !self.exit.is_empty() && !within(&self.exit)
    }
}

impl Profile {
    /// An enabled profile with no groups, rights or limits.
    pub fn new(service: Service, user: UserId) -> Self {
        Self {
            service,
            user,
            name: None,
            index: 0,
            preselected: false,
            enabled: true,
            groups: HashSet::default(),
            implicit_groups: ThinVec::new(),
            max_affiliations: None,
            max_clients: None,
            rights: SmallVec::new(),
            alert_group: AlertGroup::Selected,
            organisation: None,
            binding_rules: ThinVec::new(),
            aliases: ThinVec::new(),
        }
    }

    /// Whether the user may be affiliated to `group` (TS 23.280 10.8.3.1 step 3).
    pub fn admit(&self, group: &GroupId) -> Result<(), Reason> {
        if !self.enabled {
            return Err(Reason::ProfileDisabled);
        }
        self.groups.contains(group).then_some(()).ok_or(Reason::NotInProfile)
    }

    pub fn grants(&self, right: UserRight) -> bool {
        self.enabled && self.rights.contains(&right)
    }
}
