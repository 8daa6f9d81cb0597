//! SIP (RFC 3261, 3263, 3581, 3903, 4320, 6665), with nothing of 3GPP.
//!
//! [`Endpoint`] is the protocol, without sockets or a clock. [`net::Network`] is its I/O.

mod charging;
mod client;
mod completed;
mod dialog;
mod endpoint;
mod event;
mod framer;
mod header;
mod hops;
mod listener;
mod message;
pub mod multipart;
mod name;
mod nat;
pub mod net;
mod notifier;
mod outgoing;
mod server;
mod subscriber;
mod target;
#[cfg(test)]
mod tests;
mod token;
mod transport;

pub use dialog::{Dialog, DialogError};
pub use endpoint::{Endpoint, Options};
pub use event::{Event, Failure};
pub use framer::{Frame, Framer};
pub use header::{Address, Parameterised, delta_seconds};
pub use listener::Listener;
pub use message::{Fault, Message};
pub use name::Name;
pub use notifier::{Notifier, TerminationReason};
pub use outgoing::{Request, Response};
pub use rsip::Method;
pub use server::Incoming;
pub use subscriber::{Notified, Subscriber};
pub use target::Target;
pub use token::Token;
pub use transport::{Dial, Input, Output, Transmit};
