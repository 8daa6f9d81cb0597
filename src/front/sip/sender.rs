//! Who sent a request, and what it may do for whom (RFC 3325, TS 24.379 7.3).

use super::Node;
use super::call::About;
use super::psi::Psi;
use crate::affiliation::participating::{Reach, Sender};
use crate::auth::Secret;
use crate::engine::UserKey;
use crate::identity::{Flow, PublicId, Service, SipUri, UserId};
use crate::policy::{Policies, Reason, Refusal, UserRight};
use crate::sip::{Address, Incoming, Message, Name};
use crate::time::Timestamp;

impl Node {
    /// The asserted identity: of several, a bound one, then a SIP URI. Open mode falls back to From.
    pub(super) fn sender(
        &self,
        request: &Incoming,
        psi: Psi,
        service: Service,
    ) -> Result<Sender, Refusal> {
        if let Psi::Controlling(_) = psi {
            return Err(Reason::NotAuthorised
                .because("only a configured server may address the controlling function"));
        }
        let read = |text| Address::parse(text)?.value.parse::<PublicId>().ok();
        let asserted =
            request.list(Name::PAssertedIdentity).filter_map(read).reduce(|best, other| {
                let rank =
                    |id: &PublicId| (self.is_known(service, id), id.key().starts_with("sip"));
                if rank(&other) > rank(&best) { other } else { best }
            });
        let identity = match (asserted, request.header(Name::PAssertedIdentity)) {
            (Some(identity), _) => identity,
            (None, Some(_)) => {
                return Err(Reason::Malformed.because("P-Asserted-Identity is malformed"));
            }
            (None, None) => {
                request.header(Name::From).filter(|_| self.is_open()).and_then(read).ok_or_else(
                    || {
                        Reason::UnknownUser.because(
                            "the request has no P-Asserted-Identity, by which a binding is found",
                        )
                    },
                )?
            }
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

    /// Whether `user` is bound to `identity`, and its active profile has one of `rights`.
    pub(super) fn require_right(
        &self,
        user: &UserKey,
        identity: &PublicId,
        rights: &[UserRight],
    ) -> Result<(), Refusal> {
        let state = self.live().user(user);
        let client = state.clients().iter().rfind(|client| client.identity == *identity);
        let profile = self.gms.policies().profile(
            user.service,
            &user.id,
            client.and_then(|client| client.profile_index()),
        );
        match (client, self.is_open(), &profile) {
            (None, false, _) => return Err(Reason::UnknownUser.into()),
            (None, true, None) => {
                return Err(
                    Reason::UnknownUser.because(format_args!("{} has no user profile", user.id))
                );
            }
            _ => {}
        }
        match rights {
            [first, ..]
                if !profile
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
