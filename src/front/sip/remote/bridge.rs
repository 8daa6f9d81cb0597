//! A subscription that we serve with the NOTIFYs of one of our own (TS 24.379 9.2.2.2.10, 9.2.2.2.16).
//!
//! The served one is stored. Ours is made again whenever it is lost, until its notifier refuses it.

use std::time::Duration;

use super::upstream::{News, Offer, Purpose};
use crate::auth::Role;
use crate::front::sip::Node;
use crate::front::sip::bodies::Bodies;
use crate::front::sip::call::Call;
use crate::front::sip::watch::subscriptions::{Subscription, Topic};
use crate::policy::Refusal;
use crate::sip::{Ending, Incoming, Message, Name, Token, multipart};
use crate::time::Timestamp;
use crate::xml::filter;

impl Node {
    /// Subscribes for a served subscription. `waiting` is the request that is answered as ours is.
    pub(crate) fn bridge(&mut self, id: Token, waiting: Option<(Call, u32)>, now: Timestamp) {
        let Some(Subscription { topic: Topic::Relayed(offer), .. }) = self.subscriptions.get(id)
        else {
            return;
        };
        let upstream = self.open_upstream(Offer::clone(offer), Purpose::Bridge(id), now);
        if let Some(Subscription { delivery, .. }) = self.subscriptions.get_mut(id) {
            (delivery.upstream, delivery.awaiting) = (Some(upstream), true);
        }
        self.bridging.extend(waiting.map(|waiting| (id, waiting)));
    }

    /// Has the other server send the state again, which is then passed on whether it changed or not.
    pub(crate) fn refresh_bridge(&mut self, id: Token, now: Timestamp) {
        let Some(Subscription { topic: Topic::Relayed(offer), delivery, .. }) =
            self.subscriptions.get_mut(id)
        else {
            return;
        };
        let (offer, upstream) = (Offer::clone(offer), delivery.upstream);
        delivery.digest = 0;
        if !upstream.is_some_and(|upstream| self.refresh_upstream(upstream, Some(offer), now)) {
            self.bridge(id, None, now);
        }
    }

    /// Takes the new bodies of a refresh. What we added in the user's name stays ours.
    pub(crate) fn revise_offer(
        &self,
        offer: &mut Offer,
        request: &Incoming,
        bodies: &Bodies<'_>,
    ) -> Result<(), Refusal> {
        let revised = match bodies.part(filter::MEDIA_TYPE) {
            _ if self.peers.has_role(Role::Gateway) => self.passed_body(request)?,
            None => None,
            Some(filter) => {
                let stored = format!(
                    "SIP/2.0 200 OK\r\nContent-Type: {}\r\n\r\n{}",
                    offer.content_type, offer.body
                );
                let (stored, info_type) =
                    (Message::parse(stored.as_bytes()), offer.service.names().info_type);
                let old = stored
                    .as_ref()
                    .map(|stored| Bodies::of(stored, &self.settings.limits))
                    .transpose()?;
                old.as_ref()
                    .and_then(|old| old.part(info_type))
                    .map(|info| multipart::join(&[(info_type, info), (filter::MEDIA_TYPE, filter)]))
            }
        };
        if let Some((content_type, body)) = revised {
            (offer.content_type, offer.body) =
                (content_type, String::from_utf8_lossy(&body).into());
        }
        Ok(())
    }

    pub(crate) fn bridge_news(&mut self, id: Token, news: News<'_>, now: Timestamp) {
        if let Some((call, expires)) = self.bridging.remove(&id) {
            match news {
                News::Ended(response) => {
                    self.forget(id, now);
                    return self.answer_as(call, response, now);
                }
                // A NOTIFY says as much as the 200 that it overtook.
                News::Accepted | News::Notified(_) => self.confirm(call, id, expires, now),
            }
        }
        match news {
            News::Accepted => {}
            News::Notified(notify) => {
                if let Some(Subscription { topic: Topic::Relayed(offer), .. }) =
                    self.subscriptions.get(id)
                    && offer.peer.is_none()
                {
                    self.learn_inner_root(notify);
                }
                let body = self.passed_body(notify).ok().flatten().map(|(_, body)| body);
                let body = body.filter(|body| self.is_news(id, body));
                let Some(Subscription { delivery, .. }) = self.subscriptions.get_mut(id) else {
                    return;
                };
                delivery.awaiting = false;
                delivery.trace = self.observer.trace();
                body.into_iter().for_each(|body| delivery.queue_body(body));
            }
            News::Ended(by) => {
                let ending = by.and_then(final_ending);
                ending.inspect(|ending| self.end(id, *ending, "the other server ended it", now));
                let Some(Subscription { delivery, .. }) = self.subscriptions.get_mut(id) else {
                    return;
                };
                (delivery.upstream, delivery.awaiting) = (None, false);
                (delivery.stale, delivery.not_before) = (ending.is_none(), now + RETRY_TIME);
            }
        }
        self.deliver(id, now);
    }
}

/// The ending of a response or a last NOTIFY that says not to subscribe again (RFC 6665 4.1.3).
fn final_ending(message: &Message) -> Option<Ending> {
    let reason =
        message.parameterised(Name::SubscriptionState).and_then(|state| state.param("reason"));
    match (reason, message.status()) {
        (Some("noresource"), _) => Some(Ending::NoResource),
        (Some("rejected" | "invariant"), _) | (_, Some(400 | 403 | 404 | 423 | 489 | 603)) => {
            Some(Ending::Rejected)
        }
        _ => None,
    }
}

const RETRY_TIME: Duration = Duration::from_secs(2);
