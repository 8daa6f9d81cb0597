//! Cuts one direction of a connection into SIP and HTTP messages.

use bytes::{Buf, BytesMut};

use super::Skipped;
use crate::cli::lint::framing::{self, Head, Protocol};

pub enum Event {
    Message(Protocol, Vec<u8>),
    /// Something that is no message follows a SIP message directly.
    StrayBytes,
    Skipped(Skipped),
}

pub struct Stream {
    buffer: BytesMut,
    state: State,
    /// How much of the buffer holds no end of what the state waits for.
    searched: usize,
    /// Whether a message must begin here: at the start of the connection, or after a SIP message.
    is_at_boundary: bool,
    /// That of the last message.
    protocol: Option<Protocol>,
    is_new: bool,
}

#[derive(Clone, Copy, PartialEq)]
enum State {
    StartLine,
    Head,
    /// With the length of the whole message.
    Body(usize),
    Chunks,
    Encrypted,
}

impl Stream {
    pub fn new(is_from_start: bool) -> Self {
        let (buffer, state) = (BytesMut::new(), State::StartLine);
        Self {
            buffer,
            state,
            searched: 0,
            is_at_boundary: is_from_start,
            protocol: None,
            is_new: true,
        }
    }

    pub fn held(&self) -> usize {
        self.buffer.capacity()
    }

    pub fn push(&mut self, bytes: &[u8], mut emit: impl FnMut(Event)) {
        // A TLS record of the handshake, or of data (RFC 8446 5.1).
        if std::mem::take(&mut self.is_new) && matches!(bytes, [22 | 23, 3, 0..=4, ..]) {
            self.state = State::Encrypted;
            emit(Event::Skipped(Skipped::Encrypted));
        }
        if self.state == State::Encrypted {
            return;
        }
        self.buffer.extend_from_slice(bytes);
        while self.step(&mut emit).is_some() {}
        let limit = if matches!(self.state, State::Body(_) | State::Chunks) {
            LARGEST_MESSAGE
        } else {
            LARGEST_HEAD
        };
        if self.buffer.len() > limit {
            self.end().into_iter().for_each(emit);
        }
        if self.buffer.is_empty() {
            self.buffer = BytesMut::new();
        }
    }

    /// What comes next does not follow on from what came before.
    pub fn lose_bytes(&mut self) -> Option<Event> {
        let is_readable = self.state != State::Encrypted;
        is_readable.then(|| {
            self.end();
            Event::Skipped(Skipped::Gap)
        })
    }

    /// Gives up the message that has begun, if one has.
    pub fn end(&mut self) -> Option<Event> {
        let has_begun = matches!(self.state, State::Head | State::Body(_) | State::Chunks);
        (self.buffer, self.state, self.searched, self.is_at_boundary) =
            (BytesMut::new(), State::StartLine, 0, false);
        has_begun.then_some(Event::Skipped(Skipped::Unfinished))
    }

    /// `None` if it needs more bytes.
    fn step(&mut self, emit: &mut impl FnMut(Event)) -> Option<()> {
        match self.state {
            State::StartLine => self.start_line(emit)?,
            State::Head => {
                let end = framing::end_of_head(&self.buffer, self.searched);
                self.searched = end.unwrap_or(self.buffer.len().saturating_sub(2));
                let head = Head::read(&self.buffer[..end?])?;
                self.state = match head.is_chunked() && self.protocol == Some(Protocol::Http) {
                    true => State::Chunks,
                    false => {
                        State::Body(head.length.saturating_add(head.content_length().unwrap_or(0)))
                    }
                };
            }
            State::Chunks => match framing::next_chunk(&self.buffer[self.searched..]) {
                Ok(Some(([], length))) => self.state = State::Body(self.searched + length),
                Ok(chunk) => self.searched += chunk?.1,
                Err(_) => self.state = State::Body(self.searched),
            },
            State::Body(length) => {
                let (protocol, bytes) = (self.protocol?, self.buffer.get(..length)?.to_vec());
                self.buffer.advance(length);
                // A message with no Content-Length has a finding of its own.
                self.is_at_boundary =
                    Head::read(&bytes).is_some_and(|head| head.content_length().is_some());
                (self.state, self.searched) = (State::StartLine, 0);
                emit(Event::Message(protocol, bytes));
            }
            State::Encrypted => return None,
        }
        Some(())
    }

    /// Drops one line, or all of it that stands before a message.
    fn start_line(&mut self, emit: &mut impl FnMut(Event)) -> Option<()> {
        let end =
            memchr::memchr(b'\n', &self.buffer[self.searched..]).map(|at| self.searched + at + 1);
        self.searched = if end.is_some() { 0 } else { self.buffer.len() };
        let line = &self.buffer[..end?];
        let start = framing::find_start(line)
            .or_else(|| Some((0, framing::protocol_of(line).filter(|_| self.is_at_boundary)?)));
        let dropped = start.map_or(line.len(), |(at, _)| at);
        if !line[..dropped].trim_ascii().is_empty()
            && std::mem::take(&mut self.is_at_boundary)
            && self.protocol == Some(Protocol::Sip)
        {
            emit(Event::StrayBytes);
        }
        self.buffer.advance(dropped);
        if let Some((_, protocol)) = start {
            (self.state, self.protocol) = (State::Head, Some(protocol));
        }
        Some(())
    }
}

const LARGEST_HEAD: usize = 256 << 10;
const LARGEST_MESSAGE: usize = 32 << 20;
