//! URI syntax (RFC 3261 19.1, RFC 3966), and the form in which equal URIs are equal strings.

use std::borrow::Cow;
use std::fmt::Write;
use std::net::{IpAddr, Ipv6Addr};

use super::flow::Transport;
use super::tel;
use crate::search::{cut, has_any};

/// The parts of a `sip:` or `sips:` URI, borrowed from its text.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct SipUri<'a> {
    pub secure: bool,
    pub user: Option<&'a str>,
    /// A name, an IPv4 address, or an IPv6 address in brackets.
    pub host: &'a str,
    pub port: Option<u16>,
    params: &'a str,
}

impl<'a> SipUri<'a> {
    pub fn parse(text: &'a str) -> Option<Self> {
        let (scheme, rest) = cut(text, b':')?;
        let secure = scheme.eq_ignore_ascii_case("sips");
        if !secure && !scheme.eq_ignore_ascii_case("sip") {
            return None;
        }
        // A user part may hold `;` and `?`, so it is cut off first.
        let (user, rest) = match cut(rest, b'@') {
            Some(("", _)) => return None,
            Some((user, rest)) => (Some(user), rest),
            None => (None, rest),
        };
        let rest = cut(rest, b'?').map_or(rest, |(rest, _headers)| rest);
        let (authority, params) = cut(rest, b';').unwrap_or((rest, ""));
        let (host, port) = Self::split_authority(authority)?;
        Some(Self { secure, user, host, port, params })
    }

    /// Reads `host[:port]`.
    pub fn split_authority(text: &str) -> Option<(&str, Option<u16>)> {
        let (host, port) =
            match text.bytes().rposition(|b| b == b':').filter(|_| !text.ends_with(']')) {
                Some(at) => {
                    (text[..at].trim_end(), Some(text[at + 1..].trim_start().parse().ok()?))
                }
                None => (text, None),
            };
        let valid = match host.strip_prefix('[') {
            Some(rest) => rest.strip_suffix(']')?.parse::<Ipv6Addr>().is_ok(),
            None => !has_any(host, |b| {
                !(b.is_ascii_alphanumeric() | (b == b'-') | (b == b'.') | (b == b'_'))
            }),
        };
        (valid && !host.is_empty()).then_some((host, port))
    }

    /// A parameter's value, which is empty for a flag such as `lr`.
    pub fn param(&self, name: &str) -> Option<&'a str> {
        Some(self.params).filter(|params| !params.is_empty())?.split(';').find_map(|param| {
            let (key, value) = cut(param, b'=').unwrap_or((param, ""));
            key.eq_ignore_ascii_case(name).then_some(value)
        })
    }

    /// The transport that the URI asks for, if any (RFC 3263 4.1).
    pub fn transport(&self) -> Option<Transport> {
        if self.secure { Some(Transport::Tls) } else { Transport::parse(self.param("transport")?) }
    }

    /// The address that `host` spells, unless it is a name.
    pub fn ip_of(host: &str) -> Option<IpAddr> {
        host.trim_matches(['[', ']']).parse().ok()
    }

    /// Whether both name one user at one host, however they say to get there.
    pub fn same_resource(&self, other: &SipUri<'_>) -> bool {
        self.user.map(unescape) == other.user.map(unescape)
            && self.host.eq_ignore_ascii_case(other.host)
    }

    /// RFC 3261 19.1.4. Parameters that count only when both URIs have them are left out, since
    /// that rule is not transitive.
    fn canonical(&self) -> String {
        let mut key = String::from(if self.secure { "sips:" } else { "sip:" });
        if let Some(user) = self.user {
            key.extend([&unescape(user), "@"]);
        }
        let host_at = key.len();
        match Self::ip_of(self.host) {
            Some(IpAddr::V6(ip)) => _ = write!(key, "[{ip}]"),
            _ => key.push_str(self.host),
        }
        if let Some(port) = self.port {
            _ = write!(key, ":{port}");
        }
        for name in ["maddr", "method", "transport", "ttl", "user"] {
            if let Some(value) = self.param(name) {
                key.extend([";", name, "=", &unescape(value)]);
            }
        }
        key[host_at..].make_ascii_lowercase();
        key
    }
}

/// The comparison form of an absolute URI, or `None` if `text` is not one.
pub(super) fn canonical(text: &str) -> Option<Cow<'_, str>> {
    if is_plain(text) {
        return Some(text.into());
    }
    let (scheme, rest) = cut(text, b':')?;
    let scheme = scheme.to_ascii_lowercase();
    let valid = scheme.starts_with(|c: char| c.is_ascii_alphabetic())
        && scheme.bytes().all(|b| b.is_ascii_alphanumeric() || b"+-.".contains(&b))
        && !rest.is_empty()
        && is_uri_text(rest);
    valid.then_some(())?;
    Some(Cow::Owned(match scheme.as_str() {
        "sip" | "sips" => SipUri::parse(text)?.canonical(),
        "tel" => tel::canonical(rest)?,
        _ if rest.starts_with('[') => return None,
        _ => format!("{scheme}:{rest}"),
    }))
}

/// The comparison form of a public identity, from that of its URI. Parameters do not count
/// (RFC 3261 10.3), and a number in a SIP URI with `user=phone` is that `tel:` URI (RFC 3261 19.1.6).
pub(super) fn public_identity(key: &str) -> String {
    let Some(uri) = SipUri::parse(key) else {
        return if key.starts_with("tel:") { tel::without_annotations(key) } else { key.into() };
    };
    let subscriber = uri.user.filter(|_| uri.param("user") == Some("phone"));
    let number = subscriber.and_then(|user| tel::canonical(&user.replace("%2B", "+")));
    match number.filter(|number| tel::is_unique(number)) {
        Some(number) => tel::without_annotations(&number),
        None if uri.params.is_empty() => key.into(),
        None => key[..key.len() - uri.params.len() - 1].into(),
    }
}

