//! From an asserted identity to its users. The users' own state has the last word.

use foldhash::HashMap;
use smallvec::SmallVec;

use super::UserKey;
use crate::identity::{PublicId, Service, UserId};

#[derive(Default)]
pub struct Bindings(HashMap<(Service, PublicId), SmallVec<[UserId; 1]>>);

impl Bindings {
    pub fn users(&self, service: Service, identity: &PublicId) -> &[UserId] {
        self.0.get(&(service, identity.clone())).map_or(&[], |users| users)
    }

    pub fn add(&mut self, user: &UserKey, identity: &PublicId) {
        let users = self.0.entry((user.service, identity.clone())).or_default();
        if !users.contains(&user.id) {
            users.push(user.id.clone());
        }
    }

    pub fn remove(&mut self, user: &UserKey, identity: &PublicId) {
        let key = (user.service, identity.clone());
        let Some(users) = self.0.get_mut(&key) else { return };
        users.retain(|other| *other != user.id);
        if users.is_empty() {
            self.0.remove(&key);
        }
    }

    pub fn entries(&self) -> usize {
        self.0.len()
    }
}
