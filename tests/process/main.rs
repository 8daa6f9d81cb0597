//! Tests of the real binary over real sockets, and with outside programs.

mod support;

mod client;
mod dispatch;
mod http;
mod keys;
mod lifecycle;
mod outbound;
mod sipp;
mod tokens;
mod transport;
