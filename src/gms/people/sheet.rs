//! A table as a spreadsheet saves it: in any encoding, with any separator, and under a title.

use std::borrow::Cow;

use csv::{ReaderBuilder, StringRecord};

use crate::text::{self, DecodeError};

pub struct Sheet {
    /// From the header on.
    text: String,
    separator: u8,
    header_row: usize,
    /// The first line that is not UTF-8, if the file was therefore read as Windows-1252.
    pub legacy_line: Option<usize>,
}

pub struct Row {
    /// As a spreadsheet counts it.
    pub number: usize,
    cells: StringRecord,
}

impl Sheet {
    /// The table under the first row that `is_header` accepts, if there is one.
    pub fn find(
        bytes: &[u8],
        is_header: impl Fn(&[&str]) -> bool,
    ) -> Result<Option<Self>, DecodeError> {
        let (text, legacy_line) = decode(bytes)?;
        let text = text.replace("\r\n", "\n").replace('\r', "\n");
        let mut rest = text.trim_end_matches('\x1a');
        for (before, line) in rest.split_inclusive('\n').enumerate() {
            let splits = |separator: &u8| {
                let cells = line.split(char::from(*separator));
                is_header(&cells.map(|cell| trim(trim(cell).trim_matches('"'))).collect::<Vec<_>>())
            };
            if let Some(separator) = SEPARATORS.into_iter().find(splits) {
                let text = [rest.trim_start_matches('\u{feff}'), "\n", END].concat();
                return Ok(Some(Self { text, separator, header_row: before + 1, legacy_line }));
            }
            rest = &rest[line.len()..];
        }
        Ok(None)
    }

    /// The header, and then each row that is not empty. An error is a row and the index of its cell
    /// whose quote is never closed.
    pub fn rows(&self) -> impl Iterator<Item = Result<Row, (usize, usize)>> {
        let mut builder = ReaderBuilder::new();
        builder.delimiter(self.separator).has_headers(false).flexible(true);
        let records = builder.from_reader(self.text.as_bytes()).into_records();
        let mut number = self.header_row - 1;
        // Text in memory, with rows of any length, reads without error.
        records.map_while(Result::ok).filter_map(move |cells| {
            let start = cells.position().map_or(0, |position| position.byte() as usize);
            number += 1 + self.text.bytes().skip(start).take_while(|byte| *byte == b'\n').count();
            let row = Row { number, cells };
            match row.cells.iter().next_back() {
                Some(END) => None,
                Some(last) if last.ends_with(END) => Some(Err((number, row.cells.len() - 1))),
                _ if row.cells().all(str::is_empty) => None,
                _ => Some(Ok(row)),
            }
        })
    }
}

impl Row {
    pub fn cells(&self) -> impl Iterator<Item = &str> {
        self.cells.iter().map(trim)
    }

    pub fn cell(&self, at: usize) -> &str {
        self.cells.get(at).map_or("", trim)
    }
}

/// A spreadsheet that does not save Unicode saves its code page, and says nothing of it.
fn decode(bytes: &[u8]) -> Result<(Cow<'_, str>, Option<usize>), DecodeError> {
    match text::decode(bytes, None) {
        Err(DecodeError::Malformed { encoding: "UTF-8", line }) => {
            Ok((text::decode(bytes, Some("windows-1252"))?, Some(line)))
        }
        decoded => Ok((decoded?, None)),
    }
}

fn trim(cell: &str) -> &str {
    cell.trim_matches(|c: char| c.is_whitespace() || matches!(c, '\u{200b}' | '\u{feff}'))
}

const SEPARATORS: [u8; 5] = *b",;\t|:";

/// A last row of our own. The reader lets an open quote take in the rest of the file, and so this.
const END: &str = "\0end";
