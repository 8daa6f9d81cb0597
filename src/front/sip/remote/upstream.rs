//! Our own subscriptions at other servers (RFC 6665 4.1). None is stored: each is made again by
//! whoever needs it.

use std::net::SocketAddr;
use std::time::Duration;

use foldhash::HashMap;
use serde::{Deserialize, Serialize};

use super::owners::LinkKey;
use crate::auth::{Peer, Role};
use crate::engine::{GroupKey, UserKey};
use crate::front::sip::call::{Action, Call, Then};
use crate::front::sip::headers;
use crate::front::sip::messaging::changes::Place;
use crate::front::sip::watch::subscriptions::Package;
use crate::front::sip::{Node, Sent};
use crate::gms::Original;
use crate::identity::{PublicId, Service};
use crate::policy::{Reason, Refusal};
use crate::sip::{
    Dialog, Failure, Incoming, Message, Name, Notified, Response, Subscriber, Target, Token,
    multipart,
};
use crate::time::{Deadlines, Timestamp};
use crate::xml::filter;
use crate::xml::info::Info;

/// All that is needed to send a SUBSCRIBE. This is a storage format.
#[derive(Clone, Serialize, Deserialize)]
pub struct Offer {
    /// The name of the server, unless it is the one inside a gateway.
    pub peer: Option<String>,
    /// The function that is addressed.
    pub role: Role,
    pub uri: String,
    pub asserted: String,
    pub service: Service,
    pub package: Package,
    pub expires: u32,
    pub content_type: String,
    pub body: String,
    pub max_forwards: u32,
}

/// Who hears what comes of a subscription.
#[derive(Clone)]
pub enum Purpose {
    /// The registration state of an identity, at the core that `route` names.
    Registration { identity: PublicId, route: String },
    /// One user's standing in a group of that server's.
    Owner(LinkKey),
    /// A subscription that we serve with what this one brings.
    Bridge(Token),
    /// What a remote user's own server thinks that it is affiliated to, and when that was asked.
    Audit(UserKey, Timestamp),
    /// A target's groups, for an order from the admin API.
    Order(Place),
    /// Documents that we keep copies of.
    Policy(Original),
    /// Who is in a group whose document we keep.
    Roster(GroupKey),
    /// It is being ended, and only its last NOTIFY is awaited.
    Closing,
}

