//! Binding sockets, which is done before anything starts so that a taken port stops start-up.

use std::io;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr, TcpListener, UdpSocket};

use socket2::{Domain, Type};

use super::datagram;
use crate::identity::Transport;
use crate::sip::Listener;

/// A bound SIP socket.
pub struct Socket {
    pub(super) transport: Transport,
    pub(super) bound: SocketAddr,
    pub(super) inner: socket2::Socket,
}

impl Socket {
    pub fn bind(transport: Transport, address: SocketAddr) -> io::Result<Self> {
        let inner = match transport {
            Transport::Udp => {
                let socket = unbound(address, Type::DGRAM)?;
                datagram::prepare(&socket, address)?;
                socket.bind(&address.into())?;
                socket
            }
            _ => listen(address)?.into(),
        };
        let bound = inner.local_addr()?.as_socket().unwrap_or(address);
        Ok(Self { transport, bound, inner })
    }

    /// The same socket again, which stays bound while any copy is open.
    pub fn try_clone(&self) -> io::Result<Self> {
        Ok(Self { inner: self.inner.try_clone()?, ..*self })
    }

    /// This socket as the endpoint knows it, under the advertised host and port where given.
    pub fn listener(&self, host: Option<&str>, port: Option<u16>) -> Listener {
        let advertised = match host {
            Some(host) => Some(format!("{host}:{}", port.unwrap_or(self.bound.port()))),
            None => (!self.bound.ip().is_unspecified()).then(|| self.bound.to_string()),
        };
        Listener { transport: self.transport, bound: self.bound, advertised, inside: false }
    }
}

/// A non-blocking TCP listener that can be bound again right after a restart.
pub fn listen(address: SocketAddr) -> io::Result<TcpListener> {
    let socket = unbound(address, Type::STREAM)?;
    socket.set_reuse_address(true)?;
    socket.bind(&address.into())?;
    socket.listen(4096)?;
    Ok(socket.into())
}

/// Asks the routing table which of our addresses leads to `peer`. Nothing is sent.
pub fn source_for(peer: SocketAddr) -> Option<IpAddr> {
    let any: IpAddr =
        if peer.is_ipv4() { Ipv4Addr::UNSPECIFIED.into() } else { Ipv6Addr::UNSPECIFIED.into() };
    let probe = UdpSocket::bind((any, 0)).ok()?;
    probe.connect(peer).ok()?;
    Some(probe.local_addr().ok()?.ip())
}

/// Whether this host has an address, which only then can be bound.
pub fn is_own_address(ip: IpAddr) -> bool {
    UdpSocket::bind((ip, 0)).is_ok()
}

fn unbound(address: SocketAddr, kind: Type) -> io::Result<socket2::Socket> {
    let socket = socket2::Socket::new(Domain::for_address(address), kind, None)?;
    if address.is_ipv6() {
        // Nothing listens that is not listed, and `0.0.0.0` can be listed beside `[::]`.
        socket.set_only_v6(true)?;
    }
    socket.set_nonblocking(true)?;
    Ok(socket)
}
