//! Reads a pcap or pcapng file frame by frame, down to the messages in it.

mod packet;
mod stream;
mod tcp;

use std::collections::BTreeMap;
use std::error::Error;
use std::io::{self, Read};
use std::time::Duration;

use pcap_file::DataLink;
use pcap_file::pcap::{PcapReader, PcapTsResolution};
use pcap_file::pcapng::{Block, PcapNgReader};

use self::packet::{Decoder, Payload};
use self::stream::Event;
use self::tcp::Connections;
use super::Failure;
use super::exchange::Exchange;
use super::framing::{self, Protocol};
use super::report::{Origin, Report, counted};
use crate::identity::Transport;

#[derive(Clone, Copy)]
pub enum Format {
    Pcap,
    PcapNg,
}

impl Format {
    pub fn of(magic: &[u8]) -> Option<Self> {
        match magic {
            [0xa1, 0xb2, 0xc3, 0xd4] | [0xd4, 0xc3, 0xb2, 0xa1] => Some(Self::Pcap),
            [0xa1, 0xb2, 0x3c, 0x4d] | [0x4d, 0x3c, 0xb2, 0xa1] => Some(Self::Pcap),
            [0x0a, 0x0d, 0x0d, 0x0a] => Some(Self::PcapNg),
            _ => None,
        }
    }
}

/// Why something in a capture could not be checked.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Skipped {
    Link(u32),
    Truncated,
    Fragment,
    Encrypted,
    Gap,
    Unfinished,
}

struct Capture<'r> {
    exchange: Exchange<'r>,
    decoder: Decoder,
    connections: Connections,
    frames: u64,
    /// How often, and in which frame first.
    skipped: BTreeMap<Skipped, (u64, u64)>,
}

/// All that stands before any damage is checked.
pub fn check(format: Format, input: impl Read, report: &mut Report) -> Result<(), Failure> {
    let (decoder, connections, skipped) = Default::default();
    let mut capture =
        Capture { exchange: Exchange::new(report), decoder, connections, frames: 0, skipped };
    let outcome = match format {
        Format::Pcap => capture.read_pcap(input),
        Format::PcapNg => capture.read_pcapng(input),
    };
    capture.finish()?;
    outcome?;
    match (capture.exchange.messages, capture.frames) {
        (0, frames) => Err(Failure::Input(format!(
            "there is no SIP message and no XCAP request to be read in its {}",
            counted(frames, "frame")
        ))),
        _ => Ok(()),
    }
}

