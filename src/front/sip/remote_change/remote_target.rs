//! A change from the admin API for a user whom another server serves (TS 23.280 10.8.5.2).
//!
//! It is carried out as a dispatcher's client would: subscribe to learn the clients and their
//! groups, then PUBLISH or send the command, and read the outcome from the NOTIFYs.

use std::sync::Arc;

use crate::affiliation::negotiation::TargetStatus;
use crate::affiliation::participating::{Change, Status};
use crate::auth::{Peer, Role};
use crate::engine::UserKey;
use crate::front::sip::context::Context;
use crate::front::sip::outgoing;
use crate::front::sip::topic::SubscribeRequest;
use crate::policy::{Reason, Refusal};
use crate::sip::Request;
use crate::xml::info::Info;
use crate::xml::pidf::{PresenceWriter, UserStatus};

pub struct RemoteTarget {
    pub server: Arc<Peer>,
    pub user: UserKey,
    pub change: Change,
    /// Whether the first NOTIFY has come, and the change been asked for.
    pub begun: bool,
}

impl RemoteTarget {
    pub fn new(server: &Arc<Peer>, user: &UserKey, change: &Change) -> Result<Self, Refusal> {
        if change.by.is_none() {
            return Err(Reason::NotAuthorised
                .because("a change for a user of another server needs a requester"));
        }
        if !server.services.contains(user.service) {
            return Err(Reason::ServiceNotShared.into());
        }
        Ok(Self {
            server: server.clone(),
            user: user.clone(),
            change: change.clone(),
            begun: false,
        })
    }

    pub fn subscribe(&self, cx: &Context) -> SubscribeRequest {
        let roles = (Role::Participating, Role::Participating);
        SubscribeRequest::presence(cx, &self.server, roles, self.user.service, self.info(), None)
    }

    /// The mandatory change, which gives each client all the groups that it is to have.
    pub fn publish(&self, cx: &Context, status: &UserStatus) -> Request {
        let Self { server, user, change, .. } = self;
        let mut presence = PresenceWriter::new(user.service, user.id.as_str(), false);
        for (client, entries) in status
            .clients
            .iter()
            .filter(|(id, _)| change.client.as_ref().is_none_or(|named| named == id))
        {
            let kept = entries.iter().filter(|(group, status)| {
                status != "deaffiliating" && !change.deaffiliate.contains(group)
            });
            presence.tuple(client.as_str(), |out| {
                for group in kept.map(|(group, _)| group).chain(&change.affiliate) {
                    out.open("affiliation").attribute("group", group.as_str()).close();
                }
            });
        }
        outgoing::publish_to(
            cx,
            (server, Role::Participating),
            user.service,
            self.info(),
            &presence.xml.finish(),
            u32::MAX,
        )
    }

    fn info(&self) -> Info {
        Info::on_behalf_of(self.change.by.as_ref(), self.user.id.clone())
    }
}

pub fn target_status(status: &UserStatus) -> TargetStatus {
    let mut target = TargetStatus {
        clients: status.clients.iter().map(|(id, _)| id.clone()).collect(),
        published: status.published,
        ..TargetStatus::default()
    };
    for (client, entries) in &status.clients {
        for (group, name) in entries {
            let status = [Status::Affiliating, Status::Deaffiliating]
                .into_iter()
                .find(|status| status.name() == name);
            target
                .entries
                .entry(group.clone())
                .or_default()
                .push((client.clone(), status.unwrap_or(Status::Affiliated)));
        }
    }
    let reason = |code: &str| Reason::from_code(code).unwrap_or(Reason::PartnerRefused);
    target
        .refusals
        .extend(status.refused.iter().map(|(id, code)| (id.clone(), (None, reason(code)))));
    target.removals.extend(status.removed.iter().map(|(id, code)| (id.clone(), reason(code))));
    // The target's N2 is not known here.
    target.is_provisional = target.is_leaving_any();
    target
}
