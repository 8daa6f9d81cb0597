//! Puts the segments of each direction of a TCP connection in order (RFC 9293 3.4).

use std::collections::BTreeMap;
use std::net::SocketAddr;

use etherparse::TcpSlice;
use foldhash::HashMap;

use super::stream::{Event, Stream};
use crate::cli::lint::report::Origin;

pub struct Segment {
    sequence: u32,
    acknowledged: Option<u32>,
    opens: bool,
    closes: bool,
    bytes: Vec<u8>,
}

impl Segment {
    pub fn of(tcp: &TcpSlice<'_>) -> Self {
        Self {
            // A SYN takes a number of its own.
            sequence: tcp.sequence_number().wrapping_add(tcp.syn().into()),
            acknowledged: tcp.ack().then(|| tcp.acknowledgment_number()),
            opens: tcp.syn(),
            closes: tcp.fin() || tcp.rst(),
            bytes: tcp.payload().into(),
        }
    }
}

type Events = Vec<(Origin, Event)>;

#[derive(Default)]
pub struct Connections {
    directions: HashMap<(SocketAddr, SocketAddr), Direction>,
    /// The bytes that all of them hold.
    held: usize,
}

struct Direction {
    /// The sequence number of offset 0.
    first: u32,
    /// The offset of the next byte that is wanted.
    next: u64,
    /// Segments that came before their turn, by offset.
    early: BTreeMap<u64, (Vec<u8>, Origin)>,
    early_bytes: usize,
    stream: Stream,
    latest: Origin,
}

impl Connections {
    pub fn segment(
        &mut self,
        (from, to): (SocketAddr, SocketAddr),
        segment: Segment,
        origin: Origin,
    ) -> Events {
        let mut events = Events::new();
        // What the peer has acknowledged will not come again, so the capture has missed it.
        if let Some((reverse, number)) =
            self.directions.get_mut(&(to, from)).zip(segment.acknowledged)
        {
            self.held -= reverse.held();
            while reverse
                .early
                .first_key_value()
                .is_some_and(|(at, _)| reverse.offset(number) > *at as i64)
            {
                reverse.skip_gap(&mut events);
            }
            self.held += reverse.held();
        }
        let mut direction = self.directions.remove(&(from, to));
        self.held -= direction.as_ref().map_or(0, Direction::held);
        if let Some(old) = direction.take_if(|old| segment.opens && old.first != segment.sequence) {
            old.close(&mut events);
        }
        if direction.is_none() && segment.bytes.is_empty() && (segment.closes || !segment.opens) {
            return events;
        }
        let mut direction =
            direction.unwrap_or_else(|| Direction::new(segment.sequence, segment.opens, origin));
        direction.take(segment, origin, &mut events);
        self.held += direction.held();
        self.directions.insert((from, to), direction);
        while self.held > MOST_HELD || self.directions.len() > MOST_DIRECTIONS {
            self.close_older_half(&mut events);
        }
        events
    }

    pub fn close_all(&mut self) -> Events {
        let mut events = Events::new();
        self.directions.drain().for_each(|(_, direction)| direction.close(&mut events));
        events.sort_by_key(|(origin, _)| origin.frame);
        events
    }

    fn close_older_half(&mut self, events: &mut Events) {
        let mut frames: Vec<_> = self.directions.values().map(|it| it.latest.frame).collect();
        frames.sort_unstable();
        let middle = frames.get(frames.len().saturating_sub(1) / 2).copied().flatten();
        for (_, direction) in self.directions.extract_if(|_, it| it.latest.frame <= middle) {
            self.held -= direction.held();
            direction.close(events);
        }
    }
}

impl Direction {
    fn new(first: u32, is_from_start: bool, latest: Origin) -> Self {
        Self {
            first,
            next: 0,
            early: BTreeMap::new(),
            early_bytes: 0,
            stream: Stream::new(is_from_start),
            latest,
        }
    }

    fn held(&self) -> usize {
        self.early_bytes + self.stream.held()
    }

    /// Sequence numbers wrap, so one stands for the offset that is nearest to the next.
    fn offset(&self, sequence: u32) -> i64 {
        let wanted = self.first.wrapping_add(self.next as u32);
        self.next as i64 + i64::from(sequence.wrapping_sub(wanted) as i32)
    }

    fn take(&mut self, segment: Segment, origin: Origin, events: &mut Events) {
        self.latest = origin;
        let (offset, mut bytes) = (self.offset(segment.sequence), segment.bytes);
        bytes.drain(..bytes.len().min((self.next as i64 - offset).max(0) as usize));
        let at = offset.max(self.next as i64) as u64;
        if bytes.len() > self.early.get(&at).map_or(0, |(other, _)| other.len()) {
            self.early_bytes += bytes.len() + OVERHEAD;
            let shorter = self.early.insert(at, (bytes, origin));
            self.early_bytes -= shorter.map_or(0, |(other, _)| other.len() + OVERHEAD);
        }
        self.deliver(Some(origin), events);
        while self.early_bytes > MOST_EARLY {
            self.skip_gap(events);
        }
    }

    /// `filler` is the frame that has filled a gap, in which the messages behind it count as ended.
    fn deliver(&mut self, filler: Option<Origin>, events: &mut Events) {
        while let Some(entry) = self.early.first_entry().filter(|entry| *entry.key() <= self.next) {
            let (at, (bytes, origin)) = entry.remove_entry();
            self.early_bytes -= bytes.len() + OVERHEAD;
            let new = bytes.get((self.next - at) as usize..).unwrap_or_default();
            self.next += new.len() as u64;
            self.stream.push(new, |event| events.push((filler.unwrap_or(origin), event)));
        }
    }

    fn skip_gap(&mut self, events: &mut Events) {
        let Some((at, (_, origin))) = self.early.first_key_value() else { return };
        events.extend(self.stream.lose_bytes().map(|event| (*origin, event)));
        self.next = *at;
        self.deliver(None, events);
    }

    fn close(mut self, events: &mut Events) {
        while !self.early.is_empty() {
            self.skip_gap(events);
        }
        events.extend(self.stream.end().map(|event| (self.latest, event)));
    }
}

/// What keeping a segment takes, besides its bytes.
const OVERHEAD: usize = 192;
const MOST_EARLY: usize = 8 << 20;
const MOST_HELD: usize = 128 << 20;
const MOST_DIRECTIONS: usize = 1 << 16;
