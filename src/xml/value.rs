//! Children by expanded name, and the typed values that documents hold.

use std::num::IntErrorKind;
use std::time::Duration;

use super::{Document, Element, XmlError};
use crate::text::Excerpt;

impl<'d> Element<'d> {
    /// The children with this namespace and local name.
    pub fn all(self, namespace: &str, name: &str) -> impl Iterator<Item = Self> {
        self.children().filter(move |child| child.is(namespace, name))
    }

    pub fn first(self, namespace: &str, name: &str) -> Option<Self> {
        self.all(namespace, name).next()
    }

    /// The child that may stand at most once, since two could disagree.
    pub fn single(self, namespace: &str, name: &str) -> Result<Option<Self>, XmlError> {
        let mut found = self.all(namespace, name);
        match (found.next(), found.next()) {
            (_, Some(second)) => Err(second.error(format_args!("<{name}> is repeated"))),
            (first, None) => Ok(first),
        }
    }

    pub fn parse_boolean(self) -> Result<bool, XmlError> {
        super::boolean(self.text()).ok_or_else(|| self.is_not("true or false"))
    }

    pub fn parse_count(self) -> Result<usize, XmlError> {
        let count = count(self.text()).ok_or_else(|| self.is_not("a whole number"))?;
        Ok(count.try_into().unwrap_or(usize::MAX))
    }

    pub fn parse_duration(self) -> Result<Duration, XmlError> {
        duration(self.text()).ok_or_else(|| self.is_not("a duration such as PT1H30M"))
    }

    fn is_not(self, expected: &str) -> XmlError {
        self.error(format_args!("<{}>: {} is not {expected}", self.name(), Excerpt(self.text())))
    }
}

/// An `xs:nonNegativeInteger`. One that is too large to count to saturates.
pub fn count(text: &str) -> Option<u64> {
    let digits = || text.trim_start_matches('+').bytes().all(|b| b.is_ascii_digit());
    match text.parse::<u64>() {
        Err(error) if *error.kind() == IntErrorKind::PosOverflow && digits() => Some(u64::MAX),
        count => count.ok(),
    }
}

/// An `xs:duration` that is not negative. Months and years count from 1 January 2000.
pub fn duration(text: &str) -> Option<Duration> {
    let span = jiff::fmt::temporal::SpanParser::new().parse_span(text).ok()?;
    span.to_duration(jiff::civil::date(2000, 1, 1)).ok()?.try_into().ok()
}

/// What an `AttValue` (XML 1.0 2.3), quotes included, stands for.
pub fn attribute_value(quoted: &str) -> Option<String> {
    let quote = quoted.chars().next().filter(|c| matches!(c, '"' | '\''))?;
    quoted[1..].strip_suffix(quote).filter(|inner| !inner.contains(quote))?;
    let tag = format!("<a v={quoted}/>");
    let document = Document::parse(&tag, 1).ok()?;
    document.root().attributes().next().map(|(.., value)| value.into())
}
