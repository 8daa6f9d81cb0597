//! The way that a MESSAGE takes to a client (TS 24.229 5.7.3).

use crate::affiliation::participating::Client;
use crate::engine::UserKey;
use crate::front::sip::context::Context;
use crate::front::sip::outgoing;
use crate::front::sip::part::{Recipients, Route};
use crate::identity::{ClientId, Flow, SipUri};
use crate::sip::Target;
use crate::time::Timestamp;

/// One request, which the core forks to the clients that share its route.
#[derive(Clone)]
pub struct Branch {
    pub route: Route,
    /// None, if the route is that of a subscription.
    pub clients: Vec<ClientId>,
    /// Until then the core may not have saved the contact, since it tells us of it first.
    pub unsaved_until: Option<Timestamp>,
    /// Whether another device would answer meanwhile, so that nothing would show the loss.
    pub must_wait: bool,
}

/// `fallback` leads to a user none of whose clients has a route.
pub fn branches(
    cx: &Context,
    user: &UserKey,
    recipients: &Recipients,
    fallback: Option<Route>,
    now: Timestamp,
) -> Vec<Branch> {
    let state = cx.live.user(user);
    let mut chosen = state.clients().iter().filter(|client| recipients.includes(Some(&client.id)));
    let mut branches = Vec::<Branch>::new();
    for (client, route) in
        chosen.clone().filter_map(|client| Some((client, route_to(cx, user, client)?)))
    {
        let by_core =
            client.registration.as_ref().filter(|registration| registration.core.is_some());
        let unsaved_until = by_core.map(|it| it.since + cx.t1()).filter(|until| now < *until);
        let must_wait =
            unsaved_until.is_some() && cx.live.registrations.of(&client.identity).len() > 1;
        match branches.iter_mut().find(|it| it.route == route && it.must_wait == must_wait) {
            Some(branch) => {
                branch.clients.push(client.id.clone());
                branch.unsaved_until = branch.unsaved_until.max(unsaved_until);
            }
            None => branches.push(Branch {
                route,
                clients: vec![client.id.clone()],
                unsaved_until,
                must_wait,
            }),
        }
    }
    if branches.is_empty() && (recipients.includes(None) || chosen.next().is_some()) {
        branches.extend(fallback.map(|route| Branch {
            route,
            clients: Vec::new(),
            unsaved_until: None,
            must_wait: false,
        }));
    }
    branches
}

/// A handset with no core is reached on its flow. Any other is reached by the outbound proxy, else
/// by the S-CSCF that registered it, else as it last came.
fn route_to(cx: &Context, user: &UserKey, client: &Client) -> Option<Route> {
    let (identity, reach) = (client.identity.clone(), client.reach.as_ref());
    if identity.is_of_flow() {
        let contact = client.contact().and_then(|contact| contact.parse().ok());
        let Target { uri, flow } = Target::on_flow(Some(reach?.flow));
        let identity = contact.unwrap_or_else(|| user.id.clone().into());
        return Some(Route { identity, next_hop: uri.into(), is_proxy: false, flow });
    }
    if let Some(proxy) = &cx.settings.sip.outbound_proxy {
        let next_hop = proxy.0.as_str().into();
        return Some(Route { identity, next_hop, is_proxy: true, flow: None });
    }
    // One S-CSCF serves all the devices of a set, so any of their registrations names it.
    let core = match &client.registration {
        Some(registration) => registration.core.clone(),
        None => cx.live.registrations.of(&identity).iter().find_map(|(_, it)| it.core.clone()),
    };
    if let Some((core, uri)) = core.as_deref().and_then(|core| Some((core, SipUri::parse(core)?))) {
        let there = |flow: &Flow| {
            SipUri::ip_of(uri.host).is_none_or(|ip| ip == flow.remote.ip() || ip.is_unspecified())
        };
        let flow = reach.map(|reach| reach.flow).filter(there);
        return Some(Route {
            identity,
            next_hop: outgoing::loose(core).into(),
            is_proxy: true,
            flow,
        });
    }
    let reach = reach?;
    let contact = reach.contact.clone().filter(|_| reach.direct);
    let next_hop = contact.unwrap_or_else(|| reach.flow.remote_uri().into());
    Some(Route { identity, next_hop, is_proxy: false, flow: Some(reach.flow) })
}
