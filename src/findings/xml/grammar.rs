//! The notation in which the schemas of the SIP bodies are restated, so that each kind of fault
//! can be told apart and a check goes on after the first.
//!
//! A name that begins with `*` has the service's name in that place: `*-client-id`.

use std::fmt;

use crate::identity::UserId;
use crate::xml;

/// One element of a sequence.
#[derive(Clone, Copy)]
pub struct Rule {
    pub name: &'static str,
    pub is_required: bool,
    pub may_repeat: bool,
    pub content: Content,
    pub attributes: &'static [Attribute],
}

#[derive(Clone, Copy)]
pub enum Content {
    Unchecked,
    Text(Value),
    /// A `type` attribute, and the value in a child of this name.
    Wrapped(&'static str, Value),
    /// The same, where early releases had the bare value.
    OnceBare(&'static str, Value),
    Sequence(&'static [Rule]),
    /// An `anyExt`: these in any order, the unchecked names in the text, and later additions.
    Extensions(&'static [Rule], &'static str),
}

#[derive(Clone, Copy)]
pub enum Value {
    Text,
    Uri,
    Boolean,
    DateTime,
    UpTo(u64),
    OneOf(&'static [&'static str]),
}

#[derive(Clone, Copy)]
pub struct Attribute {
    pub name: &'static str,
    pub value: Value,
    pub is_required: bool,
}

pub const fn optional(name: &'static str, content: Content) -> Rule {
    Rule { name, is_required: false, may_repeat: false, content, attributes: &[] }
}

pub const fn required(name: &'static str, content: Content) -> Rule {
    Rule { is_required: true, ..optional(name, content) }
}

pub const fn may_have(name: &'static str, value: Value) -> Attribute {
    Attribute { name, value, is_required: false }
}

pub const fn must_have(name: &'static str, value: Value) -> Attribute {
    Attribute { name, value, is_required: true }
}

/// The place in a sequence for elements of other namespaces.
pub const OTHERS: Rule = optional("", Content::Unchecked).repeated();
pub const ANY_EXT: Rule = optional("anyExt", Content::Unchecked);
pub const TEXT: Content = Content::Text(Value::Text);
pub const EMPTY: Content = Content::Sequence(&[]);

impl Rule {
    pub const fn repeated(self) -> Self {
        Self { may_repeat: true, ..self }
    }

    pub const fn with(self, attributes: &'static [Attribute]) -> Self {
        Self { attributes, ..self }
    }

    pub fn children(&self) -> &'static [Rule] {
        match self.content {
            Content::Sequence(rules) | Content::Extensions(rules, _) => rules,
            _ => &[],
        }
    }
}

impl Value {
    pub fn admits(self, text: &str) -> bool {
        match self {
            Self::Text => true,
            Self::Uri => text.parse::<UserId>().is_ok(),
            Self::Boolean => xml::boolean(text).is_some(),
            Self::DateTime => is_date_time(text),
            Self::UpTo(most) => text.parse::<u64>().is_ok_and(|number| number <= most),
            Self::OneOf(values) => values.contains(&text),
        }
    }
}

impl fmt::Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Text => f.write_str("text"),
            Self::Uri => f.write_str("a URI"),
            Self::Boolean => f.write_str("true or false"),
            Self::DateTime => f.write_str("a date and time such as 2030-01-31T12:00:00Z"),
            Self::UpTo(most) => write!(f, "a whole number from 0 to {most}"),
            Self::OneOf(values) => write!(f, "one of {}", values.join(", ")),
        }
    }
}

/// The library also reads forms of ISO 8601 that `xs:dateTime` lacks, so the shape is checked too.
fn is_date_time(text: &str) -> bool {
    let shaped = matches!(
        text.as_bytes(),
        [_, _, _, _, b'-', _, _, b'-', _, _, b'T', _, _, b':', _, _, b':', _, _, ..]
    );
    shaped
        && (text.parse::<jiff::Timestamp>().is_ok()
            || text.parse::<jiff::civil::DateTime>().is_ok())
}
