//! Messages to be sent. The transaction layer adds what it owns: Via, and a response's identity.

use rsip::Method;

use super::message::method_name;
use super::name::Name;
use super::token::Token;
use crate::search::has_any;

/// Headers and a body, behind a start line of type `S`. No value can end its line.
#[derive(Clone)]
pub struct Outgoing<S> {
    pub(super) start: S,
    headers: String,
    body: Vec<u8>,
}

#[derive(Clone)]
pub struct RequestLine {
    pub method: Method,
    pub uri: String,
    pub max_forwards: u32,
    pub icid: Option<Box<str>>,
    pub is_sent_twice: bool,
}

#[derive(Clone)]
pub struct StatusLine {
    pub status: u16,
    /// The To tag, when the response makes a dialog.
    pub tag: Option<Token>,
}

pub type Request = Outgoing<RequestLine>;
pub type Response = Outgoing<StatusLine>;

impl<S> Outgoing<S> {
    pub fn header(self, name: Name, value: &str) -> Self {
        self.header_joined(name, &[value])
    }

    pub fn header_number(self, name: Name, value: u32) -> Self {
        self.header(name, itoa::Buffer::new().format(value))
    }

    /// Adds a header whose value is made of pieces.
    pub fn header_joined(mut self, name: Name, value: &[&str]) -> Self {
        self.headers.extend([name.as_str(), ": "]);
        value.iter().for_each(|piece| push_clean(&mut self.headers, piece));
        self.headers.push_str("\r\n");
        self
    }

    pub fn body(self, content_type: &str, body: impl Into<Vec<u8>>) -> Self {
        Self { body: body.into(), ..self.header(Name::ContentType, content_type) }
    }

    /// About how many bytes [`Self::finish`] adds.
    pub(super) fn len(&self) -> usize {
        self.headers.len() + 25 + self.body.len()
    }

    /// Appends the headers and the body to the start of a head.
    pub(super) fn finish(&self, mut head: String) -> Vec<u8> {
        let mut length = itoa::Buffer::new();
        head.extend([
            &self.headers,
            "Content-Length: ",
            length.format(self.body.len()),
            "\r\n\r\n",
        ]);
        let mut bytes = head.into_bytes();
        bytes.extend_from_slice(&self.body);
        bytes
    }
}

impl Request {
    pub(super) fn new(method: Method, uri: &str, cseq: u32) -> Self {
        let mut clean = String::new();
        push_clean(&mut clean, uri);
        Self {
            start: RequestLine {
                method,
                uri: clean,
                max_forwards: 70,
                icid: None,
                is_sent_twice: false,
            },
            headers: String::with_capacity(384),
            body: Vec::new(),
        }
        .header_joined(Name::CSeq, &[itoa::Buffer::new().format(cseq), " ", method_name(method)])
    }

    pub fn uri(&self) -> &str {
        &self.start.uri
    }

    /// What a Digest response covers besides the URI (RFC 7616 3.4.3).
    pub fn method_and_body(&self) -> (&'static str, &[u8]) {
        (method_name(self.start.method), &self.body)
    }

    /// Takes the next CSeq, in order to be sent again after a challenge (RFC 3261 22.2).
    pub fn increment_cseq(&mut self) {
        // `new` wrote it as the first header.
        let digits = self.headers.split(' ').nth(1).unwrap_or_default();
        let next = digits.parse().map_or(1, |number: u32| number.saturating_add(1));
        self.headers = self.headers.replacen(digits, itoa::Buffer::new().format(next), 1);
    }

    /// For a request that is made of another, so that a loop ends (RFC 7332 3).
    pub fn max_forwards(mut self, hops: u32) -> Self {
        self.start.max_forwards = hops;
        self
    }

    /// Has it sent again at once, as if the network had duplicated it.
    pub fn twice(mut self) -> Self {
        self.start.is_sent_twice = true;
        self
    }

    /// A request outside any dialog (RFC 3261 8.1.1).
    pub fn standalone(method: Method, uri: &str, from: &str) -> Self {
        Self::new(method, uri, 1)
            .header_joined(Name::From, &["<", from, ">;tag=", &Token::random().text()])
            .header_joined(Name::To, &["<", uri, ">"])
            .header_joined(Name::CallId, &[&Token::random().text(), &Token::random().text()])
    }
}

impl Response {
    pub fn new(status: u16) -> Self {
        Self {
            start: StatusLine { status, tag: None },
            headers: String::with_capacity(64),
            body: Vec::new(),
        }
    }

    pub fn status(&self) -> u16 {
        self.start.status
    }

    /// Adds a miscellaneous warning (RFC 3261 20.43).
    pub fn warning(self, agent: &str, text: &str) -> Self {
        let quoted =
            text[..text.floor_char_boundary(400)].replace('\\', "\\\\").replace('"', "\\\"");
        self.header_joined(Name::Warning, &["399 ", agent, " \"", &quoted, "\""])
    }
}

fn push_clean(out: &mut String, text: &str) {
    match has_any(text, |byte| byte < b' ') {
        false => out.push_str(text),
        true => out.extend(text.chars().map(|c| if c < ' ' { ' ' } else { c })),
    }
}

/// RFC 3261 21, and the RFCs that add to it.
pub(super) fn reason_phrase(status: u16) -> &'static str {
    match status {
        100 => "Trying",
        202 => "Accepted",
        400 => "Bad Request",
        401 => "Unauthorized",
        403 => "Forbidden",
        404 => "Not Found",
        405 => "Method Not Allowed",
        406 => "Not Acceptable",
        407 => "Proxy Authentication Required",
        408 => "Request Timeout",
        412 => "Conditional Request Failed",
        413 => "Request Entity Too Large",
        415 => "Unsupported Media Type",
        416 => "Unsupported URI Scheme",
        420 => "Bad Extension",
        423 => "Interval Too Brief",
        480 => "Temporarily Unavailable",
        481 => "Call/Transaction Does Not Exist",
        482 => "Loop Detected",
        483 => "Too Many Hops",
        486 => "Busy Here",
        489 => "Bad Event",
        500 => "Server Internal Error",
        501 => "Not Implemented",
        502 => "Bad Gateway",
        503 => "Service Unavailable",
        504 => "Server Time-out",
        505 => "Version Not Supported",
        513 => "Message Too Large",
        603 => "Decline",
        ..300 => "OK",
        _ => "Request Failed",
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn text_stays_in_its_header() {
        let bytes = Response::new(400).warning("h", "a\"\r\nRoute: b\\").finish(String::new());
        let expected = "Warning: 399 h \"a\\\"  Route: b\\\\\"\r\nContent-Length: 0\r\n\r\n";
        assert_eq!(String::from_utf8(bytes).unwrap(), expected);
    }
}