/// What a purpose hears.
pub enum News<'a> {
    /// A SUBSCRIBE was answered with a 2xx.
    Accepted,
    Notified(&'a Message),
    /// It is over, by this response or NOTIFY if by any.
    Ended(Option<&'a Message>),
}

/// A NOTIFY that has been taken, and is still to be answered and acted on.
pub struct Heard {
    id: Token,
    purpose: Purpose,
    state: Notified,
}

#[derive(Default)]
pub struct Upstreams {
    by_id: HashMap<Token, Upstream>,
    pub deadlines: Deadlines<Token>,
}

impl Upstreams {
    pub fn entries(&self) -> usize {
        self.by_id.len()
    }
}

struct Upstream {
    subscriber: Subscriber,
    offer: Offer,
    purpose: Purpose,
    in_flight: bool,
    /// When to refresh though there is time left, to find out whether the notifier still has it.
    probe_at: Option<Timestamp>,
    timer: Option<Timestamp>,
}

impl Offer {
    /// A subscription to `Event: presence`, `from` one of our functions `to` one of the server's.
    pub fn presence(
        peer: &Peer,
        (from, to): (Role, Role),
        service: Service,
        info: &Info,
        filter: Option<&[u8]>,
        domain: &str,
    ) -> Self {
        let info = info.write(service);
        let parts = [(service.names().info_type, info.as_bytes())]
            .into_iter()
            .chain(filter.map(|body| (filter::MEDIA_TYPE, body)));
        let (content_type, body) = multipart::join(&parts.collect::<Vec<_>>());
        Self {
            peer: Some(peer.name.clone()),
            role: to,
            uri: peer.psi(to, service),
            asserted: from.psi(service, domain),
            service,
            package: Package::Presence,
            expires: u32::MAX,
            content_type,
            body: String::from_utf8_lossy(&body).into(),
            max_forwards: 70,
        }
    }
}

impl Node {
    pub(crate) fn open_upstream(
        &mut self,
        offer: Offer,
        purpose: Purpose,
        now: Timestamp,
    ) -> Token {
        let mut subscriber = Subscriber::new(&offer.asserted, &offer.uri, offer.package.name());
        if let Purpose::Registration { route, .. } = &purpose {
            subscriber.dialog.route_by(route);
        }
        let id = subscriber.dialog.local_tag;
        self.upstreams.by_id.insert(
            id,
            Upstream { subscriber, offer, purpose, in_flight: false, probe_at: None, timer: None },
        );
        self.send_subscribe(id, now);
        id
    }

    /// Asks for the state again, on new terms if there are any. `false` if the subscription is gone.
    pub(crate) fn refresh_upstream(
        &mut self,
        id: Token,
        offer: Option<Offer>,
        now: Timestamp,
    ) -> bool {
        let Some(upstream) = self.upstreams.by_id.get_mut(&id) else { return false };
        upstream.offer = offer.unwrap_or_else(|| upstream.offer.clone());
        // One that is in flight, or whose first NOTIFY is, will bring the state anyway.
        if !upstream.in_flight && upstream.subscriber.is_established() {
            self.send_subscribe(id, now);
        }
        true
    }

    pub(crate) fn close_upstream(&mut self, id: Token, now: Timestamp) {
        let Some(upstream) = self.upstreams.by_id.get_mut(&id) else { return };
        (upstream.purpose, upstream.offer.expires) = (Purpose::Closing, 0);
        match upstream.subscriber.is_established() {
            true => self.send_subscribe(id, now),
            // Its first NOTIFY will get a 481, which ends it as well.
            false => drop(self.remove_upstream(id)),
        }
    }

    pub(crate) fn subscribe_answered(
        &mut self,
        id: Token,
        outcome: &Result<Message, Failure>,
        now: Timestamp,
    ) {
        let Some(upstream) = self.upstreams.by_id.get_mut(&id) else { return };
        upstream.in_flight = false;
        let accepted = outcome.as_ref().is_ok_and(|response| response.status() < Some(300));
        // A notifier that cannot be refreshed may have lost it, so it is better made anew.
        let survives = upstream.subscriber.answered(outcome, now) && accepted;
        let purpose = upstream.purpose.clone();
        if let Err(failure) = outcome {
            tracing::info!(
                to = upstream.offer.uri,
                cause = failure.to_string(),
                "a SUBSCRIBE failed"
            );
        }
        if !survives {
            return self.end_upstream(id, outcome.as_ref().ok(), now);
        }
        self.arm_upstream(id);
        self.tell_purpose(purpose, id, News::Accepted, now);
    }

    /// A NOTIFY, which may come before the 200 to its SUBSCRIBE (RFC 6665 4.1.2.4).
    pub(crate) fn notified(
        &mut self,
        request: &Incoming,
        now: Timestamp,
    ) -> Result<Action, Refusal> {
        let id = Dialog::key_of(request).ok_or(Reason::UnknownDialog)?;
        let upstream =
            self.upstreams.by_id.get(&id).filter(|upstream| upstream.subscriber.matches(request));
        let offer = &upstream.ok_or(Reason::UnknownDialog)?.offer;
        if !offer
            .peer
            .as_ref()
            .and_then(|name| self.peers.named(name))
            .is_some_and(|peer| peer.is_at(request.source()))
        {
            self.require_core(request)?;
        }
        let upstream = self.upstreams.by_id.get_mut(&id).ok_or(Reason::UnknownDialog)?;
        let state = upstream.subscriber.notified(request, request.flow, now)?;
        let purpose = upstream.purpose.clone();
        self.arm_upstream(id);
        if state == Notified::Terminated {
            self.remove_upstream(id);
        }
        Ok(Action::Proceed(Then::Notified(Heard { id, purpose, state }.into())))
    }

    /// The 200 leaves before whatever the NOTIFY gives rise to.
    pub(crate) fn hear(&mut self, call: Call, Heard { id, purpose, state }: Heard, now: Timestamp) {
        let notify = call.request.message();
        self.act(call, Ok(Action::Respond(Response::new(200))), now);
        self.tell_purpose(purpose.clone(), id, News::Notified(&notify), now);
        if state == Notified::Terminated {
            self.tell_purpose(purpose, id, News::Ended(Some(&notify)), now);
        }
    }

    pub(crate) fn expire_upstreams(&mut self, now: Timestamp) {
        while let Some(id) = self.upstreams.deadlines.pop_due(now) {
            let Some(upstream) = self.upstreams.by_id.get_mut(&id) else { continue };
            upstream.timer = None;
            match upstream.subscriber.is_over(now) {
                true => self.end_upstream(id, None, now),
                false
                    if upstream.subscriber.wants_refresh(now)
                        || upstream.probe_at.is_some_and(|at| at <= now) =>
                {
                    self.send_subscribe(id, now)
                }
                false => self.arm_upstream(id),
            }
        }
    }

    /// Where requests for a server go, and from which of our addresses.
    pub(crate) fn way_to_server(
        &self,
        peer: Option<&str>,
        uri: &str,
    ) -> (String, Option<SocketAddr>) {
        match (peer.and_then(|name| self.peers.named(name)), &self.settings.gateway) {
            (Some(peer), _) => (self.next_hop(peer, uri), self.side(false)),
            (None, Some(gateway)) => (gateway.inside.0.clone(), self.side(true)),
            (None, None) => (uri.into(), None),
        }
    }

    fn send_subscribe(&mut self, id: Token, now: Timestamp) {
        let Some(Upstream { offer, purpose, .. }) = self.upstreams.by_id.get(&id) else { return };
        let (next_hop, side) = match purpose {
            Purpose::Registration { route, .. } => (route.clone(), None),
            _ => self.way_to_server(offer.peer.as_deref(), &offer.uri),
        };
        let user = offer.asserted.split([':', '@']).nth(1).unwrap_or("muster");
        let contact = self.endpoint.contact_towards(user, &next_hop, side);
        // Behind a gateway, the subscriber's own probes come through.
        let probed =
            matches!(purpose, Purpose::Bridge(_) | Purpose::Policy(_) | Purpose::Roster(_))
                && !self.peers.has_role(Role::Gateway);
        let probe_at =
            self.audit_interval().filter(|_| probed).map(|interval: Duration| now + interval);

        let Some(upstream) = self.upstreams.by_id.get_mut(&id) else { return };
        let Upstream { subscriber, offer, .. } = upstream;
        let request = subscriber
            .subscribe(&contact, offer.expires, self.settings.sip.t1(), now)
            .max_forwards(offer.max_forwards);
        let mut request = match offer.package {
            // With an MC service named, the filter criteria would send it back to us.
            Package::Registration => {
                request.header_joined(Name::PAssertedIdentity, &["<", &offer.asserted, ">"])
            }
            _ => headers::with_service(request, &offer.asserted, offer.service),
        }
        .header(Name::Accept, offer.package.media_type());
        if !offer.body.is_empty() {
            request = request.body(&offer.content_type, offer.body.as_str());
        }
        let target = if subscriber.is_established() {
            subscriber.dialog.target()
        } else {
            Target::leaving(&next_hop, side)
        };
        self.endpoint.send_to(offer.peer.as_deref(), request, target, Sent::Subscribe(id), now);
        (upstream.in_flight, upstream.probe_at) = (true, probe_at);
        self.arm_upstream(id);
    }

    fn arm_upstream(&mut self, id: Token) {
        let Some(upstream) = self.upstreams.by_id.get_mut(&id) else { return };
        let probe_at = upstream
            .probe_at
            .filter(|_| !upstream.in_flight && upstream.subscriber.is_established());
        let at = upstream.subscriber.next_timeout().into_iter().chain(probe_at).min();
        self.upstreams.deadlines.reset(&id, std::mem::replace(&mut upstream.timer, at), at);
    }

    fn end_upstream(&mut self, id: Token, by: Option<&Message>, now: Timestamp) {
        if let Some(purpose) = self.remove_upstream(id) {
            self.tell_purpose(purpose, id, News::Ended(by), now);
        }
    }

    fn remove_upstream(&mut self, id: Token) -> Option<Purpose> {
        let upstream = self.upstreams.by_id.remove(&id)?;
        self.upstreams.deadlines.reset(&id, upstream.timer, None);
        Some(upstream.purpose)
    }

    fn tell_purpose(&mut self, purpose: Purpose, id: Token, news: News<'_>, now: Timestamp) {
        match purpose {
            Purpose::Registration { identity, .. } => self.registration_news(&identity, news, now),
            Purpose::Owner(link) => self.owner_news(link, id, news, now),
            Purpose::Bridge(downstream) => self.bridge_news(downstream, news, now),
            Purpose::Audit(user, asked) => self.audit_news(user, asked, news, now),
            Purpose::Order(place) => self.order_news(place, news, now),
            Purpose::Policy(original) => self.policy_news(original, id, news, now),
            Purpose::Roster(group) => self.roster_news(group, id, news, now),
            Purpose::Closing => {}
        }
    }
}
