//! What a SUBSCRIBE with `Event: presence` or `poc-settings` is about, and who may see it
//! (TS 24.379 7.3.6, 9.2.2.2.4, 9.2.2.2.16, 9.2.2.3.4, 9.2.2.3.9).

use std::sync::Arc;

use super::subscribe::Opening;
use super::subscriptions::{Subscription, Topic};
use crate::affiliation::controlling;
use crate::affiliation::participating::Command;
use crate::auth::{Peer, Role};
use crate::engine::{UserKey, Work};
use crate::front::sip::bodies::Bodies;
use crate::front::sip::call::{About, Action, Then};
use crate::front::sip::psi::Psi;
use crate::front::sip::remote::Offer;
use crate::front::sip::sender::Actor;
use crate::front::sip::{Node, dispatch};
use crate::identity::{GroupId, PublicId, Service, UserId};
use crate::policy::{GroupRight, Policies, Reason, Refusal, UserRight};
use crate::sip::Incoming;
use crate::time::Timestamp;
use crate::xml::filter::{self, Filter};
use crate::xml::info::Info;

impl Node {
    pub(crate) fn subscribe(
        &mut self,
        request: &Incoming,
        psi: Psi,
        about: &mut About,
        now: Timestamp,
    ) -> Result<Action, Refusal> {
        let bodies = Bodies::of(request, &self.settings.limits)?;
        bodies.require_known(&[filter::MEDIA_TYPE])?;
        let service = bodies.service(request, psi, about)?;
        let info = bodies.info(service)?.unwrap_or_default();
        if info.request_type.as_ref().is_some_and(|kind| kind.starts_with("functional-alias")) {
            return Err(Reason::FunctionalAlias.into());
        }
        let filter = bodies.read(filter::MEDIA_TYPE, Filter::read)?;
        let group = info
            .request_uri
            .clone()
            .map(GroupId::from)
            .filter(|group| self.means_group(group, psi, filter.as_ref()));
        about.group = group.clone();
        let expires = self.grant(request)?;
        if self.is_from_server(request) && info.calling_user.is_none() {
            let (watcher, identity, server, topic) =
                self.servers_topic(request, service, &info, group, filter)?;
            let opening =
                Opening::new(request, expires, watcher, identity, Some(server), topic, now)?;
            return Ok(Action::Proceed(Then::Open(opening.into())));
        }

        // A group is nobody's served user, so the sender must be found by its binding.
        let addressed = Info {
            request_uri: info.request_uri.clone().filter(|_| group.is_none()),
            ..info.clone()
        };
        let actor = self.actor(request, psi, service, &addressed, about)?;
        let (watcher, subject) =
            (&actor.user.id, info.request_uri.as_ref().unwrap_or(&actor.user.id));
        let client = info
            .client
            .or_else(|| filter.as_ref().filter(|_| subject == watcher)?.tuples.first().cloned());
        if group.is_some() {
            self.require_forever(request)?;
        }
        let elsewhere = match &group {
            Some(group) => self.peers.owner_of(group).map(|owner| (owner, Role::Controlling)),
            None => self.peers.server_of(subject).map(|server| (server, Role::Participating)),
        };
        let topic = match (dispatch::event(request), elsewhere, group) {
            ("poc-settings", None, None) if subject == watcher => Topic::Settings,
            ("poc-settings", ..) => {
                return Err(
                    Reason::NotAuthorised.because("only a user's own settings can be watched")
                );
            }
            (_, Some(server), _) => {
                self.relayed_topic(&actor, server, subject, &bodies, expires)?
            }
            (_, None, Some(group)) => self.group_topic(&actor, group, filter)?,
            (_, None, None) => {
                Topic::Status { user: subject.clone(), own: None, filter: filter.map(Box::new) }
            }
        };
        let opening = Opening::new(
            request,
            expires,
            actor.user.clone(),
            actor.sender.identity.clone(),
            actor.server.clone(),
            topic,
            now,
        )?;
        Ok(match actor.server {
            Some(_) => Action::Proceed(Then::Open(opening.into())),
            None => Action::Run(
                Work::User(actor.user, Command::Watch { sender: actor.sender, client }),
                Then::Open(opening.into()),
            ),
        })
    }

    /// A user or a group of another server (TS 24.379 9.2.2.2.10, 9.2.2.2.16).
    fn relayed_topic(
        &self,
        actor: &Actor,
        (server, role): (&Arc<Peer>, Role),
        subject: &UserId,
        bodies: &Bodies<'_>,
        expires: u32,
    ) -> Result<Topic, Refusal> {
        let service = actor.user.service;
        self.require_onward(actor, server, service)?;
        let info = Info {
            request_uri: Some(subject.clone()),
            calling_user: Some(actor.user.id.clone()),
            ..Info::default()
        };
        let (roles, filter) = ((Role::Participating, role), bodies.part(filter::MEDIA_TYPE));
        let offer = Offer::presence(server, roles, service, &info, filter, &self.peers.domain);
        let expires = if expires == 0 { 0 } else { u32::MAX };
        Ok(Topic::Relayed(Offer { expires, ..offer }.into()))
    }

