//! Text from outside: files as editors save them, and input quoted in an error.

use std::borrow::Cow;
use std::fmt;
use std::path::Path;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};
use rustls::pki_types::pem::PemObject;

/// Why a file is not text.
#[derive(Debug, PartialEq, thiserror::Error)]
pub enum DecodeError {
    #[error("line {line} is not valid {encoding}; save the file as UTF-8")]
    Malformed { encoding: &'static str, line: usize },
    #[error("the encoding {0} is not supported; save the file as UTF-8")]
    Unsupported(String),
}

/// The PEM blocks of one kind in a file: at least one.
pub fn read_pem<T: PemObject>(path: &Path) -> Result<Vec<T>, Box<dyn std::error::Error>> {
    let bytes = std::fs::read(path)?;
    let pem = decode(&bytes, None).map_err(|_| "it is not PEM")?;
    let items: Vec<T> = T::pem_slice_iter(pem.as_bytes()).collect::<Result<_, _>>()?;
    if items.is_empty() {
        return Err("it holds no PEM block of that kind, or only an encrypted one".into());
    }
    Ok(items)
}

/// Decodes a file by its byte-order mark, else as UTF-16 if it looks so, else as `declared`,
/// else as UTF-8. A code page is never guessed.
pub fn decode<'a>(bytes: &'a [u8], declared: Option<&str>) -> Result<Cow<'a, str>, DecodeError> {
    let (encoding, mark) = match (Encoding::for_bom(bytes), bytes, declared) {
        (_, [0xff, 0xfe, 0, 0, ..] | [0, 0, ..] | [_, 0, 0, 0, ..], _) => {
            return Err(DecodeError::Unsupported("UTF-32".into()));
        }
        (Some(marked), ..) => marked,
        (_, [_, 0, ..], _) => (UTF_16LE, 0),
        (_, [0, _, ..], _) => (UTF_16BE, 0),
        // A declaration that was readable as ASCII is not in UTF-16, whatever it says.
        (.., Some(label)) => match Encoding::for_label_no_replacement(label.as_bytes()) {
            Some(encoding) => (encoding.output_encoding(), 0),
            None => return Err(DecodeError::Unsupported(Excerpt(label).to_string())),
        },
        _ => (UTF_8, 0),
    };
    match encoding.decode_without_bom_handling(&bytes[mark..]) {
        (text, false) => Ok(text),
        (text, true) => {
            let good = text.split(char::REPLACEMENT_CHARACTER).next().unwrap_or_default();
            let line = 1 + good.matches('\n').count();
            Err(DecodeError::Malformed { encoding: encoding.name(), line })
        }
    }
}

/// Someone's input, fit to stand in an error: quoted, short and on one line.
pub struct Excerpt<'a>(pub &'a str);

impl fmt::Display for Excerpt<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let shown = &self.0[..self.0.floor_char_boundary(80)];
        let more = if shown.len() < self.0.len() { "..." } else { "" };
        write!(f, "'{}{more}'", shown.replace(char::is_control, "?"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn marked_and_declared_encodings_read_alike() {
        let utf16: Vec<u8> = "\u{feff}né".encode_utf16().flat_map(u16::to_le_bytes).collect();
        assert_eq!(decode(&utf16, None).unwrap(), "né");
        assert_eq!(decode(&utf16[2..], None).unwrap(), "né");
        assert_eq!(decode(b"\xef\xbb\xbfn\xc3\xa9", None).unwrap(), "né");
        assert_eq!(decode(b"n\xe9", Some("ISO-8859-1")).unwrap(), "né");
        assert_eq!(decode("né".as_bytes(), Some("UTF-16")).unwrap(), "né");
    }

    #[test]
    fn undeclared_code_page_names_the_line() {
        let fault = DecodeError::Malformed { encoding: "UTF-8", line: 2 };
        assert_eq!(decode(b"a\nn\xe9", None), Err(fault));
    }
}
