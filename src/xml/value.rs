//! Children by expanded name, and the typed values that documents hold.

use std::time::Duration;

use super::{Element, XmlError};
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

    /// An `xs:nonNegativeInteger`. One that is too large to count to saturates.
    pub fn parse_count(self) -> Result<usize, XmlError> {
        match self.text().parse::<usize>() {
            Err(error) if *error.kind() == std::num::IntErrorKind::PosOverflow => Ok(usize::MAX),
            count => count.map_err(|_| self.is_not("a whole number")),
        }
    }

    /// An `xs:duration` that is not negative. Months and years count from 1 January 2000.
    pub fn parse_duration(self) -> Result<Duration, XmlError> {
        let span = jiff::fmt::temporal::SpanParser::new().parse_span(self.text()).ok();
        let signed = span.and_then(|span| span.to_duration(jiff::civil::date(2000, 1, 1)).ok());
        let duration = signed.and_then(|signed| signed.try_into().ok());
        duration.ok_or_else(|| self.is_not("a duration such as PT1H30M"))
    }

    fn is_not(self, expected: &str) -> XmlError {
        self.error(format_args!("<{}>: {} is not {expected}", self.name(), Excerpt(self.text())))
    }
}
