//! Where a request comes from: the IMS core, a configured server, or a handset with no core
//! (RFC 3325).

use std::sync::Arc;

use super::context::Context;
use crate::auth::{Peer, Secret, Source};
use crate::gms::Reader;
use crate::identity::{PublicId, Service};
use crate::policy::{Reason, Refusal};
use crate::sip::{Address, Incoming, Name};
use crate::time::Timestamp;

/// Whose word a request's identity rests on.
#[derive(Clone, Debug, PartialEq)]
pub enum Origin {
    /// The core, which asserts a user's identity.
    Core,
    /// A handset in `sip.direct`, with the identity of its flow. Its headers count for nothing.
    Direct(PublicId),
    /// A peer or a partner, which asserts an identity of its own.
    Server,
}

impl Origin {
    /// An address that is both trusted and direct is the core's.
    pub fn of(cx: &Context, request: &Incoming) -> Result<Self, Refusal> {
        let from_server = |id: PublicId| cx.peers.senders(request.source(), &id).next().is_some();
        match !cx.peers.all.is_empty() && request.asserted().any(from_server) {
            true => Ok(Self::Server),
            false => Self::by_address(cx, request),
        }
    }

    /// The origin of a request that is no server's.
    pub fn by_address(cx: &Context, request: &Incoming) -> Result<Self, Refusal> {
        let (sip, source) = (&cx.settings.sip, request.flow.remote.ip());
        if sip.trusted.contains(source) {
            return Ok(Self::Core);
        }
        let direct = (sip.direct.contains(source) && !cx.is_gateway())
            .then(|| PublicId::of_flow(request.flow, request.connection()).ok());
        direct.flatten().map(Self::Direct).ok_or_else(|| untrusted(cx, request))
    }

    /// Whether open mode applies to it. A handset with no core needs a token in either mode.
    pub fn is_open(&self, cx: &Context) -> bool {
        cx.is_open() && !matches!(self, Self::Direct(_))
    }
}

impl Incoming {
    pub(crate) fn source(&self) -> Source<'_> {
        Source { address: self.flow.remote.ip(), certificate: self.certificate() }
    }

    pub(crate) fn asserted(&self) -> impl Iterator<Item = PublicId> {
        self.list(Name::PAssertedIdentity).filter_map(|text| identity(Address::parse(text)?.value))
    }
}

/// A public identity as a header gives it.
pub fn identity(uri: &str) -> Option<PublicId> {
    uri.parse().ok().filter(|identity: &PublicId| !identity.is_of_flow())
}

pub fn require_core(cx: &Context, request: &Incoming) -> Result<(), Refusal> {
    let is_core = cx.settings.sip.trusted.contains(request.flow.remote.ip());
    is_core.then_some(()).ok_or_else(|| untrusted(cx, request))
}

fn untrusted(cx: &Context, request: &Incoming) -> Refusal {
    let reason = if cx.is_gateway() { Reason::UnknownSystem } else { Reason::Untrusted };
    reason.because(format_args!("{} is not in sip.trusted", request.flow.remote.ip()))
}

/// A request within a dialog comes from the dialog's server, or through the core.
pub fn require_dialog_source(
    cx: &Context,
    request: &Incoming,
    server: Option<&str>,
) -> Result<(), Refusal> {
    match server.and_then(|name| cx.peers.named(name)) {
        Some(server) if server.is_at(request.source()) => Ok(()),
        _ => require_core(cx, request),
    }
}

/// The server that sent a request and is `entitled` to, with the identity that it asserted.
pub fn require_server(
    cx: &Context,
    request: &Incoming,
    service: Service,
    entitled: impl Fn(&Peer) -> bool,
) -> Result<(Arc<Peer>, PublicId), Refusal> {
    let find = |id: PublicId| {
        let peer = cx.peers.senders(request.source(), &id).find(|peer| entitled(peer)).cloned();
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

/// The reader of documents that an access token stands for.
pub fn bearer(cx: &Context, token: String, now: Timestamp) -> Result<Reader, Refusal> {
    let claims = cx.verifier.verify(&Secret::new(token), now);
    claims.and_then(|claims| Reader::bearer(&claims)).map_err(Refusal::from)
}
