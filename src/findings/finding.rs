//! What a check gives: findings, and whose message they are about.

use std::fmt::Display;

use super::table::{Code, Severity};
use crate::identity::UserId;

/// One departure from a specification.
#[derive(Clone, Debug, PartialEq)]
pub struct Finding {
    pub code: Code,
    /// The table's, or that of the body's own schema.
    pub clause: &'static str,
    /// A header's name, or a body's type with a line and a column.
    pub place: String,
    /// What is wrong there. It never quotes a token.
    pub fault: String,
}

impl Finding {
    pub fn new(code: Code, place: impl Display, fault: impl Display) -> Self {
        Self { code, clause: code.clause(), place: place.to_string(), fault: fault.to_string() }
    }

    pub fn is_error(&self) -> bool {
        self.code.severity() == Severity::Error
    }

    /// What is wrong, and what to send instead.
    pub fn detail(&self) -> String {
        format!("{}. {}", self.fault, self.code.advice())
    }
}

/// The findings about one message. It keeps only the first few with each code, so that a message
/// full of faults costs no more than its length.
#[derive(Debug, Default)]
pub struct Findings(Vec<Finding>);

impl Findings {
    pub fn add(&mut self, code: Code, place: impl Display, fault: impl Display) {
        self.add_citing(code, code.clause(), place, fault);
    }

    pub fn add_citing(
        &mut self,
        code: Code,
        clause: &'static str,
        place: impl Display,
        fault: impl Display,
    ) {
        if !self.is_full(code) {
            self.0.push(Finding { clause, ..Finding::new(code, place, fault) });
        }
    }

    fn is_full(&self, code: Code) -> bool {
        self.0.iter().filter(|finding| finding.code == code).count() >= MOST_OF_A_CODE
    }

    pub fn has(&self, code: Code) -> bool {
        self.0.iter().any(|finding| finding.code == code)
    }

    pub fn first_error(&self) -> Option<&Finding> {
        self.0.iter().find(|finding| finding.is_error())
    }

    pub fn iter(&self) -> impl Iterator<Item = &Finding> {
        self.0.iter()
    }
}

/// A message and its sender, in the sender's own words. None of it is verified.
#[derive(Clone, Debug, Default)]
pub struct Subject {
    pub call_id: Option<String>,
    /// With the Call-ID, this finds the message in a ladder diagram.
    pub cseq: Option<String>,
    pub is_response: bool,
    /// The MC service ID, if the message names it.
    pub user: Option<UserId>,
    /// The asserted identity, else the one in From.
    pub identity: Option<UserId>,
    pub user_agent: Option<String>,
}

impl Subject {
    pub fn sender(&self) -> Option<&UserId> {
        self.user.as_ref().or(self.identity.as_ref())
    }

    /// A header's value, cut to a length that is safe to keep.
    pub(super) fn label(value: &str) -> Option<String> {
        let value = value.trim_ascii();
        (!value.is_empty()).then(|| value[..value.floor_char_boundary(LONGEST_LABEL)].into())
    }
}

const MOST_OF_A_CODE: usize = 8;
const LONGEST_LABEL: usize = 256;
