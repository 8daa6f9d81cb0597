//! Every grant, refusal and removal, with its reason.

use crate::identity::{ClientId, GroupId, Service, UserId};

#[derive(Clone, Copy, Default)]
pub struct Decision<'a> {
    pub outcome: &'static str,
    pub service: Option<Service>,
    pub user: Option<&'a UserId>,
    pub client: Option<&'a ClientId>,
    pub group: Option<&'a GroupId>,
    pub reason: Option<&'static str>,
    /// A plain sentence.
    pub detail: Option<&'a str>,
    pub clause: &'static str,
    pub call_id: Option<&'a str>,
}

impl Decision<'_> {
    /// Writes one line. Text fields are quoted and escaped, so no input can start another.
    pub fn record(&self) {
        tracing::info!(
            service = self.service.map(Service::name),
            user = self.user.map(UserId::as_str),
            client = self.client.map(ClientId::as_str),
            group = self.group.map(GroupId::as_str),
            reason = self.reason,
            detail = self.detail,
            clause = self.clause,
            call_id = self.call_id,
            "{}",
            self.outcome
        );
    }
}
