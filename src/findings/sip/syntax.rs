//! The lines of a message, and its length (RFC 3261 7, 18.3).

use super::Arrival;
use crate::findings::{Code, Findings};
use crate::identity::{SipUri, Transport, UserId};
use crate::search::cut;
use crate::sip::{Fault, Message, Name};
use crate::text::Excerpt;

/// Says whether the body arrived whole.
pub fn check(message: &Message, arrival: Arrival, findings: &mut Findings) -> bool {
    start_line(message, findings);
    let fault = message.check_request().err();
    if !matches!(fault, Some(Fault::TooLarge { .. })) {
        lines(message.wire()[0], findings);
    }
    let place = Name::ContentLength.as_str();
    match fault {
        Some(Fault::TooLarge { .. }) => return false,
        Some(Fault::ShortBody { declared, present }) => {
            let fault = format_args!("It says {declared} bytes, and {present} arrived");
            findings.add(Code::ContentLength, place, fault);
            return false;
        }
        Some(Fault::Malformed(Name::ContentLength) | Fault::Repeated(Name::ContentLength)) => {
            findings.add(Code::ContentLength, place, "It is not one whole number");
            return false;
        }
        _ => {}
    }
    if message.header(Name::ContentLength).is_some() {
        return true;
    }
    if arrival.transport.is_some_and(Transport::is_reliable) {
        findings.add(Code::ContentLength, place, "It is missing, and a stream needs it");
        return message.header(Name::ContentType).is_none();
    }
    findings.add(Code::ContentLengthMissing, place, "It is missing");
    true
}

/// `bytes` are the datagram or the file that `message` was read from.
pub fn check_trailing(bytes: &[u8], message: &Message, findings: &mut Findings) {
    let length = message.wire().iter().map(|part| part.len()).sum();
    let trailing =
        bytes.trim_ascii_start().get(length..).unwrap_or_default().trim_ascii_end().len();
    if trailing > 0 {
        let fault = format_args!("{trailing} bytes follow the body");
        findings.add(Code::TrailingBytes, Name::ContentLength.as_str(), fault);
    }
}

/// The values of a header that the server does not read, and so has no [`Name`] for.
pub fn other_headers<'m>(message: &'m Message, name: &str) -> impl Iterator<Item = &'m str> {
    let fields = message.head().lines().skip(1).filter_map(|line| cut(line, b':'));
    let named = fields.filter(move |(other, _)| other.trim_ascii_end().eq_ignore_ascii_case(name));
    named.map(|(_, value)| value.trim_ascii())
}

/// RFC 3261 25.1.
pub fn is_token(text: &str) -> bool {
    !text.is_empty()
        && text.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-.!%*_+`'~".contains(&byte))
}

pub fn is_uri(text: &str) -> bool {
    // An identity has a limit on its length, which a Route or a Contact may pass.
    match text.get(..4).is_some_and(|scheme| scheme.eq_ignore_ascii_case("sip:")) {
        true => SipUri::parse(text).is_some() && !text.contains([' ', '<', '>', '"']),
        false => text.parse::<UserId>().is_ok(),
    }
}

fn start_line(message: &Message, findings: &mut Findings) {
    const PLACE: &str = "start line";
    let raw = String::from_utf8_lossy(
        message.wire()[0].split(|byte| *byte == b'\n').next().unwrap_or_default(),
    );
    let words: Vec<_> = raw.trim_end_matches('\r').splitn(3, ' ').collect();
    let (version, is_right) = match (message.status(), &words[..]) {
        (Some(_), &[version, status, _reason]) => (version, status.len() == 3),
        (None, &[method, uri, version]) => {
            (version, is_token(method) && is_uri(uri) && !version.contains(' '))
        }
        _ => ("", false),
    };
    if !is_right {
        findings.add(
            Code::StartLine,
            PLACE,
            format_args!("{} is malformed", Excerpt(raw.trim_end())),
        );
    } else if version != "SIP/2.0" {
        findings.add(Code::Version, PLACE, format_args!("The version is {}", Excerpt(version)));
    }
}

fn lines(head: &[u8], findings: &mut Findings) {
    let mut bare = None;
    let mut is_closed = false;
    for (line, number) in head.split_inclusive(|byte| *byte == b'\n').zip(1..) {
        bare = bare.or((!line.ends_with(b"\r\n")).then_some(number));
        let line = line.strip_suffix(b"\n").unwrap_or(line);
        let line = line.strip_suffix(b"\r").unwrap_or(line);
        is_closed = line.is_empty();
        let fault = match str::from_utf8(line) {
            Err(_) => "It is not UTF-8",
            Ok(line) if line.contains(|c: char| c.is_ascii_control() && c != '\t') => {
                "It has a control character"
            }
            Ok(line) if number == 1 || line.is_empty() || line.starts_with([' ', '\t']) => continue,
            Ok(line)
                if cut(line, b':').is_some_and(|(name, _)| is_token(name.trim_ascii_end())) =>
            {
                continue;
            }
            Ok(_) => "It is not a header",
        };
        findings.add(Code::HeaderLine, format_args!("line {number}"), fault);
    }
    match bare {
        Some(number) => findings.add(
            Code::LineEnding,
            format_args!("line {number}"),
            "It does not end with CRLF",
        ),
        None if !is_closed => findings.add(Code::LineEnding, "head", "No empty line ends it"),
        None => {}
    }
}
