//! The authority of a request: who makes it, and on whose word. Every check of a right takes it,
//! and a subscription keeps it.

use std::sync::Arc;

use super::context::Context;
use crate::affiliation::rights::{AssertedBy, Rights};
use crate::auth::Peer;
use crate::engine::UserKey;
use crate::identity::{PublicId, Service};
use crate::policy::{Reason, Refusal};

/// A user, a server, or a server that acts for one of its users and has the lesser rights of the two.
#[derive(Clone)]
pub struct Authority {
    pub user: UserKey,
    /// What the core or the server asserted, or the identity of a handset's flow.
    pub identity: PublicId,
    pub server: Option<Arc<Peer>>,
}

impl Authority {
    /// A server that acts in its own name.
    pub fn of_server(server: Arc<Peer>, identity: PublicId, service: Service) -> Self {
        let user = UserKey { service, id: identity.clone().into() };
        Self { user, identity, server: Some(server) }
    }

    /// The user's system, unless it is ours.
    pub fn partner(&self) -> Option<&str> {
        self.server.as_ref()?.partner_domain()
    }

    pub fn rights<'a>(&'a self, cx: &'a Context) -> Rights<'a> {
        let partner = self.partner();
        let asserted_by = match &self.server {
            None => AssertedBy::Core(&self.identity),
            Some(_) if is_own_name(&self.user, &self.identity) => AssertedBy::Itself { partner },
            Some(server) => AssertedBy::Server { partner, remote_change: server.remote_change },
        };
        cx.rights(&self.user, asserted_by)
    }

    /// Whether its request may go on to `server`. What one server sent never goes to a third.
    pub fn may_reach(&self, server: &Peer) -> Result<(), Refusal> {
        if self.server.is_some() {
            return Err(Reason::NotAuthorised.because("that user or group is not this server's"));
        }
        let is_shared = server.services.contains(self.user.service);
        is_shared.then_some(()).ok_or(Reason::ServiceNotShared.into())
    }
}

/// Whether a server that asserts `identity` means itself by `user`.
pub fn is_own_name(user: &UserKey, identity: &PublicId) -> bool {
    *identity == user.id.clone().into()
}
