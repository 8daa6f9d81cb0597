//! An order from the admin API for a user whom another server serves (TS 23.280 10.8.5.2).
//!
//! It is carried out as a dispatcher's client would: subscribe to learn the clients and their
//! groups, then PUBLISH or send the command, and read the outcome from the NOTIFYs.

use std::sync::Arc;

use super::relay::refusal_in;
use super::upstream::{News, Offer, Purpose};
use crate::affiliation::negotiation::{Request, TargetStatus};
use crate::affiliation::participating::{Change, Outcome, Status};
use crate::auth::{Peer, Role};
use crate::engine::UserKey;
use crate::front::sip::messaging::changes::Place;
use crate::front::sip::{Node, Sent};
use crate::policy::{Reason, Refusal};
use crate::sip::{Failure, Message, Method, Name, Token, multipart};
use crate::time::Timestamp;
use crate::xml::info::Info;
use crate::xml::pidf::{self, PresenceWriter, UserStatus};

pub struct RemoteOrder {
    server: Arc<Peer>,
    user: UserKey,
    change: Change,
    subscription: Token,
    /// Whether the first NOTIFY has come, and the change been asked for.
    begun: bool,
}

impl Node {
    pub(crate) fn order_abroad(
        &mut self,
        place: Place,
        server: Arc<Peer>,
        user: UserKey,
        change: Change,
        now: Timestamp,
    ) {
        let refusal = match change.by {
            None => Some(
                Reason::NotAuthorised
                    .because("a change for a user of another server needs a requester"),
            ),
            Some(_) => (!server.services.contains(user.service))
                .then(|| Refusal::from(Reason::ServiceNotShared)),
        };
        if let Some(refusal) = refusal {
            return self.changed_for(place, &user, &change, Err(refusal), now);
        }
        let roles = (Role::Participating, Role::Participating);
        let offer = Offer::presence(
            &server,
            roles,
            user.service,
            &about(&user, &change),
            None,
            &self.peers.domain,
        );
        let subscription = self.open_upstream(offer, Purpose::Order(place), now);
        let negotiated = self.changes.order(place.id).is_some_and(|order| order.negotiated);
        self.track(
            place,
            Request::new(
                &user.id,
                &change,
                negotiated,
                std::iter::repeat(Outcome::Pending),
                &TargetStatus::default(),
            ),
            now,
        );
        self.remote_orders
            .insert(place, RemoteOrder { server, user, change, subscription, begun: false });
    }

    pub(crate) fn order_news(&mut self, place: Place, news: News<'_>, now: Timestamp) {
        let notify = match news {
            News::Accepted => return,
            News::Ended(by) => {
                return self.conclude(
                    place,
                    Outcome::Refused(by.map_or(Reason::PartnerUnreachable, refusal_in)),
                    now,
                );
            }
            News::Notified(notify) => notify,
        };
        let read = self.read_body(notify, pidf::MEDIA_TYPE, UserStatus::read);
        let (Ok(Some(status)), Some(order)) = (read, self.remote_orders.get_mut(&place)) else {
            return;
        };
        let seen = seen(&status);
        if std::mem::replace(&mut order.begun, true) {
            self.changes.advance(place, |request| request.observe(&seen));
        } else {
            self.changes.advance(place, |request| request.begin(&seen));
            self.ask_abroad(place, &status, now);
        }
        self.finish_abroad(place, now);
    }

    pub(crate) fn order_answered(
        &mut self,
        place: Place,
        outcome: &Result<Message, Failure>,
        now: Timestamp,
    ) {
        match outcome {
            Ok(response) if response.status() < Some(300) => {}
            other => self.conclude(
                place,
                Outcome::Refused(other.as_ref().map_or(Reason::PartnerUnreachable, refusal_in)),
                now,
            ),
        }
    }

    /// Ends the subscription of an order that has nothing pending.
    pub(crate) fn finish_abroad(&mut self, place: Place, now: Timestamp) {
        if self.changes.request(place).is_none_or(|(_, request)| !request.is_pending())
            && let Some(order) = self.remote_orders.remove(&place)
        {
            self.close_upstream(order.subscription, now);
        }
    }

    fn ask_abroad(&mut self, place: Place, status: &UserStatus, now: Timestamp) {
        let Some((service, request)) =
            self.changes.request(place).filter(|(_, request)| request.is_pending())
        else {
            return;
        };
        if request.negotiated {
            return self.ask_target(place, None, None, now);
        }
        let Some(RemoteOrder { server, user, change, .. }) = self.remote_orders.get(&place) else {
            return;
        };
        let mut presence = PresenceWriter::new(service, user.id.as_str(), false);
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
        let (server, info, presence) =
            (server.clone(), about(user, change).write(service), presence.xml.finish());
        let (content_type, body) = multipart::join(&[
            (service.names().info_type, info.as_bytes()),
            (pidf::MEDIA_TYPE, presence.as_bytes()),
        ]);
        let publish = self.request_to(
            &server,
            Method::Publish,
            Role::Participating,
            Role::Participating,
            service,
        );
        let publish = publish
            .header(Name::Event, "presence")
            .header_number(Name::Expires, u32::MAX)
            .body(&content_type, body);
        self.send_to(&server, publish, Sent::Order(place), now);
    }
}

fn about(user: &UserKey, change: &Change) -> Info {
    Info { request_uri: Some(user.id.clone()), calling_user: change.by.clone(), ..Info::default() }
}

fn seen(status: &UserStatus) -> TargetStatus {
    let mut seen = TargetStatus {
        clients: status.clients.iter().map(|(id, _)| id.clone()).collect(),
        ..TargetStatus::default()
    };
    for (client, entries) in &status.clients {
        for (group, name) in entries {
            let status = [Status::Affiliating, Status::Deaffiliating]
                .into_iter()
                .find(|status| status.name() == name);
            seen.entries
                .entry(group.clone())
                .or_default()
                .push((client.clone(), status.unwrap_or(Status::Affiliated)));
        }
    }
    let refusals = status.refused.iter().map(|(group, code)| {
        (group.clone(), (None, Reason::from_code(code).unwrap_or(Reason::PartnerRefused)))
    });
    seen.refusals.extend(refusals);
    seen
}
