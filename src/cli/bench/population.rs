//! The users and groups of a run, and their documents.

use std::fs;
use std::io;
use std::ops::Range;
use std::path::Path;

pub const DOMAIN: &str = "mc.example.org";

/// Users in teams. Each team has groups of its own, and each user may join all of its team's.
#[derive(Clone)]
pub struct Population {
    pub users: u32,
    team_size: u32,
    /// The groups of a team.
    groups: u32,
}

impl Population {
    /// Teams of a thousand with five groups, of which a user has four at a time.
    pub fn teams(users: u32) -> Self {
        Self { users, team_size: 1000, groups: 5 }
    }

    /// One group for all, whose members may see who is affiliated.
    pub fn crowd(users: u32) -> Self {
        Self { users, team_size: users, groups: 1 }
    }

    pub fn user(&self, user: u32) -> String {
        format!("sip:user{user}@{DOMAIN}")
    }

    pub fn psi(&self) -> String {
        format!("sip:mcptt-pf@{DOMAIN}")
    }

    /// The groups that a user asks for. The last two take turns.
    pub fn wished(&self, user: u32, round: u32) -> impl Iterator<Item = String> {
        let groups = self.groups_of(user);
        let resting = (self.groups > 1).then(|| groups.end - 1 - round % 2);
        groups.filter(move |group| Some(*group) != resting).map(group_id)
    }

    pub fn write(&self, dir: &Path) -> io::Result<()> {
        for first in (0..self.users).step_by(self.team_size as usize) {
            let (members, dir) =
                (first..self.users.min(first + self.team_size), dir.join(first.to_string()));
            fs::create_dir_all(&dir)?;
            for group in self.groups_of(first) {
                fs::write(
                    dir.join(format!("group{group}.xml")),
                    self.group_document(group, members.clone()),
                )?;
            }
            for user in members {
                fs::write(dir.join(format!("user{user}.xml")), self.profile(user))?;
            }
        }
        Ok(())
    }

    fn groups_of(&self, user: u32) -> Range<u32> {
        let first = user / self.team_size * self.groups;
        first..first + self.groups
    }

    fn group_document(&self, group: u32, members: Range<u32>) -> String {
        let entries: String =
            members.map(|user| format!("<entry uri='{}'/>", self.user(user))).collect();
        format!(
            "<group xmlns='urn:oma:xml:poc:list-service' xmlns:cp='urn:ietf:params:xml:ns:common-policy' \
             xmlns:g='urn:3gpp:ns:mcpttGroupInfo:1.0'><list-service uri='{}'><list>{entries}</list>\
             <cp:ruleset><cp:rule id='members'><cp:conditions><is-list-member/></cp:conditions><cp:actions>\
             <g:on-network-allow-getting-affiliation-list>true</g:on-network-allow-getting-affiliation-list>\
             <g:allow-MCPTT-emergency-alert>true</g:allow-MCPTT-emergency-alert>\
             </cp:actions></cp:rule></cp:ruleset></list-service></group>",
            group_id(group)
        )
    }

    fn profile(&self, user: u32) -> String {
        let entries: String = self
            .groups_of(user)
            .map(|group| format!("<entry><uri-entry>{}</uri-entry></entry>", group_id(group)))
            .collect();
        let user = self.user(user);
        format!(
            "<mcptt-user-profile xmlns='urn:3gpp:mcptt:user-profile:1.0' XUI-URI='{user}' user-profile-index='1'>\
             <Status>true</Status><Common index='1'><MCPTTUserID><uri-entry>{user}</uri-entry></MCPTTUserID></Common>\
             <OnNetwork index='1'><MCPTTGroupInfo>{entries}</MCPTTGroupInfo><MaxAffiliationsN2>4</MaxAffiliationsN2></OnNetwork>\
             <cp:ruleset xmlns:cp='urn:ietf:params:xml:ns:common-policy'><cp:rule id='rights'><cp:actions>\
             <allow-activate-emergency-alert>true</allow-activate-emergency-alert></cp:actions></cp:rule></cp:ruleset>\
             </mcptt-user-profile>"
        )
    }
}

fn group_id(group: u32) -> String {
    format!("sip:group{group}@{DOMAIN}")
}
