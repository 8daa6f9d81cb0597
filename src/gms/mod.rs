//! The group management server: documents, XCAP semantics, access rules and the policy cache.

mod cache;

pub use cache::{PolicyCache, PolicyChange};
