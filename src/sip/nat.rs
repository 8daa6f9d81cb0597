//! Recognises a UDP client whose Contact cannot be reached, as behind a NAT.

use std::net::{IpAddr, SocketAddr};

use super::message::Message;
use super::name::Name;
use crate::identity::{Flow, SipUri, Transport};

impl Message {
    /// The flow that the responses to this request take, if requests must take it too because
    /// the Contact does not lead to the sender.
    pub fn flow_past_nat(&self, flow: Flow) -> Option<Flow> {
        flow_past_nat(self, self.address(Name::Contact)?.value, flow)
    }
}

/// The same for a Contact that an earlier request may have given.
pub(super) fn flow_past_nat(request: &Message, contact: &str, flow: Flow) -> Option<Flow> {
    let contact = SipUri::parse(contact)?;
    let by_udp = contact.transport().unwrap_or(flow.transport) == Transport::Udp;
    let is_direct = || request.list(Name::Via).nth(1).is_none();
    if flow.transport != Transport::Udp || !by_udp {
        return None;
    }
    let port = |port: Option<u16>| port.unwrap_or(Transport::Udp.default_port());
    let claimed = SocketAddr::new(SipUri::ip_of(contact.host)?, port(contact.port));
    if claimed == flow.remote || !is_direct() {
        return None;
    }
    let via = request.top_via()?;
    let answered = via.response_flow(flow);
    let (ip, source) = (claimed.ip(), flow.remote.ip());
    // The Via says where the client believes that it sent from.
    let translated = SipUri::ip_of(via.host) == Some(ip)
        && (ip != source || port(via.port) == claimed.port() && answered.remote != claimed);
    let out_of_scope = ip.is_unspecified()
        || ip.is_loopback() && !source.is_loopback()
        || is_private(ip) && !is_private(source);
    (translated || out_of_scope).then_some(answered)
}

/// RFC 1918, 3927, 6598, 4193 and 4291.
fn is_private(ip: IpAddr) -> bool {
    match ip {
        IpAddr::V4(ip) => {
            ip.is_private() || ip.is_link_local() || matches!(ip.octets(), [100, 64..128, ..])
        }
        IpAddr::V6(ip) => ip.is_unique_local() || ip.is_unicast_link_local(),
    }
}
