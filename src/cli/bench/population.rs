//! The users and groups of a run.

use crate::cli::generate;
use crate::identity::Service;

pub const DOMAIN: &str = "mc.example.org";

#[derive(Clone)]
pub struct Population(pub generate::Population);

impl Population {
    /// Groups of about a thousand. Each user may join five, and has four at a time.
    pub fn teams(users: u32) -> Self {
        Self::new(users, (users / 200).max(5), 5)
    }

    /// One group for all.
    pub fn crowd(users: u32) -> Self {
        Self::new(users, 1, 1)
    }

    /// The groups that a user asks for. The last two take turns.
    pub fn requested_groups(&self, user: u32, round: u32) -> impl Iterator<Item = String> {
        let resting = (self.0.groups_per_user > 1).then(|| self.0.groups_per_user - 1 - round % 2);
        let groups = (0..).zip(self.0.groups_of(user)).filter(move |(at, _)| Some(*at) != resting);
        groups.map(|(_, group)| self.0.group_id(group))
    }

    fn new(users: u32, groups: u32, groups_per_user: u32) -> Self {
        let (domain, services) = (DOMAIN.into(), vec![Service::Mcptt]);
        Self(generate::Population { domain, users, groups, groups_per_user, services, seed: 1 })
    }
}
