//! An admitted request, and who sent it (RFC 3325, TS 24.379 7.3).

use std::sync::Arc;

use crate::affiliation::participating::Sender;
use crate::affiliation::registration::{self, Reach};
use crate::auth::{Role, Secret};
use crate::engine::UserKey;
use crate::front::sip::authority::{self, Authority};
use crate::front::sip::context::Context;
use crate::front::sip::psi::Psi;
use crate::front::sip::transaction::About;
use crate::front::sip::trust;
use crate::front::sip::trust::Origin;
use crate::identity::{Flow, GroupId, PublicId, Service, SipUri, UserId};
use crate::policy::{Policies, Reason, Refusal};
use crate::sip::{Incoming, Message, Name, Parameterised};
use crate::time::Timestamp;
use crate::xml::filter::Filter;
use crate::xml::info::Info;

#[derive(Clone, Copy)]
pub struct Admitted<'a> {
    pub cx: &'a Context,
    pub request: &'a Incoming,
    pub origin: &'a Origin,
    pub psi: Psi,
    pub now: Timestamp,
}

impl Admitted<'_> {
    /// `calling-user-id` is believed from a server that speaks for that user, and from nobody else.
    pub fn authority(
        self,
        service: Service,
        info: &Info,
        about: &mut About,
    ) -> Result<(Authority, Sender), Refusal> {
        let Self { cx, request, .. } = self;
        if !self.is_from_server() {
            let sender = self.sender(service)?;
            let id = self.user_of(service, &sender, info.request_uri.as_ref(), about)?;
            let (user, identity) = (UserKey { service, id }, sender.identity.clone());
            return Ok((Authority { user, identity, server: None }, sender));
        }
        about.user = info.calling_user.clone();
        let id = info.calling_user.clone().ok_or_else(|| missing(service, "calling-user-id"))?;
        let (server, identity) =
            trust::require_server(cx, request, service, |peer| cx.peers.speaks_for(peer, &id))?;
        let user = UserKey { service, id };
        if authority::is_own_name(&user, &identity) {
            return Err(Reason::NotAuthorised.because(format_args!(
                "{service}-calling-user-id names the server itself, which is no user"
            )));
        }
        let sender = Sender { identity: identity.clone(), reach: self.reach(), registration: None };
        Ok((Authority { user, identity, server: Some(server) }, sender))
    }

    pub fn is_from_server(self) -> bool {
        *self.origin == Origin::Server
    }

    pub fn is_open(self) -> bool {
        self.origin.is_open(self.cx)
    }

    /// The device that sent a request which only a user can make.
    pub fn sender(self, service: Service) -> Result<Sender, Refusal> {
        let Self { cx, psi, .. } = self;
        if psi != Psi::Documents && !cx.peers.has_role(Role::Participating) {
            return Err(Reason::NotAuthorised
                .because("this server does not have the participating role, and serves no user"));
        }
        if let Psi::Controlling(_) = psi {
            return Err(Reason::NotAuthorised
                .because("only a configured server may address the controlling function"));
        }
        let identity = match self.origin {
            Origin::Core => self.asserted_identity(service)?,
            Origin::Direct(identity) => identity.clone(),
            Origin::Server => return Err(only_for_users()),
        };
        let reach = self.reach();
        let registration = cx.live.registrations.of_sender(&identity, &reach);
        Ok(Sender { identity, reach, registration })
    }

    /// Of several, a bound one, then the served user, then a SIP URI. Open mode falls back to the
    /// served user, then From.
    pub fn asserted_identity(self, service: Service) -> Result<PublicId, Refusal> {
        let request = self.request;
        let asserted = request.asserted().reduce(|best, other| {
            let rank = |id: &PublicId| {
                (self.is_known(service, id), served_user(request).as_ref() == Some(id), id.is_sip())
            };
            if rank(&other) > rank(&best) { other } else { best }
        });
        match (asserted, request.header(Name::PAssertedIdentity)) {
            (Some(identity), _) => Ok(identity),
            (None, Some(_)) => Err(Reason::Malformed.because("P-Asserted-Identity is malformed")),
            (None, None) => served_user(request)
                .or_else(|| trust::identity(request.address(Name::From)?.value))
                .filter(|_| self.is_open())
                .ok_or_else(|| {
                    Reason::UnknownUser.because(
                        "the request has no P-Asserted-Identity, by which a binding is found",
                    )
                }),
        }
    }

    fn reach(self) -> Reach {
        self.reach_of(self.request, self.request.address(Name::Contact))
    }

    /// The same for a REGISTER that may be enclosed in this request.
    pub fn reach_of(self, request: &Message, contact: Option<Parameterised<'_>>) -> Reach {
        let reach = reach(request, contact, self.request.flow);
        match self.origin {
            Origin::Direct(_) => Reach { flow: self.request.flow, ..reach },
            _ => reach,
        }
    }

    /// In open mode a user is its identity: that of the sender's set which has a profile.
    fn open_user(self, service: Service, sender: &Sender) -> UserId {
        let set = sender
            .registration
            .iter()
            .flat_map(|_| [&sender.identity].into_iter().chain(sender.identities()));
        let mut known = set.filter(|identity| self.is_known(service, identity));
        known.next().unwrap_or(&sender.identity).clone().into()
    }

    /// The user that a sender stands for, given whom its request is about.
    ///
    /// An identity that is not in the index is taken to be the served user's. That user's
    /// procedure, which runs after any authorisation still being stored, refuses it otherwise.
    pub fn user_of(
        self,
        service: Service,
        sender: &Sender,
        served: Option<&UserId>,
        about: &mut About,
    ) -> Result<UserId, Refusal> {
        let user = match self.is_open() {
            true => Some(self.open_user(service, sender)),
            false => {
                let bound = self.cx.live.users_of(service, &sender.identity);
                served
                    .filter(|served| bound.is_empty() || bound.contains(served))
                    .or(bound.last())
                    .cloned()
            }
        };
        about.user = user.clone().or_else(|| Some(sender.identity.clone().into()));
        user.ok_or(Reason::UnknownUser.into())
    }

    /// The user that a service authorisation is for: the token's, or in open mode the identity itself.
    pub fn authorised_user(
        self,
        service: Service,
        sender: &Sender,
        token: Option<String>,
    ) -> Result<UserId, Refusal> {
        let Self { cx, now, .. } = self;
        if self.is_open() {
            return Ok(self.open_user(service, sender));
        }
        let claims = cx.verifier.verify(&Secret::new(token.unwrap_or_default()), now);
        let user = claims.and_then(|claims| {
            claims.require_scope(service.names().scope).and_then(|()| claims.user(service))
        });
        user.map_err(Refusal::from)
    }

    fn is_known(self, service: Service, identity: &PublicId) -> bool {
        let cx = self.cx;
        match self.is_open() {
            true => cx.gms.policies().profile(service, &identity.clone().into(), None).is_some(),
            false => !cx.live.users_of(service, identity).is_empty(),
        }
    }

    /// The rule of TS 24.379 9.2.2.3.3 step 1, for all that is addressed to a group.
    pub fn require_forever(self) -> Result<(), Refusal> {
        let fits = matches!(self.request.expires()?, Some(0 | u32::MAX))
            || !self.cx.settings.affiliation.strict_expires;
        fits.then_some(()).ok_or(Reason::IntervalTooBrief.into())
    }

    /// An ID is a group's if we know it as one, or if the filter or the PSI says so.
    pub fn means_group(self, id: &GroupId, filter: Option<&Filter>) -> bool {
        let Self { cx, psi, .. } = self;
        let joined_at_partner =
            || cx.peers.partner_of(id.key()).is_some() && cx.live.is_occupied(id);
        matches!(psi, Psi::Controlling(_))
            || filter.is_some_and(Filter::is_of_group)
            || cx.group_policy(id).is_some()
            || joined_at_partner()
    }
}

