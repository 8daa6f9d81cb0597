//! Where SIP and HTTP messages begin and end. Unlike the server's framer, this one can find the
//! next message after bytes that were lost.

use std::borrow::Cow;

use memchr::memmem;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Protocol {
    Sip,
    Http,
}

/// The start line and headers of a message.
pub struct Head<'a> {
    text: Cow<'a, str>,
    /// With the empty line.
    pub length: usize,
}

impl<'a> Head<'a> {
    /// `None` until the empty line has come.
    pub fn read(bytes: &'a [u8]) -> Option<Self> {
        let length = end_of_head(bytes, 0)?;
        Some(Self { text: String::from_utf8_lossy(&bytes[..length]), length })
    }

    /// The method and the target, unless it is a response.
    pub fn request_line(&self) -> Option<(&str, &str)> {
        let mut words = self.text.lines().next()?.split_ascii_whitespace();
        words.next().filter(|first| !first.contains('/')).zip(words.next())
    }

    pub fn fields(&self) -> impl Iterator<Item = (&str, &str)> {
        let fields = self.text.lines().skip(1).filter_map(|line| line.split_once(':'));
        fields.map(|(name, value)| (name.trim_ascii(), value.trim_ascii()))
    }

    pub fn field(&self, name: &str) -> Option<&str> {
        self.fields().find(|(other, _)| other.eq_ignore_ascii_case(name)).map(|(_, value)| value)
    }

    pub fn content_length(&self) -> Option<usize> {
        self.field("content-length").or_else(|| self.field("l"))?.parse().ok()
    }

    pub fn is_chunked(&self) -> bool {
        self.field("transfer-encoding").is_some_and(|coding| coding.eq_ignore_ascii_case("chunked"))
    }
}

/// The offset after the first empty line, searching from `from`.
pub fn end_of_head(bytes: &[u8], from: usize) -> Option<usize> {
    memchr::memchr_iter(b'\n', bytes.get(from..)?).find_map(|at| match bytes[from + at..] {
        [_, b'\n', ..] => Some(from + at + 2),
        [_, b'\r', b'\n', ..] => Some(from + at + 3),
        _ => None,
    })
}

/// The offset in `line` at which a start line begins. A body need not end its last line, so the
/// next message may begin within one.
pub fn find_start(line: &[u8]) -> Option<(usize, Protocol)> {
    let line = line.trim_ascii_end();
    [(&b"SIP/"[..], Protocol::Sip), (b"HTTP/", Protocol::Http)].into_iter().find_map(
        |(name, protocol)| {
            let start =
                memmem::find_iter(line, name).find_map(|at| match line[at + name.len()..] {
                    [
                        b'0'..=b'9',
                        b'.',
                        b'0'..=b'9',
                        b' ',
                        b'1'..=b'6',
                        b'0'..=b'9',
                        b'0'..=b'9',
                        ref rest @ ..,
                    ] => matches!(rest, [] | [b' ', ..]).then_some(at),
                    [b'0'..=b'9', b'.', b'0'..=b'9'] => {
                        start_of_method(line[..at].strip_suffix(b" ")?)
                    }
                    _ => None,
                });
            Some((start?, protocol))
        },
    )
}

/// The protocol of the message that `bytes` begin with, however faulty its start line is.
pub fn protocol_of(bytes: &[u8]) -> Option<Protocol> {
    let line = bytes.trim_ascii_start().split(|byte| *byte == b'\n').next()?.trim_ascii_end();
    let mut words = line.split(|byte| *byte == b' ');
    [words.next()?, words.next_back()?].into_iter().find_map(|word| {
        match word.get(..5)?.to_ascii_uppercase()[..] {
            [b'S', b'I', b'P', b'/', b'0'..=b'9'] => Some(Protocol::Sip),
            [b'H', b'T', b'T', b'P', b'/'] => Some(Protocol::Http),
            _ => None,
        }
    })
}

/// In a method and a URI.
fn start_of_method(text: &[u8]) -> Option<usize> {
    let uri = memchr::memrchr(b' ', text.trim_ascii_end())?;
    let before = text[..uri].trim_ascii_end();
    let letters = before.iter().rev().take_while(|byte| byte.is_ascii_alphabetic()).count();
    (letters > 0).then_some(before.len() - letters)
}

/// The chunk at the start of `bytes`, and its length with its framing (RFC 9112 7.1). The last
/// chunk is empty. `Ok(None)` if it has not all come.
pub fn next_chunk(bytes: &[u8]) -> Result<Option<(&[u8], usize)>, httparse::InvalidChunkSize> {
    let httparse::Status::Complete((start, size)) = httparse::parse_chunk_size(bytes)? else {
        return Ok(None);
    };
    let end = usize::try_from(size).unwrap_or(usize::MAX).saturating_add(start);
    Ok(bytes.get(end..end.saturating_add(2)).map(|_| (&bytes[start..end], end + 2)))
}

/// `None` if it is compressed or cut short.
pub fn http_body<'a>(head: &Head<'_>, mut rest: &'a [u8]) -> Option<Cow<'a, [u8]>> {
    if head.field("content-encoding").is_some_and(|coding| !coding.eq_ignore_ascii_case("identity"))
    {
        return None;
    }
    if !head.is_chunked() {
        return Some(rest.into());
    }
    let mut body = Vec::new();
    loop {
        match next_chunk(rest).ok()?? {
            ([], _) => return Some(body.into()),
            (chunk, length) => {
                body.extend(chunk);
                rest = &rest[length..];
            }
        }
    }
}
