//! The MC gateway server: a back-to-back user agent that hides a system's topology (TS 24.379 6.8).
//!
//! Every request is made anew from a list of what may cross, so that nothing crosses by oversight.

use std::net::SocketAddr;
use std::sync::Arc;

use quick_cache::sync::Cache;

use super::relay::Relay;
use super::upstream::Offer;
use crate::auth::{Peer, Role};
use crate::engine::UserKey;
use crate::front::sip::bodies::Bodies;
use crate::front::sip::call::{About, Action, Then};
use crate::front::sip::headers;
use crate::front::sip::psi::Psi;
use crate::front::sip::watch::subscribe::Opening;
use crate::front::sip::watch::subscriptions::{Package, Topic};
use crate::front::sip::{Node, dispatch};
use crate::front::xcap::relay::InnerRoot;
use crate::gms::Watch;
use crate::identity::{PublicId, Service, SipUri};
use crate::policy::{Reason, Refusal};
use crate::sip::{Incoming, Message, Method, Name, Request, Token, delta_seconds, multipart};
use crate::time::Timestamp;
use crate::xml::filter::{self, Filter};
use crate::xml::info::Info;
use crate::xml::{BodyError, Document, diff, pidf, redact};

/// The entity tags that were passed on, under the tags that stand for them.
pub struct Tags(Cache<Token, String>);

/// Where a request is going.
struct Crossing {
    /// The partner that it goes to, or with `entering` comes from.
    partner: Arc<Peer>,
    entering: bool,
    identity: PublicId,
}

impl Node {
    pub(crate) fn cross(
        &mut self,
        method: Method,
        request: &Incoming,
        about: &mut About,
        now: Timestamp,
    ) -> Result<Action, Refusal> {
        let max_forwards = request
            .header(Name::MaxForwards)
            .and_then(delta_seconds)
            .unwrap_or(70)
            .min(70)
            .checked_sub(1)
            .ok_or(Reason::TooManyHops)?;
        let bodies = Bodies::of(request, &self.settings.limits)?;
        let uri = SipUri::parse(request.uri()).ok_or(Reason::UnsupportedScheme)?;
        let named = uri.user.and_then(Psi::of_user);
        let service =
            bodies.service(request, named.unwrap_or(Psi::Documents), about).or_else(|refusal| {
                (dispatch::event(request) == Package::Documents.name())
                    .then_some(Service::Mcptt)
                    .ok_or(refusal)
            })?;
        let info = bodies.info(service)?.unwrap_or_default();
        about.user = info.calling_user.clone();
        let Crossing { partner, entering, identity } =
            self.crossing(request, &uri, service, &info)?;

        let role =
            named.map_or_else(|| addressed_role(request, &bodies, &info), |psi| Ok(psi.role()))?;
        let (peer, target, asserted) = match entering {
            // The inner server learns from this identity which partner speaks.
            true => (
                None,
                role.psi(service, &self.peers.domain),
                Role::Gateway.psi(service, &partner.domain),
            ),
            false => (
                Some(partner.clone()),
                partner.psi(role, service),
                Role::Gateway.psi(service, &self.peers.domain),
            ),
        };
        let body = self.passed_body(request)?;
        if method == Method::Subscribe {
            let package = Package::of(dispatch::event(request)).ok_or(Reason::UnknownEvent)?;
            let (content_type, body) = body
                .map(|(kind, body)| (kind, String::from_utf8_lossy(&body).into()))
                .unwrap_or_default();
            let (peer, expires) = (
                peer.map(|peer| peer.name.clone()),
                request.expires()?.unwrap_or(self.grant(request)?),
            );
            let offer = Offer {
                peer,
                role,
                uri: target,
                asserted,
                service,
                package,
                expires,
                content_type,
                body,
                max_forwards,
            };
            let watcher = UserKey { service, id: identity.clone().into() };
            let opening = Opening::new(
                request,
                self.grant(request)?,
                watcher,
                identity,
                Some(partner),
                Topic::Relayed(offer.into()),
                now,
            )?;
            return Ok(Action::Proceed(Then::Open(opening.into())));
        }

        let mut onward = headers::with_service(
            Request::standalone(method, &target, &asserted),
            &asserted,
            service,
        )
        .max_forwards(max_forwards);
        for name in [Name::Event, Name::Expires, Name::ResourcePriority] {
            onward = request
                .header(name)
                .into_iter()
                .fold(onward, |onward, value| onward.header(name, value));
        }
        if let Some(tag) = request.header(Name::SipIfMatch) {
            // A tag that is forgotten here matches nothing there either.
            onward = onward.header(
                Name::SipIfMatch,
                &self.tags.inner(tag).unwrap_or_else(|| Token::random().to_string()),
            );
        }
        if request.header(Name::AcceptContact).is_some() {
            onward = headers::with_accept_contact(onward, service);
        }
        if let Some((content_type, body)) = body {
            onward = onward.body(&content_type, body);
        }
        Ok(Action::Proceed(Then::Relay(
            Relay { peer, request: Some(onward), undo: None, refusal: None }.into(),
        )))
    }

