//! The format of a backup, which is the same for every back end.
//!
//! A line `muster-backup VERSION` comes first. Each record is its kind, key and value, and each of
//! those a big-endian 32-bit length and the bytes. An empty kind ends the records, and the SHA-256
//! of everything up to there ends the file.

use std::io::{self, BufRead, Read};

use aws_lc_rs::digest::{Context, SHA256, SHA256_OUTPUT_LEN};

use super::{Kind, StoreError, Write};

pub struct Writer<W> {
    out: W,
    digest: Context,
    pub records: u64,
}

impl<W: io::Write> Writer<W> {
    pub fn new(out: W) -> Result<Self, StoreError> {
        let mut writer = Self { out, digest: Context::new(&SHA256), records: 0 };
        writer.put(format!("{MAGIC}{VERSION}\n").as_bytes())?;
        Ok(writer)
    }

    pub fn record(&mut self, kind: Kind, key: &str, value: &[u8]) -> Result<(), StoreError> {
        self.records += 1;
        [kind.name().as_bytes(), key.as_bytes(), value].iter().try_for_each(|it| self.field(it))
    }

    pub fn finish(mut self) -> Result<(), StoreError> {
        self.field(&[])?;
        let Self { mut out, digest, .. } = self;
        out.write_all(digest.finish().as_ref()).and_then(|()| out.flush()).map_err(unwritable)
    }

    fn field(&mut self, bytes: &[u8]) -> Result<(), StoreError> {
        let length = u32::try_from(bytes.len()).map_err(|_| fault("has a record over 4 GiB"))?;
        self.put(&length.to_be_bytes())?;
        self.put(bytes)
    }

    fn put(&mut self, bytes: &[u8]) -> Result<(), StoreError> {
        self.digest.update(bytes);
        self.out.write_all(bytes).map_err(unwritable)
    }
}

/// Gives the records a batch at a time. They are sound only if it ends without an error.
pub struct Reader<R> {
    input: R,
    digest: Context,
    ended: bool,
    pub records: u64,
}

impl<R: BufRead> Reader<R> {
    pub fn new(mut input: R) -> Result<Self, StoreError> {
        let mut line = Vec::new();
        input.by_ref().take(32).read_until(b'\n', &mut line).map_err(unreadable)?;
        let text = String::from_utf8_lossy(&line);
        match text.strip_prefix(MAGIC).and_then(|rest| rest.trim_end().parse::<u32>().ok()) {
            Some(VERSION) => {}
            Some(other) => {
                return Err(fault(format!(
                    "has format {other}, and this muster knows only {VERSION}; upgrade muster"
                )));
            }
            None => return Err(fault("was not made by `muster backup`, or is still compressed")),
        }
        let mut digest = Context::new(&SHA256);
        digest.update(&line);
        Ok(Self { input, digest, ended: false, records: 0 })
    }

    fn batch(&mut self) -> Result<Vec<Write>, StoreError> {
        let (mut batch, mut size) = (Vec::new(), 0);
        while size < BATCH_BYTES {
            let kind = self.field()?;
            if kind.is_empty() {
                return self.finish().map(|()| batch);
            }
            let kind = str::from_utf8(&kind).ok().and_then(|name| Kind::named(name).ok());
            let kind = kind.ok_or_else(|| fault("is damaged: a record is of no known kind"))?;
            let key = String::from_utf8(self.field()?)
                .map_err(|_| fault("is damaged: a key is not text"))?;
            let write = Write { kind, key, value: Some(self.field()?.into()) };
            (size, self.records) = (size + write.size(), self.records + 1);
            batch.push(write);
        }
        Ok(batch)
    }

    fn finish(&mut self) -> Result<(), StoreError> {
        self.ended = true;
        if self.digest.clone().finish().as_ref() != self.take(SHA256_OUTPUT_LEN as u64)? {
            return Err(fault("is damaged: its checksum does not match"));
        }
        match self.input.fill_buf().map_err(unreadable)? {
            [] => Ok(()),
            _ => Err(fault("is damaged: something follows its end")),
        }
    }

    fn field(&mut self) -> Result<Vec<u8>, StoreError> {
        match self.take(4)?.iter().fold(0, |length, byte| length << 8 | u64::from(*byte)) {
            length @ ..=FIELD_BYTES => self.take(length),
            _ => Err(fault("is damaged: a record is longer than any store takes")),
        }
    }

    fn take(&mut self, length: u64) -> Result<Vec<u8>, StoreError> {
        let mut bytes = Vec::new();
        self.input.by_ref().take(length).read_to_end(&mut bytes).map_err(unreadable)?;
        self.digest.update(&bytes);
        if bytes.len() as u64 == length { Ok(bytes) } else { Err(fault("is cut short")) }
    }
}

impl<R: BufRead> Iterator for Reader<R> {
    type Item = Result<Vec<Write>, StoreError>;

    fn next(&mut self) -> Option<Self::Item> {
        (!self.ended).then(|| self.batch().inspect_err(|_| self.ended = true))
    }
}

fn fault(what: impl Into<String>) -> StoreError {
    StoreError::Archive(what.into())
}

fn unreadable(error: io::Error) -> StoreError {
    fault(format!("cannot be read: {error}"))
}

fn unwritable(error: io::Error) -> StoreError {
    fault(format!("cannot be written: {error}"))
}

const MAGIC: &str = "muster-backup ";
const VERSION: u32 = 1;
const BATCH_BYTES: usize = 1 << 20;
/// Neither SQLite nor PostgreSQL holds a larger value.
const FIELD_BYTES: u64 = 1 << 30;

#[cfg(test)]
mod tests {
    use super::*;

    fn read(bytes: &[u8]) -> Result<Vec<Write>, StoreError> {
        Ok(Reader::new(bytes)?.collect::<Result<Vec<_>, _>>()?.concat())
    }

    #[test]
    fn every_cut_and_every_flipped_bit_is_noticed() {
        let mut bytes = Vec::new();
        let mut writer = Writer::new(&mut bytes).unwrap();
        writer.record(Kind::User, "é", b"\0\n").unwrap();
        writer.record(Kind::File, "", b"").unwrap();
        writer.finish().unwrap();
        let keys: Vec<_> = read(&bytes).unwrap().into_iter().map(|write| write.key).collect();
        assert_eq!(keys, ["é", ""]);

        assert!(read(&[&bytes[..], b"\n"].concat()).is_err());
        for bit in 0..bytes.len() * 8 {
            let mut damaged = bytes.clone();
            damaged[bit / 8] ^= 1 << (bit % 8);
            assert!(read(&damaged).is_err() && read(&bytes[..bit / 8]).is_err(), "bit {bit}");
        }
        assert!(read(b"muster-backup 2\n").unwrap_err().to_string().contains("format 2"));
    }
}
