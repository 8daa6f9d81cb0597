//! Tests of the real binary over real sockets, and with outside programs.

mod support;

mod caps;
mod client;
mod http;
mod keys;
mod lifecycle;
mod outbound;
mod sipp;
mod soak;
mod starvation;
mod tokens;
mod transport;
