//! The well-formedness rules of XML 1.0 that quick-xml leaves to its caller.

use crate::search::has_any;

/// The declaration that we write, and that nearly every other program does.
pub const DECLARATION: &str = r#"<?xml version="1.0" encoding="UTF-8"?>"#;

/// What the prefix `xml` stands for without being declared.
pub const XML_NAMESPACE: &str = "http://www.w3.org/XML/1998/namespace";

/// XML 1.0 2.2.
pub fn is_char(c: char) -> bool {
    !matches!(c, '\0'..='\x08' | '\x0b' | '\x0c' | '\x0e'..='\x1f' | '\u{fffe}' | '\u{ffff}')
}

/// The offset of the first character that XML cannot hold.
pub fn find_forbidden(text: &str) -> Option<usize> {
    // A branch-free pass clears nearly all text. 0xEF starts U+FFFE and U+FFFF.
    let suspect = |b: u8| (b < 0x20) & (b != b'\t') & (b != b'\n') & (b != b'\r') | (b == 0xef);
    if has_any(text, suspect) { text.find(|c| !is_char(c)) } else { None }
}

/// Splits a qualified name into its prefix, which may be empty, and its local part.
pub fn split_name(name: &str) -> Option<(&str, &str)> {
    match name.bytes().position(|b| b == b':') {
        Some(colon) => {
            let (prefix, local) = (&name[..colon], &name[colon + 1..]);
            (is_ncname(prefix) && is_ncname(local)).then_some((prefix, local))
        }
        None => is_ncname(name).then_some(("", name)),
    }
}

/// XML 1.0 2.8, from `<?xml` to `?>`.
pub fn is_declaration(text: &str) -> bool {
    fn take<'t>(rest: &mut &'t str, name: &str) -> Option<&'t str> {
        let named =
            rest.strip_prefix([' ', '\t', '\r', '\n'])?.trim_ascii_start().strip_prefix(name)?;
        let quoted = named.trim_ascii_start().strip_prefix('=')?.trim_ascii_start();
        let quote = quoted.chars().next().filter(|c| matches!(c, '"' | '\''))?;
        let value;
        (value, *rest) = quoted[1..].split_once(quote)?;
        Some(value)
    }
    if text == DECLARATION {
        return true;
    }
    let is_label = |label: &str| {
        label.starts_with(|c: char| c.is_ascii_alphabetic()) && label.is_ascii() && is_ncname(label)
    };
    let mut rest = text.strip_prefix("<?xml").unwrap_or(text);
    let minor = take(&mut rest, "version").and_then(|version| version.strip_prefix("1."));
    minor.is_some_and(|minor| !minor.is_empty() && minor.bytes().all(|b| b.is_ascii_digit()))
        && take(&mut rest, "encoding").is_none_or(is_label)
        && take(&mut rest, "standalone").is_none_or(|value| matches!(value, "yes" | "no"))
        && rest.trim_ascii_start() == "?>"
}

/// The name of a processing instruction (XML 1.0 2.6).
pub fn is_target(name: &str) -> bool {
    is_ncname(name) && !name.eq_ignore_ascii_case("xml")
}

/// Namespaces in XML 3: the reserved names, and no prefix for no namespace.
pub fn may_bind(prefix: &str, namespace: &str) -> bool {
    (prefix == "xml") == (namespace == XML_NAMESPACE)
        && prefix != "xmlns"
        && namespace != "http://www.w3.org/2000/xmlns/"
        && (prefix.is_empty() || !namespace.is_empty())
}

/// XML 1.0 2.3, without the colon.
fn is_ncname(name: &str) -> bool {
    name.starts_with(starts_name) && name.chars().all(continues_name)
}

fn starts_name(c: char) -> bool {
    matches!(c, 'a'..='z' | 'A'..='Z' | '_' | '\u{c0}'..='\u{d6}' | '\u{d8}'..='\u{f6}'
        | '\u{f8}'..='\u{2ff}' | '\u{370}'..='\u{37d}' | '\u{37f}'..='\u{1fff}'
        | '\u{200c}'..='\u{200d}' | '\u{2070}'..='\u{218f}' | '\u{2c00}'..='\u{2fef}'
        | '\u{3001}'..='\u{d7ff}' | '\u{f900}'..='\u{fdcf}' | '\u{fdf0}'..='\u{fffd}'
        | '\u{10000}'..='\u{effff}')
}

fn continues_name(c: char) -> bool {
    starts_name(c)
        || matches!(c, '0'..='9' | '-' | '.' | '\u{b7}' | '\u{300}'..='\u{36f}' | '\u{203f}'..='\u{2040}')
}
