//! A received message (RFC 3261 7): its text, and where each known header stands in it.

use std::num::NonZero;
use std::ops::Range;
use std::sync::Arc;

use bytes::Bytes;
use rsip::Method;
use rustls::pki_types::CertificateDer;

use super::header::{self, Address, Parameterised, Via};
use super::name::Name;
use crate::search::{cut, cut_at_space, position};

#[derive(Clone)]
pub struct Message {
    /// The start line and headers, unfolded and free of control characters within a line.
    head: String,
    /// The head as it came, if unfolding changed it.
    folded: Option<Box<[u8]>>,
    start: Start,
    fields: Vec<(Name, Range<usize>)>,
    body: Bytes,
    fault: Option<Fault>,
    /// The verified certificate of the TLS peer that sent it.
    certificate: Option<Arc<CertificateDer<'static>>>,
    /// Tells the connection that it came on from any other.
    connection: Option<NonZero<u64>>,
}

#[derive(Clone)]
enum Start {
    Request { method: Range<usize>, uri: Range<usize> },
    Response { status: u16 },
}

/// Why a message cannot be acted on.
#[derive(Clone, Copy, Debug, PartialEq, thiserror::Error)]
pub enum Fault {
    #[error("the start line is malformed")]
    StartLine,
    #[error("the SIP version is not 2.0")]
    Version,
    #[error("{} is missing", .0.as_str())]
    Missing(Name),
    #[error("{} is malformed", .0.as_str())]
    Malformed(Name),
    #[error("{} is given twice, with different values", .0.as_str())]
    Repeated(Name),
    #[error("the method in CSeq is not that of the request")]
    CSeqMethod,
    #[error("the body is short: Content-Length says {declared} bytes and {present} arrived")]
    ShortBody { declared: usize, present: usize },
    #[error("the message is over the limit of {limit} bytes")]
    TooLarge { limit: usize },
}

impl Message {
    /// Reads a datagram or a `message/sip` body. `None` if it is not SIP at all.
    pub fn parse(bytes: &[u8]) -> Option<Self> {
        let bytes = bytes.trim_ascii_start();
        let (head, rest) = bytes.split_at(end_of_head(bytes, 0).unwrap_or(bytes.len()));
        let mut message = Self::parse_head(head)?;
        // Bytes after Content-Length are dropped (RFC 3261 18.3).
        let body = match message.content_length() {
            Ok(None) => Ok(rest),
            Ok(Some(declared)) => {
                rest.get(..declared).ok_or(Fault::ShortBody { declared, present: rest.len() })
            }
            Err(fault) => Err(fault),
        };
        message.fault = message.fault.or(body.err());
        Some(message.with_body(Bytes::copy_from_slice(body.unwrap_or(rest))))
    }

    pub(super) fn parse_head(bytes: &[u8]) -> Option<Self> {
        let head = unfold(bytes);
        let mut lines = lines(&head);
        let (start, fault) = Start::parse(&head[lines.next()?])?;
        let mut fields = Vec::with_capacity(16);
        for line in lines {
            // A line that is no header cannot be one that we need.
            let Some((written, _)) = cut(&head[line.clone()], b':') else { continue };
            if let Some(name) = Name::parse(written.trim_ascii_end()) {
                fields.push((name, line.start + written.len() + 1..line.end));
            }
        }
        let folded = (head.as_bytes() != bytes).then(|| bytes.into());
        Some(Self {
            head,
            folded,
            start,
            fields,
            body: Bytes::new(),
            fault,
            certificate: None,
            connection: None,
        })
    }

    pub(super) fn with_body(self, body: Bytes) -> Self {
        Self { body, ..self }
    }

    pub(super) fn with_fault(self, fault: Fault) -> Self {
        Self { fault: Some(fault), ..self }
    }

    pub(super) fn on_connection(
        self,
        number: NonZero<u64>,
        certificate: Option<Arc<CertificateDer<'static>>>,
    ) -> Self {
        Self { certificate, connection: Some(number), ..self }
    }

    pub fn connection(&self) -> Option<NonZero<u64>> {
        self.connection
    }