    /// With the per-user filter, a member's own server follows that member (TS 24.379 9.2.2.3.4).
    fn group_topic(
        &self,
        actor: &Actor,
        group: GroupId,
        filter: Option<Filter>,
    ) -> Result<Topic, Refusal> {
        let (UserKey { service, id: user }, filter) = (&actor.user, filter.unwrap_or_default());
        if actor.server.is_none() || !filter.is_only(user) {
            return Ok(Topic::Group { group, filter: filter.into() });
        }
        let policy = self.gms.policies().group(&group);
        controlling::admit(policy.as_deref(), *service, user, actor.partner())?;
        Ok(Topic::Member(group))
    }

    /// Whether the watcher may see the topic, today.
    pub(crate) fn may_watch(&self, subscription: &Subscription) -> Result<(), Refusal> {
        let Subscription { watcher, identity, topic, .. } = subscription;
        let gone =
            || Reason::NotAuthorised.because("the server that subscribed is no longer configured");
        let server = subscription
            .server
            .as_ref()
            .map(|name| self.peers.named(name).ok_or_else(gone))
            .transpose()?;
        let has = |rights: &[UserRight]| match server {
            _ if subscription.is_servers_own() || self.peers.has_role(Role::Gateway) => Ok(()),
            Some(server) => self.require_remote_user_right(server, watcher, rights),
            None if rights.is_empty() && self.is_open() => Ok(()),
            None => self.require_right(watcher, identity, rights),
        };
        match topic {
            Topic::Status { user, .. } if *user != watcher.id => {
                has(&[UserRight::WatchOthers])?;
                let known = subscription.is_servers_own()
                    || self.gms.policies().profile(watcher.service, user, None).is_some();
                known.then_some(()).ok_or_else(|| {
                    Reason::UnknownUser.because(format_args!("{user} has no user profile"))
                })
            }
            Topic::Group { group, .. } => {
                has(&[])?;
                self.may_watch_group(subscription, group, server.map(|server| &**server))
            }
            Topic::Relayed(offer) if offer.role == Role::Participating => {
                has(&[UserRight::WatchOthers])
            }
            // Access to a document is decided for each report.
            Topic::Documents(_) => Ok(()),
            _ => has(&[]),
        }
    }

    /// The rule of TS 24.379 9.2.2.3.3 step 1, for all that is addressed to a group.
    pub(crate) fn require_forever(&self, request: &Incoming) -> Result<(), Refusal> {
        let fits = matches!(request.expires()?, Some(0 | u32::MAX))
            || !self.settings.affiliation.strict_expires;
        fits.then_some(()).ok_or(Reason::IntervalTooBrief.into())
    }

    fn may_watch_group(
        &self,
        subscription: &Subscription,
        group: &GroupId,
        server: Option<&Peer>,
    ) -> Result<(), Refusal> {
        let UserKey { service, id: user } = &subscription.watcher;
        let policy = self.gms.policies().group(group).ok_or(Reason::UnknownGroup)?;
        if !policy.services.contains(*service) {
            return Err(Reason::ServiceNotSupported.into());
        }
        if server.is_some_and(|server| {
            server.role.is_none() && !policy.permits_partner(*service, &server.domain)
        }) {
            return Err(Reason::PartnerNotPermitted.into());
        }
        let enabled = || {
            self.active_profile(&subscription.watcher, Some(&subscription.identity))
                .is_some_and(|profile| profile.enabled)
        };
        if server.is_none() && !enabled() {
            return Err(Reason::ProfileDisabled.into());
        }
        let allowed = subscription.is_servers_own()
            || policy.grants(user, GroupRight::ReadAffiliations(*service));
        allowed.then_some(()).ok_or_else(|| {
            Reason::NotAuthorised
                .because("no rule of the group lets the user see who is affiliated")
        })
    }

    /// What a server may watch in its own name: a GMS or a peer our groups, an owner its members.
    fn servers_topic(
        &self,
        request: &Incoming,
        service: Service,
        info: &Info,
        group: Option<GroupId>,
        filter: Option<Filter>,
    ) -> Result<ServersTopic, Refusal> {
        let subject = info.request_uri.clone().ok_or_else(|| {
            Reason::Malformed.because(format_args!("there is no {service}-request-uri"))
        })?;
        let entitled = |peer: &Peer| match group {
            Some(_) => peer.role.is_some(),
            None => peer.role.is_none_or(|role| role == Role::Controlling),
        };
        let (server, identity) = self.require_server(request, service, entitled)?;
        let topic = match group {
            Some(group) => {
                self.require_forever(request)?;
                Topic::Group { group, filter: filter.unwrap_or_default().into() }
            }
            None => Topic::Status { user: subject, own: None, filter: filter.map(Box::new) },
        };
        Ok((UserKey { service, id: identity.clone().into() }, identity, server, topic))
    }

    /// An ID is a group's if we know it as one, or if the filter or the PSI says so.
    pub(crate) fn means_group(&self, id: &GroupId, psi: Psi, filter: Option<&Filter>) -> bool {
        let joined_abroad =
            || self.peers.partner_of(id.key()).is_some() && self.live().is_occupied(id);
        matches!(psi, Psi::Controlling(_))
            || filter.is_some_and(Filter::is_of_group)
            || self.gms.policies().group(id).is_some()
            || joined_abroad()
    }
}

type ServersTopic = (UserKey, PublicId, Arc<Peer>, Topic);
