//! Who sent a request, and what it may do for whom (RFC 3325, TS 24.379 7.3).

use std::sync::Arc;

use super::Node;
use super::call::About;
use super::psi::Psi;
use crate::affiliation::participating::{Reach, Sender};
use crate::auth::{Peer, Role, Secret, Source};
use crate::engine::UserKey;
use crate::identity::{Flow, PublicId, Service, SipUri, UserId};
use crate::policy::{Policies, Profile, Reason, Refusal, UserRight};
use crate::sip::{Address, Incoming, Message, Name};
use crate::time::Timestamp;
use crate::xml::info::Info;

/// The user on whose behalf a request is made.
pub struct Actor {
    pub user: UserKey,
    pub sender: Sender,
    /// The server that speaks for it, unless the core does.
    pub server: Option<Arc<Peer>>,
}

impl Actor {
    /// The user's system, unless it is ours.
    pub fn partner(&self) -> Option<&str> {
        self.server
            .as_ref()
            .filter(|server| server.role.is_none())
            .map(|server| server.domain.as_str())
    }
}

impl Incoming {
    pub(crate) fn source(&self) -> Source<'_> {
        Source { address: self.flow.remote.ip(), certificate: self.certificate() }
    }

    pub(crate) fn asserted(&self) -> impl Iterator<Item = PublicId> {
        self.list(Name::PAssertedIdentity)
            .filter_map(|text| Address::parse(text)?.value.parse().ok())
    }
}

impl Node {
    /// `calling-user-id` is believed from a server that speaks for that user, and from nobody else.
    pub(super) fn actor(
        &self,
        request: &Incoming,
        psi: Psi,
        service: Service,
        info: &Info,
        about: &mut About,
    ) -> Result<Actor, Refusal> {
        if !self.is_from_server(request) {
            let sender = self.sender(request, psi, service)?;
            let id = self.originator(service, &sender, info.request_uri.as_ref(), about)?;
            return Ok(Actor { user: UserKey { service, id }, sender, server: None });
        }
        about.user = info.calling_user.clone();
        let id = info.calling_user.clone().ok_or_else(|| {
            Reason::Malformed.because(format_args!("there is no {service}-calling-user-id"))
        })?;
        let (server, identity) =
            self.require_server(request, service, |peer| self.peers.speaks_for(peer, &id))?;
        Ok(Actor {
            user: UserKey { service, id },
            sender: Sender { identity, reach: reach(request, request.flow) },
            server: Some(server),
        })
    }

    /// Only the IMS core may assert a user's identity.
    pub(super) fn require_core(&self, request: &Incoming) -> Result<(), Refusal> {
        let source = request.flow.remote.ip();
        self.settings.sip.trusted.contains(source).then_some(()).ok_or_else(|| {
            let at_gateway = self.peers.has_role(Role::Gateway);
            let reason = if at_gateway { Reason::UnknownSystem } else { Reason::Untrusted };
            reason.because(format_args!("{source} is not in sip.trusted"))
        })
    }

    /// The asserted identity: of several, a bound one, then the served user, then a SIP URI. Open
    /// mode falls back to the served user, then From.
    pub(super) fn sender(
        &self,
        request: &Incoming,
        psi: Psi,
        service: Service,
    ) -> Result<Sender, Refusal> {
        self.require_core(request)?;
        if psi != Psi::Documents && !self.peers.has_role(Role::Participating) {
            return Err(Reason::NotAuthorised
                .because("this server does not have the participating role, and serves no user"));
        }
        if let Psi::Controlling(_) = psi {
            return Err(Reason::NotAuthorised
                .because("only a configured server may address the controlling function"));
        }
        let read = |text| Address::parse(text)?.value.parse::<PublicId>().ok();
        let asserted =
            request.list(Name::PAssertedIdentity).filter_map(read).reduce(|best, other| {
                let rank = |id: &PublicId| {
                    (
                        self.is_known(service, id),
                        served_user(request).as_ref() == Some(id),
                        id.key().starts_with("sip"),
                    )
                };
                if rank(&other) > rank(&best) { other } else { best }
            });
        let identity = match (asserted, request.header(Name::PAssertedIdentity)) {
            (Some(identity), _) => identity,
            (None, Some(_)) => {
                return Err(Reason::Malformed.because("P-Asserted-Identity is malformed"));
            }
            (None, None) => served_user(request)
                .or_else(|| read(request.header(Name::From)?))
                .filter(|_| self.is_open())
                .ok_or_else(|| {
                    Reason::UnknownUser.because(
                        "the request has no P-Asserted-Identity, by which a binding is found",
                    )
                })?,
        };
        Ok(Sender { identity, reach: reach(request, request.flow) })
    }

