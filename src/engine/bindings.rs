//! From an asserted identity to its users. The users' own state has the last word.

use dashmap::DashMap;
use foldhash::fast::RandomState;
use smallvec::SmallVec;

use crate::identity::{PublicId, Service, UserId};

pub type Users = SmallVec<[UserId; 1]>;

#[derive(Default)]
pub struct Bindings(DashMap<(Service, PublicId), Users, RandomState>);

impl Bindings {
    pub fn users(&self, service: Service, identity: &PublicId) -> Users {
        self.0.get(&(service, identity.clone())).map(|users| users.clone()).unwrap_or_default()
    }

    pub fn add(&self, service: Service, user: &UserId, identity: &PublicId) {
        let mut users = self.0.entry((service, identity.clone())).or_default();
        if !users.contains(user) {
            users.push(user.clone());
        }
    }

    pub fn remove(&self, service: Service, user: &UserId, identity: &PublicId) {
        self.0.remove_if_mut(&(service, identity.clone()), |_, users| {
            users.retain(|other| other != user);
            users.is_empty()
        });
    }

    pub fn entries(&self) -> usize {
        self.0.len()
    }
}