    /// The body of a message that is passed on. At a gateway it loses whatever names a host.
    pub(crate) fn passed_body(
        &self,
        message: &Message,
    ) -> Result<Option<(String, Vec<u8>)>, Refusal> {
        let bodies = Bodies::of(message, &self.settings.limits)?;
        let mut parts = Vec::new();
        for part in bodies.parts() {
            let content = match self.peers.has_role(Role::Gateway) {
                false => part.content.to_vec(),
                true if part.media_type() == "application/mikey" => part.content.to_vec(),
                true if !part.media_type().ends_with("+xml") => continue,
                true => {
                    let document =
                        Document::parse_utf8(part.content, self.settings.limits.xml_depth.get());
                    let document = document
                        .map_err(|error| BodyError::from(error).refusal(part.media_type()))?;
                    redact::without_addresses(
                        &String::from_utf8_lossy(part.content),
                        document.root(),
                        &self.settings.xcap.public_root(&self.peers.domain),
                    )
                    .into()
                }
            };
            parts.push((part.media_type(), content));
        }
        let parts: Vec<_> =
            parts.iter().map(|(media_type, content)| (*media_type, &content[..])).collect();
        Ok((!parts.is_empty()).then(|| multipart::join(&parts)))
    }

    pub fn inner_root(&self) -> InnerRoot {
        self.inner_root.clone()
    }

    /// Notes where the inner GMS serves the documents that a NOTIFY of its own reports.
    pub(crate) fn learn_inner_root(&self, notify: &Message) {
        let read = self.read_body(notify, Watch::REPORT_TYPE, |root| Ok(diff::read_root(root)));
        if let Ok(Some(Some(root))) = read {
            *self.inner_root.lock() = Some(root);
        }
    }

    /// An address of ours that faces inside, or outside, where the two differ.
    pub(crate) fn side(&self, inside: bool) -> Option<SocketAddr> {
        let listeners = self.endpoint.listeners();
        listeners
            .iter()
            .any(|listener| listener.inside)
            .then(|| listeners.iter().find(|listener| listener.inside == inside))?
            .map(|listener| listener.bound)
    }

    /// TS 24.379 6.8.2 and 6.8.3: who sends, to whom, and whether policy allows it.
    fn crossing(
        &self,
        request: &Incoming,
        uri: &SipUri<'_>,
        service: Service,
        info: &Info,
    ) -> Result<Crossing, Refusal> {
        let arrived_inside = self
            .endpoint
            .listeners()
            .iter()
            .any(|listener| listener.inside && listener.bound == request.flow.local);
        let by_body = || info.request_uri.as_ref().and_then(|id| self.peers.partner_of(id.key()));
        let Some(partner) = self.peers.partner_of(request.uri()).or_else(by_body).cloned() else {
            let ours = uri.host.eq_ignore_ascii_case(&self.peers.domain)
                || SipUri::ip_of(uri.host).is_some();
            if ours
                && !arrived_inside
                && self.require_core(request).is_err()
                && !self.is_from_server(request)
            {
                return Err(Reason::UnknownSystem.into());
            }
            if arrived_inside || !self.is_from_server(request) {
                return Err(Reason::ServiceNotShared
                    .because("the request is neither for a partner system nor from one"));
            }
            if !ours {
                return Err(Reason::UnknownPsi.into());
            }
            let own = |peer: &Peer| match (&info.calling_group, &info.calling_user) {
                (Some(group), _) if self.peers.speaks_about(peer, group) => true,
                (_, user) => user.as_ref().is_none_or(|user| self.peers.speaks_for(peer, user)),
            };
            let (partner, identity) = self.require_server(request, service, own)?;
            return Ok(Crossing { partner, entering: true, identity });
        };
        self.require_core(request)?;
        let identity = request
            .asserted()
            .find(|id| self.peers.is_own_function(id))
            .filter(|_| arrived_inside || self.side(true).is_none());
        let identity = identity.ok_or_else(|| {
            Reason::NotAuthorised
                .because("only a server of this system may send through its gateway")
        })?;
        if !partner.services.contains(service) {
            return Err(Reason::ServiceNotShared.into());
        }
        Ok(Crossing { partner, entering: false, identity })
    }
}

impl Tags {
    pub fn outer(&self, inner: &str) -> String {
        let outer = Token::random();
        self.0.insert(outer, inner.into());
        outer.to_string()
    }

    fn inner(&self, outer: &str) -> Option<String> {
        self.0.get(&Token::parse(outer)?)
    }
}

impl Default for Tags {
    fn default() -> Self {
        Self(Cache::new(100_000))
    }
}

/// The function that a request is for when its Request-URI names only the gateway.
fn addressed_role(request: &Message, bodies: &Bodies<'_>, info: &Info) -> Result<Role, Refusal> {
    let of_group = match request.method() {
        _ if dispatch::event(request) == Package::Documents.name() => return Ok(Role::Gms),
        Some(Method::Publish) => bodies
            .read(pidf::MEDIA_TYPE, |root| {
                Ok(pidf::is_per_group(root, info.calling_user.as_ref()))
            })?
            .unwrap_or(true),
        Some(Method::Subscribe) => {
            bodies.read(filter::MEDIA_TYPE, Filter::read)?.is_some_and(|filter| {
                filter.is_of_group()
                    || info.calling_user.as_ref().is_some_and(|user| filter.is_only(user))
            })
        }
        _ => {
            info.is_about_emergency()
                && info.calling_group.is_none()
                && info.alert_received.or(info.emergency_received).is_none()
        }
    };
    Ok(if of_group { Role::Controlling } else { Role::Participating })
}