/// The refusal of a request whose info body lacks an element.
pub fn missing(service: Service, element: &str) -> Refusal {
    Reason::Malformed.because(format_args!("there is no {service}-{element}"))
}

/// The refusal of a server's request that is of a kind which only a user's device sends.
pub fn only_for_users() -> Refusal {
    Reason::NotAuthorised.because("a server cannot register, authorise or locate a user here")
}

/// Whose originating filter criteria led here (RFC 5502). It never overrules an asserted identity,
/// since a core that does not use the header passes on one that a phone made up.
fn served_user(request: &Message) -> Option<PublicId> {
    let served = request.address(Name::PServedUser)?;
    let terminating = served.param("sescase").is_some_and(|case| case.eq_ignore_ascii_case("term"));
    trust::identity(served.value).filter(|_| !terminating)
}

/// How the sender of `request`, whose Contact this is, can be reached again.
fn reach(request: &Message, contact: Option<Parameterised<'_>>, flow: Flow) -> Reach {
    let contact = contact.and_then(|contact| Some((SipUri::parse(contact.value)?, contact)));
    let contact = contact.filter(|(_, contact)| contact.value.len() <= LONGEST_MARK);
    let mark = match &contact {
        Some((uri, contact)) => contact
            .param("+sip.instance")
            .or(uri.param("gr"))
            .map(|id| registration::instance(id).into()),
        None => request.list(Name::Via).last().and_then(|via| {
            let sent_by = via.split(';').next()?.split_whitespace().next_back()?;
            Some(["sip:", sent_by].concat().into())
        }),
    };
    let past_nat = request.flow_past_nat(flow);
    Reach {
        flow: past_nat.unwrap_or(flow),
        direct: contact.is_some() && past_nat.is_none() && request.list(Name::Via).nth(1).is_none(),
        contact: contact.map(|(_, contact)| contact.value.into()),
        mark: mark.filter(|mark: &Arc<str>| (1..=LONGEST_MARK).contains(&mark.len())),
    }
}

const LONGEST_MARK: usize = 1024;
