//! What the transaction layer passes up to the transaction user (RFC 3261 17).

use super::message::Message;
use super::server::Incoming;

/// What the endpoint tells its user.
pub enum Event<T> {
    Request(Incoming),
    /// The final response to a request, or why none came.
    Outcome(T, Result<Message, Failure>),
}

/// Why a request got no final response.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum Failure {
    #[error("no answer came within Timer F")]
    Timeout,
    #[error("{0}")]
    Unreachable(String),
}
