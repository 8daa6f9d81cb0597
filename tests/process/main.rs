//! Tests of the real binary over real sockets, and with outside programs.

mod support;

mod client;
mod conformance;
mod http;
mod kamailio;
mod keys;
mod kit;
mod lifecycle;
mod outbound;
mod sipp;
mod tokens;
mod transport;
