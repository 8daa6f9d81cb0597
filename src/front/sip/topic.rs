//! What a subscription is about, whether we serve it or hold it at another server.

use serde::{Deserialize, Serialize};

use super::authority::Authority;
use super::context::Context;
use super::outgoing::Content;
use crate::auth::{Peer, Role};
use crate::gms::Watch;
use crate::identity::{AliasId, ClientId, GroupId, IdKind, Service, UserId};
use crate::policy::{Reason, Refusal};
use crate::sip;
use crate::sip::{Incoming, Message, Name, Parameterised};
use crate::time::Timestamp;
use crate::xml::filter::Filter;
use crate::xml::info::Info;
use crate::xml::{filter, pidf, settings};

/// This is a storage format.
#[derive(Clone, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Topic {
    /// A user's affiliations or aliases (TS 24.379 9.2.2.2.4, 9A.2.2.2.4). `own` is the subscriber's
    /// client.
    Status {
        #[serde(default, skip_serializing_if = "IdKind::is_group")]
        kind: IdKind,
        user: UserId,
        own: Option<ClientId>,
        filter: Option<Box<Filter>>,
    },
    /// The watcher's service settings (TS 24.379 7.3.6).
    Settings,
    /// A group's dynamic data (TS 24.379 9.2.2.3.9).
    Group {
        group: GroupId,
        filter: Box<Filter>,
    },
    /// The watcher's place in a group, for the watcher's server (TS 24.379 9.2.2.3.4).
    Member(GroupId),
    /// Whether the watcher holds an alias, for the watcher's server (TS 24.379 9A.2.2.3.4).
    Holder(AliasId),
    /// All who hold an alias (TS 24.379 9A.2.2.3.7).
    Holders(AliasId),
    Documents(Box<Watch>),
    /// Whatever another server says to this SUBSCRIBE.
    Relayed(Box<SubscribeRequest>),
}

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Package {
    Presence,
    Settings,
    Documents,
    /// One that we subscribe to, and do not serve.
    Registration,
}

/// All that is needed to send a SUBSCRIBE. This is a storage format.
#[derive(Clone, Serialize, Deserialize)]
pub struct SubscribeRequest {
    /// The name of the server, unless it is the one inside a gateway.
    pub peer: Option<String>,
    /// The function that is addressed.
    pub role: Role,
    pub uri: String,
    pub asserted: String,
    pub service: Service,
    pub package: Package,
    pub expires: u32,
    pub content_type: String,
    pub body: String,
    pub max_forwards: u32,
    /// The user whose aliases it asks for, or with the controlling role the alias.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub of_aliases: Option<UserId>,
    /// The core's proxy that it goes through, if it is for no server.
    #[serde(skip)]
    pub route: Option<String>,
    /// Whether it is refreshed at each audit, to find out whether the notifier still has it.
    #[serde(skip)]
    pub probed: bool,
}

/// A subscription that is granted if its watcher turns out to have the right.
pub struct NewSubscription {
    pub notifier: sip::Notifier,
    pub watcher: Authority,
    pub topic: Topic,
    pub expires: u32,
}

impl NewSubscription {
    pub fn new(
        request: &Incoming,
        expires: u32,
        watcher: Authority,
        topic: Topic,
        now: Timestamp,
    ) -> Result<Box<Self>, Refusal> {
        require_accepted(request, &topic)?;
        let mut notifier = sip::Notifier::accept(request, request.flow, expires, now)?;
        if watcher.identity.is_of_flow() {
            notifier.dialog.keep_to(request.flow);
        }
        Ok(Self { notifier, watcher, topic, expires }.into())
    }
}

impl SubscribeRequest {
    /// One that has no body, and is for no configured server.
    pub fn new(package: Package, service: Service, asserted: String, uri: String) -> Self {
        let (peer, content_type, body, route, probed) = Default::default();
        let (role, expires, max_forwards) = (Role::Participating, u32::MAX, 70);
        Self {
            peer,
            role,
            uri,
            asserted,
            service,
            package,
            expires,
            content_type,
            body,
            max_forwards,
            of_aliases: None,
            route,
            probed,
        }
    }

    /// A subscription to `Event: presence`, `from` one of our functions `to` one of the server's.
    pub fn presence(
        cx: &Context,
        server: &Peer,
        (from, to): (Role, Role),
        service: Service,
        info: Info,
        filter: Option<&[u8]>,
    ) -> Self {
        let (asserted, uri) = (from.psi(service, &cx.peers.domain), server.psi(to, service));
        let request = Self::new(Package::Presence, service, asserted, uri);
        let mut request = Self { peer: Some(server.name.clone()), role: to, ..request };
        request.set_body(
            Content::new(info, filter.map(|body| (filter::MEDIA_TYPE, body))).join(service),
        );
        request
    }

    pub fn set_body(&mut self, (content_type, body): (String, Vec<u8>)) {
        (self.content_type, self.body) = (content_type, String::from_utf8_lossy(&body).into());
    }
}

impl Topic {
    pub fn media_type(&self) -> &'static str {
        match self {
            Self::Status { .. }
            | Self::Group { .. }
            | Self::Member(_)
            | Self::Holder(_)
            | Self::Holders(_) => Package::Presence,
            Self::Settings => Package::Settings,
            Self::Documents(_) => Package::Documents,
            Self::Relayed(request) => request.package,
        }
        .media_type()
    }
}

impl Package {
    pub fn of(event: &str) -> Option<Self> {
        [Self::Presence, Self::Settings, Self::Documents]
            .into_iter()
            .find(|package| package.name() == event)
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Presence => "presence",
            Self::Settings => "poc-settings",
            Self::Documents => "xcap-diff",
            Self::Registration => "reg",
        }
    }

    pub fn media_type(self) -> &'static str {
        match self {
            Self::Presence => pidf::MEDIA_TYPE,
            Self::Settings => settings::MEDIA_TYPE,
            Self::Documents => Watch::REPORT_TYPE,
            Self::Registration => crate::xml::reginfo::MEDIA_TYPE,
        }
    }
}

pub fn event(request: &Message) -> &str {
    request.parameterised(Name::Event).map_or("", |event| event.value)
}

/// RFC 6665 4.1.2.1.
fn require_accepted(request: &Message, topic: &Topic) -> Result<(), Refusal> {
    let ours = topic.media_type();
    let mut ranges = request.list(Name::Accept).map(Parameterised::parse).peekable();
    if ranges.peek().is_none()
        || ranges.any(|range| range.is(ours) || range.is("application/*") || range.is("*/*"))
    {
        return Ok(());
    }
    Err(Reason::NotAcceptable.because(format_args!("Accept does not allow {ours}")))
}
