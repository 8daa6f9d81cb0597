//! MESSAGE requests to a user's clients or to its server, and the route that they take.

mod late_entry;

use foldhash::HashMap;

pub use self::late_entry::LateEntry;
use super::context::Context;
use super::outgoing::Content;
use super::part::{Answer, Callback, DeliveryOutcome, Io, Part, Recipients, Route, UserMessage};
use super::{outgoing, part};
use crate::affiliation::participating::{Client, ClientMessage, Command};
use crate::auth::Role;
use crate::engine::{UserKey, Work};
use crate::identity::{ClientId, Flow, SipUri};
use crate::sip::{Method, Name, Target, Token};
use crate::xml::info::Info;
use crate::xml::location;

#[derive(Default)]
pub struct Delivery {
    pending: HashMap<Token, Pending>,
}

/// The requests of one message, whose sender waits for the first 2xx or the last failure.
struct Pending {
    answered: Callback<DeliveryOutcome>,
    outstanding: usize,
    outcome: DeliveryOutcome,
}

impl Delivery {
    /// Says how many requests it took. `fallback` leads to a user none of whose clients has a route.
    pub fn send(
        &mut self,
        io: &mut Io<'_>,
        message: UserMessage,
        fallback: Option<Route>,
    ) -> usize {
        let UserMessage { user, recipients, mut content, server, sent, answered } = message;
        let (cx, service, id) = (io.cx, user.service, Token::random());
        if let Some(info) = &mut content.info {
            info.request_uri = Some(user.id.clone());
        }
        let callback =
            || part::resume(move |this: &mut Self, io, answer| this.answered(io, id, answer));
        let count = if let Some((server, from)) = server {
            let request = outgoing::request_to(
                cx,
                &server,
                Method::Message,
                (from, Role::Participating),
                service,
            );
            io.send_to_server(
                Some(&server),
                content.attach_to_message(request, service),
                callback(),
            );
            1
        } else {
            let routes = routes(cx, &user, &recipients, fallback);
            for Route { identity, next_hop, is_proxy, flow } in &routes {
                let mut request = outgoing::own_request(
                    cx,
                    Method::Message,
                    identity.as_str(),
                    Role::Participating,
                    service,
                );
                if *is_proxy {
                    request = request.header_joined(Name::Route, &["<", next_hop, ">"]).charged();
                }
                let target = Target { uri: next_hop, flow: *flow };
                io.endpoint.send(
                    content.attach_to_message(request, service),
                    target,
                    callback(),
                    io.now,
                );
            }
            routes.len()
        };
        sent.into_iter().for_each(|sent| io.call(sent, count));
        let outcome = DeliveryOutcome::Unanswered;
        match answered {
            Some(answered) if count == 0 => io.call(answered, outcome),
            Some(answered) => {
                _ = self.pending.insert(id, Pending { answered, outstanding: count, outcome })
            }
            None => {}
        }
        count
    }

    fn answered(&mut self, io: &mut Io<'_>, id: Token, answer: Answer) {
        match &answer {
            Ok(response) if response.is_success() => {}
            Ok(response) => {
                let (status, call_id) = (response.status(), response.call_id());
                tracing::info!(status, call_id, "a MESSAGE was refused");
            }
            Err(failure) => {
                tracing::info!(cause = failure.to_string(), "a MESSAGE was not delivered")
            }
        }
        let Some(mut pending) = self.pending.remove(&id) else { return };
        pending.outstanding -= 1;
        match answer.ok().and_then(|response| response.status()) {
            Some(..300) => (pending.outcome, pending.outstanding) = (DeliveryOutcome::Delivered, 0),
            Some(408) | None => {}
            Some(status) => pending.outcome = DeliveryOutcome::Refused(status),
        }
        match pending.outstanding {
            0 => io.call(pending.answered, pending.outcome),
            _ => _ = self.pending.insert(id, pending),
        }
    }
}

impl Part for Delivery {
    fn census(&self) -> Vec<(&'static str, usize)> {
        vec![("messages", self.pending.len())]
    }
}

/// The MESSAGE that a user's procedure has for one client, or for all.
pub fn client_message(
    cx: &Context,
    user: &UserKey,
    client: Option<ClientId>,
    message: ClientMessage,
) -> UserMessage {
    let (service, wanted, recipients) =
        (user.service, &cx.settings.location, Recipients::one_or_all(client.clone()));
    let body = match message {
        ClientMessage::LocationConfiguration => location::configuration(
            service,
            wanted.report_seconds.get(),
            wanted.report_metres.get(),
        ),
        ClientMessage::LocationRequest => location::request(service, &Token::random().text()),
        ClientMessage::AreaCrossed { group, inside } => {
            let info = Info {
                associated_group: Some(group.clone()),
                in_group_area: Some(inside),
                ..Info::default()
            };
            let noticed = Work::User(user.clone(), Command::Noticed { client, group, inside });
            let answered = part::then(|io, outcome| {
                if outcome == DeliveryOutcome::Delivered {
                    io.run(noticed);
                }
            });
            return UserMessage {
                answered: Some(answered),
                ..UserMessage::new(user, recipients, Content::new(info, None))
            };
        }
    };
    let other = Some((service.names().location_type, body.as_bytes().into()));
    UserMessage::new(user, recipients, Content { info: None, other })
}

fn routes(
    cx: &Context,
    user: &UserKey,
    recipients: &Recipients,
    fallback: Option<Route>,
) -> Vec<Route> {
    let state = cx.live.user(user);
    let mut chosen = state.clients().iter().filter(|client| recipients.includes(Some(&client.id)));
    let mut routes = Vec::new();
    for route in chosen.clone().filter_map(|client| route_to(cx, client)) {
        if !routes.contains(&route) {
            routes.push(route);
        }
    }
    if routes.is_empty() && (recipients.includes(None) || chosen.next().is_some()) {
        routes.extend(fallback);
    }
    routes
}

/// By the outbound proxy, else the S-CSCF that registered the client, else as it last came.
fn route_to(cx: &Context, client: &Client) -> Option<Route> {
    let (identity, reach) = (client.identity.clone(), client.reach.as_ref());
    if let Some(proxy) = &cx.settings.sip.outbound_proxy {
        let next_hop = proxy.0.as_str().into();
        return Some(Route { identity, next_hop, is_proxy: true, flow: None });
    }
    let core = client.registration.as_ref().and_then(|registration| registration.core.as_deref());
    if let Some((core, uri)) = core.and_then(|core| Some((core, SipUri::parse(core)?))) {
        let next_hop = outgoing::loose(core).into();
        let there = |flow: &Flow| SipUri::ip_of(uri.host).is_none_or(|ip| ip == flow.remote.ip());
        let flow = reach.map(|reach| reach.flow).filter(there);
        return Some(Route { identity, next_hop, is_proxy: true, flow });
    }
    let reach = reach?;
    let next_hop = reach
        .contact
        .clone()
        .filter(|_| reach.direct)
        .unwrap_or_else(|| reach.flow.remote_uri().into());
    Some(Route { identity, next_hop, is_proxy: false, flow: Some(reach.flow) })
}
