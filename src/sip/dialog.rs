//! Dialogs (RFC 3261 12).

use std::ops::Not;

use compact_str::CompactString;
use rsip::Method;
use serde::{Deserialize, Serialize};
use thin_vec::ThinVec;

use super::header::Address;
use super::message::{Fault, Message};
use super::name::Name;
use super::outgoing::{Request, Response};
use super::target::Target;
use super::token::Token;
use super::{charging, nat};
use crate::identity::{Flow, SipUri};

/// One side's state of a dialog. Its local tag is unique, so it serves as the dialog's key.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Dialog {
    pub local_tag: Token,
    pub call_id: CompactString,
    local_uri: Box<str>,
    remote_uri: Box<str>,
    remote_tag: CompactString,
    pub remote_target: Box<str>,
    /// Route values, in the order of use.
    routes: ThinVec<Box<str>>,
    pub local_cseq: u32,
    remote_cseq: u32,
    /// How the peer last reached us.
    pub flow: Option<Flow>,
    /// The charging identifier of the first request, which ours repeat.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    icid: Option<Box<str>>,
    /// Whether requests go back on `flow`, since the remote target does not lead to the peer.
    #[serde(default, skip_serializing_if = "Not::not")]
    behind_nat: bool,
    /// Whether requests take `flow` and no other way, whatever the peer says of itself.
    #[serde(default, skip_serializing_if = "Not::not")]
    only_on_flow: bool,
    /// Whether our Contact is to be a SIPS URI.
    #[serde(default, skip_serializing_if = "Not::not")]
    pub(super) secure: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, thiserror::Error)]
pub enum DialogError {
    #[error("CSeq is not higher than that of an earlier request in the dialog")]
    OutOfOrder,
    #[error(transparent)]
    Malformed(#[from] Fault),
}

impl Dialog {
    /// The dialog that a 2xx to `request` makes (RFC 3261 12.1.1).
    pub fn accept(request: &Message, flow: Flow) -> Result<Self, Fault> {
        let uri =
            |name| request.address(name).map(|address| address.value).ok_or(Fault::Malformed(name));
        let mut dialog = Self::propose(uri(Name::To)?, uri(Name::From)?);
        dialog.call_id = request.call_id().into();
        dialog.icid = charging::icid(request).map(Into::into);
        dialog.establish(request, flow)?;
        let next_hop = dialog.first_route().unwrap_or(&dialog.remote_target);
        let is_sips = |uri| SipUri::parse(uri).is_some_and(|uri| uri.secure);
        dialog.secure = is_sips(request.uri()) || is_sips(next_hop);
        Ok(dialog)
    }

    /// Our half of a dialog, from which to make the request that starts it.
    pub fn propose(local_uri: &str, remote_uri: &str) -> Self {
        Self {
            local_tag: Token::random(),
            call_id: Token::random().text(),
            local_uri: local_uri.into(),
            remote_uri: remote_uri.into(),
            remote_tag: CompactString::default(),
            remote_target: remote_uri.into(),
            routes: ThinVec::new(),
            local_cseq: 0,
            remote_cseq: 0,
            flow: None,
            icid: None,
            behind_nat: false,
            only_on_flow: false,
            secure: false,
        }
    }

    /// Makes the first request of a proposed dialog go through a core's proxy.
    pub fn route_by(&mut self, proxy: &str) {
        (self.routes, self.icid) =
            ([format!("<{proxy}>").into()].into(), Some(charging::new_icid()));
    }

    /// For a peer that is known by its flow alone.
    pub fn keep_to(&mut self, flow: Flow) {
        (self.only_on_flow, self.behind_nat, self.flow) = (true, false, Some(flow));
    }

    /// Takes the peer's half from its first request.
    pub(super) fn establish(&mut self, request: &Message, flow: Flow) -> Result<(), Fault> {
        if request.list(Name::RecordRoute).any(|route| Address::parse(route).is_none()) {
            return Err(Fault::Malformed(Name::RecordRoute));
        }
        self.remote_target = contact(request)?.ok_or(Fault::Missing(Name::Contact))?.into();
        self.remote_tag = request.tag(Name::From).unwrap_or_default().into();
        self.routes = request.list(Name::RecordRoute).map(Box::from).collect();
        self.remote_cseq = request.cseq().map_or(0, |(number, _)| number);
        self.reached_by(request, flow);
        Ok(())
    }

