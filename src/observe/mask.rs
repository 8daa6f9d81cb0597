//! Hides the credentials in a SIP message, which need not be well formed or whole.

use std::ops::Range;

use memchr::memmem;

/// Overwrites credentials with `*`, byte for byte, so that every Content-Length stays true.
pub fn mask(message: &mut [u8]) {
    // Without its zero bytes, UTF-16 reads as ASCII.
    let mut text: Vec<u8> =
        message.iter().filter(|byte| **byte != 0).map(u8::to_ascii_lowercase).collect();
    let mut secrets = Vec::new();
    in_elements(&text, &mut secrets);
    in_headers(&text, &mut secrets);
    in_parameters(&text, &mut secrets);
    web_tokens(&text, &mut secrets);
    for secret in secrets {
        text[secret].iter_mut().filter(|byte| !byte.is_ascii_whitespace()).for_each(|b| *b = 0);
    }
    let bytes = message.iter_mut().filter(|byte| **byte != 0);
    bytes.zip(text).filter(|(_, kept)| *kept == 0).for_each(|(byte, _)| *byte = b'*');
}

/// All that is not a tag within `<…access-token>`, whatever its prefix, service and wrapping.
fn in_elements(text: &[u8], secrets: &mut Vec<Range<usize>>) {
    let (mut at, mut depth) = (0, 0usize);
    while at < text.len() {
        let open = find(text, at, b"<");
        secrets.extend((depth > 0).then_some(at..open));
        let rest = &text[open..];
        let sections: [(&[u8], &[u8]); 2] = [(b"<![cdata[", b"]]>"), (b"<!--", b"-->")];
        if let Some((start, end)) =
            sections.into_iter().find(|(start, _)| depth > 0 && rest.starts_with(start))
        {
            at = find(text, open + start.len(), end);
            secrets.push(open + start.len()..at);
            at += end.len();
            continue;
        }
        let close = run(text, open + 1, |byte| !b"<>".contains(&byte));
        let tag = text.get(open + 1..close).unwrap_or_default();
        let name = tag.split(u8::is_ascii_whitespace).next().unwrap_or_default();
        match (name.ends_with(b"access-token"), tag.starts_with(b"/")) {
            (true, true) => depth = depth.saturating_sub(1),
            (true, false) if !tag.ends_with(b"/") => depth += 1,
            _ => {}
        }
        at = close + usize::from(text.get(close) == Some(&b'>'));
    }
}

/// Authorization, of the message or of one within it; and bodies that cannot be looked into.
fn in_headers(text: &[u8], secrets: &mut Vec<Range<usize>>) {
    let (mut at, mut hidden_to) = (0, 0);
    while at < text.len() {
        let mut end = find(text, at, b"\n");
        while matches!(text.get(end + 1), Some(b' ' | b'\t')) {
            end = find(text, end + 1, b"\n");
        }
        let colon = find(&text[..end], at, b":");
        let from = run(&text[..end], colon + 1, |byte| byte.is_ascii_whitespace());
        let value = text[from..end].trim_ascii();
        let plain = [&b"identity"[..], b"binary", b"7bit", b"8bit"].contains(&value);
        match text[at..colon].trim_ascii() {
            name if name.ends_with(b"authorization") => {
                let scheme = [b"bearer", b"digest"].iter().any(|name| value.starts_with(*name));
                secrets.push(from + if scheme { 6 } else { 0 }..end);
            }
            b"content-encoding" | b"e" | b"content-transfer-encoding"
                if !plain && at >= hidden_to =>
            {
                let blank = memchr::memchr_iter(b'\n', &text[at..])
                    .map(|offset| at + offset + 1)
                    .find(|next| matches!(text[*next..], [b'\n', ..] | [b'\r', b'\n', ..]));
                let body = blank.unwrap_or(text.len());
                hidden_to = find(text, body, b"\r\n--");
                secrets.push(body..hidden_to);
            }
            _ => {}
        }
        at = end + 1;
    }
}

/// RFC 6750 2.3.
fn in_parameters(text: &[u8], secrets: &mut Vec<Range<usize>>) {
    let mut at = 0;
    while at < text.len() {
        let start = run(text, find(text, at, b"access_token=") + 13, |byte| byte == b'"');
        at = run(text, start, |byte| !b"&;\"<> \r\n".contains(&byte));
        secrets.push(start..at);
    }
}

