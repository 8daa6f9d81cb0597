//! The changes for other users that were asked for, and how each has fared.
//!
//! They are kept in memory: what one has changed is stored with its users, and one that is still
//! waiting at a restart is forgotten.

use std::collections::VecDeque;
use std::hash::Hash;

use foldhash::HashMap;

use crate::affiliation::negotiation::TargetChange;
use crate::engine::UserKey;
use crate::identity::Service;
use crate::sip::Token;
use crate::time::Timestamp;

/// One change for a list of users.
#[derive(Clone)]
pub struct ChangeRequest {
    pub id: Token,
    pub service: Service,
    pub negotiated: bool,
    pub made: Timestamp,
    /// `None` until the target's procedure has run.
    pub targets: Vec<Option<TargetChange>>,
}

/// One target of one request.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct TargetId {
    pub request: Token,
    pub index: usize,
}

#[derive(Default)]
pub struct ChangeHistory {
    requests: HashMap<Token, ChangeRequest>,
    /// Oldest first, each with its number of targets.
    order: VecDeque<(Token, usize)>,
    targets: usize,
}

impl ChangeHistory {
    pub fn get(&self, id: Token) -> Option<&ChangeRequest> {
        self.requests.get(&id)
    }

    pub fn newest_first(&self) -> impl Iterator<Item = &ChangeRequest> {
        self.order.iter().rev().filter_map(|(id, _)| self.requests.get(id))
    }

    /// The oldest requests make room, once nothing of them is pending.
    pub(super) fn insert(&mut self, request: ChangeRequest) {
        while self.targets > KEPT_TARGETS
            && let Some((old, size)) = self
                .order
                .pop_front_if(|(id, _)| self.requests.get(id).is_none_or(ChangeRequest::is_over))
        {
            self.requests.remove(&old);
            self.targets -= size;
        }
        self.order.push_back((request.id, request.targets.len()));
        self.targets += request.targets.len();
        self.requests.insert(request.id, request);
    }

    pub(super) fn set_target(
        &mut self,
        id: TargetId,
        change: TargetChange,
    ) -> Option<&ChangeRequest> {
        let request = self.requests.get_mut(&id.request)?;
        *request.targets.get_mut(id.index)? = Some(change);
        Some(request)
    }

    /// A target of which something is still pending.
    pub(super) fn pending(&mut self, id: TargetId) -> Option<(UserKey, &mut TargetChange)> {
        let request = self.requests.get_mut(&id.request)?;
        let change =
            request.targets.get_mut(id.index)?.as_mut().filter(|change| change.is_pending())?;
        Some((UserKey::new(request.service, &change.user), change))
    }
}

impl ChangeRequest {
    fn is_over(&self) -> bool {
        self.targets.iter().all(|target| target.as_ref().is_some_and(|change| !change.is_pending()))
    }
}

/// About how many targets' outcomes can still be read.
const KEPT_TARGETS: usize = 100_000;
