//! The grammar of header values (RFC 3261 25.1). A value is read only when it is asked for.

use crate::identity::{Flow, SipUri};
use crate::search::{cut, cut_at_space, has_any, position};

/// A value followed by `;name=value` parameters, as in Content-Type or Event.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Parameterised<'a> {
    pub value: &'a str,
    params: &'a str,
}

impl<'a> Parameterised<'a> {
    pub fn parse(text: &'a str) -> Self {
        let (value, params) = cut(text, b';').unwrap_or((text, ""));
        Self { value: value.trim_ascii(), params }
    }

    pub fn is(&self, value: &str) -> bool {
        self.value.eq_ignore_ascii_case(value)
    }

    /// Names and values, unquoted. A flag has an empty value.
    pub fn params(&self) -> impl Iterator<Item = (&'a str, &'a str)> + use<'a> {
        split(self.params, b';').map(|param| {
            let (name, value) = cut(param, b'=').unwrap_or((param, ""));
            (name.trim_ascii(), value.trim_ascii().trim_matches('"'))
        })
    }

    pub fn param(&self, name: &str) -> Option<&'a str> {
        self.params().find_map(|(key, value)| key.eq_ignore_ascii_case(name).then_some(value))
    }
}

/// From, To, Contact, Route and their like: the value is the URI.
pub struct Address;

impl Address {
    pub fn parse(text: &str) -> Option<Parameterised<'_>> {
        let address = match find_unquoted(text, b'<') {
            Some(open) => {
                let (uri, params) = cut(&text[open + 1..], b'>')?;
                Parameterised { value: uri.trim_ascii(), params }
            }
            // Without brackets, parameters belong to the header (RFC 3261 20.10).
            None => Parameterised::parse(text),
        };
        let uri = address.value;
        (has_any(uri, |b| b == b':') && !has_any(uri, |b| (b <= b' ') | (b == b'<')))
            .then_some(address)
    }
}

/// One Via value (RFC 3261 20.42).
pub(super) struct Via<'a> {
    pub host: &'a str,
    pub port: Option<u16>,
    /// All that stands before the parameters.
    pub value: &'a str,
    pub branch: Option<&'a str>,
    /// Whether it has `rport` (RFC 3581).
    pub wants_port: bool,
}

impl<'a> Via<'a> {
    /// Where the response to a datagram goes (RFC 3261 18.2.2, RFC 3581 4).
    pub fn response_flow(&self, mut flow: Flow) -> Flow {
        if !self.wants_port {
            flow.remote.set_port(self.port.unwrap_or(flow.transport.default_port()));
        }
        flow
    }

    pub fn parse(text: &'a str) -> Option<Self> {
        let rest = Parameterised::parse(text);
        let tail = &rest.value[rest.value.bytes().rposition(|byte| byte == b'/')? + 1..];
        let (_transport, sent_by) = cut_at_space(tail.trim_ascii_start())?;
        let (host, port) = SipUri::split_authority(sent_by.trim_ascii())?;
        let mut via = Self { host, port, value: rest.value, branch: None, wants_port: false };
        for (name, value) in rest.params() {
            via.branch = via.branch.or(name.eq_ignore_ascii_case("branch").then_some(value));
            via.wants_port |= name.eq_ignore_ascii_case("rport");
        }
        Some(via)
    }
}

/// Reads Expires. A value past 2³²−1 saturates (RFC 3261 20.19), and is never taken for 0.
pub fn delta_seconds(text: &str) -> Option<u32> {
    let digits = !text.is_empty() && text.bytes().all(|b| b.is_ascii_digit());
    digits.then(|| text.parse().unwrap_or(u32::MAX))
}

/// The trimmed, non-empty items between separators that are outside quotes and angle brackets.
pub(super) fn split(mut text: &str, separator: u8) -> impl Iterator<Item = &str> {
    std::iter::from_fn(move || {
        while !text.is_empty() {
            let end = find_unquoted(text, separator).unwrap_or(text.len());
            let item = text[..end].trim_ascii();
            text = text.get(end + 1..).unwrap_or("");
            if !item.is_empty() {
                return Some(item);
            }
        }
        None
    })
}

fn find_unquoted(text: &str, wanted: u8) -> Option<usize> {
    let bytes = text.as_bytes();
    let mut at = 0;
    loop {
        at += position(bytes.get(at..)?, |b| (b == wanted) | (b == b'"') | (b == b'<'))?;
        match bytes[at] {
            found if found == wanted => return Some(at),
            b'<' => at += position(&bytes[at..], |b| b == b'>')?,
            _ => loop {
                at += 1 + position(bytes.get(at + 1..)?, |b| (b == b'"') | (b == b'\\'))?;
                if bytes[at] == b'"' {
                    break;
                }
                at += 1;
            },
        }
        at += 1;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    // RFC 3261 20.10
    #[test]
    fn display_name_does_not_hide_the_uri() {
        for text in [
            "sip:ana@h;tag=1",
            "<sip:ana@h> ; TAG = 1",
            "Ana Díaz <sip:ana@h>;tag=1",
            r#""Díaz, \"A\" <sip:x@y>;tag=2" <sip:ana@h>;+sip.instance="<urn:a;b>";tag=1"#,
        ] {
            let address = Address::parse(text).unwrap();
            assert_eq!((address.value, address.param("tag")), ("sip:ana@h", Some("1")), "{text}");
        }
    }

    // RFC 3261 7.3.1
    #[test]
    fn list_splits_only_between_values() {
        let items: Vec<_> = split(r#""a,b" <sip:c,d@h>;p="e,f" ,, <tel:1>"#, b',').collect();
        assert_eq!(items, [r#""a,b" <sip:c,d@h>;p="e,f""#, "<tel:1>"]);
    }

    // RFC 3261 20.42
    #[test]
    fn via_may_have_space_anywhere() {
        let via = Via::parse("SIP / 2.0 / UDP  [::1] : 5070 ; branch = z9hG4bK1 ;rport").unwrap();
        assert_eq!((via.host, via.port), ("[::1]", Some(5070)));
        assert_eq!((via.branch, via.wants_port), (Some("z9hG4bK1"), true));
    }

    // RFC 3261 20.19
    #[test]
    fn expires_saturates() {
        assert_eq!(delta_seconds("4294967296"), Some(u32::MAX));
        assert_eq!(delta_seconds("18446744073709551616000"), Some(u32::MAX));
        assert_eq!(delta_seconds("-1"), None);
    }
}
