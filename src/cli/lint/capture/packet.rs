//! From a frame to a UDP datagram or a TCP segment: link layers, VLANs, IP fragments and tunnels.

use std::net::{IpAddr, SocketAddr};

use etherparse::defrag::IpDefragBuf;
use etherparse::{
    EtherType, IpFragOffset, IpNumber, Ipv6ExtensionSlice, LaxNetSlice, LaxSlicedPacket, TcpSlice,
    UdpSlice,
};
use pcap_file::DataLink;

use super::Skipped;
use super::tcp::Segment;
use crate::findings::Recent;

pub struct Packet {
    pub source: SocketAddr,
    pub destination: SocketAddr,
    pub payload: Payload,
}

pub enum Payload {
    Datagram(Vec<u8>),
    Segment(Segment),
}

pub struct Decoder {
    fragments: Recent<FragmentKey, Reassembly>,
    /// The first frame of each packet that lacks a fragment, as far as there is room to remember.
    incomplete: std::collections::BTreeSet<u64>,
    forgotten: u64,
}

/// The addresses, the protocol and the identification (RFC 791 3.2).
type FragmentKey = (IpAddr, IpAddr, u8, u32);

struct Reassembly {
    buffer: IpDefragBuf,
    first_frame: u64,
}

impl Default for Decoder {
    fn default() -> Self {
        Self {
            fragments: Recent::new(MOST_FRAGMENTED),
            incomplete: Default::default(),
            forgotten: 0,
        }
    }
}

impl Decoder {
    /// `Ok(None)` for a frame that carries something else, or only a part of a packet.
    pub fn decode(
        &mut self,
        link: DataLink,
        data: &[u8],
        frame: u64,
    ) -> Result<Option<Packet>, Skipped> {
        let cooked = |protocol: usize, length: usize| {
            let kind = u16::from_be_bytes(*data.get(protocol..)?.first_chunk()?);
            Some(LaxSlicedPacket::from_ether_type(EtherType(kind), data.get(length..)?))
        };
        // The upper bits of a pcap file's link type tell of a frame check sequence.
        let packet = match DataLink::from(u32::from(link) & 0xffff) {
            DataLink::ETHERNET => LaxSlicedPacket::from_ethernet(data).ok(),
            DataLink::LINUX_SLL => cooked(14, 16),
            DataLink::LINUX_SLL2 => cooked(0, 20),
            DataLink::RAW | DataLink::IPV4 | DataLink::IPV6 => LaxSlicedPacket::from_ip(data).ok(),
            DataLink::NULL | DataLink::LOOP => {
                data.get(4..).and_then(|ip| LaxSlicedPacket::from_ip(ip).ok())
            }
            other => return Err(Skipped::Link(other.into())),
        };
        self.network(packet.ok_or(Skipped::Truncated)?, frame, MOST_TUNNELS)
    }

    /// How many packets lack a fragment, and the frame of the first that is remembered.
    pub fn unfinished(&self) -> Option<(u64, u64)> {
        Some((self.forgotten + self.incomplete.len() as u64, *self.incomplete.first()?))
    }

