//! What an operator sees: the log, with one line for each decision.

mod decision;
pub mod log;

pub use decision::Decision;
