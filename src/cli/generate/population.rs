//! Made-up users and groups, and their documents. Each is computed from its number, so a
//! population of any size takes no memory.

use crate::identity::Service;
use crate::xml::Writer;

/// Users and groups are numbered from 0. Every user may join each of its groups, all at once.
#[derive(Clone, Debug)]
pub struct Population {
    pub domain: String,
    pub users: u32,
    /// At least 1.
    pub groups: u32,
    /// At most `groups`.
    pub groups_per_user: u32,
    pub services: Vec<Service>,
    pub seed: u64,
}

impl Population {
    pub fn user_id(&self, user: u32) -> String {
        format!("sip:user{user}@{}", self.domain)
    }

    pub fn group_id(&self, group: u32) -> String {
        format!("sip:group{group}@{}", self.domain)
    }

    pub fn client_id(&self, user: u32) -> String {
        format!("urn:uuid:{:08x}-0000-4000-8000-{user:012x}", self.mix(user) >> 32)
    }

    /// Users are dealt to the groups in rounds, each from a seeded start, which keeps the groups
    /// even in size.
    pub fn groups_of(&self, user: u32) -> impl Iterator<Item = u32> + use<> {
        let (first, groups) = (u64::from(user) + self.start(user / self.groups), self.groups);
        (first..first + u64::from(self.groups_per_user))
            .map(move |group| (group % u64::from(groups)) as u32)
    }

    /// The inverse of [`Self::groups_of`].
    pub fn members_of(&self, group: u32) -> impl Iterator<Item = u32> {
        let groups = u64::from(self.groups);
        let of_round = move |round: u32| {
            let last = u64::from(group) + 2 * groups - self.start(round);
            (0..u64::from(self.groups_per_user))
                .map(move |back| u64::from(round) * groups + (last - back) % groups)
        };
        (0..self.users.div_ceil(self.groups))
            .flat_map(of_round)
            .filter_map(|user| u32::try_from(user).ok().filter(|user| *user < self.users))
    }

    /// A user profile (TS 24.484 8.3, 9.3 and 10.3).
    pub fn profile(&self, user: u32, service: Service) -> String {
        let (names, id) = (service.names(), self.user_id(user));
        let entry = |xml: &mut Writer, name: &[&str], uri: &str| {
            xml.open_joined(name).leaf("uri-entry", uri).close();
        };
        let mut xml = Writer::document();
        xml.open_joined(&[names.name, "-user-profile"]).declare("", names.profile_namespace);
        xml.attribute("XUI-URI", &id).attribute("user-profile-index", "1");
        xml.leaf("Status", "true").open("Common").attribute("index", "1");
        entry(&mut xml, &[names.title, "UserID"], &id);
        xml.leaf("MissionCriticalOrganization", "Generated").close();
        xml.open("OnNetwork").attribute("index", "1");
        let groups = self.groups_of(user).map(|group| self.group_id(group));
        if service == Service::Mcptt {
            xml.open("MCPTTGroupInfo");
            groups.for_each(|group| entry(&mut xml, &["entry"], &group));
            xml.close();
        } else {
            for group in groups {
                xml.open_joined(&[names.title, "GroupInfo"]);
                entry(&mut xml, &[names.title, "-Group-ID"], &group);
                if service == Service::Mcdata {
                    for (name, host) in DATA_SERVERS {
                        entry(&mut xml, &[name], &format!("https://{host}.{}", self.domain));
                    }
                    xml.leaf("RelativePresentationPriority", "0");
                }
                xml.close();
            }
        }
        xml.leaf("MaxAffiliationsN2", &self.groups_per_user.to_string());
        xml.finish()
    }

    /// A group document (TS 24.481 7.2).
    pub fn group(&self, group: u32) -> String {
        let mut xml = Writer::document();
        xml.open("group").declare("", "urn:oma:xml:poc:list-service");
        xml.declare("oxe", "urn:oma:xml:xdm:extensions");
        xml.declare("g", "urn:3gpp:ns:mcpttGroupInfo:1.0");
        xml.open("list-service").attribute("uri", &self.group_id(group));
        xml.leaf("display-name", &format!("Group {group}")).open("list");
        for user in self.members_of(group) {
            xml.open("entry").attribute("uri", &self.user_id(user)).close();
        }
        xml.close().open("oxe:supported-services");
        for service in &self.services {
            let (suffix, media) = match service {
                Service::Mcptt => ("", Some("g:mcptt-speech")),
                Service::Mcvideo => ("", Some("g:mcvideo-video-media")),
                Service::Mcdata => (".sds", None),
            };
            xml.open("oxe:service").attribute("enabler", &[service.names().icsi, suffix].concat());
            if let Some(media) = media {
                xml.open("oxe:group-media").open(media).close().close();
            }
            xml.close();
        }
        xml.finish()
    }

    fn start(&self, round: u32) -> u64 {
        self.mix(round) % u64::from(self.groups)
    }

    /// SplitMix64. A library's generator may change between versions, and the output must not.
    fn mix(&self, index: u32) -> u64 {
        let x = self.seed.wrapping_add((u64::from(index) + 1).wrapping_mul(0x9e37_79b9_7f4a_7c15));
        let x = (x ^ (x >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let x = (x ^ (x >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
        x ^ (x >> 31)
    }
}

/// What an MCData profile must say of each group.
const DATA_SERVERS: [(&str, &str); 3] =
    [("GMS-App-Serv-Id", "gms"), ("IdMS-Token-Endpoint", "idms"), ("GroupKMSURI", "kms")];

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn profiles_and_groups_agree_on_membership() {
        for (users, groups, groups_per_user) in [(1, 1, 1), (50, 7, 3), (5, 40, 4), (12, 4, 4)] {
            let (domain, services) = Default::default();
            let all = Population { domain, users, groups, groups_per_user, services, seed: 9 };
            for group in 0..groups {
                let mut members: Vec<_> = all.members_of(group).collect();
                members.sort_unstable();
                let listing = (0..users).filter(|user| all.groups_of(*user).any(|it| it == group));
                assert_eq!(members, listing.collect::<Vec<_>>());
            }
        }
    }
}