/// RFC 3986 2, with the letters of RFC 3987. Nothing else may be written as an `xs:anyURI`.
fn is_uri_text(text: &str) -> bool {
    let foreign =
        |c: char| c.is_whitespace() || c.is_control() || "<>\"\\^`{|}\u{fffe}\u{ffff}".contains(c);
    let is_escape = |rest: &str| rest.bytes().take(2).filter(u8::is_ascii_hexdigit).count() == 2;
    let is_address =
        |rest: &str| cut(rest, b']').is_some_and(|(ip, _)| ip.parse::<Ipv6Addr>().is_ok());
    !text.contains(foreign)
        && text.split('%').skip(1).all(is_escape)
        && text.matches('#').count() < 2
        && text.split('[').skip(1).all(is_address)
        && text.matches('[').count() == text.matches(']').count()
        && !cut(text, b'@').is_some_and(|(user, _)| user.contains('['))
}

/// The usual `sip:name@lower.case.host`, which is its own comparison form.
fn is_plain(text: &str) -> bool {
    let plain = |part: &str| {
        !part.is_empty()
            && part.bytes().all(|b| matches!(b, b'a'..=b'z' | b'0'..=b'9' | b'-' | b'.' | b'_'))
    };
    let parts = text.strip_prefix("sip:").and_then(|rest| cut(rest, b'@'));
    parts.is_some_and(|(user, host)| plain(user) && plain(host))
}

/// Decodes the escapes of unreserved characters, and writes all others in one way.
fn unescape(text: &str) -> Cow<'_, str> {
    if text.is_ascii() && !text.contains('%') {
        return text.into();
    }
    let mut out = String::with_capacity(text.len());
    let mut rest = text.as_bytes();
    while let [first, tail @ ..] = rest {
        let digit = |at: usize| tail.get(at).and_then(|&b| char::from(b).to_digit(16));
        let (byte, literal, used) = match (first, digit(0), digit(1)) {
            (b'%', Some(high), Some(low)) => {
                let byte = (high * 16 + low) as u8;
                (byte, byte.is_ascii_alphanumeric() || b"-_.!~*'()".contains(&byte), 3)
            }
            _ => (*first, first.is_ascii(), 1),
        };
        match literal {
            true => out.push(byte.into()),
            false => _ = write!(out, "%{byte:02X}"),
        }
        rest = &rest[used..];
    }
    out.into()
}

#[cfg(test)]
mod tests {
    use super::*;

    // RFC 3261 19.1.4
    #[test]
    fn equal_uris() {
        for (a, b) in [
            ("sip:%61na@Example.ORG", "SIP:ana@example.org"),
            ("sip:ana@example.org;gr=urn:uuid:1", "sip:ana@example.org"),
            ("sip:ana@h;user=phone;transport=TCP", "sip:ana@h;transport=tcp;user=phone"),
            ("sip:ana@[2001:DB8:0::1]:5060", "sip:ana@[2001:db8::1]:5060"),
            ("sip:zoë@h", "sip:zo%c3%ab@h"),
            ("tel:+1-555-0100;b=2;a=1", "TEL:+1(555)0100;a=1;b=2"),
            ("tel:555-0101;phone-context=+1-555", "tel:5550101;Phone-Context=+1555"),
            ("tel:1A;phone-context=Example.org.", "tel:1a;phone-context=example.org"),
            ("tel:+1555;ext=1-2;isub=A;", "tel:+1555;isub=a;EXT=(12)"),
        ] {
            assert_eq!(canonical(a).unwrap(), canonical(b).unwrap());
        }
    }

    // RFC 3261 19.1.4
    #[test]
    fn different_uris() {
        for other in ["sip:Ana@h", "sips:ana@h", "sip:ana@h:5060", "sip:ana@h;user=phone"] {
            assert_ne!(canonical(other).unwrap(), "sip:ana@h");
        }
        for (a, b) in [
            ("sip:a%3Bb@h", "sip:a;b@h"),
            ("tel:1;phone-context=a-b.org", "tel:1;phone-context=ab.org"),
            ("tel:0101;phone-context=+1555", "tel:+15550101"),
            ("tel:+1555;isub=1-2", "tel:+1555;isub=12"),
            ("tel:+1555;ext=1", "tel:+1555"),
        ] {
            assert_ne!(canonical(a).unwrap(), canonical(b).unwrap());
        }
    }

    #[test]
    fn user_part_keeps_its_semicolon() {
        let uri = SipUri::parse("sip:+1555;npdi@[::1]:5070;lr?subject=x").unwrap();
        assert_eq!((uri.user, uri.host, uri.port), (Some("+1555;npdi"), "[::1]", Some(5070)));
        assert_eq!(uri.param("LR"), Some(""));
    }

    // RFC 3986 2
    #[test]
    fn what_no_uri_can_hold() {
        for user in ["[police", "a]", "[::1]", "100%", "%4g", "a#b#c", "a|b", "a\\", "\u{ffff}"] {
            assert_eq!(canonical(&format!("sip:{user}@h")), None, "{user}");
        }
        assert_eq!(canonical("tel:-"), None);
        assert!(canonical("sip:*21#@[::1];maddr=[::2]").is_some());
    }

    #[test]
    fn not_uris() {
        for text in ["", "ana@h", "sip:", "sip:@h", "sip:a@", "sip:a b@h", "sip:a@h:x", "sip:a@[x]"]
        {
            assert_eq!(canonical(text), None, "{text}");
        }
    }
}
