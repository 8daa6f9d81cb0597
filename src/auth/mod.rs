//! Who is asking: access tokens, and the addresses that may assert an identity.

mod secret;
mod token;
mod trust;

pub use secret::Secret;
pub use token::{Claims, KeyError, TokenError, Verifier};
pub use trust::Networks;
