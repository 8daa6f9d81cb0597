//! MESSAGE requests from the serving server to its users' clients, and the way that they take.

use std::sync::Arc;

use crate::affiliation::participating::{Client, ClientMessage, Command};
use crate::auth::Role;
use crate::engine::{UserKey, Work};
use crate::front::sip::headers::{loose, with_accept_contact, with_service};
use crate::front::sip::watch::subscriptions::Subject;
use crate::front::sip::{Node, Sent};
use crate::identity::{ClientId, Flow, PublicId, Service, SipUri};
use crate::sip::{Failure, Message, Method, Name, Request, Target, Token, multipart};
use crate::time::Timestamp;
use crate::xml::info::Info;
use crate::xml::location;

/// The bodies of a MESSAGE: info first, and perhaps one more with its type.
pub struct Content<'a> {
    pub info: Option<Info>,
    pub other: Option<(&'static str, &'a [u8])>,
}

/// Where a MESSAGE for one client, or for all behind one core, is sent.
#[derive(PartialEq)]
struct Way {
    identity: PublicId,
    next_hop: Arc<str>,
    /// Whether the next hop is a proxy that a Route header names.
    routed: bool,
    flow: Option<Flow>,
}

impl Node {
    /// Sends to the chosen clients of a user, and says how many requests that took.
    pub(crate) fn post(
        &mut self,
        user: &UserKey,
        chosen: impl Fn(Option<&ClientId>) -> bool,
        content: Content<'_>,
        sent: impl Fn() -> Sent,
        now: Timestamp,
    ) -> usize {
        let state = self.live().user(user);
        let mut ways = Vec::new();
        for way in state
            .clients()
            .iter()
            .filter(|client| chosen(Some(&client.id)))
            .filter_map(|client| self.way_to(client))
        {
            if !ways.contains(&way) {
                ways.push(way);
            }
        }
        if ways.is_empty()
            && self.is_open()
            && (chosen(None) || state.clients().iter().any(|client| chosen(Some(&client.id))))
        {
            ways.extend(self.way_by_subscription(user));
        }
        let content = Content {
            info: content.info.map(|info| Info { request_uri: Some(user.id.clone()), ..info }),
            ..content
        };
        for way in &ways {
            let mut request = self.own_request(
                Method::Message,
                way.identity.as_str(),
                Role::Participating,
                user.service,
            );
            if way.routed {
                request = request.header_joined(Name::Route, &["<", &way.next_hop, ">"]).charged();
            }
            let target = Target { uri: &way.next_hop, flow: way.flow };
            self.endpoint.send(content.attach(request, user.service), target, sent(), now);
        }
        ways.len()
    }

    /// Sends a user's procedure's letter to the client that it is for.
    pub(crate) fn post_letter(
        &mut self,
        user: &UserKey,
        client: Option<&ClientId>,
        message: ClientMessage,
        now: Timestamp,
    ) -> usize {
        let (service, wishes) = (user.service, &self.settings.location);
        let (body, info, sent) = match message {
            ClientMessage::LocationConfiguration => (
                location::configuration(
                    service,
                    wishes.report_seconds.get(),
                    wishes.report_metres.get(),
                ),
                None,
                None,
            ),
            ClientMessage::LocationRequest => {
                (location::request(service, &Token::random().text()), None, None)
            }
            ClientMessage::AreaCrossed { group, inside } => {
                let info = Info {
                    associated_group: Some(group.clone()),
                    in_group_area: Some(inside),
                    ..Info::default()
                };
                let noticed = Command::Noticed { client: client.cloned(), group, inside };
                (String::new(), Some(info), Some(Work::User(user.clone(), noticed)))
            }
        };
        let other = info.is_none().then_some((service.names().location_type, body.as_bytes()));
        let sent = || Sent::Message(sent.clone().map(Box::new));
        self.post(user, |id| client.is_none() || id == client, Content { info, other }, sent, now)
    }

