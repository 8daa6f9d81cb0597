//! Bodies of several parts (RFC 2046 5.1).

use std::borrow::Cow;

use memchr::memmem;
use smallvec::SmallVec;

use super::header::Parameterised;
use super::message::{Message, end_of_head, line_feeds, unfold};
use super::name::Name;
use crate::search::cut;
use crate::text::Excerpt;

/// One body that is not itself multipart.
pub struct Part<'a> {
    content_type: Cow<'a, str>,
    /// A coding that `content` is still in, with the name of the header that gives it.
    pub coding: Option<(&'static str, Box<str>)>,
    /// Whether its Content-Disposition says that it must be understood (RFC 5621 8).
    pub required: bool,
    pub content: &'a [u8],
}

impl Part<'_> {
    /// Type and subtype, without parameters.
    pub fn media_type(&self) -> &str {
        Parameterised::parse(&self.content_type).value
    }

    pub fn charset(&self) -> Option<&str> {
        Parameterised::parse(&self.content_type).param("charset")
    }

    pub fn is(&self, media_type: &str) -> bool {
        // Asked many times of each part, so it does not search for the parameters.
        let cut = self.content_type.trim_ascii_start().split_at_checked(media_type.len());
        cut.is_some_and(|(head, rest)| {
            matches!(rest.trim_ascii_start().as_bytes(), [] | [b';', ..])
                && head.eq_ignore_ascii_case(media_type)
        })
    }
}

pub type Parts<'a> = SmallVec<[Part<'a>; 3]>;

#[derive(Clone, Copy)]
pub struct Limits {
    pub parts: usize,
    pub depth: usize,
}

#[derive(Debug, PartialEq, thiserror::Error)]
pub enum BodyError {
    #[error("there is a body but no Content-Type")]
    Untyped,
    #[error("the {} {} is not supported", .0, Excerpt(.1))]
    Coded(&'static str, Box<str>),
    #[error("the multipart Content-Type has no boundary")]
    NoBoundary,
    #[error("the multipart boundary does not occur in the body")]
    BoundaryUnused,
    #[error("the multipart body has no closing boundary")]
    Unclosed,
    #[error("the body has more parts than limits.multipart_parts ({0})")]
    TooManyParts(usize),
    #[error("the body nests deeper than limits.multipart_depth ({0})")]
    TooDeep(usize),
}

/// The bodies of a message, with all multiparts taken apart.
pub fn parts(message: &Message, limits: Limits) -> Result<Parts<'_>, BodyError> {
    let mut parts = Parts::new();
    if !message.body().trim_ascii().is_empty() {
        let content_type = message.header(Name::ContentType).ok_or(BodyError::Untyped)?.into();
        let codings = CODINGS
            .into_iter()
            .flat_map(|(header, name)| message.list(header).map(move |it| (name, it)));
        let (coding, content) = (first_coding(codings), message.body());
        flatten(Part { content_type, coding, required: false, content }, limits, 1, &mut parts)?;
    }
    Ok(parts)
}

/// Joins typed parts, and returns the Content-Type and the body. One part stays as it is.
pub fn join(parts: &[(&str, &[u8])]) -> (String, Vec<u8>) {
    if let [(content_type, content)] = parts {
        return ((*content_type).into(), content.to_vec());
    }
    let mut boundary = String::from("muster");
    while parts
        .iter()
        .any(|(_, content)| memmem::find(content, format!("--{boundary}").as_bytes()).is_some())
    {
        boundary = format!("muster{:016x}", rand::random::<u64>());
    }
    let mut body = Vec::new();
    for (content_type, content) in parts {
        body.extend(format!("--{boundary}\r\nContent-Type: {content_type}\r\n\r\n").bytes());
        body.extend([content, &b"\r\n"[..]].concat());
    }
    body.extend(format!("--{boundary}--\r\n").bytes());
    (format!("multipart/mixed;boundary={boundary}"), body)
}

fn flatten<'a>(
    part: Part<'a>,
    limits: Limits,
    depth: usize,
    out: &mut Parts<'a>,
) -> Result<(), BodyError> {
    let content_type = Parameterised::parse(&part.content_type);
    if !content_type.value.get(..10).is_some_and(|head| head.eq_ignore_ascii_case("multipart/")) {
        if out.len() >= limits.parts {
            return Err(BodyError::TooManyParts(limits.parts));
        }
        out.push(part);
        return Ok(());
    }
    if let Some((header, coding)) = part.coding.clone() {
        return Err(BodyError::Coded(header, coding));
    }
    if depth > limits.depth {
        return Err(BodyError::TooDeep(limits.depth));
    }
    let boundary = content_type.param("boundary").filter(|text| !text.is_empty());
    let mut delimiters =
        delimiters(part.content, boundary.ok_or(BodyError::NoBoundary)?.as_bytes());
    let mut current = delimiters.next().ok_or(BodyError::BoundaryUnused)?;
    while !current.closes {
        let next = delimiters.next().ok_or(BodyError::Unclosed)?;
        let raw = part.content.get(current.end..next.start).unwrap_or_default();
        flatten(read_part(raw), limits, depth + 1, out)?;
        current = next;
    }
    Ok(())
}

/// A boundary line, from the line end before it to the line end after it, which is left.
struct Delimiter {
    start: usize,
    end: usize,
    closes: bool,
}

