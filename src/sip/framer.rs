//! Cuts a byte stream into messages (RFC 3261 18.3) and keep-alives (RFC 5626 3.5.1).

use bytes::{Buf, Bytes, BytesMut};

use super::message::{Fault, Message, end_of_head};
use super::name::Name;

pub struct Framer {
    buffer: BytesMut,
    limit: usize,
    /// How much of the buffer is known to hold no end of a head.
    searched: usize,
    /// A head, and the length of the body that it waits for.
    waiting: Option<(Message, usize)>,
    line_ends: u8,
}

pub enum Frame {
    Message(Message),
    /// A double CRLF, to be answered with a single one.
    Ping,
    /// Nothing after this can be framed. The message, if there is one, carries the fault.
    Broken(Option<Message>),
}

impl Framer {
    /// `limit` is the most bytes in one message.
    pub fn new(limit: usize) -> Self {
        Self { buffer: BytesMut::new(), limit, searched: 0, waiting: None, line_ends: 0 }
    }

    /// Where to put bytes as they arrive.
    pub fn buffer(&mut self) -> &mut BytesMut {
        if self.buffer.len() < READ_SIZE && self.buffer.try_reclaim(16 * READ_SIZE) {
            // A connection does not keep the room of one large message.
            self.buffer = BytesMut::from(&self.buffer[..]);
        }
        self.buffer.reserve(READ_SIZE);
        &mut self.buffer
    }

    /// Whether a message has begun and not ended.
    pub fn is_mid_message(&self) -> bool {
        self.waiting.is_some() || !self.buffer.is_empty()
    }

    /// The memory that the unfinished message takes.
    pub fn held(&self) -> usize {
        self.buffer.len() + self.waiting.as_ref().map_or(0, |(head, _)| head.weight())
    }

    pub fn next_frame(&mut self) -> Option<Frame> {
        if self.waiting.is_none() {
            while let Some(&byte @ (b'\r' | b'\n')) = self.buffer.first() {
                self.buffer.advance(1);
                self.line_ends += u8::from(byte == b'\n');
                if self.line_ends == 2 {
                    self.line_ends = 0;
                    return Some(Frame::Ping);
                }
            }
            match self.read_head() {
                Ok(head) => self.waiting = head,
                Err(message) => return Some(Frame::Broken(message.map(|message| *message))),
            }
        }
        let (head, length) = self.waiting.take_if(|(_, length)| *length <= self.buffer.len())?;
        let body = Bytes::copy_from_slice(&self.buffer[..length]);
        self.buffer.advance(length);
        Some(Frame::Message(head.with_body(body)))
    }

    fn read_head(&mut self) -> Result<Option<(Message, usize)>, Option<Box<Message>>> {
        let too_large = Fault::TooLarge { limit: self.limit };
        // What lies past the limit may or may not have arrived, so it cannot count.
        let allowed = &self.buffer[..self.buffer.len().min(self.limit)];
        let Some(end) = end_of_head(allowed, self.searched) else {
            self.searched = allowed.len().saturating_sub(2);
            if self.buffer.len() <= self.limit {
                return Ok(None);
            }
            return Err(Message::parse_head(allowed).map(|head| head.with_fault(too_large).into()));
        };
        let head = Message::parse_head(&self.buffer[..end]).ok_or(None)?;
        self.buffer.advance(end);
        (self.searched, self.line_ends) = (0, 0);
        let fault = match head.content_length() {
            Ok(length) if end.saturating_add(length.unwrap_or(0)) > self.limit => too_large,
            Ok(None) if head.header(Name::ContentType).is_some() => {
                Fault::Missing(Name::ContentLength)
            }
            Ok(length) => return Ok(Some((head, length.unwrap_or(0)))),
            Err(fault) => fault,
        };
        Err(Some(head.with_fault(fault).into()))
    }
}

const READ_SIZE: usize = 4096;

#[cfg(test)]
mod tests {
    use super::*;

    fn frames(stream: &str, step: usize) -> Vec<String> {
        let mut framer = Framer::new(100);
        let mut seen = Vec::new();
        for chunk in stream.as_bytes().chunks(step) {
            framer.buffer().extend_from_slice(chunk);
            while let Some(frame) = framer.next_frame() {
                match frame {
                    Frame::Message(message) => {
                        seen.push(String::from_utf8_lossy(message.body()).into())
                    }
                    Frame::Ping => seen.push("ping".into()),
                    Frame::Broken(message) => {
                        seen.push(format!("{:?}", message.map(|m| m.check_request().unwrap_err())));
                        return seen;
                    }
                }
            }
        }
        seen
    }

    // RFC 3261 18.3
    #[test]
    fn any_segmentation_gives_the_same_frames() {
        let stream = "\r\nA sip:h SIP/2.0\r\nl:  4\r\n\r\n\r\n\r\n\r\nB sip:h SIP/2.0\r\nl: 1\r\n\r\nb\r\n\r\n";
        for step in 1..stream.len() {
            assert_eq!(frames(stream, step), ["\r\n\r\n", "b", "ping"], "step {step}");
        }
    }

    #[test]
    fn oversize_is_known_from_the_head() {
        assert_eq!(
            frames("A sip:h SIP/2.0\r\nl: 99\r\n\r\n", 7),
            ["Some(TooLarge { limit: 100 })"]
        );
        assert_eq!(frames(&"x".repeat(200), 7), ["None"]);
    }
}
