//! What a service configuration (TS 24.484 8.4, 9.4, 10.4) says of one functional alias.

use foldhash::HashSet;

use crate::identity::{AliasId, Service, UserId};

#[derive(Clone, Debug, PartialEq)]
pub struct AliasPolicy {
    pub service: Service,
    pub id: AliasId,
    /// `max-simultaneous-activations`, up to [`Self::MOST_HOLDERS`].
    pub max_holders: usize,
    pub allows_take_over: bool,
    /// Who may activate it.
    pub users: HashSet<UserId>,
}

impl AliasPolicy {
    /// All holders of an alias are in one record, which each change writes anew.
    pub const MOST_HOLDERS: usize = 1000;
}
