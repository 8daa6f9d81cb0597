//! A pcap file of IP packets that are made up around the messages.

use std::fs::{self, File, Permissions};
use std::io::{self, Seek, SeekFrom, Write};
use std::net::SocketAddr;
use std::os::unix::fs::{OpenOptionsExt, PermissionsExt};
use std::path::{Path, PathBuf};

use etherparse::PacketBuilder;
use foldhash::HashMap;
use pcap_file::DataLink;
use pcap_file::pcap::{PcapHeader, PcapPacket, PcapWriter};

use super::{MessageMeta, Sink, ends};
use crate::identity::Transport;

pub struct Pcap {
    path: PathBuf,
    file: File,
    /// The length of the header and the whole packets.
    length: u64,
    /// Whether a failed write may have left a part of a packet after those.
    is_torn: bool,
    limit: u64,
    /// The next TCP sequence number from a source to a destination.
    sequences: HashMap<[SocketAddr; 2], u32>,
}

impl Pcap {
    /// A file that is there already, or that has reached `limit` bytes, becomes `PATH.1`.
    pub fn open(path: &Path, limit: u64) -> io::Result<Self> {
        // An empty one is what a failed attempt left, and must not displace the last full one.
        if fs::symlink_metadata(path).is_ok_and(|found| found.is_file() && found.len() > 0) {
            fs::rename(path, path.with_added_extension("1"))?;
        }
        let file =
            File::options().write(true).create(true).truncate(true).mode(0o600).open(path)?;
        // A file that was there already has kept its mode. A pipe or a device is not ours to change.
        if file.metadata()?.is_file()
            && let Err(error) = file.set_permissions(Permissions::from_mode(0o600))
        {
            tracing::warn!(%error, "{} may be open to other users", path.display());
        }
        let (path, sequences) = (path.into(), HashMap::default());
        let mut pcap = Self { path, file, length: 0, is_torn: false, limit, sequences };
        pcap.append(&encoder()?.into_inner()).map(|()| pcap)
    }

    /// Writes all of `bytes` or none, since no reader finds its way past a part of a packet.
    fn append(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.cut_back()?;
        if let Err(error) = self.file.write_all(bytes) {
            self.is_torn = true;
            return self.cut_back().and(Err(error));
        }
        self.length += bytes.len() as u64;
        Ok(())
    }

    fn cut_back(&mut self) -> io::Result<()> {
        if self.is_torn && self.file.metadata()?.is_file() {
            self.file.set_len(self.length)?;
            self.file.seek(SeekFrom::Start(self.length))?;
        }
        self.is_torn = false;
        Ok(())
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
        if self.length > HEADER as u64 && self.length >= self.limit {
            *self = Self::open(&self.path, self.limit)?;
        }
        let [from, to] = ends(meta);
        // Wireshark would take plain text on TCP port 5061 for broken TLS, so TLS is shown as UDP.
        let is_stream = meta.flow.transport == Transport::Tcp || message.len() > SEGMENT;
        let mut packets = encoder()?;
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
            packets.write_packet(&packet).map_err(io::Error::other)?;
        }
        self.append(&packets.into_inner()[HEADER..])
    }
}

/// A capture in memory, which so far holds the file's header.
fn encoder() -> io::Result<PcapWriter<Vec<u8>>> {
    let header = PcapHeader { datalink: DataLink::RAW, ..PcapHeader::default() };
    PcapWriter::with_header(Vec::new(), header).map_err(io::Error::other)
}

const HEADER: usize = 24;
const SEGMENT: usize = 65_000;
const HOPS: u8 = 64;
const CONNECTIONS: usize = 100_000;
