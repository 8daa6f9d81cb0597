//! Reads in one pass the XML that programs write: names in ASCII, and no reference, comment, CDATA
//! section or processing instruction. At anything else, and at any fault, it gives up.

use smallvec::SmallVec;

use super::Document;
use super::builder::{Builder, QualifiedName};
use crate::search::position;
use crate::xml::syntax;

/// What it gives is what [`super::general::read`] would.
pub fn read<'a>(source: &'a str, mut tree: Builder<'a>) -> Option<Document<'a>> {
    let mut cursor = Cursor { source, at: 0 };
    if source.starts_with("<?xml") {
        cursor.at = 1;
        cursor.take_until(|byte| is_special(byte) | (byte == b'>'))?;
        (cursor.skip(b'>') && syntax::is_declaration(&source[..cursor.at])).then_some(())?;
    }
    // The names of the open elements, as they were written.
    let mut open = SmallVec::<[&str; 8]>::new();
    loop {
        if cursor.peek() != Some(b'<') {
            cursor.character_data(&mut tree)?;
        }
        let start = cursor.at;
        if !cursor.skip(b'<') {
            return cursor.peek().is_none().then(|| tree.finish().ok())?;
        }
        if cursor.skip(b'/') {
            let name = open.pop()?;
            source.as_bytes()[cursor.at..].starts_with(name.as_bytes()).then_some(())?;
            cursor.at += name.len();
            cursor.skip(b'>').then(|| tree.close(cursor.at))?;
            continue;
        }
        tree.begin().ok()?;
        let name = cursor.qualified_name()?;
        let written = source.get(start + 1..cursor.at)?;
        cursor.attributes(&mut tree)?;
        let is_empty = cursor.skip(b'/');
        cursor.skip(b'>').then(|| tree.open(name, start..cursor.at).ok())??;
        if is_empty { tree.close(cursor.at) } else { open.push(written) }
    }
}

struct Cursor<'a> {
    source: &'a str,
    at: usize,
}

impl<'a> Cursor<'a> {
    fn character_data(&mut self, tree: &mut Builder<'a>) -> Option<()> {
        (!tree.has_text()).then_some(())?;
        let start = self.at;
        self.skip_space();
        if self.peek().is_none_or(|next| next == b'<') {
            return Some(());
        }
        self.at = start;
        // XML 1.0 2.4 and 2.11.
        let ends = |b| is_special(b) & (b != b'\t') & (b != b'\n') | (b == b']');
        tree.text(self.take_until(ends)?.into()).ok()
    }

    #[inline]
    fn attributes(&mut self, tree: &mut Builder<'a>) -> Option<()> {
        while self.skip_space() && !matches!(self.peek()?, b'/' | b'>') {
            let name = self.qualified_name()?;
            let quote = self.skip(b'=').then(|| self.peek())?.filter(|it| b"\"'".contains(it))?;
            self.at += 1;
            let value = self.take_until(|byte| is_special(byte) | (byte == quote))?;
            self.skip(quote).then(|| tree.attribute(name, value.into()).ok())??;
        }
        Some(())
    }

    #[inline]
    fn qualified_name(&mut self) -> Option<QualifiedName<'a>> {
        let first = self.name()?;
        Some(if self.skip(b':') { (first, self.name()?) } else { ("", first) })
    }

    #[inline]
    fn name(&mut self) -> Option<&'a str> {
        let ends = |b: u8| !(b.is_ascii_alphanumeric() | (b == b'-') | (b == b'_') | (b == b'.'));
        self.peek()?.is_ascii_alphabetic().then(|| self.take_until(ends))?
    }

    #[inline]
    fn take_until(&mut self, ends: impl Fn(u8) -> bool) -> Option<&'a str> {
        let start = self.at;
        self.at += position(&self.source.as_bytes()[start..], ends)?;
        self.source.get(start..self.at)
    }

    /// Says whether there was any.
    fn skip_space(&mut self) -> bool {
        let start = self.at;
        while matches!(self.peek(), Some(b' ' | b'\t' | b'\r' | b'\n')) {
            self.at += 1;
        }
        self.at > start
    }

    fn skip(&mut self, byte: u8) -> bool {
        let is_next = self.peek() == Some(byte);
        self.at += usize::from(is_next);
        is_next
    }

    fn peek(&self) -> Option<u8> {
        self.source.as_bytes().get(self.at).copied()
    }
}

/// Whether it may be markup, or need normalising (XML 1.0 3.3.3), or be forbidden (2.2). 0xEF starts
/// U+FFFE and U+FFFF.
fn is_special(byte: u8) -> bool {
    (byte == b'<') | (byte == b'&') | (byte < b' ') | (byte == 0xef)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::super::general;
    use super::*;

    const BODY: &str = "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\r\n\
        <a xmlns='urn:a' xmlns:x=\"urn:x\">\r\n <x:b c='d e' x:f=\"\" /><g xml:lang='fr'> h\né</g>\
        <i><j xmlns:x='urn:y' x:f='>'/>k</i></a>\n";

    /// Whether the plain reader took it.
    fn read_alike(source: &str) -> bool {
        let Some(document) = read(source, Builder::new(source, 3)) else { return false };
        assert_eq!(general::read(source, Builder::new(source, 3)), Ok(document), "{source}");
        true
    }

    #[test]
    fn usual_body_needs_no_other_reader() {
        assert!(read_alike(BODY));
    }

    #[test]
    fn one_edit_anywhere_gives_the_general_readers_tree_or_none() {
        let mut taken = 0;
        for (at, old) in BODY.char_indices() {
            let (head, tail) = BODY.split_at(at);
            for new in PIECES {
                for tail in [tail, &tail[old.len_utf8()..]] {
                    taken += usize::from(read_alike(&[head, new, tail].concat()));
                }
            }
        }
        assert!(taken > 1000, "{taken}");
    }

    proptest! {
        #![proptest_config(ProptestConfig {
            cases: 5000,
            rng_seed: RngSeed::Fixed(1),
            failure_persistence: None,
            ..ProptestConfig::default()
        })]

        #[test]
        fn so_do_several(edits in prop::collection::vec((0..BODY.len(), 0..PIECES.len()), 2..5)) {
            let mut source = BODY.to_owned();
            for (at, piece) in edits {
                source.insert_str(source.floor_char_boundary(at), PIECES[piece]);
            }
            read_alike(&source);
        }
    }

    const PIECES: [&str; 34] = [
        "",
        " ",
        "\t",
        "\n",
        "\r",
        "<",
        ">",
        "/",
        "=",
        ":",
        "'",
        "\"",
        "&",
        "&amp;",
        "]]>",
        "?",
        "a",
        "1",
        "-",
        "é",
        "\u{feff}",
        "x:",
        "<z>",
        "</z>",
        "<z/>",
        "<z><z/></z>",
        "</a>",
        " c='1'",
        " xmlns:x=''",
        "<!---->",
        "<![CDATA[]]>",
        "<?p?>",
        "\x0c",
        "\u{ffff}",
    ];
}
