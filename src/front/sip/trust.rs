//! Whether a request comes from the IMS core or from a configured server (RFC 3325).

use std::sync::Arc;

use super::context::Context;
use crate::affiliation::rights::AssertedBy;
use crate::auth::{Peer, Secret, Source};
use crate::gms::Reader;
use crate::identity::{PublicId, Service};
use crate::policy::{Reason, Refusal};
use crate::sip::{Address, Incoming, Name};
use crate::time::Timestamp;

impl Incoming {
    pub(crate) fn source(&self) -> Source<'_> {
        Source { address: self.flow.remote.ip(), certificate: self.certificate() }
    }

    pub(crate) fn asserted(&self) -> impl Iterator<Item = PublicId> {
        self.list(Name::PAssertedIdentity)
            .filter_map(|text| Address::parse(text)?.value.parse().ok())
    }
}

/// Only the IMS core may assert a user's identity.
pub fn require_core(cx: &Context, request: &Incoming) -> Result<(), Refusal> {
    let source = request.flow.remote.ip();
    cx.settings.sip.trusted.contains(source).then_some(()).ok_or_else(|| {
        let reason = if cx.is_gateway() { Reason::UnknownSystem } else { Reason::Untrusted };
        reason.because(format_args!("{source} is not in sip.trusted"))
    })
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

pub fn is_from_server(cx: &Context, request: &Incoming) -> bool {
    !cx.peers.all.is_empty()
        && request.asserted().any(|id| cx.peers.senders(request.source(), &id).next().is_some())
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

/// How the rights of a user count when `server` speaks for it.
pub fn asserted_by(server: &Peer) -> AssertedBy<'_> {
    AssertedBy::Server { partner: server.partner_domain(), remote_change: server.remote_change }
}
