//! Which groups one of several controlling servers owns.

use std::str::FromStr;

use aws_lc_rs::digest::{SHA256, digest};

use crate::identity::GroupId;

/// The default has no rule, and takes what no other server claims.
#[derive(Clone, Debug, Default)]
pub struct Share {
    /// Group IDs, in which `*` stands for any text.
    pub patterns: Vec<String>,
    pub shard: Option<Shard>,
}

/// One of several equal parts of all group IDs, written `1/2`.
#[derive(Clone, Copy, Debug, serde::Deserialize)]
#[serde(try_from = "String")]
pub struct Shard {
    number: u64,
    of: u64,
}

/// A stronger claim wins, so that every server finds the same owner whatever its file's order.
#[derive(Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Claim {
    None,
    Rest,
    Shard,
    Pattern,
}

impl Share {
    pub fn has_rule(&self) -> bool {
        !self.patterns.is_empty() || self.shard.is_some()
    }

    pub fn claim(&self, group: &GroupId) -> Claim {
        let id = group.key();
        match self.shard {
            _ if self.patterns.iter().any(|pattern| matches(pattern, id)) => Claim::Pattern,
            Some(shard) if shard.holds(id) => Claim::Shard,
            _ if self.has_rule() => Claim::None,
            _ => Claim::Rest,
        }
    }
}

impl Shard {
    /// Servers of different releases must agree on this, so it never changes.
    fn holds(self, id: &str) -> bool {
        let hash = digest(&SHA256, id.as_bytes());
        let first = hash.as_ref()[..8].iter().fold(0, |sum, byte| sum << 8 | u64::from(*byte));
        first % self.of + 1 == self.number
    }
}

impl TryFrom<String> for Shard {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        let read = |part: &str| u64::from_str(part.trim()).ok();
        let parts = text.split_once('/').and_then(|(number, of)| read(number).zip(read(of)));
        let shard = parts.filter(|(number, of)| (1..=*of).contains(number));
        let (number, of) =
            shard.ok_or_else(|| format!("{text:?} is not a shard such as \"1/2\""))?;
        Ok(Self { number, of })
    }
}

fn matches(pattern: &str, text: &str) -> bool {
    let Some((start, rest)) = pattern.split_once('*') else { return pattern == text };
    let (middle, end) = rest.rsplit_once('*').unwrap_or(("", rest));
    let inner = text.strip_prefix(start).and_then(|text| text.strip_suffix(end));
    let after =
        |text| middle.split('*').try_fold(text, |text: &str, part| Some(text.split_once(part)?.1));
    inner.and_then(after).is_some()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn star_stands_for_any_text() {
        for pattern in ["*", "sip:fire@h", "sip:f*", "*@h", "sip:*r*@*", "sip:fire*@h"] {
            assert!(matches(pattern, "sip:fire@h"), "{pattern}");
        }
        for pattern in ["", "sip:fire", "*ems*", "sip:fire@h*h", "*e*r*"] {
            assert!(!matches(pattern, "sip:fire@h"), "{pattern}");
        }
    }

    #[test]
    fn shard_is_one_of_its_count() {
        for text in ["0/2", "3/2", "1/0", "1", "a/b"] {
            assert!(Shard::try_from(text.to_owned()).is_err(), "{text}");
        }
    }
}
