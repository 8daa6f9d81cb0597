//! What every reader and part may read.

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use super::bodies::Bodies;
use super::topology::TopologyHiding;
use crate::affiliation::participating;
use crate::affiliation::rights::{AssertedBy, Rights};
use crate::auth::{Peer, Peers, Role, Verifier};
use crate::config::{AuthMode, Settings, StoreUrl};
use crate::engine::{Live, Procedures, UserKey};
use crate::gms::Gms;
use crate::identity::{AliasId, GroupId, Service};
use crate::observe::Observer;
use crate::policy::{AliasPolicy, GroupPolicy, Policies, Profile, Refusal};
use crate::sip;
use crate::sip::{Endpoint, Listener, Message};
use crate::time::seconds;
use crate::xml::{BodyError, Element};

/// The configuration, the policy and the stored state. Nothing in the front changes them.
pub struct Context {
    pub settings: Arc<Settings>,
    pub peers: Arc<Peers>,
    pub verifier: Arc<Verifier>,
    pub gms: Arc<Gms>,
    pub observer: Arc<Observer>,
    pub live: Arc<Live>,
    pub procedures: Procedures,
    pub listeners: Vec<Listener>,
    /// Only a gateway has it.
    pub topology_hiding: Option<TopologyHiding>,
}

impl Context {
    pub fn new(
        settings: Arc<Settings>,
        gms: Arc<Gms>,
        verifier: Arc<Verifier>,
        observer: Arc<Observer>,
        listeners: Vec<Listener>,
    ) -> Self {
        let options = participating::Options {
            open: settings.auth.mode == AuthMode::Open,
            notify_pending: settings.affiliation.notify_pending,
            strict_expires: settings.affiliation.strict_expires,
            max_clients: settings.limits.clients_per_user.get(),
            max_aliases: settings.limits.aliases_per_user.get(),
            require_location: settings.affiliation.require_location,
            configure_location: settings.location.configure,
            fetches_policy: !settings.system.roles.contains(&Role::Gms),
        };
        let (peers, live) = (Arc::new(settings.peers()), Arc::<Live>::default());
        let policies = gms.policies().clone();
        let procedures = Procedures { live: live.clone(), policies, peers: peers.clone(), options };
        let topology_hiding = peers.has_role(Role::Gateway).then(|| TopologyHiding::new(&settings));
        Self {
            settings,
            peers,
            verifier,
            gms,
            observer,
            live,
            procedures,
            listeners,
            topology_hiding,
        }
    }

    pub fn endpoint<T>(&self) -> Endpoint<T> {
        let Settings { sip, limits, system, .. } = &*self.settings;
        let options = sip::Options {
            t1: sip.t1(),
            tcp_for_large: sip.tcp_for_large_requests,
            transactions: limits.transactions.get(),
            listeners: self.listeners.clone(),
            source_for: sip::net::source_for,
        };
        Endpoint::new(options)
            .on_host(sip::net::is_own_address)
            .in_network(&system.domain)
            .observed_by(self.observer.clone())
    }

    pub fn is_open(&self) -> bool {
        self.settings.auth.mode == AuthMode::Open
    }

    pub fn is_gateway(&self) -> bool {
        self.topology_hiding.is_some()
    }

    pub fn is_durable(&self) -> bool {
        !matches!(self.settings.store.url, StoreUrl::Memory)
    }

    pub fn t1(&self) -> Duration {
        self.settings.sip.t1()
    }

    pub fn audit_interval(&self) -> Option<Duration> {
        Some(seconds(self.settings.affiliation.audit_seconds))
            .filter(|interval| !interval.is_zero())
    }

    /// The time between two requests that the audit, or a restart, makes us send.
    pub fn audit_pace(&self) -> Duration {
        Duration::from_secs(1) / self.settings.affiliation.audits_per_second.get()
    }

    pub fn group_policy(&self, group: &GroupId) -> Option<Arc<GroupPolicy>> {
        self.gms.policies().group(group)
    }

    /// That of an alias which this server defines and owns.
    pub fn alias_policy(&self, service: Service, alias: &AliasId) -> Option<Arc<AliasPolicy>> {
        self.gms.policies().alias(service, alias).filter(|_| self.peers.owner_of(alias).is_none())
    }

    /// The profile that the user's latest client has selected.
    pub fn profile(&self, user: &UserKey) -> Option<Arc<Profile>> {
        self.rights(user, AssertedBy::Administrator).profile()
    }

    pub fn rights<'a>(&'a self, user: &'a UserKey, asserted_by: AssertedBy<'a>) -> Rights<'a> {
        Rights {
            service: user.service,
            user: &user.id,
            asserted_by,
            state: self.live.user(user),
            policies: &**self.gms.policies(),
            open: self.is_open() && !matches!(asserted_by, AssertedBy::Core(it) if it.is_of_flow()),
        }
    }

    pub fn bodies<'a>(&self, message: &'a Message) -> Result<Bodies<'a>, Refusal> {
        Bodies::of(message, &self.settings.limits)
    }

    /// Reads a message's XML part of this type, if it has one.
    pub fn read_body<T>(
        &self,
        message: &Message,
        media_type: &str,
        codec: impl FnOnce(Element<'_>) -> Result<T, BodyError>,
    ) -> Result<Option<T>, Refusal> {
        self.bodies(message)?.read(media_type, codec)
    }

    /// The duration of a subscription, which is never more than was asked for (RFC 6665 4.2.1.1).
    pub fn granted_duration(&self, subscribe: &Message) -> Result<u32, Refusal> {
        let most = self.settings.affiliation.subscription_seconds.get();
        Ok(subscribe.expires()?.unwrap_or(u32::MAX).min(most))
    }

    /// An address of ours that faces inside, or outside, where the two differ.
    pub fn side(&self, inside: bool) -> Option<SocketAddr> {
        let differ = self.listeners.iter().any(|listener| listener.inside);
        let listener = self.listeners.iter().find(|listener| listener.inside == inside);
        listener.filter(|_| differ).map(|listener| listener.bound)
    }

    /// Where a request for a server goes, and from which of our addresses: by the server's next
    /// hop, else by the outbound proxy, else by DNS. `None` is the server inside a gateway.
    pub fn next_hop(&self, server: Option<&Peer>, uri: &str) -> (String, Option<SocketAddr>) {
        let proxy = self.settings.sip.outbound_proxy.as_ref().map(|proxy| proxy.0.as_str());
        match (server, &self.settings.gateway) {
            (Some(server), _) => {
                (server.next_hop.as_deref().or(proxy).unwrap_or(uri).into(), self.side(false))
            }
            (None, Some(gateway)) => (gateway.inside.0.clone(), self.side(true)),
            (None, None) => (uri.into(), None),
        }
    }
}
