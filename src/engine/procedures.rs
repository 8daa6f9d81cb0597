//! Runs a user's procedure on a copy of the live state.

use std::sync::Arc;

use super::key::UserKey;
use super::live::Live;
use crate::affiliation::controlling::RemoteUserContext;
use crate::affiliation::participating::{
    Command, Context, Effects, Options, Procedure, Reply, User,
};
use crate::affiliation::{OwnerRequest, controlling};
use crate::auth::Peers;
use crate::gms::PolicyCache;
use crate::identity::{GroupId, PublicId};
use crate::policy::{Policies, Refusal};
use crate::time::Timestamp;

/// All that a procedure reads. Nothing here changes the state.
#[derive(Clone)]
pub struct Procedures {
    pub live: Arc<Live>,
    pub policies: Arc<PolicyCache>,
    pub peers: Arc<Peers>,
    pub options: Options,
}

pub(super) struct UserChange {
    pub key: UserKey,
    pub old: Arc<User>,
    pub new: Arc<User>,
    pub effects: Effects,
    pub reply: Reply,
    /// For the owners that answer later.
    pub requests: Vec<OwnerRequest>,
    /// The identities that an authorisation announced to the index.
    pub announced: Vec<PublicId>,
    /// Of the policy that the procedure saw.
    pub generation: u64,
}

impl Procedures {
    /// What a command would answer now.
    pub fn dry_run(
        &self,
        key: &UserKey,
        command: Command,
        now: Timestamp,
    ) -> Result<Reply, Refusal> {
        Ok(self.decide(key, command, now)?.reply)
    }

    /// What the owner's procedures for one user may read.
    pub(super) fn owner_context<'a>(
        &'a self,
        key: &'a UserKey,
        now: Timestamp,
    ) -> RemoteUserContext<'a> {
        let partner = self.peers.partner_of(key.id.key()).map(|partner| partner.domain.as_str());
        let (policies, aliases) = (&*self.policies, &*self.live);
        RemoteUserContext { service: key.service, user: &key.id, partner, policies, aliases, now }
    }

    /// Runs the procedure. A local owner answers within it, so that one row holds the outcome.
    pub(super) fn decide(
        &self,
        key: &UserKey,
        command: Command,
        now: Timestamp,
    ) -> Result<UserChange, Refusal> {
        let (service, user, generation) = (key.service, &key.id, self.policies.generation());
        let is_remote = |group: &GroupId| self.peers.owner_of(group).is_some();
        let context = Context {
            service,
            user,
            policies: &*self.policies,
            is_remote: &is_remote,
            options: self.options,
            now,
        };
        let old = self.live.user(key);
        let mut procedure = Procedure::new(User::clone(&old), context);
        let mut reply = procedure.run(command)?;
        let mut requests = Vec::new();
        while let due = procedure.owner_requests()
            && !due.is_empty()
        {
            for request in due {
                if context.answers_later(&request.group) {
                    requests.push(request);
                    continue;
                }
                let group = request.group.clone();
                let answer = controlling::decide(
                    request,
                    service,
                    user,
                    self.policies.group(&group).as_deref(),
                    &*self.live,
                );
                procedure.owner_answered(&group, &answer);
            }
        }
        let (new, mut effects) = procedure.finish();
        reply.outcomes = std::mem::take(&mut effects.outcomes);
        let new = if new == *old { old.clone() } else { new.into() };
        Ok(UserChange {
            key: key.clone(),
            old,
            new,
            effects,
            reply,
            requests,
            announced: Vec::new(),
            generation,
        })
    }
}
