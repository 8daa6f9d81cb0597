//! Reads many records on two threads. One scans, the other takes the results, and whichever would
//! wait for the other decodes.

use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::mpsc;
use std::{mem, thread};

use super::{StoreError, Visitor};

/// Records on their way to the thread that takes them. Either all are decoded, or none is.
struct Chunk<T> {
    decoded: Vec<T>,
    /// The keys and the values of the others, end to end, and the lengths of each.
    keys: String,
    values: Vec<u8>,
    lengths: Vec<(usize, usize)>,
    stored_bytes: usize,
}

pub(super) fn in_parallel<T: Send>(
    scan: impl FnOnce(&mut Visitor<'_>) -> Result<(), StoreError> + Send,
    decode: impl Fn(&str, &[u8]) -> Result<T, StoreError> + Sync,
    mut take: impl FnMut(T),
) -> Result<(), StoreError> {
    let (sender, chunks) = mpsc::sync_channel(QUEUED_CHUNKS);
    let (queued, decode) = (&AtomicUsize::new(0), &decode);
    let stopped = || StoreError::Failed("its reading has stopped".into());
    let read = move || {
        let (mut chunk, mut decodes) = (Chunk::new(), false);
        scan(&mut |key, value| {
            match decodes {
                true => chunk.decoded.push(decode(key, value)?),
                false => chunk.push_encoded(key, value),
            }
            chunk.stored_bytes += key.len() + value.len();
            if chunk.stored_bytes >= CHUNK_BYTES {
                decodes = queued.fetch_add(1, Relaxed) >= QUEUED_CHUNKS / 2;
                sender.send(mem::replace(&mut chunk, Chunk::new())).map_err(|_| stopped())?;
            }
            Ok(())
        })?;
        sender.send(chunk).map_err(|_| stopped())
    };
    thread::scope(|scope| {
        let reader = thread::Builder::new()
            .spawn_scoped(scope, read)
            .map_err(|error| StoreError::Failed(error.to_string()))?;
        for mut chunk in chunks {
            // All are decoded first, so that the cache misses of taking them overlap.
            let (mut keys, mut values) = (&chunk.keys[..], &chunk.values[..]);
            for (key_length, value_length) in chunk.lengths {
                let (key, value);
                (key, keys) = keys.split_at(key_length);
                (value, values) = values.split_at(value_length);
                chunk.decoded.push(decode(key, value)?);
            }
            chunk.decoded.into_iter().for_each(&mut take);
            queued.fetch_sub(1, Relaxed);
        }
        reader.join().unwrap_or_else(|_| Err(stopped()))
    })
}

impl<T> Chunk<T> {
    fn new() -> Self {
        let (decoded, keys, values, lengths, stored_bytes) = Default::default();
        Self { decoded, keys, values, lengths, stored_bytes }
    }

    fn push_encoded(&mut self, key: &str, value: &[u8]) {
        if self.values.is_empty() {
            self.values.reserve(2 * CHUNK_BYTES);
        }
        self.keys.push_str(key);
        self.values.extend_from_slice(value);
        self.lengths.push((key.len(), value.len()));
    }
}

const CHUNK_BYTES: usize = 64 << 10;
const QUEUED_CHUNKS: usize = 16;

#[cfg(test)]
mod tests {
    use super::*;

    fn numbers(faulty: Option<usize>) -> Result<Vec<usize>, StoreError> {
        let scan = |visit: &mut Visitor<'_>| {
            (0..20_000).try_for_each(|it| visit(&format!("é{it}"), &vec![it as u8; it % 700]))
        };
        let decode = |key: &str, value: &[u8]| {
            let number: usize = key.trim_start_matches('é').parse().unwrap();
            assert_eq!(value, vec![number as u8; number % 700]);
            let fault = || StoreError::Corrupt { key: key.into(), cause: String::new() };
            (Some(number) != faulty).then_some(number).ok_or_else(fault)
        };
        let mut taken = Vec::new();
        in_parallel(scan, decode, |number| taken.push(number)).map(|()| taken)
    }

    #[test]
    fn records_are_taken_whole_and_in_order() {
        assert!(numbers(None).unwrap().into_iter().eq(0..20_000));
    }

    #[test]
    fn a_record_that_cannot_be_read_is_named() {
        for faulty in [0, 9_000, 19_999] {
            let error = numbers(Some(faulty)).unwrap_err().to_string();
            assert!(error.contains(&format!("\"é{faulty}\"")), "{error}");
        }
    }
}