    fn network(
        &mut self,
        packet: LaxSlicedPacket<'_>,
        frame: u64,
        tunnels: u8,
    ) -> Result<Option<Packet>, Skipped> {
        let (source, destination, fragment, payload): (IpAddr, IpAddr, _, _) = match &packet.net {
            Some(LaxNetSlice::Ipv4(ip)) => {
                let header = ip.header();
                let fragment = (
                    header.identification().into(),
                    header.fragments_offset(),
                    header.more_fragments(),
                );
                (
                    header.source_addr().into(),
                    header.destination_addr().into(),
                    Some(fragment),
                    ip.payload(),
                )
            }
            Some(LaxNetSlice::Ipv6(ip)) => {
                let fragment =
                    ip.extensions().clone().into_iter().find_map(|extension| match extension {
                        Ipv6ExtensionSlice::Fragment(it) => {
                            Some((it.identification(), it.fragment_offset(), it.more_fragments()))
                        }
                        _ => None,
                    });
                (
                    ip.header().source_addr().into(),
                    ip.header().destination_addr().into(),
                    fragment,
                    ip.payload(),
                )
            }
            _ => return Ok(None),
        };
        if payload.incomplete {
            return Err(Skipped::Truncated);
        }
        let whole;
        let bytes = match fragment.filter(|_| payload.fragmented) {
            Some((id, offset, more)) => {
                let key = (source, destination, payload.ip_number.0, id);
                let Some(bytes) = self.reassemble(key, (offset, more), payload.payload, frame)
                else {
                    return Ok(None);
                };
                whole = bytes;
                &whole[..]
            }
            None => payload.payload,
        };
        let at = |from, to, payload| Packet {
            source: (source, from).into(),
            destination: (destination, to).into(),
            payload,
        };
        let inner = match payload.ip_number {
            IpNumber::TCP => {
                let tcp = TcpSlice::from_slice(bytes).ok();
                return Ok(tcp.map(|it| {
                    at(it.source_port(), it.destination_port(), Payload::Segment(Segment::of(&it)))
                }));
            }
            IpNumber::UDP => match UdpSlice::from_slice_lax(bytes) {
                Ok(udp) if udp.destination_port() == GTP_PORT => gtp_payload(udp.payload()),
                Ok(udp) if udp.destination_port() == VXLAN_PORT => udp
                    .payload()
                    .get(8..)
                    .and_then(|frame| LaxSlicedPacket::from_ethernet(frame).ok()),
                Ok(udp) => {
                    return Ok(Some(at(
                        udp.source_port(),
                        udp.destination_port(),
                        Payload::Datagram(udp.payload().into()),
                    )));
                }
                Err(_) => None,
            },
            IpNumber::IPV4 | IpNumber::IPV6 => LaxSlicedPacket::from_ip(bytes).ok(),
            IpNumber::ENCAPSULATING_SECURITY_PAYLOAD => return Err(Skipped::Encrypted),
            _ => None,
        };
        inner
            .filter(|_| tunnels > 0)
            .map_or(Ok(None), |inner| self.network(inner, frame, tunnels - 1))
    }

    fn reassemble(
        &mut self,
        key: FragmentKey,
        (offset, more): (IpFragOffset, bool),
        bytes: &[u8],
        frame: u64,
    ) -> Option<Vec<u8>> {
        let mut reassembly = self.fragments.remove(&key).unwrap_or_else(|| Reassembly {
            buffer: IpDefragBuf::new(IpNumber(key.2), Vec::new(), Vec::new()),
            first_frame: frame,
        });
        // A capture on several interfaces shows a fragment again after its packet is whole.
        if reassembly.buffer.is_complete() {
            let start = usize::from(offset.value()) * 8;
            if reassembly.buffer.data().get(start..start + bytes.len()) == Some(bytes) {
                self.fragments.insert(key, reassembly);
                return None;
            }
            return self.reassemble(key, (offset, more), bytes, frame);
        }
        let is_whole =
            reassembly.buffer.add(offset, more, bytes).is_ok() && reassembly.buffer.is_complete();
        match is_whole {
            true => _ = self.incomplete.remove(&reassembly.first_frame),
            false => _ = self.incomplete.insert(reassembly.first_frame),
        }
        if self.incomplete.len() > 2 * MOST_FRAGMENTED {
            self.incomplete.pop_first();
            self.forgotten += 1;
        }
        let whole = is_whole.then(|| reassembly.buffer.data().clone());
        self.fragments.insert(key, reassembly);
        whole
    }
}

/// The packet in a G-PDU (TS 29.281 5.1, 5.2), as a capture in a mobile core has it.
fn gtp_payload(bytes: &[u8]) -> Option<LaxSlicedPacket<'_>> {
    let [flags @ 0x30..=0x37, 0xff, ..] = *bytes else { return None };
    let mut at = if flags & 0b111 == 0 { 8 } else { 12 };
    while flags & 0b100 != 0 && *bytes.get(at - 1)? != 0 {
        at += 4 * usize::from(*bytes.get(at).filter(|words| **words > 0)?);
    }
    LaxSlicedPacket::from_ip(bytes.get(at..)?).ok()
}

/// Each takes 64 KiB at most.
const MOST_FRAGMENTED: usize = 256;
const MOST_TUNNELS: u8 = 3;
const GTP_PORT: u16 = 2152;
const VXLAN_PORT: u16 = 4789;
