//! Translates the wire to commands, and effects to the wire.

pub mod admin;
mod handle;
pub mod http;
pub mod idms;
pub mod inspect;
pub mod sip;
pub mod xcap;

pub use handle::Handle;
pub use sip::Task;