impl Capture<'_> {
    fn read_pcap(&mut self, input: impl Read) -> Result<(), Failure> {
        let mut reader = PcapReader::new(input).map_err(|error| self.damage(&error))?;
        let header = reader.header();
        let unit = if header.ts_resolution == PcapTsResolution::MicroSecond { 1000 } else { 1 };
        // The raw form, since many tools write packets that are longer than the file's snap length.
        while let Some(packet) = reader.next_raw_packet() {
            let packet = packet.map_err(|error| self.damage(&error))?;
            let time = Duration::from_secs(packet.ts_sec.into())
                + Duration::from_nanos(u64::from(packet.ts_frac) * unit);
            self.frame(header.datalink, Some(time), &packet.data)?;
        }
        Ok(())
    }

    fn read_pcapng(&mut self, input: impl Read) -> Result<(), Failure> {
        let mut reader = PcapNgReader::new(input).map_err(|error| self.damage(&error))?;
        while let Some(block) = reader.next_block() {
            let (block, state) = block.map_err(|error| self.damage(&error))?;
            let (interface, time, data) = match &block {
                Block::EnhancedPacket(it) => (it.interface_id, Some(it.timestamp), &it.data),
                Block::Packet(it) => (it.interface_id.into(), Some(it.timestamp), &it.data),
                Block::SimplePacket(it) => (0, None, &it.data),
                // Wireshark numbers these as frames too.
                Block::SystemdJournalExport(_)
                | Block::CustomCopiable(_)
                | Block::CustomNonCopiable(_) => {
                    self.frames += 1;
                    continue;
                }
                _ => continue,
            };
            let unknown = || self.damage(&io::Error::other("a packet names no known interface"));
            let link = state.interfaces().get(interface as usize).ok_or_else(unknown)?.linktype;
            self.frame(link, time, data)?;
        }
        Ok(())
    }

    fn frame(&mut self, link: DataLink, time: Option<Duration>, data: &[u8]) -> io::Result<()> {
        self.frames += 1;
        let time = time.and_then(|time| jiff::Timestamp::UNIX_EPOCH.checked_add(time).ok());
        let origin = Origin { frame: Some(self.frames), time, ..Origin::default() };
        self.exchange.advance(origin)?;
        let packet = match self.decoder.decode(link, data, self.frames) {
            Ok(Some(packet)) => packet,
            Ok(None) => return Ok(()),
            Err(why) => {
                self.skip(why, self.frames);
                return Ok(());
            }
        };
        let origin =
            Origin { source: Some(packet.source), destination: Some(packet.destination), ..origin };
        match packet.payload {
            Payload::Datagram(bytes) if framing::protocol_of(&bytes) == Some(Protocol::Sip) => {
                self.exchange.message(Protocol::Sip, &bytes, Some(Transport::Udp), origin)
            }
            Payload::Datagram(_) => Ok(()),
            Payload::Segment(segment) => {
                let events =
                    self.connections.segment((packet.source, packet.destination), segment, origin);
                self.take(events)
            }
        }
    }

    fn take(&mut self, events: Vec<(Origin, Event)>) -> io::Result<()> {
        for (origin, event) in events {
            match event {
                Event::Message(protocol, bytes) => {
                    self.exchange.message(protocol, &bytes, Some(Transport::Tcp), origin)?
                }
                Event::StrayBytes => self.exchange.stray_bytes(origin)?,
                Event::Skipped(why) => self.skip(why, origin.frame.unwrap_or_default()),
            }
        }
        Ok(())
    }

    fn skip(&mut self, why: Skipped, frame: u64) {
        let (count, first) = self.skipped.entry(why).or_insert((0, frame));
        (*count, *first) = (*count + 1, frame.min(*first));
    }

    fn finish(&mut self) -> io::Result<()> {
        let events = self.connections.close_all();
        self.take(events)?;
        if let Some(unfinished) = self.decoder.unfinished() {
            self.skipped.insert(Skipped::Fragment, unfinished);
        }
        for (why, (count, first)) in &self.skipped {
            let (noun, cause) = match why {
                Skipped::Link(link) => {
                    ("frame", format!("of link type {link}, which is not supported"))
                }
                Skipped::Truncated => ("frame", "cut short by the snap length".into()),
                Skipped::Fragment => ("IP packet", "with a fragment missing".into()),
                Skipped::Encrypted => {
                    ("TLS stream or ESP packet", "that cannot be decrypted".into())
                }
                Skipped::Gap => ("gap", "in a TCP stream".into()),
                Skipped::Unfinished => ("message", "unfinished or too large".into()),
            };
            let what = counted(*count, noun);
            self.exchange
                .report
                .note(format_args!("not checked: {what} {cause}, from frame {first}"))?;
        }
        Ok(())
    }

    fn damage(&self, error: &(dyn Error + 'static)) -> Failure {
        let causes: Vec<_> =
            std::iter::successors(Some(error), |error| (*error).source()).collect();
        let is_short = causes
            .iter()
            .filter_map(|cause| cause.downcast_ref::<io::Error>())
            .any(|it| it.kind() == io::ErrorKind::UnexpectedEof);
        let place = match self.frames {
            0 => "before its first frame".into(),
            frame => format!("after frame {frame}"),
        };
        Failure::Input(match is_short {
            true => format!("it is cut short {place}, or a length there is damaged"),
            false => format!("it is damaged {place}: {}", causes.last().unwrap_or(&error)),
        })
    }
}
