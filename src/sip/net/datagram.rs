//! A UDP listener. Datagrams are read and written in batches, each with our own address in it, so
//! that a wildcard listener answers from the address at which it was reached (RFC 3581 4).

use std::io::{self, ErrorKind, IoSlice, IoSliceMut};
use std::net::{IpAddr, SocketAddr};
use std::os::fd::AsRawFd;
use std::sync::Arc;

use nix::errno::Errno;
use nix::libc::{in_addr, in_pktinfo, in6_addr, in6_pktinfo};
use nix::sys::socket::{
    ControlMessage, MsgFlags, MultiHeaders, SockaddrStorage, sendmmsg, setsockopt, sockopt,
};
use quinn_udp::{BATCH_SIZE, RecvMeta, UdpSocketState};
use socket2::{Domain, Type};
use tokio::io::Interest;
use tokio::net::UdpSocket;

use crate::identity::{Flow, Transport};
use crate::sip::transport::Transmit;

pub struct Datagrams {
    pub bound: SocketAddr,
    pub socket: Arc<UdpSocket>,
    state: UdpSocketState,
    /// Room for a batch. Only the pages that a datagram reaches take memory.
    buffer: Vec<u8>,
}

/// Sets the options that [`Datagrams`] needs. A datagram that arrives earlier lacks our address.
pub fn prepare(socket: &socket2::Socket, address: SocketAddr) -> io::Result<()> {
    // Room for a burst. The system grants what it allows.
    _ = socket.set_recv_buffer_size(8 << 20);
    _ = socket.set_send_buffer_size(4 << 20);
    Ok(match address.ip() {
        ip if !ip.is_unspecified() => Ok(()),
        IpAddr::V4(_) => setsockopt(socket, sockopt::Ipv4PacketInfo, &true),
        IpAddr::V6(_) => setsockopt(socket, sockopt::Ipv6RecvPacketInfo, &true),
    }?)
}

impl Datagrams {
    pub fn new(socket: socket2::Socket, bound: SocketAddr) -> io::Result<Self> {
        // `quinn-udp` forbids IP fragments on the socket that it sets up, as QUIC requires. SIP
        // needs them for every message over the MTU, so it is given a socket that is never used.
        let unused = socket2::Socket::new(Domain::for_address(bound), Type::DGRAM, None)?;
        let state = UdpSocketState::new((&unused).into())?;
        if let Err(cause) = state.enable_transport_errors((&socket).into()) {
            tracing::warn!(%bound, %cause, "ICMP errors cannot be read, so only timers will act");
        }
        let socket = Arc::new(UdpSocket::from_std(socket.into())?);
        Ok(Self { bound, socket, state, buffer: vec![0; BATCH_SIZE * SLOT] })
    }

    /// Reads one batch, which may be empty.
    pub fn receive(&mut self, mut take: impl FnMut(Flow, &[u8])) {
        let mut slots = self.buffer.chunks_mut(SLOT);
        let mut slots: [_; BATCH_SIZE] =
            std::array::from_fn(|_| IoSliceMut::new(slots.next().unwrap_or_default()));
        let (mut metas, mut count) = ([RecvMeta::default(); BATCH_SIZE], 0);
        // Any other error repeats an ICMP error, which is read from its own queue.
        _ = self.socket.try_io(Interest::READABLE, || {
            count = self.state.recv((&*self.socket).into(), &mut slots, &mut metas)?;
            // A short batch has emptied the socket, and it takes no further call to learn that.
            if count < BATCH_SIZE { Err(ErrorKind::WouldBlock.into()) } else { Ok(()) }
        });
        for (meta, slot) in metas.iter().zip(&slots).take(count) {
            let reached = meta.dst_ip.filter(|ip| can_send_from(*ip));
            let local = reached.map_or(self.bound, |ip| SocketAddr::new(ip, self.bound.port()));
            take(Flow { transport: Transport::Udp, local, remote: meta.addr }, &slot[..meta.len]);
        }
    }

    /// Sends datagrams that share one local address, and reports each that the system refuses.
    pub fn send(&self, mut batch: &[Transmit], mut refused: impl FnMut(&Transmit, io::Error)) {
        let mut failures = 0;
        while let [first, rest @ ..] = batch {
            // In the end the system picks the source, since this host may have lost the address.
            let source = Some(first.flow.local.ip())
                .filter(|ip| *ip != self.bound.ip() && failures < ATTEMPTS - 1);
            let now = if failures == 0 { batch } else { &batch[..1] };
            (batch, failures) = match self.send_some(now, source) {
                Ok(sent) => (&batch[sent.max(1)..], 0),
                // A full buffer is a lost datagram, which will be retransmitted.
                Err(Errno::EAGAIN | Errno::ENOBUFS) => (rest, 0),
                // An ICMP error about any earlier datagram fails the next call once.
                Err(_) if failures < ATTEMPTS - 1 => (batch, failures + 1),
                // Only such an error can be a refusal, since the socket is not connected.
                Err(Errno::ECONNREFUSED) => (rest, 0),
                Err(error) => {
                    refused(first, error.into());
                    (rest, 0)
                }
            };
        }
    }

