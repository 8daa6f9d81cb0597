//! The final responses that wait for a retransmitted request until Timer J (RFC 3261 17.2.2).

use std::collections::VecDeque;
use std::collections::hash_map::Entry;

use foldhash::HashMap;

use super::outgoing::Response;
use crate::time::Timestamp;

/// A digest of what identifies a transaction, a fraction of its size.
pub(super) type Key = (u64, u64);

/// Timer J is the same for all, so they end in the order of their completion. Every new request is
/// looked for here, so the index holds no more than a number.
#[derive(Default)]
pub(super) struct Completed {
    /// Without what a response repeats of its request, which a retransmission brings again.
    responses: VecDeque<(Timestamp, Key, Response)>,
    /// The number of the oldest.
    first: usize,
    numbers: HashMap<u64, usize>,
}

impl Completed {
    pub fn get(&self, key: Key) -> Option<&Response> {
        let at = self.numbers.get(&key.0)?.wrapping_sub(self.first);
        self.responses.get(at).filter(|(_, own, _)| *own == key).map(|(.., response)| response)
    }

    /// At `capacity` the oldest makes room.
    pub fn push(&mut self, key: Key, response: Response, until: Timestamp, capacity: usize) {
        if self.responses.len() >= capacity {
            self.forget_oldest();
        }
        self.numbers.insert(key.0, self.first.wrapping_add(self.responses.len()));
        self.responses.push_back((until, key, response));
    }

    pub fn next_timeout(&self) -> Option<Timestamp> {
        self.responses.front().map(|(until, ..)| *until)
    }

    pub fn expire(&mut self, now: Timestamp) {
        while self.next_timeout().is_some_and(|until| until <= now) {
            self.forget_oldest();
        }
        if self.responses.len() * 4 + 1000 < self.responses.capacity() {
            self.responses.shrink_to_fit();
            self.numbers.shrink_to_fit();
        }
    }

    pub fn entries(&self) -> usize {
        self.responses.len() + self.numbers.len()
    }

    fn forget_oldest(&mut self) {
        let Some((_, key, _)) = self.responses.pop_front() else { return };
        if let Entry::Occupied(number) = self.numbers.entry(key.0)
            && *number.get() == self.first
        {
            number.remove();
        }
        self.first = self.first.wrapping_add(1);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn response_is_found_by_its_whole_key_until_it_ends_or_makes_room() {
        let mut completed = Completed::default();
        for (key, status) in [((1, 1), 200), ((2, 2), 403), ((3, 3), 404), ((2, 4), 500)] {
            completed.push(key, Response::new(status), Timestamp::from_secs(status.into()), 3);
        }
        let status = |completed: &Completed, key| completed.get(key).map(Response::status);
        let found = [(1, 1), (3, 3), (3, 9)].map(|key| status(&completed, key));
        assert_eq!(found, [None, Some(404), None]);
        completed.expire(Timestamp::from_secs(404));
        assert_eq!([(3, 3), (2, 4)].map(|key| status(&completed, key)), [None, Some(500)]);
        completed.expire(Timestamp::from_secs(500));
        assert_eq!(completed.entries(), 0);
    }
}