    /// The user that a sender stands for, given whom its request is about.
    ///
    /// An identity that is not in the index is taken to be the served user's. That user's
    /// procedure, which runs after any authorisation still being stored, refuses it otherwise.
    pub(super) fn originator(
        &self,
        service: Service,
        sender: &Sender,
        served: Option<&UserId>,
        about: &mut About,
    ) -> Result<UserId, Refusal> {
        let user = match self.is_open() {
            true => Some(sender.identity.clone().into()),
            false => {
                let bound = self.engine.users_of(service, &sender.identity);
                served
                    .filter(|served| bound.is_empty() || bound.contains(served))
                    .or(bound.last())
                    .cloned()
            }
        };
        about.user = user.clone().or_else(|| Some(sender.identity.clone().into()));
        user.ok_or(Reason::UnknownUser.into())
    }

    /// With no `rights`, the actor need only be known.
    pub(super) fn require_actor_right(
        &self,
        actor: &Actor,
        rights: &[UserRight],
    ) -> Result<(), Refusal> {
        match &actor.server {
            Some(server) => self.require_remote_user_right(server, &actor.user, rights),
            None => self.require_right(&actor.user, &actor.sender.identity, rights),
        }
    }

    /// Whether `user` is bound to `identity`, and its active profile has one of `rights`.
    pub(super) fn require_right(
        &self,
        user: &UserKey,
        identity: &PublicId,
        rights: &[UserRight],
    ) -> Result<(), Refusal> {
        if self.is_open() && self.active_profile(user, None).is_none() {
            return Err(
                Reason::UnknownUser.because(format_args!("{} has no user profile", user.id))
            );
        }
        if !self.is_open() && !self.live().user(user).is_bound_to(identity) {
            return Err(Reason::UnknownUser.into());
        }
        self.require_profile_right(user, Some(identity), rights)
    }

    /// The user's own server has its profile and has checked it. One that is here as well counts too.
    pub(super) fn require_remote_user_right(
        &self,
        server: &Peer,
        user: &UserKey,
        rights: &[UserRight],
    ) -> Result<(), Refusal> {
        let over_others = |right: &UserRight| {
            matches!(
                right,
                UserRight::WatchOthers | UserRight::ChangeOthers | UserRight::RecommendToOthers
            )
        };
        if !server.remote_change && rights.iter().any(over_others) {
            return Err(Reason::NotAuthorised.because(
                "users of that partner may not watch or change the users of this system",
            ));
        }
        self.active_profile(user, None)
            .map_or(Ok(()), |_| self.require_profile_right(user, None, rights))
    }

    pub(super) fn require_profile_right(
        &self,
        user: &UserKey,
        identity: Option<&PublicId>,
        rights: &[UserRight],
    ) -> Result<(), Refusal> {
        match rights {
            [first, ..]
                if !self
                    .active_profile(user, identity)
                    .is_some_and(|profile| rights.iter().any(|right| profile.grants(*right))) =>
            {
                Err(Reason::NotAuthorised.because(format_args!(
                    "the profile of {} does not have {}",
                    user.id,
                    first.element()
                )))
            }
            _ => Ok(()),
        }
    }

    /// The profile that the user's latest client, of this identity if given, has selected.
    pub(super) fn active_profile(
        &self,
        user: &UserKey,
        identity: Option<&PublicId>,
    ) -> Option<Arc<Profile>> {
        let state = self.live().user(user);
        let client = state
            .clients()
            .iter()
            .rfind(|client| identity.is_none_or(|identity| client.identity == *identity));
        self.gms.policies().profile(
            user.service,
            &user.id,
            client.and_then(|client| client.profile_index()),
        )
    }

    /// The user that a service authorisation is for: the token's, or in open mode the identity itself.
    pub(super) fn authorised_user(
        &self,
        service: Service,
        identity: &PublicId,
        token: Option<String>,
        now: Timestamp,
    ) -> Result<UserId, Refusal> {
        if self.is_open() {
            return Ok(identity.clone().into());
        }
        let claims = self.verifier.verify(&Secret::new(token.unwrap_or_default()), now);
        let user = claims.and_then(|claims| {
            claims.require_scope(service.names().scope).and_then(|()| claims.user(service))
        });
        user.map_err(|error| Reason::AuthorisationFailed.because(error))
    }

    fn is_known(&self, service: Service, identity: &PublicId) -> bool {
        match self.is_open() {
            true => self.gms.policies().profile(service, &identity.clone().into(), None).is_some(),
            false => !self.engine.users_of(service, identity).is_empty(),
        }
    }
}

/// Whose originating filter criteria led here (RFC 5502). It never overrules an asserted identity,
/// since a core that does not use the header passes on one that a phone made up.
fn served_user(request: &Message) -> Option<PublicId> {
    let served = request.address(Name::PServedUser)?;
    let terminating = served.param("sescase").is_some_and(|case| case.eq_ignore_ascii_case("term"));
    served.value.parse().ok().filter(|_| !terminating)
}

/// How the sender of `request` can be reached again.
pub fn reach(request: &Message, flow: Flow) -> Reach {
    let contact = request.address(Name::Contact).map(|contact| contact.value);
    let contact = contact.filter(|uri| uri.len() <= 1024 && SipUri::parse(uri).is_some());
    Reach {
        flow,
        direct: contact.is_some() && request.list(Name::Via).nth(1).is_none(),
        contact: contact.map(Into::into),
    }
}
