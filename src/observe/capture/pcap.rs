//! A pcap file of IP packets that are made up around the messages.

use std::fs::{self, File};
use std::io::{self, BufWriter};
use std::net::SocketAddr;
use std::os::unix::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};

use etherparse::PacketBuilder;
use foldhash::HashMap;
use pcap_file::DataLink;
use pcap_file::pcap::{PcapHeader, PcapPacket, PcapWriter};

use super::{MessageMeta, Sink, ends};
use crate::identity::Transport;

pub struct Pcap {
    path: PathBuf,
    writer: PcapWriter<BufWriter<File>>,
    written: u64,
    limit: u64,
    /// The next TCP sequence number from a source to a destination.
    sequences: HashMap<[SocketAddr; 2], u32>,
}

impl Pcap {
    /// A file that is there already, or that has reached `limit` bytes, becomes `PATH.1`.
    pub fn open(path: &Path, limit: u64) -> io::Result<Self> {
        if fs::symlink_metadata(path).is_ok_and(|found| found.is_file()) {
            fs::rename(path, path.with_added_extension("1"))?;
        }
        let file =
            File::options().write(true).create(true).truncate(true).mode(0o600).open(path)?;
        let header = PcapHeader { datalink: DataLink::RAW, ..PcapHeader::default() };
        let mut writer =
            PcapWriter::with_header(BufWriter::new(file), header).map_err(io::Error::other)?;
        writer.flush().map_err(io::Error::other)?;
        Ok(Self { path: path.into(), writer, written: 0, limit, sequences: HashMap::default() })
    }

    /// The sequence and acknowledgement numbers of a segment.
    fn advance(&mut self, [from, to]: [SocketAddr; 2], length: usize) -> (u32, u32) {
        if self.sequences.len() >= CONNECTIONS {
            self.sequences.clear();
        }
        let acknowledged = self.sequences.get(&[to, from]).copied().unwrap_or(1);
        let next = self.sequences.entry([from, to]).or_insert(1);
        (std::mem::replace(next, next.wrapping_add(length as u32)), acknowledged)
    }
}

impl Sink for Pcap {
    fn write(&mut self, meta: &MessageMeta, message: &[u8]) -> io::Result<()> {
        if self.written >= self.limit {
            *self = Self::open(&self.path, self.limit)?;
        }
        let [from, to] = ends(meta);
        // Wireshark would take plain text on TCP port 5061 for broken TLS, so TLS is shown as UDP.
        let is_stream = meta.flow.transport == Transport::Tcp || message.len() > SEGMENT;
        for payload in message.chunks(SEGMENT) {
            let ip = match (from, to) {
                (SocketAddr::V4(from), SocketAddr::V4(to)) => {
                    PacketBuilder::ipv4(from.ip().octets(), to.ip().octets(), HOPS)
                }
                (SocketAddr::V6(from), SocketAddr::V6(to)) => {
                    PacketBuilder::ipv6(from.ip().octets(), to.ip().octets(), HOPS)
                }
                _ => unreachable!("the two ends are of one family"),
            };
            let mut packet = Vec::new();
            let built = match is_stream.then(|| self.advance([from, to], payload.len())) {
                Some((sequence, acknowledged)) => {
                    let tcp = ip.tcp(from.port(), to.port(), sequence, u16::MAX);
                    tcp.psh().ack(acknowledged).write(&mut packet, payload)
                }
                None => ip.udp(from.port(), to.port()).write(&mut packet, payload),
            };
            built.map_err(io::Error::other)?;
            let packet = PcapPacket::new(meta.time.since_epoch(), packet.len() as u32, packet)
                .map_err(io::Error::other)?;
            self.written += self.writer.write_packet(&packet).map_err(io::Error::other)? as u64;
        }
        self.writer.flush().map_err(io::Error::other)
    }
}

const SEGMENT: usize = 65_000;
const HOPS: u8 = 64;
const CONNECTIONS: usize = 100_000;
