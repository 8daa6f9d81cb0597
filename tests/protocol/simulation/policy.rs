//! What the groups' documents and the users' profiles say, as plain values and as XML.

use std::collections::{BTreeMap, BTreeSet};

use super::systems::{DISPATCHERS, GROUPS, Name, Systems, USERS, borrowed};
use crate::support::*;

pub struct Policy {
    pub groups: BTreeMap<Name, Group>,
    pub profiles: BTreeMap<Name, Profile>,
}

#[derive(Clone, Debug, Default)]
pub struct Group {
    pub deleted: bool,
    pub disabled: bool,
    /// It is joined only from [`INSIDE`], and lost at [`OUTSIDE`].
    pub has_area: bool,
    pub unlisted: BTreeSet<Name>,
    pub may_not_leave: BTreeSet<Name>,
}

#[derive(Clone, Debug)]
pub struct Profile {
    pub unlisted: BTreeSet<Name>,
    pub n2: usize,
}

impl Default for Policy {
    /// Everybody may have every group.
    fn default() -> Self {
        let profile = Profile { unlisted: BTreeSet::new(), n2: GROUPS.len() };
        let users = USERS.into_iter().chain(DISPATCHERS);
        Self {
            groups: GROUPS.map(|group| (group, Group::default())).into(),
            profiles: users.map(|user| (user, profile.clone())).collect(),
        }
    }
}

impl Policy {
    /// Whether a user may have a group, apart from N2 and its area.
    pub fn admits(&self, user: Name, group: Name) -> bool {
        self.lists(user, group) && !self.profiles[user].unlisted.contains(group)
    }

    /// The owner's part of [`Self::admits`].
    pub fn lists(&self, user: Name, group: Name) -> bool {
        let Group { deleted, disabled, unlisted, .. } = &self.groups[group];
        !deleted && !disabled && !unlisted.contains(user)
    }

    /// Writes a group's document or a user's profile to its GMS.
    pub fn write(&self, systems: &Systems, name: Name) {
        let (gms, id) = (&systems.of(name).gms, systems.id(name));
        match self.groups.get(name) {
            Some(group) if group.deleted => gms.delete(&group_path(&id)),
            Some(group) => gms.put_group(&id, &group.document(systems, &id)),
            None => gms.put_profile("mcptt", &id, 1, &self.profiles[name].document(systems, name)),
        }
    }

    /// Writes all that belongs on a GMS that has nothing.
    pub fn provision(&self, systems: &Systems, node: &World) {
        let groups = self.groups.iter().filter(|(_, group)| !group.deleted).map(|(name, _)| name);
        for name in groups.chain(self.profiles.keys()) {
            if systems.of(name).gms.address == node.address {
                self.write(systems, name);
            }
        }
    }
}

impl Group {
    fn document(&self, systems: &Systems, id: &str) -> String {
        let listed = USERS.iter().chain(&DISPATCHERS).filter(|user| !self.unlisted.contains(*user));
        let mut extra = "<cp:ruleset><cp:rule id='members'><cp:conditions><is-list-member/></cp:conditions>\
             <cp:actions><g:allow-MCPTT-emergency-alert>true</g:allow-MCPTT-emergency-alert>\
             <g:on-network-allow-getting-affiliation-list>true</g:on-network-allow-getting-affiliation-list>\
             </cp:actions></cp:rule></cp:ruleset>"
            .to_owned();
        if self.disabled {
            extra += "<g:on-network-disabled/>";
        }
        if self.has_area {
            extra += &format!(
                "<g:permitted-geographic-area>{}</g:permitted-geographic-area>\
                 <g:mandatory-geographic-area>{}</g:mandatory-geographic-area>",
                polygon((48.8, 2.25), (48.9, 2.45)),
                polygon((48.7, 2.15), (49.0, 2.55))
            );
        }
        let text = group_document(id, &borrowed(&systems.ids(listed)), &extra);
        systems.ids(&self.may_not_leave).iter().fold(text, |text, user| {
            text.replace(
                &format!("{user}'/>"),
                &format!("{user}'><mu:deaffiliation-forbidden/></entry>"),
            )
        })
    }
}

impl Profile {
    fn document(&self, systems: &Systems, user: Name) -> String {
        let groups = systems.ids(GROUPS.iter().filter(|group| !self.unlisted.contains(*group)));
        let rights = if DISPATCHERS.contains(&user) { &OF_DISPATCHERS[..] } else { &OF_USERS };
        profile_document(&systems.id(user), &borrowed(&groups), self.n2, rights)
    }
}

const OF_DISPATCHERS: [&str; 3] = [
    "allow-request-affiliated-groups",
    "allow-request-to-affiliate-other-users",
    "allow-recommend-to-affiliate-other-users",
];
const OF_USERS: [&str; 4] = [
    "allow-activate-emergency-alert",
    "allow-cancel-emergency-alert",
    "allow-cancel-group-emergency",
    "allow-cancel-imminent-peril",
];
