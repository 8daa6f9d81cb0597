//! The ways in which a received message departs from its specification, whether or not the server
//! takes it.
//!
//! The checks do no I/O and read no clock, so the live server and `muster lint` share them. The
//! server's readers do not use them, so they cost nothing while they are off.

mod conduct;
mod finding;
mod recent;
pub mod sign_in;
pub mod sip;
mod table;
mod token;
pub mod xcap;
pub mod xml;

pub use self::conduct::{Conduct, Tracker};
pub use self::finding::{Finding, Findings, Subject};
pub use self::recent::Recent;
pub use self::table::{Code, Severity};
