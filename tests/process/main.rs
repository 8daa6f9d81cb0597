//! Tests of the real binary over real sockets, and with outside programs.

mod support;

mod caps;
mod capture;
mod client;
mod console;
mod dispatch;
mod http;
mod keys;
mod lifecycle;
mod outbound;
mod seeing;
mod sipp;
mod soak;
mod starvation;
mod tokens;
mod transport;