    pub fn certificate(&self) -> Option<&CertificateDer<'static>> {
        self.certificate.as_deref()
    }

    /// `None` for a request.
    pub fn status(&self) -> Option<u16> {
        match self.start {
            Start::Response { status } => Some(status),
            Start::Request { .. } => None,
        }
    }

    /// `None` for a response or an unknown method. Methods are case-sensitive (RFC 3261 7.1).
    pub fn method(&self) -> Option<Method> {
        METHODS.iter().find(|(name, _)| *name == self.method_name()).map(|(_, method)| *method)
    }

    pub fn method_name(&self) -> &str {
        match &self.start {
            Start::Request { method, .. } => &self.head[method.clone()],
            Start::Response { .. } => "",
        }
    }

    /// The Request-URI; empty for a response.
    pub fn uri(&self) -> &str {
        match &self.start {
            Start::Request { uri, .. } => &self.head[uri.clone()],
            Start::Response { .. } => "",
        }
    }

    /// The start line and all headers.
    pub fn head(&self) -> &str {
        &self.head
    }

    /// The head and the body, byte for byte as they came.
    pub fn wire(&self) -> [&[u8]; 2] {
        [self.folded.as_deref().unwrap_or(self.head.as_bytes()), &self.body]
    }

    pub fn body(&self) -> &[u8] {
        &self.body
    }

    /// About how much memory it takes.
    pub(super) fn weight(&self) -> usize {
        self.head.len() + size_of_val(&self.fields[..]) + self.body.len()
    }

    /// The value of each line with this name.
    pub fn headers(&self, name: Name) -> impl Iterator<Item = &str> {
        let fields = self.fields.iter().filter(move |(other, _)| *other == name);
        fields.map(|(_, value)| self.head[value.clone()].trim_ascii())
    }

    pub fn header(&self, name: Name) -> Option<&str> {
        self.headers(name).next()
    }

    /// The values of a header that is a list, whether on one line or many.
    pub fn list(&self, name: Name) -> impl Iterator<Item = &str> {
        self.headers(name).flat_map(|line| header::split(line, b','))
    }

    /// A header that may stand only once. Saying the same twice does no harm.
    pub fn single(&self, name: Name) -> Result<Option<&str>, Fault> {
        let mut values = self.headers(name);
        let first = values.next();
        values.all(|other| Some(other) == first).then_some(first).ok_or(Fault::Repeated(name))
    }

    pub fn parameterised(&self, name: Name) -> Option<Parameterised<'_>> {
        self.header(name).map(Parameterised::parse)
    }

    /// The first address under this name.
    pub fn address(&self, name: Name) -> Option<Parameterised<'_>> {
        match name {
            // These are no lists, so an unquoted comma in a display name is harmless.
            Name::From | Name::To => Address::parse(self.header(name)?),
            _ => Address::parse(self.list(name).next()?),
        }
    }

    pub fn tag(&self, name: Name) -> Option<&str> {
        self.address(name)?.param("tag")
    }

    /// Whether it is a 2xx response.
    pub fn is_success(&self) -> bool {
        matches!(self.status(), Some(200..300))
    }

    pub fn call_id(&self) -> &str {
        self.header(Name::CallId).unwrap_or_default()
    }

    pub fn cseq(&self) -> Option<(u32, &str)> {
        let (number, method) = cut_at_space(self.header(Name::CSeq)?)?;
        Some((number.parse().ok()?, method.trim_ascii_start()))
    }

    pub fn expires(&self) -> Result<Option<u32>, Fault> {
        let parse = |text| header::delta_seconds(text).ok_or(Fault::Malformed(Name::Expires));
        self.single(Name::Expires)?.map(parse).transpose()
    }

    /// The text of each Warning (RFC 3261 20.43).
    pub fn warnings(&self) -> impl Iterator<Item = String> {
        self.list(Name::Warning).filter_map(|value| {
            let quoted = cut(value, b'"')?.1.strip_suffix('"')?;
            Some(
                quoted
                    .split("\\\\")
                    .map(|piece| piece.replace('\\', ""))
                    .collect::<Vec<_>>()
                    .join("\\"),
            )
        })
    }

    /// The first thing that makes this request unusable (RFC 3261 8.1.1).
    pub fn check_request(&self) -> Result<(), Fault> {
        self.fault.map_or(Ok(()), Err)?;
        for name in [Name::From, Name::To, Name::CallId, Name::CSeq] {
            let value = self.single(name)?.filter(|value| !value.is_empty());
            let value = value.ok_or(Fault::Missing(name))?;
            if matches!(name, Name::From | Name::To) && Address::parse(value).is_none() {
                return Err(Fault::Malformed(name));
            }
        }
        let (_, method) = self.cseq().ok_or(Fault::Malformed(Name::CSeq))?;
        (method == self.method_name()).then_some(()).ok_or(Fault::CSeqMethod)
    }

    pub(super) fn top_via(&self) -> Option<Via<'_>> {
        Via::parse(self.list(Name::Via).next()?)
    }

    pub(super) fn content_length(&self) -> Result<Option<usize>, Fault> {
        let parse = |text| header::delta_seconds(text).ok_or(Fault::Malformed(Name::ContentLength));
        Ok(self.single(Name::ContentLength)?.map(parse).transpose()?.map(|length| length as usize))
    }
}

impl Start {
    fn parse(line: &str) -> Option<(Self, Option<Fault>)> {
        let is_version =
            |word: &str| word.get(..4).is_some_and(|head| head.eq_ignore_ascii_case("SIP/"));
        let (first, rest) = cut(line.trim_ascii_end(), b' ')?;
        if is_version(first) {
            let status = rest.split_ascii_whitespace().next()?.parse().ok();
            return Some((
                Self::Response { status: status.filter(|code| (100..700).contains(code))? },
                None,
            ));
        }
        let (middle, version) = rest.rsplit_once(' ').unwrap_or(("", rest));
        let uri = middle.trim_ascii();
        let at = first.len() + 1 + (middle.len() - middle.trim_ascii_start().len());
        let fault = match version {
            _ if !is_version(version) => return None,
            _ if uri.is_empty() || uri.contains(' ') => Some(Fault::StartLine),
            _ if &version[4..] != "2.0" => Some(Fault::Version),
            _ => None,
        };
        Some((Self::Request { method: 0..first.len(), uri: at..at + uri.len() }, fault))
    }
}