    /// Asks each of a user's clients where it is (TS 24.379 13.2.3.1), and says how many were asked.
    pub fn request_location(&mut self, user: &UserKey, now: Timestamp) -> usize {
        let asked = self.post_letter(user, None, ClientMessage::LocationRequest, now);
        self.settle(now);
        asked
    }

    pub(crate) fn message_answered(
        &mut self,
        then: Option<Box<Work>>,
        outcome: &Result<Message, Failure>,
        now: Timestamp,
    ) {
        match outcome {
            Ok(response) if response.status() < Some(300) => {
                then.into_iter().for_each(|work| self.engine.own_work(*work, now))
            }
            Ok(response) => tracing::info!(
                status = response.status(),
                call_id = response.call_id(),
                "a MESSAGE was refused"
            ),
            Err(failure) => {
                tracing::info!(cause = failure.to_string(), "a MESSAGE was not delivered")
            }
        }
    }

    /// Whether a user has a client, or in open mode at least a subscription.
    pub(crate) fn is_reachable(&self, user: &UserKey) -> bool {
        !self.live().user(user).clients().is_empty()
            || self.is_open() && self.way_by_subscription(user).is_some()
    }

    /// A request outside a dialog, from one of our functions.
    pub(crate) fn own_request(
        &self,
        method: Method,
        uri: &str,
        role: Role,
        service: Service,
    ) -> Request {
        let psi = role.psi(service, &self.peers.domain);
        with_service(Request::standalone(method, uri, &psi), &psi, service)
    }

    /// By the outbound proxy, else the S-CSCF that registered the client, else as it last came.
    fn way_to(&self, client: &Client) -> Option<Way> {
        let (identity, reach) = (client.identity.clone(), client.reach.as_ref());
        if let Some(proxy) = &self.settings.sip.outbound_proxy {
            return Some(Way {
                identity,
                next_hop: proxy.0.as_str().into(),
                routed: true,
                flow: None,
            });
        }
        let core =
            client.registration.as_ref().and_then(|registration| registration.core.as_deref());
        if let Some((core, uri)) = core.and_then(|core| Some((core, SipUri::parse(core)?))) {
            let next_hop = loose(core).into();
            let there =
                |flow: &Flow| SipUri::ip_of(uri.host).is_none_or(|ip| ip == flow.remote.ip());
            return Some(Way {
                identity,
                next_hop,
                routed: true,
                flow: reach.map(|reach| reach.flow).filter(there),
            });
        }
        let reach = reach?;
        let next_hop = reach
            .contact
            .clone()
            .filter(|_| reach.direct)
            .unwrap_or_else(|| reach.flow.remote_uri().into());
        Some(Way { identity, next_hop, routed: false, flow: Some(reach.flow) })
    }

    /// In open mode, a user who has only subscribed has no client yet, but can be reached.
    fn way_by_subscription(&self, user: &UserKey) -> Option<Way> {
        let latest = self
            .subscriptions
            .get(*self.subscriptions.find(&Subject::Watcher(user.clone())).last()?)?;
        let Target { uri, flow } = latest.notifier.dialog.target();
        Some(Way { identity: latest.identity.clone(), next_hop: uri.into(), routed: false, flow })
    }
}

impl Content<'_> {
    /// Adds the bodies, and the Accept-Contact headers that pick an MC client.
    pub fn attach(&self, request: Request, service: Service) -> Request {
        let info = self.info.as_ref().map(|info| info.write(service));
        let info = info.as_ref().map(|info| (service.names().info_type, info.as_bytes()));
        let (content_type, body) =
            multipart::join(&info.into_iter().chain(self.other).collect::<Vec<_>>());
        with_accept_contact(request, service).body(&content_type, body)
    }
}

/// Whether a receipt for `named` goes to a client. In open mode, the one that sent a cancellation
/// may not be known by name yet.
pub fn is_addressee(client: Option<&ClientId>, named: Option<&ClientId>) -> bool {
    client.zip(named).is_none_or(|(client, named)| client == named)
}
