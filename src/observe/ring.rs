//! The latest records, within a number of bytes.

use std::collections::VecDeque;
use std::sync::Arc;

/// Each record is an `E` and some bytes. They are packed into chunks, which are used again and
/// again, so a record costs a copy and no allocation, and a reader shares the full chunks.
pub struct Ring<E> {
    full: VecDeque<Arc<Chunk<E>>>,
    open: Chunk<E>,
    /// The size of `full`.
    size: usize,
    capacity: usize,
    pushed: u64,
}

/// The records as they were at one time.
pub struct Snapshot<E>(Vec<Arc<Chunk<E>>>);

#[derive(Clone)]
struct Chunk<E> {
    /// Each with the end of its bytes.
    entries: Vec<(E, usize)>,
    bytes: Vec<u8>,
}

impl<E: Clone> Ring<E> {
    pub fn new(capacity: usize) -> Self {
        Self { full: VecDeque::new(), open: Chunk::new(), size: 0, capacity, pushed: 0 }
    }

    /// How many records there have ever been.
    pub fn pushed(&self) -> u64 {
        self.pushed
    }

    /// Keeps `parts` end to end. One record may fill a quarter of the ring, and is cut there.
    pub fn push(&mut self, entry: E, parts: &[&[u8]]) {
        if self.capacity == 0 {
            return;
        }
        let length = parts.iter().map(|part| part.len()).sum::<usize>();
        let mut room = length.min(CHUNK.max(self.capacity / 4));
        if self.open.used() + room > CHUNK && !self.open.entries.is_empty() {
            self.seal();
        }
        self.open.bytes.reserve_exact(room.max(CHUNK.saturating_sub(self.open.bytes.len())));
        for part in parts {
            let kept = &part[..part.len().min(room)];
            self.open.bytes.extend_from_slice(kept);
            room -= kept.len();
        }
        self.open.entries.push((entry, self.open.bytes.len()));
        self.pushed += 1;
    }

    pub fn snapshot(&self) -> Snapshot<E> {
        Snapshot(self.full.iter().cloned().chain([self.open.clone().into()]).collect())
    }

    fn seal(&mut self) {
        let mut spare = None;
        self.size += self.open.size();
        while let Some(oldest) = self.full.pop_front_if(|_| self.size > self.capacity) {
            self.size -= oldest.size();
            spare = Arc::into_inner(oldest).filter(|chunk| chunk.bytes.capacity() <= CHUNK);
        }
        let mut next = spare.unwrap_or_else(Chunk::new);
        next.entries.clear();
        next.bytes.clear();
        self.full.push_back(std::mem::replace(&mut self.open, next).into());
    }
}

impl<E> Snapshot<E> {
    /// Oldest first.
    pub fn iter(&self) -> impl DoubleEndedIterator<Item = (&E, &[u8])> {
        self.0.iter().flat_map(|chunk| {
            chunk.entries.iter().enumerate().map(|(at, (entry, end))| {
                let start = at.checked_sub(1).map_or(0, |before| chunk.entries[before].1);
                (entry, &chunk.bytes[start..*end])
            })
        })
    }
}

impl<E> Chunk<E> {
    fn new() -> Self {
        Self { entries: Vec::new(), bytes: Vec::new() }
    }

    fn used(&self) -> usize {
        self.bytes.len() + size_of_val(&self.entries[..])
    }

    fn size(&self) -> usize {
        self.bytes.capacity() + self.entries.capacity() * size_of::<(E, usize)>()
    }
}

const CHUNK: usize = 64 << 10;

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn oldest_records_make_room_and_a_snapshot_keeps_its_own() {
        let mut ring = Ring::new(1 << 20);
        ring.push(0, &[b"fir", b"st"]);
        let early = ring.snapshot();
        (1..=10_000u32).for_each(|n| ring.push(n, &[&n.to_be_bytes(), &[0; 996]]));

        assert_eq!(early.iter().collect::<Vec<_>>(), [(&0, &b"first"[..])]);
        let late = ring.snapshot();
        assert!((900..1150).contains(&late.iter().count()));
        for ((n, bytes), expected) in late.iter().rev().zip((1..=10_000u32).rev()) {
            assert_eq!((*n, &bytes[..4]), (expected, &expected.to_be_bytes()[..]));
        }
    }

    #[test]
    fn huge_record_is_cut_and_leaves_the_others() {
        let mut ring = Ring::new(1 << 20);
        [1, 8 << 20, 2].into_iter().for_each(|length| ring.push((), &[&vec![0; length]]));
        let lengths: Vec<_> = ring.snapshot().iter().map(|(_, bytes)| bytes.len()).collect();
        assert_eq!(lengths, [1, 1 << 18, 2]);
    }
}