    /// A 2xx to a request of this dialog, with its tag and every Record-Route.
    pub fn response(&self, request: &Message, contact: &str) -> Response {
        let mut response = Response::new(200);
        response.start.tag = Some(self.local_tag);
        let routes = request.headers(Name::RecordRoute);
        routes
            .fold(response, |response, route| response.header(Name::RecordRoute, route))
            .header(Name::Contact, contact)
    }

    /// Our tag in a request within a dialog.
    pub fn key_of(request: &Message) -> Option<Token> {
        Token::parse(request.tag(Name::To)?)
    }

    /// Whether a request with our tag has the rest of the dialog's ID as well.
    pub fn matches(&self, request: &Message) -> bool {
        request.call_id() == self.call_id
            && request.tag(Name::From).unwrap_or_default() == self.remote_tag
    }

    /// Takes a target refresh request. The route set never changes (RFC 3261 12.2.2).
    pub fn receive(&mut self, request: &Message, flow: Flow) -> Result<(), DialogError> {
        let cseq = request.cseq().map_or(0, |(number, _)| number);
        if cseq < self.remote_cseq {
            return Err(DialogError::OutOfOrder);
        }
        if let Some(target) = contact(request)? {
            self.remote_target = target.into();
        }
        self.remote_cseq = cseq;
        self.reached_by(request, flow);
        Ok(())
    }

    /// The next request (RFC 3261 12.2.1.1).
    pub fn request(&mut self, method: Method) -> Request {
        self.local_cseq = self.local_cseq.saturating_add(1);
        let is_strict =
            |uri: &&str| SipUri::parse(uri).is_some_and(|uri| uri.param("lr").is_none());
        let strict = self.first_route().filter(is_strict);
        let mut request =
            Request::new(method, strict.unwrap_or(&self.remote_target), self.local_cseq);
        request.start.icid.clone_from(&self.icid);
        for route in self.routes.iter().skip(strict.iter().len()) {
            request = request.header(Name::Route, route);
        }
        if strict.is_some() {
            request = request.header_joined(Name::Route, &["<", &self.remote_target, ">"]);
        }
        let tag = if self.remote_tag.is_empty() { "" } else { ";tag=" };
        request
            .header_joined(Name::From, &["<", &self.local_uri, ">;tag=", &self.local_tag.text()])
            .header_joined(Name::To, &["<", &self.remote_uri, ">", tag, &self.remote_tag])
            .header(Name::CallId, &self.call_id)
    }

    pub fn target(&self) -> Target<'_> {
        if self.only_on_flow {
            return Target::on_flow(self.flow);
        }
        if self.behind_nat {
            return Target::peer_of(self.flow);
        }
        let Some(uri) = self.first_route() else {
            return Target { uri: &self.remote_target, flow: self.flow };
        };
        // The last hop to us need not be the first route, and then its connection leads elsewhere.
        let route = SipUri::parse(uri).and_then(|uri| SipUri::ip_of(uri.host));
        let leads_there = |flow: &Flow| {
            !flow.transport.is_reliable()
                || route.is_none_or(|ip| ip == flow.remote.ip() || ip.is_unspecified())
        };
        Target { uri, flow: self.flow.filter(leads_there) }
    }

    /// Each request is judged anew, since a NAT may give the peer another address at any time.
    fn reached_by(&mut self, request: &Message, flow: Flow) {
        if self.only_on_flow {
            return self.keep_to(flow);
        }
        let is_direct = self.routes.is_empty();
        let past_nat = is_direct.then(|| nat::flow_past_nat(request, &self.remote_target, flow));
        let past_nat = past_nat.flatten();
        (self.behind_nat, self.flow) = (past_nat.is_some(), Some(past_nat.unwrap_or(flow)));
    }

    fn first_route(&self) -> Option<&str> {
        Some(Address::parse(self.routes.first()?)?.value)
    }
}

fn contact(request: &Message) -> Result<Option<&str>, Fault> {
    let uri = |text| {
        Address::parse(text).map(|address| address.value).filter(|uri| SipUri::parse(uri).is_some())
    };
    request
        .list(Name::Contact)
        .next()
        .map(|text| uri(text).ok_or(Fault::Malformed(Name::Contact)))
        .transpose()
}
