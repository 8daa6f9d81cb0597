//! HEP version 3 over UDP.

use std::io;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr, UdpSocket};

use super::{MessageMeta, Sink, ends};

pub struct Hep {
    socket: UdpSocket,
    collector: SocketAddr,
    agent: u32,
}

impl Hep {
    pub fn open(collector: SocketAddr, agent: u32) -> io::Result<Self> {
        let any: IpAddr = match collector {
            SocketAddr::V4(_) => Ipv4Addr::UNSPECIFIED.into(),
            SocketAddr::V6(_) => Ipv6Addr::UNSPECIFIED.into(),
        };
        Ok(Self { socket: UdpSocket::bind((any, 0))?, collector, agent })
    }
}

impl Sink for Hep {
    fn write(&mut self, meta: &MessageMeta, message: &[u8]) -> io::Result<()> {
        let mut packet = b"HEP3\0\0".to_vec();
        // A chunk is a vendor (0), a type, a length that counts these six bytes, and a value.
        let mut chunk = |kind: u16, value: &[u8]| {
            packet.extend([0, kind, value.len() as u16 + 6].into_iter().flat_map(u16::to_be_bytes));
            packet.extend(value);
        };
        let (ends, time) = (ends(meta), meta.time.since_epoch());
        chunk(FAMILY, &[if ends[0].is_ipv4() { 2 } else { 10 }]);
        chunk(PROTOCOL, &[if meta.flow.transport.is_reliable() { 6 } else { 17 }]);
        for (side, end) in (0..).zip(ends) {
            match end.ip() {
                IpAddr::V4(ip) => chunk(IPV4 + side, &ip.octets()),
                IpAddr::V6(ip) => chunk(IPV6 + side, &ip.octets()),
            }
            chunk(PORT + side, &end.port().to_be_bytes());
        }
        chunk(SECONDS, &(time.as_secs() as u32).to_be_bytes());
        chunk(MICROSECONDS, &time.subsec_micros().to_be_bytes());
        chunk(PAYLOAD_TYPE, &[SIP]);
        chunk(AGENT, &self.agent.to_be_bytes());
        chunk(PAYLOAD, &message[..message.len().min(LONGEST_PAYLOAD)]);
        let length = (packet.len() as u16).to_be_bytes();
        packet[4..6].copy_from_slice(&length);
        self.socket.send_to(&packet, self.collector).map(drop)
    }
}

const FAMILY: u16 = 1;
const PROTOCOL: u16 = 2;
/// These three are of the source. The destination's follows each.
const IPV4: u16 = 3;
const IPV6: u16 = 5;
const PORT: u16 = 7;
const SECONDS: u16 = 9;
const MICROSECONDS: u16 = 10;
const PAYLOAD_TYPE: u16 = 11;
const AGENT: u16 = 12;
const PAYLOAD: u16 = 15;

const SIP: u8 = 1;
/// What a datagram has room for beside the other chunks.
const LONGEST_PAYLOAD: usize = 65_000;
