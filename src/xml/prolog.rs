//! What stands before the root (XML 1.0 2.8). It is read as people write it, and passed on only
//! as every parser reads it.

use std::borrow::Cow;

use encoding_rs::{Encoding, UTF_8};

use super::syntax::DECLARATION;

/// The encoding that an XML declaration names.
pub fn declared_encoding(bytes: &[u8]) -> Option<&str> {
    if bytes.starts_with(DECLARATION.as_bytes()) {
        return Some(UTF_8.name());
    }
    let bytes = bytes.strip_prefix(MARK.as_bytes()).unwrap_or(bytes).trim_ascii_start();
    let declaration = str::from_utf8(declaration(bytes)?).ok()?;
    declaration.split_once("encoding")?.1.split(['"', '\'']).nth(1)
}

/// The encoding of a body that would be misread as UTF-8, by its first bytes, the `charset` of its
/// type, or its declaration. ASCII reads alike in nearly all, and many libraries mislabel it.
pub fn other_than_utf8<'a>(bytes: &'a [u8], charset: Option<&'a str>) -> Option<&'a str> {
    match bytes {
        [0xff, 0xfe, 0, 0, ..] | [0, 0, ..] | [_, 0, 0, 0, ..] => return Some("UTF-32"),
        [0xff, 0xfe, ..] | [0xfe, 0xff, ..] | [0, _, ..] | [_, 0, ..] => return Some("UTF-16"),
        // RFC 7303 3.2: a byte-order mark counts above all, and then the charset.
        _ if bytes.starts_with(MARK.as_bytes()) => return None,
        _ => {}
    }
    let label = charset.or_else(|| declared_encoding(bytes)).filter(|it| *it != UTF_8.name())?;
    let alike = match Encoding::for_label_no_replacement(label.as_bytes()) {
        Some(encoding) => {
            encoding == UTF_8 || label.eq_ignore_ascii_case("us-ascii") || bytes.is_ascii()
        }
        None => false,
    };
    (!alike).then_some(label)
}

/// The document with its declaration first, and naming no encoding but UTF-8. Space before the
/// declaration moves after it, so line numbers hold.
pub fn well_formed(text: &str) -> Cow<'_, str> {
    let bare = text.trim_start_matches(MARK);
    let marked_once = if text.len() - bare.len() > MARK.len() { bare } else { text };
    let (space, document) = bare.split_at(bare.len() - bare.trim_ascii_start().len());
    let Some(length) = declaration(document.as_bytes()).map(<[u8]>::len) else {
        return marked_once.into();
    };
    let (declaration, rest) = document.split_at(length);
    match (foreign_encoding(declaration.as_bytes()), declaration.split_once("encoding")) {
        (Some(label), Some((head, tail))) => {
            [head, "encoding", &tail.replacen(label, "UTF-8", 1), space, rest].concat().into()
        }
        _ if space.is_empty() => marked_once.into(),
        _ => [declaration, space, rest].concat().into(),
    }
}

/// As [`well_formed`], but by cutting alone: a declaration of another encoding goes.
pub fn trimmed(mut bytes: &[u8]) -> &[u8] {
    while let Some(rest) = bytes.strip_prefix(MARK.as_bytes()) {
        bytes = rest;
    }
    let document = bytes.trim_ascii_start();
    match declaration(document) {
        Some(declaration) if foreign_encoding(declaration).is_some() => {
            &document[declaration.len()..]
        }
        Some(_) => document,
        None => bytes,
    }
}

fn foreign_encoding(declaration: &[u8]) -> Option<&str> {
    declared_encoding(declaration).filter(|label| !label.eq_ignore_ascii_case("utf-8"))
}

/// The declaration with which `bytes` start.
fn declaration(bytes: &[u8]) -> Option<&[u8]> {
    bytes.strip_prefix(b"<?xml")?.first().filter(|byte| byte.is_ascii_whitespace())?;
    Some(&bytes[..=memchr::memchr(b'>', bytes)?])
}

const MARK: &str = "\u{feff}";

#[cfg(test)]
mod tests {
    use super::*;

    // XML 1.0 2.8, 4.3.3
    #[test]
    fn only_what_a_parser_would_refuse_changes() {
        let plain = "<?xml version='1.0' encoding='utf-8'?><a/>";
        for kept in [plain, &format!("{MARK}{plain}"), " <a/>", " <?xml-x encoding='y'?><a/>"] {
            assert_eq!(well_formed(kept), kept);
            assert_eq!(trimmed(kept.as_bytes()), kept.trim_start_matches(MARK).as_bytes());
        }
        let late = format!("{MARK}{MARK}\n{plain}");
        assert_eq!(well_formed(&late), plain.replace("<a/>", "\n<a/>"));
        assert_eq!(trimmed(late.as_bytes()), plain.as_bytes());
        let foreign = plain.replace("utf-8", "us-ascii");
        assert_eq!(well_formed(&foreign), plain.replace("utf-8", "UTF-8"));
        assert_eq!(trimmed(foreign.as_bytes()), b"<a/>");
    }
}
