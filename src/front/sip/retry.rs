//! When a request of ours that has failed is sent again.

use std::time::Duration;

use super::context::Context;
use super::part::Answer;
use crate::sip::{Message, Name, delta_seconds};
use crate::time::seconds;

/// Whether the same request may well succeed later (RFC 3261 21.4.18, 21.5).
pub fn is_passing(answer: &Answer) -> bool {
    let status = answer.as_ref().ok().and_then(Message::status);
    matches!(status, None | Some(408 | 480 | 486 | 500 | 502..=504))
}

/// How long to wait after this many failures in a row, unless it is time to give up. The pause
/// begins at twice T1 and doubles, and is at least what Retry-After asks for.
pub fn pause(cx: &Context, failures: u8, response: Option<&Message>) -> Option<Duration> {
    let asked = response.and_then(|response| response.header(Name::RetryAfter));
    let asked = asked.and_then(|value| delta_seconds(value.split([' ', '(', ';']).next()?));
    let asked = seconds(asked.unwrap_or(0).min(LONGEST_SECONDS));
    (failures <= RETRIES).then(|| asked.max(cx.t1() * (1 << failures)))
}

/// What became of the request, as the end of a sentence.
pub fn cause(answer: &Answer) -> String {
    match answer {
        Ok(response) => format!("was answered with {}", response.status().unwrap_or_default()),
        Err(failure) => format!("failed: {failure}"),
    }
}

const RETRIES: u8 = 6;
const LONGEST_SECONDS: u32 = 300;
