//! Subscriptions to changes in documents (RFC 5875, TS 24.481 6.3.13, TS 24.484 6.3.13).

use super::subscribe::Opening;
use super::subscriptions::Topic;
use crate::auth::{Role, Secret};
use crate::engine::UserKey;
use crate::front::sip::bodies::Bodies;
use crate::front::sip::call::{About, Action, Then};
use crate::front::sip::psi::Psi;
use crate::front::sip::{Chore, Node};
use crate::gms::{Key, Reader, Watch};
use crate::identity::{PublicId, Service};
use crate::policy::{Reason, Refusal};
use crate::sip::{Incoming, Token};
use crate::time::Timestamp;
use crate::xml::info::Info;

impl Node {
    pub(crate) fn watch_documents(
        &mut self,
        request: &Incoming,
        psi: Psi,
        about: &mut About,
        now: Timestamp,
    ) -> Result<Action, Refusal> {
        if !self.peers.has_role(Role::Gms) {
            return Err(Reason::UnknownEvent.because("this server does not have the gms role"));
        }
        let bodies = Bodies::of(request, &self.settings.limits)?;
        bodies.require_known(&[Watch::LIST_TYPE])?;
        let list = bodies
            .part(Watch::LIST_TYPE)
            .ok_or_else(|| Reason::Malformed.because("there is no resource list"))?;
        // All three services use the ICSI and the info body of MCPTT here (TS 24.481 6.3.13.1).
        let service = bodies.service(request, psi, about).unwrap_or(Service::Mcptt);
        let info = bodies.info(service)?.unwrap_or_default();

        let server = self
            .is_from_server(request)
            .then(|| self.require_server(request, service, |_| true))
            .transpose()?;
        let (identity, reader) = match &server {
            Some((peer, identity)) => {
                let forwarded = info
                    .calling_user
                    .is_some()
                    .then(|| self.actor(request, psi, service, &info, about))
                    .transpose()?;
                (
                    identity.clone(),
                    forwarded.map_or_else(|| Reader::of(peer), |actor| Reader::user(actor.user.id)),
                )
            }
            None => self.reader(request, psi, service, &info, now)?,
        };
        let watcher = UserKey {
            service,
            id: reader.id().cloned().unwrap_or_else(|| identity.clone().into()),
        };
        about.user = Some(watcher.id.clone());
        let topic = Topic::Documents(Watch::new(&self.gms, reader, list)?.into());
        let opening = Opening::new(
            request,
            self.grant(request)?,
            watcher,
            identity,
            server.map(|(peer, _)| peer),
            topic,
            now,
        )?;
        Ok(Action::Proceed(Then::Open(opening.into())))
    }

    /// A refresh with a list replaces the list, and one with a token the reader (RFC 5875 4.4).
    pub(crate) fn rewatch(
        &self,
        watch: &Watch,
        bodies: &Bodies<'_>,
        service: Service,
        now: Timestamp,
    ) -> Result<Option<Watch>, Refusal> {
        let token =
            bodies.info(service)?.and_then(|info| info.access_token).filter(|_| !self.is_open());
        let reader = token.map(|token| self.bearer(token, now)).transpose()?;
        if reader.as_ref().is_some_and(|reader| reader.id() != watch.reader().id()) {
            return Err(
                Reason::NotAuthorised.because("the access token is not that of the subscriber")
            );
        }
        let reader = reader.unwrap_or_else(|| watch.reader().clone());
        bodies.part(Watch::LIST_TYPE).map(|list| Watch::new(&self.gms, reader, list)).transpose()
    }

    pub(crate) fn document_edited(&mut self, key: &Key, now: Timestamp) {
        for id in self.subscriptions.documents.find(key) {
            self.make_stale(id, now);
        }
    }

    /// A report on nodes may parse a large document, which is no work for this thread.
    pub(crate) fn report_in_background(&mut self, id: Token, mut watch: Box<Watch>, full: bool) {
        let gms = self.gms.clone();
        let chore: Chore = Box::new(move || {
            let body = watch.report(&gms, full);
            Box::new(move |node, now| {
                let Some(subscription) = node.subscriptions.get_mut(id) else { return };
                // A refresh that came meanwhile is owed a full report of its own list.
                if let (Topic::Documents(current), false) =
                    (&mut subscription.topic, subscription.delivery.owed)
                {
                    *current = watch;
                    subscription.delivery.bodies.extend(body.map(Into::into));
                }
                subscription.delivery.awaiting = false;
                node.deliver(id, now);
                node.settle(now);
            })
        });
        self.chores.push_back(chore);
    }

    /// A client is known by its token, else by its binding.
    fn reader(
        &self,
        request: &Incoming,
        psi: Psi,
        service: Service,
        info: &Info,
        now: Timestamp,
    ) -> Result<(PublicId, Reader), Refusal> {
        self.require_core(request)?;
        if let Some(token) = info.access_token.clone().filter(|_| !self.is_open()) {
            let reader = self.bearer(token, now)?;
            let identity = reader.id().cloned().ok_or(Reason::AuthorisationFailed)?.into();
            return Ok((identity, reader));
        }
        let identity = self.sender(request, psi, service)?.identity;
        let itself = identity.clone().into();
        let bound = Service::ALL.into_iter().find_map(|service| {
            let users = self.engine.users_of(service, &identity).iter();
            users
                .rev()
                .find(|user| self.live().user(&UserKey::new(service, user)).is_bound_to(&identity))
        });
        let user = match bound {
            _ if self.is_open() || self.settings.xcap.administrators.contains(&itself) => itself,
            Some(user) => user.clone(),
            None => {
                return Err(Reason::AuthorisationFailed
                    .because("there is no access token, and the sender has no binding"));
            }
        };
        Ok((identity, Reader::user(user)))
    }

    fn bearer(&self, token: String, now: Timestamp) -> Result<Reader, Refusal> {
        let claims = self.verifier.verify(&Secret::new(token), now);
        claims
            .and_then(|claims| Reader::bearer(&claims))
            .map_err(|error| Reason::AuthorisationFailed.because(error))
    }
}
