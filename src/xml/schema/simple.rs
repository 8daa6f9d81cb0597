//! The simple types (XML Schema part 2) that the schemas use.

use std::fmt;

use crate::xml::{self, syntax};

#[derive(Clone)]
pub enum Simple {
    Text,
    Id,
    Boolean,
    Duration,
    Hex,
    Integer { least: u64, most: Option<u64> },
    OneOf(Vec<String>),
}

impl Simple {
    pub fn built_in(name: &str) -> Option<Self> {
        let integer = |least, most| Self::Integer { least, most };
        Some(match name {
            // Nearly any text is an anyURI. The codecs check those that they read.
            "string" | "token" | "anyURI" => Self::Text,
            "ID" => Self::Id,
            "boolean" => Self::Boolean,
            "duration" => Self::Duration,
            "hexBinary" => Self::Hex,
            "nonNegativeInteger" => integer(0, None),
            "positiveInteger" => integer(1, None),
            "unsignedShort" => integer(0, Some(u16::MAX.into())),
            "unsignedByte" => integer(0, Some(u8::MAX.into())),
            _ => return None,
        })
    }

    pub fn admits(&self, text: &str) -> bool {
        match self {
            Self::Text => true,
            Self::Id => matches!(syntax::split_name(text), Some(("", _))),
            Self::Boolean => xml::boolean(text).is_some(),
            Self::Duration => xml::value::duration(text).is_some(),
            Self::Hex => {
                text.len().is_multiple_of(2) && text.bytes().all(|b| b.is_ascii_hexdigit())
            }
            Self::Integer { least, most } => xml::value::count(text)
                .is_some_and(|number| (*least..=most.unwrap_or(u64::MAX)).contains(&number)),
            Self::OneOf(values) => values.iter().any(|value| value == text),
        }
    }
}

/// What a value should have been.
impl fmt::Display for Simple {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Text => f.write_str("text"),
            Self::Id => f.write_str("an XML name"),
            Self::Boolean => f.write_str("true or false"),
            Self::Duration => f.write_str("a duration such as PT1H30M"),
            Self::Hex => f.write_str("pairs of hexadecimal digits"),
            Self::Integer { least, most: None } => write!(f, "a whole number from {least} up"),
            Self::Integer { least, most: Some(most) } => {
                write!(f, "a whole number from {least} to {most}")
            }
            Self::OneOf(values) => write!(f, "one of {}", values.join(", ")),
        }
    }
}