/// Whatever has the form of a JWT, wherever it stands. Its header starts with `{"` in base64.
fn web_tokens(text: &[u8], secrets: &mut Vec<Range<usize>>) {
    let mut at = 0;
    while at < text.len() {
        let start = find(text, at, b"eyj");
        at = run(text, start, |byte| byte.is_ascii_alphanumeric() || b"-_.".contains(&byte));
        let word = &text[start..at];
        // A host name or a random Call-ID may look much the same, but is shorter.
        if word.len() >= 40 && word.iter().filter(|byte| **byte == b'.').count() >= 2 {
            secrets.push(start..at);
        }
    }
}

/// Where `needle` next starts, or else the end.
fn find(text: &[u8], from: usize, needle: &[u8]) -> usize {
    let found = text.get(from..).and_then(|rest| memmem::find(rest, needle));
    found.map_or(text.len(), |offset| from + offset)
}

/// Where the bytes that `belong` end.
fn run(text: &[u8], from: usize, belongs: impl Fn(u8) -> bool) -> usize {
    (from..text.len()).find(|at| !belongs(text[*at])).unwrap_or(text.len())
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn masked(text: &str) -> String {
        let mut bytes = text.as_bytes().to_vec();
        mask(&mut bytes);
        String::from_utf8(bytes).unwrap()
    }

    /// `§` stands for the token.
    const PLACES: [&str; 13] = [
        "<mcptt-access-token type='Normal'><mcpttString>§</mcpttString></mcptt-access-token><a>b</a>",
        "<m:mcvideo-access-token>\r\n §\r\n</m:mcvideo-access-token >kept",
        "<mcdata-access-token><s><![CDATA[§]]></s><!--§--></mcdata-access-token>kept",
        "<mcptt-access-token/>kept<mcptt-access-token />kept<mcptt-access-token>§",
        "From: <sip:a@h\r\n\r\n<mcptt-access-token\n>§</mcptt-access-token>",
        "<![CDATA[<mcptt-access-token>§</mcptt-access-token>]]>",
        "Authorization: Bearer §\r\nTo: <sip:a@h>\r\n",
        "Content-Type: message/sip\r\n\r\nREGISTER sip:h SIP/2.0\r\nAUTHORIZATION : §\r\n\r\nkept",
        "Proxy-Authorization: Digest\r\n §\r\n\t§\r\nTo: kept",
        "Content-Encoding: gzip\r\nTo: kept\r\n\r\n§",
        "Content-Transfer-Encoding: base64\r\n\r\n§\r\n--next\r\nContent-Transfer-Encoding: binary\r\n\r\nkept",
        "Contact: <sip:a@h;access_token=§;kept>",
        "Call-ID: eyJ1@mc.example.org\r\nAuthorization:\r\nAuthorization",
    ];

    #[test]
    fn token_is_hidden_wherever_it_stands_and_nothing_else_is() {
        for place in PLACES {
            assert_eq!(masked(&place.replace('§', "s3cr.t")), place.replace('§', "******"));
        }
        let jwt = "eyJhbGciOiJFUzI1NiJ9.eyJzdWIiOiJhbGljZSJ9.c2ln-_";
        assert_eq!(masked(&format!("X-Id: {jwt};a")), format!("X-Id: {};a", "*".repeat(jwt.len())));
    }

    #[test]
    fn utf_16_hides_nothing() {
        let wide = |token| -> Vec<u8> {
            PLACES[0].replace('§', token).encode_utf16().flat_map(u16::to_le_bytes).collect()
        };
        let mut bytes = wide("secret");
        mask(&mut bytes);
        assert_eq!(bytes, wide("******"));
    }

    proptest! {
        #![proptest_config(ProptestConfig {
            rng_seed: proptest::test_runner::RngSeed::Fixed(1),
            failure_persistence: None,
            ..ProptestConfig::default()
        })]

        #[test]
        fn any_splice_of_messages_only_gains_stars(
            pieces in prop::collection::vec((0..PLACES.len(), 0..100usize, 0..100usize), 0..6)
        ) {
            let piece = |(place, from, length): (usize, _, _)| PLACES[place].bytes().skip(from).take(length);
            let before: Vec<u8> = pieces.into_iter().flat_map(piece).collect();
            let mut after = before.clone();
            mask(&mut after);
            prop_assert!(before.iter().zip(after).all(|(old, new)| new == *old || new == b'*'));
        }
    }
}
