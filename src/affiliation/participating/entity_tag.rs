//! The tag of a publication. This is a storage format.

use std::fmt;
use std::num::NonZero;

use serde::{Deserialize, Serialize};

/// Names a publication (RFC 3903 8).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct EntityTag(pub NonZero<u64>);

impl EntityTag {
    /// A text that is no tag of ours gives one that matches nothing.
    pub fn read(text: &str) -> Self {
        Self(
            u64::from_str_radix(text, 16)
                .ok()
                .and_then(NonZero::new)
                .unwrap_or(NonZero::<u64>::MIN),
        )
    }
}

impl fmt::Display for EntityTag {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:016x}", self.0)
    }
}