    /// Straight to the system: tokio would refuse until it has seen the socket writable.
    fn send_some(&self, batch: &[Transmit], source: Option<IpAddr>) -> nix::Result<usize> {
        let (v4, v6);
        let (control, room) = match source {
            None => (None, None),
            Some(IpAddr::V4(ip)) => {
                let ipi_spec_dst = in_addr { s_addr: u32::from_ne_bytes(ip.octets()) };
                v4 = in_pktinfo { ipi_ifindex: 0, ipi_spec_dst, ipi_addr: in_addr { s_addr: 0 } };
                (Some(ControlMessage::Ipv4PacketInfo(&v4)), Some(nix::cmsg_space!(in_pktinfo)))
            }
            Some(IpAddr::V6(ip)) => {
                v6 = in6_pktinfo { ipi6_addr: in6_addr { s6_addr: ip.octets() }, ipi6_ifindex: 0 };
                (Some(ControlMessage::Ipv6PacketInfo(&v6)), Some(nix::cmsg_space!(in6_pktinfo)))
            }
        };
        let contents: Vec<_> = batch.iter().map(|it| [IoSlice::new(&it.bytes)]).collect();
        let peers: Vec<_> =
            batch.iter().map(|it| Some(SockaddrStorage::from(it.flow.remote))).collect();
        let mut headers = MultiHeaders::preallocate(batch.len(), room);
        let (socket, flags) = (self.socket.as_raw_fd(), MsgFlags::empty());
        Ok(sendmmsg(socket, &mut headers, &contents, peers, control.as_slice(), flags)?.count())
    }
}

fn can_send_from(ip: IpAddr) -> bool {
    !ip.is_multicast() && !matches!(ip, IpAddr::V4(ip) if ip.is_broadcast())
}

/// No datagram is larger.
const SLOT: usize = 1 << 16;
const ATTEMPTS: usize = 4;

#[cfg(test)]
mod tests {
    use bytes::Bytes;

    use super::*;
    use crate::sip::Dial;
    use crate::sip::net::Socket;

    fn bind(address: &str) -> Datagrams {
        let Socket { inner, bound, .. } =
            Socket::bind(Transport::Udp, address.parse().unwrap()).unwrap();
        Datagrams::new(inner, bound).unwrap()
    }

    #[tokio::test]
    async fn batch_arrives_whole_between_datagrams_that_fail() {
        let (ours, mut theirs) = (bind("0.0.0.0:0"), bind("127.0.0.1:0"));
        let local = SocketAddr::from(([127, 0, 0, 10], ours.bound.port()));
        let closed = SocketAddr::from(([127, 0, 0, 108], theirs.bound.port()));
        let to = |remote, bytes: Vec<u8>| Transmit {
            flow: Flow { transport: Transport::Udp, local, remote },
            bytes: Bytes::from(bytes),
            dial: Dial::Never,
            transaction: None,
        };
        let mut batch = vec![to(theirs.bound, vec![0; SLOT])];
        batch.extend((0..50).flat_map(|n| [to(closed, vec![n]), to(theirs.bound, vec![n])]));
        let mut refused = Vec::new();
        ours.send(&batch, |transmit, _| refused.push(transmit.bytes.len()));
        assert_eq!(refused, [SLOT]);

        let mut arrived = Vec::new();
        while arrived.len() < 50 {
            let patience = std::time::Duration::from_secs(20);
            tokio::time::timeout(patience, theirs.socket.readable()).await.unwrap().unwrap();
            theirs.receive(|flow, bytes| arrived.push((flow.remote, bytes[0])));
        }
        assert_eq!(arrived, (0..50).map(|n| (local, n)).collect::<Vec<_>>());
    }

    // RFC 3261 18.1.1
    #[tokio::test]
    #[ignore = "needs IPv6 on loopback"]
    async fn datagrams_may_be_fragmented() {
        let socket = bind("[::1]:0").socket;
        assert_eq!(nix::sys::socket::getsockopt(&*socket, sockopt::Ipv6DontFrag), Ok(false));
    }
}