fn delimiters<'a>(body: &'a [u8], boundary: &'a [u8]) -> impl Iterator<Item = Delimiter> + 'a {
    let line_starts = std::iter::once(0).chain(memchr::memchr_iter(b'\n', body).map(|at| at + 1));
    line_starts.filter_map(move |at| {
        let rest = body[at..].strip_prefix(b"--")?.strip_prefix(boundary)?;
        let line = &rest[..line_feeds(rest).next().unwrap_or(rest.len())];
        let closes = line.trim_ascii() == b"--";
        let start = at.saturating_sub(if body[..at].ends_with(b"\r\n") { 2 } else { 1 });
        let end = body.len() - rest.len() + line.len();
        (closes || line.trim_ascii().is_empty()).then_some(Delimiter { start, end, closes })
    })
}

/// `raw` starts with the line feed of its delimiter, so a part without headers has a head too.
fn read_part(raw: &[u8]) -> Part<'_> {
    let (head, content) = raw.split_at(end_of_head(raw, 0).unwrap_or(raw.len()));
    let folded = line_feeds(head).any(|at| matches!(head.get(at + 1), Some(b' ' | b'\t')));
    match str::from_utf8(head) {
        Ok(head) if !folded => read_head(head, content),
        _ => {
            let head = unfold(head);
            let Part { content_type, coding, required, .. } = read_head(&head, &[]);
            Part { content_type: content_type.into_owned().into(), coding, required, content }
        }
    }
}

fn read_head<'a>(head: &'a str, content: &'a [u8]) -> Part<'a> {
    let (mut content_type, mut coding, mut required) = (None, None, false);
    for (name, value) in head.trim_ascii().lines().filter_map(|line| cut(line, b':')) {
        match Name::parse(name.trim_ascii()) {
            Some(Name::ContentType) => content_type = content_type.or(Some(value)),
            _ if name.trim_ascii().eq_ignore_ascii_case("Content-Disposition") => {
                let handling = Parameterised::parse(value).param("handling");
                required = handling.is_some_and(|it| it.eq_ignore_ascii_case("required"));
            }
            header => {
                let named = CODINGS.into_iter().filter(|(known, _)| Some(*known) == header);
                coding = coding.or(first_coding(
                    named.flat_map(|(_, name)| value.split(',').map(move |it| (name, it))),
                ));
            }
        }
    }
    Part { content_type: content_type.unwrap_or("text/plain").into(), coding, required, content }
}

/// The first that changes the bytes (RFC 2045 6.2, RFC 3261 20.12).
fn first_coding<'a>(
    codings: impl Iterator<Item = (&'static str, &'a str)>,
) -> Option<(&'static str, Box<str>)> {
    let is_plain = |coding: &str| {
        ["", "identity", "binary", "8bit", "7bit"]
            .iter()
            .any(|plain| plain.eq_ignore_ascii_case(coding))
    };
    let mut codings = codings.map(|(header, coding)| (header, coding.trim_ascii()));
    codings.find(|(_, coding)| !is_plain(coding)).map(|(header, coding)| (header, coding.into()))
}

const CODINGS: [(Name, &str); 2] = [
    (Name::ContentEncoding, "Content-Encoding"),
    (Name::ContentTransferEncoding, "Content-Transfer-Encoding"),
];

#[cfg(test)]
mod tests {
    use super::*;

    fn read(content_type: &str, body: &str) -> Result<Vec<String>, BodyError> {
        let text = format!("A sip:h SIP/2.0\r\nc: {content_type}\r\n\r\n{body}");
        let message = Message::parse(text.as_bytes()).unwrap();
        let show = |part: &Part<'_>| {
            format!("{}={}", part.media_type(), String::from_utf8_lossy(part.content))
        };
        Ok(parts(&message, Limits { parts: 3, depth: 2 })?.iter().map(show).collect())
    }

    // RFC 2046 5.1.1
    #[test]
    fn quoted_boundary_preamble_blank_line_and_nesting() {
        let body = "preamble\r\n--a b \r\ncontent-type : x/y;q=1\r\n\r\none\r\n\r\n--a bc\r\n\
            --a b\r\nContent-Type: multipart/mixed;\r\n boundary=c\r\n\r\n--c\n\ntwo\n--c--\r\n--a b--\r\nepilogue";
        let expected = ["x/y=one\r\n\r\n--a bc", "text/plain=two"];
        assert_eq!(read("Multipart/Mixed; boundary = \"a b\"", body).unwrap(), expected);
    }

    #[test]
    fn each_fault_is_named() {
        let multipart = "multipart/mixed;boundary=a";
        assert_eq!(read("multipart/mixed", "x"), Err(BodyError::NoBoundary));
        assert_eq!(read(multipart, "x"), Err(BodyError::BoundaryUnused));
        assert_eq!(read(multipart, "--a\r\n\r\nx"), Err(BodyError::Unclosed));
        assert_eq!(
            read(multipart, &("--a\r\n\r\nx\r\n".repeat(4) + "--a--")),
            Err(BodyError::TooManyParts(3))
        );
        let nested = "--a\r\nc: multipart/mixed;boundary=b\r\n\r\n--b\r\nc: multipart/mixed\r\n\r\n\r\n--b--\r\n--a--";
        assert_eq!(read(multipart, nested), Err(BodyError::TooDeep(2)));
    }

    #[test]
    fn content_cannot_pose_as_a_boundary() {
        let (content_type, body) = join(&[("a/b", b"\r\n--muster--\r\n"), ("c/d", b"e")]);
        let read = read(&content_type, str::from_utf8(&body).unwrap()).unwrap();
        assert_eq!(read, ["a/b=\r\n--muster--\r\n", "c/d=e"]);
    }
}
