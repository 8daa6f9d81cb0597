//! The random identifiers that we put in messages (RFC 3261 8.1.1.4, 8.1.1.7, 19.3).

use std::fmt;

use compact_str::CompactString;
use serde::{Deserialize, Serialize};

pub(super) const MAGIC_COOKIE: &str = "z9hG4bK";

/// 64 random bits in hexadecimal: a tag, a branch or a Call-ID of ours.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Token(pub u64);

impl Token {
    pub fn random() -> Self {
        Self(rand::random())
    }

    pub fn parse(text: &str) -> Option<Self> {
        u64::from_str_radix(text, 16).ok().filter(|_| text.len() == 16).map(Self)
    }

    /// The token in a Via branch of ours.
    pub(super) fn of_branch(branch: &str) -> Option<Self> {
        Self::parse(branch.strip_prefix(MAGIC_COOKIE)?)
    }

    pub fn text(self) -> CompactString {
        let digit = |at| b"0123456789abcdef"[(self.0 >> (60 - at * 4)) as usize & 15];
        CompactString::from_utf8(std::array::from_fn::<_, 16, _>(digit)).unwrap_or_default()
    }
}

impl fmt::Display for Token {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.text())
    }
}
