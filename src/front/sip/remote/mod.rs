//! Other servers: partners, peers and gateways (TS 23.280 10.8.3.2, TS 24.379 9.2.2.2.6 to 9.2.2.2.10).

mod audit;
mod bridge;
mod fetch;
mod gateway;
mod orders;
mod owners;
mod parking;
mod policy;
mod registrations;
mod relay;
mod remote_users;
mod rosters;
mod upstream;

use std::sync::Arc;

pub use audit::Audit;
pub use gateway::Tags;
pub use orders::RemoteOrder;
pub use owners::{LinkKey, Links};
pub use parking::Parked;
pub use policy::Mirror;
pub use registrations::Registrations;
pub use relay::Relay;
pub use rosters::Rosters;
pub use upstream::{Heard, Offer, Upstreams};

use super::bodies::Bodies;
use super::messaging::post::Content;
use super::{Node, Sent};
use crate::auth::{Peer, Role};
use crate::engine::UserKey;
use crate::identity::{PublicId, Service};
use crate::policy::{Reason, Refusal};
use crate::sip::{Incoming, Message, Method, Request, Target};
use crate::time::Timestamp;
use crate::xml::info::Info;
use crate::xml::pidf::{self, GroupPresence};
use crate::xml::{BodyError, Element};

impl Node {
    pub(crate) fn is_from_server(&self, request: &Incoming) -> bool {
        !self.peers.all.is_empty()
            && request
                .asserted()
                .any(|id| self.peers.senders(request.source(), &id).next().is_some())
    }

    /// The server that sent a request and is `entitled` to, with the identity that it asserted.
    pub(crate) fn require_server(
        &self,
        request: &Incoming,
        service: Service,
        entitled: impl Fn(&Peer) -> bool,
    ) -> Result<(Arc<Peer>, PublicId), Refusal> {
        let find = |id: PublicId| {
            let peer =
                self.peers.senders(request.source(), &id).find(|peer| entitled(peer)).cloned();
            Some((peer?, id))
        };
        let refusal = || {
            Reason::NotAuthorised
                .because("a server speaks only for its own users and about its own groups")
        };
        let (peer, identity) = request.asserted().find_map(find).ok_or_else(refusal)?;
        if peer.services.contains(service) {
            Ok((peer, identity))
        } else {
            Err(Reason::PartnerNotPermitted.because(Reason::ServiceNotShared.sentence()))
        }
    }

    /// A request from one of our functions to one of another server's.
    pub(crate) fn request_to(
        &self,
        peer: &Peer,
        method: Method,
        from: Role,
        to: Role,
        service: Service,
    ) -> Request {
        let request = self.own_request(method, &peer.psi(to, service), from, service);
        let by_core = peer.next_hop.is_none() && self.settings.sip.outbound_proxy.is_some();
        if by_core { request.charged() } else { request }
    }

    /// By the server's next hop, else by the outbound proxy, else by DNS.
    pub(crate) fn send_to(&mut self, peer: &Peer, request: Request, sent: Sent, now: Timestamp) {
        let uri = self.next_hop(peer, request.uri());
        self.endpoint.send_to(
            Some(&peer.name),
            request,
            Target { uri: &uri, flow: None },
            sent,
            now,
        );
    }

    /// A MESSAGE for a user, to the server that serves it. Like `post`, it says how many were sent.
    pub(crate) fn post_abroad(
        &mut self,
        server: &Peer,
        user: &UserKey,
        from: Role,
        content: Content<'_>,
        sent: Sent,
        now: Timestamp,
    ) -> usize {
        let content = Content {
            info: content.info.map(|info| Info { request_uri: Some(user.id.clone()), ..info }),
            ..content
        };
        let request =
            self.request_to(server, Method::Message, from, Role::Participating, user.service);
        self.send_to(server, content.attach(request, user.service), sent, now);
        1
    }

    /// Reads the one XML part of a message that matters, if it has one of this type.
    fn read_body<T>(
        &self,
        message: &Message,
        media_type: &str,
        codec: impl FnOnce(Element<'_>) -> Result<T, BodyError>,
    ) -> Result<Option<T>, Refusal> {
        Bodies::of(message, &self.settings.limits)?.read(media_type, codec)
    }

    /// The per-group PIDF of an owner's NOTIFY. One that cannot be read is logged.
    fn group_presence(&self, notify: &Message) -> Option<GroupPresence> {
        let most = self.settings.limits.clients_per_user.get();
        let read = self.read_body(notify, pidf::MEDIA_TYPE, |root| GroupPresence::read(root, most));
        let log = |refusal: &Refusal| {
            tracing::info!(
                cause = refusal.detail(),
                call_id = notify.call_id(),
                "an owner's NOTIFY cannot be read"
            )
        };
        read.inspect_err(log).ok()?
    }

    fn next_hop(&self, peer: &Peer, uri: &str) -> String {
        let proxy = self.settings.sip.outbound_proxy.as_ref().map(|proxy| proxy.0.as_str());
        peer.next_hop.as_deref().or(proxy).unwrap_or(uri).into()
    }
}