/// The offset after the blank line that ends a head, searching from `from`.
pub(super) fn end_of_head(bytes: &[u8], from: usize) -> Option<usize> {
    line_feeds(bytes.get(from..)?).find_map(|at| match bytes[from + at..] {
        [_, b'\n', ..] => Some(from + at + 2),
        [_, b'\r', b'\n', ..] => Some(from + at + 3),
        _ => None,
    })
}

pub(super) fn method_name(method: Method) -> &'static str {
    METHODS.iter().find(|(_, other)| *other == method).map_or("", |(name, _)| name)
}

/// Joins folded lines (RFC 3261 7.3.1). Control characters become spaces, so that no value can
/// end a line when it is written again.
pub(super) fn unfold(bytes: &[u8]) -> String {
    let text = str::from_utf8(bytes).map_or_else(|_| String::from_utf8_lossy(bytes), Into::into);
    // No branch, so that the compiler tests many bytes at once.
    let odd = |byte: u8, next: u8| {
        (byte == b'\r') & (next != b'\n')
            | (byte == b'\n') & ((next == b' ') | (next == b'\t'))
            | (byte < b' ') & (byte != b'\t') & (byte != b'\r') & (byte != b'\n')
    };
    let pairs = bytes.iter().zip(bytes.get(1..).unwrap_or_default());
    let any_odd = pairs.fold(0, |any, (byte, next)| any | u8::from(odd(*byte, *next)));
    if text.ends_with('\n') && any_odd == 0 {
        return text.into_owned();
    }
    let mut head = String::with_capacity(text.len());
    for line in text.lines() {
        match line.starts_with([' ', '\t']) {
            true => head.push(' '),
            false if head.is_empty() => {}
            false => head.push_str("\r\n"),
        }
        head.extend(line.trim_ascii().chars().map(|c| if c < ' ' { ' ' } else { c }));
    }
    head + "\r\n"
}

/// Each line with its CR, which trimming takes off.
fn lines(head: &str) -> impl Iterator<Item = Range<usize>> {
    let mut start = 0;
    line_feeds(head.as_bytes()).map(move |end| std::mem::replace(&mut start, end + 1)..end)
}

/// Their offsets, in a text of short lines.
pub(super) fn line_feeds(bytes: &[u8]) -> impl Iterator<Item = usize> {
    let mut from = 0;
    std::iter::from_fn(move || {
        from += position(&bytes[from..], |byte| byte == b'\n')? + 1;
        Some(from - 1)
    })
}

const METHODS: [(&str, Method); 14] = [
    ("PUBLISH", Method::Publish),
    ("NOTIFY", Method::Notify),
    ("SUBSCRIBE", Method::Subscribe),
    ("MESSAGE", Method::Message),
    ("REGISTER", Method::Register),
    ("OPTIONS", Method::Options),
    ("INVITE", Method::Invite),
    ("ACK", Method::Ack),
    ("CANCEL", Method::Cancel),
    ("BYE", Method::Bye),
    ("INFO", Method::Info),
    ("PRACK", Method::PRack),
    ("REFER", Method::Refer),
    ("UPDATE", Method::Update),
];

#[cfg(test)]
mod tests {
    use super::*;

    const HEAD: &str = "OPTIONS sip:h SIP/2.0\r\nv: SIP/2.0/UDP h\r\nf:<sip:a@h>\r\nTO\t: <sip:h>\r\ni: 1\r\ncseq: 1\r\n\tOPTIONS\r\n";

    fn parse(rest: &str) -> Message {
        Message::parse(format!("{HEAD}{rest}").as_bytes()).unwrap()
    }

    // RFC 3261 7.3.1
    #[test]
    fn compact_folded_and_broken_lines() {
        let message = parse("no colon here\r\nDate: \"\r\n\r\n");
        assert_eq!(message.check_request(), Ok(()));
        assert_eq!(message.cseq(), Some((1, "OPTIONS")));
    }

    // RFC 3261 18.3
    #[test]
    fn content_length_bounds_the_body() {
        assert_eq!(parse("l:   2  \r\n\r\nabcd").body(), b"ab");
        assert_eq!(parse("\r\nabcd").body(), b"abcd");
        let short = Fault::ShortBody { declared: 9, present: 4 };
        assert_eq!(parse("l: 9\r\n\r\nabcd").check_request(), Err(short));
        let twice = Fault::Repeated(Name::ContentLength);
        assert_eq!(parse("l: 1\r\nl: 2\r\n\r\nabcd").check_request(), Err(twice));
    }

    #[test]
    fn lone_carriage_return_cannot_start_a_header() {
        assert_eq!(parse("Event: a\rRoute: b\r\n\r\n").header(Name::Event), Some("a Route: b"));
    }
}
